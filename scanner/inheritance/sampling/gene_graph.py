"""Which alleles the founder genes can have at one marker, given the calls and all but a few meioses.

This is the founder allele graph. Calls tie genes into components, each of which has at most
two ways to assign alleles. A slot whose meiosis is left open counts as a gene of its own, until `join` says which gene
it is a copy of. Joins can be undone, so a search over the open meioses costs a few steps for each state.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped

# The columns of `Graph.nodes`.
_ALLELE, _UP, _TURN, _SAME, _TABLE = 0, 2, 3, 4, 5
_NONE = -1


class Graph(NamedTuple):
    """The founder allele graph at one marker, with a log of its joins for undoing them.

    There is a node for each gene slot. Two more hold a call that is being tried, and the last is the root of the genes
    of known allele.
    """

    # [node, column]: its allele in each of two assignments, or 0 while it is free; the node above it in its component,
    # and whether that numbers the assignments the other way round; the node that a free one was found to be; and the
    # frequency table of a founder gene.
    nodes: NDArray[np.int32]
    weights: NDArray[np.float64]  # [node, assignment], of a component's root; they sum to 1
    gene: NDArray[np.int32]  # [slot]: the node whose gene it holds
    undo: NDArray[np.int32]  # [join, (node to set free, root to detach, root to reweigh)]
    former: NDArray[np.float64]  # [join, assignment]: that root's weights
    called: NDArray[np.int32]  # [(homozygotes, heterozygotes), person]: lists of them


class Marker(NamedTuple):
    """A chain's state and the allele frequencies at one marker."""

    genotypes: NDArray[np.int16]  # [person, 2], or 0
    frequencies: NDArray[np.float64]  # [table, allele from 1]
    meioses: NDArray[np.uint8]  # [slot]: 1 if it takes the parent's maternal gene
    loose: NDArray[np.uint8]  # [slot]: 1 if it counts as a founder gene here


def new_graph(slots: int) -> Graph:
    """Allocate a `Graph` for a family with this many gene slots."""
    nodes, joins = slots + 3, 2 * slots + 4
    return Graph(
        np.zeros((nodes, 8), np.int32),
        np.zeros((nodes, 2)),
        np.zeros(slots, np.int32),
        np.zeros((joins, 3), np.int32),
        np.zeros((joins, 2)),
        np.zeros((2, slots), np.int32),
    )


@inline
def _root(nodes: NDArray[np.int32], node: int) -> tuple[int, int]:
    """Return the root of a node's component, and 1 if it numbers the two assignments the other way round."""
    turn = 0
    while nodes[node, _UP] != _NONE:
        node, turn = nodes[node, _UP], turn ^ nodes[node, _TURN]
    return node, turn


@inline
def _itself(nodes: NDArray[np.int32], node: int) -> int:
    while nodes[node, _SAME] != _NONE:
        node = nodes[node, _SAME]
    return node


@inline
def _is_known(nodes: NDArray[np.int32], node: int) -> bool:
    """Whether a node hangs directly under the root of the genes of known allele, as nearly all such genes do."""
    return (nodes[node, _ALLELE] != 0) & (nodes[node, _UP] == len(nodes) - 1)


@inline
def are_alike(graph: Graph, x: int, y: int) -> bool:
    """Whether nodes x and y hold one gene, or the same known allele, so that either may as well be passed on."""
    nodes = unwrapped(graph.nodes)
    x, y = _itself(nodes, x), _itself(nodes, y)
    is_same_allele = nodes[x, _ALLELE + nodes[x, _TURN]] == nodes[y, _ALLELE + nodes[y, _TURN]]
    return (x == y) | (_is_known(nodes, x) & _is_known(nodes, y) & is_same_allele)


@inline
def _reweigh(graph: Graph, step: int, root: int, first: float, second: float) -> float:
    weights, former = unwrapped(graph.weights), unwrapped(graph.former)
    first, second = first * weights[root, 0], second * weights[root, 1]
    if first + second > 0:
        unwrapped(graph.undo)[step, 2], former[step, 0], former[step, 1] = root, weights[root, 0], weights[root, 1]
        scale = 1 / (first + second)
        weights[root, 0], weights[root, 1] = first * scale, second * scale
    return first + second


@inline
def join(graph: Graph, step: int, copy: int, source: int, frequencies: NDArray[np.float64]) -> float:
    """Say that an open node holds the gene of `source`. Returns the factor by which the likelihood changes.

    `step` numbers the join for `part`. One that returns 0 has changed nothing.
    """
    nodes, undo, weights = unwrapped(graph.nodes), unwrapped(graph.undo), unwrapped(graph.weights)
    x, y = _itself(nodes, copy), _itself(nodes, source)
    undo[step, 0] = undo[step, 1] = undo[step, 2] = _NONE
    if x == y:
        return 1.0
    if not nodes[x, _ALLELE]:
        nodes[x, _SAME], undo[step, 0] = y, x
        return 1.0
    root, turn = _root(nodes, x)
    a, b = nodes[x, _ALLELE + turn], nodes[x, _ALLELE + 1 - turn]
    if not nodes[y, _ALLELE]:
        nodes[y, _SAME], undo[step, 0], table = x, y, nodes[y, _TABLE]
        if table == _NONE:
            return 1.0
        return _reweigh(graph, step, root, unwrapped(frequencies)[table, a], unwrapped(frequencies)[table, b])
    other, turn = _root(nodes, y)
    c, d = nodes[y, _ALLELE + turn], nodes[y, _ALLELE + 1 - turn]
    if root == other:
        if (a == c or not weights[root, 0]) and (b == d or not weights[root, 1]):
            return 1.0
        return _reweigh(graph, step, root, 1.0 * (a == c), 1.0 * (b == d))
    if other > root:  # the root of the known genes stays on top
        root, other, a, b, c, d = other, root, c, d, a, b
    # Two possible assignments differ at every gene, so the components can agree in only one of the two ways round.
    first, second = (a == c) * weights[other, 0], (b == d) * weights[other, 1]
    is_turned = first * weights[root, 0] + second * weights[root, 1] == 0
    if is_turned:
        first, second = (a == d) * weights[other, 1], (b == c) * weights[other, 0]
    factor = _reweigh(graph, step, root, first, second)
    if factor > 0:
        nodes[other, _UP], nodes[other, _TURN], undo[step, 1] = root, is_turned, other
    return factor


@inline
def leave_loose(graph: Graph, step: int, copy: int, frequencies: NDArray[np.float64]) -> float:
    """Treat a node whose `join` gave 0 as a founder gene, and return the factor by which the likelihood changes."""
    nodes = unwrapped(graph.nodes)
    x = _itself(nodes, copy)
    root, turn = _root(nodes, x)
    a, b = nodes[x, _ALLELE + turn], nodes[x, _ALLELE + 1 - turn]
    return _reweigh(graph, step, root, unwrapped(frequencies)[0, a], unwrapped(frequencies)[0, b])


@inline
def part(graph: Graph, step: int, stop: int) -> None:
    """Undo the joins from `step` to `stop`."""
    nodes, undo, weights = unwrapped(graph.nodes), unwrapped(graph.undo), unwrapped(graph.weights)
    for last in range(stop - 1, step - 1, -1):
        freed, detached, root = undo[last, 0], undo[last, 1], undo[last, 2]
        if freed != _NONE:
            nodes[freed, _SAME] = _NONE
        if detached != _NONE:
            nodes[detached, _UP] = _NONE
        if root != _NONE:
            weights[root, 0], weights[root, 1] = unwrapped(graph.former)[last, 0], unwrapped(graph.former)[last, 1]


@inline
def _set(nodes: NDArray[np.int32], node: int, first: int, second: int, up: int) -> None:
    nodes[node, _ALLELE], nodes[node, _ALLELE + 1], nodes[node, _UP], nodes[node, _TURN] = first, second, up, 0


@lean_routine
def add_call(graph: Graph, person: int, a: int, b: int, frequencies: NDArray[np.float64]) -> float:
    """Add a person's genotype a/b to the graph, and return its chance given the rest.

    It uses joins 0 and 1, so only one such call can be in the graph at a time.
    """
    nodes, weights, gene = unwrapped(graph.nodes), unwrapped(graph.weights), unwrapped(graph.gene)
    call = len(gene)
    _set(nodes, call, a, b, _NONE)
    _set(nodes, call + 1, b, a, call)
    weights[call, 0], weights[call, 1] = (1.0, 0.0) if a == b else (0.5, 0.5)
    chance = 1.0 + (a != b)
    for side in range(2):
        chance *= join(graph, side, call + side, gene[2 * person + side], frequencies)
    return chance


@inline
def _add_heterozygote(graph: Graph, x: int, y: int, a: int, b: int, frequencies: NDArray[np.float64]) -> None:
    """Record that genes x and y make the genotype a/b, which must be possible."""
    nodes, weights, chance = unwrapped(graph.nodes), unwrapped(graph.weights), unwrapped(frequencies)
    known = len(nodes) - 1
    if not nodes[x, _ALLELE]:
        x, y = y, x
    if not nodes[x, _ALLELE]:
        table = nodes[x, _TABLE]
        _set(nodes, x, a, b, _NONE)
        weights[x, 0], weights[x, 1] = (1.0, 1.0) if table == _NONE else (chance[table, a], chance[table, b])
    root, turn = _root(nodes, x)
    c, d = nodes[x, _ALLELE + turn], nodes[x, _ALLELE + 1 - turn]
    first, second = 1.0 * ((c == a) | (c == b)), 1.0 * ((d == a) | (d == b))
    c, d = a ^ b ^ c if first else a, a ^ b ^ d if second else a  # what y must be
    if not nodes[y, _ALLELE]:
        _set(nodes, y, c, d, root)
        if root != known:
            table = nodes[y, _TABLE]
            if table != _NONE:
                first, second = first * chance[table, c], second * chance[table, d]
            _reweigh(graph, 0, root, first, second)
    else:
        call = len(nodes) - 3
        _reweigh(graph, 0, root, first, second)
        _set(nodes, call, c, d, root)
        join(graph, 0, call, y, frequencies)


@lean_routine
def build(
    graph: Graph,
    origin: NDArray[np.int64],
    tables: NDArray[np.int64],
    is_open: NDArray[np.uint8],
    marker: Marker,
    left_out: int,
) -> None:
    """Fill the graph from a marker's genotypes and meioses, with each slot in is_open[slot] as a gene of its own.

    The meioses must allow the genotypes. That of the person `left_out` is skipped, unless that is -1.
    """
    nodes, gene, origin, genotypes = unwrapped(graph.nodes), unwrapped(graph.gene), unwrapped(origin), marker.genotypes
    meioses, loose, is_open = unwrapped(marker.meioses), unwrapped(marker.loose), unwrapped(is_open)
    known, genotypes = len(nodes) - 1, unwrapped(genotypes)
    for slot in range(len(gene)):
        if (origin[slot] < 0) | loose[slot] | is_open[slot]:
            gene[slot] = slot
            nodes[slot, _ALLELE], nodes[slot, _SAME] = 0, _NONE
            nodes[slot, _TABLE] = _NONE if is_open[slot] else unwrapped(tables)[slot]
        else:
            gene[slot] = gene[origin[slot] + meioses[slot]]
    nodes[known - 2, _SAME] = nodes[known - 1, _SAME] = nodes[known, _UP] = _NONE
    unwrapped(graph.weights)[known, 0], unwrapped(graph.weights)[known, 1] = 1, 0
    called, homozygotes, heterozygotes = unwrapped(graph.called), 0, 0
    for person in range(len(genotypes)):  # without branches, which the calls would make unpredictable
        a, b = genotypes[person, 0], genotypes[person, 1]
        called[0, homozygotes] = called[1, heterozygotes] = person
        homozygotes += (a == b) & (a != 0) & (person != left_out)
        heterozygotes += (a != b) & (person != left_out)
    for i in range(homozygotes):
        person = called[0, i]
        for side in range(2):
            _set(nodes, gene[2 * person + side], genotypes[person, 0], genotypes[person, 0], known)
    for i in range(heterozygotes):
        person = called[1, i]
        x, y = gene[2 * person], gene[2 * person + 1]
        if not _is_known(nodes, x) & _is_known(nodes, y):
            _add_heterozygote(graph, x, y, genotypes[person, 0], genotypes[person, 1], marker.frequencies)
