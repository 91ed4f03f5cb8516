"""Compile, for a pedigree, a SNP's likelihood in every state when any call may be wrong.

The likelihood is a sum, over the true allele of every gene, of a product of tables: each founder gene's allele
frequency, each meiosis's "this allele is the one that the bit picks", and each person's P(call | true genotype).
This is peeling, except that the bits are not summed over. A table holds no numbers, only the rows in which a kernel
will find them, so products with 0 or 1 cost nothing and equal sums are listed once.

A program is an int32 array: the number of runs; for each run its number of steps, the number of products that a step
sums, and the offsets of each product's two rows; and the offsets of each state's row and of ONE. Steps fill the rows
that follow the frequencies.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance import LANES
from scanner.inheritance.plan import Plan

# Rows: two constants; P(call | 0, 1 or 2 second alleles) for each person; both alleles' frequencies in each table.
ONE, ZERO, PEOPLE = 2, 3, 4
_NO_PRODUCT = np.iinfo(np.int64).max


class SnpProgram(NamedTuple):
    code: NDArray[np.int32]
    rows: int  # that it fills


class _Table(NamedTuple):
    axes: tuple[int, ...]  # each of length 2: a gene slot's allele, or, if negative, minus a bit of the state
    rows: NDArray[np.int64]

    def along(self, axes: list[int]) -> NDArray[np.int64]:
        """The rows, broadcast over these axes, which include its own."""
        ordered = self.rows.transpose([self.axes.index(axis) for axis in axes if axis in self.axes])
        return np.broadcast_to(ordered.reshape([1 + (axis in self.axes) for axis in axes]), (2,) * len(axes))


def _products(left: NDArray[np.int64], right: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each pair of rows as one number, the lower row in the high half."""
    return np.where(
        (left == ZERO) | (right == ZERO), _NO_PRODUCT, np.minimum(left, right) << 32 | np.maximum(left, right)
    )


class _Steps:
    """The steps of a program that is being compiled, and the number of rows used so far."""

    def __init__(self, first_row: int) -> None:
        self.runs: list[NDArray[np.int64]] = []
        self.rows = first_row

    def _list(self, products: NDArray[np.int64]) -> NDArray[np.int64]:
        """List the distinct sums among products[step, term], and return each one's row."""
        order = np.lexsort(products.T)
        is_new = np.append(True, (products[order[1:]] != products[order[:-1]]).any(axis=1))
        distinct, rows = products[order[is_new]], np.empty(len(order), np.int64)
        rows[order] = self.rows + is_new.cumsum() - 1
        self.runs.append(np.append(distinct.shape, LANES * np.stack([distinct >> 32, distinct & 0xFFFFFFFF], axis=2)))
        self.rows += len(distinct)
        return rows

    def _sums(self, products: NDArray[np.int64]) -> NDArray[np.int64]:
        """The rows of the sums along the last axis."""
        flat = np.sort(products.reshape(-1, products.shape[-1]), axis=1)
        terms, rows = (flat != _NO_PRODUCT).sum(axis=1), np.full(len(flat), ZERO)
        is_copy = (terms == 1) & (flat[:, 0] >> 32 == ONE)
        rows[is_copy], terms[is_copy] = flat[is_copy, 0] & 0xFFFFFFFF, 0
        for count in np.unique(terms[terms > 0]):
            rows[terms == count] = self._list(flat[terms == count, :count])
        return rows.reshape(products.shape[:-1])

    def multiply(self, left: _Table, right: _Table, summed: set[int]) -> _Table:
        """The product of two tables, summed over some of their axes."""
        kept = sorted({*left.axes, *right.axes} - summed)
        axes = [*kept, *sorted(summed)]
        terms = _products(left.along(axes), right.along(axes)).reshape(*(2,) * len(kept), -1)
        # Terms that ignore some axes, as those of a homozygous parent ignore the meioses, are summed first, once.
        alike: dict[frozenset[int], list[NDArray[np.int64]]] = {frozenset(range(len(kept))): []}
        for term in np.moveaxis(terms, -1, 0):
            varies = frozenset(axis for axis in range(len(kept)) if (term.take(0, axis) != term.take(1, axis)).any())
            alike.setdefault(varies, []).append(term)
        *partial, whole = sorted(alike, key=len)
        for number, varies in enumerate(partial):
            own, wider = alike[varies], next(other for other in (*partial[number + 1 :], whole) if other > varies)
            if len(own) > 1:
                own = [_products(self._sums(np.stack(own, axis=-1)), np.array(ONE))]
            alike[wider] += own
        return _Table(tuple(kept), self._sums(np.stack(alike[whole], axis=-1)))


def _frequency_row(plan: Plan, table: int) -> int:
    return int(PEOPLE + 3 * len(plan.pedigree) + 2 * table)


def _tables(plan: Plan, typed: tuple[int, ...]) -> list[_Table]:
    """The tables of the typed people and their ancestors."""
    tables: list[_Table] = []
    axis: dict[int, int] = {}  # a slot that always copies another shares its axis
    allele, side, paternal, maternal = np.indices((2,) * 4)
    picked = np.where(allele == np.where(side, maternal, paternal), ONE, ZERO)
    for slot, (origin, bit) in enumerate(zip(*(column.tolist() for column in plan.routing), strict=True)):
        axis[slot] = slot if origin < 0 or bit else axis[origin]
        if origin < 0:
            tables.append(_Table((slot,), _frequency_row(plan, plan.frequency_table[slot]) + np.arange(2)))
        elif bit:
            tables.append(_Table((slot, -bit, axis[origin], axis[origin + 1]), picked))
    for person in typed:
        one, two, rows = axis[2 * person], axis[2 * person + 1], PEOPLE + 3 * person + np.array([[0, 1], [1, 2]])
        tables.append(_Table((one,), rows.diagonal()) if one == two else _Table((one, two), rows))
    needed: list[_Table] = []
    for number, table in reversed(list(enumerate(tables))):
        if number >= len(tables) - len(typed) or any(table.axes[0] in later.axes for later in needed):
            needed.append(table)
    return needed


def _axes(tables: list[_Table]) -> set[int]:
    return {axis for table in tables for axis in table.axes}


def _peel(steps: _Steps, tables: list[_Table]) -> _Table:
    """The product of all the tables, summed over every allele."""
    while len(tables) > 1 or max(_axes(tables), default=-1) >= 0:
        # Next comes the allele whose tables span the fewest axes, and with them any table that adds none.
        spans = [_axes([t for t in tables if axis in t.axes]) for axis in sorted(_axes(tables)) if axis >= 0]
        span = min(spans, key=len, default=_axes(tables))
        taken, tables = [t for t in tables if span >= set(t.axes)], [t for t in tables if not span >= set(t.axes)]
        taken += [_Table((), np.array(ONE))] * (len(taken) == 1)
        while len(taken) > 1:
            pairs = [(i, j) for j in range(len(taken)) for i in range(j)]
            i, j = min(pairs, key=lambda pair: len(_axes([taken[pair[0]], taken[pair[1]]])))
            right, left = taken.pop(j), taken.pop(i)
            summed = {axis for axis in _axes([left, right]) - _axes(taken + tables) if axis >= 0}
            taken.append(steps.multiply(left, right, summed))
        tables += taken
    return tables[0] if tables else _Table((), np.array(ONE))


def _compile(plan: Plan, typed: tuple[int, ...]) -> SnpProgram:
    steps = _Steps(_frequency_row(plan, plan.frequency_tables))
    bits = [-(1 << bit) for bit in reversed(range(plan.lane_states.bit_length() - 1))]
    states = _peel(steps, _tables(plan, typed)).along(bits).ravel()
    final = LANES * np.column_stack([states, np.full_like(states, ONE)]).ravel()
    return SnpProgram(np.concatenate([[len(steps.runs)], *steps.runs, final], dtype=np.int32), steps.rows + 1)


# A program takes about 50 bytes a state.
_small, _large = lru_cache(maxsize=2048)(_compile), lru_cache(maxsize=32)(_compile)


def snp_program(plan: Plan, typed: tuple[int, ...]) -> SnpProgram:
    """Return the cached program, laid out as described above, for a plan in which the people `typed` may have calls."""
    return (_small if plan.bits <= 10 else _large)(plan, typed)
