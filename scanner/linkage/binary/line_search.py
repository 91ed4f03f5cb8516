"""Maximise a log likelihood of one parameter, in every lane at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import inline, lean_kernel
from scanner.inheritance.simd.vector import (
    Vector,
    absolute,
    aligned,
    any_lane,
    exp,
    load,
    log,
    prefetch,
    select,
    splat,
    store,
    widen,
)
from scanner.inheritance.terms import Totals

_MOST_STEPS = 200
# A flat likelihood would follow rounding errors, which are alike in every family, all the way to a bound.
_DUST = 2e-5


@inline
def _step(
    delta: Vector, low: Vector, high: Vector, moving: Vector, slope: Vector, curvature: Vector
) -> tuple[Vector, ...]:
    """Take a Newton step inside the bracket `low` to `high`, and return the new δ, `low`, `high` and `moving`.

    A lane that has converged stays put, whatever its neighbours do.
    """
    low, high = select(slope > 0, delta, low), select(slope < 0, delta, high)
    room = select(slope > 0, high, low) - delta
    newton = slope / select(curvature > 1e-30, curvature, 1e-30)
    step = select(absolute(newton) < 0.9 * absolute(room), newton, 0.9 * room)
    step = select(absolute(step) > 1, step / absolute(step), step)
    moved = select(moving, delta + step, delta)
    return moved, low, high, moving & ((moved - delta) * slope > 1e-7)


@inline
def _log_product(delta: Vector, x: NDArray[Any]) -> Vector:
    """Σ ln(1 + δx). Logarithms are dear, so a lane takes one only before its product could leave float64's range."""
    total, product = splat(0.0), splat(1.0)
    for family in range(len(x)):
        product *= 1 + delta * widen(load(x, family))
        if family & 3 == 3:
            is_far = (product < 1e-100) | (product > 1e100)
            if any_lane(is_far):
                total, product = total + log(select(is_far, product, 1.0)), select(is_far, 1.0, product)
    return total + log(product)


@lean_kernel
def _fit_linear(
    values: NDArray[Any],
    first: int,
    offset: float,
    bounds: tuple[float, float],
    x: NDArray[Any],
    out: NDArray[np.float64],
) -> None:
    """Maximise Σ ln(1 + δx) over len(x) slots from `first`, with x = slot + offset; out is [(δ, maximum), ...]."""
    batches, slots, rows, _ = values.shape
    zero = splat(x.dtype.type(0))
    for batch in range(batches):
        for row in range(rows):
            slope = curvature = delta = zero
            for family in range(len(x)):
                at = (batch * slots + first + family) * rows + row
                prefetch(values, at + 1)  # for the next row: these lie too far apart for the processor to foresee
                own = load(values, at) + offset
                own = select(absolute(own) < _DUST, zero, own)
                store(x, family, own)
                slope, curvature = slope + own, curvature + own * own
            low, high, moving = zero + bounds[0], zero + bounds[1], zero == 0
            for _ in range(_MOST_STEPS):
                delta, low, high, moving = _step(delta, low, high, moving, slope, curvature)
                if not any_lane(moving):
                    break
                slope = curvature = zero
                for family in range(len(x)):
                    ratio = load(x, family) / (1 + delta * load(x, family))
                    slope, curvature = slope + ratio, curvature + ratio * ratio
            store(out[0], batch * rows + row, widen(delta))
            store(out[1], batch * rows + row, select(moving, np.nan, _log_product(widen(delta), x)))


def fit_linear(totals: Totals, families: int, low: float, high: float, offset: float = 0.0) -> NDArray[np.float64]:
    """Maximise Π (1 + δ (slot + offset)) over δ from `low` to `high`, for the tally's first `families` slots.

    Returns δ and the natural log of the maximum, as [2, batch, row, lane]. The log is NaN if the search did not
    converge.
    """
    out = totals.new_result(2)
    _fit_linear(totals.values, totals.first, offset, (low, high), aligned((families,), totals.values.dtype), out)
    return out


@inline
def _tilted(
    weights: NDArray[np.float64], row: int, tilt: NDArray[np.float64], z: NDArray[np.float64], start: int, stop: int
) -> tuple[Vector, ...]:
    """Total, mean and variance of classes `start` to `stop`, with probabilities from `row` on times the tilt."""
    total = first = second = splat(0.0)
    for k in range(start, stop):
        weight = load(weights, row + k - start) * load(tilt, k)
        total, first, second = total + weight, first + weight * z[k], second + weight * (z[k] * z[k])
    scale = 1 / total
    return total, first * scale, second * scale - first * scale * first * scale


@lean_kernel
def _fit_exponential(
    values: NDArray[Any],
    first: int,
    kinds: NDArray[np.int64],
    z: NDArray[np.float64],
    prior: NDArray[np.float64],
    bound: float,
    tilt: NDArray[np.float64],
    posterior: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None:
    batches, slots, rows, _ = values.shape
    zero = splat(0.0)
    for batch in range(batches):
        for row in range(rows):
            for slot in range(len(posterior)):
                store(posterior, slot, widen(load(values, (batch * slots + first + slot) * rows + row)))
            delta, low, high, moving, maximum = zero, zero - bound, zero + bound, zero == 0, zero
            for _ in range(_MOST_STEPS):
                is_last, slope, curvature, slot = not any_lane(moving), zero, zero, 0
                for kind in range(len(kinds)):
                    start, stop = kinds[kind, 0], kinds[kind, 1]
                    for k in range(start, stop):
                        store(tilt, k, exp(delta * z[k]))
                    null = _tilted(prior, start, tilt, z, start, stop)
                    for _ in range(kinds[kind, 2]):
                        own = _tilted(posterior, slot, tilt, z, start, stop)
                        shift, shrinkage = own[1] - null[1], null[2] - own[2]
                        is_dust = (absolute(shift) < _DUST) & (absolute(shrinkage) < 10 * _DUST) & (delta == 0)
                        slope, curvature = slope + select(is_dust, zero, shift), curvature + shrinkage
                        if is_last:
                            # Rounding leaves the probabilities' sum off 1, which would matter near δ = 0.
                            mass = zero
                            for k in range(stop - start):
                                mass += load(posterior, slot + k)
                            maximum += log(own[0] / (null[0] * mass))
                        slot += stop - start
                if is_last:
                    break
                delta, low, high, moving = _step(delta, low, high, moving, slope, curvature)
            store(out[0], batch * rows + row, delta)
            store(out[1], batch * rows + row, select(moving, np.nan, maximum))


def fit_exponential(
    totals: Totals, kinds: NDArray[np.int64], z: NDArray[np.float64], prior: NDArray[np.float64], bound: float
) -> NDArray[np.float64]:
    """Maximise Π E(exp δz | markers)/E(exp δz) over δ within ±`bound`.

    Returns δ and the natural log of the maximum, as [2, batch, row, lane].

    A row of `kinds` gives a range of the classes, which have scores `z` and probabilities `prior`, and
    the number of families that have those classes. The slots hold their probabilities, family by family.
    """
    out, slots = totals.new_result(2), int((kinds[:, 1] - kinds[:, 0]) @ kinds[:, 2])
    tilt, priors, posterior = (aligned((rows,), np.float64) for rows in (len(z), len(z), slots))
    priors[:] = prior[:, None]
    _fit_exponential(totals.values, totals.first, kinds, z, priors, bound, tilt, posterior, out)
    return out
