"""The means of a large family's sharing terms, for the observed calls and for replicates, from its pieces.

Pairs in different pieces covary, and no piece knows by how much. So the variance that the markers leave to a score
s = Σ w d is taken as its variance under fully informative markers, in which all pairs covary as they should, times the
share 1 − Σ w² Var(d | markers) / Σ w² Var(d) of the pairs' own variances that these markers recover.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads scipy.sparse when it is first used, which only large families do
from numpy.typing import NDArray

from scanner.inheritance.gene_drop import GeneDrop, drop_genes
from scanner.inheritance.groups import FamilyBlock, Group
from scanner.inheritance.lanes.programs import ProgramLibrary
from scanner.inheritance.loci import Loci
from scanner.inheritance.pairwise.cover import Cover
from scanner.inheritance.pairwise.pair_terms import PER_PAIR, pair_matrices
from scanner.inheritance.pairwise.piece_pass import PieceLanes, PieceRun
from scanner.inheritance.simd.vector import LANES
from scanner.inheritance.summing.slots import ONLY, GroupSlots
from scanner.inheritance.terms import Terms

_PIECES_AT_ONCE = 128
_PIECES_FOR_INFORMATION = 48
_CALIBRATION_SEED = -1  # that no job has


def piece_runs(group: Group, cover: Cover, columns: NDArray[np.int64]) -> Iterator[tuple[PieceRun, slice]]:
    """Yield runs of the pieces that serve some `columns`, each with the slice of those columns that it fills.

    The columns are ascending, and numbered as in `PairMatrices`.
    """
    (pair, measure), first = np.divmod(columns, PER_PAIR), 0
    for plan, members, served in cover.shapes:
        start, stop = pair.searchsorted([first, first + len(served)])
        rows, first = np.column_stack([served[pair[start:stop] - first], measure[start:stop]]), first + len(served)
        pieces, rows[:, 0] = np.unique(rows[:, 0], return_inverse=True)
        for piece in range(0, len(pieces), _PIECES_AT_ONCE):
            low, high = rows[:, 0].searchsorted([piece, piece + _PIECES_AT_ONCE])
            own = members[pieces[piece : piece + _PIECES_AT_ONCE]]
            yield PieceRun(group, plan, own, rows[low:high] - [piece, 0, 0, 0]), slice(start + low, start + high)


def seconds_in_lanes(states: int, loci: Loci) -> float:
    """Estimate the seconds for one replicate at these loci, of pieces that have `states` states in all."""
    return 1e-9 * len(loci.marker) * states * (1 + bool(loci.chromosome.error_rate))


class _Run(NamedTuple):
    """A run of pieces, with the matrices that turn its rows of sharing into terms."""

    pieces: PieceRun
    is_cut: NDArray[np.bool_]  # [row]
    terms: NDArray[np.int64]  # that its rows add to
    linear: Any  # [term of those, row]
    squared: Any


class PairSharing(GroupSlots):
    """Works out the means of one large family's sharing terms from the pieces of its cover."""

    def __init__(self, group: Group, cover: Cover, terms: Sequence[tuple[Terms, int]], library: ProgramLibrary) -> None:
        """Each of the `terms` comes with its tally's first slot."""
        linear, squared, self._offsets, slots, informed, companions = pair_matrices(group, cover.pairs, terms)
        self.group, self.slots, self._cover, self._library = group, slots[None], cover, library
        self._is_shortfall, self._biases = informed > 0, dict[tuple[str, bytes], list[NDArray[np.float32]]]()
        columns = np.flatnonzero(np.diff(linear.indptr) + np.diff(squared.indptr))
        runs, linear, squared = list(piece_runs(group, cover, columns)), linear[:, columns], squared[:, columns]
        under_full_markers = squared @ np.concatenate([np.empty(0), *(run.variance for run, _ in runs)])
        scale = np.where(self._is_shortfall, informed / np.maximum(under_full_markers, 1e-300), 1)
        of_companions, shortfalls = np.ones(len(scale)), np.flatnonzero(self._is_shortfall)
        of_companions[shortfalls + companions[shortfalls]] = scale[shortfalls]
        linear = (scipy.sparse.diags_array(of_companions) @ linear).tocsc()
        squared, self._runs = (scipy.sparse.diags_array(scale) @ squared).tocsc(), []
        for run, own in runs:
            used = np.union1d(linear[:, own].indices, squared[:, own].indices)
            matrices = (matrix[:, own].tocsr()[used].astype(np.float32) for matrix in (linear, squared))
            self._runs.append(_Run(run, cover.is_cut[columns[own] // PER_PAIR], used, *matrices))

    def _means(self, loci: Loci, block: FamilyBlock, rows: Iterator[NDArray[Any]], cases: int) -> NDArray[np.float64]:
        """Combine each run's sharing d[row, case] into the terms' means[1, case, term]."""
        linear, squared = np.zeros((2, len(self._offsets), cases))
        for run, bias, d in zip(self._runs, self._bias(loci, block), rows, strict=True):
            d = d.reshape(len(d), cases) - bias[:, None]
            linear[run.terms] += run.linear @ d
            if run.squared.nnz:
                squared[run.terms] += run.squared @ (d * d)
        linear[self._is_shortfall] *= -linear[self._is_shortfall]
        return (self._offsets[:, None] + linear + squared).T[None]

    def _bias(self, loci: Loci, block: FamilyBlock) -> list[NDArray[np.float32]]:
        """Return each run's mean d[row] without linkage, which is to be subtracted.

        It is 0 unless a piece lacks some of the pair's lines, along which it still picks up sharing. It is then
        estimated from one fixed batch of replicates.
        """
        if (key := (loci.chromosome.name, loci.odds.tobytes())) not in self._biases:
            biases = [np.zeros(len(run.is_cut), np.float32) for run in self._runs]
            if cut := [number for number, run in enumerate(self._runs) if run.is_cut.any()]:
                genes = GeneDrop(loci.chromosome, _CALIBRATION_SEED, False).through(self.group, ONLY, block)
                drop_genes(genes, 0, 0)
                at_markers = replace(loci, position=loci.marker, position_cm=loci.chromosome.position_cm)
                for number in cut:
                    found = self._lanes(self._runs[number].pieces, at_markers, block).sharing(genes.alleles)
                    biases[number] = found.mean(axis=(1, 2)) * self._runs[number].is_cut
            self._biases[key] = biases
        return self._biases[key]

    def _lanes(self, run: PieceRun, loci: Loci, block: FamilyBlock) -> PieceLanes:
        typed = block.typed[self.group.rows[0] - block.first_row]
        return PieceLanes(run, loci.for_ancestries(self.group.ancestries), self._library, typed)

    @cached_property
    def _for_information(self) -> list[PieceRun]:
        """The pieces of a few evenly spread pairs, from which the family's entropy is estimated."""
        pairs = np.unique(np.linspace(0, len(self._cover.pairs), _PIECES_FOR_INFORMATION, endpoint=False, dtype=int))
        return [run for run, _ in piece_runs(self.group, self._cover, PER_PAIR * pairs[: len(self._cover.pairs)])]

    def observe(self, loci: Loci, block: FamilyBlock) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Analyse the observed calls, and return the terms' means[1, position, term] and the entropy[position].

        The entropy is in nats, and is scaled up to the whole family from a sample of its pieces.
        """
        calls, own = block.calls[:, self.group.rows[0] - block.first_row], loci.for_ancestries(self.group.ancestries)
        entropy, bits = np.full(len(loci.position_cm), 1e-9 * np.log(2)), 1e-9
        for run in self._for_information:
            run.sparse(own, calls, np.arange(len(run.members)), entropy)
            bits += len(run.members) * run.plan.bits
        rows = (run.sparse(own, calls, np.arange(len(run.members)), np.empty(0)) for run, *_ in self._runs)
        return self._means(loci, block, rows, len(entropy)), entropy * self.group.plan.bits / bits

    def replicate(
        self, loci: Loci, block: FamilyBlock, drop: GeneDrop, replicates: range
    ) -> Iterator[NDArray[np.float64]]:
        """Yield the terms' means[1, position and lane, term] for each batch of replicates.

        Genes are dropped once through the whole family, so all pieces see the same calls.
        """
        genes = drop.through(self.group, ONLY, block)
        lanes = [self._lanes(run.pieces, loci, block) for run in self._runs]
        for first in replicates[::LANES]:
            drop_genes(genes, 0, first)
            yield self._means(
                loci, block, (each.sharing(genes.alleles) for each in lanes), len(loci.position_cm) * LANES
            )

    def seconds_per_replicate(self, loci: Loci) -> float:
        return seconds_in_lanes(sum(len(run.members) * run.plan.states for run, *_ in self._runs), loci)

    def seconds_to_observe(self, loci: Loci) -> float:
        calibration = LANES * any(run.is_cut.any() for run in self._runs)
        return 3e-4 * len(loci.marker) + (16 + calibration) * self.seconds_per_replicate(loci)
