"""Binomial proportions, among them the P value of a simulation."""

import math
from dataclasses import dataclass
from fractions import Fraction

from scipy import optimize, stats

from scanner.errors import InputError
from scanner.significance.binomial import exact_interval
from scanner.utilities import checks
from scanner.utilities.result import Estimate, Result, warn_if


@dataclass(frozen=True)
class Binomial(Result):
    proportion: Estimate
    confidence: float
    p_exactly: float | None
    p_at_most: float | None
    p_at_least: float | None
    p_range: float | None


@dataclass(frozen=True)
class Estimator:
    estimator: str
    estimate: float
    bias: float
    mean_square_error: float
    type_one_error: float  # how often a null study's estimate is at most alpha


@dataclass(frozen=True)
class MonteCarloP(Result):
    p: Estimate
    assumed_p: float  # the true P at which bias, error and replicates needed are worked out
    estimators: tuple[Estimator, Estimator]
    alpha: float
    p_below_alpha: float  # of the exact test of P ≥ alpha against P < alpha
    replicates_needed: int | None


def binom(
    k: int,
    n: int,
    p: float | None = None,
    *,
    to: int | None = None,
    lower_tail: float = 0.025,
    upper_tail: float = 0.025,
) -> Binomial:
    """The exact interval for k of n. With p, also the probabilities of k, of its tails, and of k to `to`."""
    n = checks.count(n, "n", 1)
    k = checks.count(k, "k", 0, n)
    tails = checks.probability(lower_tail, "The lower tail") + checks.probability(upper_tail, "The upper tail")
    checks.probability(tails, "The sum of the two tails", ends="[)")
    proportion = _proportion(k, n, lower_tail, upper_tail)
    if p is None:
        if to is not None:
            raise InputError("The probability of a range needs the probability of a success.", mend="Add --p.")
        return Binomial(proportion, 1 - tails, None, None, None, None)
    law = stats.binom(n, checks.probability(p, "p"))
    between = None
    if to is not None:
        to = checks.count(to, "The end of the range", k, n)
        # Subtract within the smaller tail, which keeps its precision.
        between = float(law.sf(k - 1) - law.sf(to) if k > n * p else law.cdf(to) - law.cdf(k - 1))
    return Binomial(proportion, 1 - tails, float(law.pmf(k)), float(law.cdf(k)), float(law.sf(k - 1)), between)


def mcp(r: int, n: int, *, alpha: float = 0.05, precision: float | None = None, p: float | None = None) -> MonteCarloP:
    """What follows when r of n null replicates are at least as large as the observed statistic.

    `precision` is the wanted half-width of the 95% interval. `p` is the true P to assume, by default r/n.
    """
    n = checks.count(n, "n", 1)
    r = checks.count(r, "r", 0, n)
    alpha = checks.probability(alpha, "Alpha", ends="()")
    at_edge = p is None and r in (0, n)
    assumed = checks.probability(p, "The assumed P") if p is not None else (r + 1) / (n + 2) if at_edge else r / n
    # Under the null hypothesis r is uniform on 0 to n. A decimal alpha counts exactly: 0.29 of 100 is 29.
    level, q = Fraction(repr(alpha)), 1 - assumed
    plain = Estimator("r/n", r / n, 0.0, assumed * q / n, (math.floor(level * n) + 1) / (n + 1))
    shifted = Estimator(
        "(r+1)/(n+1)",
        (r + 1) / (n + 1),
        q / (n + 1),
        q * (n * assumed + q) / (n + 1) ** 2,
        math.floor(level * (n + 1)) / (n + 1),
    )
    return MonteCarloP(
        p=_proportion(r, n),
        assumed_p=assumed,
        estimators=(plain, shifted),
        alpha=alpha,
        p_below_alpha=float(stats.binom.cdf(r, n, alpha)),
        replicates_needed=None if precision is None else _replicates_needed(assumed, precision),
        findings=warn_if(
            at_edge, "assumed-p", "r/n would imply no error at all, so the assumed P is (r+1)/(n+2). --p sets another."
        ),
    )


def _proportion(k: int, n: int, lower_tail: float = 0.025, upper_tail: float = 0.025) -> Estimate:
    low, high = exact_interval(k, n, lower_tail, upper_tail)
    return Estimate(k / n, float(low), float(high))


def _replicates_needed(p: float, precision: float) -> int:
    """The least n for which the exact interval around np of n has at most this half-width."""
    checks.within(precision, "The precision", 0, 0.25, ends="(]")

    def excess(n: float) -> float:
        # The width is the same for p and 1 - p; the smaller keeps its digits.
        low, high = exact_interval(n * min(p, 1 - p), n)
        return float(high - low) / 2 - precision

    most = 100 * checks.LARGEST_COUNT
    if excess(most) > 0:
        raise InputError(f"A precision of {precision:g} needs more than {most:.0e} replicates.", mend="Ask for less.")
    return math.ceil(optimize.brentq(excess, 1, most, maxiter=500))
