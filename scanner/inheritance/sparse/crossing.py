"""Carry a message across an interval, from the states that one locus allows to those that the next does.

A state's low and high bits recombine independently, so the low bits go first, under each high half that occurs, and
then the high bits, over each low half that is wanted. Where few halves occur, a step is a small product of matrices.
Where many do, it runs through the meioses over all halves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import Loci
from scanner.inheritance.plan import Halves, Plan
from scanner.inheritance.recombination import Sweeps, recombine
from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, accumulate, aligned, load, splat, store

_FEWEST_BITS = 6  # in each half, for products to pay
_MOST_WEIGHTS = 4 << 20  # of a chromosome
_SWEEP_COST = 12  # of all meioses on one row, in multiplications of a row


class Crossing(NamedTuple):
    """The crossover odds and scratch space that `carry` needs, for one plan on one chromosome."""

    halves: Halves
    odds: NDArray[np.float64]  # as in `Loci`
    # [locus, the bits that change]: relative to no crossover, in the interval before it. Or empty.
    low_weights: NDArray[np.float64]
    high_weights: NDArray[np.float64]
    column: NDArray[np.int32]  # [list, half of a state]: its place in `present`, else -1
    present: NDArray[np.int32]  # [list, place]: the sources' high halves, the targets' low ones, and others in turn
    by_high: NDArray[np.float64]  # [tile of 16 high halves, low half, lane]
    by_low: NDArray[np.float64]  # [tile of 16 low halves, high half, lane]


def _weights(sweeps: Sweeps, states: int, odds: NDArray[np.float64]) -> NDArray[np.float64]:
    weights, changes = np.zeros((len(odds), states)), np.arange(states)
    weights[:, 0] = 1
    for sweep in sweeps if len(odds) else ():
        for mask, column in zip(sweep[2 : 2 + sweep[0]] // LANES, sweep[5:], strict=False):
            weights += odds[:, column, None] * weights[:, changes ^ mask]
    return weights


def new_crossing(plan: Plan, loci: Loci) -> Crossing:
    """Prepare the tables and scratch space with which `carry` applies recombination between these loci."""
    halves = plan.halves
    low, high = 1 << halves.low_bits, 1 << halves.high_bits
    pays = min(halves.low_bits, halves.high_bits) >= _FEWEST_BITS and len(loci.odds) * (low + high) <= _MOST_WEIGHTS
    odds = loci.odds[: None if pays else 0]
    return Crossing(
        halves,
        loci.odds,
        _weights(halves.low, low, odds),
        _weights(halves.high, high, odds),
        np.full((3, max(low, high)), -1, np.int32),
        np.zeros((3, max(low, high)), np.int32),
        aligned((-(-high // LANES), low), np.float64),
        aligned((-(-low // LANES), high), np.float64),
    )


@lean_routine
def _list_halves(crossing: Crossing, row: int, states: NDArray[np.int32], shift: int, mask: int) -> int:
    """List the distinct values of (state >> shift) & mask in `crossing.present[row]`, and return how many."""
    column, present, count = unwrapped(crossing.column), unwrapped(crossing.present), 0
    for state in states:
        half = (state >> shift) & mask
        if column[row, half] < 0:
            column[row, half], present[row, count] = count, half
            count += 1
    return count


@inline
def _forget(crossing: Crossing, row: int, count: int) -> None:
    for i in range(count):
        unwrapped(crossing.column)[row, unwrapped(crossing.present)[row, i]] = -1


@inline
def _clear(tiles: NDArray[np.float64], columns: int) -> None:
    for row in range((columns + LANES - 1) // LANES * tiles.shape[1]):
        store(tiles, row, 0.0)


@lean_routine
def _recombine_tiles(tiles: NDArray[np.float64], columns: int, sweeps: Sweeps, odds: NDArray[np.float64]) -> None:
    for row in range(0, (columns + LANES - 1) // LANES * tiles.shape[1], tiles.shape[1]):
        recombine(tiles, row, row, tiles.shape[1], sweeps, odds, row)


@inline
def _lows_by_product(
    crossing: Crossing, locus: int, states: NDArray[np.int32], values: NDArray[np.float64], lows: int
) -> None:
    """Add the values on `states` to `crossing.by_low`, with their low bits recombined by a product of matrices."""
    shift, column, present = crossing.halves.low_bits, unwrapped(crossing.column), unwrapped(crossing.present)
    weights, rows, mask = unwrapped(crossing.low_weights), unwrapped(crossing.by_high), (1 << shift) - 1
    sources = _list_halves(crossing, 2, states, 0, mask)
    for tile in range((lows + LANES - 1) >> 4):
        for i in range(sources):
            for lane in range(LANES):
                rows[0, i, lane] = weights[locus, present[2, i] ^ present[1, tile * LANES + lane]]
        for i in range(len(states)):
            weighed = load(rows, column[2, states[i] & mask]) * values[i]
            accumulate(crossing.by_low, tile * crossing.by_low.shape[1] + (states[i] >> shift), weighed)
    _forget(crossing, 2, sources)


@inline
def _lows_by_meioses(
    crossing: Crossing, locus: int, states: NDArray[np.int32], values: NDArray[np.float64], highs: int, lows: int
) -> None:
    """Put the values on `states` in `crossing.by_low`, with their low bits recombined meiosis by meiosis."""
    shift, by_high, by_low = crossing.halves.low_bits, unwrapped(crossing.by_high), unwrapped(crossing.by_low)
    column, present = unwrapped(crossing.column), unwrapped(crossing.present)
    _clear(by_high, highs)
    for i in range(len(states)):
        place = column[0, states[i] >> shift]
        by_high[place >> 4, states[i] & (1 << shift) - 1, place & 15] = values[i]
    _recombine_tiles(by_high, highs, crossing.halves.low, crossing.odds[locus])
    for tile in range(0, lows, LANES):
        for i in range(highs):
            for j in range(tile, min(tile + LANES, lows)):
                by_low[j >> 4, present[0, i], j & 15] = by_high[i >> 4, present[1, j], i & 15]


@inline
def _highs_by_product(crossing: Crossing, locus: int, highs: int, lows: int, wanted: int) -> None:
    """Recombine the high bits of `crossing.by_low` in place, for the `wanted` halves in `crossing.present[2]`."""
    present, weights, by_low = unwrapped(crossing.present), unwrapped(crossing.high_weights), crossing.by_low
    for first in range(0, (lows + LANES - 1) // LANES * by_low.shape[1], by_low.shape[1]):
        for j in range(wanted):
            total = splat(0.0)
            for i in range(highs):
                total += load(by_low, first + present[0, i]) * weights[locus, present[0, i] ^ present[2, j]]
            store(crossing.by_high, j, total)
        for j in range(wanted):
            store(by_low, first + present[2, j], load(crossing.by_high, j))


@lean_routine
def carry(
    crossing: Crossing,
    locus: int,
    states: NDArray[np.int32],
    values: NDArray[np.float64],
    targets: NDArray[np.int32],
    out: NDArray[np.float64],
) -> None:
    """Fill out[j] with Σ values[i] × P(targets[j] | states[i]), up to a constant, for the interval before `locus`.

    The transitions are symmetric, so this serves both directions.
    """
    shift, by_low, has_weights = crossing.halves.low_bits, unwrapped(crossing.by_low), len(crossing.low_weights) > 0
    column, present, mask = unwrapped(crossing.column), unwrapped(crossing.present), (1 << shift) - 1
    highs, lows = _list_halves(crossing, 0, states, shift, -1), _list_halves(crossing, 1, targets, 0, mask)
    tiles, rows = (lows + LANES - 1) >> 4, by_low.shape[1]
    for first in range(0, tiles * rows, rows):
        for i in range(highs):
            store(by_low, first + present[0, i], 0.0)
    if has_weights and 3 * len(states) * tiles < (_SWEEP_COST << shift) * ((highs + LANES - 1) >> 4):
        _lows_by_product(crossing, locus, states, values, lows)
    else:
        _lows_by_meioses(crossing, locus, states, values, highs, lows)
    wanted = _list_halves(crossing, 2, targets, shift, -1) if has_weights else 0
    if has_weights and wanted * highs < _SWEEP_COST * rows:
        _highs_by_product(crossing, locus, highs, lows, wanted)
    else:
        for first in range(0, tiles * rows, rows):
            for half in range(rows):
                if column[0, half] < 0:
                    store(by_low, first + half, 0.0)
        _recombine_tiles(by_low, lows, crossing.halves.high, crossing.odds[locus])
    for i in range(len(targets)):
        place = column[1, targets[i] & mask]
        out[i] = by_low[place >> 4, targets[i] >> shift, place & 15]
    _forget(crossing, 0, highs)
    _forget(crossing, 1, lows)
    _forget(crossing, 2, wanted)
