"""The false discovery rate across traits, from each trait's genome-wide P."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

RATE = 0.05  # at which discoveries are counted


def bonferroni_p(pointwise: ArrayLike, positions: int) -> NDArray[np.float64]:
    """Return the pointwise P times the number of positions, up to 1, as a genome-wide P that needs no replicates.

    It is an upper bound, as far as the pointwise P is right.
    """
    return np.minimum(np.multiply(pointwise, positions), 1.0)


class FalseDiscovery:
    """Benjamini and Hochberg's procedure over one test's traits."""

    def __init__(self, genomewide: NDArray[np.float64]) -> None:
        """Take genomewide[trait], the genome-wide P of each trait's highest peak. A trait with NaN is left out."""
        self.p = np.sort(genomewide[~np.isnan(genomewide)])
        self.traits = len(self.p)
        rates = np.append(self.p * self.traits / np.arange(1, self.traits + 1), 1.0)
        self._least_from = np.minimum.accumulate(rates[::-1])[::-1]

    def q(self, p: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return, for each genome-wide P, the lowest false discovery rate among traits of any cut-off that it passes.

        At a trait's highest peak that is its q value. Its lower peaks have larger ones, or the same.
        """
        passing = np.searchsorted(self.p, p, side="right")
        q = np.minimum(p * self.traits / np.maximum(passing, 1), self._least_from[passing])
        return np.where(np.abs(q - RATE) < 1e-15, RATE, q)  # counts often give just that, and rounding must not decide

    def discoveries(self) -> int:
        """Count the traits with a q of at most RATE."""
        return int((self.q(self.p) <= RATE).sum())

    def replicates_needed(self) -> int:
        """Return the fewest replicates n with which one trait can reach RATE by itself, as no P is below 1/(n + 1)."""
        return math.ceil(self.traits / RATE) - 1
