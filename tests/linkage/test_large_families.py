"""The tests in families that are analysed whole but not exactly."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

from scanner.inheritance.groups import group_families
from scanner.inheritance.sampling import sampled
from scanner.linkage.binary.large_scores import LargeScores
from scanner.linkage.binary.score_all import s_all
from scanner.linkage.binary.sharing_scores import score_all, score_pairs
from scanner.linkage.options import PositionOptions
from scanner.linkage.review import review_chains
from tests import plain
from tests.inheritance.test_engine import replicate_study
from tests.large import as_large, kindred
from tests.linkage.common import OUTBRED, SIBSHIPS, null_z, scan_of
from tests.linkage.test_scan import OPTIONS, study_of

BY_PAIRS = ("score", "score-r", "hm", "lrt", "lrt-d", "wald", "wald-r", "he", "he-cp", "he-com", "df")
SAMPLED = ("parametric", "hlod", "npl-all", "kc-all", "kc-all-exp", "kc-pairs-exp")


@pytest.fixture
def short_chains(monkeypatch):
    monkeypatch.setattr(sampled, "_SWEEPS_TIMES_SIZE", (20_000, 0, 0, 0))


def test_families_that_fit_in_a_piece_keep_their_exact_statistics():
    study = study_of(1, [*OUTBRED, plain.COUSINS] * 6, untyped=0)
    exact, found = (scan_of(each, *BY_PAIRS, **OPTIONS).observe(0) for each in (study, as_large(study, range(12))))
    np.testing.assert_allclose(found.z, exact.z, atol=2e-3)
    np.testing.assert_allclose(found.contribution, exact.contribution, atol=2e-3)
    assert np.isnan(found.p_asymptotic).all()
    assert (found.z_compared == found.z).all()


def test_tests_whose_variance_is_from_a_sample_come_close():
    study, tests = (
        study_of(2, SIBSHIPS * 20, untyped=0, alleles=6),
        ("regress", "hm-r", "score-s", "npl-pairs", "kc-pairs"),
    )
    exact, found = (scan_of(each, *tests).observe(0).z for each in (study, as_large(study, range(15))))
    np.testing.assert_allclose(found[2:], exact[2:], atol=0.02)
    np.testing.assert_allclose(found[:2], exact[:2], rtol=0.04)


@pytest.mark.parametrize("x_linked", [False, True])
def test_a_replicate_of_tests_on_pairs_is_the_observed_scan_of_its_calls(x_linked):
    pedigrees = [kindred(np.random.default_rng(seed), 4, children=(2, 3)) for seed in range(2)]
    study = as_large(study_of(3, [*pedigrees, *OUTBRED * 2], x_linked=x_linked), range(2))
    tests = ("hm-r", "regress", "hm", "score-r", "lrt", "he", "npl-pairs", "kc-pairs")
    expected = scan_of(replicate_study(study, 9, 17), *tests).observe(0).z
    np.testing.assert_allclose(null_z(scan_of(study, *tests), 18, seed=9)[17], expected, atol=1e-3)


def test_the_score_has_variance_1_though_pairs_in_different_pieces_covary():
    pedigrees = [kindred(np.random.default_rng(seed), 4, children=(2, 3)) for seed in range(6)]
    z = null_z(scan_of(as_large(study_of(4, pedigrees, markers=3, alleles=5, spacing=25)), "hm-r", "regress"), 640)
    assert np.isnan(z).mean() < 0.001  # as in exact families, the imputed variance of regress can be negative
    np.testing.assert_allclose(np.nanmean(z, axis=(0, 2)), 0, atol=0.1)
    np.testing.assert_allclose(np.nanstd(z, axis=(0, 2)), 1, atol=0.1)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize("x_linked", [False, True])
def test_sampled_lods_agree_with_the_exact_ones(x_linked):
    study = study_of(5, [plain.COUSINS, plain.SIB_MATING, *OUTBRED], x_linked=x_linked, untyped=0.1)
    settings = {"positions": PositionOptions(steps=1)}
    exact, found = (scan_of(each, *SAMPLED, **settings).observe(0) for each in (study, as_large(study, range(2))))
    np.testing.assert_allclose(found.lod, exact.lod, atol=0.05)
    np.testing.assert_allclose(found.contribution[0], exact.contribution[0], atol=0.02)
    assert found.chains_agree.all()
    # On X a block can hold every meiosis that matters, and only then may the error be 0.
    is_exact = x_linked & np.isclose(found.lod[0], exact.lod[0], rtol=0, atol=1e-6)
    assert ((found.lod_error[0] > 0) | is_exact).all()
    assert found.lod_error[0].any()
    assert (abs(found.lod - exact.lod)[0] < 6 * found.lod_error[0] + 0.003).all()


@pytest.mark.usefixtures("short_chains")
def test_with_perfect_markers_the_cheaper_null_is_the_exact_one():
    study = study_of(6, [plain.COUSINS] * 2, markers=2, alleles=400, missing=0, untyped=0)
    exact, cheap = (scan_of(each, "parametric") for each in (study, as_large(study)))
    found = cheap.observe(0)
    np.testing.assert_allclose(found.z_compared, exact.observe(0).z, atol=1e-6)
    quantiles = [np.quantile(null_z(scan, 1600).max(axis=2), [0.2, 0.5, 0.8, 0.95]) for scan in (exact, cheap)]
    np.testing.assert_allclose(*quantiles, atol=0.1)
    np.testing.assert_array_equal(next(cheap.replicates(0, 1, 21, 23)), null_z(cheap, 23)[21:])


def test_s_all_is_the_mean_over_all_picks():
    genes = np.random.default_rng(0).integers(0, np.arange(1, 13).repeat(10)[:, None, None], (120, 7, 2))
    picks = np.array(list(itertools.product((0, 1), repeat=7)))
    expected = [
        np.mean([math.prod(map(math.factorial, np.bincount(row))) for row in own[range(7), picks]]) for own in genes
    ]
    np.testing.assert_allclose(s_all(genes), expected)
    all_share_one = np.column_stack([np.zeros(100, int), np.arange(1, 101)])[None]
    assert s_all(all_share_one) == pytest.approx(
        sum(math.comb(100, k) * math.factorial(k) for k in range(101)) / 2**100
    )


@pytest.mark.parametrize(("scoring", "score"), [("all", score_all), ("pairs", score_pairs)])
def test_scores_are_standardised_as_if_all_states_were_listed(scoring, score):
    pedigree = plain.pedigree_of([None, None, *[(0, 1)] * 3, None, None, None, *[(2, 5), (3, 6), (7, 4)] * 3])
    (group,), affected = group_families(as_large(study_of(0, [pedigree])), False), np.arange(8, 17)
    scores, exact = LargeScores(group, affected, scoring, "f"), score(group.plan, affected)
    exact = (exact - exact.mean()) / exact.std()
    assert (scores.lowest, scores.highest / 2) == pytest.approx((exact.min(), exact.max()), rel=0.04)
    _, levels, chances = scores.classes()
    assert chances @ np.exp(levels / exact.max()) == pytest.approx(np.exp(exact / exact.max()).mean(), rel=1e-3)


@pytest.mark.parametrize("x_linked", [False, True])
@pytest.mark.parametrize(("scoring", "score"), [("all", score_all), ("pairs", score_pairs)])
def test_an_inbred_family_has_the_same_scores_when_taken_as_large(scoring, score, x_linked):
    pedigree = plain.pedigree_of([None, None, (0, 1), (0, 1), *[(2, 3)] * 3], sex=[1, 2, 1, 2, 2, 2, 1])
    study = study_of(0, [pedigree], x_linked=x_linked)
    (group,), affected = group_families(as_large(study), x_linked), np.arange(4, 7)
    exact = score(group.plan, affected)
    exact = np.unique(((exact - exact.mean()) / exact.std()).round(10))
    _, levels, _ = LargeScores(group, affected, scoring, "f").classes()
    assert levels == pytest.approx(exact, abs=0.06)


def test_chains_that_disagree_go_on_and_a_stuck_one_starts_afresh(short_chains):
    study = as_large(study_of(7, [plain.COUSINS], markers=6))
    scan = scan_of(study, "parametric")
    first = [dict(scan.run_chain(0, 1, 0, number, 0, [])) for number in range(4)]
    assert scan.run_chain(0, 1, 0, 2, 1, first) is first[2]
    stuck = [*first[:3], first[3] | {"sums": first[3]["sums"] * 1e-6}]
    assert scan.run_chain(0, 1, 0, 2, 1, stuck)["sweeps"] > first[2]["sweeps"]
    found = scan.describe(0, scan.posterior(0, False), False, False, [stuck])
    assert not found.chains_agree.any()
    stuck[3]["fits"] = stuck[3]["fits"] - 30
    again = scan.run_chain(0, 1, 0, 3, 1, stuck)
    np.testing.assert_allclose(again["sums"] / again["sweeps"], first[3]["sums"] / first[3]["sweeps"], rtol=0.5)


def test_disagreement_is_a_warning_unless_linkage_is_ruled_out_anyway():
    places = np.array(["1", "1", "1", "2"]), np.array([0.0, 5, 10, 0])
    lod, error = np.array([[3.0, 2, -9, 4], [0, 0, -9, 0]]), np.array([[0.5, 0.5, 0.5, 0], [0, 0, 0.5, 0]])
    warning, note = review_chains(
        [("a", "hlod"), ("b", "hlod")], lod, error, np.array([[0, 0, 0, 0], [1, 1, 0, 1]]), places
    )
    assert (warning.level, note.level) == ("warning", "note")
    assert warning.details == ("chromosome 2 at 0.0 cM", "chromosome 1 at 0.0 to 5.0 cM")


def test_a_large_family_without_calls_adds_nothing():
    study = study_of(8, [plain.COUSINS, *OUTBRED * 3], untyped=0)
    study.chromosomes[0].genotypes[:, :10] = 0
    exact, found = (
        scan_of(dataclasses.replace(each), "regress", "kc-all").observe(0).z for each in (study, as_large(study, [0]))
    )
    np.testing.assert_allclose(found, exact, atol=1e-6)


@pytest.mark.parametrize("x_linked", [False, True])
def test_an_inbred_family_keeps_its_variance_when_taken_as_large(x_linked):
    parents = [None, None, (0, 1), (0, 1), None, None, (4, 2), (5, 3), (6, 7), (6, 7)]
    pedigree = plain.pedigree_of(parents, sex=[1, 2, 2, 2, 1, 1, 1, 2, 2, 2])
    settings = {"markers": 8, "alleles": 60, "spacing": 60, "missing": 0, "untyped": 0, "x_linked": x_linked}
    study = plain.random_study(np.random.default_rng(2), [pedigree] * 8, **settings)
    exact, found = (scan_of(each, "regress", "hm-r").observe(0).z for each in (study, as_large(study)))
    np.testing.assert_allclose(found, exact, rtol=0.04, atol=0.01)


@pytest.mark.parametrize("test", ["npl-pairs", "kc-all"])
def test_a_large_family_whose_score_cannot_vary_is_left_out(test):
    study = study_of(1, [plain.COUSINS, *[plain.sibship(2)] * 4])
    affected = np.r_[np.isin(range(10), [0, 1, 6]), np.tile([0, 0, 1, 1], 4)]
    study = dataclasses.replace(study, affections={"disease": affected.astype(float)})
    exact, found = (scan_of(each, test).observe(0).z for each in (study, as_large(study, [0])))
    assert np.isfinite(exact).all()
    np.testing.assert_allclose(found, exact, atol=1e-6)


@pytest.mark.parametrize("large", [[], [0]])
def test_a_chromosome_on_which_no_test_has_a_pair_gives_missing_results(large):
    half_sibs = plain.pedigree_of([None] * 4 + [(0, mother) for mother in (1, 2, 3)], [1, 2, 2, 2, 1, 2, 2])
    autosome, x = (study_of(1, [half_sibs] * 6, x_linked=x_linked) for x_linked in (False, True))
    both = (autosome.chromosomes[0], dataclasses.replace(x.chromosomes[0], name="X"))
    scan = scan_of(as_large(dataclasses.replace(autosome, chromosomes=both), large), "hm-r", "kc-pairs")
    assert np.isfinite(scan.observe(0).z).all()
    assert np.isnan(scan.observe(1).z).all()
    assert np.isnan(next(scan.replicates(1, 1, 0, 3))).all()


@pytest.mark.parametrize(("test", "warns"), [("hm-r", 1), ("wald", 1), ("npl-pairs", 1), ("lrt", 0), ("kc-pairs", 0)])
def test_a_lod_that_is_no_likelihood_ratio_comes_with_a_warning(test, warns):
    study = study_of(1, [plain.COUSINS] * 6)
    kinds = ([each.kind for each in scan_of(own, test).findings] for own in (study, as_large(study)))
    assert [own.count("lod-off-scale") for own in kinds] == [0, warns]
