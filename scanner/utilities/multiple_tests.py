"""Several P values: combining them, and allowing for their number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy import special

from scanner.errors import InputError
from scanner.utilities import checks
from scanner.utilities.result import Result, warn_if
from scanner.utilities.tails import LN_10, chiprob


@dataclass(frozen=True)
class CombinedP(Result):
    tests: int
    chi_square: float
    df: int
    p_fisher: float
    log10_p_fisher: float
    z: float  # positive where the P values are small
    p_z: float
    log10_p_z: float


@dataclass(frozen=True)
class Corrections(Result):
    tests: float
    level_bonferroni: float  # the level for each test that holds the overall level to p
    level_sidak: float
    p_bonferroni: float  # the overall P if p is the smallest of the tests' P values
    p_sidak: float


def pvalues(values: Sequence[float]) -> CombinedP:
    """Combine independent P values by Fisher's method and by the unweighted Z method."""
    p = [checks.p_to_combine(value) for value in values]
    if not p:
        raise InputError("There are no P values to combine.")
    fisher = chiprob(abs(2 * math.fsum(map(math.log, p))), 2 * len(p))
    z = 0.0 - float(special.ndtri(p).sum()) / math.sqrt(len(p))
    return CombinedP(
        tests=len(p),
        chi_square=fisher.chi_square,
        df=2 * len(p),
        p_fisher=fisher.p,
        log10_p_fisher=fisher.log10_p,
        z=z,
        p_z=float(special.ndtr(-z)),
        log10_p_z=float(special.log_ndtr(-z)) / LN_10,
        findings=warn_if(1 in p, "p-of-one", "A P value of 1 makes the Z method give 1 whatever the others are."),
    )


def bonferroni(p: float, tests: float) -> Corrections:
    """Bonferroni's and Šidák's corrections, both ways. `tests` may be an effective, fractional number."""
    p, tests = checks.probability(p, "P"), checks.within(tests, "The number of tests", 1)
    log_none = float(special.log1p(-p))
    return Corrections(
        tests, p / tests, -math.expm1(log_none / tests), min(p * tests, 1.0), -math.expm1(log_none * tests)
    )
