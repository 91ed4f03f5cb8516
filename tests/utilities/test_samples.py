import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from scanner.errors import InputError
from scanner.utilities.histogram import hist, power_transform
from scanner.utilities.mixtures import nocom


def draw(sizes, means, sds):
    return np.random.default_rng(1).normal(np.repeat(means, sizes), np.repeat(sds, sizes))


TWO = draw([150, 50], [10, 15], [2, 2])


def log_likelihood(x, proportions, means, sds, power=1):
    y = (x**power - 1) / power + power
    jacobian = 0 if power == 1 else (power - 1) * np.log(x).sum()
    return np.log(stats.norm.pdf(y[:, None], means, sds) @ proportions).sum() + jacobian


def columns(fit):
    return np.array([(part.proportion, part.mean, part.sd) for part in fit.components]).T


def test_power_transform():
    assert power_transform([-2, 4], 1).tolist() == [-2, 4]
    assert power_transform([0, 4], 0.5) == approx([-1.5, 2.5])
    assert power_transform([4], 0) == approx([math.log(4)]) == power_transform([4], 1e-12)
    with pytest.raises(InputError, match="number 2 is 0"):
        power_transform([4, 0], 0)


def test_histogram():
    assert [(c.low, c.high, c.count) for c in hist([0, 1, 2, 2, 4], classes=2).classes] == [(0, 2, 2), (2, 4, 3)]
    assert [c.count for c in hist([1, 2, 30, 100], power=0, classes=2).classes] == [2, 2]
    assert len(hist(TWO).classes) == 20
    assert [c.count for c in hist([7, 7, 7]).classes] == [3]


def test_mixture_matches_plain_em():
    proportions, means, sd = np.array([0.75, 0.25]), np.array([10.0, 15.0]), 2.0
    for _ in range(400):
        member = proportions * np.exp(-(((TWO[:, None] - means) / sd) ** 2) / 2)
        member /= member.sum(axis=1, keepdims=True)
        proportions, means = member.mean(axis=0), TWO @ member / member.sum(axis=0)
        sd = math.sqrt((member * (TWO[:, None] - means) ** 2).sum() / len(TWO))
    fit = nocom(TWO)
    assert columns(fit) == approx(np.array([proportions, means, [sd, sd]]), rel=1e-6)
    assert fit.log_likelihood == approx(log_likelihood(TWO, proportions, means, sd))
    assert fit.single_log_likelihood == approx(stats.norm.logpdf(TWO, TWO.mean(), TWO.std()).sum())


def test_one_component_gives_the_box_cox_power():
    assert nocom(TWO, 1, power=None).power == approx(stats.boxcox(TWO)[1], abs=1e-5)


def test_fitted_power_is_a_maximum_of_the_stated_likelihood():
    x = np.exp(TWO / 5)
    fit = nocom(x, power=None)
    (share, _), means, (sd, _) = columns(fit)

    def cost(v):
        return -log_likelihood(x, [v[0], 1 - v[0]], v[1:3], v[3], v[4])

    start = [share, *means, sd, fit.power]
    assert -cost(start) == approx(fit.log_likelihood)
    assert (
        -optimize.minimize(cost, start, method="Nelder-Mead", options={"maxfev": 300}).fun < fit.log_likelihood + 1e-6
    )
    assert fit.log_likelihood >= nocom(x, power=0).log_likelihood
    assert (fit.components[0].median ** fit.power - 1) / fit.power + fit.power == approx(means[0])


def test_separate_sds_in_a_large_sample():
    fit = nocom(draw([7000, 3000], [0, 4], [1, 3]), separate_sd=True)
    assert columns(fit) == approx(np.array([[0.7, 0.3], [0, 4], [1, 3]]), rel=0.05, abs=0.03)


def test_hardy_weinberg_proportions():
    proportions, means, _ = columns(nocom(draw([245, 210, 45], [0, 4, 8], [1, 1, 1]), 3, hardy_weinberg=True))
    assert proportions[1] ** 2 == approx(4 * proportions[0] * proportions[2])
    assert proportions == approx([0.49, 0.42, 0.09], abs=0.02)
    assert means == approx([0, 4, 8], abs=0.3)


def test_an_outlier_is_its_own_component():
    assert nocom([*TWO, 1000]).components[1].proportion == approx(1 / 201)


def test_too_few_values():
    with pytest.raises(InputError, match="different observations"):
        nocom([1, 1, 1, 2, 2, 2])
