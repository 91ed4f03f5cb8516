import numpy as np
import pytest
from scipy import stats

from scanner.significance.binomial import exact_interval
from scanner.significance.sequential import StoppingRule, looks, sequential_interval


@pytest.mark.parametrize(("r", "n"), [(1, 20), (13, 256), (40, 10**6), (500_000, 10**6)])
def test_limits_solve_their_equation(r, n):
    low, high = sequential_interval(r, n)
    assert low < exact_interval(r, n)[0] < exact_interval(r, n)[1] < high
    assert (n + 1) * stats.binom.pmf(r, n, [low, high]) == pytest.approx(0.05, rel=1e-6)


def test_limits_at_the_ends():
    low, high = sequential_interval([0, 99], 99)
    assert (low[0], high[1]) == (0, 1)
    assert high[0] == pytest.approx(1 - (0.05 / 100) ** (1 / 99)) == 1 - low[1]


def chance_of_ever_missing(interval, p, n):
    """Exactly, with a look after every replicate."""
    alive = np.ones(1)
    for trials in range(1, n + 1):
        alive = np.convolve(alive, [1 - p, p])
        low, high = interval(np.arange(trials + 1), trials)
        alive *= (low <= p) & (p <= high)
    return 1 - alive.sum()


@pytest.mark.parametrize("p", [0.05, 0.4])
def test_it_survives_looks_that_the_fixed_interval_does_not(p):
    assert chance_of_ever_missing(sequential_interval, p, 200) <= 0.05
    assert chance_of_ever_missing(exact_interval, p, 200) > 0.1


def test_verdicts():
    assert "below" in StoppingRule(alpha=0.05).verdict(0, 256)
    assert "above" in StoppingRule(alpha=0.05).verdict(100, 256)
    assert StoppingRule(alpha=0.05).verdict(13, 256) == ""
    assert StoppingRule(precision=0.01).verdict(13, 256) == ""
    assert "±0.01" in StoppingRule(precision=0.01, alpha=0.05).verdict(1000, 20_000)


def test_looks_are_few_and_do_not_depend_on_the_limit():
    every = list(looks(10**6))
    assert list(looks(10**4)) == [n for n in every if n < 10**4]
    assert len(every) < 30
    assert not any(n % 16 for n in every)
