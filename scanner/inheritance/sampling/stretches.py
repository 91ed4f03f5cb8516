"""Divide a chromosome's positions into short stretches, each of which is averaged over one block."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import Loci

_MOST_CM, _MOST_LOCI = 4.0, 32
_MARGIN_CM, _MARGIN_MARKERS = 12.0, (4, 25)


class Stretch(NamedTuple):
    """Neighbouring positions, with a margin of markers on each side within which a block's crossovers may move."""

    positions: slice
    loci: range  # from the first position to the last
    before: NDArray[np.int64]  # the loci of the margin's markers, from the furthest inwards
    after: NDArray[np.int64]

    @property
    def length(self) -> int:
        return len(self.before) + len(self.loci) + len(self.after)


def _margin(markers: NDArray[np.int64], distances: NDArray[np.float64], width: int) -> NDArray[np.int64]:
    """Choose a margin from all the markers on one side, given from the nearest outwards."""
    fewest, most = _MARGIN_MARKERS
    return markers[: np.clip(np.count_nonzero(distances < width * _MARGIN_CM), width * fewest, width * most) + 1][::-1]


def stretches_of(loci: Loci, width: int = 1) -> list[Stretch]:
    """List a chromosome's stretches. `width` multiplies their margins."""
    analysed, markers = np.flatnonzero(loci.position >= 0), np.flatnonzero(loci.marker >= 0)
    if (loci.odds[1:, :2] == 1).all():  # each marker by itself
        return [
            Stretch(slice(at, at + 1), range(own, own + 1), markers[:0], markers[:0]) for at, own in enumerate(analysed)
        ]
    cm, marker_cm, first, found = loci.position_cm, loci.chromosome.position_cm[loci.marker[markers]], 0, []
    while first < len(analysed):
        stop = int(min(cm.searchsorted(cm[first] + _MOST_CM), analysed.searchsorted(analysed[first] + _MOST_LOCI)))
        own = range(analysed[first], analysed[stop - 1] + 1)
        low, high = markers.searchsorted([own.start, own.stop])
        before = _margin(markers[:low][::-1], cm[first] - marker_cm[:low], width)
        after = _margin(markers[high:], marker_cm[high:] - cm[stop - 1], width)
        found.append(Stretch(slice(first, stop), own, before, after))
        first = stop
    return found
