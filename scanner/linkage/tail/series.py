"""A series of tilted replicates from its pilot to its blocks, in plain arrays that can be stored."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.linkage.scan import Scan
from scanner.linkage.tail.pilot import find_tilt
from scanner.linkage.tail.proposals import along_chromosome, at_peak
from scanner.linkage.tail.sampler import Sampler
from scanner.linkage.tail.shapes import Proposal, Setting

Arrays = Mapping[str, NDArray[Any]]


class Place(NamedTuple):
    """The analysis, chromosome and position of a series of tilted replicates."""

    analysis: int
    region: int
    position: int  # on that chromosome: of the peak, or else one at which a tilt can be shaped
    is_pointwise: bool  # or else the replicates cover the chromosome

    def sampler(self, scan: Scan) -> Sampler:
        return Sampler(scan, self.region, self.analysis, self.position if self.is_pointwise else None)


def run_pilot(scan: Scan, place: Place, low: float, high: float, seed: str, guide: Arrays | None = None) -> Arrays:
    """Find the proposal for levels of z from `low` to `high`, and return it and the best tilt as named arrays.

    A `guide` is this function's result for the level's highest peak, whose best tilt is used again where it can be. If
    the analysis has no test on the chromosome, there is only an empty `share`.
    """
    if not scan.is_tested(place.region, place.analysis):
        return {"share": np.empty(0)}
    sampler = place.sampler(scan)
    # X has its own states and scores, so a tilt that was shaped on an autosome does not serve it.
    if guide and guide["x_linked"] == sampler.x_linked:
        best = Setting(float(guide["best_strength"]), guide["best_correction"])
    else:
        best = find_tilt(place._replace(is_pointwise=True).sampler(scan), high, f"{seed} shape")
    if place.is_pointwise:
        proposal = at_peak(sampler, best, high)
    else:
        proposal = along_chromosome(sampler, best, low, high, f"{seed} strengths")
    shaped = {"best_strength": best.strength, "best_correction": best.correction, "x_linked": sampler.x_linked}
    return proposal.arrays() | {name: np.asarray(value) for name, value in shaped.items()}


def run_block(scan: Scan, place: Place, pilot: Arrays, seed: str, numbers: range) -> Arrays:
    """Draw some replicates of a series from `run_pilot`'s result, and return `log_weight` and `maximum` as [replicate].

    The seed must not be the pilot's.
    """
    if not scan.is_tested(place.region, place.analysis):
        return {"log_weight": np.zeros(len(numbers)), "maximum": np.full(len(numbers), np.nan, np.float32)}
    return place.sampler(scan).replicates(Proposal.from_arrays(pilot), seed, numbers)._asdict()


def compile_kernels(scan: Scan) -> None:
    """Fill numba's cache, so that workers do not each compile the same. Slow work is left out."""
    region = min(range(len(scan.regions)), key=lambda each: len(scan.regions[each].marker))
    if scan.is_tested(region, 0) and scan.seconds_per_replicate(region) < 0.05:
        Sampler(scan, region, 0, 0).trial(Setting(0.5), "", 1, weighed=True)
