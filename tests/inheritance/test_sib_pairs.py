"""The closed form for sib pairs without parents, against brute force."""

import dataclasses

import numpy as np
import pytest

from scanner.inheritance.lanes import replicates as lanes
from scanner.inheritance.loci import plan_loci
from tests import plain
from tests.inheritance.test_engine import plain_totals, replicate_study, replicates, sharing_engine


def orphans(seed, families=3, **settings):
    study = plain.random_study(np.random.default_rng(seed), [plain.sibship(2)] * families, untyped=0, **settings)
    calls = study.chromosomes[0].genotypes.copy()
    calls[:, np.arange(calls.shape[1]) % 4 < 2] = 0
    return dataclasses.replace(study, chromosomes=(dataclasses.replace(study.chromosomes[0], genotypes=calls),))


@pytest.fixture(autouse=True)
def without_programs(monkeypatch):
    monkeypatch.delattr(lanes.Lanes, "_link")


@pytest.mark.parametrize(("seed", "alleles"), list(enumerate([1, 2, 3, 8, 15, 16, 40])))
def test_replicates_agree_with_brute_force(seed, alleles):
    study = orphans(seed, markers=5, alleles=alleles)
    loci = plan_loci(study.chromosomes[0], **[{}, {"steps": 1}, {"grid": 5.0}, {"start": 20.0}][seed % 4])
    product, order = sharing_engine(study)
    found = replicates(product, loci, 0, 20)
    for number in (0, 7, 19):
        expected = plain_totals(replicate_study(study, 5, number), loci)
        np.testing.assert_allclose(found[number, order], expected, atol=2e-6)


def test_thousands_of_markers_without_crossovers_keep_their_precision():
    study = orphans(1, markers=3000, alleles=30, spacing=1e-30, missing=0.01)
    chromosome = study.chromosomes[0]
    cm = chromosome.position_cm + 50 * (np.arange(3000) >= 1500)
    chromosome = dataclasses.replace(chromosome, position_cm=cm, male_cm=cm, female_cm=cm)
    study = dataclasses.replace(study, chromosomes=(chromosome,))
    product, _ = sharing_engine(study)
    exact = product.observe(plan_loci(replicate_study(study, 5, 2).chromosomes[0])).totals
    np.testing.assert_allclose(replicates(product, plan_loci(chromosome), 0, 3)[2], exact, atol=1e-5)
