"""A quicker form of the likelihood in `likelihood.py`, for the usual model V = qΠ + eI + gK.

On the axes of `axes.py`, the expected information of e and g takes no product of matrices.
That of q follows from theirs, since qV⁻¹Π + eV⁻¹ + gV⁻¹K = I.
"""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import Vector, accumulate, load, select, splat, store
from scanner.linkage.quantitative.components.axes import Rotated
from scanner.linkage.quantitative.components.likelihood import (
    Work,
    add_deviance,
    add_mean_derivatives,
    clear_sums,
    dot,
    finish,
    invert,
    trait,
)

# Below this share of e + g, dividing by q would lose too many digits, and V⁻¹ is as good as diagonal.
_SMALL = 1e-4
# Rows of `Work.turned` for sums over units: each tr V⁻¹A, then tr V⁻¹AV⁻¹B for ee, ge and gg, and for qq, eq and gq.
_TRACES, _POLYGENIC, _LOCUS, _SUMS = 0, 3, 6, 9


@inline
def _residual(data: NDArray[np.float64], work: Work, axis: int) -> Vector:
    data, columns = unwrapped(data), data.shape[1] - 1
    residual = trait(data, work, axis)
    for column in range(columns):
        residual -= load(work.trial, 3 + column) * data[axis, column]
    return residual


@inline
def _add_scores(work: Work, scores: tuple[Vector, ...], sign: float, needs_sandwich: bool) -> None:
    """Add a unit's scores of q, e and g to `work.score`, and if needed their products to the sandwich's sums."""
    parameters = len(work.trial)
    for k in range(3):
        accumulate(work.score, k, scores[k] * sign)
    for k in range(3 if needs_sandwich else 0):
        accumulate(work.own, k, scores[k] * sign)
        for m in range(k + 1 if sign > 0 else 0):
            accumulate(work.curvature, (2 * parameters + k) * parameters + m, load(work.own, k) * load(work.own, m))
    for k in range(3 if sign > 0 and needs_sandwich else 0):
        store(work.own, k, 0.0)


@inline
def _add_outer(work: Work, at: int, p: Vector, d: float, weight: Vector) -> None:
    """Add weight × aa′, with a = (p, 1, d), to the lower triangle that begins at a cell of the curvature."""
    row, by_p = len(work.trial), weight * p
    accumulate(work.curvature, at, by_p * p)
    accumulate(work.curvature, at + row, by_p)
    accumulate(work.curvature, at + row + 1, weight)
    accumulate(work.curvature, at + 2 * row, by_p * d)
    accumulate(work.curvature, at + 2 * row + 1, weight * d)
    accumulate(work.curvature, at + 2 * row + 2, weight * (d * d))


@inline
def _add_diagonal(units: Rotated, work: Work, entry: int, person: int, n: int, sign: float) -> tuple[Vector, Vector]:
    """Add the derivatives of a unit whose V is diagonal. Returns a and b such that a + ln b is r′V⁻¹r + ln |V|."""
    data, size = unwrapped(units.data), len(work.trial)
    distance, determinant = splat(0.0), splat(1.0)
    q = e = g = distance
    for i in range(n):
        p, d = load(work.sharing, entry + 2 * i), unwrapped(units.kinship)[person + i]
        variance = load(work.trial, 0) * p + load(work.trial, 1) + load(work.trial, 2) * d
        residual, inverse = _residual(data, work, person + i), 1 / select(variance > 1e-12, variance, np.nan)
        w, signed = residual * inverse, inverse * sign
        distance, determinant, score = distance + residual * w, determinant * variance, 0.5 * (w * w - inverse)
        q, e, g = q + score * p, e + score, g + score * d
        _add_outer(work, 0, p, d, (w * w - 0.5 * inverse) * signed)
        _add_outer(work, size * size, p, d, 0.5 * inverse * signed)
        for column in range(size - 3):
            row, x = (3 + column) * size, data[person + i, column]
            accumulate(work.score, 3 + column, w * (sign * x))
            accumulate(work.curvature, row, w * signed * x * p)
            accumulate(work.curvature, row + 1, w * signed * x)
            accumulate(work.curvature, row + 2, w * signed * x * d)
            for other in range(column + 1):
                accumulate(work.curvature, row + 3 + other, signed * (x * data[person + i, other]))
    _add_scores(work, (q, e, g), sign, units.needs_sandwich)
    return distance, determinant


@inline
def _weigh_residuals(units: Rotated, work: Work, entry: int, person: int, n: int) -> tuple[Vector, Vector]:
    """Set out a unit's Π, V⁻¹, r and w. Returns a and b such that a + ln b is r′V⁻¹r + ln |V|."""
    kinship = unwrapped(units.kinship)
    for i in range(n):
        for j in range(i + 1):
            pi = load(work.sharing, entry + j)
            store(work.matrices, i * n + j, pi)
            store(work.matrices, j * n + i, pi)
            store(work.inverse, i * n + j, load(work.trial, 0) * pi)
        accumulate(work.inverse, i * n + i, load(work.trial, 1) + load(work.trial, 2) * kinship[person + i])
        store(work.vectors, i, _residual(units.data, work, person + i))
        entry += i + 1
    logs, determinant = invert(work.inverse, n)
    for i in range(n):
        store(work.vectors, n + i, dot(work.inverse, i * n, work.vectors, 0, n))
    return logs + dot(work.vectors, 0, work.vectors, n, n), determinant


@inline
def _add_traces(work: Work, kinship: NDArray[np.float64], person: int, n: int, sign: float) -> tuple[Vector, ...]:
    """Add a unit to the sums. Those of the locus take V⁻¹ as diagonal. Returns its own three tr V⁻¹A."""
    pi, inverse, sums = work.matrices, work.inverse, work.turned
    q = e = g = ee = ge = gg = qq = eq = gq = splat(0.0)
    for i in range(n):
        w, p, d = load(inverse, i * n + i), load(pi, i * n + i), kinship[person + i]
        squares, weighted, near = w * w * 0.5, w * w * (0.5 * d), p * p * w * 0.5
        for j in range(i):
            entry = load(inverse, i * n + j)
            squares, weighted = squares + entry * entry, weighted + entry * entry * kinship[person + j]
        q, e, g = q + w * p, e + w, g + w * d
        for j in range(i):
            other = load(pi, i * n + j)
            q, near = q + (other + other) * load(inverse, i * n + j), near + other * other * load(inverse, j * n + j)
        ee, ge, gg = ee + squares * 2.0, ge + squares * d + weighted, gg + weighted * (2 * d)
        qq, eq, gq = qq + near * (w + w), eq + w * w * p, gq + w * w * p * d
    for row, value in enumerate((q, e, g, ee, ge, gg, qq, eq, gq)):
        accumulate(sums, row, value * sign)
    return q, e, g


@inline
def _add_derivatives(units: Rotated, work: Work, person: int, n: int, sign: float) -> None:
    vectors, kinship, parameters = work.vectors, unwrapped(units.kinship), len(work.trial)
    traces = _add_traces(work, kinship, person, n, sign)
    for i in range(n):
        store(vectors, 2 * n + i, dot(work.matrices, i * n, vectors, n, n))
        store(vectors, 3 * n + i, load(vectors, n + i))
        store(vectors, 4 * n + i, load(vectors, n + i) * kinship[person + i])
    for k in range(3):
        for i in range(n):
            store(vectors, (5 + k) * n + i, dot(work.inverse, i * n, vectors, (2 + k) * n, n))
        for m in range(k + 1):
            accumulate(work.curvature, k * parameters + m, sign * dot(vectors, (5 + k) * n, vectors, (2 + m) * n, n))
    q, e, g = dot(vectors, n, vectors, 2 * n, n), dot(vectors, n, vectors, n, n), dot(vectors, n, vectors, 4 * n, n)
    scores = 0.5 * (q - traces[0]), 0.5 * (e - traces[1]), 0.5 * (g - traces[2])
    _add_scores(work, scores, sign, units.needs_sandwich)
    add_mean_derivatives(units.data, work, 3, person, n, sign)


@inline
def _finish_curvature(work: Work) -> None:
    """Turn the sums into the expected information of the components, and take that from the observed."""
    sums, parameters = work.turned, len(work.trial)
    q, e, g = load(work.trial, 0), load(work.trial, 1), load(work.trial, 2)
    ee, ge, gg = load(sums, _POLYGENIC), load(sums, _POLYGENIC + 1), load(sums, _POLYGENIC + 2)
    is_small = q < (e + g) * _SMALL
    eq = select(is_small, load(sums, _LOCUS + 1), (load(sums, _TRACES + 1) - e * ee - g * ge) / q)
    gq = select(is_small, load(sums, _LOCUS + 2), (load(sums, _TRACES + 2) - e * ge - g * gg) / q)
    qq = select(is_small, load(sums, _LOCUS), (load(sums, _TRACES) - e * eq - g * gq) / q)
    expected = qq, eq, ee, gq, ge, gg
    for k in range(3):
        for m in range(k + 1):
            accumulate(work.curvature, (parameters + k) * parameters + m, 0.5 * expected[k * (k + 1) // 2 + m])
            accumulate(work.curvature, k * parameters + m, -0.5 * expected[k * (k + 1) // 2 + m])


@lean_routine
def evaluate_rotated(units: Rotated, work: Work) -> Vector:
    """Return the log likelihood and fill its derivatives, as `evaluate` does.

    `work.sharing` must come from `rotate_sharing`.
    """
    clear_sums(work)
    for row in range(_SUMS):
        store(work.turned, row, 0.0)
    deviance, entry, person = (splat(0.0), splat(1.0), 0), 0, 0
    for unit, n in enumerate(units.sizes):
        sign = units.signs[unit]
        if units.is_diagonal[unit]:
            own = _add_diagonal(units, work, entry, person, n, sign)
        else:
            own = _weigh_residuals(units, work, entry, person, n)
            _add_derivatives(units, work, person, n, sign)
        deviance = add_deviance(work, deviance, own, unit, n, sign)
        entry, person = entry + n * (n + 1) // 2, person + n
    _finish_curvature(work)
    return finish(work, 3, deviance)
