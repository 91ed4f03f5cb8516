"""Set up the lane pass for each group of a chromosome, within bounded memory."""

import math
import threading
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.gene_drop import GeneDrop
from scanner.inheritance.groups import FamilyBlock, Group
from scanner.inheritance.lanes.emission import Programs, Scratch
from scanner.inheritance.lanes.folding import folded, untyped_couples
from scanner.inheritance.lanes.lane_pass import (
    BATCHES_IN_CACHE,
    ROW_BYTES,
    Asked,
    Workspace,
    drop_and_smooth,
    lay_out,
    message_rows,
)
from scanner.inheritance.lanes.products import TILE, Features, LaneWeights, feature_rows, lane_weights
from scanner.inheritance.lanes.programs import KEPT_BYTES, Linked, ProgramLibrary, allele_weights
from scanner.inheritance.lanes.sib_pairs import SibPairs, are_sib_pairs, rarities
from scanner.inheritance.lanes.sibships import are_sibships, sibship_rows, sibships_of
from scanner.inheritance.lanes.step import Route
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
    """Return the loci and a plan's meioses in the form that the lane pass reads."""
    odds = np.zeros((len(loci.odds) + 1, 4), np.float32)
    odds[:-1] = loci.odds
    return Route(loci.marker, loci.position, odds, plan.lane_sweeps)


def workspace(plan: Plan, loci: int, linked: Linked | None, features: Features) -> Workspace:
    """Return this thread's scratch space for a pass over `loci` loci.

    Without `linked` it is sized for `smooth_sibship`, which is enough for `smooth_pair` too.
    """
    layout, (factors, joins) = lay_out(plan.lane_states, loci), linked.most if linked else (0, 0)
    rows = message_rows(layout, loci) if linked else sibship_rows(plan, loci)
    scratch = Scratch(_rows("alleles", 2 + 2 * factors, np.uint32), _rows("steps", 2 + 2 * (factors + joins)))
    return Workspace(scratch, _rows("messages", rows), layout, features)


class Lanes:
    """Draws and analyses replicates of one chromosome, with its real pattern of missing calls."""

    def __init__(self, loci: Loci, drop: GeneDrop, library: ProgramLibrary) -> None:
        self._loci, self._drop, self._library = loci, drop, library
        self._alleles = cache(lambda ancestries: allele_weights(loci.chromosome.for_ancestries(ancestries), np.float32))
        self._rarities = cache(lambda ancestries: rarities(loci.chromosome.for_ancestries(ancestries)))
        self._linked: dict[tuple[GroupTables, range], Linked] = {}
        self._room = KEPT_BYTES

    def _link(self, tables: GroupTables, plan: Plan, run: range, block: FamilyBlock) -> Linked:
        if (linked := self._linked.get((tables, run))) is None:
            rows = tables.group.rows[tables.asked[run.start : run.stop]] - block.first_row
            linked = self._library.link(plan, block.typed[rows], self._loci.chromosome, np.float32)
            if self._room > 0:
                self._linked[tables, run], self._room = linked, self._room - linked.code.nbytes - linked.start.nbytes
        return linked

    def _programs(self, linked: Linked, group: Group) -> Programs:
        return Programs(linked.code, linked.start, group.members, *self._alleles(group.ancestries), linked.errors)

    def _sib_pairs(self, group: Group, families: NDArray[np.int64], block: FamilyBlock) -> SibPairs:
        first, second = block.typed[group.rows[families, 2:].T - block.first_row]
        return SibPairs(first & second, self._rarities(group.ancestries), tuple((2 * group.members[2:]).tolist()))

    def _runs(self, tables: GroupTables, block: FamilyBlock) -> Iterator[tuple[range, Plan, NDArray[np.float32]]]:
        """Yield the runs of `GroupTables.for_lanes`, cut wherever the families' untyped couples change.

        Each comes with its plan, folded if possible, and its tables[family or 1, state, table] over that plan's states.
        """
        whole = tables.group.plan
        for run, values in tables.for_lanes(block.families):
            rows = tables.group.rows[tables.asked[run.start : run.stop]] - block.first_row
            untyped = untyped_couples(whole, block.has_calls[rows])
            cuts = 1 + np.flatnonzero((untyped[1:] != untyped[:-1]).any(axis=1))
            for start, stop in pairwise([0, *cuts.tolist(), len(run)]):
                own = values if len(values) == 1 else values[start:stop]
                plan = folded(whole, untyped[start], self._loci)
                yield run[start:stop], plan or whole, plan.fold(own) if plan else own

    def add(
        self,
        tables: GroupTables,
        block: FamilyBlock,
        first: int,
        row_of: NDArray[np.int64],
        totals: NDArray[np.float32],
        jumps: NDArray[np.float32],
    ) -> None:
        """Draw and analyse the replicates from `first` on, for a group's families in a block.

        Adds to totals[batch, row_of[slot], position, lane], and to jumps[batch, lane] where float32 ran out of range.
        """
        group, loci = tables.group, self._loci
        if tables not in _weights:
            _weights[tables] = lane_weights(tables.products, tables.asked)
        weights = _weights[tables]._replace(slots=row_of[_weights[tables].slots])
        features, in_pairs = _features(weights, totals.shape[2]), are_sib_pairs(group, block, loci)
        in_sibships = not in_pairs and are_sibships(group.plan, loci)
        for run, plan, values in self._runs(tables, block):
            families = tables.asked[run.start : run.stop]
            linked = None if in_pairs or in_sibships else self._link(tables, plan, run, block)
            route, work = route_for(loci, plan), workspace(plan, len(loci.marker), linked, features)
            slots = np.full((len(run), values.shape[2], 2), -1)  # the last tables may be padding
            slots[:, : tables.slots.shape[1]] = row_of[tables.slots[families]]
            if weights.pairs:
                rows = feature_rows(weights, features.families, len(run))
                slots[:, : rows.shape[1], 0] = -2 - rows
            programs = self._programs(linked, group) if linked else None
            pairs = self._sib_pairs(group, families, block) if in_pairs else None
            sibships = sibships_of(group, families, block, loci) if in_sibships else None
            drop, asked = self._drop.through(group, families, block), Asked(values, slots, weights, run.start)
            drop_and_smooth(drop, first, route, programs, pairs, sibships, asked, work, totals, jumps)
