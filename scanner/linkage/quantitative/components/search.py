"""Fit variance components by Newton's method, none below its floor, in every lane at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import inline, lean_kernel, lean_routine
from scanner.inheritance.simd.vector import LANES, aligned, store
from scanner.inheritance.terms import Totals
from scanner.linkage.quantitative.components.axes import Rotated, rotate_sharing
from scanner.linkage.quantitative.components.likelihood import Units, Work, evaluate
from scanner.linkage.quantitative.components.rotated import evaluate_rotated

MOST_EVALUATIONS = 200
_RUN_NUMBERS = 1 << 18  # of sharing, copied out for one call
_SAME_HILL = 0.05  # a search this near an earlier maximum in every parameter ends
_FAR = 10.0  # the promise of a step after which scoring still does better than Newton
_CONVERGED = 1e-9  # twice the gain in log likelihood that a further step promises


class Fit(NamedTuple):
    """The maximum likelihood fits at many loci. Arrays are [..., batch, row, lane], and NaN where the fit failed."""

    log_likelihood: NDArray[np.float64]
    # Of the first component: its variance by the expected information, and by the sandwich formula.
    variance: NDArray[np.float64]
    robust_variance: NDArray[np.float64]
    parameters: NDArray[np.float64]  # [θ then β, ...]
    by_unit: NDArray[np.float64]  # [unit, ...] log likelihoods, if asked for


class Search(NamedTuple):
    """Where each lane's search stands. Arrays are over [..., lane]."""

    locus: NDArray[np.int64]
    start: NDArray[np.int64]
    evaluations_left: NDArray[np.int64]  # 0 once the search has ended
    best: NDArray[np.float64]  # [parameter]
    likelihood: NDArray[np.float64]  # at the best point
    step: NDArray[np.float64]  # [parameter]
    promise: NDArray[np.float64]  # of the whole step
    length: NDArray[np.float64]  # the share of the step that is being tried
    tried: NDArray[np.float64]  # the likelihood there
    system: NDArray[np.float64]  # [parameter + 1, parameter], for one lane's equations


@lean_routine
def _solve(curvature: NDArray[np.float64], lane: int, pinned: int, system: NDArray[np.float64]) -> bool:
    """Solve for the last row of `system` in place, with 0 for the `pinned` bits. False unless positive definite."""
    size = len(curvature)
    x = system[size]
    for i in range(size):
        if pinned >> i & 1:
            x[i] = 0
        for j in range(i + 1):
            total = curvature[i, j, lane] if not (pinned >> i | pinned >> j) & 1 else 1.0 * (i == j)
            for k in range(j):
                total -= system[i, k] * system[j, k]
            if i == j:
                # A little ridge: without marker information the locus repeats the polygenic component.
                total += 1e-9 * abs(curvature[i, i, lane])
                if not total > 0:
                    return False
            system[i, j] = np.sqrt(total) if i == j else total / system[j, j]
        for k in range(i):
            x[i] -= system[i, k] * x[k]
        x[i] /= system[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            x[i] -= system[k, i] * x[k]
        x[i] /= system[i, i]
    return True


@inline
def _plan_step(floor: NDArray[np.float64], held: int, work: Work, search: Search, lane: int) -> float:
    """Set a lane's next step from its best point: Newton's, or Fisher's if far off or not concave.

    Returns its promise, which is twice the gain in log likelihood that it predicts, or NaN if there is no step.
    """
    best, size, pinned, kind = search.best, len(search.best), held, int(search.promise[lane] > _FAR)
    x = search.system[size]
    for k in range(len(floor)):
        pinned |= (best[k, lane] <= floor[k] and work.score[k, lane] <= 0) << k
    while True:
        for i in range(size):
            x[i] = work.score[i, lane]
        if not _solve(work.curvature[kind], lane, pinned, search.system):
            if kind == 1:
                return np.nan
            kind = 1
            continue
        before = pinned
        for k in range(len(floor)):
            pinned |= (best[k, lane] <= floor[k] and x[k] < 0) << k
        if pinned == before:
            break
    promise, length = 0.0, 1.0
    for i in range(size):
        search.step[i, lane] = x[i]
        promise += x[i] * work.score[i, lane]
        if i < len(floor) and x[i] < 0:
            length = min(length, (floor[i] - best[i, lane]) / x[i])
    search.length[lane] = length
    return promise


@inline
def _record(work: Work, search: Search, lane: int, components: int, out: NDArray[np.float64]) -> None:
    """Write a lane's best point to out[result], in the order of the fields of `Fit`."""
    size = len(search.best)
    x = search.system[size]
    for i in range(size):
        out[3 + i], x[i] = search.best[i, lane], i == 0
    out[0], out[1], out[2] = search.likelihood[lane], np.nan, np.nan
    if _solve(work.curvature[1], lane, 0, search.system):
        out[1], out[2] = x[0], 0
        for i in range(components):
            for j in range(components):
                out[2] += x[i] * x[j] * work.curvature[2, max(i, j), min(i, j), lane]
    for unit in range(len(work.by_unit)):
        out[3 + size + unit] = work.by_unit[unit, lane]


@inline
def begin(start: NDArray[np.float64], work: Work, search: Search, lane: int) -> None:
    """Start a lane's search at the parameters `start`."""
    for i in range(len(start)):
        work.trial[i, lane] = start[i]
    search.likelihood[lane], search.promise[lane], search.length[lane] = -np.inf, 2 * _FAR, 0.0


@inline
def advance(
    floor: NDArray[np.float64], held: int, work: Work, search: Search, lane: int, out: NDArray[np.float64]
) -> bool:
    """Take a lane's trial point or halve its step, and set the next. False if its search ends.

    out[result] is NaN, or holds an earlier maximum, which only a higher one replaces.
    """
    likelihood, promise, length, is_new = search.likelihood, search.promise, search.length, False
    if search.tried[lane] >= likelihood[lane] + 0.05 * length[lane] * promise[lane] - 1e-10:
        likelihood[lane] = search.tried[lane]
        for i in range(len(search.best)):
            search.best[i, lane] = work.trial[i, lane]
        promise[lane] = _plan_step(floor, held, work, search, lane)
        if promise[lane] < _CONVERGED and not likelihood[lane] < out[0] + 1e-7:
            _record(work, search, lane, len(floor), out)
        if not promise[lane] >= _CONVERGED:
            return False
    else:
        length[lane] /= 2
        if length[lane] == 0:
            return False
    for i in range(len(search.best)):
        value = search.best[i, lane] + length[lane] * search.step[i, lane]
        work.trial[i, lane] = floor[i] if i < len(floor) and value < floor[i] + 1e-12 else value
        is_new |= not abs(value - out[3 + i]) < _SAME_HILL
    return is_new


@lean_kernel
def _maximise(
    units: Units | None,
    rotated: Rotated | None,
    floor: NDArray[np.float64],
    sharing: NDArray[np.float64],
    starts: NDArray[np.float64],
    held: int,
    work: Work,
    search: Search,
    out: NDArray[np.float64],
) -> None:
    """From sharing[locus, slot], fill out[locus, result]. A locus is one position in one replicate.

    There must be 16 or more, so that no lane works on empty scratch. Searches differ in length, so a
    lane that has ended one begins the next without waiting. No result depends on which lane found it.
    One of `units` and `rotated` is None, and its kernel is not compiled.
    """
    left, waiting = search.evaluations_left, 0
    for lane in range(LANES):
        left[lane], search.start[lane] = 0, len(starts)
    while True:
        running = 0
        for lane in range(LANES):
            if not left[lane] and search.start[lane] == len(starts) and waiting < len(out):
                search.locus[lane], search.start[lane] = waiting, 0
                for slot in range(sharing.shape[1]):
                    work.sharing[slot, lane] = sharing[waiting, slot]
                waiting += 1
            if not left[lane] and search.start[lane] < len(starts):
                begin(starts[search.start[lane]], work, search, lane)
                left[lane], search.start[lane] = MOST_EVALUATIONS, search.start[lane] + 1
            running += left[lane]
        if not running:
            return
        if units is not None:
            store(search.tried, 0, evaluate(units, work))
        if rotated is not None:
            store(search.tried, 0, evaluate_rotated(rotated, work))
        for lane in range(LANES):
            if left[lane]:
                goes_on = advance(floor, held, work, search, lane, out[search.locus[lane]])
                left[lane] = left[lane] - 1 if goes_on else 0


def _rows(*shape: int) -> NDArray[np.float64]:
    return aligned(shape, np.float64)


def new_work(units: Units, parameters: int, slots: int, kept: int) -> Work:
    """Allocate the likelihood's scratch, for `slots` entries of sharing and the log likelihoods of `kept` units."""
    components, size = len(units.floor), int(units.sizes.max())
    return Work(
        sharing=_rows(slots),
        trial=_rows(parameters),
        matrices=_rows(components * size**2),
        inverse=_rows(size**2 + size),
        turned=_rows(components * max(size, 2) ** 2),
        vectors=_rows((2 + 2 * components) * size),
        own=_rows(components),
        score=_rows(parameters),
        curvature=_rows(3, parameters, parameters),
        by_unit=_rows(kept),
        traits=_rows(0),
    )


def new_search(parameters: int) -> Search:
    locus, start, left = np.zeros((3, LANES), np.int64)
    likelihood, promise, length, tried = _rows(4)
    (best, step), system = _rows(2, parameters), np.empty((parameters + 1, parameters))
    return Search(locus, start, left, best, likelihood, step, promise, length, tried, system)


def fit_components(
    units: Units,
    rotated: Rotated | None,
    totals: Totals,
    starts: Sequence[NDArray[np.float64]],
    held: int = 0,
    by_unit: bool = False,
) -> Fit:
    """Fit the model at each locus of the totals, and return the highest maximum reached from any of `starts`.

    The first `held` components stay as they start. `rotated` is the same model in its quicker form, if it has one.
    """
    parameters, slots, kept = len(starts[0]), int(units.slots.max()) + 1, len(units.sizes) * by_unit
    entries = rotated.entries if rotated else slots
    work, search = new_work(units, parameters, entries, kept), new_search(parameters)
    batches, _, rows, _ = totals.values.shape
    out = np.full((batches * rows * LANES, 3 + parameters + kept), np.nan)
    at_once = max(8, _RUN_NUMBERS // (LANES * max(entries, 1)))
    for first in range(0, batches * rows, at_once):
        run = np.arange(first, min(first + at_once, batches * rows))
        found = totals.values[run // rows, totals.first : totals.first + slots, run % rows]
        sharing = np.empty((len(run), LANES, entries))
        if rotated:
            rotate_sharing(rotated, np.ascontiguousarray(found, np.float64), work, sharing)
        else:
            sharing[:] = found.mT
        model, own = (None if rotated else units, rotated, units.floor), out[first * LANES : (first + at_once) * LANES]
        _maximise(*model, sharing.reshape(len(own), entries), np.array(starts), (1 << held) - 1, work, search, own)
    out = out.T.reshape(-1, batches, rows, LANES)
    return Fit(out[0], out[1], out[2], out[3 : 3 + parameters], out[3 + parameters :])
