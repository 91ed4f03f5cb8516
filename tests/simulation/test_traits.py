"""Simulated traits against the moments and tail areas that their model implies."""

import numpy as np
import pytest
from scipy import stats

from scanner.errors import InputError
from scanner.inheritance.plan import descent
from scanner.simulation.options import TraitOptions
from scanner.simulation.traits import TraitModel
from scanner.study.pedigree import MALE
from tests.simulation.simulating import by_family, simulated

COUSIN = simulated(pedigree="cousin", families=1).families[0].pedigree
SIBS = simulated(pedigree="sib2", families=1).families[0].pedigree


def population(pedigree, count, **settings):
    """values[person, family] and covariates"""
    flow = descent(pedigree, False)
    drawn = TraitModel(TraitOptions(**settings)).draw(flow, flow, 1, count, np.random.default_rng(1))
    return drawn.values[0], drawn.covariates


# The dominant share of a fully dominant allele of frequency p is p / (2 − p).
@pytest.mark.parametrize(
    ("qtl", "dominant_share"), [("additive", 0), ("dominant", 0.3 / 1.7), ("recessive", 0.7 / 1.3)]
)
def test_relatives_covary_as_quantitative_genetics_says(qtl, dominant_share):
    values, covariates = population(
        COUSIN, 200_000, qtl=qtl, qtl_variance=0.4, polygenic=0.2, shared=0.1, covariate_variance=0.09
    )
    dominance = 0.4 * dominant_share
    additive, covariance = 0.6 - dominance, np.cov(values)
    assert TraitModel(TraitOptions(qtl=qtl, qtl_variance=0.4)).dominance_variance == pytest.approx(dominance)
    expected = {
        (0, 0): 1,
        (9, 9): 1,
        (0, 1): 0.1,  # spouses
        (0, 2): additive / 2 + 0.1,  # parent and child
        (6, 7): additive / 2 + dominance / 4 + 0.1,  # sibs
        (0, 6): additive / 4 + 0.1,  # grandparent
        (6, 8): additive / 8 + 0.1,  # cousins
    }
    assert [covariance[pair] for pair in expected] == pytest.approx(list(expected.values()), abs=0.012)
    assert values.mean() == pytest.approx(0, abs=0.005)
    assert (values * covariates[0]).mean() == pytest.approx(0.3, abs=0.005)


@pytest.mark.parametrize(
    ("residual", "law"),
    [("normal", stats.norm()), ("chi2", stats.chi2(1, -(0.5**0.5), 0.5**0.5)), ("t", stats.t(5, 0, 0.6**0.5))],
)
def test_residuals_follow_their_law(residual, law):
    values, _ = population(SIBS, 10_000, residual=residual, qtl_variance=0, polygenic=0)
    assert law.stats() == pytest.approx((0, 1))
    assert stats.kstest(values.ravel(), law.cdf).pvalue > 0.001


@pytest.mark.parametrize("residual", ["normal", "chi2", "t"])
@pytest.mark.parametrize("shared", [0, 0.2])
def test_the_threshold_gives_the_prevalence(residual, shared):
    settings = {"residual": residual, "shared": shared, "qtl": "recessive", "qtl_variance": 0.3, "prevalence": 0.07}
    values, _ = population(SIBS, 200_000, **settings)
    assert (values > TraitModel(TraitOptions(**settings)).affected_above).mean() == pytest.approx(0.07, abs=0.0015)


def test_the_disease_model_has_the_true_penetrances():
    study = simulated(qtl_variance=0.5, qtl_frequency=0.5, polygenic=0, prevalence=0.5)
    # The genotypes' means are −1, 0 and 1, and the threshold is 0.
    assert study.disease_models[0].penetrances == pytest.approx(stats.norm.cdf([-1, 0, 1], scale=0.5**0.5), abs=1e-6)
    np.testing.assert_array_equal(by_family(study, study.affections["disease"])[:, :2], np.nan)
    np.testing.assert_array_equal(study.affections["disease"] == 1, study.traits["trait"] > 0)


def test_traits_have_only_the_qtl_in_common():
    study = simulated(traits=2, families=10_000, measured="all", qtl_variance=0.3, shared=0.2, length=0)
    assert np.corrcoef(study.traits["trait"], study.traits["trait2"])[0, 1] == pytest.approx(0.3, abs=0.02)


def test_a_qtl_on_x_has_twice_the_variance_in_males():
    study = simulated(families=10_000, measured="all", chromosomes=0, x_chromosome=True, length=0, qtl_variance=0.5)
    values, male = study.traits["trait"], study.sex == MALE
    assert (values[male].var(), values[~male].var()) == pytest.approx((1.5, 1), abs=0.05)


def test_a_probands_sib_regresses_toward_the_mean():
    settings = {"select": "proband", "select_threshold": -1.5, "qtl_variance": 0, "polygenic": 0, "shared": 0.5}
    study = simulated(families=10_000, length=0, **settings)
    sibs = by_family(study, study.traits["trait"])[:, 2:]
    assert (sibs.min(axis=1) < -1.5).all()
    # Given that the first is a proband, the pair is from the truncated bivariate normal.
    tail_mean = -stats.norm.pdf(1.5) / stats.norm.sf(1.5)
    assert sibs[sibs[:, 0] < -1.5].mean(axis=0) == pytest.approx([tail_mean, tail_mean / 2], abs=0.04)


@pytest.mark.parametrize("rule", ["concordant", "discordant"])
@pytest.mark.parametrize("cut", [{"select_threshold": 1}, {"prevalence": 0.1}])
def test_selected_families_hold_such_a_pair_of_sibs(rule, cut):
    study = simulated(pedigree="cousin", select=rule, **cut)
    values = by_family(study, study.traits["trait"] if "select_threshold" in cut else study.affections["disease"])
    pairs = values[:, [[2, 3], [6, 7], [8, 9]]]
    high, low = (pairs > 1, pairs < -1) if "select_threshold" in cut else (pairs == 1, pairs == 0)
    assert (high.all(axis=2) if rule == "concordant" else high.any(axis=2) & low.any(axis=2)).any(axis=1).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"qtl_variance": 0.5, "polygenic": 0.5}, "sum to 1"),
        ({"select": "proband"}, "needs a threshold"),
        ({"select_threshold": 1}, "Give --select"),
        ({"select": "discordant", "select_threshold": 9}, "less extreme"),
    ],
)
def test_impossible_models_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        simulated(**settings)
