"""The forward-backward pass over all states of a small family, for 16 replicates at once, in float32."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.gene_drop import Drop, drop_genes
from scanner.inheritance.jit import inline, lean_kernel, lean_routine
from scanner.inheritance.lane_emission import Programs, Scratch, component, run_program
from scanner.inheritance.recombination import Sweeps, recombine
from scanner.inheritance.unwrapped import unwrapped
from scanner.inheritance.vector import LANES, Vector, absolute, load, select, set_flush_to_zero, splat, store

_SEGMENT_BYTES = 256 << 20  # longer chromosomes are cut into segments, and all but the last computed twice
_BATCHES_IN_CACHE = 4  # whose totals stay in cache while the families take turns
_MOST_ROUNDING = 5e-4
_ZERO, _ONE = np.float32(0), np.float32(1)


class Route(NamedTuple):
    """`Loci`, in float32."""

    marker: NDArray[np.int64]
    position: NDArray[np.int64]
    odds: NDArray[np.float32]


class Workspace(NamedTuple):
    emission: Scratch
    sums: NDArray[np.float32]  # [table]
    # Rows of `states` vectors: the backward message; a checkpoint for each segment; then for each locus
    # of the segment in hand, the forward message and the rescaled emission.
    messages: NDArray[np.float32]
    segment: int  # loci


@inline
def _total(x: NDArray[np.float32], row: int, states: int) -> Vector:
    total = splat(_ZERO)
    for v in range(states):
        total += load(x, row + v)
    return total


@inline
def _forward(
    route: Route,
    programs: Programs,
    family: int,
    calls: NDArray[np.int16],
    sweeps: Sweeps,
    states: int,
    first: int,
    before: int,
    row: int,
    work: Workspace,
) -> int:
    """Fill the segment from locus `first` on, given the message in row `before`; return the row of its last."""
    x, code, start = work.messages, unwrapped(programs.code), unwrapped(programs.start)
    walks, products, total = work.emission.walks, work.emission.products, _total(x, before, states)
    for locus in range(first, min(first + work.segment, len(route.marker))):
        marker = unwrapped(route.marker)[locus]
        at = start[family, marker] if marker >= 0 else 0
        at = run_program(programs, at, max(marker, 0), calls[max(marker, 0)], work.emission)
        recombine(x, before, row, states, sweeps, unwrapped(route.odds)[locus], row + 2 * states)
        scale, total = _ONE / total, splat(_ZERO)
        for v in range(states):
            emission = component(walks, code[at], code[at + 1]) * (load(products, code[at + 2]) * scale)
            at += 3
            message = load(x, row + v) * emission
            store(x, row + v, message)
            store(x, row + states + v, emission)
            total += message
        before, row = row, row + 2 * states
    return before


@inline
def _backward(x: NDArray[np.float32], row: int, tables: NDArray[np.float32], sums: NDArray[np.float32]) -> Vector:
    """Sum the tables[state, table] over the posterior, and return its mass; the backward message takes in the emission.

    Nearly every test needs at most two tables, so those share the sweep that must be made anyway.
    """
    tables, states = unwrapped(tables), len(tables)
    for first in range(2, tables.shape[1], 4):
        a = b = c = d = splat(_ZERO)
        for v in range(states):
            posterior = load(x, row + v) * load(x, v)
            a += posterior * tables[v, first]
            b += posterior * tables[v, first + 1]
            c += posterior * tables[v, first + 2]
            d += posterior * tables[v, first + 3]
        for offset, total in enumerate((a, b, c, d)):
            store(sums, first + offset, total)
    mass = a = b = splat(_ZERO)
    for v in range(states):
        backward = load(x, v)
        posterior = load(x, row + v) * backward
        store(x, v, backward * load(x, row + states + v))
        mass += posterior
        a += posterior * tables[v, 0]
        b += posterior * tables[v, 1]
    store(sums, 0, a)
    store(sums, 1, b)
    return mass


@inline
def _tally(
    sums: NDArray[np.float32], mass: Vector, slots: NDArray[np.int64], position: int, totals: NDArray[np.float32]
) -> None:
    slots, scale = unwrapped(slots), _ONE / mass
    for table in range(len(slots)):
        mean = load(sums, table) * scale
        if slots[table, 0] >= 0:
            row = slots[table, 0] * totals.shape[1] + position
            store(totals, row, load(totals, row) + mean)
        if slots[table, 1] >= 0:
            row = slots[table, 1] * totals.shape[1] + position
            store(totals, row, load(totals, row) + mean * mean)


@lean_routine
def _smooth(
    route: Route,
    programs: Programs,
    family: int,
    sweeps: Sweeps,
    calls: NDArray[np.int16],
    tables: NDArray[np.float32],
    slots: NDArray[np.int64],
    work: Workspace,
    totals: NDArray[np.float32],
) -> Vector:
    """From calls[marker, slot, lane], add one family's terms to totals[slot, position, lane].

    Both directions use the forward scale, so the posterior's mass stays 1 unless float32 has run out
    of range. Returns the number of loci at which it jumps.
    """
    x, states, loci = work.messages, len(tables), len(route.marker)
    segments, jumps, former = (loci + work.segment - 1) // work.segment, splat(_ZERO), splat(_ONE)
    for v in range(states):
        store(x, states + v, _ONE)
    for visit in range(2 * segments - 1):  # up the segments, then down again
        segment = min(visit, 2 * segments - 2 - visit)
        first, checkpoint = segment * work.segment, (1 + segment) * states
        row = _forward(route, programs, family, calls, sweeps, states, first, checkpoint, (1 + segments) * states, work)
        if visit < segments - 1:
            for v in range(states):
                store(x, checkpoint + states + v, load(x, row + v))
            continue
        if visit == segments - 1:
            scale = _ONE / _total(x, row, states)
            for v in range(states):
                store(x, v, scale)
        for locus in range(min(first + work.segment, loci) - 1, first - 1, -1):
            mass, position = _backward(x, row, tables, work.sums), unwrapped(route.position)[locus]
            recombine(x, 0, 0, states, sweeps, unwrapped(route.odds)[locus], row - 2 * states)
            jumps, former = select(absolute(mass - former) < _MOST_ROUNDING, jumps, jumps + _ONE), mass
            if position >= 0:
                _tally(work.sums, mass, slots, position, totals)
            row -= 2 * states
    return jumps


@lean_kernel
def drop_and_smooth(
    drop: Drop,
    first: int,
    route: Route,
    programs: Programs,
    sweeps: Sweeps,
    tables: NDArray[np.float32],
    slots: NDArray[np.int64],
    work: Workspace,
    totals: NDArray[np.float32],
    jumps: NDArray[np.float32],
) -> None:
    """Draw and analyse batches of replicates from `first` on, adding to totals[batch, ...] and jumps[batch, lane].

    `tables` is [family, state, table], and `slots` [family, table, (for the mean, for its square)].
    """
    formerly = set_flush_to_zero(True)
    for tile in range(0, len(totals), _BATCHES_IN_CACHE):
        for family in range(len(tables)):
            for batch in range(tile, min(tile + _BATCHES_IN_CACHE, len(totals))):
                drop_genes(drop, family, first + batch * LANES)
                own = _smooth(
                    route, programs, family, sweeps, drop.alleles, tables[family], slots[family], work, totals[batch]
                )
                store(jumps, batch, load(jumps, batch) + own)
    set_flush_to_zero(formerly)


def segment_length(states: int, loci: int) -> int:
    return min(loci, max(1, _SEGMENT_BYTES // (128 * states)))


def lane_tables(tables: NDArray[np.float32]) -> NDArray[np.float32]:
    """From [family, table, state] to the layout that the pass reads."""
    laid_out = np.zeros((len(tables), tables.shape[2], tables.shape[1] + (2 - tables.shape[1]) % 4), np.float32)
    laid_out[:, :, : tables.shape[1]] = tables.mT
    return laid_out
