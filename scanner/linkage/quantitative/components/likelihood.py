"""The normal likelihood of variance components and its derivatives, for 16 sets of IBD sharing at once.

A unit is a set of measured relatives with covariance V = Σ θₖAₖ and mean Xβ. With r the residuals
and w = V⁻¹r, the score of θₖ is (w′Aₖw − tr V⁻¹Aₖ)/2, the expected information is tr(V⁻¹AₖV⁻¹Aₗ)/2,
and the observed information is w′AₖV⁻¹Aₗw less the expected.

To condition a family on its probands, they come just before it as a unit whose log likelihood is subtracted.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import Vector, accumulate, fast_log, load, log, select, splat, store

# a + ln b, and how many people's determinants are in b: logarithms are dear, so they are taken seldom.
Deviance = tuple[Vector, Vector, int]


class Units(NamedTuple):
    """A model's data: the covariance matrices, design and trait of each set of measured relatives, end to end."""

    sizes: NDArray[np.int64]  # [unit]
    # Each unit's A[component, i, j] in turn: a slot if the entry differs between loci, else -1 and a constant.
    slots: NDArray[np.int32]
    constants: NDArray[np.float64]
    data: NDArray[np.float64]  # [person of each unit in turn, (X's columns, trait)]
    floor: NDArray[np.float64]  # [component]
    residual: int  # the component whose A is the identity
    signs: NDArray[np.float64]  # [unit]: 1, or −1 for probands


class Work(NamedTuple):
    """The inputs, scratch space and results of `evaluate`. Each array has a further last axis of 16 lanes."""

    sharing: NDArray[np.float64]  # [slot]
    trial: NDArray[np.float64]  # [parameter]
    matrices: NDArray[np.float64]  # [component, i, j], of the unit in hand
    inverse: NDArray[np.float64]  # [i, j]
    turned: NDArray[np.float64]  # [component, i, j]: V⁻¹A
    vectors: NDArray[np.float64]  # [r, w, each Aw, each V⁻¹Aw][i]
    own: NDArray[np.float64]  # [component]: the score of the family in hand
    score: NDArray[np.float64]  # [parameter], summed over units like the rest
    curvature: NDArray[np.float64]  # [(observed, expected, Σ own × own), parameter, parameter]
    by_unit: NDArray[np.float64]
    traits: NDArray[np.float64]  # [person]: where the lanes hold different families; else empty


@inline
def dot(a: NDArray[np.float64], i: int, b: NDArray[np.float64], j: int, count: int) -> Vector:
    """Return, in each lane, the dot product of `count` rows of a from row i with those of b from row j."""
    total = load(a, i) * load(b, j)
    for k in range(1, count):
        total += load(a, i + k) * load(b, j + k)
    return total


@inline
def trait(data: NDArray[np.float64], work: Work, person: int) -> Vector:
    """Return a person's trait in each lane: from `work.traits` if there are any, or else from data's last column."""
    return load(work.traits, person) if len(work.traits) else splat(unwrapped(data)[person, data.shape[1] - 1])


@inline
def invert(v: NDArray[np.float64], n: int) -> tuple[Vector, Vector]:
    """Invert the symmetric n × n matrix in v's rows in place, by sweeping its lower triangle.

    Returns a and b such that the determinant is exp(a)·b, which is NaN unless the matrix is positive definite. The n
    rows after the matrix are scratch.
    """
    logs, determinant = splat(0.0), splat(1.0)
    for k in range(n):
        pivot = select(load(v, k * n + k) > 1e-12, load(v, k * n + k), np.nan)
        determinant, scale = determinant * pivot, 1 / pivot
        if k & 15 == 15:  # a large family's determinant would leave float64's range
            logs, determinant = logs + log(determinant), splat(1.0)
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
    return logs, determinant


@inline
def _weigh_residuals(units: Units, work: Work, entry: int, person: int, n: int) -> tuple[Vector, Vector]:
    """Set out a unit's A, V⁻¹, r and w. Returns a and b such that a + ln b is r′V⁻¹r + ln |V|."""
    slots, constants, data = unwrapped(units.slots), unwrapped(units.constants), unwrapped(units.data)
    components, columns = len(units.floor), data.shape[1] - 1
    for cell in range(n * n):
        store(work.inverse, cell, 0.0)
    for k in range(components):
        for cell in range(n * n):
            at = k * n * n + cell
            value = load(work.sharing, slots[entry + at]) if slots[entry + at] >= 0 else splat(constants[entry + at])
            store(work.matrices, at, value)
            accumulate(work.inverse, cell, load(work.trial, k) * value)
    for i in range(n):
        store(work.vectors, i, trait(data, work, person + i))
    for column in range(columns):
        for i in range(n):
            accumulate(work.vectors, i, load(work.trial, components + column) * -data[person + i, column])
    logs, determinant = invert(work.inverse, n)
    for i in range(n):
        store(work.vectors, n + i, dot(work.inverse, i * n, work.vectors, 0, n))
    return logs + dot(work.vectors, 0, work.vectors, n, n), determinant


@inline
def _add_derivatives(units: Units, work: Work, person: int, n: int, sign: float) -> None:
    """Add a unit that `_weigh_residuals` has set out to `work.score` and `work.curvature`, times `sign`."""
    a, inverse, turned, vectors = work.matrices, work.inverse, work.turned, work.vectors
    components, parameters = len(units.floor), len(work.trial)
    plane = parameters * parameters
    for k in range(components):
        aw, vaw, trace = (2 + k) * n, (2 + components + k) * n, splat(0.0)
        for i in range(n):
            if k == units.residual:
                store(vectors, aw + i, load(vectors, n + i))
                for j in range(n):
                    store(turned, (k * n + i) * n + j, load(inverse, i * n + j))
            else:
                store(vectors, aw + i, dot(a, (k * n + i) * n, vectors, n, n))
                for j in range(n):
                    store(turned, (k * n + i) * n + j, dot(inverse, i * n, a, (k * n + j) * n, n))
            trace += load(turned, (k * n + i) * n + i)
        for i in range(n):
            store(vectors, vaw + i, dot(inverse, i * n, vectors, aw, n))
        own = 0.5 * sign * (dot(vectors, n, vectors, aw, n) - trace)
        accumulate(work.own, k, own)
        accumulate(work.score, k, own)
        for m in range(k + 1):
            expected = splat(0.0)
            for i in range(n):
                for j in range(n):
                    expected += load(turned, (k * n + i) * n + j) * load(turned, (m * n + j) * n + i)
            cell = k * parameters + m
            accumulate(work.curvature, cell, sign * (dot(vectors, vaw, vectors, (2 + m) * n, n) - 0.5 * expected))
            accumulate(work.curvature, plane + cell, 0.5 * sign * expected)
            if sign > 0:
                accumulate(work.curvature, 2 * plane + cell, load(work.own, k) * load(work.own, m))
    for k in range(components if sign > 0 else 0):
        store(work.own, k, 0.0)
    add_mean_derivatives(units.data, work, components, person, n, sign)


@inline
def add_mean_derivatives(
    data: NDArray[np.float64], work: Work, components: int, person: int, n: int, sign: float
) -> None:
    """Add a unit to the score of β, and to its rows of the observed information."""
    data, inverse, vectors, parameters = unwrapped(data), work.inverse, work.vectors, len(work.trial)
    for column in range(parameters - components):
        row = (components + column) * parameters
        accumulate(work.score, components + column, sign * _times_column(vectors, n, data, person, column, n))
        for k in range(components):
            cross = _times_column(vectors, (2 + components + k) * n, data, person, column, n)
            accumulate(work.curvature, row + k, sign * cross)
        for i in range(n):
            store(vectors, i, _times_column(inverse, i * n, data, person, column, n))
        for other in range(column + 1):
            accumulate(
                work.curvature, row + components + other, sign * _times_column(vectors, 0, data, person, other, n)
            )


@inline
def _times_column(
    rows: NDArray[np.float64], row: int, data: NDArray[np.float64], person: int, column: int, n: int
) -> Vector:
    total = load(rows, row) * data[person, column]
    for i in range(1, n):
        total += load(rows, row + i) * data[person + i, column]
    return total


@inline
def clear_sums(work: Work) -> None:
    for row in range(3 * len(work.trial) * len(work.trial)):
        store(work.curvature, row, 0.0)
    for row in range(len(work.score)):
        store(work.score, row, 0.0)
    for row in range(len(work.own)):
        store(work.own, row, 0.0)


@inline
def add_deviance(work: Work, so_far: Deviance, own: tuple[Vector, Vector], unit: int, n: int, sign: float) -> Deviance:
    """Return the deviance so far with that of a unit of n people, own[0] + ln own[1], added times `sign`."""
    distance, determinant = (0 - own[0], 1 / own[1]) if sign < 0 else own
    if len(work.by_unit):
        store(work.by_unit, unit, -0.5 * (distance + log(determinant)))
    if so_far[2] + n > 20:
        return so_far[0] + distance + fast_log(so_far[1] * determinant), splat(1.0), 0
    return so_far[0] + distance, so_far[1] * determinant, so_far[2] + n


@inline
def finish(work: Work, components: int, deviance: Deviance) -> Vector:
    """Copy the information of β, which is the same observed and expected. Returns the log likelihood."""
    parameters = len(work.trial)
    for row in range(components, parameters):
        for cell in range(row * parameters + components, row * parameters + row + 1):
            store(work.curvature, parameters * parameters + cell, load(work.curvature, cell))
    return -0.5 * (deviance[0] + log(deviance[1]))


@lean_routine
def evaluate(units: Units, work: Work) -> Vector:
    """The log likelihood at `work.trial`, with derivatives in `work.score` and the lower half of `work.curvature`."""
    clear_sums(work)
    components, deviance, entry, person = len(units.floor), (splat(0.0), splat(1.0), 0), 0, 0
    for unit, n in enumerate(units.sizes):
        sign = units.signs[unit]
        if n == 2:  # the commonest size, for which the compiler then unrolls every loop
            own = _weigh_residuals(units, work, entry, person, 2)
            _add_derivatives(units, work, person, 2, sign)
        else:
            own = _weigh_residuals(units, work, entry, person, n)
            _add_derivatives(units, work, person, n, sign)
        deviance = add_deviance(work, deviance, own, unit, n, sign)
        entry, person = entry + components * n * n, person + n
    return finish(work, components, deviance)
