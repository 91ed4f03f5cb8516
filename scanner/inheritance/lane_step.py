"""One locus of the lane pass, forward and backward.

Messages are rows of one array `x`. A locus's record is its forward message, a row for the scale
that normalises it, and, if they are kept, its emissions. The work on each state is done within
the last sweep of recombination, while the state is in a register.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.jit import inline
from scanner.inheritance.lane_emission import Emissions, emission
from scanner.inheritance.recombination import Sweeps, last_odds, last_sweep, recombine
from scanner.inheritance.unwrapped import unwrapped
from scanner.inheritance.vector import Vector, load, splat, store

_ZERO, _ONE = np.float32(0), np.float32(1)


class Layout(NamedTuple):
    states: int
    keeps_emissions: bool  # or else the backward pass works them out again
    record: int  # rows
    segment: int  # loci between checkpoints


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
    for i in range(4):
        likelihood = emission(emissions, v + i) * scale
        message = priors[i] * likelihood
        store(x, row + v + i, message)
        if layout.keeps_emissions:
            store(x, row + layout.states + 1 + v + i, likelihood)
        total += message
    return total


@inline
def forward(
    x: NDArray[np.float32],
    layout: Layout,
    row: int,
    sweeps: Sweeps,
    odds: NDArray[np.float32],
    emissions: Emissions,
) -> None:
    """Fill the record at `row` from the one before, across an interval with these odds."""
    states, before, total = layout.states, row - layout.record, splat(_ZERO)
    source, ahead = recombine(x, before, row, states, sweeps[:-1], odds, row + layout.record)
    scale, last = load(x, before + states), last_odds(sweeps, odds)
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
    sweeps: Sweeps,
    odds: NDArray[np.float32],
    emissions: Emissions,
    tables: NDArray[np.float32],
    sums: NDArray[np.float32],
) -> Vector:
    """Bring the backward message, at row 0, to the record at `row`, and take in its emissions.

    Sums the tables[state, table] over the posterior, and returns its mass. Nearly every test needs at
    most two tables; for more, the posterior replaces the forward message and is read again.
    """
    states, before, tables = layout.states, row - layout.record, unwrapped(tables)
    _, ahead = recombine(x, 0, 0, states, sweeps[:-1], odds, before)
    scale, last = load(x, before + states), last_odds(sweeps, odds)
    found = splat(_ZERO), splat(_ZERO), splat(_ZERO)
    for v in range(0, states, 8):
        near, far = last_sweep(x, v, states, last, ahead + (v >> 1))
        found = _backward_four(x, layout, row, v, near, emissions, scale, tables, found)
        if states > 4:
            found = _backward_four(x, layout, row, v + 4, far, emissions, scale, tables, found)
    store(sums, 0, found[1])
    store(sums, 1, found[2])
    for first in range(2, tables.shape[1], 4):
        a = b = c = d = splat(_ZERO)
        for v in range(states):
            posterior = load(x, row + v)
            a += posterior * tables[v, first]
            b += posterior * tables[v, first + 1]
            c += posterior * tables[v, first + 2]
            d += posterior * tables[v, first + 3]
        for offset, total in enumerate((a, b, c, d)):
            store(sums, first + offset, total)
    return found[0]
