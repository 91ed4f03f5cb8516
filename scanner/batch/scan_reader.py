"""A scan's arrays for any of its analyses, read from the store a block of analyses at a time."""

import threading
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.batch.store.job import advising_resume
from scanner.batch.store.study import read_study
from scanner.batch.survey import Survey
from scanner.batch.work.contributions import contributions
from scanner.batch.work.replicate_counts import replicate_counts
from scanner.batch.work.scan import ScanWorkload
from scanner.errors import ScannerError
from scanner.study.study import Study

_REPLICATED = ("reached", "missing", "maxima")
_MOST_MAXIMA, _MOST_OBSERVED = 1 << 25, 1 << 20  # values held at a time, of an array


def runs(count: int, most: int) -> Iterator[range]:
    """Split range(count) into the fewest consecutive ranges of about equal length, none longer than max(most, 1)."""
    parts = -(-count // max(most, 1))
    return (range(count * part // parts, count * (part + 1) // parts) for part in range(parts))


def _divided(blocks: list[range], most: int) -> list[range]:
    return [block[run.start : run.stop] for block in blocks for run in runs(len(block), most)]


class ScanReader:
    """Reads a scan's arrays by analysis.

    It keeps the last block of each array, so reading the analyses in order reads the store once. The replicates are
    those that the survey found complete, however far the job has come since.
    """

    def __init__(self, survey: Survey, workload: ScanWorkload) -> None:
        self._survey, self._workload, self._lock = survey, workload, threading.Lock()
        self.sampled_analyses, self.compared = frozenset(workload.division.sampled_analyses), workload.compared
        most = _MOST_MAXIMA // max(survey.replicates * len(workload.spans), 1)
        self._replicated_blocks = _divided(workload.analysis_blocks, most)
        # The observed arrays cost no more to read in small blocks, while counts are stored by whole ones.
        self.blocks = _divided(self._replicated_blocks, _MOST_OBSERVED // workload.spans[-1].stop)
        self._held: dict[str, tuple[range, NDArray[Any]]] = {}

    @cached_property
    def study(self) -> Study:
        with advising_resume():
            return read_study(self._workload.store.storage)

    @cached_property
    def places(self) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Each position's chromosome and cM."""
        return self._workload.store.storage.read("chromosome"), self._workload.store.storage.read("position_cm")

    def _read(self, name: str, block: range) -> dict[str, NDArray[Any]]:
        store = self._workload.store
        if (store.storage.record("") or {}).get("job_id") != store.job_id:
            raise ScannerError(f"{store.location} was removed or overwritten while its results were still being read.")
        if name not in _REPLICATED:
            return {name: store.storage.read(name, slice(block.start, block.stop))}
        counts, maxima = replicate_counts(self._survey, self._workload, block)
        return dict(zip(_REPLICATED, (*counts, np.moveaxis(maxima, 2, 0)), strict=True))

    def _rows(self, name: str, analyses: NDArray[np.int64]) -> NDArray[Any]:
        """Return the rows of one array for analyses that all lie in one block, reading it if it is not held."""
        if name not in self._held or int(analyses[0]) not in self._held[name][0]:
            blocks = self._replicated_blocks if name in _REPLICATED else self.blocks
            block = next(block for block in blocks if int(analyses[0]) in block)
            for stale in _REPLICATED if name in _REPLICATED else (name,):
                self._held.pop(stale, None)  # first, so that two blocks are never in memory together
            with advising_resume():
                self._held |= {each: (block, values) for each, values in self._read(name, block).items()}
        block, values = self._held[name]
        return values[analyses - block.start]

    def rows(self, names: tuple[str, ...], analyses: NDArray[np.int64]) -> list[NDArray[Any]]:
        """Copies of some arrays, for one or more analyses in rising order.

        The observed statistics, and the counts of replicates that `reached` z or had it `missing`, are
        [analysis, position]. The replicates' `maxima` are [analysis, replicate, chromosome].
        """
        cuts = np.searchsorted(analyses, [block.stop for block in self.blocks])
        with self._lock:
            parts = [[self._rows(name, own) for name in names] for own in np.split(analyses, cuts[:-1]) if len(own)]
        return parts[0] if len(parts) == 1 else [np.concatenate(each) for each in zip(*parts, strict=True)]

    def contributions(self, analysis: int, positions: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return each family's share of one analysis's statistic, as [family, position].

        A large store does not keep them, so they then cost a pass over each chromosome concerned.
        """
        with advising_resume():
            return contributions(self._workload, analysis, positions)
