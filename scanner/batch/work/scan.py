"""A genome scan as a job: the chunks of its observed scan and of its null replicates."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.batch.store.blocks import Step, TailProgress
from scanner.batch.store.job import JobStore
from scanner.batch.store.layout import Arrays, Field
from scanner.batch.store.pieces import Pieces
from scanner.batch.work.block_scans import BlockScans
from scanner.batch.work.division import ASSEMBLY, Division, Piece
from scanner.batch.work.new_scan import replicate_layout
from scanner.batch.work.observed import assemble, compute_piece, read_summary
from scanner.batch.work.repair import is_observed, repair_scan
from scanner.inheritance import LANES
from scanner.significance.empirical import count_reaching, reaching_level

if TYPE_CHECKING:
    from scanner.batch.work.tail import TailWork


class _Top(NamedTuple):
    """The highest z of any analysis."""

    analysis: int
    z: float
    words: str


def _in_float32(level: NDArray[np.float64]) -> NDArray[np.float32]:
    """Round levels up to float32, so that a float32 reaches the result just when it reaches the level itself."""
    rounded = level.astype(np.float32)
    return np.where(rounded < level, np.nextafter(rounded, np.float32(np.inf)), rounded)


def _count_lanes(flags: NDArray[np.bool_], replicates: int) -> NDArray[np.uint32]:
    """Return counts[analysis, position] of flags[batch, analysis, position, lane] over the first `replicates`.

    It clears the flags of the last batch's spare lanes in place.
    """
    flags[-1, :, :, replicates - (len(flags) - 1) * LANES :] = False
    halves = np.bitwise_count(flags.view(np.uint64))
    return (halves[..., 0] + halves[..., 1]).sum(axis=0, dtype=np.uint32)


class ScanWorkload:
    """The `Workload` of a genome scan.

    A part is a chromosome for one block of traits. A stopping rule watches the genome-wide P of the highest z.
    """

    def __init__(self, store: JobStore) -> None:
        self.store, self.summary = store, read_summary(store.storage)
        self.division = Division(self.summary)
        self.spans, self.scans = self.division.spans, BlockScans(store, self.division, self.summary["analyses"])
        self.part_runs = [self.division.parts(block) for block in range(len(self.division.blocks))]
        self.analysis_blocks = [analyses for _, analyses in self.division.blocks]
        self._steps, self._pieces = self.division.steps(), Pieces(store)
        self.compared = "z_compared" if self.division.sampled_analyses else "z"  # the array that replicates must reach
        self._levels: tuple[int, NDArray[np.float32]] | None = None

    @classmethod
    def repair(cls, store: JobStore) -> str:
        return repair_scan(store)

    def check_statistics(self) -> None:
        self.store.check_statistics({test for _, test, _ in self.summary["analyses"]})

    def steps(self) -> tuple[dict[Step, bool], set[Step]]:
        if is_observed(self.store):
            return {}, set()
        # A chromosome's statistics stand for the sums and chains that led to them.
        names = {step: (own.name, Piece(own.block, own.region).name) for step, own in self._steps.items() if own}
        sound, damaged = self._pieces.verify(whole for _, whole in names.values())
        more = self._pieces.verify(own for own, whole in names.values() if own != whole and whole not in sound)
        sound, damaged = sound | more[0], damaged | more[1]
        if is_observed(self.store):  # another runner has finished, and is clearing the pieces
            return {}, set()
        done = {step: not sound.isdisjoint(names.get(step, ())) for step in self._steps}
        return done, {step for step, (own, _) in names.items() if own in damaged}

    def _stored(self, piece: Piece) -> Arrays | None:
        return self._pieces.read(piece.name)

    def _piece(self, piece: Piece) -> Arrays:
        if stored := self._stored(piece):
            return stored
        return compute_piece(self.scans(piece.block), self.division, piece, self._stored, self.store.seed)

    @cached_property
    def tilted(self) -> "TailWork":
        from scanner.batch.work.tail import TailWork

        return TailWork(self.store, self.division, self.scans, self.summary["analyses"], self.compared)

    def tail(self) -> TailProgress:
        totals = self.store.tail_totals()
        return self.tilted.progress(totals) if totals[-1] else TailProgress()

    def run_step(self, step: Step) -> None:
        if step.stage > ASSEMBLY:
            self.tilted.run(step)
            return
        if is_observed(self.store):
            return
        if (piece := self._steps[step]) is None:
            self.store.confirm()
            assemble(self.store.storage, self.division, self._piece)
            self._pieces.clear()
            return
        arrays = self._piece(piece)
        self.store.confirm()
        if not is_observed(self.store):  # another runner may have finished meanwhile
            self._pieces.write(piece.name, arrays)

    def layout(self, size: int) -> Mapping[str, Field]:
        return replicate_layout(self.division, self.store.replication.keep_replicates, size)

    def warm_up(self) -> None:
        from scanner.linkage.scan import compile_kernels

        compile_kernels(self.scans(0), observed=not is_observed(self.store), replicates=bool(self.store.schedule()[0]))
        if self.store.tail_totals()[-1]:
            self.tilted.warm_up()

    def _level(self, block: int) -> NDArray[np.float32]:
        """Return the least z[analysis, position] that counts as reaching the observed one, for a block of traits."""
        if (known := self._levels) is None or known[0] != block:
            analyses = self.division.blocks[block].analyses
            z = self.store.storage.read(self.compared, slice(analyses.start, analyses.stop))
            self._levels = known = block, _in_float32(reaching_level(z))
        return known[1]

    def compute(self, part: int, start: int, stop: int) -> Arrays:
        """Analyse the null replicates `start` to `stop` on one part, and return the arrays of `replicate_layout`."""
        block, region = divmod(part, len(self.spans))
        level = self._level(block)[:, self.spans[region], None]
        count, left = np.zeros((2, *level.shape[:2]), np.uint32), stop - start
        maxima, kept = [], []
        for z in self.scans(block).null_z(region, self.store.seed, start, stop):
            replicates, left = min(left, len(z) * LANES), left - len(z) * LANES
            count[0] += _count_lanes(z >= level, replicates)
            count[1] += _count_lanes(np.isnan(z), replicates)
            maxima.append(np.fmax.reduce(z, axis=2).mT.reshape(-1, len(level))[:replicates])
            if self.store.replication.keep_replicates:
                kept.append(np.moveaxis(z, 3, 1).reshape(-1, *level.shape[:2])[:replicates])
        arrays = {"count": count, "maximum": np.concatenate(maxima)}
        return arrays | {"z": np.concatenate(kept)} if kept else arrays

    @cached_property
    def _top(self) -> _Top | None:
        storage, best = self.store.storage, None
        for _, analyses in self.division.blocks:
            z = storage.read("z", slice(analyses.start, analyses.stop))
            if not np.isnan(z).all():
                row, position = map(int, np.unravel_index(np.nanargmax(z), z.shape))
                if best is None or z[row, position] > best[0]:
                    best = float(z[row, position]), analyses[row], position
        if best is None:
            return None
        _, analysis, position = best
        trait, test, _ = self.summary["analyses"][analysis]
        chromosome, cm = (storage.read(name)[position] for name in ("chromosome", "position_cm"))
        lod, highest = (
            storage.read(name, slice(analysis, analysis + 1))[0, position] for name in ("lod", self.compared)
        )
        return _Top(analysis, highest, f"LOD {lod:.2f} on chromosome {chromosome} at {cm:.1f} cM ({trait}, {test})")

    def events(self, parts: range, block: Arrays) -> int:
        """Count the replicates of a block whose highest z reaches the scan's top peak, in that peak's analysis."""
        analyses = self.division.blocks[parts.start // len(self.spans)].analyses
        if self._top is None or self._top.analysis not in analyses:
            return 0
        maxima = block["maximum"][:, :, analyses.index(self._top.analysis)]
        return int(count_reaching(np.fmax.reduce(maxima, axis=0), self._top.z))

    def headline(self, events: int, replicates: int) -> str:
        if self._top is None:
            return ""
        if replicates == 0:
            return self._top.words
        scope = "region" if self.summary["region_wide"] else "genome"
        return f"{self._top.words}; {events:,} of {replicates:,} replicates reach it {scope}-wide"
