"""The two sides of a plateau: where the LOD first drops, and by which families' doing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.significance.peaks import LEVEL, Peak, Plateau

_DROP = 2 * LEVEL  # in LOD, from the plateau's last position to its foot
_FALL = 0.02  # the least share of a family's evidence that a crossover takes away
_LOWEST, _ROUNDING = -1e3, 1e-5


class Slope(NamedTuple):
    """From an end of a plateau out to that of the 1-LOD interval."""

    end: str  # start or stop
    outward: NDArray[np.float64]  # [position]: cM, negated at the start so that they rise
    evidence: NDArray[np.float64]  # [family, position]
    is_falling: NDArray[np.bool_]  # [family]: anywhere on the slope
    foot: int  # the position by which the LOD has clearly dropped

    @property
    def blame(self) -> NDArray[np.float64]:
        """[family]: its share of all that families lose from the plateau to the foot."""
        lost = np.maximum(self.evidence[:, 0] - self.evidence[:, self.foot] - _ROUNDING, 0)
        return lost / (lost.sum() or 1)

    def _span(self, cm: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.sort(-cm if self.end == "start" else cm)

    def reaches(self, cm: NDArray[np.float64], position: int = -1) -> bool:
        """Whether what lies between two places in cM may lie between the plateau and a position."""
        (inner, outer), edge, far = self._span(cm), self.outward[0], self.outward[position]
        return bool((inner < far or inner <= edge) and (outer > edge or outer >= far))

    def falls_across(self, cm: NDArray[np.float64], family: int) -> bool:
        inner, outer = self._span(cm)
        first, last = max(self.outward.searchsorted(inner, "right") - 1, 0), self.outward.searchsorted(outer)
        own = self.evidence[family, min(first, last) : max(first, last) + 1]
        return bool(own[-1] < own[0] - _ROUNDING)


def slopes_of(shown: ScanResults, peak: Peak, plateau: Plateau) -> list[Slope]:
    within = slice(peak.first, peak.last + 1)
    shares = np.maximum(shown.only([peak.analysis]).contributions(within)[0], _LOWEST)
    lod, cm, top = shown.lod[peak.analysis, within], shown.position_cm[within], shares[:, peak.position - peak.first]
    sides = ("start", -1, plateau.first - peak.first), ("stop", 1, plateau.last - peak.first)
    slopes = []
    for end, way, edge in sides:
        own, evidence = lod[edge::way], shares[:, edge::way]
        dropped = np.flatnonzero(own <= own[0] - _DROP)
        is_falling = evidence.min(axis=1) < top - _FALL * np.abs(top) - _ROUNDING
        foot = int(dropped[0] if len(dropped) else np.nan_to_num(own, nan=np.inf).argmin())
        slopes.append(Slope(end, way * cm[edge::way], evidence, is_falling, foot))
    return slopes
