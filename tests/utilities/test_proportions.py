import math
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scanner.errors import InputError
from scanner.utilities.proportions import binom, mcp


def between(first, last, n, p):
    p = Fraction(p)
    return float(sum(math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(first, last + 1)))


def test_worked_binom():
    assert binom(4, 20, 0.5).p_at_most == binom(0, 20, 0.5, to=4).p_range == approx(0.0059, abs=5e-5)


@pytest.mark.parametrize(("k", "to", "p"), [(2, 5, 0.5), (290, 295, 0.25), (60, 90, 0.25), (0, 0, 0), (3, 300, 1)])
def test_probabilities_in_both_tails(k, to, p):
    result = binom(k, 300, p, to=to)
    truth = [between(*ends, 300, p) for ends in ((k, k), (0, k), (k, 300), (k, to))]
    assert [result.p_exactly, result.p_at_most, result.p_at_least, result.p_range] == approx(truth, rel=1e-11, abs=0)


def test_unequal_tails():
    interval = binom(4, 20, lower_tail=0.01, upper_tail=0.04).proportion
    assert (between(4, 20, 20, interval.low), between(0, 4, 20, interval.high)) == approx((0.01, 0.04))
    interval = binom(0, 10**7, lower_tail=0, upper_tail=0.05).proportion
    assert (interval.low, interval.high) == approx((0, -math.expm1(math.log(0.05) / 10**7)), rel=1e-9, abs=0)
    assert binom(4, 20, upper_tail=0).proportion.high == 1


@pytest.mark.parametrize(("k", "n", "tail"), [(1000, 10**9, 0.025), (999, 10**9, 0.025), (999, 10**7, 1e-12)])
def test_limits_where_the_inverse_beta_function_strays(k, n, tail):
    interval = binom(k, n, lower_tail=tail, upper_tail=tail).proportion
    tails = stats.binom.sf(k - 1, n, interval.low), stats.binom.cdf(k, n, interval.high)
    assert tails == approx((tail, tail), rel=1e-7, abs=0)


def test_limits_in_the_farthest_tails():
    interval = binom(2, 7, lower_tail=1e-300, upper_tail=1e-300).proportion
    assert (interval.low, interval.high) == approx((1e-150 / math.sqrt(21), 1), rel=1e-9, abs=0)


def test_the_letters_type_one_errors():
    plain, shifted = mcp(5, 500, alpha=0.01).estimators
    assert (round(plain.type_one_error, 3), round(shifted.type_one_error, 3)) == (0.012, 0.010)
    generator = np.random.default_rng(1)
    r = generator.binomial(500, generator.random(1_000_000))
    assert np.mean(r / 500 <= 0.01) == approx(plain.type_one_error, abs=4e-4)
    assert np.mean((r + 1) / 501 <= 0.01) == approx(shifted.type_one_error, abs=4e-4)
    assert mcp(5, 100, alpha=0.29).estimators[0].type_one_error == 30 / 101


def test_the_handedness_interval():
    result = mcp(90, 100_000, alpha=0.001)
    assert (result.p.low, result.p.high) == approx((0.00072, 0.00111), abs=5e-6)
    assert result.p_below_alpha == approx(stats.binomtest(90, 100_000, 0.001, "less").pvalue)


def test_bias_and_error_over_every_r():
    r = np.arange(51)
    chances = stats.binom.pmf(r, 50, 0.06)
    for found, errors in zip(mcp(3, 50).estimators, (r / 50 - 0.06, (r + 1) / 51 - 0.06), strict=True):
        assert (found.bias, found.mean_square_error) == approx((chances @ errors, chances @ errors**2))


def test_replicates_needed():
    n = mcp(10, 1000, precision=0.001).replicates_needed
    assert n == approx(1.96**2 * 0.01 * 0.99 / 0.001**2, rel=0.04)

    def half_width(n):
        return (stats.beta.isf(0.025, 0.01 * n + 1, 0.99 * n) - stats.beta.ppf(0.025, 0.01 * n, 0.99 * n + 1)) / 2

    assert half_width(n) <= 0.001 < half_width(n - 1)


def test_no_exceedance_does_not_mean_no_error():
    result = mcp(0, 1000, precision=0.0001)
    assert result.estimators[0].mean_square_error > 0
    assert result.replicates_needed > 100_000
    assert result.findings
    with pytest.raises(InputError, match="at most 10"):
        mcp(11, 10)
