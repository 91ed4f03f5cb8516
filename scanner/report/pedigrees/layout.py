"""Where each symbol of a pedigree goes, and the lines that join them. Lengths are in mm, and y runs down."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from scanner.report.pedigrees.matings import Mating, find_matings
from scanner.report.pedigrees.ordering import Cell, order_rows
from scanner.study.pedigree import NOBODY, Pedigree

SYMBOL = 4.6  # the width of a square
FORK = 4.5  # from a sibship's line down to its symbols
_BETWEEN_SIBS, _BETWEEN_OTHERS, _BESIDE_DESCENT = 1.6, 3.0, 1.8  # the least clear space
_DOUBLE = 0.45  # half the space in a double line
# How hard each of these is pulled to 0: a couple's distance from the middle of their children, the spare room
# between partners, and other spare room.
_CENTRING, _COUPLING, _PACKING = 3000, 30, 1

Point = tuple[float, float]
Line = tuple[Point, Point]


class Symbol(NamedTuple):
    person: int
    row: int
    x: float
    is_repeat: bool


class Couple(NamedTuple):
    mating: Mating
    left: float  # the partners' x
    right: float
    x: float  # of the line down to their children


@dataclass(frozen=True)
class Layout:
    symbols: list[Symbol]
    couples: list[Couple]
    width: float
    rows: int

    def lines(self, row_height: float) -> Iterator[Line]:
        """They end at the middles of symbols, of which row r has its own at r times `row_height`."""
        x = {symbol.person: symbol.x for symbol in self.symbols if not symbol.is_repeat}
        for mating, left, right, middle in self.couples:
            y, apart = mating.generation * row_height, _DOUBLE * mating.is_consanguineous
            yield from (((left, level), (right, level)) for level in sorted({y - apart, y + apart}))
            below = y + row_height
            top = below - SYMBOL / 2
            fork, forks = top - FORK, [float(np.mean([x[child] for child in birth])) for birth in mating.births]
            yield (middle, y + apart), (middle, fork)
            if len(forks) > 1:
                yield (min(forks), fork), (max(forks), fork)
            for start, birth in zip(forks, mating.births, strict=True):
                yield from (((start, fork), (x[child], top)) for child in birth)
                yield from (((x[child], top), (x[child], below)) for child in birth)
                if len(birth) > 1:  # the bar that says identical
                    ends = [start + 0.6 * (x[child] - start) for child in (birth[0], birth[-1])]
                    yield (ends[0], fork + 0.6 * FORK), (ends[1], fork + 0.6 * FORK)


def _middle(mating: Mating, x: dict[int, NDArray[np.float64]], order: dict[int, int]) -> NDArray[np.float64]:
    """Halfway between the first birth and the last, from each person's x or its coefficients."""
    births = sorted(mating.births, key=lambda birth: order[birth[0]])
    return np.mean([np.mean([x[child] for child in birth], axis=0) for birth in (births[0], births[-1])], axis=0)


def _clearance(pedigree: Pedigree, left: Cell, right: Cell) -> float:
    parents = {(pedigree.father[cell.person], pedigree.mother[cell.person], cell.is_repeat) for cell in (left, right)}
    return _BETWEEN_SIBS if len(parents) == 1 and pedigree.father[left.person] != NOBODY else _BETWEEN_OTHERS


def lay_out(pedigree: Pedigree, widths: Sequence[float]) -> Layout:
    """`widths` are those of each person's symbol and all that stands under it.

    Each x is the sum of the gaps to its left. The spare room in each gap comes from non-negative least squares.
    """
    matings = find_matings(pedigree)
    rows = order_rows(pedigree, matings)
    unknowns = sum(map(len, rows)) + len(matings)
    pulls: list[float] = []
    placed: list[tuple[Cell, int, NDArray[np.float64]]] = []  # an x has a coefficient for each gap, and a constant
    descents: dict[int, NDArray[np.float64]] = {}

    def step(x: NDArray[np.float64], least: float, pull: float) -> NDArray[np.float64]:
        x = x.copy()
        x[len(pulls)], x[-1] = 1, x[-1] + least
        pulls.append(pull)
        return x

    for number, row in enumerate(rows):
        x = step(np.zeros(unknowns + 1), 0, _PACKING / 1000)
        placed.append((row[0], number, x))
        for left, right in pairwise(row):
            halves = widths[left.person] / 2, widths[right.person] / 2
            if left.mating == NOBODY:
                x = step(x, sum(halves) + _clearance(pedigree, left, right), _PACKING)
            else:
                least = max(halves) + _BESIDE_DESCENT * (1.6 if matings[left.mating].is_consanguineous else 1)
                descents[left.mating] = step(x, least, _COUPLING)
                x = step(descents[left.mating], least, _COUPLING)
            placed.append((right, number, x))
    own = {cell.person: x for cell, _, x in placed if not cell.is_repeat}
    order = {person: number for number, person in enumerate(own)}
    middles = [_middle(mating, own, order) for mating in matings]
    errors = [_CENTRING * (descents[number] - middle) for number, middle in enumerate(middles)]
    system = np.vstack([np.eye(unknowns, unknowns + 1) * np.array(pulls)[:, None], *errors])
    spare = np.append(optimize.nnls(system[:, :-1], -system[:, -1], maxiter=50 * unknowns)[0], 1)
    edge = min(x @ spare - widths[cell.person] / 2 for cell, _, x in placed)
    symbols = [Symbol(cell.person, row, float(x @ spare - edge), cell.is_repeat) for cell, row, x in placed]
    couples = [
        Couple(matings[cell.mating], left.x, right.x, float(middles[cell.mating] @ spare - edge))
        for (cell, _, _), (left, right) in zip(placed, pairwise(symbols), strict=False)
        if cell.mating != NOBODY
    ]
    return Layout(symbols, couples, max(symbol.x + widths[symbol.person] / 2 for symbol in symbols), len(rows))
