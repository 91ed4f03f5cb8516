"""A histogram of observations, after an optional power transform."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.errors import InputError
from scanner.utilities import checks
from scanner.utilities.result import Result


@dataclass(frozen=True)
class HistogramClass:
    low: float
    high: float  # belongs to the next class, except in the last
    count: int


@dataclass(frozen=True)
class Histogram(Result):
    observations: int
    power: float
    mean: float
    sd: float | None
    classes: tuple[HistogramClass, ...]


def power_transform(values: Sequence[float], power: float) -> NDArray[np.float64]:
    """(xʳ − 1)/r + r for the power r: x itself at 1, and ln x at 0."""
    x = np.asarray(values, float)
    if x.size == 0 or not (np.abs(x) <= 1e100).all():
        raise InputError("There must be observations, all between -1e100 and 1e100.")
    if checks.within(power, "The power") == 1:
        return x
    if x.min() < 0 or (x.min() == 0 and power <= 0):
        raise InputError(
            f"The power transform needs positive observations, and number {x.argmin() + 1} is {x.min():g}.",
            mend="Add a constant to them all.",
        )
    y = special.boxcox(x, power) + power
    if not (np.abs(y) <= 1e100).all() or (np.ptp(x) > 0 and np.ptp(y) < 1e-10 * np.abs(y).max()):
        raise InputError(f"A power of {power:g} is too extreme for these observations.", mend="Rescale them toward 1.")
    return y


def hist(values: Sequence[float], *, power: float = 1.0, classes: int = 20) -> Histogram:
    """Classes of equal width from the least to the greatest transformed value."""
    classes = checks.count(classes, "The number of classes", 1, 10_000)
    y = power_transform(values, power)
    # Values that are all but equal leave room for fewer classes.
    edges = np.unique(np.linspace(y.min(), y.max(), classes + 1))
    counts, edges = np.histogram(y, edges if len(edges) > 1 else np.repeat(edges, 2))
    return Histogram(
        observations=len(y),
        power=power,
        mean=float(y.mean()),
        sd=float(y.std(ddof=1)) if len(y) > 1 else None,
        classes=tuple(map(HistogramClass, edges[:-1].tolist(), edges[1:].tolist(), counts.tolist())),
    )
