"""Fit variance components by Newton's method, none below its floor, in every lane at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.jit import lean_kernel, lean_routine
from scanner.inheritance.terms import Totals
from scanner.inheritance.vector import LANES, aligned, store
from scanner.linkage.component_likelihood import Units, Work, evaluate

_MOST_EVALUATIONS = 200
_SAME_HILL = 0.05  # a search this near an earlier maximum in every parameter ends
_FAR = 10.0  # the promise of a step after which scoring still does better than Newton
_CONVERGED = 1e-9  # twice the gain in log likelihood that a further step promises


class Fit(NamedTuple):
    """Arrays over [..., batch, row, lane], NaN where the fit failed."""

    log_likelihood: NDArray[np.float64]
    # Of the first component: its variance by the expected information, and by the sandwich formula.
    variance: NDArray[np.float64]
    robust_variance: NDArray[np.float64]
    parameters: NDArray[np.float64]  # [θ then β, ...]
    by_unit: NDArray[np.float64]  # [unit, ...] log likelihoods, if asked for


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


@lean_routine
def _plan_step(floor: NDArray[np.float64], held: int, work: Work, lane: int, is_far: bool) -> float:
    """Newton's step from the best point, or Fisher's if far off or not concave. Returns its promise."""
    size, pinned, kind = len(work.best), held, int(is_far)
    x = work.system[size]
    for k in range(len(floor)):
        pinned |= (work.best[k, lane] <= floor[k] and work.score[k, lane] <= 0) << k
    while True:
        for i in range(size):
            x[i] = work.score[i, lane]
        if not _solve(work.curvature[kind], lane, pinned, work.system):
            if kind == 1:
                return np.nan
            kind = 1
            continue
        before = pinned
        for k in range(len(floor)):
            pinned |= (work.best[k, lane] <= floor[k] and x[k] < 0) << k
        if pinned == before:
            break
    promise, length = 0.0, 1.0
    for i in range(size):
        work.step[i, lane] = x[i]
        promise += x[i] * work.score[i, lane]
        if i < len(floor) and x[i] < 0:
            length = min(length, (floor[i] - work.best[i, lane]) / x[i])
    work.progress[2, lane] = length
    return promise


@lean_routine
def _record(work: Work, lane: int, components: int, out: NDArray[np.float64]) -> None:
    """Write one lane's column of the results."""
    size = len(work.best)
    x = work.system[size]
    for i in range(size):
        out[3 + i], x[i] = work.best[i, lane], i == 0
    out[0], out[1], out[2] = work.progress[0, lane], np.nan, np.nan
    if _solve(work.curvature[1], lane, 0, work.system):
        out[1], out[2] = x[0], 0
        for i in range(components):
            for j in range(components):
                out[2] += x[i] * x[j] * work.curvature[2, max(i, j), min(i, j), lane]
    for unit in range(len(work.by_unit)):
        out[3 + size + unit] = work.by_unit[unit, lane]


@lean_kernel
def _maximise(units: Units, start: NDArray[np.float64], held: int, work: Work, out: NDArray[np.float64]) -> None:
    """Each lane goes its own way, so that a result does not depend on its neighbours.

    out[lane, result] is NaN, or holds an earlier maximum, which only a higher one replaces.
    """
    likelihood, promise, length, is_done = work.progress[0], work.progress[1], work.progress[2], work.progress[3]
    for i in range(len(start)):
        store(work.trial, i, start[i])
    store(work.progress, 0, -np.inf)
    for row in range(1, 4):
        store(work.progress, row, 2 * _FAR if row == 1 else 0.0)
    for _ in range(_MOST_EVALUATIONS):
        store(work.progress, 4, evaluate(units, work))
        running = 0
        for lane in range(LANES):
            if is_done[lane]:
                continue
            if work.progress[4, lane] >= likelihood[lane] + 0.05 * length[lane] * promise[lane] - 1e-10:
                likelihood[lane] = work.progress[4, lane]
                for i in range(len(start)):
                    work.best[i, lane] = work.trial[i, lane]
                promise[lane] = _plan_step(units.floor, held, work, lane, promise[lane] > _FAR)
                if promise[lane] < _CONVERGED and not likelihood[lane] < out[lane, 0] + 1e-7:
                    _record(work, lane, len(units.floor), out[lane])
                is_done[lane] = not promise[lane] >= _CONVERGED
            else:
                length[lane] /= 2
                is_done[lane] = length[lane] == 0
            if not is_done[lane]:
                is_new = False
                for i in range(len(start)):
                    value = work.best[i, lane] + length[lane] * work.step[i, lane]
                    on_floor = i < len(units.floor) and value < units.floor[i] + 1e-12
                    work.trial[i, lane] = units.floor[i] if on_floor else value
                    is_new |= not abs(value - out[lane, 3 + i]) < _SAME_HILL
                is_done[lane] = not is_new
                running += is_new
        if not running:
            return


def _new_work(units: Units, parameters: int, slots: int, kept: int) -> Work:
    def rows(*shape: int) -> NDArray[np.float64]:
        return aligned(shape, np.float64)

    components, size = len(units.floor), int(units.sizes.max())
    return Work(
        sharing=rows(slots),
        trial=rows(parameters),
        matrices=rows(components * size**2),
        inverse=rows(size**2 + size),
        turned=rows(components * size**2),
        vectors=rows((2 + 2 * components) * size),
        own=rows(components),
        score=rows(parameters),
        curvature=rows(3, parameters, parameters),
        by_unit=rows(kept),
        best=rows(parameters),
        step=rows(parameters),
        progress=rows(5),
        system=np.empty((parameters + 1, parameters)),
    )


def fit_components(
    units: Units, totals: Totals, starts: Sequence[NDArray[np.float64]], held: int = 0, by_unit: bool = False
) -> Fit:
    """The highest maximum reached from any of `starts`, with the first `held` components staying as they are."""
    parameters, slots, kept = len(starts[0]), int(units.slots.max()) + 1, len(units.sizes) * by_unit
    work, (batches, _, rows, _) = _new_work(units, parameters, slots, kept), totals.values.shape
    out = np.full((batches, rows, LANES, 3 + parameters + kept), np.nan)
    for batch, row in np.ndindex(batches, rows):
        work.sharing[:] = totals.values[batch, totals.first : totals.first + slots, row]
        for start in starts:
            _maximise(units, start, (1 << held) - 1, work, out[batch, row])
    out = np.moveaxis(out, -1, 0)
    return Fit(out[0], out[1], out[2], out[3 : 3 + parameters], out[3 + parameters :])
