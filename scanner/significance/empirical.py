"""Counts of replicates that reach an observed statistic, and the P values that follow."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scanner.significance.binomial import exact_interval
from scanner.significance.sequential import sequential_interval

Estimator = Literal["plus-one", "ratio"]

# Replicates run in float32 and the observed scan in float64; a tie must survive the difference.
TIE_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class EmpiricalP:
    """Counts of replicates that reached some observed statistics, with the P values and their intervals.

    The arrays have one shape. All are NaN where the observed statistic is missing, or without replicates.
    """

    count: NDArray[np.float64]
    p: NDArray[np.float64]
    low: NDArray[np.float64]  # limits of the 95% interval
    high: NDArray[np.float64]

    def arrays(self) -> tuple[NDArray[np.float64], ...]:
        return self.count, self.p, self.low, self.high


def reaching_level(observed: ArrayLike) -> NDArray[np.float64]:
    """Return the least z with which a replicate counts as reaching each observed z, allowing for rounding."""
    z = np.asarray(observed, float)
    return z - TIE_TOLERANCE * np.where(np.isfinite(z), np.maximum(1, np.abs(z)), 0)


def count_reaching(maxima: NDArray[Any], observed: ArrayLike) -> NDArray[np.int64]:
    """Count how many of maxima[replicate] reach each observed z. NaN on either side reaches nothing."""
    ordered = np.sort(maxima[~np.isnan(maxima)].astype(float))
    return len(ordered) - np.searchsorted(ordered, reaching_level(observed), side="left")


def _limits(counts: NDArray[Any], replicates: int, sequential: bool) -> list[NDArray[np.float64]]:
    """Return the 95% lower limits and upper limits of these counts, each with one NaN appended."""
    limits = sequential_interval(counts, replicates) if sequential else exact_interval(counts, replicates)
    return [np.append(limit, np.nan) for limit in limits]


@lru_cache(1)
def _limits_of_every_count(replicates: int, sequential: bool) -> list[NDArray[np.float64]]:
    return _limits(np.arange(replicates + 1), replicates, sequential)


def empirical_p(
    count: ArrayLike, replicates: int, estimator: Estimator = "plus-one", *, sequential: bool = False
) -> EmpiricalP:
    """Return P values and 95% intervals for counts r of n `replicates`, and NaN where a count is NaN.

    P is (r + 1)/(n + 1), or r/n with the "ratio" estimator. `sequential` says that the data chose when to stop, which
    needs a wider interval.
    """
    r = np.asarray(count, float) if replicates else np.full(np.shape(count), np.nan)
    if r.size > replicates:
        which, limits = np.fmin(r, replicates + 1).astype(int), _limits_of_every_count(replicates, sequential)
    else:
        distinct, which = np.unique(r, return_inverse=True)  # NaN comes last
        limits = _limits(distinct[~np.isnan(distinct)], replicates, sequential)
    low, high = (np.asarray(limit[which]) for limit in limits)
    p = r / max(replicates, 1) if estimator == "ratio" else (r + 1) / (replicates + 1)
    return EmpiricalP(r, p, low, high)
