import math

import pytest
from pytest import approx
from scipy import special

from scanner.errors import InputError
from scanner.utilities.multiple_tests import bonferroni, pvalues
from scanner.utilities.tails import chiprob, lod, norinv, norprob, tprob


@pytest.mark.parametrize("x", [0.1, 3.84, 200, 1300, 1400, 5000, 1e9])
def test_chi_square_closed_forms(x):
    assert chiprob(x, 1).log10_p == approx(math.log10(2) + norprob(math.sqrt(x)).log10_p, rel=1e-11)
    for df in (2, 4, 600):
        poisson = special.logsumexp([k * math.log(x / 2) - x / 2 - math.lgamma(k + 1) for k in range(df // 2)])
        assert chiprob(x, df).log10_p == approx(poisson / math.log(10), rel=1e-11)
        assert chiprob(x, df).p == approx(math.exp(poisson), rel=1e-9, abs=0)


@pytest.mark.parametrize("t", [1e-9, 0.5, -3, 1e8, -1e99])
def test_t_closed_forms(t):
    assert tprob(t, 1).p == approx(2 / math.pi * math.atan(1 / abs(t)), rel=1e-8, abs=0)
    root = math.sqrt(2 + t * t)
    assert tprob(t, 2).p == approx(2 / (root * (root + abs(t))), rel=1e-12, abs=0)


def test_t_beyond_floats():
    assert tprob(1e90, 4).log10_p == approx(math.log10(6) - 360, rel=1e-12)
    assert tprob(50, 1e10).log10_p == approx(math.log10(2) + norprob(50).log10_p, abs=1e-4)


def test_the_handedness_t():
    assert (tprob(-3.51, 88).p_one_sided, tprob(-3.51, 102).p_one_sided) == approx((0.00035, 0.00033), abs=5e-6)


@pytest.mark.parametrize("p", [1e-300, 1e-20, 0.025, 0.5, 0.9])
def test_normal_round_trips(p):
    assert math.erfc(norinv(p).z / math.sqrt(2)) / 2 == approx(p, rel=1e-11, abs=0)
    assert norprob(norinv(p, "lower").z).p_lower == approx(p, rel=1e-11, abs=0)
    assert norprob(norinv(p, "both").z).p_two_sided == approx(p, rel=1e-11, abs=0)


def test_normal_density():
    assert norinv(0.025).density == approx(0.05844507)


@pytest.mark.parametrize("p", [0, 1, -0.1, 1.1, math.nan])
def test_no_deviate(p):
    with pytest.raises(InputError):
        norinv(p)


@pytest.mark.parametrize(("two_sided", "p"), [(False, 1.00832e-4), (True, 2.01664e-4)])
def test_lod_scales(two_sided, p):
    first = lod(3, two_sided=two_sided)
    assert (first.chi_square, first.z, first.p) == approx((13.81551, 3.716922, p), rel=1e-5)
    for given, value in (("chisq", first.chi_square), ("z", first.z), ("p", first.p)):
        back = lod(value, given, two_sided=two_sided)
        assert (back.lod, back.z, back.p, back.log10_p) == approx((3, first.z, first.p, math.log10(first.p)))


def test_lod_is_one_sided_as_in_a_scan():
    assert (lod(0).p, lod(-2, "z").lod, lod(-2, "z").p) == approx((0.5, 0, 0.9772499))
    with pytest.raises(InputError):
        lod(-2)


def test_worked_pvalues():
    result = pvalues([0.011, 0.047, 0.35])
    assert (result.p_fisher, result.p_z) == approx((0.008, 0.006), abs=5e-4)
    assert pvalues([0.01, 0.12]).p_fisher == approx(0.0093, abs=5e-5)


def test_pvalues_at_the_ends():
    tiny = pvalues([1e-200, 1e-200])
    assert tiny.log10_p_fisher == approx(-400 + math.log10(1 + 400 * math.log(10)), rel=1e-12)
    assert (pvalues([1e-250]).p_z, pvalues([1e-250]).p_fisher) == approx((1e-250, 1e-250), rel=1e-10, abs=0)
    one = pvalues([1, 0.01])
    assert (one.p_fisher, one.p_z, len(one.findings)) == approx((0.01 * (1 - math.log(0.01)), 1, 1))
    with pytest.raises(InputError, match=r"1/\(n \+ 1\)"):
        pvalues([0, 0.5])


def test_bonferroni_and_sidak():
    result = bonferroni(0.05, 30)
    assert (result.level_bonferroni, result.p_bonferroni, result.p_sidak) == approx((0.05 / 30, 1, 1 - 0.95**30))
    assert bonferroni(result.level_sidak, 30).p_sidak == approx(0.05)
    assert bonferroni(1e-30, 1e6).p_sidak == approx(1e-24, rel=1e-12, abs=0)
    assert (bonferroni(0, 5).p_sidak, bonferroni(1, 5).p_sidak, bonferroni(1, 5).level_sidak) == (0, 1, 1)
