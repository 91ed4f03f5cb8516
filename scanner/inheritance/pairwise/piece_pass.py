"""The exact passes over pieces of one shape, which give the sharing of the pairs that they serve."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.lanes.emission import Programs
from scanner.inheritance.lanes.folding import folded, untyped_couples
from scanner.inheritance.lanes.lane_pass import Calls, Workspace, smooth
from scanner.inheritance.lanes.products import Features
from scanner.inheritance.lanes.programs import ProgramLibrary, allele_weights
from scanner.inheritance.lanes.replicates import route_for, workspace
from scanner.inheritance.lanes.step import Output, Route
from scanner.inheritance.loci import Loci
from scanner.inheritance.measures import MEASURE_NAMES, measures
from scanner.inheritance.plan import Plan
from scanner.inheritance.simd.jit import lean_kernel
from scanner.inheritance.simd.vector import LANES, aligned, load, set_flush_to_zero, store
from scanner.inheritance.sparse.chain import new_chain
from scanner.inheritance.sparse.mendel import inconsistent
from scanner.inheritance.summing.tables import GroupTables, ImpossibleCallsError, in_runs
from scanner.inheritance.terms import StateTerms

PIECE_MEASURES = (*MEASURE_NAMES, "square")  # the last is π²
_NO_FEATURES = Features(1, np.empty((1, 0, 0, LANES), np.float32))


class PieceTables(NamedTuple):
    """What the lane pass is to average for each piece of a run, and the rows that take the results."""

    members: NDArray[np.int64]  # [piece, person]: their number among the dropped alleles
    values: NDArray[np.float32]  # [kind of table, state]
    kinds: NDArray[np.int64]  # [piece, table]
    rows: NDArray[np.int64]  # [piece, table, 2], as `Output.slots`


@lean_kernel
def _smooth_pieces(
    dropped: NDArray[np.uint32],
    asked: PieceTables,
    route: Route,
    programs: Programs,
    work: Workspace,
    alleles: NDArray[np.uint32],
    output: Output,
    jumps: NDArray[np.float32],
) -> None:
    """Run the lane pass on each piece, given the whole family's dropped[marker, slot, lane].

    The means are added to `output.totals`, and jumps[piece, lane] flags the lanes that left float32's range. `alleles`
    and `output.tables` are scratch, which is filled anew for each piece.
    """
    formerly, tables = set_flush_to_zero(True), output.tables
    for piece, members in enumerate(asked.members):
        for marker in range(len(dropped)):
            for slot in range(alleles.shape[1]):
                own = load(dropped, marker * dropped.shape[1] + 2 * members[slot >> 1] + (slot & 1))
                store(alleles, marker * alleles.shape[1] + slot, own)
        for table, kind in enumerate(asked.kinds[piece]):
            for state in range(len(tables)):
                tables[state, table] = asked.values[kind, state]
        own = Output(tables, asked.rows[piece], output.totals, output.features)
        store(jumps, piece, smooth(work.layout, route, Calls(programs, piece, alleles), work, own))
    set_flush_to_zero(formerly)


class PieceRun:
    """Pieces of one shape, and the rows that they fill: each is one pair's sharing less its mean in the piece."""

    def __init__(self, group: Group, plan: Plan, members: NDArray[np.int64], rows: NDArray[np.int64]) -> None:
        """Take the pieces' members[piece, person], and rows[row, (piece, i, j, measure)] sorted by piece."""
        self.group, self.plan, self.members, self._piece = group, plan, members, rows[:, 0]
        self._kinds, self._kind = np.unique(rows[:, 1:], axis=0, return_inverse=True)
        self._table = np.arange(len(rows)) - self._piece.searchsorted(self._piece)  # within its piece
        tables = int(self._table.max(initial=0)) + 1
        self._of_piece = np.zeros((len(members), tables + (2 - tables) % 4), np.int64)  # as the lane pass pads them
        self._of_piece[self._piece, self._table] = self._kind
        values = self._values()
        self.mean, self.variance = values.mean(axis=1)[self._kind], values.var(axis=1)[self._kind]  # [row], a priori

    def _values(self) -> NDArray[np.float64]:
        """Return the sharing[kind of row, state], where a kind is a distinct (i, j, measure)."""
        plan, (i, j, measure) = self.plan, self._kinds.T
        genes = plan.genes_in(np.arange(plan.lane_states))
        each = measures(genes[2 * i], genes[2 * i + 1], genes[2 * j], genes[2 * j + 1])
        return np.array([*each, each[0] ** 2])[measure, np.arange(len(measure))]

    def sparse(
        self, loci: Loci, calls: NDArray[np.int16], pieces: NDArray[np.int64], entropy: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Run the sparse pass on some pieces, and return their centred sharing[row of these pieces, position].

        It takes the family's calls[marker, person, 2], and adds to entropy[position] unless that is empty. A marker
        whose calls are impossible in a piece is left out of that piece.
        """
        plan, chain, values, found = self.plan, new_chain(self.plan, loci), self._values()[:, : self.plan.states], []
        values -= values.mean(axis=1, keepdims=True)
        for run in in_runs(pieces, 8 * self._of_piece.shape[1] * (plan.states + len(loci.position_cm))):
            members = self.members[run]
            alike = replace(self.group, plan=plan, members=members[0], families=run, is_large=False)
            tables = GroupTables(alike, [(StateTerms(group=alike, values=values[self._of_piece[run]]), 0)])
            own, before = calls[:, members].transpose(1, 0, 2, 3), entropy.copy()
            try:
                means = tables.means(chain, loci.position, slice(None), own, entropy)
            except ImpossibleCallsError:  # cleaning can miss what only a loop rules out
                for each in own:
                    each[inconsistent(plan.pedigree, np.ascontiguousarray(each), plan.x_linked)] = 0
                entropy[:] = before
                means = tables.means(chain, loci.position, slice(None), own, entropy)
            rows = np.isin(self._piece, run)
            found.append(means[run.searchsorted(self._piece[rows]), :, self._table[rows]])
        return np.concatenate(found)

    @cached_property
    def asked(self) -> PieceTables:
        """The tables of centred sharing that the lane pass averages for these pieces."""
        rows, values = np.full((*self._of_piece.shape, 2), -1), self._values()
        rows[self._piece, self._table, 0] = np.arange(len(self._piece))
        centred = (values - values.mean(axis=1, keepdims=True)).astype(np.float32)
        return PieceTables(self.group.members[self.members], centred, self._of_piece, rows)


class PieceLanes:
    """The lane pass over a run of pieces on one chromosome, for replicates with the real pattern of missing calls."""

    def __init__(self, run: PieceRun, loci: Loci, library: ProgramLibrary, typed: NDArray[np.bool_]) -> None:
        """typed[person of the family, marker] says who has a call at each marker."""
        plan = folded(run.plan, untyped_couples(run.plan, np.asarray(typed[run.members].any(axis=(0, 2)))), loci)
        self._asked = run.asked._replace(values=plan.fold(run.asked.values)) if plan else run.asked
        self._run, self._plan, self._loci, self._typed = run, plan or run.plan, loci, typed
        self._linked = linked = library.link(self._plan, typed[run.members], loci.chromosome, np.float32)
        weights = allele_weights(loci.chromosome, np.float32)
        self._programs = Programs(linked.code, linked.start, np.arange(run.members.shape[1]), *weights, linked.errors)
        self._route = route_for(loci, self._plan)

    def sharing(self, dropped: NDArray[np.uint32]) -> NDArray[np.float32]:
        """Return a batch's centred sharing[row, position, lane], from the family's dropped[marker, slot, lane]."""
        run, loci, asked = self._run, self._loci, self._asked
        rows, jumps = (
            aligned((len(run.mean), len(loci.position_cm)), np.float32),
            aligned(asked.kinds.shape[:1], np.float32),
        )
        rows[:] = 0
        tables = np.empty((self._plan.lane_states, asked.kinds.shape[1]), np.float32)
        work = workspace(self._plan, len(loci.marker), self._linked, _NO_FEATURES)
        alleles = aligned((len(dropped), 2 * run.members.shape[1]), np.uint32)
        output = Output(tables, asked.rows[0], rows, _NO_FEATURES.values[0])
        _smooth_pieces(dropped, asked, self._route, self._programs, work, alleles, output, jumps)
        # The rare replicate that leaves float32's range is redone in float64.
        for lane in np.flatnonzero(jumps.any(axis=0)):
            calls = dropped[..., lane].reshape(len(dropped), -1, 2)[:, run.group.members] * self._typed.T[:, :, None]
            pieces = np.flatnonzero(jumps[:, lane])
            own = asked.rows[pieces, :, 0]
            rows[own[own >= 0], :, lane] = run.sparse(loci, calls.astype(np.int16), pieces, np.empty(0))
        return rows
