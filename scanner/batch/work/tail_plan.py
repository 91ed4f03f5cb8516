"""The series of tilted replicates that a scan's peaks need. They follow from the observed scan alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scanner.batch.store.job import JobStore
from scanner.batch.work.division import Division
from scanner.significance.empirical import reaching_level
from scanner.significance.levels import (
    FEW_ANALYSES,
    LEAST_LOD,
    LEAST_LOD_OF_MANY,
    Target,
    gather_levels,
    served_analyses,
)
from scanner.significance.peaks import find_peaks

_VALUES_AT_ONCE = 1 << 20
# A pointwise P needs only one chromosome. So at a high peak, where weights vary most, it gets a replicate for each.
_HIGH_Z, MOST_REPEATS = 3.5, 10


class Series(NamedTuple):
    """Replicates of one analysis on one chromosome: at a peak for its pointwise P, or along it for a level."""

    analysis: int
    peak: int  # a position in the whole scan: of the peak, or of the level's highest
    region: int
    offset: int  # the position on that chromosome at which a pilot would shape the tilt
    low: float  # the range of z to be reached
    high: float
    is_pointwise: bool
    guide: "Series | None" = None  # the level's highest peak, whose pilot shapes the tilt
    repeats: int = 1  # the replicates that it draws for each of the job's

    @property
    def name(self) -> str:
        return f"{self.analysis}-{self.peak}-{'peak' if self.is_pointwise else self.region}"


class Level(NamedTuple):
    """Peaks of similar height in one analysis, and the series that serve them.

    Each peak has a series for its pointwise P. All share one series on each chromosome for their genome-wide P.
    """

    analysis: int
    peaks: dict[Target, Series]
    chromosomes: list[Series]


def _analyses(store: JobStore, division: Division) -> list[int]:
    count, step = division.blocks[-1].analyses.stop, max(_VALUES_AT_ONCE // division.spans[-1].stop, 1)
    tops = (
        [
            np.fmax.reduce(store.storage.read(name, slice(first, first + step)), axis=1)
            for first in range(0, count, step)
        ]
        for name in ("z", "lod")
    )
    return served_analyses(*map(np.concatenate, tops))


def plan_levels(store: JobStore, division: Division, compared: str) -> Iterator[Level]:
    """Yield the levels for each served analysis's highest peak and for its other peaks of high enough LOD.

    `compared` names the stored array that replicates must reach.
    """
    spans, information = division.spans, np.nan_to_num(store.storage.read("information"))
    starts = [span.start for span in spans]
    least = LEAST_LOD if division.blocks[-1].analyses.stop <= FEW_ANALYSES else LEAST_LOD_OF_MANY
    for analysis in _analyses(store, division):
        z, lod, to_reach = (store.storage.read(name, slice(analysis, analysis + 1)) for name in ("z", "lod", compared))
        peaks = [peak.position for peak in find_peaks(z, lod, spans, separate=not store.settings["single_point"])]
        listed = [at for at in peaks if at == peaks[0] or lod[0, at] >= least]
        targets = [Target(at, float(reaching_level(to_reach[0, at]))) for at in listed if not np.isnan(to_reach[0, at])]
        for level in gather_levels(targets):
            own, chromosomes = {}, []
            for target in level:
                region = int(np.searchsorted(starts, target.position, side="right")) - 1
                offset = target.position - starts[region]
                repeats = min(len(spans), MOST_REPEATS) if target.z >= _HIGH_Z else 1
                own[target] = Series(analysis, target.position, region, offset, target.z, target.z, True, None, repeats)
            (top, high), low = level[0], level[-1].z
            for region, span in enumerate(spans):
                best = int(np.argmax(np.where(np.isnan(z[0, span]), -1, information[span])))
                chromosomes.append(Series(analysis, top, region, best, low, high, False, own[level[0]]))
            yield Level(analysis, own, chromosomes)
