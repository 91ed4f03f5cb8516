import itertools
import math
from dataclasses import astuple
from fractions import Fraction

import pytest
from pytest import approx
from scipy import stats

from scanner.errors import InputError
from scanner.utilities.fourfold import oddsratio, par, two_by_two

SIX_TABLES = [(1, 0, 9, 106), (4, 5, 26, 164), (25, 21, 29, 138), (42, 34, 27, 139), (19, 36, 18, 88), (5, 8, 0, 31)]


def fisher_by_fractions(a, b, c, d):
    ways = {k: math.comb(a + b, k) * math.comb(c + d, a + c - k) for k in range(min(a + b, a + c) + 1)}
    tail = sum(way for k, way in ways.items() if (k >= a if a * d >= b * c else k <= a))
    sums = tail, tail - Fraction(ways[a], 2), sum(way for way in ways.values() if way <= ways[a])
    return [float(Fraction(part, sum(ways.values()))) for part in sums]


def test_worked_2by2():
    result = two_by_two(4, 16, 1, 21)
    p = result.p_one_sided, result.p_mid, result.p_two_sided, result.likelihood_ratio.p
    assert p == approx((0.1435, 0.0809, 0.1745, 0.1131), abs=5e-5)
    assert (result.d, result.d_prime) == approx((0.03855, 0.6182), rel=1e-4)
    assert result.odds_ratio.value == approx(5.25)
    assert two_by_two(16, 4, 21, 1).d_prime == approx(-0.6182, rel=1e-4)


def test_fisher_against_fractions():
    far = [(400, 0, 0, 400), (10, 300, 290, 20), (30, 5_000_000, 2, 7_000_000), (1000, 0, 0, 1000)]
    for cells in [*itertools.product((0, 1, 2, 5, 9), repeat=4), *far][1:]:
        result = two_by_two(*cells)
        found = [result.p_one_sided, result.p_mid, result.p_two_sided]
        assert found == approx(fisher_by_fractions(*cells), rel=1e-11, abs=0), cells


def test_mirror_tables_tie_when_counts_are_huge():
    result = two_by_two(50_030_000, 50_000_000, 50_000_000, 50_000_000)
    assert result.p_one_sided == approx(0.016973453, rel=1e-7)
    result = two_by_two(50_030_000, 50_000_000, 50_000_000, 50_030_000)
    assert result.p_two_sided == approx(2 * result.p_one_sided, rel=1e-12)


def test_zero_cells():
    assert astuple(two_by_two(4, 0, 1, 9).odds_ratio) == (math.inf, None, None)
    assert two_by_two(0, 4, 1, 9).odds_ratio.value == 0
    empty = two_by_two(0, 0, 1, 9)
    assert (empty.p_two_sided, empty.odds_ratio.value, empty.d_prime) == (1, None, None)
    assert empty.findings
    with pytest.raises(InputError, match="no observations"):
        two_by_two(0, 0, 0, 0)


def test_odds_ratio_interval():
    truth = stats.contingency.odds_ratio([[4, 16], [1, 21]], kind="sample")
    assert astuple(two_by_two(4, 16, 1, 21).odds_ratio) == approx((truth.statistic, *truth.confidence_interval()))


def test_worked_woolf():
    result = oddsratio(SIX_TABLES)
    assert astuple(result.odds_ratio) == approx((5.0233, 3.4743, 7.2629), abs=5e-5)
    assert astuple(result.heterogeneity) == approx((6.9309, 5, 0.2258), abs=5e-5)


def test_woolf_of_one_table_and_of_empty_ones():
    assert oddsratio([(4, 16, 1, 21)]).heterogeneity is None
    assert oddsratio([(4, 16, 1, 21)]).odds_ratio.value == approx(4.5 * 21.5 / (16.5 * 1.5))
    assert "table 2" in oddsratio([(4, 16, 1, 21), (0, 5, 0, 9)]).findings[0].message


def test_worked_par():
    assert astuple(par(83, 3, 72, 14).par) == approx((0.7857, 0.2810, 0.9361), abs=5e-5)
    # The lower limit is 0.272445 with z = 1.96, and 0.272453 with z unrounded.
    assert astuple(par(83, 3, 73, 14).par) == approx((0.7832, 0.2724, 0.9354), abs=6e-5)


def test_par_at_its_edges():
    assert astuple(par(9, 0, 5, 5).par) == (1, None, None)
    assert par(2, 8, 5, 5).findings[0].kind == "protective"
    with pytest.raises(InputError, match="unexposed controls"):
        par(9, 1, 5, 0)
