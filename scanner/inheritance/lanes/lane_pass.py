"""The forward-backward pass over all states of a small family, for 16 replicates at once, in float32."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance import LANES
from scanner.inheritance.gene_drop import Drop, drop_genes
from scanner.inheritance.lanes.emission import Emissions, Programs, Scratch
from scanner.inheritance.lanes.mistyped import marker_emissions
from scanner.inheritance.lanes.products import Features, LaneWeights, weigh_features
from scanner.inheritance.lanes.sib_pairs import SibPairs, smooth_pair
from scanner.inheritance.lanes.sibships import Sibships, smooth_sibship
from scanner.inheritance.lanes.step import Layout, Output, Route, backward, count_jumps, forward, tally
from scanner.inheritance.simd.jit import inline, lean_kernel
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import (
    Vector,
    accumulate,
    load,
    prefetch,
    set_flush_to_zero,
    splat,
    store,
)

_SEGMENT_BYTES = 256 << 20  # longer chromosomes are cut into segments, and all but the last computed twice
# Working emissions out twice halves the traffic with memory, and costs less for each state the more there are.
# So they are kept only in small families, and in middling ones whose records stay in cache.
_SMALL_STATES, _MIDDLING_STATES, _CACHE_BYTES = 32, 256, 8 << 20
_NEAR_BYTES = 2 << 20  # of records that the processor finds without being told to fetch them
ROW_BYTES = 4 * LANES
_MARKERS_IN_CACHE = 64  # whose calls outlast the messages that pass through
BATCHES_IN_CACHE = 4  # whose totals stay in cache while the families take turns
_ZERO, _ONE = np.float32(0), np.float32(1)


class Workspace(NamedTuple):
    """The scratch space of the lane pass, which one family after another uses."""

    emission: Scratch
    # The backward message; a checkpoint for each segment; the checkpoint in use; a record for each locus of a segment.
    messages: NDArray[np.float32]
    layout: Layout
    features: Features


class Asked(NamedTuple):
    """The terms of a run of families."""

    tables: NDArray[np.float32]  # [family or 1, state, table]
    slots: NDArray[np.int64]  # [family, table, 2], as in `Output`
    weights: LaneWeights
    first: int  # the first family's number among the weights


class Calls(NamedTuple):
    """One family's dropped alleles in 16 replicates, with the programs that turn them into emissions."""

    programs: Programs
    family: int
    alleles: NDArray[np.uint32]  # [marker, slot, lane]


@inline
def _copy(x: NDArray[np.float32], source: int, target: int, rows: int) -> None:
    for row in range(rows):
        store(x, target + row, load(x, source + row))


@inline
def _emissions(route: Route, calls: Calls, locus: int, way: int, scratch: Scratch) -> Emissions:
    """Run one locus's emission program. `way`, 1 forward or -1 back, says which marker's calls to prefetch."""
    (programs, family, alleles), marker = calls, unwrapped(route.marker)[locus]
    if len(alleles) > _MARKERS_IN_CACHE:
        for slot in range(alleles.shape[1]):
            prefetch(alleles, (marker + way) * alleles.shape[1] + slot)
    at = unwrapped(programs.start)[family, marker] if marker >= 0 else 0
    return marker_emissions(programs, programs.errors, at, max(marker, 0), alleles[max(marker, 0)], scratch)


@inline
def smooth(layout: Layout, route: Route, calls: Calls, work: Workspace, output: Output) -> Vector:
    """Run along the chromosome and back for one family in one batch, and give each position's means to the output.

    Both directions use the forward scale, so the posterior's mass is the same at every locus but for
    rounding. Returns the number of loci at which it jumps, which shows that float32 ran out of range.
    """
    x = work.messages
    states, loci, jumps, former = layout.states, len(route.marker), splat(_ZERO), splat(_ONE)
    segments = (loci + layout.segment - 1) // layout.segment
    emissions = Emissions(work.emission.steps, calls.programs.code, 0)
    for v in range(states):
        store(x, states + v, _ONE)
    store(x, 2 * states, np.float32(1 / states))
    for visit in range(2 * segments - 1):  # up the segments, then down again
        segment = min(visit, 2 * segments - 2 - visit)
        first, stop = segment * layout.segment, min((segment + 1) * layout.segment, loci)
        checkpoint, row = states + segment * (states + 1), states + segments * (states + 1)
        _copy(x, checkpoint, row, states + 1)
        for locus in range(first, stop):
            row, emissions = row + layout.record, _emissions(route, calls, locus, 1, work.emission)
            forward(x, layout, row, route, locus, emissions)
        if visit < segments - 1:
            _copy(x, row, checkpoint + states + 1, states + 1)
            continue
        if visit == segments - 1:
            for v in range(states):
                store(x, v, load(x, row + states))
        for locus in range(stop - 1, first - 1, -1):
            if not layout.keeps_emissions:
                emissions = _emissions(route, calls, locus, -1, work.emission)
            sums = backward(x, layout, row, route, locus, emissions, output.tables)
            jumps, former = count_jumps(jumps, sums[0], former if locus < loci - 1 else sums[0]), sums[0]
            position = unwrapped(route.position)[locus]
            if position >= 0:
                tally(x, row, sums, position, output)
            row -= layout.record
    return jumps


@lean_kernel
def drop_and_smooth(
    drop: Drop,
    first: int,
    route: Route,
    programs: Programs | None,
    pairs: SibPairs | None,
    sibships: Sibships | None,
    asked: Asked,
    work: Workspace,
    totals: NDArray[np.float32],
    jumps: NDArray[np.float32],
) -> None:
    """Draw and analyse batches of replicates from `first` on, for each family of `asked`.

    Adds the terms' means and squares to totals[batch, slot, position, lane], and counts in jumps[batch, lane] the loci
    at which float32 ran out of range. Two of `programs`, `pairs` and `sibships` are None, and their passes
    are not compiled.
    """
    formerly, layout, features, families = set_flush_to_zero(True), work.layout, work.features, len(asked.slots)
    # The smallest families get a copy in which the compiler knows these sizes, and so drops most loops.
    is_smallest = asked.tables.shape[1] == 4 and layout.keeps_emissions and len(route.sweeps) == 1
    for tile in range(0, len(totals), BATCHES_IN_CACHE):
        end = min(tile + BATCHES_IN_CACHE, len(totals))
        for family in range(families):
            tables = asked.tables[min(family, len(asked.tables) - 1)]
            for batch in range(tile, end):
                drop_genes(drop, family, first + batch * LANES)
                output = Output(tables, asked.slots[family], totals[batch], features.values[batch - tile])
                if pairs is not None:
                    accumulate(jumps, batch, smooth_pair(route, pairs, family, drop.alleles, work.messages, output))
                if sibships is not None:
                    own = smooth_sibship(route, sibships, family, drop.alleles, work.messages, output)
                    accumulate(jumps, batch, own)
                if programs is not None:
                    calls = Calls(programs, family, drop.alleles)
                    if is_smallest and programs.weights.shape[1] == LANES:
                        own = smooth(Layout(4, True, 1 + 2 * 4, layout.segment, False), route, calls, work, output)
                    else:
                        own = smooth(layout, route, calls, work, output)
                    accumulate(jumps, batch, own)
            in_hand = family % features.families + 1
            if asked.weights.pairs and (in_hand == features.families or family == families - 1):
                since = asked.first + family + 1 - in_hand
                for batch in range(tile, end):
                    weigh_features(asked.weights, features, batch - tile, since, in_hand, totals[batch])
    set_flush_to_zero(formerly)


def lay_out(states: int, loci: int) -> Layout:
    """Choose whether to keep the emissions, and how many loci go in a segment, for these numbers of states and loci."""
    keeps = states <= (_MIDDLING_STATES if 2 * ROW_BYTES * states * loci <= _CACHE_BYTES else _SMALL_STATES)
    record = 1 + states * (1 + keeps)
    segment = min(loci, max(1, _SEGMENT_BYTES // (ROW_BYTES * record)))
    return Layout(states, keeps, record, segment, fetches=ROW_BYTES * record * loci > _NEAR_BYTES)


def message_rows(layout: Layout, loci: int) -> int:
    """Return the rows, each of `ROW_BYTES`, that `Workspace.messages` needs for a chromosome of `loci` loci."""
    return layout.states + -(-loci // layout.segment) * (layout.states + 1) + (1 + layout.segment) * layout.record
