"""Tilted replicates, weighted, are plain ones: against exact tails, and against plain replicates of every design."""

import dataclasses

import numpy as np
import pytest

from scanner.inheritance import cost, groups
from scanner.linkage.options import PositionOptions
from scanner.linkage.registry import TESTS
from scanner.linkage.tail import sampler, shapes
from scanner.linkage.tail.sampler import Sampler
from scanner.linkage.tail.shapes import Proposal, Setting
from scanner.study.disease_model import DiseaseModel
from tests import plain
from tests.large import as_large
from tests.linkage.common import OUTBRED, SIBSHIPS, null_z, scan_of
from tests.linkage.test_scan import OPTIONS
from tests.mistyped import at_rate
from tests.populations import by_origin, in_turn, population_study
from tests.tilted import errors_off, exact_tails, in_pieces, informed_pairs, npl_of, tail_of

APART, OVERLAPPING = ((2, 4, 6, 7), (3, 5, 8, 9)), ((0, 1, 2, 3, 4, 6), (2, 3, 4, 5, 6, 7, 8, 9))
MODEL = DiseaseModel("disease", "strong", 0.1, (0.05, 0.8, 0.8))
MIXED = [*OUTBRED, plain.SIB_MATING] * 2
FIXED = {"null": "fixed-founders"}


def study_of(seed, pedigrees, **settings):
    study = plain.random_study(np.random.default_rng(seed), pedigrees, **settings)
    return dataclasses.replace(study, disease_models=(MODEL,))


def mild(strength):
    return Proposal((Setting(strength), Setting(strength, power=0.5)), np.array([0.6, 0.3]))


@pytest.mark.parametrize(("shared", "pairs"), [(130, 100), (149, 100), (40, 20)])
def test_tails_match_the_binomial_and_its_markov_chain(shared, pairs):
    """P values of 1e-5, of 1e-12, and of 1e-12 where every pair shares both genes."""
    scan = scan_of(informed_pairs(pairs, chromosomes=2, markers=4), "npl-pairs", **FIXED)
    for found, truth in zip(tail_of(scan, npl_of(shared, pairs), 1000), exact_tails(shared, pairs, 2, 4), strict=True):
        assert abs(errors_off(found, truth)) < 3
        assert found.high / found.low < 1.8


def test_a_level_that_no_inheritance_reaches_has_no_p():
    for found in tail_of(scan_of(informed_pairs(5, markers=2), "npl-pairs", **FIXED), npl_of(11, 5), 100):
        assert (found.withheld, np.isnan(found.p)) == ("unreached", True)


def test_a_chromosome_with_poor_markers_gets_a_stronger_tilt():
    """Its z is as often high as the other's, so it holds about half of the genome-wide P."""
    study = informed_pairs(300, chromosomes=2)
    calls = study.chromosomes[1].genotypes.copy()
    calls[:, 4 * 75 :] = 0
    poor = dataclasses.replace(study.chromosomes[1], genotypes=calls)
    scan = scan_of(dataclasses.replace(study, chromosomes=(study.chromosomes[0], poor)), "kc-pairs-exp", **FIXED)
    truth = 0
    for genes in (600, 150):  # the test is then the binomial likelihood ratio
        shared = np.arange(genes // 2 + 1, genes)
        log_ratio = shared * np.log(2 * shared / genes) + (genes - shared) * np.log(2 - 2 * shared / genes)
        truth += exact_tails(shared[2 * log_ratio >= 36][0], genes // 2)[0]
    assert abs(errors_off(tail_of(scan, 6.0, 1500)[1], truth)) < 3


def designs():
    small = {"markers": 3, "alleles": 2}
    cousins, mixed = study_of(3, [plain.COUSINS] * 4, untyped=0.15, **small), study_of(1, MIXED, **small)
    origins = np.vstack([in_turn(10, 2), [[0, 1]] * 10])
    return {
        "plain": (mixed, "hm-r", {}),
        "fixed founders": (mixed, "kc-all", FIXED),
        "x": (study_of(2, MIXED, x_linked=True, **small), "score", {}),
        "x, fixed founders": (study_of(2, MIXED, x_linked=True, **small), "kc-all", FIXED),
        "errors": (at_rate(mixed, 0.1), "kc-all", {}),
        "errors, fixed founders": (at_rate(study_of(4, [*MIXED, plain.sibship(5)], untyped=0), 0.1), "he", FIXED),
        "ancestry": (by_origin(population_study(1, origins, 0.4, chromosomes=1, markers=3)), "npl-all", {}),
        "split": (in_pieces(cousins, APART, OVERLAPPING, APART[:1]), "score", {}),
        "split, fixed founders": (in_pieces(cousins, APART, OVERLAPPING, APART[:1]), "score", FIXED),
        "single point": (mixed, "kc-all", {"positions": PositionOptions(single_point=True)}),
        "between markers": (mixed, "parametric", {"positions": PositionOptions(steps=1)}),
        "large, by pairs": (as_large(cousins, {0, 1, 2}), "hm-r", {}),
        "large, sampled": (as_large(cousins, {0, 1, 2}), "npl-all", {}),
        "large, with a model": (as_large(cousins, {0, 1, 2}), "parametric", {}),
        "large, with admixture": (
            as_large(cousins, {0, 1, 2}),
            "hlod",
            {"positions": PositionOptions(single_point=True)},
        ),
    }


def assert_as_plain(scan, analysis, highest, replicates):
    """The weights average 1, and give the plain replicates' chance of a high maximum."""
    own = Sampler(scan, 0, analysis)
    log_weight, maximum = own.replicates(mild(0.9 if own.shape.has_model else 1.8), "seed", range(replicates))
    weight, level = np.exp(log_weight), np.nanquantile(highest, 0.9) - 1e-4
    assert weight.max() <= 10 + 1e-9
    assert abs(weight.mean() - 1) < 4 * weight.std() / replicates**0.5
    tilted, counted = weight * (maximum >= level), highest >= level
    assert abs(tilted.mean() - counted.mean()) < 4 * np.sqrt(tilted.var() / replicates + counted.var() / len(counted))
    assert (maximum >= level).mean() > 1.3 * counted.mean()  # or the tilt points the wrong way


@pytest.mark.parametrize("design", designs())
def test_weighted_replicates_are_plain_ones(design):
    study, test, options = designs()[design]
    scan, count = scan_of(study, test, **options), 1600 if "large," in design else 16000
    assert_as_plain(scan, 0, np.fmax.reduce(null_z(scan, count)[:, 0], axis=1), count)


def test_every_test_is_tilted_toward_linkage():
    scan = scan_of(study_of(5, SIBSHIPS * 8, markers=2, alleles=4), *TESTS, **OPTIONS)
    for analysis, highest in enumerate(np.fmax.reduce(null_z(scan, 1000), axis=2).T):
        assert_as_plain(scan, analysis, highest, 1000)


def test_families_with_too_many_states_to_list_are_tilted_a_meiosis_at_a_time(monkeypatch):
    monkeypatch.setattr(shapes, "_MOST_TABLE_BYTES", 500)
    scan = scan_of(study_of(1, MIXED, markers=3), "score")
    assert_as_plain(scan, 0, np.fmax.reduce(null_z(scan, 8000)[:, 0], axis=1), 8000)


@pytest.mark.parametrize("design", ["plain", "split", "single point", "large, sampled", "large, with a model"])
def test_a_replicate_is_the_same_however_the_range_is_cut(design):
    study, test, options = designs()[design]
    own = Sampler(scan_of(study, test, **options), 0, 0)
    pieces = [own.replicates(mild(1), "seed", range(*ends)) for ends in [(0, 3), (3, 50), (50, 70)]]
    np.testing.assert_array_equal(np.hstack(pieces), own.replicates(mild(1), "seed", range(70)))


def test_blocks_of_families_windows_and_the_sparse_pass_give_the_same_weights(monkeypatch):
    def replicates():
        return Sampler(scan_of(study_of(1, MIXED, markers=5), "kc-all"), 0, 0).replicates(mild(2), "seed", range(40))

    whole = replicates()
    monkeypatch.setattr(groups, "_BLOCK_FAMILIES", 5)
    monkeypatch.setattr(sampler, "_MOST_TOTALS", 500)
    monkeypatch.setattr(sampler, "_MOST_BATCHES", 1)
    monkeypatch.setattr(cost, "MOST_LANE_BITS", 3)
    np.testing.assert_allclose(replicates(), whole, atol=1e-4)
