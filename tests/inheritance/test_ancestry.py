"""Families of several ancestries, against the plain twin."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from scanner.inheritance import cost
from scanner.inheritance.ibd import pairwise_ibd
from scanner.inheritance.loci import plan_loci
from scanner.inheritance.sparse.unlikely import genotype_odds
from scanner.quality import unlikely
from scanner.study.pedigree import MALE
from scanner.study.study import MIXED
from tests import plain
from tests.inheritance.test_engine import plain_totals, replicate_study, replicates, sharing_engine
from tests.inheritance.test_gene_drop import dropped


def two_ancestries(seed, pedigrees, **settings):
    """A study whose families take turns in two groups, and for each group the study with its frequencies alone."""
    rng = np.random.default_rng(seed)
    study = plain.random_study(rng, pedigrees, **settings)
    (chromosome,), ancestry = study.chromosomes, np.repeat(np.arange(len(pedigrees)) % 2, np.diff(study.first_row))
    own = rng.dirichlet(np.ones(chromosome.frequencies.shape[1]), (len(chromosome.markers), 2))
    alone = [dataclasses.replace(chromosome, frequencies=own[:, group]) for group in range(2)]
    chromosome = dataclasses.replace(chromosome, ancestry_frequencies=own)
    both = dataclasses.replace(study, chromosomes=(chromosome,), ancestry_names=("a", "b"), ancestry=ancestry)
    return both, [dataclasses.replace(study, chromosomes=(each,)) for each in alone]


@pytest.mark.parametrize(("x_linked", "in_lanes"), [(False, True), (True, True), (False, False)])
def test_each_family_is_analysed_and_drawn_as_in_a_study_of_its_own_ancestry(x_linked, in_lanes, monkeypatch):
    monkeypatch.setattr(cost, "_WORTH_COMPILING", 0 if in_lanes else np.inf)
    monkeypatch.setattr(cost, "MOST_LANE_BITS", 16 if in_lanes else -1)
    both, alone = two_ancestries(1, [plain.sibship(3)] * 18, x_linked=x_linked, untyped=0.5)

    def results(study):
        loci, (engine, order) = plan_loci(study.chromosomes[0], steps=1), sharing_engine(study)
        found = (
            engine.observe(loci).totals[order],
            replicates(engine, loci, 0, 3)[:, order].transpose(1, 0, 2),
            np.array([family.probabilities for family in pairwise_ibd(study, loci)]),
            genotype_odds(study, study.chromosomes[0]).T,
        )
        return [values.reshape(18, -1) for values in found]

    for found, first, second in zip(results(both), *map(results, alone), strict=True):
        assert not np.allclose(first, second, atol=1e-3, equal_nan=True)
        np.testing.assert_allclose(found[::2], first[::2], atol=1e-5)
        np.testing.assert_allclose(found[1::2], second[1::2], atol=1e-5)


def mixed_family(seed, pedigree, error_rate=0.0, **settings):
    """A study of one family whose founders take turns among groups 2, 0 and 3 of four."""
    rng = np.random.default_rng(seed)
    study, ancestry = plain.random_study(rng, [pedigree], **settings), np.full(len(pedigree), MIXED)
    ancestry[list(pedigree.founders)] = [2, 0, 3][: len(pedigree.founders)]
    (chromosome,) = study.chromosomes
    own = rng.dirichlet(np.ones(chromosome.frequencies.shape[1]), (len(chromosome.markers), 4))
    chromosome = dataclasses.replace(chromosome, ancestry_frequencies=own, error_rate=error_rate)
    return dataclasses.replace(study, chromosomes=(chromosome,), ancestry_names=tuple("abcd"), ancestry=ancestry)


def by_founder(study):
    """The brute-force emission of a study of one family, which is asked for the markers in turn."""
    (chromosome,), pedigree = study.chromosomes, study.families[0].pedigree
    founders, tables = list(pedigree.founders), iter(chromosome.ancestry_frequencies)
    copies = [1 if chromosome.x_linked and pedigree.sex[founder] == MALE else 2 for founder in founders]

    def emission(genes, calls, _, *errors):
        own = next(tables)[study.ancestry[founders]]
        return plain.emission(genes, calls, own.mean(axis=0), *errors, by_gene=own.repeat(copies, axis=0))

    return emission


@pytest.mark.parametrize("seed", range(24))
def test_each_founder_has_its_own_frequencies_in_every_pass(seed, monkeypatch):
    pedigree = plain.random_pedigree(np.random.default_rng(seed), 2 + seed % 2, most_founders=3)
    settings = {"alleles": 2 + seed // 2 % 2, "x_linked": seed % 3 == 0, "untyped": 0.2}
    study = mixed_family(seed, pedigree, error_rate=0.1 * (seed >= 12), **settings)
    study.chromosomes[0].genotypes[:, 0] = 0
    study = replicate_study(study, 5, 0)
    loci, (engine, order) = plan_loci(study.chromosomes[0], steps=1), sharing_engine(study)
    expected = plain_totals(study, loci, by_founder(study))
    np.testing.assert_allclose(engine.observe(loci).totals[order], expected, atol=1e-10)
    np.testing.assert_allclose(replicates(engine, loci, 0, 1)[0, order], expected, atol=2e-5)
    monkeypatch.setattr(cost, "observes_in_lanes", lambda group, *_: group.plan.bits > 0)
    np.testing.assert_allclose(engine.observe(loci).totals[order], expected, atol=1e-10)


@pytest.mark.parametrize("alleles", [2, 20])
def test_each_founder_is_drawn_from_its_own_frequencies(alleles):
    study = mixed_family(alleles, plain.sibship(2), markers=2, alleles=alleles)
    drawn = dropped(study, batches=300)[0]
    for marker, founder in np.ndindex(2, 2):
        counts = np.bincount(drawn[:, marker, founder].ravel(), minlength=alleles + 1)[1:]
        own = study.chromosomes[0].ancestry_frequencies[marker, study.ancestry[founder]]
        assert stats.chisquare(counts, own * counts.sum()).pvalue > 0.001


def test_unlikely_genotypes_do_not_depend_on_how_many_families_are_in_hand(monkeypatch):
    study, _ = two_ancestries(1, [plain.sibship(3)] * 6, markers=8, spacing=1, untyped=0.5)
    monkeypatch.setattr(unlikely, "UNLIKELY_ODDS", 0.9)
    together = unlikely.unlikely_genotypes(study, blank=False).findings[-1]
    monkeypatch.setattr(unlikely, "family_spans", lambda rows, _: (slice(i, i + 1) for i in range(6)))
    assert together.count > 0
    assert unlikely.unlikely_genotypes(study, blank=False).findings[-1] == together
