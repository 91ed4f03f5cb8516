"""Tail probabilities. `log10_p` stays precise where P itself is too small for a float."""

import math
from dataclasses import dataclass
from typing import Literal

from scipy import integrate, special

from scanner.errors import InputError
from scanner.utilities import checks
from scanner.utilities.result import Result, warn_if

LN_10 = math.log(10)
_NEAR_UNDERFLOW = 1e-290
_LARGEST = 1e100  # its square is still a float


@dataclass(frozen=True)
class ChiSquareTail(Result):
    chi_square: float
    df: float
    p: float
    log10_p: float


@dataclass(frozen=True)
class TTail(Result):
    t: float
    df: float
    p: float  # two-sided
    p_one_sided: float  # beyond t, away from zero
    log10_p: float


@dataclass(frozen=True)
class NormalTail(Result):
    z: float
    p: float  # upper tail
    p_lower: float
    p_two_sided: float
    density: float
    log10_p: float


@dataclass(frozen=True)
class LodScales(Result):
    lod: float
    chi_square: float
    z: float
    sides: int
    p: float
    log10_p: float


def chiprob(chi_square: float, df: float) -> ChiSquareTail:
    """The upper tail of the chi-square distribution."""
    chi_square, df = checks.within(chi_square, "Chi-square", 0, _LARGEST), _degrees(df)
    a, x = df / 2, chi_square / 2
    p = float(special.gammaincc(a, x))
    if p > _NEAR_UNDERFLOW:
        return ChiSquareTail(chi_square, df, p, math.log10(p))
    # The density at x, times the integral beyond x of the density relative to that, in units of its decay.
    decay = 1 - (a - 1) / x
    beyond = integrate.quad(lambda w: math.exp((a - 1) * math.log1p(w / decay / x) - w / decay), 0, math.inf)[0]
    log_p = (a - 1) * math.log(x) - x - math.lgamma(a) + math.log(beyond / decay)
    return ChiSquareTail(chi_square, df, math.exp(log_p), log_p / LN_10)


def tprob(t: float, df: float) -> TTail:
    """The tails of Student's t distribution."""
    t, df = checks.within(t, "t", -_LARGEST, _LARGEST), _degrees(df)
    p = 2 * float(special.stdtr(df, -abs(t)))
    if p > _NEAR_UNDERFLOW:
        return TTail(t, df, p, p / 2, math.log10(p))
    # P is the incomplete beta function I(x; a, 1/2). Put x exp(-w/a) for its variable of integration.
    a, log_x = df / 2, -math.log1p(t * t / df)
    rest = integrate.quad(lambda w: math.exp(-w) / math.sqrt(-math.expm1(log_x - w / a)), 0, math.inf)[0]
    log_p = a * log_x - math.log(a) - float(special.betaln(a, 0.5)) + math.log(rest)
    return TTail(t, df, math.exp(log_p), math.exp(log_p) / 2, log_p / LN_10)


def norprob(z: float) -> NormalTail:
    """The tails and density of the standard normal distribution at z."""
    z = checks.within(z, "z", -_LARGEST, _LARGEST) + 0.0  # the sum turns -0 into 0
    upper, lower = float(special.ndtr(-z)), float(special.ndtr(z))
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return NormalTail(z, upper, lower, 2 * min(upper, lower), density, float(special.log_ndtr(-z)) / LN_10)


def norinv(p: float, tail: Literal["upper", "lower", "both"] = "upper") -> NormalTail:
    """The normal deviate that leaves p in the given tail, or in both together."""
    checks.probability(p, "P")
    if p == 0 or (p == 1 and tail != "both"):
        raise InputError(f"No finite normal deviate has a tail of {p:g}.", mend="Give a P above 0 and below 1.")
    sign, share = {"upper": (-1, 1), "lower": (1, 1), "both": (-1, 0.5)}[tail]
    return norprob(sign * float(special.ndtri(share * p)))


def lod(value: float, given: Literal["lod", "chisq", "z", "p"] = "lod", *, two_sided: bool = False) -> LodScales:
    """A result with one degree of freedom on each scale. One-sided, as in a scan, a negative z has LOD 0."""
    if given == "p":
        z = norinv(value, "both" if two_sided else "upper").z
    elif given == "z":
        z = value
    else:
        name, factor = {"lod": ("A LOD score to convert", 2 * LN_10), "chisq": ("Chi-square", 1)}[given]
        z = math.sqrt(factor * checks.within(value, name, 0, _LARGEST))
    tail = norprob(abs(z) if two_sided else z)
    sides, chi_square = 2 if two_sided else 1, value if given == "chisq" else max(tail.z, 0) ** 2
    return LodScales(
        lod=value if given == "lod" else chi_square / (2 * LN_10),
        chi_square=chi_square,
        z=z,
        sides=sides,
        p=value if given == "p" else sides * tail.p,
        log10_p=tail.log10_p + math.log10(sides),
        findings=warn_if(tail.z < 0, "negative-z", "z points away from linkage, so the one-sided LOD is 0."),
    )


def _degrees(df: float) -> float:
    return checks.within(df, "The degrees of freedom", 1e-6, checks.LARGEST_COUNT)
