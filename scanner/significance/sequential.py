"""Choosing the number of replicates by precision, with an interval that survives repeated looks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special


def sequential_interval(
    successes: ArrayLike, trials: int, miss: float = 0.05
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the lower and upper limits of a proportion, which hold however often they are looked at.

    They are Robbins' confidence sequence: every p with (n + 1) C(n, r) p^r (1 − p)^(n − r) above `miss`.

    At the true p the reciprocal of that product is a martingale with mean 1, so by Ville's inequality
    the chance that the interval leaves p out at any n whatever is at most `miss`.
    """
    r = np.asarray(successes, float)
    floor = np.log(miss) + special.betaln(r + 1, trials - r + 1)

    def limit(edge: float) -> NDArray[np.float64]:
        inside, outside = r / max(trials, 1), np.full(r.shape, edge)
        for _ in range(70):
            middle = (inside + outside) / 2
            within = special.xlogy(r, middle) + special.xlog1py(trials - r, -middle) > floor
            inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
        return outside

    return limit(0.0), limit(1.0)


def looks(limit: int) -> Iterator[int]:
    """Yield the numbers of replicates, below `limit`, at which a stopping rule is consulted. The series is fixed."""
    n = 256
    while n < limit:
        yield n
        n = 2 * n if n < 8192 else n + n // 64 * 16


@dataclass(frozen=True)
class StoppingRule:
    """Stop when the interval is at most 2 × `precision` wide, or leaves out `alpha`."""

    precision: float | None = None
    alpha: float | None = None

    def verdict(self, successes: int, trials: int) -> str:
        """Why enough replicates have been run, or "" if they have not."""
        low, high = map(float, sequential_interval(successes, trials))
        if self.alpha is not None and not low <= self.alpha <= high:
            return f"the top peak's P is clearly {'below' if high < self.alpha else 'above'} {self.alpha:g}"
        if self.precision is not None and high - low <= 2 * self.precision:
            return f"the top peak's P is known to ±{self.precision:g}"
        return ""
