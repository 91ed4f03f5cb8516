"""The highest LOD that a family could reach, against closed forms and against every inheritance vector."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

from scanner.linkage.binary import highest_lod
from scanner.linkage.binary.highest_lod import highest_lods
from scanner.study.disease_model import DiseaseModel
from tests import plain
from tests.large import as_large, kindred
from tests.sequenced import drop

DOMINANT, RECESSIVE = (DiseaseModel("disease", "m", 1e-7, own) for own in ((0, 1, 1), (0, 0, 1)))
MEIOSIS = math.log10(2)


def study_of(pedigrees, status, x_linked=False):
    study = plain.random_study(np.random.default_rng(0), pedigrees, 1, missing=0, untyped=0, x_linked=x_linked)
    return dataclasses.replace(study, affections={"disease": np.array(status, float)})


def highest(pedigree, status, model, typed=None, x_linked=False):
    return highest_lods(study_of([pedigree], status, x_linked), model, x_linked, typed).lod.item()


def test_closed_forms():
    assert highest(plain.sibship(6), [1, 0, 1, 1, 1, 0, 0, 0], DOMINANT) == pytest.approx(5 * MEIOSIS, abs=1e-5)
    sibs = [0, 0, 1, 1, 1, 0, 0]
    assert highest(plain.sibship(5), sibs, RECESSIVE) == pytest.approx(math.log10(4**2 * (4 / 3) ** 2), abs=1e-5)
    assert highest(plain.sibship(5), sibs, RECESSIVE, np.arange(7) < 4) == pytest.approx(math.log10(4), abs=1e-5)
    cousins = plain.pedigree_of([None, None, (0, 1), (0, 1), None, None, (2, 4), (5, 3), *[(6, 7)] * 3])
    status = [np.nan] * 8 + [1] * 3
    assert highest(cousins, status, RECESSIVE, np.arange(11) > 7) == pytest.approx(math.log10(256), abs=1e-4)
    sons = plain.pedigree_of([None, None, *[(0, 1)] * 4], [1, 2, 1, 1, 1, 1])
    assert highest(sons, [0, 0, 1, 1, 1, 0], RECESSIVE, x_linked=True) == pytest.approx(3 * MEIOSIS, abs=1e-5)
    assert highest(plain.sibship(2), [0, 0, 1, 1], DOMINANT) == -np.inf


def test_on_x_a_typed_son_shows_nothing_of_his_father():
    pedigree = plain.pedigree_of([None, None, (0, 1), (0, 1), None, (2, 4)], [1, 2, 1, 1, 2, 1])
    typed = np.isin(range(6), [3, 5])
    assert highest(pedigree, [0, 0, 1, 1, 0, 0], RECESSIVE, typed, x_linked=True) == pytest.approx(0, abs=1e-9)


def test_families_of_one_shape_keep_their_own():
    study = study_of([plain.sibship(3)] * 3, np.ravel([[0, 0, 1, 1, last] for last in (1, np.nan, 1)]))
    assert highest_lods(study, RECESSIVE, False).lod == pytest.approx(np.log10([16, 4, 16]), abs=1e-5)


def by_brute_force(pedigree, status, model, typed, x_linked):
    """Vectors that give the typed and their ancestors the same genes cannot be told apart."""
    genes, _ = plain.all_vectors(pedigree, x_linked)
    alleles = np.array(list(itertools.product((0, 1), repeat=genes.max() + 1)))
    prior = np.where(alleles, model.frequency, 1 - model.frequency).prod(axis=1)
    risk = np.array(model.penetrances)[alleles[:, genes].sum(axis=3)]
    likelihood = prior @ np.where(status == 1, risk, np.where(status == 0, 1 - risk, 1)).prod(axis=2)
    is_seen = typed.copy()
    for person in range(len(pedigree))[::-1]:
        for parent in (pedigree.mother[person], pedigree.father[person])[
            : 1 if x_linked and pedigree.sex[person] == 1 else 2
        ]:
            is_seen[parent] |= is_seen[person] and parent >= 0
    seen = genes[:, is_seen]
    kind = np.unique(seen.reshape(len(seen), -1), axis=0, return_inverse=True)[1].ravel()
    return np.log10((np.bincount(kind, likelihood) / np.bincount(kind)).max() / likelihood.mean())


def random_case(rng, pedigree):
    penetrances = [(0.001, 0.9, 0.9), (0.001, 0.001, 0.99), (0.05, 0.3, 0.6)][rng.integers(3)]
    model = DiseaseModel("disease", "m", rng.choice([0.0001, 0.01, 0.2]), penetrances)
    typed = (rng.random(len(pedigree)) < 0.6) | (np.arange(len(pedigree)) == len(pedigree) - 1)
    return rng.choice([0, 1, np.nan], len(pedigree)), model, typed


@pytest.mark.parametrize("seed", range(30))
def test_listing_and_search_find_what_brute_force_does(seed, monkeypatch):
    rng, x_linked = np.random.default_rng(seed), seed % 3 == 0
    case = (pedigree := plain.random_pedigree(rng, 5)), *random_case(rng, pedigree), x_linked
    assert highest(*case) == pytest.approx(by_brute_force(*case), abs=1e-6)
    monkeypatch.setattr(highest_lod, "MOST_LISTED_BITS", 0)
    assert highest(*case) == pytest.approx(by_brute_force(*case), abs=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_in_a_large_dominant_family_every_meiosis_of_a_carrier_counts_but_one(seed):
    rng = np.random.default_rng(seed)
    pedigree = kindred(rng, 4, (3, 5))
    ill = (drop(rng, pedigree, np.zeros(1))[0][0] == 0).any(axis=1)
    found = highest_lods(as_large(study_of([pedigree], ill)), DOMINANT, False)
    meioses = sum(ill[parent] for parent, _ in pedigree.meioses())
    assert pedigree.bits() > 60 and found.is_searched.all()
    assert found.lod.item() == pytest.approx((meioses - 1) * MEIOSIS, abs=1e-4)
