import math

import numpy as np
import pytest
from scipy import stats

from scanner.significance.thresholds import signed_lod, thresholds


@pytest.mark.parametrize("n", [19, 20, 99, 150, 1000])
def test_a_statistic_is_beyond_the_threshold_exactly_when_its_p_is_significant(n):
    maxima = np.random.default_rng(n).normal(size=(n, 3))
    overall, five = maxima.max(axis=1), thresholds(maxima)[0]
    assert ((overall >= five.z + 1e-9).sum() + 1) / (n + 1) <= 0.05 < ((overall >= five.z).sum() + 1) / (n + 1)


def test_suggestive_is_one_chromosome_per_scan():
    maxima = np.random.default_rng(2).normal(size=(500, 7)) + np.arange(7) / 3
    suggestive = thresholds(maxima)[2]
    assert suggestive.level == "suggestive"
    assert (maxima >= suggestive.z).sum(axis=1).mean() == 1


def test_intervals_cover_the_true_thresholds():
    rng, chromosomes = np.random.default_rng(3), 5
    truth = stats.norm.ppf([0.95 ** (1 / chromosomes), 0.99 ** (1 / chromosomes), 1 - 1 / chromosomes])
    found = [thresholds(rng.normal(size=(1000, chromosomes))) for _ in range(600)]
    coverage = np.mean([[t.z_low <= z <= t.z_high for t, z in zip(row, truth, strict=True)] for row in found], axis=0)
    assert ((coverage > 0.93) & (coverage < 0.99)).all()


def test_what_cannot_be_placed_says_so():
    five, one = thresholds(np.arange(50.0)[:, None])
    assert five.z == 48
    assert five.z_high == math.inf
    assert math.isnan(one.z)
    assert thresholds(np.empty((0, 3))) == ()


def test_missing_maxima_exceed_nothing():
    maxima = np.full((100, 2), np.nan)
    maxima[:10, 0] = np.arange(10)
    five, one, suggestive = thresholds(maxima)
    assert (five.z, one.z, suggestive.z) == (5, 9, -math.inf)


def test_lod_keeps_the_sign():
    assert signed_lod(-math.sqrt(6 * math.log(10))) == pytest.approx(-3)
