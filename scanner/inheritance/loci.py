"""The loci of a pass along a chromosome: its markers and the positions to be analysed."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from scanner.formats.maps.map_functions import haldane_theta
from scanner.inheritance.recombination import crossover_odds
from scanner.study.study import Chromosome

# Markers at one position must still allow a crossover, or a single one would make a family impossible.
SMALLEST_GAP_CM = 1e-4
_SAME_PLACE_CM = 1e-7


@dataclass(frozen=True, eq=False)
class Loci:
    """The loci that a pass visits on one chromosome, in map order. Each is a marker, an analysed position or both."""

    chromosome: Chromosome
    marker: NDArray[np.int64]  # [locus]: the marker there, or -1
    position: NDArray[np.int64]  # [locus]: the analysed position there, or -1
    odds: NDArray[np.float64]  # [locus, 4]: `crossover_odds` since the locus before
    position_cm: NDArray[np.float64]  # [position]

    @property
    def marker_names(self) -> tuple[str, ...]:
        """The marker at each position, or ""."""
        return tuple(self.chromosome.markers[m] if m >= 0 else "" for m in self.marker[self.position >= 0])

    def for_ancestries(self, ancestries: tuple[int, ...]) -> "Loci":
        """The same loci, with the allele frequencies of a family whose founders are of these ancestries."""
        return replace(self, chromosome=self.chromosome.for_ancestries(ancestries)) if ancestries else self

    def at(self, positions: NDArray[np.int64]) -> "Loci":
        """The same loci with only some of the positions analysed, given in ascending order."""
        number = np.full(len(self.position_cm) + 1, -1)
        number[positions] = np.arange(len(positions))
        return replace(self, position=number[self.position], position_cm=self.position_cm[positions])

    def windows(self, width: int) -> list["Loci"]:
        """The same loci over again, each time with the next `width` positions analysed."""
        positions = np.arange(len(self.position_cm))
        return [self.at(positions[first : first + width]) for first in range(0, len(positions), width)]


def _sex_maps(chromosome: Chromosome) -> NDArray[np.float64]:
    """[marker, (male, female)] in cM from the first marker, with no gap below the smallest."""
    gaps = np.diff(np.column_stack([chromosome.male_cm, chromosome.female_cm]), axis=0)
    return np.concatenate([np.zeros((1, 2)), np.maximum(gaps, SMALLEST_GAP_CM).cumsum(axis=0)])


def _theta(sex_maps: NDArray[np.float64]) -> NDArray[np.float64]:
    return haldane_theta(np.diff(sex_maps, axis=0, prepend=-np.inf))


def marker_theta(chromosome: Chromosome) -> NDArray[np.float64]:
    """Return the recombination fractions θ[marker, (male, female)] since the marker before, with ½ for the first."""
    return _theta(_sex_maps(chromosome))


def grid_ends(chromosome: Chromosome, start: float | None, stop: float | None) -> tuple[float, float]:
    """Return a grid's two ends in cM: `start` and `stop` where they are given, and otherwise the end markers."""
    return chromosome.position_cm[0] if start is None else start, chromosome.position_cm[-1] if stop is None else stop


def _grid(
    marker_cm: NDArray[np.float64], spacing: float, ends: tuple[float, float]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the multiples of `spacing` cM between the ends, both as fractional marker numbers and in cM.

    A position d cM beyond an end marker is d/(1 + d) past its number, and so never on another.
    """
    first, last = np.ceil((ends[0] - _SAME_PLACE_CM) / spacing), (ends[1] + _SAME_PLACE_CM) // spacing
    cm = np.round(np.arange(first, last + 1, dtype=np.float64) * spacing, 9) + 0.0
    after = np.searchsorted(marker_cm, cm - _SAME_PLACE_CM).clip(max=len(marker_cm) - 1)
    short, off_end = marker_cm[after] - cm, cm - cm.clip(marker_cm[0], marker_cm[-1])
    between, place = (short > _SAME_PLACE_CM) & (after > 0), after.astype(float)
    place[between] -= short[between] / (marker_cm[after] - marker_cm[after - 1])[between]
    return place + np.where(np.abs(off_end) > _SAME_PLACE_CM, off_end / (1 + np.abs(off_end)), 0), cm


def plan_loci(
    chromosome: Chromosome,
    grid: float | None = None,
    steps: int = 0,
    single_point: bool = False,
    start: float | None = None,
    stop: float | None = None,
) -> Loci:
    """Merge a chromosome's markers with the positions to analyse, and work out the crossover odds between them.

    The positions lie every `grid` cM, or else at the markers and at `steps` even points in each gap. Markers outside
    `start` to `stop` cM are not analysed but still inform the positions within, unless `single_point` makes all loci
    unlinked.
    """
    markers = np.arange(len(chromosome.markers), dtype=float)
    if grid is None:
        analysed = np.arange((len(markers) - 1) * (steps + 1) + 1) / (steps + 1)
        cm = np.interp(analysed, markers, chromosome.position_cm)
    else:
        analysed, cm = _grid(chromosome.position_cm, grid, grid_ends(chromosome, start, stop))
    within = (cm >= (-np.inf if start is None else start) - _SAME_PLACE_CM) & (
        cm <= (np.inf if stop is None else stop) + _SAME_PLACE_CM
    )
    analysed, cm = analysed[within], cm[within]
    places = np.union1d(markers, analysed)
    position = np.full(len(places), -1)
    position[np.searchsorted(places, analysed)] = np.arange(len(analysed))
    past = places - places.clip(0, markers[-1])  # beyond the markers, both sexes take the average map's distance
    off_end = past / (1 - np.abs(past))
    theta = _theta(np.column_stack([np.interp(places, markers, own) + off_end for own in _sex_maps(chromosome).T]))
    odds = crossover_odds(np.full_like(theta, 0.5) if single_point else theta)
    return Loci(chromosome, np.where(places % 1 == 0, places, -1).astype(np.int64), position, odds, cm)


def unlinked_locus() -> Loci:
    """Return the loci of a chromosome with one marker, at which a pass without calls gives prior means."""
    at = np.zeros(1)
    return plan_loci(Chromosome("", ("",), at, at, at, (("1",),), np.ones((1, 1)), np.zeros((1, 0, 2), np.int16)))
