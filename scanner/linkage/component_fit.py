"""Fit variance components by Newton's method, to 16 sets of IBD sharing at once.

A unit is a set of measured relatives with covariance V = Σ θₖAₖ and mean Xβ. With r the residuals
and w = V⁻¹r, the score of θₖ is (w′Aₖw − tr V⁻¹Aₖ)/2, the expected information is tr(V⁻¹AₖV⁻¹Aₗ)/2,
and the observed information is w′AₖV⁻¹Aₗw less the expected.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.jit import inline, lean_kernel, lean_routine
from scanner.inheritance.terms import Totals
from scanner.inheritance.vector import LANES, Vector, aligned, load, log, select, splat, store

_MOST_EVALUATIONS = 200
_CONVERGED = 1e-9  # twice the gain in log likelihood that a further step promises


class Units(NamedTuple):
    sizes: NDArray[np.int64]  # [unit]
    # Each unit's A[component, i, j] in turn: a slot if the entry differs between loci, else -1 and a constant.
    slots: NDArray[np.int32]
    constants: NDArray[np.float64]
    data: NDArray[np.float64]  # [person of each unit in turn, (X's columns, trait)]
    floor: NDArray[np.float64]  # [component]


class Fit(NamedTuple):
    """Arrays over [..., batch, row, lane], NaN where the fit failed."""

    log_likelihood: NDArray[np.float64]
    # Of the first component: its variance by the expected information, and by the sandwich formula.
    variance: NDArray[np.float64]
    robust_variance: NDArray[np.float64]
    parameters: NDArray[np.float64]  # [θ then β, ...]
    by_unit: NDArray[np.float64]  # [unit, ...] log likelihoods, if asked for


class _Work(NamedTuple):
    """Rows of vectors."""

    sharing: NDArray[np.float64]  # [slot]
    trial: NDArray[np.float64]  # [parameter]
    matrices: NDArray[np.float64]  # [component, i, j], of the unit in hand
    inverse: NDArray[np.float64]  # [i, j]
    turned: NDArray[np.float64]  # [component, i, j]: V⁻¹A
    vectors: NDArray[np.float64]  # [r, w, each Aw, each V⁻¹Aw][i]
    own: NDArray[np.float64]  # [component]: the unit's score
    score: NDArray[np.float64]  # [parameter], summed over units like the rest
    curvature: NDArray[np.float64]  # [(observed, expected, Σ own × own), parameter, parameter]
    by_unit: NDArray[np.float64]
    # By lane: the best point so far and the step from it; then log likelihood, promised gain, step length and state.
    best: NDArray[np.float64]
    step: NDArray[np.float64]
    progress: NDArray[np.float64]
    system: NDArray[np.float64]  # plain [parameter + 2, parameter + 1], for one lane's equations


@inline
def _dot(a: NDArray[np.float64], i: int, b: NDArray[np.float64], j: int, count: int) -> Vector:
    total = load(a, i) * load(b, j)
    for k in range(1, count):
        total += load(a, i + k) * load(b, j + k)
    return total


@inline
def _gain(sums: NDArray[np.float64], row: int, value: Vector) -> None:
    store(sums, row, load(sums, row) + value)


@inline
def _invert(v: NDArray[np.float64], n: int) -> Vector:
    """Invert in place by sweeping the lower triangle. Returns the determinant, or NaN unless positive definite."""
    determinant = splat(1.0)
    for k in range(n):
        pivot = select(load(v, k * n + k) > 1e-12, load(v, k * n + k), np.nan)
        determinant, scale = determinant * pivot, 1 / pivot
        for i in range(n):
            store(v, n * n + i, load(v, max(i, k) * n + min(i, k)))
        for i in range(n):
            factor = load(v, n * n + i) * scale
            for j in range(i + 1):
                store(v, i * n + j, load(v, i * n + j) - factor * load(v, n * n + j))
        for i in range(n):
            store(v, max(i, k) * n + min(i, k), load(v, n * n + i) * scale)
        store(v, k * n + k, 0 - scale)
    for i in range(n):
        for j in range(i + 1):
            entry = 0 - load(v, i * n + j)
            store(v, i * n + j, entry)
            store(v, j * n + i, entry)
    return determinant


@lean_routine
def _evaluate(units: Units, work: _Work) -> Vector:
    """The log likelihood at `work.trial`, with derivatives in `work.score` and the lower half of `work.curvature`."""
    components, parameters, columns = len(units.floor), len(work.trial), units.data.shape[1] - 1
    a, inverse, turned, vectors, data = work.matrices, work.inverse, work.turned, work.vectors, units.data
    plane = parameters * parameters
    for row in range(3 * plane):
        store(work.curvature, row, 0.0)
    for row in range(parameters):
        store(work.score, row, 0.0)
    deviance, determinants, entry, person, pending = splat(0.0), splat(1.0), 0, 0, 0
    for unit in range(len(units.sizes)):
        n = units.sizes[unit]
        for cell in range(components * n * n):
            slot = units.slots[entry + cell]
            store(a, cell, load(work.sharing, slot) if slot >= 0 else splat(units.constants[entry + cell]))
        for i in range(n):
            residual = splat(data[person + i, columns])
            for column in range(columns):
                residual -= load(work.trial, components + column) * data[person + i, column]
            store(vectors, i, residual)
            for cell in range(i * n, i * n + i + 1):
                covariance = load(work.trial, 0) * load(a, cell)
                for k in range(1, components):
                    covariance += load(work.trial, k) * load(a, k * n * n + cell)
                store(inverse, cell, covariance)
        determinant = _invert(inverse, n)
        for i in range(n):
            store(vectors, n + i, _dot(inverse, i * n, vectors, 0, n))
        distance = _dot(vectors, 0, vectors, n, n)
        if len(work.by_unit):
            store(work.by_unit, unit, -0.5 * (distance + log(determinant)))
        deviance, determinants, pending = deviance + distance, determinants * determinant, pending + n
        if pending > 16 or unit == len(units.sizes) - 1:  # logarithms are dear
            deviance, determinants, pending = deviance + log(determinants), splat(1.0), 0

        for k in range(components):
            aw, vaw, trace = (2 + k) * n, (2 + components + k) * n, splat(0.0)
            for i in range(n):
                store(vectors, aw + i, _dot(a, (k * n + i) * n, vectors, n, n))
                for j in range(n):
                    store(turned, (k * n + i) * n + j, _dot(inverse, i * n, a, (k * n + j) * n, n))
                trace += load(turned, (k * n + i) * n + i)
            for i in range(n):
                store(vectors, vaw + i, _dot(inverse, i * n, vectors, aw, n))
            own = 0.5 * (_dot(vectors, n, vectors, aw, n) - trace)
            store(work.own, k, own)
            _gain(work.score, k, own)
            for m in range(k + 1):
                expected = splat(0.0)
                for i in range(n):
                    for j in range(n):
                        expected += load(turned, (k * n + i) * n + j) * load(turned, (m * n + j) * n + i)
                cell = k * parameters + m
                _gain(work.curvature, cell, _dot(vectors, vaw, vectors, (2 + m) * n, n) - 0.5 * expected)
                _gain(work.curvature, plane + cell, 0.5 * expected)
                _gain(work.curvature, 2 * plane + cell, own * load(work.own, m))
        for column in range(columns):
            row = (components + column) * parameters
            for i in range(n):
                x, vx = data[person + i, column], splat(0.0)
                for j in range(n):
                    vx += load(inverse, i * n + j) * data[person + j, column]
                _gain(work.score, components + column, x * load(vectors, n + i))
                for k in range(components):
                    _gain(work.curvature, row + k, x * load(vectors, (2 + components + k) * n + i))
                for other in range(column + 1):
                    _gain(work.curvature, row + components + other, vx * data[person + i, other])
        entry, person = entry + components * n * n, person + n
    for row in range(components, parameters):
        for column in range(components, row + 1):
            store(work.curvature, plane + row * parameters + column, load(work.curvature, row * parameters + column))
    return -0.5 * deviance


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
def _plan_step(floor: NDArray[np.float64], held: int, work: _Work, lane: int) -> float:
    """A Newton step from the best point, or a scoring step where the surface is not concave. Returns its promise."""
    size, pinned, kind = len(work.best), held, 0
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
def _record(work: _Work, lane: int, components: int, out: NDArray[np.float64]) -> None:
    """Write one lane's column of the results."""
    size = len(work.best)
    x = work.system[size]
    for i in range(size):
        out[3 + i], x[i] = work.best[i, lane], i == 0
    out[0] = work.progress[0, lane]
    if _solve(work.curvature[1], lane, 0, work.system):
        out[1], out[2] = x[0], 0
        for i in range(components):
            for j in range(components):
                out[2] += x[i] * x[j] * work.curvature[2, max(i, j), min(i, j), lane]
    for unit in range(len(work.by_unit)):
        out[3 + size + unit] = work.by_unit[unit, lane]


@lean_kernel
def _maximise(units: Units, start: NDArray[np.float64], held: int, work: _Work, out: NDArray[np.float64]) -> None:
    """Each lane goes its own way, so that a result does not depend on its neighbours. out is [lane, result]."""
    likelihood, promise, length, is_done = work.progress[0], work.progress[1], work.progress[2], work.progress[3]
    for i in range(len(start)):
        store(work.trial, i, start[i])
    store(work.progress, 0, -np.inf)
    for row in range(1, 4):
        store(work.progress, row, 0.0)
    for _ in range(_MOST_EVALUATIONS):
        store(work.progress, 4, _evaluate(units, work))
        running = 0
        for lane in range(LANES):
            if is_done[lane]:
                continue
            if work.progress[4, lane] >= likelihood[lane] + 0.05 * length[lane] * promise[lane] - 1e-10:
                likelihood[lane] = work.progress[4, lane]
                for i in range(len(start)):
                    work.best[i, lane] = work.trial[i, lane]
                promise[lane] = _plan_step(units.floor, held, work, lane)
                if promise[lane] < _CONVERGED:
                    _record(work, lane, len(units.floor), out[lane])
                is_done[lane] = not promise[lane] >= _CONVERGED
            else:
                length[lane] /= 2
                is_done[lane] = length[lane] == 0
            if not is_done[lane]:
                running += 1
                for i in range(len(start)):
                    value = work.best[i, lane] + length[lane] * work.step[i, lane]
                    on_floor = i < len(units.floor) and value < units.floor[i] + 1e-12
                    work.trial[i, lane] = units.floor[i] if on_floor else value
        if not running:
            return


def fit_components(
    units: Units, totals: Totals, start: NDArray[np.float64], held: int = 0, by_unit: bool = False
) -> Fit:
    """Maximise from `start`, with the first `held` components staying as they are."""
    components, parameters, size = len(units.floor), len(start), int(units.sizes.max())
    slots, kept = int(units.slots.max()) + 1, len(units.sizes) * by_unit
    shapes: list[Any] = [slots, parameters, components * size**2, size**2 + size, components * size**2]
    shapes += [
        (2 + 2 * components) * size,
        components,
        parameters,
        (3, parameters, parameters),
        kept,
        parameters,
        parameters,
        5,
    ]
    arrays: list[Any] = [aligned(tuple(np.atleast_1d(shape)), np.float64) for shape in shapes]
    work = _Work(*arrays, np.empty((parameters + 1, parameters)))  # type: ignore[call-arg]
    batches, _, rows, _ = totals.values.shape
    out = np.full((batches, rows, LANES, 3 + parameters + kept), np.nan)
    for batch, row in np.ndindex(batches, rows):
        work.sharing[:] = totals.values[batch, totals.first : totals.first + slots, row]
        _maximise(units, start, (1 << held) - 1, work, out[batch, row])
    out = np.moveaxis(out, -1, 0)
    return Fit(out[0], out[1], out[2], out[3 : 3 + parameters], out[3 + parameters :])
