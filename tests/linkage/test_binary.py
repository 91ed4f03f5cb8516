"""Allele-sharing and parametric tests against enumeration and a general optimiser."""

import dataclasses
import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import optimize

from scanner.errors import InputError
from scanner.study.disease_model import DiseaseModel, LiabilityClass
from tests import plain
from tests.linkage.common import OUTBRED, brute_force, scan_of


def binary_study(seed, x_linked):
    rng = np.random.default_rng(seed)
    study = plain.random_study(
        rng, [*OUTBRED, plain.SIB_MATING, plain.sibship(4)] * 2, markers=3, untyped=0.1, x_linked=x_linked
    )
    status = rng.choice([0, 1, np.nan], len(study.sex), p=[0.25, 0.65, 0.1])
    return dataclasses.replace(
        study, traits={}, affections={"disease": status}, covariates={"age": rng.uniform(20, 70, len(status))}
    )


def s_all(genes):
    return np.mean(
        [math.prod(map(math.factorial, Counter(pick).values())) for pick in itertools.product(*genes.tolist())]
    )


def s_pairs(genes):
    return np.tril(plain.sharing(genes[None])[0]).sum()


def maximum(function, low, high):
    best = optimize.minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-10})
    return best.x, -best.fun


@pytest.mark.parametrize(("scoring", "score"), [("all", s_all), ("pairs", s_pairs)])
@pytest.mark.parametrize("x_linked", [False, True])
def test_allele_sharing(scoring, score, x_linked):
    study, families = binary_study(1, x_linked), []
    for rows, _, genes, posterior in brute_force(study):
        s = np.array([score(vector[study.affections["disease"][rows] == 1]) for vector in genes])
        typed = study.chromosomes[0].genotypes[:, rows].any(axis=(0, 2))
        if s.std() > 1e-9 and plain.sharing(genes[:, typed]).std(axis=0).any():
            families.append(((s - s.mean()) / s.std(), posterior))
    observed = scan_of(study, f"npl-{scoring}", f"kc-{scoring}", f"kc-{scoring}-exp").observe(0)
    bounds = -1 / max(z.max() for z, _ in families), -1 / min(z.min() for z, _ in families)
    for at in range(3):
        means = np.array([posterior[at] @ z for z, posterior in families])
        linear = maximum(lambda d, means=means: np.log1p(d * means).sum(), *bounds)
        tilted = maximum(
            lambda d, at=at: sum(np.log(p[at] @ np.exp(d * z) / np.exp(d * z).mean()) for z, p in families), -10, 10
        )
        expected = [
            means.sum() / np.sqrt(len(means)),
            *(np.sign(d) * np.sqrt(2 * gain) for d, gain in (linear, tilted)),
        ]
        np.testing.assert_allclose(observed.z[:, at], expected, atol=1e-5)
        np.testing.assert_allclose(observed.effect[1:, at], [linear[0], tilted[0]], atol=1e-4)


MODEL = DiseaseModel(
    "disease",
    "made-up",
    0.2,
    (0.1, 0.6, 0.9),
    (LiabilityClass("age", "<", 35, (0.01, 0.3, 0.5)), LiabilityClass("sex", "=", 1, (0.2, 0.7, 0.8))),
)


@pytest.mark.parametrize("x_linked", [False, True])
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_parametric_with_liability_classes(seed, x_linked):
    study, ratios = dataclasses.replace(binary_study(seed, x_linked), disease_models=(MODEL,)), []
    liability = np.where(study.covariates["age"] < 35, 0, np.where(study.sex == 1, 1, 2))
    penetrance = np.array([(0.01, 0.3, 0.5), (0.2, 0.7, 0.8), (0.1, 0.6, 0.9)])[liability]
    for rows, _, genes, posterior in brute_force(study):
        likelihood, status = 0, study.affections["disease"][rows]
        for alleles in map(np.array, itertools.product((0, 1), repeat=genes.max() + 1)):
            risk = penetrance[rows][np.arange(len(status)), alleles[genes].sum(axis=2)]
            likelihood += np.where(alleles, 0.2, 0.8).prod() * np.where(
                status == 1, risk, np.where(status == 0, 1 - risk, 1)
            ).prod(axis=1)
        ratios.append(posterior @ likelihood / likelihood.mean())
    observed, ratios = scan_of(study, "parametric", "hlod").observe(0), np.array(ratios)
    np.testing.assert_allclose(observed.contribution[0], np.log10(ratios), atol=1e-12)
    np.testing.assert_allclose(observed.lod[0], np.log10(ratios).sum(axis=0))
    best = [maximum(lambda alpha, r=r: np.log10(1 - alpha + alpha * r).sum(), 0, 1)[1] for r in ratios.T]
    np.testing.assert_allclose(observed.lod[1], np.maximum(best, 0), atol=1e-5)


def discordant_sibs(status):
    study = plain.random_study(np.random.default_rng(0), [plain.sibship(2)], markers=1, alleles=4)
    study.chromosomes[0].genotypes[0] = [[1, 2], [3, 4], [1, 3], [2, 4]]
    model = DiseaseModel("disease", "recessive", 0.01, (0, 0, 1))
    return dataclasses.replace(study, affections={"disease": np.array(status, float)}, disease_models=(model,))


def test_an_impossible_position_is_minus_infinity():
    observed = scan_of(discordant_sibs([0, 0, 1, 1]), "parametric", "hlod").observe(0)
    assert observed.lod[:, 0].tolist() == observed.z[:, 0].tolist() == [-np.inf, 0]


def test_phenotypes_that_the_model_cannot_give_are_refused():
    with pytest.raises(InputError, match="cannot give the pattern of disease in family f0"):
        scan_of(discordant_sibs([1, 1, 0, 1]), "parametric")


def test_several_models_are_told_apart_by_label():
    study = dataclasses.replace(
        binary_study(5, False), disease_models=(MODEL, dataclasses.replace(MODEL, label="rare", frequency=0.01))
    )
    scan = scan_of(study, "parametric", "npl-all")
    assert [analysis.trait for analysis in scan.analyses] == ["disease:made-up", "disease:rare", "disease"]
    assert not np.allclose(*scan.observe(0).lod[:2])
