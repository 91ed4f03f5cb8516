"""LOD scores of phase-known meioses, and the counts that a LOD curve is equivalent to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy import special

from scanner.errors import InputError
from scanner.utilities import checks
from scanner.utilities.result import Result
from scanner.utilities.tails import LN_10

THETAS = (0, 0.001, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)


@dataclass(frozen=True)
class LodPoint:
    theta: float
    lod: float


@dataclass(frozen=True)
class Meioses(Result):
    recombinants: float
    meioses: float
    theta: float  # where the LOD is largest, at most 1/2
    lod: float
    curve: tuple[LodPoint, ...]


def lods_of_counts(recombinants: float, meioses: float, thetas: Sequence[float] = THETAS) -> Meioses:
    n = checks.within(meioses, "The number of meioses", 0, ends="(]")
    k = checks.within(recombinants, "The number of recombinants", 0, n)
    best = min(k / n, 0.5)
    return Meioses(k, n, best, _lod(k, n, best), tuple(LodPoint(t, _lod(k, n, checks.theta(t))) for t in thetas))


def lods_of_maximum(lod: float, theta: float, thetas: Sequence[float] = THETAS) -> Meioses:
    """Edwards's equivalent counts for a maximum LOD and the recombination fraction at which it lies."""
    lod = checks.within(lod, "The maximum LOD", 0, ends="(]")
    theta = checks.within(theta, "The recombination fraction at the maximum", 0, 0.499999)
    meioses = lod / _lod(theta, 1, theta)
    return lods_of_counts(theta * meioses, meioses, thetas)


def lods_of_points(
    lod_1: float, theta_1: float, lod_2: float, theta_2: float, thetas: Sequence[float] = THETAS
) -> Meioses:
    """The counts whose curve passes through two points."""
    lod_1, lod_2 = checks.within(lod_1, "A LOD"), checks.within(lod_2, "A LOD")
    for theta in (theta_1, theta_2):
        checks.within(theta, "The recombination fraction of a point", 0, 0.5, ends="[)")
    if theta_1 == theta_2:
        raise InputError("The two points need different recombination fractions.")
    # A LOD is linear in the numbers of recombinants and of nonrecombinants.
    (a, b), (c, d) = ((_lod(1, 1, theta), _lod(0, 1, theta)) for theta in (theta_1, theta_2))
    if 0 in (theta_1, theta_2):
        k, rest = 0.0, lod_1 / b
        fits = math.isclose(rest, lod_2 / d, rel_tol=0.01)
    else:
        k, rest = (lod_1 * d - lod_2 * b) / (a * d - b * c), (a * lod_2 - c * lod_1) / (a * d - b * c)
        fits = min(k, rest) >= -1e-9 * (k + rest)
    if not fits or k + rest <= 0:
        raise InputError(
            "No counts of recombinants and nonrecombinants give these two points.",
            mend="The order is LOD, theta, LOD, theta. If the maximum is at theta 0, give that point alone.",
        )
    return lods_of_counts(max(k, 0.0), max(k, 0.0) + max(rest, 0.0), thetas)


def _lod(k: float, n: float, theta: float) -> float:
    return float(special.xlogy(k, 2 * theta) + special.xlog1py(n - k, 1 - 2 * theta)) / LN_10
