"""The step of the inheritance state from one locus to the next.

A crossover flips a mask of bits, so a meiosis is x[v] += odds · x[v ^ mask] with odds = θ/(1 − θ).
The constant factor that this leaves out is lost anyway when the pass rescales.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import inline
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, Vector, load_at, prefetch, store_at

# A row for each sweep over the states, which applies up to three meioses while they are in registers:
# how many, their pivot bits, three masks, three columns of `crossover_odds`, and the `low` and `distance` of a
# `Mirror` that is the third meiosis. Bits are in offsets: times LANES.
Sweeps = NDArray[np.int64]
_MIRRORED = 4  # in place of how many
_FIVE_BITS = 8, 16, 32, 64, 128  # may share a sweep of the lane pass. Its row starts with 5 and ends with their columns
NOTHING_AHEAD = -(1 << 40)  # in place of a row to fetch; it stays negative as rows are added


class Mirror(NamedTuple):
    """A meiosis whose crossover flips a mask, and also swaps the bits `low` with those `distance` places higher."""

    mask: int
    sex: int
    low: int
    distance: int


def crossover_odds(theta: NDArray[np.float64]) -> NDArray[np.float64]:
    """Turn θ[locus, (male, female)] into the odds[locus, 4] that a mask of bits flips.

    The columns are for one male meiosis, one female, two male and two female; two flip the mask if just one crosses
    over.
    """
    flip = np.concatenate([theta, 2 * theta * (1 - theta)], axis=1)
    return flip / (1 - flip)


def _column(sex: int, count: int) -> int:
    return sex + 2 * (count - 1)


def plan_sweeps(meioses: Mapping[tuple[int, int], int]) -> Sweeps:
    """Pack meioses, given as (mask, sex) -> 1 or 2 of them, into sweeps of linearly independent masks."""
    waiting = [(mask, _column(sex, count)) for (mask, sex), count in meioses.items()]
    # Wide masks first, while there are single bits left to go with them.
    waiting.sort(key=lambda meiosis: -meiosis[0].bit_count())
    rows = []
    while waiting:
        basis: list[int] = []
        taken: list[tuple[int, int]] = []
        for meiosis in waiting:
            rest = meiosis[0]
            for vector in basis:
                rest = min(rest, rest ^ vector)
            if rest and len(taken) < 3:
                basis.append(rest)
                taken.append(meiosis)
        waiting = [meiosis for meiosis in waiting if meiosis not in taken]
        masks, columns = zip(*taken, *[(0, 0)] * (3 - len(taken)), strict=True)
        pivots = sum(1 << (vector.bit_length() - 1) for vector in basis)
        rows.append([len(taken), *(LANES * bits for bits in (pivots, *masks)), *columns, 0, 0])
    return np.array(rows, np.int64).reshape(-1, 10)


def plan_lane_sweeps(meioses: Mapping[tuple[int, int], int], mirrors: Sequence[Mirror] = ()) -> Sweeps:
    """Pack meioses as `plan_sweeps` does, but with the three lowest bits last, so that states are then read in order.

    Mirrors come first, before the bits that they swap have changed. Each takes two other single bits along. The next
    five bits share the last sweep but one, if that saves a sweep.
    """
    lowest = {mask: _column(sex, count) for (mask, sex), count in meioses.items() if mask in (1, 2, 4)}
    left = {meiosis: count for meiosis, count in meioses.items() if meiosis[0] not in lowest}
    swapped, first = sum(mirror.low | mirror.low << mirror.distance for mirror in mirrors), []
    for mask, sex, low, distance in mirrors:
        along = [each for each in left if each[0].bit_count() == 1 and not each[0] & swapped][:2]
        taken = [(own, _column(parent, left.pop((own, parent)))) for own, parent in along]
        (a, column_a), (b, column_b) = (*taken, (0, 0), (0, 0))[:2]
        masks = (LANES * bits for bits in (a | b, a, b, mask))
        first.append([_MIRRORED, *masks, column_a, column_b, _column(sex, 1), LANES * low, distance])
    last = [3, *(LANES * bits for bits in (7, 1, 2, 4)), *(lowest.get(mask, 0) for mask in (1, 2, 4)), 0, 0]
    five = {mask: _column(sex, count) for (mask, sex), count in left.items() if mask in _FIVE_BITS}
    others = plan_sweeps({meiosis: count for meiosis, count in left.items() if meiosis[0] not in five})
    if len(five) == 5 and len(others) + 1 < len(plan_sweeps(left)):
        return np.vstack([*first, others, [5, 0, 0, 0, 0, *(five[mask] for mask in _FIVE_BITS)], last])
    return np.vstack([*first, plan_sweeps(left), last])


@inline
def _cross(x: Vector, y: Vector, odds: float) -> tuple[Vector, Vector]:
    return x + odds * y, y + odds * x


@inline
def cross_four(x0: Vector, x1: Vector, x2: Vector, x3: Vector, odds_a: float, odds_b: float) -> tuple[Vector, ...]:
    """Return the values x0 to x3 of states v, v^a, v^b and v^a^b after the two meioses with masks a and b."""
    x0, x1, x2, x3 = x0 + odds_a * x1, x1 + odds_a * x0, x2 + odds_a * x3, x3 + odds_a * x2
    return x0 + odds_b * x2, x1 + odds_b * x3, x2 + odds_b * x0, x3 + odds_b * x1


@inline
def _load_four(x: NDArray[Any], base: int, v: int, a: int, b: int, odds_a: float, odds_b: float) -> tuple[Vector, ...]:
    x0, x1 = load_at(x, base + v), load_at(x, base + (v ^ a))
    return cross_four(x0, x1, load_at(x, base + (v ^ b)), load_at(x, base + (v ^ a ^ b)), odds_a, odds_b)


@inline
def _store_pair(x: NDArray[Any], base: int, v: int, w: int, pair: tuple[Vector, Vector]) -> None:
    store_at(x, base + v, pair[0])
    store_at(x, base + w, pair[1])


@inline
def fetch_four(x: NDArray[Any], row: int) -> int:
    """Prefetch four rows from `row` on, unless it is negative, and return the next row."""
    if row >= 0:
        for i in range(4):
            prefetch(x, row + i)
    return row + 4


@inline
def recombine(
    x: NDArray[Any], source: int, target: int, states: int, sweeps: Sweeps, odds: NDArray[Any], ahead: int
) -> tuple[int, int]:
    """Carry the `states` vectors of x from row `source` across one interval, to row `target`, in place if equal.

    Memory would idle meanwhile, so the rows from `ahead` on are fetched for the next locus. Returns
    the row of the result, which is `source` if there are no sweeps, and the first row not fetched.
    """
    sweeps, odds = unwrapped(sweeps), unwrapped(odds)
    for sweep in range(len(sweeps)):
        width, pivots = sweeps[sweep, 0], sweeps[sweep, 1]
        a, b, c = sweeps[sweep, 2], sweeps[sweep, 3], sweeps[sweep, 4]
        odds_a, odds_b, odds_c = odds[sweeps[sweep, 5]], odds[sweeps[sweep, 6]], odds[sweeps[sweep, 7]]
        v, old, new, low, distance = 0, source * LANES, target * LANES, sweeps[sweep, 8], sweeps[sweep, 9]
        while v < states * LANES:
            if width >= 3:
                differ = (v >> distance ^ v) & low
                w = v ^ c ^ differ ^ differ << distance
                if width == 3 or w & ~pivots >= v:  # a mirror's eight states come up twice
                    ahead = fetch_four(x, ahead)
                    near = _load_four(x, old, v, a, b, odds_a, odds_b)
                    far = _load_four(x, old, w, a, b, odds_a, odds_b)
                    _store_pair(x, new, v, w, _cross(near[0], far[0], odds_c))
                    _store_pair(x, new, v ^ a, w ^ a, _cross(near[1], far[1], odds_c))
                    _store_pair(x, new, v ^ b, w ^ b, _cross(near[2], far[2], odds_c))
                    _store_pair(x, new, v ^ a ^ b, w ^ a ^ b, _cross(near[3], far[3], odds_c))
            elif width == 2:
                near = _load_four(x, old, v, a, b, odds_a, odds_b)
                _store_pair(x, new, v, v ^ a, (near[0], near[1]))
                _store_pair(x, new, v ^ b, v ^ a ^ b, (near[2], near[3]))
            else:
                _store_pair(x, new, v, v ^ a, _cross(load_at(x, old + v), load_at(x, old + (v ^ a)), odds_a))
            v = ((v | pivots) + LANES) & ~pivots  # the next state whose pivot bits are clear
        source = target
    return source, ahead


@inline
def last_odds(sweeps: Sweeps, odds: NDArray[Any]) -> tuple[float, float, float]:
    """Pick the odds of the last sweep's three meioses from one locus's row of `crossover_odds`."""
    sweep, odds = unwrapped(sweeps)[len(sweeps) - 1], unwrapped(odds)
    return odds[sweep[5]], odds[sweep[6]], odds[sweep[7]]


@inline
def last_sweep(
    x: NDArray[Any], row: int, states: int, odds: tuple[float, float, float], ahead: int
) -> tuple[tuple[Vector, ...], tuple[Vector, ...]]:
    """Load eight states from `row` of x on, apply the meioses of the three lowest bits, and return them as two fours.

    A family of only four states gives the same four twice.
    """
    near = _load_four(x, row * LANES, 0, LANES, 2 * LANES, odds[0], odds[1])
    if states <= 4:
        return near, near
    fetch_four(x, ahead)
    far = _load_four(x, (row + 4) * LANES, 0, LANES, 2 * LANES, odds[0], odds[1])
    a, b = _cross(near[0], far[0], odds[2]), _cross(near[1], far[1], odds[2])
    c, d = _cross(near[2], far[2], odds[2]), _cross(near[3], far[3], odds[2])
    return (a[0], b[0], c[0], d[0]), (a[1], b[1], c[1], d[1])
