"""The highest point of each chromosome, with its support interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Peak:
    """Indices: of an analysis, and of positions counted through the whole scan."""

    analysis: int
    position: int
    first: int  # the ends of the 1-LOD support interval
    last: int


def find_peaks(z: NDArray[np.float64], lod: NDArray[np.float64], chromosomes: Sequence[slice]) -> tuple[Peak, ...]:
    """One peak for each analysis and chromosome that has a statistic; by analysis, then highest first.

    The interval holds every position within 1 LOD of the peak and one more on each side, because the
    curve crosses that level somewhere between the two.
    """
    peaks = []
    for analysis, (scores, lods) in enumerate(zip(z, lod, strict=True)):
        for span in chromosomes:
            known = span.start + np.flatnonzero(~np.isnan(scores[span]))
            if len(known) == 0:
                continue
            top = known[np.argmax(scores[known])]
            near = np.flatnonzero((lods[known] >= lods[top] - 1) | (known == top))
            first, last = known[max(near[0] - 1, 0)], known[min(near[-1] + 1, len(known) - 1)]
            peaks.append(Peak(analysis, int(top), int(first), int(last)))
    return tuple(sorted(peaks, key=lambda peak: (peak.analysis, -z[peak.analysis, peak.position])))
