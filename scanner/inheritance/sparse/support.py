"""The states that one marker's calls allow, and the likelihood of each.

A depth-first search takes the people in order and tries each one's meioses. It keeps the graph of
founder genes joined by typed people, with the at most two assignments of alleles that each
component allows, and turns back as soon as a component allows none. Where a meiosis cannot change
the likelihood, what was found for one of its outcomes is copied for the other.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.plan import Plan, Routing
from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import load, store


class Search(NamedTuple):
    """The scratch space of `find_support`. The graph is copied to a new frame only when a person changes it."""

    genes: NDArray[np.int64]  # [slot]: its founder gene, numbered from 0
    # [person, (state so far, frame, next choice, its bits that change nothing, states found before each choice)]
    path: NDArray[np.int64]
    graph: NDArray[np.int16]  # [frame, gene, (component or -1, allele in each assignment, unused)]
    weight: NDArray[np.float64]  # [frame, component, assignment]; a component is named after one of its genes
    likelihood: NDArray[np.float64]  # [frame]
    first: NDArray[np.int64]  # [gene]: where its ancestry's alleles start among a marker's frequencies


def new_search(plan: Plan, alleles: int = 0) -> Search:
    """Allocate a search's scratch space, for a marker's frequency tables laid end to end, each `alleles` wide.

    With the default of 0, all genes read the first table.
    """
    people, is_founder_gene = len(plan.pedigree), plan.routing.origin < 0
    genes = -(-is_founder_gene.sum() // 8) * 8  # so that a frame is whole vectors
    return Search(
        np.cumsum(is_founder_gene) - 1,
        np.zeros((people + 1, 8), np.int64),
        np.full((people + 1, genes, 4), -1, np.int16),
        np.zeros((people + 1, genes, 2)),
        np.ones(people + 1),
        plan.frequency_table[is_founder_gene] * alleles,
    )


@inline
def fits(x: Any, y: Any, a: Any, b: Any) -> Any:
    """Whether alleles x and y, numbers or vectors, make the genotype a/b."""
    return ((x ^ y) == (a ^ b)) & ((x == a) | (x == b))


@inline
def _next_frame(search: Search, frame: int, component: int, first: float, second: float, former: float) -> int:
    """Copy the graph, and give a component new weights in place of ones whose sum was `former`."""
    graph, weight = unwrapped(search.graph), unwrapped(search.weight)
    vectors = graph.shape[1] >> 2
    for row in range(frame * vectors, (frame + 1) * vectors):
        store(graph, row + vectors, load(graph, row))
    vectors = weight.shape[1] >> 3
    for row in range(frame * vectors, (frame + 1) * vectors):
        store(weight, row + vectors, load(weight, row))
    weight[frame + 1, component, 0], weight[frame + 1, component, 1] = first, second
    likelihood = unwrapped(search.likelihood)
    likelihood[frame + 1] = likelihood[frame] * ((first + second) / former)
    return frame + 1


@inline
def _place(search: Search, frame: int, gene: int, component: int, first: int, second: int) -> None:
    graph = unwrapped(search.graph)
    graph[frame, gene, 0], graph[frame, gene, 1], graph[frame, gene, 2] = component, first, second


@inline
def join(search: Search, frame: int, one: int, two: int, a: int, b: int, frequencies: NDArray[np.float64]) -> int:
    """Add a person who has genes `one` and `two` and calls a/b. Returns the frame of the new graph, or -1."""
    graph, weight = unwrapped(search.graph), unwrapped(search.weight)
    if graph[frame, one, 0] < 0:
        one, two = two, one
    home, away = graph[frame, one, 0], graph[frame, two, 0]
    at_one, at_two = unwrapped(search.first)[one] - 1, unwrapped(search.first)[two] - 1
    p_a, p_b = frequencies[at_two + a], frequencies[at_two + b]
    if home < 0:
        if one == two and a != b:
            return -1
        first, second = frequencies[at_one + a] * p_b, frequencies[at_one + b] * p_a
        frame = _next_frame(search, frame, one, p_a if one == two else first, second * (a != b), 1.0)
        _place(search, frame, one, one, a, b)
        _place(search, frame, two, one, b, a)
        return frame
    x0, x1, w0, w1 = graph[frame, one, 1], graph[frame, one, 2], weight[frame, home, 0], weight[frame, home, 1]
    y0, y1, former = graph[frame, two, 1], graph[frame, two, 2], w0 + w1
    if away < 0:
        first, second = w0 * (p_b if x0 == a else p_a * (x0 == b)), w1 * (p_b if x1 == a else p_a * (x1 == b))
        if first + second == 0:
            return -1
        frame = _next_frame(search, frame, home, first, second, former)
        _place(search, frame, two, home, a ^ b ^ x0, a ^ b ^ x1)
        return frame
    if away == home:
        first, second = w0 * fits(x0, y0, a, b), w1 * fits(x1, y1, a, b)
        if first + second == 0:
            return -1
        return frame if first == w0 and second == w1 else _next_frame(search, frame, home, first, second, former)
    # Two components merge. Each assignment of one goes with at most one live assignment of the other.
    v0, v1 = weight[frame, away, 0], weight[frame, away, 1]
    with_first = 0 if v0 > 0 and fits(x0, y0, a, b) else 1
    with_second = 0 if v0 > 0 and fits(x1, y0, a, b) else 1
    first = w0 * (v1 * fits(x0, y1, a, b) if with_first else v0)
    second = w1 * (v1 * fits(x1, y1, a, b) if with_second else v0)
    if first + second == 0:
        return -1
    frame = _next_frame(search, frame, home, first, second, former * (v0 + v1))
    for gene in range(graph.shape[1]):
        if graph[frame, gene, 0] == away:
            _place(search, frame, gene, home, graph[frame, gene, 1 + with_first], graph[frame, gene, 1 + with_second])
    return frame


@inline
def _mark_idle_meioses(origin: NDArray[np.int64], calls: NDArray[np.int16], path: NDArray[np.int64]) -> None:
    """Mark in path[person, 3] the meioses that cannot change the likelihood: 2 for the paternal, 1 for the maternal.

    They are those of a homozygous parent, and those that lead to no call.
    """
    for person in range(len(calls)):
        path[person, 3] = 0 if calls[person, 0] else 3
    for person in range(len(calls) - 1, -1, -1):
        if path[person, 3] == 3:
            continue
        for side in range(2):
            parent = origin[2 * person + side] >> 1
            if 0 <= parent < person:
                path[parent, 3] = 0
                if calls[parent, 0] and calls[parent, 0] == calls[parent, 1]:
                    path[person, 3] |= 2 >> side


@lean_routine
def find_support(
    routing: Routing,
    calls: NDArray[np.int16],
    frequencies: NDArray[np.float64],
    search: Search,
    states: NDArray[np.int32],
    likelihoods: NDArray[np.float64],
) -> int:
    """Fill `states` with those that calls[person, 2] allow, and `likelihoods` with P(calls | state) for each.

    Returns how many were found, and stops early if `states` is full.

    The order is the search's: the last people's meioses change fastest.
    """
    genes, path, last = unwrapped(search.genes), unwrapped(search.path), len(calls) - 1
    origin, bit = unwrapped(routing.origin), unwrapped(routing.bit)
    calls, frequencies = unwrapped(calls), unwrapped(frequencies)
    states, likelihoods = unwrapped(states), unwrapped(likelihoods)
    _mark_idle_meioses(origin, calls, path)
    person = found = path[0, 2] = 0
    while person >= 0:
        paternal_bit, maternal_bit = bit[2 * person], bit[2 * person + 1]
        choice, choices = path[person, 2], 2 * (paternal_bit != 0) + (maternal_bit != 0)
        if choice > choices:
            person -= 1
            continue
        path[person, 2], path[person, 4 + choice] = choice + 1 + (choices == 2), found
        if choices == 2:
            path[person, 5] = found
        idle = choice & path[person, 3]
        if idle:
            bits, first = paternal_bit * (idle >> 1) | maternal_bit * (idle & 1), path[person, 4 + (choice ^ idle)]
            count = min(path[person, 5 + (choice ^ idle)] - first, len(states) - found)
            for i in range(count):
                states[found + i], likelihoods[found + i] = states[first + i] | bits, likelihoods[first + i]
            found += count
            if found == len(states):
                break
            continue
        if origin[2 * person] >= 0:
            genes[2 * person] = genes[origin[2 * person] + (choice >> 1)]
        if origin[2 * person + 1] >= 0:
            genes[2 * person + 1] = genes[origin[2 * person + 1] + (choice & 1)]
        frame, a, b = path[person, 1], calls[person, 0], calls[person, 1]
        if a:
            frame = join(search, frame, genes[2 * person], genes[2 * person + 1], a, b, frequencies)
            if frame < 0:
                continue
        state = path[person, 0] | paternal_bit * (choice >> 1) | maternal_bit * (choice & 1)
        if person < last:
            person += 1
            path[person, 0], path[person, 1], path[person, 2] = state, frame, 0
            continue
        states[found], likelihoods[found] = state, search.likelihood[frame]
        found += 1
        if found == len(states):
            break
    return found
