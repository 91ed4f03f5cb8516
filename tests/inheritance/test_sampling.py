"""The chains through a large family's inheritance, against the plain twin on families that it can list."""

import dataclasses

import numpy as np
import pytest

from scanner.inheritance.groups import group_families
from scanner.inheritance.loci import plan_loci
from scanner.inheritance.null_inheritance import founder_genes, null_variance, weighted_sharing
from scanner.inheritance.peeling.one_locus import OneLocus
from scanner.inheritance.plan import NO_MEIOSIS, descent, plan_for
from scanner.inheritance.sampling import smoothing
from scanner.inheritance.sampling.chain import Chain
from scanner.inheritance.sampling.progress import jackknife_error, unexplained
from tests import plain
from tests.large import as_large, kindred
from tests.mistyped import at_rate, miscalled

TWO_GENERATIONS = plain.pedigree_of([None, None, (0, 1), (0, 1), None, (2, 4), (2, 4)])


def chain_of(study, seed=0, **positions):
    loci = plan_loci(study.chromosomes[0], **positions)
    (group,) = group_families(as_large(study), loci.chromosome.x_linked)
    chain = Chain(group, loci, np.random.default_rng(seed))
    chain.start()
    return chain, group.plan.descent, loci


def pi_of(routes, meioses):
    return plain.sharing(founder_genes(routes, meioses).reshape(len(meioses), -1, 2))


@pytest.mark.parametrize("seed", range(12))
def test_draws_have_the_exact_posterior_sharing(seed):
    """With loops, twins, X, wrong calls, and positions between markers."""
    rng = np.random.default_rng(seed)
    pedigree = TWO_GENERATIONS if seed < 2 else plain.random_pedigree(rng, most_founders=3)
    study = plain.random_study(rng, [pedigree], markers=3, alleles=2 + seed % 2, x_linked=seed % 3 == 2, untyped=0.2)
    if seed >= 8:
        study = at_rate(miscalled(rng, study, 0.2) if seed == 10 else study, 0.1)
    chain, routes, loci = chain_of(study, steps=1)
    genes, exact = plain.posteriors(pedigree, loci.chromosome, loci.chromosome.genotypes, loci.position_cm)
    total, sweeps = 0, 1200
    for _ in range(sweeps):
        chain.sweep()
        total += pi_of(routes, chain.state.meioses)
    assert not chain.state.loose.any()
    assert np.isfinite(chain.fit())
    np.testing.assert_allclose(
        total / sweeps, np.tensordot(exact, plain.sharing(genes), 1), atol=0.06 * (1 + (seed % 3 == 2))
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_meiosis_is_smoothed_to_its_chance_given_all_the_others(seed, monkeypatch):
    monkeypatch.setattr(smoothing, "RARE", 1)
    rng = np.random.default_rng(seed)
    study = plain.random_study(rng, [plain.random_pedigree(rng, children=8, most_founders=3)], markers=3, untyped=0.5)
    chain, routes, loci = chain_of(study)
    chromosome, found, paths = loci.chromosome, chain.smoothed(), np.indices((2, 2, 2)).reshape(3, -1).T
    for slot in np.flatnonzero(routes.meiosis != NO_MEIOSIS):
        odds = loci.odds[1:, routes.meiosis[slot]]
        weights = np.where(np.diff(paths) != 0, odds, 1).prod(axis=1)
        for marker in range(3):
            both = np.tile(chain.state.meioses[marker], (2, 1))
            both[:, slot] = 0, 1
            genes = np.unique(founder_genes(routes, both), return_inverse=True)[1].reshape(2, -1, 2)
            weights *= plain.emission(genes, chromosome.genotypes[marker], chromosome.frequencies[marker])[
                paths[:, marker]
            ]
        np.testing.assert_allclose(found[:, slot], weights @ paths / weights.sum(), atol=1e-12)


def test_the_fit_is_the_log_probability_of_calls_and_inheritance():
    study = plain.random_study(np.random.default_rng(1), [TWO_GENERATIONS], markers=3, untyped=0.3)
    (chain, routes, loci), gaps = chain_of(study), []
    for _ in range(8):
        meioses, chromosome = chain.sweep().state.meioses, loci.chromosome
        genes = np.unique(founder_genes(routes, meioses), return_inverse=True)[1].reshape(3, 1, -1, 2)
        calls = map(plain.emission, genes, chromosome.genotypes, chromosome.frequencies)
        crossovers = loci.odds[1:, routes.meiosis.clip(0)][np.diff(meioses, axis=0) != 0]
        gaps.append(chain.fit() - np.log(list(calls)).sum() - np.log(crossovers).sum())
    np.testing.assert_allclose(gaps, gaps[0])


def test_a_chain_finds_the_inheritance_under_three_untyped_generations():
    """Dense SNPs in the last two generations leave one explanation, which turning single meioses cannot reach."""
    rng = np.random.default_rng(3)
    pedigree = kindred(rng, 5, children=(2, 3))
    study = plain.random_study(rng, [pedigree], markers=120, alleles=2, spacing=0.5, missing=0, untyped=0)
    routes, chromosome = descent(pedigree, False), study.chromosomes[0]
    odds = plan_loci(chromosome).odds[:, routes.meiosis.clip(0)]
    meioses = np.logical_xor.accumulate(rng.random(odds.shape) < odds / (1 + odds))
    alleles = 1 + (rng.random(odds.shape) > chromosome.frequencies[:, :1])
    chromosome.genotypes[:] = np.take_along_axis(alleles, founder_genes(routes, meioses), 1).reshape(120, -1, 2)
    chromosome.genotypes[:, : len(pedigree) - 32] = 0
    chain, truth = chain_of(study)[0], pi_of(routes, meioses)[:, -16:, -16:]
    error = np.square(pi_of(routes, chain.state.meioses)[:, -16:, -16:] - truth).sum()
    assert not chain.state.loose.any()
    # A draw that ignored the markers would have twice the variance as its error.
    assert error < 0.4 * np.square(truth - truth.mean(axis=0)).sum()


def test_calls_that_no_inheritance_explains_are_left_loose_and_flagged():
    study = plain.random_study(np.random.default_rng(0), [plain.sibship(3)], markers=5, alleles=6, missing=0, untyped=0)
    study.chromosomes[0].genotypes[2] = [[0, 0], [0, 0], [1, 2], [3, 4], [5, 6]]
    chains = [chain_of(study, seed) for seed in range(2)]
    found = unexplained(chains[0][2], [chain.state._asdict() for chain, _, _ in chains])
    assert found.tolist() == [False, False, True, False, False]


def test_one_stuck_chain_of_four_gives_an_error_above_the_tolerance():
    ratios = np.array([[1e9, 1e9, 0], [1e9, 1e9, 0], [1e9, 1e9, 0], [1e9, 1, 0]])
    with np.errstate(divide="ignore"):
        left_out = np.log10((ratios.sum(axis=0) - ratios) / 3)
    np.testing.assert_allclose(jackknife_error(left_out), [0, 0.75 * np.log10(1.5), 0], atol=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_the_likelihood_of_phenotypes_is_the_sum_over_founder_alleles(seed):
    rng = np.random.default_rng(seed)
    pedigree, x_linked = plain.random_pedigree(rng), seed % 3 == 2
    routes, phenotypes = (
        descent(pedigree, x_linked),
        rng.random((len(pedigree), 3)) * (rng.random((len(pedigree), 3)) > 0.1),
    )
    free = np.flatnonzero(routes.meiosis != NO_MEIOSIS)
    vectors = np.zeros((1 << len(free), len(routes.origin)))
    vectors[:, free] = np.indices((2,) * len(free)).reshape(len(free), -1).T
    genes = np.unique(founder_genes(routes, vectors), return_inverse=True)[1].reshape(len(vectors), -1, 2)
    alleles = np.indices((2,) * (genes.max() + 1)).reshape(genes.max() + 1, -1).T
    given = phenotypes[np.arange(len(pedigree)), alleles[:, genes].sum(axis=3)].prod(axis=2)
    expected, locus = np.where(alleles, 0.2, 0.8).prod(axis=1) @ given, OneLocus(routes, 0.2, phenotypes)
    np.testing.assert_allclose(np.exp(locus.log_likelihoods(vectors)), expected, rtol=1e-10)
    chances = rng.random((1, len(routes.origin)))
    weights = np.where(vectors, chances, 1 - chances)[:, free].prod(axis=1)
    np.testing.assert_allclose(np.exp(locus.log_likelihoods(chances)), weights @ expected, rtol=1e-10)


@pytest.mark.parametrize("x_linked", [False, True])
def test_weighted_sharing_and_its_null_variance(x_linked):
    rng = np.random.default_rng(1)
    genes, pairs = plain.all_vectors(plain.SIB_MATING, x_linked)[0], np.argwhere(np.tri(6))
    weights = rng.normal(size=len(pairs))
    expected, plan = plain.sharing(genes)[:, *pairs.T] @ weights, plan_for(plain.SIB_MATING, x_linked)
    found = weighted_sharing(plan.genes_in(np.arange(plan.states)).T.astype(np.int32), pairs, weights)
    np.testing.assert_allclose([found.mean(), found.var()], [expected.mean(), expected.var()])
    assert null_variance(plan, pairs, weights) == pytest.approx(expected.var(), rel=0.04)


def test_founders_of_two_ancestries_have_their_own_frequencies():
    study = plain.random_study(np.random.default_rng(2), [plain.sibship(2)], markers=1, alleles=2, missing=0, untyped=0)
    study.chromosomes[0].genotypes[0] = [[0, 0], [0, 0], [1, 2], [1, 2]]
    own = np.array([[[0.95, 0.05], [0.1, 0.9]]])
    chromosome = dataclasses.replace(study.chromosomes[0], ancestry_frequencies=own)
    study = dataclasses.replace(
        study, chromosomes=(chromosome,), ancestry_names=("a", "b"), ancestry=np.array([0, 1, -1, -1])
    )
    genes = plain.all_vectors(plain.sibship(2), False)[0]
    exact = plain.emission(genes, chromosome.genotypes[0], own[0, 0], by_gene=own[0].repeat(2, axis=0))
    chain, routes, _ = chain_of(study)
    found = np.mean([pi_of(routes, chain.sweep().state.meioses)[0, 2, 3] for _ in range(2000)])
    assert found == pytest.approx(exact @ plain.sharing(genes)[:, 2, 3] / exact.sum(), abs=0.025)


@pytest.mark.parametrize(("alleles", "other_call"), [(2, [1, 1]), (2, [1, 2]), (3, [1, 1]), (3, [1, 2]), (3, [0, 0])])
def test_a_chain_weighs_the_calls_of_identical_twins_together(alleles, other_call):
    twins = plain.pedigree_of([None, None, *[(0, 1)] * 3], [1, 2, 1, 1, 2], {3: 2})
    study = at_rate(plain.random_study(np.random.default_rng(3), [twins], markers=1, alleles=alleles), 0.03)
    study.chromosomes[0].genotypes[0] = [[1, 2], [1, 1], other_call, [1, 2], [1, 2]]
    chain, routes, loci = chain_of(study)
    genes, exact = plain.posteriors(twins, loci.chromosome, loci.chromosome.genotypes, loci.position_cm)
    found = np.mean([pi_of(routes, chain.sweep().state.meioses) for _ in range(1200)], axis=0)
    assert np.isfinite(chain.fit())
    np.testing.assert_allclose(found, np.tensordot(exact, plain.sharing(genes), 1), atol=0.05)


def test_a_marker_that_no_chain_explains_marks_the_grid_on_each_side():
    chromosome = plain.random_study(np.random.default_rng(3), [TWO_GENERATIONS], markers=5).chromosomes[0]
    loci = plan_loci(chromosome, grid=1.0)
    marked = loci.position_cm[unexplained(loci, [{"loose": (loci.marker == 2)[:, None]}] * 4)]
    assert len(marked) == 2
    assert marked[0] < chromosome.position_cm[2] < marked[1] == pytest.approx(marked[0] + 1)


def test_a_marker_far_outside_the_scanned_range_marks_nothing():
    chromosome = plain.random_study(np.random.default_rng(3), [TWO_GENERATIONS], markers=5).chromosomes[0]
    loci = plan_loci(chromosome, start=chromosome.position_cm[3])
    assert not unexplained(loci, [{"loose": (loci.marker == 0)[:, None]}] * 4).any()
