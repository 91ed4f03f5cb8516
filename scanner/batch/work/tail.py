"""A scan's tilted replicates as tasks: a pilot for each series, and then its blocks."""

import re
import threading
from functools import cached_property
from itertools import groupby, product
from typing import TYPE_CHECKING, Any

import numpy as np

from scanner.batch.store.blocks import Block, Step, TailProgress
from scanner.batch.store.chunks import block_name
from scanner.batch.store.job import JobStore
from scanner.batch.store.layout import Arrays
from scanner.batch.store.pieces import Pieces
from scanner.batch.store.zarr_io import DamageError
from scanner.batch.work.block_scans import BlockScans
from scanner.batch.work.division import PILOTS, SHAPES, TILTED, Division
from scanner.batch.work.repair import is_observed
from scanner.batch.work.tail_cost import SeriesCost, guess_series, series_cost, tail_grid, tail_seconds
from scanner.batch.work.tail_plan import Level, Series, plan_levels
from scanner.significance.levels import FEW_ANALYSES

if TYPE_CHECKING:
    from scanner.linkage.scan import Scan
    from scanner.linkage.tail.series import Place

_FORMAT = "tail 1"


class TailWork:
    """Plans, computes and reads back the tilted replicates of one store. Threads may share it."""

    def __init__(
        self, store: JobStore, division: Division, scans: BlockScans, analyses: list[Any], compared: str
    ) -> None:
        self._store, self._division, self._scans = store, division, scans
        self._analyses, self._compared = analyses, compared
        self._files = Pieces(store, "tail", _FORMAT)
        self._lock, self._last = threading.Lock(), dict[str, "Scan"]()

    @cached_property
    def levels(self) -> list[Level]:
        """The levels of peaks that get tilted replicates. The observed scan must be complete."""
        return list(plan_levels(self._store, self._division, self._compared))

    @cached_property
    def _series(self) -> dict[str, Series]:
        """Every series, keyed by the words with which its steps' names begin."""
        found = {}
        for number, level in enumerate(self.levels, 1):
            for series in (*level.peaks.values(), *level.chromosomes):
                place = f" at position {series.offset + 1}" * series.is_pointwise
                found[f"tail level {number}, chromosome {self._division.chromosomes[series.region]}{place}"] = series
        return found

    def costs(self) -> list[SeriesCost]:
        """Return the cost of each series, or a guess at them while the observed scan is unfinished."""
        if not is_observed(self._store):
            return guess_series(self._store.seconds, self._division)
        return list(self._costs.values())

    @cached_property
    def _costs(self) -> dict[str, SeriesCost]:
        return {words: series_cost(self._store.seconds, self._division, each) for words, each in self._series.items()}

    def progress(self, totals: list[int]) -> TailProgress:
        """Return the tail's steps and which are done, verifying the files that have not been seen yet.

        `totals` are all numbers of tilted replicates that were ever asked for, in rising order.
        """
        if not is_observed(self._store):
            return TailProgress(totals[-1], unplanned_seconds=tail_seconds(self.costs(), totals[-1]))
        costs, grid = self._costs, tail_grid(self.costs(), self._store.replication.chunk_size)
        found, files = TailProgress(totals[-1], blocks={block: [] for block in grid.blocks(totals[-1], totals)}), {}
        for words, series in sorted(self._series.items(), key=lambda entry: entry[1].guide is not None):
            stage = PILOTS if series.guide else SHAPES
            files[Step(stage, f"{words}, pilot", costs[words].pilot_seconds)] = f"{series.name}-pilot"
        # By analysis, so that a worker builds each one's test once.
        for _, own in groupby(self._series.items(), key=lambda entry: entry[1].analysis):
            for (block, steps), (words, series) in product(found.blocks.items(), own):
                numbers = f"replicates {block.start + 1}-{block.stop}"
                steps.append(Step(TILTED, f"{words}, {numbers}", block.size * series.repeats * costs[words].seconds))
                files[steps[-1]] = f"{series.name}-{block_name(block)}"
        sound, damaged = self._files.verify(files.values())
        found.steps = {step: name in sound for step, name in files.items()}
        found.damaged = {step for step, name in files.items() if name in damaged}
        return found

    def _located(self, series: Series) -> tuple["Scan", "Place"]:
        """Return a `Scan` that has the series' analysis, and the series' place in it.

        If the job has many analyses, that scan is built for the one trait only.
        """
        from scanner.linkage.tail.series import Place

        (name, test, _), division = self._analyses[series.analysis], self._division
        if len(division.blocks) == 1 and len(self._analyses) <= FEW_ANALYSES:
            scan = self._scans(0)
        else:
            with self._lock:
                if name not in self._last:
                    # A trait with several disease models is named TRAIT:MODEL.
                    traits = tuple(t for t in self._scans.of_traits(()).all_traits if f"{name}:".startswith(f"{t}:"))
                    self._last = {name: self._scans.of_traits(traits)}
                scan = self._last[name]
        analysis = [each[:2] for each in scan.analyses].index((name, test))
        return scan, Place(analysis, series.region, series.offset, series.is_pointwise)

    def _seed(self, series: Series, purpose: str) -> str:
        trait, test, _ = self._analyses[series.analysis]
        return f"{self._store.seed} {trait} {test} {series.name.partition('-')[2]} {purpose}"

    def _kept(self, name: str, arrays: Arrays) -> Arrays:
        self._store.confirm()
        self._files.write(name, arrays)
        return arrays

    def _pilot(self, series: Series) -> Arrays:
        from scanner.linkage.tail.series import run_pilot

        if stored := self._files.read(name := f"{series.name}-pilot"):
            return stored
        guide, seed = self._pilot(series.guide) if series.guide else None, self._seed(series, "pilot")
        return self._kept(name, run_pilot(*self._located(series), series.low, series.high, seed, guide))

    def run(self, step: Step) -> None:
        """Compute and store a step's pilot or block of replicates, and any pilot it needs, unless already stored."""
        from scanner.linkage.tail.series import run_block

        words, _, last = step.name.rpartition(", ")
        series = self._series[words]
        pilot = self._pilot(series)
        if numbers := re.findall(r"\d+", last):
            block = Block(int(numbers[0]) - 1, int(numbers[1]))
            if not self._files.read(name := f"{series.name}-{block_name(block)}"):
                seed, drawn = self._seed(series, "replicates"), range(*(end * series.repeats for end in block))
                self._kept(name, run_block(*self._located(series), pilot, seed, drawn))

    def warm_up(self) -> None:
        """Fill the cache of compiled kernels with those of tilted replicates."""
        from scanner.linkage.tail.series import compile_kernels

        compile_kernels(self._scans(0))

    def read(self, series: Series, blocks: list[Block]) -> tuple[Any, Any]:
        """Return a series' log weights[replicate] and highest z[replicate], over some complete blocks."""
        stored = [arrays for block in blocks if (arrays := self._files.read(f"{series.name}-{block_name(block)}"))]
        if len(stored) < len(blocks):
            raise DamageError(f"{self._store.location}: a chunk was damaged while it was being read.")
        return np.concatenate([each["log_weight"] for each in stored]), np.concatenate([e["maximum"] for e in stored])
