"""The exact interval of a binomial proportion."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special


def exact_interval(
    successes: ArrayLike, trials: ArrayLike, lower_tail: float = 0.025, upper_tail: float = 0.025
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the lower and upper Clopper-Pearson limits of a proportion, with the given probability beyond each.

    The counts are broadcast together, and successes may be a fractional expectation.
    """
    r, n = np.broadcast_arrays(np.asarray(successes, float), np.asarray(trials, float))
    low = np.where(r > 0, _beta_quantile(np.where(r > 0, r, 1), n - r + 1, lower_tail, upper=False), 0.0)
    high = np.where(r < n, _beta_quantile(r + 1, np.where(r < n, n - r, 1), upper_tail, upper=True), 1.0)
    return low, high


def _beta_quantile(a: NDArray[np.float64], b: NDArray[np.float64], tail: float, *, upper: bool) -> NDArray[np.float64]:
    """Return the point with probability `tail` below it in Beta(a, b), or above it if `upper`.

    SciPy's inverse is checked and mended: it can be far out when a is 1000 and b is in the millions, and NaN in far
    tails.
    """
    area, inverse = (special.betaincc, special.betainccinv) if upper else (special.betainc, special.betaincinv)
    x = np.array(inverse(a, b, tail))
    wrong = ~np.isclose(area(a, b, x), tail, rtol=1e-9, atol=0) & (a > 0) & (b > 0)
    if wrong.any():
        # Positive floats are ordered as their bits are, so halving the range of bits finds even a tiny root.
        a, b = a[wrong], b[wrong]
        low, high = np.zeros(len(a), np.int64), np.ones(len(a)).view(np.int64)
        while (high - low > 1).any():
            middle = (low + high) // 2
            short = (area(a, b, middle.view(float)) < tail) != upper
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        x[wrong] = (high if upper else low).view(float)
    return x
