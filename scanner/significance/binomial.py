"""The exact interval of a binomial proportion."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special


def exact_interval(
    successes: ArrayLike, trials: ArrayLike, lower_tail: float = 0.025, upper_tail: float = 0.025
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Clopper-Pearson limits, with the given probability beyond each."""
    r, n = np.broadcast_arrays(np.asarray(successes, float), np.asarray(trials, float))
    low = np.where(r > 0, special.betaincinv(np.maximum(r, 1), n - r + 1, lower_tail), 0.0)
    high = np.where(r < n, special.betainccinv(r + 1, np.maximum(n - r, 1), upper_tail), 1.0)
    return low, high
