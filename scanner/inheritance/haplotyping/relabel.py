"""Give a draw's founder genes the names that they have in the best path.

Nothing tells a founder's two genes apart, nor often two untyped founders. So a gene of a draw is named after the gene
of the best path whose carriers are most nearly the same.
"""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import lean_kernel, lean_routine

_UNTYPED, _SAME_SIDE = 0.01, 1e-4  # the weight of an untyped carrier, and of a tie's breaker


@lean_routine
def _likeness(
    best: NDArray[np.int16], drawn: NDArray[np.int16], weight: NDArray[np.float64], table: NDArray[np.float64]
) -> None:
    """Fill table[drawn gene, best gene] with the weight of the carriers of both, over that of the carriers of either.

    The last row and column are scratch space.
    """
    last = len(table) - 1
    for i in range(last + 1):
        for j in range(last + 1):
            table[i, j] = 0
    for slot in range(len(best)):
        own = weight[slot >> 1]
        table[drawn[slot], last] += own
        table[last, best[slot]] += own
        table[drawn[slot], best[slot]] += own * (1 + _SAME_SIDE)
        if drawn[slot] != drawn[slot ^ 1] and best[slot] != best[slot ^ 1]:
            table[drawn[slot], best[slot ^ 1]] += own
    for i in range(last):
        for j in range(last):
            table[i, j] /= table[i, last] + table[last, j] - table[i, j]


@lean_routine
def _match(table: NDArray[np.float64], owner: NDArray[np.int64], name: NDArray[np.int64]) -> None:
    """Pair drawn genes with best genes of the same owner, taking first those that are each other's likest in `table`.

    Fills name[0, drawn gene] with its best gene, and name[1, best gene] with its drawn gene.
    """
    genes = left = len(owner)
    for i in range(genes):
        name[0, i] = name[1, i] = -1
    while left:
        for i in range(genes):
            if name[0, i] >= 0:
                continue
            choice, is_mutual = -1, True
            for j in range(genes):
                if name[1, j] < 0 and owner[i] == owner[j] and (choice < 0 or table[i, j] > table[i, choice]):
                    choice = j
            for rival in range(genes):
                if name[0, rival] < 0 and owner[rival] == owner[i] and table[rival, choice] > table[i, choice]:
                    is_mutual = False
            if is_mutual:
                name[0, i], name[1, choice], left = choice, i, left - 1


@lean_kernel
def _rename(
    best: NDArray[np.int16],
    draws: NDArray[np.int16],
    weight: NDArray[np.float64],
    owner: NDArray[np.int64],
    table: NDArray[np.float64],
    name: NDArray[np.int64],
    renamed: NDArray[np.int16],
) -> None:
    for marker in range(len(draws)):
        for number in range(draws.shape[1]):
            drawn, is_new = draws[marker, number], number == 0
            for slot in range(len(drawn) if number else 0):
                is_new |= drawn[slot] != draws[marker, number - 1, slot]
            if is_new:
                _likeness(best[marker], drawn, weight, table)
                _match(table, owner, name)
            for slot in range(len(drawn)):
                renamed[marker, number, slot] = name[0, drawn[slot]]


def relabelled(
    best: NDArray[np.int16], draws: NDArray[np.int16], founder: NDArray[np.int64], typed: NDArray[np.bool_]
) -> NDArray[np.int16]:
    """Return draws[marker, draw, slot] with their founder genes renamed to match best[marker, slot]. founder[gene] is
    the member whom each gene comes from. The genes of a founder marked in typed[member] can swap names only with each
    other.
    """
    genes, renamed = len(founder), np.empty(draws.shape, np.int16)
    owner, scratch = np.where(typed[founder], founder, -1), (np.empty((genes + 1,) * 2), np.empty((2, genes), np.int64))
    _rename(best, draws, np.where(typed, 1, _UNTYPED), owner, *scratch, renamed)
    return renamed
