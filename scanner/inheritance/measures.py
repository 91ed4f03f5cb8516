"""The measures of what a pair shares, and their moments without marker data."""

from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.plan import Plan

MOST_ENUMERATED = 1 << 14
Measure = Literal["pi", "both", "any"]  # π, whether both genes are shared, and whether any is
MEASURE_NAMES = get_args(Measure)
MEASURES = len(MEASURE_NAMES)


def measures(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any]:
    """Return what a person with founder genes a, b shares with one who has c, d, for numbers or arrays of genes.

    The three results are π, which is half the number of matches, whether both genes are shared, and whether any is.
    """
    pi = 0.5 * (a == c) + 0.5 * (a == d) + 0.5 * (b == c) + 0.5 * (b == d)
    return pi, ((a == c) & (b == d)) | ((a == d) & (b == c)), pi > 0


@lru_cache(maxsize=64)
def _prior_moments(plan: Plan, pairs: tuple[int, ...]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    states = np.arange(min(plan.states, MOST_ENUMERATED))
    if plan.states > MOST_ENUMERATED:
        states = np.random.default_rng(0).integers(0, plan.states, MOST_ENUMERATED)
    genes = plan.genes_in(states).reshape(-1, 2, len(states))[np.reshape(pairs, (-1, 2))]
    shared = np.concatenate(measures(genes[:, 0, 0], genes[:, 0, 1], genes[:, 1, 0], genes[:, 1, 1])[:2])
    return shared.mean(axis=1).reshape(2, -1), np.cov(shared, bias=True).reshape(2, len(genes), 2, len(genes))


def prior_moments(plan: Plan, pairs: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The mean[(π, both), pair] and covariance[(π, both), pair, (π, both), pair] without marker data.

    They are exact up to MOST_ENUMERATED states, and beyond that from a fixed sample of so many.
    """
    return _prior_moments(plan, tuple(pairs.ravel().tolist()))
