"""Empirical thresholds from the replicates' maxima."""

import bisect
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.linkage.naming import CHI_SQUARE_PER_LOD


def signed_lod(z: float) -> float:
    """Convert z to a LOD, z²/(2 ln 10), that keeps its sign."""
    return z * abs(z) / CHI_SQUARE_PER_LOD


@dataclass(frozen=True)
class Threshold:
    """A level that an observed z must exceed, with its 95% Monte Carlo interval.

    `z` is NaN where the replicates are too few to place it; a limit that they cannot place is infinite.
    """

    level: str  # "5%", "1%" or "suggestive"
    z: float
    z_low: float
    z_high: float
    is_withheld: bool = False  # the replicates' statistic is not on the scale of the observed LOD

    @property
    def lod(self) -> float:
        return signed_lod(self.z)

    @property
    def lod_low(self) -> float:
        return signed_lod(self.z_low)

    @property
    def lod_high(self) -> float:
        return signed_lod(self.z_high)


@lru_cache(16)
def _binomial_quantile(probability: float, n: int, one_in: int) -> int:
    """Return the least k with P(X ≤ k) ≥ `probability`, for X binomial with n trials of chance 1/`one_in`."""
    return bisect.bisect_left(range(n + 1), probability, key=lambda k: float(special.bdtr(k, n, 1 / one_in)))


def _upper_quantile(level: str, values: NDArray[Any], one_in: int) -> Threshold:
    """Return the threshold, named `level`, that one in `one_in` of the values exceeds.

    Its limits are order statistics, so they assume no distribution.
    """
    n = values.size
    rank = (n + 1) // one_in  # from the top: beyond it, (r + 1)/(n + 1) is at most 1/one_in
    if rank < 1:
        return Threshold(level, math.nan, math.nan, math.nan)
    ordered = np.fmax(values, -np.inf).ravel("K")  # NaN becomes −inf, in the only copy made
    ordered.sort()

    def largest(k: int) -> float:
        return math.inf if k < 1 else -math.inf if k > n else float(ordered[n - k])

    low, high = _binomial_quantile(0.975, n, one_in) + 1, _binomial_quantile(0.025, n, one_in)
    return Threshold(level, largest(rank), largest(low), largest(high))


def thresholds(maxima: NDArray[Any]) -> tuple[Threshold, ...]:
    """The 5%, 1% and suggestive thresholds of one analysis, from its maxima [replicate, chromosome].

    The suggestive level is the one that one chromosome per scan exceeds on average; a single chromosome
    has none. Chromosomes differ in their chances, which only makes the binomial interval conservative.
    """
    replicates, chromosomes = maxima.shape
    if replicates == 0:
        return ()
    overall = np.fmax.reduce(maxima, axis=1)
    found = [_upper_quantile("5%", overall, 20), _upper_quantile("1%", overall, 100)]
    if chromosomes > 1:
        found.append(_upper_quantile("suggestive", maxima, chromosomes))
    return tuple(found)


def withheld(found: tuple[Threshold, ...]) -> tuple[Threshold, ...]:
    """Return thresholds of the same levels, with NaN for their values and marked as withheld."""
    return tuple(Threshold(each.level, math.nan, math.nan, math.nan, is_withheld=True) for each in found)
