"""The most likely path through all of a family's states (Viterbi), and a sample of each marker's posterior."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import Loci
from scanner.inheritance.plan import NO_MEIOSIS, Plan
from scanner.inheritance.simd.jit import lean_kernel, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.sparse.chain import Chain, new_chain, search_marker

DRAWS = 100
KEPT_BYTES = 384 << 20
# A marker's rows, each scaled so that its largest value is 1.
_BEST, _FORWARD, _EMISSION = 0, 1, 2  # P(the best path to a state), P(all paths to it), P(calls | state)


class Crossovers(NamedTuple):
    mask: NDArray[np.int64]  # [meiosis]: the bits of the state that a crossover flips
    odds: NDArray[np.float64]  # [marker, meiosis] of one since the marker before


def _crossovers(plan: Plan, loci: Loci) -> Crossovers:
    (origin, sex), bit = plan.descent, plan.routing.bit
    slots = np.flatnonzero(sex != NO_MEIOSIS)
    # A founder's first meiosis has no bit, and a crossover in it flips all the founder's others.
    masks = np.array([bit[slot] or bit[slots[origin[slots] == origin[slot]]].sum() for slot in slots], np.int64)
    return Crossovers(masks[masks > 0], np.ascontiguousarray(loci.odds[:, sex[slots[masks > 0]]]))


@lean_routine
def _recombine(x: NDArray[np.float64], crossovers: Crossovers, marker: int, best_only: bool) -> None:
    """Carry x[state] across the interval before a marker, by all ways or by the likeliest."""
    x = unwrapped(x)
    for meiosis, mask in enumerate(crossovers.mask):
        odds, half = crossovers.odds[marker, meiosis], mask & -mask
        for start in range(0, len(x), 2 * half):  # runs in which the mask's lowest bit is clear
            other = start ^ mask
            for i in range(half):
                a, b = x[start + i], x[other + i]
                x[start + i] = max(a, odds * b) if best_only else a + odds * b
                x[other + i] = max(b, odds * a) if best_only else b + odds * a


@lean_routine
def _weigh(x: NDArray[np.float64], weights: NDArray[np.float64]) -> int:
    """Multiply x by the weights in place, scale its largest entry to 1, and return that entry's index."""
    top, largest = 0, 0.0
    for i in range(len(x)):
        x[i] *= weights[i]
        if x[i] > largest:
            top, largest = i, x[i]
    for i in range(len(x)):
        x[i] /= largest
    return top


@lean_kernel
def _emit(
    chain: Chain, calls: NDArray[np.int16], first: int, rows: NDArray[np.float64], fits: NDArray[np.bool_]
) -> None:
    """Fill the emissions in rows[marker − first], and fits[marker] with whether any state explains the calls.

    A marker that no state explains gets an emission of 1 in every state.
    """
    for row in range(len(rows)):
        emission, largest = rows[row, _EMISSION], 0.0
        found = search_marker(chain, calls[first + row], first + row)
        for i in range(found):
            largest = max(largest, chain.likelihoods[i])
        fits[first + row] = largest > 0
        for state in range(len(emission)):
            emission[state] = largest == 0
        for i in range(found if largest else 0):
            emission[chain.states[i]] = chain.likelihoods[i] / largest


@lean_kernel
def _forward(crossovers: Crossovers, first: int, before: NDArray[np.float64], rows: NDArray[np.float64]) -> None:
    """Fill the best-path and forward messages of rows[marker − first, kind, state], going on from those `before`."""
    for row in range(len(rows)):
        for kind in (_BEST, _FORWARD):
            x, source = rows[row, kind], rows[row - 1, kind] if row else before[kind]
            for state in range(len(x)):
                x[state] = source[state]
            _recombine(x, crossovers, first + row, kind == _BEST)
            _weigh(x, rows[row, _EMISSION])


@lean_kernel
def _backward(
    crossovers: Crossovers, first: int, rows: NDArray[np.float64], later: NDArray[np.float64], found: NDArray[np.int64]
) -> None:
    """Go back over rows[marker − first], and fill found[marker] with the best path's state and then the draws.
    later[state] is P(later calls | state), and is carried back in place.
    """
    for row in range(len(rows) - 1, -1, -1):
        marker, posterior, reach = first + row, rows[row, _FORWARD], rows[row, _EMISSION]
        _weigh(posterior, later)
        _weigh(later, rows[row, _EMISSION])
        _recombine(later, crossovers, marker, False)
        total, passed, drawn = 0.0, 0.0, 0
        for chance in posterior:
            total += chance
        for state, chance in enumerate(posterior):  # at even steps of the cumulative posterior
            passed += chance
            while drawn < DRAWS and (drawn + 0.5) * total < passed * DRAWS:
                drawn += 1
                found[marker, drawn] = state
        is_last = marker == len(found) - 1
        if not is_last and rows[row, _BEST, found[marker + 1, 0]] == 1:
            found[marker, 0] = found[marker + 1, 0]
            continue
        for state in range(len(reach)):
            reach[state] = is_last or state == found[marker + 1, 0]
        if not is_last:
            _recombine(reach, crossovers, marker + 1, True)
        found[marker, 0] = _weigh(reach, rows[row, _BEST])


def best_and_drawn_states(plan: Plan, loci: Loci, calls: NDArray[np.int16]) -> tuple[NDArray[np.int64], int]:
    """Return states[marker, 1 + DRAWS] for calls[marker, person, 2], and how many markers no state explains.

    Column 0 is the most likely path, and the others sample each marker's posterior. Where the rows of all markers do
    not fit in memory, the later half is solved first and the earlier is redone.
    """
    chain, crossovers, markers = new_chain(plan, loci), _crossovers(plan, loci), len(calls)
    rows = np.empty((min(max(KEPT_BYTES // (24 * plan.states), 1), markers), 3, plan.states))
    found, later = np.zeros((markers, 1 + DRAWS), np.int64), np.ones(plan.states)
    fits = np.ones(markers, bool)

    def advance(first: int, stop: int, before: NDArray[np.float64]) -> NDArray[np.float64]:
        for start in range(first, stop, len(rows)):
            own = rows[: stop - start]
            _emit(chain, calls, start, own, fits)
            _forward(crossovers, start, before, own)
            before = own[-1, :_EMISSION].copy()
        return before

    waiting = [(0, markers, np.ones((2, plan.states)))]
    while waiting:
        first, stop, before = waiting.pop()
        if stop - first > len(rows):
            middle = stop - len(rows) * max((stop - first) // len(rows) // 2, 1)
            waiting += [(first, middle, before), (middle, stop, advance(first, middle, before))]
        else:
            advance(first, stop, before)
            _backward(crossovers, first, rows[: stop - first], later, found)
    return found, int(np.count_nonzero(~fits))
