"""Compile, for a pedigree and a set of typed people, a marker's likelihood in every state, up to a constant.

In a state, each typed person is an edge between two founder genes. A connected component of that
graph allows at most two assignments of alleles, found by walking its edges, and the likelihood is
the product over components of the summed probabilities of their assignments. The walks do not
depend on the alleles, and states share most of them, so each distinct step is listed once:

    factor     one person's contribution, for both assignments
    walk       a walk so far times a factor
    component  a walk times its last factor, summed over both assignments
    product    of components
    state      its last component, which is seldom shared, times the product of the others

A program is an int32 array: the four counts; (kind, person, gene, gene) for each factor; two
operand rows for each walk, component and product; and three for each state. Factors and walks fill
two rows each of one table, components and products one row each of another; both begin with ones.
A factor also fills two rows of alleles, and a gene is named by its row for the first assignment.
"""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.jit import inline, kernel
from scanner.inheritance.plan import Plan, Routing
from scanner.inheritance.unwrapped import unwrapped

# The person's genes are: both new; one new gene twice; one known and one new; both known.
OPEN, OPEN_IDENTICAL, EXTEND, CLOSE = range(4)
_FACTOR, _WALK, _COMPONENT, _PRODUCT = range(4)
_LATER = 1 << 24  # marks a walk or product until it is known how many rows come before it


@inline
def _number(
    steps: NDArray[np.int32], counts: NDArray[np.int64], index: NDArray[np.int32], step: tuple[int, ...]
) -> int:
    """The number, from 1, of (table, a, b, c, d) in its table, which gains it if new."""
    table, a, b, c, d = step
    at = ((((a * 8191 + b) * 524287 + c) * 131071 + d) * 0x2545F4914F6CDD1D >> 32) & (index.shape[1] - 1)
    while index[table, at]:
        known = steps[table, index[table, at] - 1]
        if known[0] == a and known[1] == b and known[2] == c and known[3] == d:
            return int(index[table, at])
        at = (at + 1) & (index.shape[1] - 1)
    new = steps[table, counts[table]]
    new[0], new[1], new[2], new[3] = a, b, c, d
    counts[table] += 1
    index[table, at] = counts[table]
    return counts[table]


@inline
def route_genes(routing: Routing, state: int, first_slot: int, genes: NDArray[np.int64]) -> None:
    origin, bit, genes = unwrapped(routing.origin), unwrapped(routing.bit), unwrapped(genes)
    for slot in range(first_slot, len(genes)):
        genes[slot] = slot if origin[slot] < 0 else genes[origin[slot] + ((state & bit[slot]) != 0)]


@kernel
def _list_steps(
    routing: Routing,
    typed: NDArray[np.int64],
    steps: NDArray[np.int32],
    counts: NDArray[np.int64],
    index: NDArray[np.int32],
    final: NDArray[np.int32],
    scratch: NDArray[np.int64],
) -> None:
    genes, row, done = scratch[0], scratch[1], scratch[2]
    for state in range(len(final)):
        route_genes(routing, state, 0, genes)
        for slot in range(len(genes)):
            row[slot] = done[slot] = 0
        product = walk = factor = 0
        for _ in typed:
            # The first person who touches the component in hand; failing that, the first who is left.
            person, touches = -1, False
            for other in typed:
                if not done[other]:
                    touches = row[genes[2 * other]] + row[genes[2 * other + 1]] > 0
                    person = other if touches or person < 0 else person
                    if touches:
                        break
            if factor and not touches:
                component = _number(steps, counts, index, (_COMPONENT, walk, factor, 0, 0))
                if product:
                    component = _LATER + _number(steps, counts, index, (_PRODUCT, product, component, 0, 0))
                product, walk, factor = component, 0, 0
            if walk and factor:
                walk = _LATER + 2 * _number(steps, counts, index, (_WALK, walk, factor, 0, 0))
            walk = walk or factor
            done[person] = 1
            one, two = genes[2 * person], genes[2 * person + 1]
            low, high = min(row[one], row[two]), max(row[one], row[two])
            kind = CLOSE if low else EXTEND if high else OPEN if one != two else OPEN_IDENTICAL
            factor = 2 * _number(steps, counts, index, (_FACTOR, kind, person, high, low))
            if kind == OPEN:
                # Name the two genes by which is met next, so that mirror-image graphs share a walk.
                for other in typed[::-1]:
                    has_one = genes[2 * other] == one or genes[2 * other + 1] == one
                    has_two = genes[2 * other] == two or genes[2 * other + 1] == two
                    if has_two and not has_one:
                        one, two = two, one
                row[one], row[two] = factor, factor + 1
            elif kind != CLOSE:
                row[two if row[one] else one] = factor
        final[state, 0], final[state, 1], final[state, 2] = walk, factor, product


def emission_program(plan: Plan, typed: NDArray[np.int64]) -> NDArray[np.int32]:
    most = plan.states * max(len(typed), 1)
    steps, counts = np.empty((4, most, 4), np.int32), np.zeros(4, np.int64)
    index, final = np.zeros((4, 2 << most.bit_length()), np.int32), np.empty((plan.states, 3), np.int32)
    scratch = np.empty((3, 2 * len(plan.pedigree)), np.int64)
    _list_steps(plan.routing, typed, steps, counts, index, final, scratch)
    walks, components, products = (steps[table, : counts[table], :2] for table in (_WALK, _COMPONENT, _PRODUCT))
    for rows in (walks, components, final[:, :2]):
        rows[rows >= _LATER] += 2 * counts[_FACTOR] - _LATER
    for rows in (products, final[:, 2]):
        rows[rows >= _LATER] += counts[_COMPONENT] - _LATER
    parts: list[NDArray[np.integer]] = [counts, steps[_FACTOR, : counts[_FACTOR]], walks, components, products, final]
    return np.concatenate([part.ravel() for part in parts], dtype=np.int32)
