"""The factorised pass for one sibship on SNPs, against brute force and the float64 pass."""

import dataclasses

import numpy as np
import pytest

from scanner.inheritance import engine
from scanner.inheritance.groups import group_families
from scanner.inheritance.lanes import replicates as lanes
from scanner.inheritance.lanes.sibships import are_sibships
from scanner.inheritance.loci import plan_loci
from tests import plain
from tests.inheritance.test_engine import (
    assert_same_in_float32,
    plain_totals,
    replicate_study,
    replicates,
    sharing_engine,
)

GRIDS = [{}, {"steps": 1}, {"grid": 5.0}, {"start": 20.0}]


@pytest.fixture
def no_other_pass(monkeypatch):
    monkeypatch.delattr(lanes.Lanes, "_link")
    monkeypatch.delattr(engine, "_add_sparse")


def study_of(seed, sibs, families=3, **settings):
    pedigrees = [plain.sibship(sibs), plain.pedigree_of([None, None, *[(1, 0)] * sibs])]
    chosen = [pedigrees[number % 2] for number in range(families)]
    return plain.random_study(np.random.default_rng(seed), chosen, **{"alleles": 2, "markers": 6} | settings)


def with_chromosome(study, **changes):
    return dataclasses.replace(study, chromosomes=(dataclasses.replace(study.chromosomes[0], **changes),))


def assert_as_observed(study, numbers, **grid):
    product, _ = sharing_engine(study)
    found = replicates(product, plan_loci(study.chromosomes[0], **grid), 0, max(numbers) + 1)
    calls = (replicate_study(study, 5, number).chromosomes[0] for number in numbers)
    exact = [product.observe(plan_loci(chromosome, **grid)).totals for chromosome in calls]
    assert_same_in_float32(found[numbers], np.array(exact))


@pytest.mark.usefixtures("no_other_pass")
@pytest.mark.parametrize("seed", range(12))
def test_replicates_agree_with_brute_force(seed):
    study = study_of(seed, 2 + seed % 3, missing=[0, 0.3][seed % 2])
    loci, (product, order) = plan_loci(study.chromosomes[0], **GRIDS[seed // 3]), sharing_engine(study)
    found = replicates(product, loci, 0, 20)
    for number in (0, 19):
        expected = plain_totals(replicate_study(study, 5, number), loci)
        np.testing.assert_allclose(found[number, order], expected, atol=2e-5)


@pytest.mark.usefixtures("no_other_pass")
@pytest.mark.parametrize("sibs", range(2, 7))
@pytest.mark.parametrize(("untyped", "missing"), [(0, 0), (0.3, 0.1), (0.2, 0.7)])
def test_every_size_agrees_with_the_float64_pass(sibs, untyped, missing):
    assert_as_observed(study_of(sibs, sibs, 6, markers=25, untyped=untyped, missing=missing), [0, 5, 17], steps=1)


@pytest.mark.usefixtures("no_other_pass")
@pytest.mark.parametrize("frequencies", [[1.0], [1.0, 0.0], [0.0, 1.0], [0.999, 0.001], [0.3, 0.7, 0.0, 0.0]])
def test_rare_and_absent_alleles_are_served(frequencies):
    study = study_of(3, 4, alleles=len(frequencies))
    assert_as_observed(with_chromosome(study, frequencies=np.tile(frequencies, (6, 1))), [0, 9])


@pytest.mark.usefixtures("no_other_pass")
def test_a_dense_map_keeps_its_precision():
    assert_as_observed(study_of(4, 5, 1, markers=3000, spacing=0.01, untyped=0, missing=0.01), [1])


def test_other_families_and_markers_take_the_general_pass():
    def is_served(study):
        (group,) = group_families(study, study.chromosomes[0].x_linked)
        return are_sibships(group.plan, plan_loci(study.chromosomes[0]))

    half_sibs = plain.pedigree_of([None, None, None, (0, 1), (0, 1), (0, 2)])
    assert is_served(study_of(0, 3, 1))
    assert not is_served(study_of(0, 3, 1, alleles=3))
    assert not is_served(study_of(0, 3, 1, x_linked=True))
    assert not is_served(study_of(0, 7, 1))
    assert not is_served(with_chromosome(study_of(0, 3, 1), error_rate=0.01))
    twins = dataclasses.replace(plain.sibship(3), twin=(-1, -1, -1, 2, -1))
    for pedigree in (half_sibs, twins, plain.SIB_MATING):
        assert not is_served(plain.random_study(np.random.default_rng(0), [pedigree], alleles=2))
