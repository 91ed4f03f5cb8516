"""Set up the lane pass for each group of a chromosome, within bounded memory."""

import math
import threading
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.gene_drop import GeneDrop
from scanner.inheritance.groups import FamilyBlock
from scanner.inheritance.lanes.emission import Programs, Scratch
from scanner.inheritance.lanes.lane_pass import (
    BATCHES_IN_CACHE,
    ROW_BYTES,
    Asked,
    Route,
    Workspace,
    drop_and_smooth,
    lay_out,
    message_rows,
)
from scanner.inheritance.lanes.products import TILE, Features, LaneWeights, feature_rows, lane_weights
from scanner.inheritance.lanes.programs import KEPT_BYTES, Linked, ProgramLibrary, allele_weights
from scanner.inheritance.loci import Loci
from scanner.inheritance.plan import Plan
from scanner.inheritance.simd.vector import LANES, aligned
from scanner.inheritance.summing.tables import GroupTables

# Of the features in hand. With few slots they should stay in cache; with many, the totals should be visited seldom.
_FEW_FEATURE_BYTES, _MOST_FEATURE_BYTES, _FEATURES_AT_ONCE = 256 << 10, 64 << 20, 128
_THREAD = threading.local()
_weights: WeakKeyDictionary[GroupTables, LaneWeights] = WeakKeyDictionary()


def _rows(name: str, count: int, dtype: type = np.float32) -> NDArray[Any]:
    """Scratch space that begins with two rows of ones. A thread keeps it, since fresh memory is slow to touch."""
    space = vars(_THREAD)
    if name not in space or len(space[name]) < count:
        space[name] = aligned((count,), dtype)
        space[name][:2] = 1
    return space[name]


def _features(weights: LaneWeights, positions: int) -> Features:
    each, positions = int(weights.bands[:, 0].sum()), positions + -positions % TILE
    if not each:
        return Features(weights.families, np.empty((BATCHES_IN_CACHE, 0, 0, LANES), np.float32))
    size = BATCHES_IN_CACHE * positions * each * ROW_BYTES
    wanted = max(_FEW_FEATURE_BYTES // size, min(len(weights.slots) * TILE, _FEATURES_AT_ONCE // weights.pairs))
    families = max(1, min(wanted, _MOST_FEATURE_BYTES // size))
    shape = BATCHES_IN_CACHE, positions, families * each | 1  # an odd stride spreads the positions over the cache
    return Features(families, _rows("features", math.prod(shape))[: math.prod(shape)].reshape(*shape, LANES))


def route_for(loci: Loci, plan: Plan) -> Route:
    odds = np.zeros((len(loci.odds) + 1, 4), np.float32)
    odds[:-1] = loci.odds
    return Route(loci.marker, loci.position, odds, plan.lane_sweeps)


def workspace(plan: Plan, loci: int, linked: Linked, features: Features) -> Workspace:
    layout, (factors, joins) = lay_out(plan.lane_states, loci), linked.most
    scratch = Scratch(_rows("alleles", 2 + 2 * factors, np.uint32), _rows("steps", 2 + 2 * (factors + joins)))
    return Workspace(scratch, _rows("messages", message_rows(layout, loci)), layout, features)


class Lanes:
    """Draws and analyses replicates of one chromosome, with its real pattern of missing calls."""

    def __init__(self, loci: Loci, drop: GeneDrop, library: ProgramLibrary) -> None:
        self._loci, self._drop, self._library = loci, drop, library
        self._alleles = cache(lambda ancestries: allele_weights(loci.chromosome.for_ancestries(ancestries), np.float32))
        self._linked: dict[tuple[GroupTables, range], Linked] = {}
        self._room = KEPT_BYTES

    def _link(self, tables: GroupTables, run: range, block: FamilyBlock) -> Linked:
        if (linked := self._linked.get((tables, run))) is None:
            rows = tables.group.rows[tables.asked[run.start : run.stop]] - block.first_row
            linked = self._library.link(tables.group.plan, block.typed[rows], self._loci.chromosome, np.float32)
            if self._room > 0:
                self._linked[tables, run], self._room = linked, self._room - linked.code.nbytes - linked.start.nbytes
        return linked

    def add(
        self,
        tables: GroupTables,
        block: FamilyBlock,
        first: int,
        row_of: NDArray[np.int64],
        totals: NDArray[np.float32],
        jumps: NDArray[np.float32],
    ) -> None:
        """Add a group's part of a block to totals[batch, row_of[slot], position, lane], from replicate `first` on."""
        group, loci = tables.group, self._loci
        if tables not in _weights:
            _weights[tables] = lane_weights(tables.products, tables.asked)
        weights = _weights[tables]._replace(slots=row_of[_weights[tables].slots])
        route, features = route_for(loci, group.plan), _features(weights, totals.shape[2])
        for run, values in tables.for_lanes(block.families):
            families, linked = tables.asked[run.start : run.stop], self._link(tables, run, block)
            work = workspace(group.plan, len(loci.marker), linked, features)
            slots = np.full((len(run), values.shape[2], 2), -1)  # the last tables may be padding
            slots[:, : tables.slots.shape[1]] = row_of[tables.slots[families]]
            if weights.pairs:
                rows = feature_rows(weights, features.families, len(run))
                slots[:, : rows.shape[1], 0] = -2 - rows
            programs = Programs(
                linked.code, linked.start, group.members, *self._alleles(group.ancestries), linked.errors
            )
            drop = self._drop.through(group, families, block)
            drop_and_smooth(drop, first, route, programs, Asked(values, slots, weights, run.start), work, totals, jumps)
