import dataclasses

import numpy as np
import pytest
from scipy import stats

from scanner.formats.maps.map_functions import haldane_theta
from scanner.inheritance.gene_drop import GeneDrop, drop_genes
from scanner.inheritance.groups import group_families
from tests import plain
from tests.inheritance.test_engine import whole_block


def dropped(study, batches=1000, fixed_founders=False, seed=1):
    """alleles[family, replicate, marker, person, 2] of a study of one shape."""
    chromosome = study.chromosomes[0]
    (group,) = group_families(study, chromosome.x_linked)
    genes, found = GeneDrop(chromosome, seed, fixed_founders).through(group, slice(None), whole_block(study)), []
    for family, batch in np.ndindex(len(group), batches):
        drop_genes(genes, family, 16 * batch)
        found.append(genes.alleles.transpose(2, 0, 1).copy())
    return np.reshape(found, (len(group), 16 * batches, len(chromosome.markers), -1, 2))


@pytest.mark.parametrize("alleles", [2, 7, 16, 17, 100])
def test_founder_alleles_follow_the_frequencies(alleles):
    study = plain.random_study(np.random.default_rng(alleles), [plain.sibship(1)], markers=2, alleles=alleles)
    for marker, frequencies in enumerate(study.chromosomes[0].frequencies):
        counts = np.bincount(dropped(study)[0, :, marker, :2].ravel(), minlength=alleles + 1)
        assert counts[0] == 0
        assert stats.chisquare(counts[1:], frequencies * counts.sum()).pvalue > 0.001


def test_an_allele_of_frequency_zero_is_never_drawn():
    study = plain.random_study(np.random.default_rng(0), [plain.sibship(1)], markers=1, alleles=4)
    study.chromosomes[0].frequencies[0] = 0.3, 0, 0.7, 0
    assert np.unique(dropped(study)).tolist() == [1, 3]


def test_crossovers_follow_each_sexs_map_and_founders_keep_their_calls_in_random_phase():
    study = plain.random_study(np.random.default_rng(1), [plain.sibship(1)], markers=4, alleles=4, spacing=25)
    chromosome = study.chromosomes[0]
    chromosome.genotypes[:] = [[1, 2], [3, 4], [1, 3]]
    chromosome.genotypes[3, 1] = 0
    (alleles,) = dropped(study, fixed_founders=True)
    assert (np.sort(alleles[:, :3, :2]) == [[1, 2], [3, 4]]).all()
    assert np.unique(alleles[:, 3, 1]).tolist() == [1, 2, 3, 4]
    phases = 2 * (alleles[:, 0, 0, 0] == 1) + (alleles[:, 1, 0, 0] == 1)
    assert stats.chisquare(np.bincount(phases)).pvalue > 0.001
    for parent, cm in enumerate([chromosome.male_cm, chromosome.female_cm]):
        side = alleles[:, :3, 2, parent] == alleles[:, :3, parent, 1]
        for count, theta in zip(np.diff(side).sum(axis=0), haldane_theta(np.diff(cm)), strict=False):
            assert stats.binomtest(count, len(side), theta).pvalue > 0.001


def test_families_chromosomes_seeds_and_neighbouring_replicates_are_independent():
    study = plain.random_study(np.random.default_rng(2), [plain.sibship(1)] * 2, markers=1, alleles=4)
    other = dataclasses.replace(study, chromosomes=(dataclasses.replace(study.chromosomes[0], name="2"),))
    first, second = dropped(study)[:, :, 0, 0, 0]
    for rival in (
        second,
        dropped(other)[0, :, 0, 0, 0],
        dropped(study, seed=2)[0, :, 0, 0, 0],
        np.roll(first, 1),
        np.roll(first, 16),
    ):
        assert stats.chi2_contingency(stats.contingency.crosstab(first, rival).count).pvalue > 0.001


@pytest.mark.parametrize("seed", range(12))
def test_the_quick_loop_draws_what_the_general_one_does(seed):
    rng = np.random.default_rng(seed)
    pedigrees = [plain.sibship(2), *(plain.random_pedigree(rng, 5) for _ in range(3))]
    study = plain.random_study(rng, pedigrees, markers=9, alleles=5, x_linked=seed % 3 == 0)
    for group in group_families(study, study.chromosomes[0].x_linked):
        quick, general = (
            GeneDrop(study.chromosomes[0], seed, False).through(group, slice(None), whole_block(study))
            for _ in range(2)
        )
        drop_genes(quick, 0, 7)
        drop_genes(general._replace(is_plain=False), 0, 7)
        np.testing.assert_array_equal(quick.alleles, general.alleles)


def test_inheritance_that_is_given_is_followed_from_any_replicate_on():
    rng = np.random.default_rng(2)
    study = plain.random_study(rng, [plain.COUSINS] * 2, markers=3, alleles=50)
    (group,) = group_families(study, False)
    given = rng.integers(0, 1 << 16, (2, 2, 3, 20)).astype(np.uint16)
    genes = GeneDrop(study.chromosomes[0], 1, False).through(group, slice(None), whole_block(study))
    genes, slots = genes._replace(given=given, given_from=100), np.flatnonzero(group.descent.origin >= 0)
    for family, batch, skipped in [(0, 0, 0), (1, 1, 0), (1, 0, 5)]:
        drop_genes(genes, family, 100 + 16 * batch + skipped)
        sides = given[family, batch][:, slots, None] >> np.arange(skipped, 16) & 1
        alleles, origin = genes.alleles[..., : 16 - skipped], group.descent.origin[slots]
        assert (alleles[:, slots] == np.where(sides, alleles[:, origin + 1], alleles[:, origin])).all()
