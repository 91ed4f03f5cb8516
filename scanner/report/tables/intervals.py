"""The stretches around each peak, in cM and in base pairs: its support interval and its plateau."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scanner.significance.peaks import Peak, find_plateau

Floats = NDArray[np.float64]


def bp_between(bp: Floats, first: NDArray[np.int64], last: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """The least and the greatest base pair from each `first` position to its `last`, since maps may disagree."""
    if not len(first):
        return np.empty(0), np.empty(0)
    padded, cuts = np.append(bp, np.nan), np.column_stack([first, last + 1]).ravel()
    return np.fmin.reduceat(padded, cuts)[::2], np.fmax.reduceat(padded, cuts)[::2]


def interval_columns(peaks: Sequence[Peak], lod: Floats, cm: Floats, bp: Floats, *, joined: bool) -> dict[str, Floats]:
    """The last columns of the table of peaks, from lod[analysis, position]. Only a `joined` curve has plateaus."""
    _, position, first, last = np.array(peaks, np.int64).reshape(-1, len(Peak._fields)).T
    columns = {"position_bp": bp[position]}
    columns["support_start_bp"], columns["support_stop_bp"] = bp_between(bp, first, last)
    found = [find_plateau(lod[peak.analysis], cm, peak) if joined else None for peak in peaks]
    first, last = np.array([each[:2] if each else (0, 0) for each in found], np.int64).reshape(-1, 2).T
    names = ("plateau_start_cm", "plateau_stop_cm", "plateau_start_bp", "plateau_stop_bp")
    ends, known = (cm[first], cm[last], *bp_between(bp, first, last)), [each is not None for each in found]
    return columns | {name: np.where(known, own, np.nan) for name, own in zip(names, ends, strict=True)}
