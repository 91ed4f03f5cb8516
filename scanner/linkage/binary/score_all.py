"""Whittemore and Halpern's S-all: the mean, over all picks of one gene from each affected person, of Π (times picked)!.

Founder genes are the nodes of a graph and the affected its edges. Along a tree the sum is taken leaf by leaf, so only
the edges that close a cycle have their picks listed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.inheritance.simd.jit import inline, lean_kernel

MOST_AFFECTED = 170  # whose factorial a float holds
_MOST_LISTED = 1 << 16


class _Work(NamedTuple):
    edges: NDArray[np.int64]  # [edge, (gene, gene, people, how many of them pick the first gene)]
    degree: NDArray[np.int64]  # [gene]: the picks that it may yet get
    is_reached: NDArray[np.bool_]  # [gene]
    weight: NDArray[np.float64]  # [gene, picks yet to come]: of all that hangs from it
    factorial: NDArray[np.float64]
    halves: NDArray[np.float64]  # [people, those who pick the first gene]: its chance


@inline
def _swap(edges: NDArray[np.int64], i: int, j: int) -> None:
    for column in range(3):
        edges[i, column], edges[j, column] = edges[j, column], edges[i, column]


@inline
def _gather(work: _Work, first: int, count: int) -> tuple[int, int]:
    """Bring the component of edge `first` forward: a tree, each edge leading from its first gene, and then the rest.

    Returns where those end.
    """
    edges, is_reached, tree = work.edges, work.is_reached, first
    is_reached[edges[first, 0]], i = True, first
    while i < count:
        if is_reached[edges[i, 0]] != is_reached[edges[i, 1]]:
            if is_reached[edges[i, 1]]:
                edges[i, 0], edges[i, 1] = edges[i, 1], edges[i, 0]
            is_reached[edges[i, 1]] = True
            _swap(edges, tree, i)
            i, tree = tree, tree + 1
        i += 1
    stop = tree
    for i in range(tree, count):
        if is_reached[edges[i, 0]]:
            _swap(edges, stop, i)
            edges[stop, 3], stop = 0, stop + 1
    return tree, stop


@inline
def _along_tree(work: _Work, first: int, tree: int, stop: int) -> float:
    """Return one component's part of S-all for the present picks of the edges that close cycles.

    It sums over the picks of the tree's edges, `first` to `tree`, and includes the chance of the others', `tree` to
    `stop`.
    """
    edges, degree, weight, chance, root = work.edges, work.degree, work.weight, 1.0, work.edges[first, 0]
    for i in range(first - 1, tree):
        gene = root if i < first else edges[i, 1]
        picks = degree[gene] = 0
        for j in range(first, tree):
            degree[gene] += edges[j, 2] * ((edges[j, 0] == gene) + (edges[j, 1] == gene))
        for j in range(tree, stop):
            picks += edges[j, 3] * (edges[j, 0] == gene) + (edges[j, 2] - edges[j, 3]) * (edges[j, 1] == gene)
        for more in range(degree[gene] + 1):
            weight[gene, more] = work.factorial[picks + more]
    for i in range(tree, stop):
        chance *= work.halves[edges[i, 2], edges[i, 3]]
    for i in range(tree - 1, first - 1, -1):
        above, below, people = edges[i, 0], edges[i, 1], edges[i, 2]
        degree[above] -= people
        for more in range(degree[above] + 1):
            total = 0.0
            for up in range(people + 1):
                total += work.halves[people, up] * weight[below, people - up] * weight[above, more + up]
            weight[above, more] = total
    return chance * weight[root, 0]


@lean_kernel
def _score(genes: NDArray[np.int32], work: _Work, scores: NDArray[np.float64]) -> None:
    edges = work.edges
    for graph in range(len(genes)):
        count, first, scores[graph] = 0, 0, 1.0
        for person in range(genes.shape[1]):
            a, b = genes[graph, person, 0], genes[graph, person, 1]
            a, b, i = min(a, b), max(a, b), 0
            while i < count and (edges[i, 0] != a or edges[i, 1] != b):
                i += 1
            edges[i, 0], edges[i, 1], edges[i, 2] = a, b, 1 + (edges[i, 2] if i < count else 0)
            count, work.is_reached[a], work.is_reached[b] = max(count, i + 1), False, False
        while first < count:
            (tree, stop), total = _gather(work, first, count), 0.0
            for _ in range(_MOST_LISTED):
                total, i = total + _along_tree(work, first, tree, stop), tree
                while i < stop and edges[i, 3] == edges[i, 2]:
                    edges[i, 3], i = 0, i + 1
                if i == stop:
                    break
                edges[i, 3] += 1
            else:
                scores[graph:] = np.nan
                return
            scores[graph], first = scores[graph] * total, stop


def s_all(genes: NDArray[np.integer]) -> NDArray[np.float64]:
    """Return S-all[case] from the founder genes[case, affected person, 2].

    The first case that has too many cycles is NaN, and so are all after it.
    """
    nodes, people = int(genes.max()) + 1, np.arange(genes.shape[1] + 1)
    work = _Work(
        np.zeros((len(people), 4), np.int64),
        np.zeros(nodes, np.int64),
        np.zeros(nodes, bool),
        np.zeros((nodes, len(people))),
        special.factorial(people),
        special.comb(people[:, None], people) / 2.0 ** people[:, None],
    )
    scores = np.empty(len(genes))
    _score(np.ascontiguousarray(genes, np.int32), work, scores)
    return scores
