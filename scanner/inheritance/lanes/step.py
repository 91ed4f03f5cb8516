"""One locus of the lane pass, forward and backward.

Messages are rows of one array `x`. A locus's record is its forward message, a row for the scale
that normalises it, and, if they are kept, its emissions. The work on each state is done within
the last sweep of recombination, while the state is in a register.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.lanes.emission import Emissions, emission
from scanner.inheritance.lanes.wide_sweeps import early_sweeps
from scanner.inheritance.recombination import NOTHING_AHEAD, Sweeps, last_odds, last_sweep
from scanner.inheritance.simd.jit import inline
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import Vector, absolute, accumulate, load, prefetch, select, splat, store

_BLOCK = 256  # states summed at a time: one long sum in float32 would round ties away
_SLOTS_IN_CACHE = 64  # tests that keep families apart have many more
_MOST_ROUNDING = 3e-5  # of the posterior's mass, from one locus to the next
_ZERO, _ONE = np.float32(0), np.float32(1)


class Route(NamedTuple):
    """`Loci` in float32, and the meioses that lead from one to the next."""

    marker: NDArray[np.int64]
    position: NDArray[np.int64]
    odds: NDArray[np.float32]  # with a row of zeros for beyond the last locus
    sweeps: Sweeps


class Layout(NamedTuple):
    """How the lane pass arranges its messages in the rows of `x`."""

    states: int
    keeps_emissions: bool  # or else the backward pass works them out again
    record: int  # rows for each locus
    segment: int  # loci between checkpoints
    fetches: bool  # whether the next record is prefetched, which only costs time where the records stay in cache


class Output(NamedTuple):
    """What is averaged over one family's posterior in one batch, and where the means go."""

    tables: NDArray[np.float32]  # [state, table]
    slots: NDArray[np.int64]  # [table, (for the mean, for its square)]: -1 for none, or -2 − r for row r of features
    totals: NDArray[np.float32]  # [slot, position, lane]
    features: NDArray[np.float32]  # [position, row, lane]


@inline
def _fetch_emissions(x: NDArray[np.float32], layout: Layout, row: int, v: int) -> None:
    if layout.keeps_emissions and layout.fetches:
        for i in range(4):
            prefetch(x, row + layout.states + 1 + v + i)


@inline
def _first_sweeps(route: Route, locus: int) -> int:
    """Return how many sweeps come before the last. At either end of the chromosome the message is flat, so none."""
    return len(route.sweeps) - 1 if 0 < locus < len(route.marker) else 0


@inline
def _forward_four(
    x: NDArray[np.float32],
    layout: Layout,
    row: int,
    v: int,
    priors: tuple[Vector, ...],
    emissions: Emissions,
    scale: Vector,
    total: Vector,
) -> Vector:
    _fetch_emissions(x, layout, row + layout.record, v)
    for i in range(4):
        likelihood = emission(emissions, v + i) * scale
        message = priors[i] * likelihood
        store(x, row + v + i, message)
        if layout.keeps_emissions:
            store(x, row + layout.states + 1 + v + i, likelihood)
        total += message
    return total


@inline
def forward(x: NDArray[np.float32], layout: Layout, row: int, route: Route, locus: int, emissions: Emissions) -> None:
    """Fill a locus's record, at `row`, from the one before: recombine, then multiply by the emissions."""
    states, before, total, odds = layout.states, row - layout.record, splat(_ZERO), unwrapped(route.odds)[locus]
    ahead = row + layout.record if layout.fetches else NOTHING_AHEAD
    source, ahead = early_sweeps(x, before, row, states, route.sweeps[: _first_sweeps(route, locus)], odds, ahead)
    scale, last = load(x, before + states), last_odds(route.sweeps, odds)
    for v in range(0, states, 8):
        near, far = last_sweep(x, source + v, states, last, ahead + (v >> 1))
        total = _forward_four(x, layout, row, v, near, emissions, scale, total)
        if states > 4:
            total = _forward_four(x, layout, row, v + 4, far, emissions, scale, total)
    store(x, row + states, _ONE / total)


@inline
def _backward_four(
    x: NDArray[np.float32],
    layout: Layout,
    row: int,
    v: int,
    messages: tuple[Vector, ...],
    emissions: Emissions,
    scale: Vector,
    tables: NDArray[np.float32],
    sums: tuple[Vector, Vector, Vector],
) -> tuple[Vector, Vector, Vector]:
    tables, (mass, a, b) = unwrapped(tables), sums
    _fetch_emissions(x, layout, row - layout.record, v)
    for i in range(4):
        posterior = load(x, row + v + i) * messages[i]
        if layout.keeps_emissions:
            likelihood = load(x, row + layout.states + 1 + v + i)
        else:
            likelihood = emission(emissions, v + i) * scale
        store(x, v + i, messages[i] * likelihood)
        if tables.shape[1] > 2:
            store(x, row + v + i, posterior)
        mass, a, b = mass + posterior, a + posterior * tables[v + i, 0], b + posterior * tables[v + i, 1]
    return mass, a, b


@inline
def backward(
    x: NDArray[np.float32],
    layout: Layout,
    row: int,
    route: Route,
    locus: int,
    emissions: Emissions,
    tables: NDArray[np.float32],
) -> tuple[Vector, Vector, Vector]:
    """Bring the backward message, at row 0, to a locus's record at `row`, and take in its emissions.

    Returns the posterior's mass, and the sums over it of the first two tables[state, table], which are
    all that most tests need. If there are more, the posterior replaces the forward message.
    """
    states, before, odds = layout.states, row - layout.record, unwrapped(route.odds)[locus + 1]
    ahead = before if layout.fetches else NOTHING_AHEAD
    _, ahead = early_sweeps(x, 0, 0, states, route.sweeps[: _first_sweeps(route, locus + 1)], odds, ahead)
    scale, last = load(x, before + states), last_odds(route.sweeps, odds)
    mass = a = b = splat(_ZERO)
    for block in range(0, states, _BLOCK):
        sums = splat(_ZERO), splat(_ZERO), splat(_ZERO)
        for v in range(block, min(block + _BLOCK, states), 8):
            near, far = last_sweep(x, v, states, last, ahead + (v >> 1))
            sums = _backward_four(x, layout, row, v, near, emissions, scale, tables, sums)
            if states > 4:
                sums = _backward_four(x, layout, row, v + 4, far, emissions, scale, tables, sums)
        mass, a, b = mass + sums[0], a + sums[1], b + sums[2]
    return mass, a, b


@inline
def count_jumps(jumps: Vector, mass: Vector, former: Vector) -> Vector:
    """Return `jumps` plus 1 in each lane where the posterior's `mass` differs from `former` by more than rounding."""
    return select(absolute(mass - former) < mass * _MOST_ROUNDING, jumps, jumps + _ONE)


@inline
def _sum_four_tables(
    x: NDArray[np.float32], row: int, tables: NDArray[np.float32], first: int, block: int
) -> tuple[Vector, ...]:
    tables = unwrapped(tables)
    a = b = c = d = splat(_ZERO)
    for v in range(block, min(block + _BLOCK, len(tables))):
        posterior = load(x, row + v)
        a += posterior * tables[v, first]
        b += posterior * tables[v, first + 1]
        c += posterior * tables[v, first + 2]
        d += posterior * tables[v, first + 3]
    return a, b, c, d


@inline
def add_mean(output: Output, table: int, position: int, mean: Vector) -> None:
    """Add one table's posterior mean and its square to their slots at a position, or store the mean as a feature."""
    totals, slot, square_slot = output.totals, unwrapped(output.slots)[table, 0], unwrapped(output.slots)[table, 1]
    if slot >= 0:
        accumulate(totals, slot * totals.shape[1] + position, mean)
        if len(totals) > _SLOTS_IN_CACHE:
            prefetch(totals, (slot + len(totals)) * totals.shape[1] + position)  # the next batch's
    elif slot < -1:
        store(output.features, position * output.features.shape[1] + (-2 - slot), mean)
    if square_slot >= 0:
        accumulate(totals, square_slot * totals.shape[1] + position, mean * mean)


@inline
def tally(x: NDArray[np.float32], row: int, sums: tuple[Vector, Vector, Vector], position: int, output: Output) -> None:
    """After `backward`, add every table's posterior mean, and its square, to the output at one position."""
    scale, tables = _ONE / sums[0], output.tables
    add_mean(output, 0, position, sums[1] * scale)
    add_mean(output, 1, position, sums[2] * scale)
    for first in range(2, tables.shape[1], 4):
        a, b, c, d = _sum_four_tables(x, row, tables, first, 0)
        for block in range(_BLOCK, len(tables), _BLOCK):
            more = _sum_four_tables(x, row, tables, first, block)
            a, b, c, d = a + more[0], b + more[1], c + more[2], d + more[3]
        for offset, total in enumerate((a, b, c, d)):
            add_mean(output, first + offset, position, total * scale)
