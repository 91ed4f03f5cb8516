"""Whether a column of positions is really in cM."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.formats.text.values import Place
from scanner.study.findings import Finding

ASK_FOR_MAP = "Give a --genetic-map, or a rate such as --cm-per-mb 1"
MAX_CM = 10_000  # a larger position can only be in base pairs
_MAX_MORGANS = 5
_MIN_CM_PER_MB = 0.05  # mammals have about 1, so Morgans give about 0.01
_LEAST_MB = 0.01  # over which that rate can be judged
_Chromosomes = Sequence[tuple[NDArray[np.float64], NDArray[np.float64]]]  # each is (positions, base pairs or NaN)


def cm_per_unit(unit: str | None) -> int:
    return 100 if unit == "morgans" else 1


def unit_finding(path: Path, headed: str | None, asked: str | None, used: str | None) -> list[Finding]:
    """A warning if the heading and --map-unit disagree."""
    if not (headed and asked) or headed == asked:
        return []
    names = {"cm": "cM", "morgans": "Morgans"}
    message = f"{path.name} is headed {names[headed]}, but --map-unit is {asked}. It is read as {names[used or 'cm']}."
    return [Finding("map-unit-differs", message, "warning")]


def _spans(chromosomes: _Chromosomes) -> tuple[float, float]:
    """In the positions' own unit and in Mb, over the markers that have base pairs."""
    known = [(cm[bp > 0], bp[bp > 0]) for cm, bp in chromosomes if (bp > 0).any()]
    return sum(float(np.ptp(cm)) for cm, _ in known), sum(float(np.ptp(bp)) for _, bp in known) / 1e6


def look_like_morgans(chromosomes: _Chromosomes) -> bool:
    """Whether the positions are too small for cM beside their base pairs."""
    cm_span, mb_span = _spans(chromosomes)
    are_small = all(np.abs(cm).max() < _MAX_MORGANS for cm, _ in chromosomes)
    return mb_span > _LEAST_MB and cm_span < _MIN_CM_PER_MB * mb_span and are_small


def require_cm(chromosomes: _Chromosomes, path: Path, plink: bool) -> None:
    """Refuse positions that look like another unit."""

    def refuse(cause: str, mend: str) -> Exception:
        return Place(path).error(cause, f"{mend}; if they are cM, give --map-unit cm.")

    largest, several = 0.0, False
    for cm, bp in chromosomes:
        largest, several = max(largest, np.abs(cm).max()), several or len(cm) > 1
        if largest > MAX_CM or (largest > 1000 and np.array_equal(cm, bp)):
            raise refuse(f"Positions reach {largest:,.0f}: they look like base pairs.", ASK_FOR_MAP)
        if _spans([(cm, bp)])[1] > 1 and not cm.any():
            raise refuse("The cM column is all zero on a whole chromosome.", ASK_FOR_MAP)
    if plink and several and largest == 0:
        raise refuse("The cM column is all zero.", ASK_FOR_MAP)
    cm_span, mb_span = _spans(chromosomes)
    if look_like_morgans(chromosomes):
        cause = f"Positions span {cm_span:.3g} over {mb_span:.3g} Mb: they look like Morgans."
        raise refuse(cause, "If so, give --map-unit morgans")
    if mb_span <= _LEAST_MB and plink and several and largest < _MAX_MORGANS:
        raise refuse(f"No position is above {largest:.3g}: they may be Morgans.", "If so, give --map-unit morgans")
