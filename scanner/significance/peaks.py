"""The peaks of a scan, each with its support interval."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SUPPORT = 1.0  # an interval holds the positions within this LOD of its peak
SEPARATION = 1.0  # the least LOD by which a separate peak rises above its valley, and above 0
LEVEL = 0.05  # a plateau ends at the furthest positions within this LOD of its peak
DIP = 0.5  # and spans dips of less than this, so a lower peak has none


class Peak(NamedTuple):
    """A peak of one analysis and its support interval, as indices. Positions are counted through the whole scan."""

    analysis: int
    position: int
    first: int  # the ends of the 1-LOD support interval
    last: int


class Plateau(NamedTuple):
    """The top of a peak, on which the data cannot tell the positions apart."""

    first: int
    last: int
    is_flat: bool  # whether it is too wide to be the tip of a smooth peak, or two tips


def _highest(z: Floats, lod: Floats) -> NDArray[np.int64]:
    """Return the highest peaks[peak, field of `Peak`], from one chromosome's z and lod[analysis, position].

    There is one for each analysis that has a z above −∞.
    """
    known, analysis, position = ~np.isnan(z), np.arange(len(z)), np.arange(z.shape[1])
    top = np.argmax(z == np.fmax.reduce(z, axis=1, keepdims=True), axis=1)
    near = known & (lod >= lod[analysis, top, None] - SUPPORT)
    near[analysis, top] = True

    def first(near: NDArray[np.bool_], known: NDArray[np.bool_]) -> NDArray[np.int64]:
        start = np.argmax(near, axis=1)
        before = np.where(known & (position < start[:, None]), position, -1).max(axis=1)
        return np.where(before < 0, start, before)

    ends = first(near, known), position[-1] - first(near[:, ::-1], known[:, ::-1])
    return np.column_stack([analysis, top, *ends])[(z > -np.inf).any(axis=1)]


def _next_peak(outward: Floats) -> tuple[int, int] | None:
    """Find the highest separate peak in LODs that run outward from a peak.

    Returns the index of the valley before it and its own index, or None if there is no such peak.
    """
    valley = np.maximum(np.minimum.accumulate(outward), 0)
    # The curve is rougher where it is high: a rise of 1 alone would split most strong loci on a dense map.
    risen = np.flatnonzero(outward >= np.maximum(valley + SEPARATION, 2 * valley))
    if not len(risen):
        return None
    peak = int(risen[np.argmax(outward[risen])])
    return int(np.argmin(outward[:peak])), peak


def _reach(outward: Floats) -> int:
    """Return how many positions a support interval extends, in LODs that run from its peak to a valley or an end."""
    no_evidence = np.flatnonzero(outward <= 0)
    end = no_evidence[0] if len(no_evidence) else len(outward) - 1
    return int(min(np.flatnonzero(outward[: end + 1] >= outward[0] - SUPPORT)[-1] + 1, end))


def _separate(lod: Floats, top: int) -> Iterator[tuple[int, int, int]]:
    """Yield (peak, first, last) for each peak and its interval in one chromosome's LODs, whose highest is at `top`.

    The valleys divide the chromosome among the peaks.
    """
    stretches, lod = [(top, 0, len(lod) - 1)], np.minimum(lod, 1e9)  # an infinite LOD would rise above itself
    while stretches:
        top, start, end = stretches.pop()
        left, right = lod[start : top + 1][::-1], lod[top : end + 1]
        if found := _next_peak(left):
            valley, other = top - found[0], top - found[1]
            stretches += [(top, valley, end), (other, start, valley)]
        elif found := _next_peak(right):
            valley, other = top + found[0], top + found[1]
            stretches += [(top, start, valley), (other, valley, end)]
        else:
            yield top, top - _reach(left), top + _reach(right)


def find_peaks(z: Floats, lod: Floats, chromosomes: Sequence[slice], *, separate: bool = False) -> tuple[Peak, ...]:
    """The highest point of each chromosome, from z and lod [analysis, position]; by analysis, then highest first.

    A chromosome whose LOD is −∞ all along has none. A peak's interval spans every position of the chromosome within
    1 LOD of it, and one more on each side, because the curve crosses that level somewhere between the two.

    With `separate`, a chromosome also has a peak wherever the LOD rises again from a valley: by 1, to twice the
    valley's and to at least 1. The interval of any peak that high then ends, at the latest, in the valley before
    the next one or where the LOD falls to 0.
    """
    peaks = []
    for span in chromosomes:
        for peak in map(Peak._make, (_highest(z[:, span], lod[:, span]) + np.array([0, *[span.start] * 3])).tolist()):
            if not (separate and lod[peak.analysis, peak.position] >= SEPARATION):
                peaks.append(peak)
                continue
            known = span.start + np.flatnonzero(~np.isnan(z[peak.analysis, span]))
            found = _separate(lod[peak.analysis, known], int(np.searchsorted(known, peak.position)))
            peaks += [Peak(peak.analysis, *known[list(places)].tolist()) for places in found]
    return tuple(sorted(peaks, key=lambda peak: (peak.analysis, -z[peak.analysis, peak.position], peak.position)))


def find_plateau(lod: Floats, cm: Floats, peak: Peak) -> Plateau | None:
    """Return the plateau around a peak, from one analysis's lod[position] and cm[position].

    It lies within the support interval, and may be the peak's position alone. A peak no higher than DIP gives None.
    """
    if not (height := lod[peak.position]) > DIP:
        return None
    own, top = lod[peak.first : peak.last + 1], peak.position - peak.first
    gaps = np.flatnonzero(own < height - DIP)
    start, end = gaps[gaps < top].max(initial=-1) + 1, gaps[gaps > top].min(initial=len(own))
    level = peak.first + start + np.flatnonzero(own[start:end] >= height - LEVEL)
    first, last = int(level[0]), int(level[-1])
    # A parabola is level over a third of the width at which it has dipped.
    is_wide = cm[last] - cm[first] > (cm[peak.first + end - 1] - cm[peak.first + start]) / 2
    return Plateau(first, last, bool(is_wide and len(level) >= max(3, (last - first + 1) / 2)))
