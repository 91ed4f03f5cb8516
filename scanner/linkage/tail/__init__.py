"""Tilted replicates of one analysis: the tilt that suits its test, the pilot that sets it, and the weighted results."""

import numpy as np
from numpy.typing import NDArray

UNTILTED_SHARE = 0.1  # of the replicates, so that no weight is above 10


def effective_number(weights: NDArray[np.float64]) -> float:
    """Return Kish's effective sample size (Σw)²/Σw²: how many replicates of equal weight these are worth."""
    return float(weights.sum() ** 2 / np.square(weights).sum())
