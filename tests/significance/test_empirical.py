import numpy as np
import pytest
from scipy import stats

from scanner.significance.empirical import count_reaching, empirical_p


def test_counts_match_a_plain_comparison():
    rng = np.random.default_rng(1)
    maxima, observed = rng.integers(-8, 8, 500) / 2, rng.integers(-10, 10, 40) / 2
    assert count_reaching(maxima, observed).tolist() == [(maxima >= z).sum() for z in observed]


@pytest.mark.parametrize("z", [-30.1, -1 / 3, 0.0, 1e-9, 0.1, 2.7, 41.3])
def test_a_tie_survives_single_precision_and_a_smaller_value_does_not_count(z):
    rounded_down = np.nextafter(np.float32(z), np.float32(-np.inf))
    smaller = z - 2e-4 * max(1, abs(z))
    assert count_reaching(np.array([rounded_down, smaller], np.float32), z) == 1


def test_missing_and_infinite_values():
    maxima = np.array([np.nan, -np.inf, 0, np.inf], np.float32)
    assert count_reaching(maxima, [-np.inf, 0, np.inf, np.nan]).tolist() == [3, 2, 1, 0]


def test_estimators_and_exact_intervals():
    counts = np.array([[0, 7], [200, np.nan]])
    plus_one, ratio = empirical_p(counts, 200), empirical_p(counts, 200, "ratio")
    np.testing.assert_array_equal(plus_one.p, [[1 / 201, 8 / 201], [1, np.nan]])
    np.testing.assert_array_equal(ratio.p, [[0, 7 / 200], [1, np.nan]])
    for at in [(0, 0), (0, 1), (1, 0)]:
        expected = stats.binomtest(int(counts[at]), 200).proportion_ci(method="exact")
        assert (plus_one.low[at], plus_one.high[at]) == pytest.approx(expected)
    assert np.isnan([plus_one.low[1, 1], plus_one.high[1, 1]]).all()


@pytest.mark.parametrize("sequential", [False, True])
def test_no_replicates_give_no_p(sequential):
    found = empirical_p(np.zeros(3), 0, sequential=sequential)
    assert np.isnan([found.count, found.p, found.low, found.high]).all()
