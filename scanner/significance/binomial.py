"""The exact interval of a binomial proportion."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special


def exact_interval(
    successes: ArrayLike, trials: ArrayLike, lower_tail: float = 0.025, upper_tail: float = 0.025
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Clopper-Pearson limits, with the given probability beyond each. Successes may be a fractional expectation."""
    r, n = np.broadcast_arrays(np.asarray(successes, float), np.asarray(trials, float))
    low = np.where(r > 0, special.betaincinv(np.where(r > 0, r, 1), n - r + 1, lower_tail), 0.0)
    high = np.where(r < n, special.betainccinv(r + 1, np.where(r < n, n - r, 1), upper_tail), 1.0)
    return low, high
