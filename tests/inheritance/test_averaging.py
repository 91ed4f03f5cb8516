"""A likelihood ratio's mean over the block that decides it, against brute force and the exact pass."""

import dataclasses
import itertools

import numpy as np
import pytest

from scanner.inheritance.loci import plan_loci
from scanner.inheritance.null_inheritance import founder_genes
from scanner.inheritance.sampling import sampled
from scanner.inheritance.sampling.block_mean import thinned
from scanner.inheritance.sampling.claims import deciding_block, suspects_of
from scanner.inheritance.sampling.stretches import stretches_of
from scanner.linkage.review import review_chains
from scanner.study.disease_model import DiseaseModel
from tests import plain
from tests.inheritance.test_sampling import TWO_GENERATIONS, chain_of
from tests.large import as_large
from tests.linkage.common import scan_of
from tests.mistyped import at_rate

TWO_SIBSHIPS = plain.pedigree_of([None, None, *[(0, 1)] * 3, None, None, *[(2, 5)] * 3, *[(6, 3)] * 2])


@pytest.mark.parametrize("seed", range(6))
def test_a_blocks_posterior_is_that_given_all_other_meioses(seed):
    """With X, positions between markers, and margins that end inside the chromosome."""
    rng = np.random.default_rng(seed)
    study = plain.random_study(rng, [TWO_GENERATIONS], markers=11, alleles=2 + seed % 2, x_linked=seed == 2)
    chain, routes, loci = chain_of(study, steps=seed // 3)
    chromosome, markers = loci.chromosome, np.flatnonzero(loci.marker >= 0)
    block, _ = deciding_block(chain.blocks, rng.lognormal(size=(7, 3)), 4, chain.unseen)
    turns = np.zeros((block.states, len(routes.origin)), np.uint8)
    turns[:, block.slots] = np.arange(block.states)[:, None] & block.strides.repeat(np.diff(block.edges)) > 0
    meioses = chain.state.meioses[:, None] ^ turns
    emissions = np.ones(meioses.shape[:2])
    for marker, locus in enumerate(markers):
        genes = np.unique(founder_genes(routes, meioses[locus]), return_inverse=True)[1].reshape(block.states, -1, 2)
        emissions[locus] = plain.emission(genes, chromosome.genotypes[marker], chromosome.frequencies[marker])

    def step(one, other):
        theta = loci.odds[min(one, other) + 1 : max(one, other) + 1, routes.meiosis.clip(0)]
        linkage = (1 - 2 * theta / (1 + theta)).prod(axis=0)
        return np.where(meioses[one][:, None] == meioses[other], 1 + linkage, 1 - linkage).prod(axis=2)

    for stretch in stretches_of(loci):
        found = chain.posterior(block, stretch)
        for row, locus in enumerate(stretch.loci):
            expected = emissions[locus].copy()
            for path in (
                [*stretch.before, *range(stretch.loci[0], locus + 1)],
                [*stretch.after, *range(stretch.loci[-1], locus - 1, -1)],
            ):
                message = np.ones(block.states) if path[0] in markers[[0, -1]] else np.eye(block.states)[0]
                for one, other in itertools.pairwise(path):
                    message = message * emissions[one] @ step(one, other)
                expected *= message
            np.testing.assert_allclose(found[row], expected / expected.sum(), atol=1e-10)


@pytest.mark.parametrize(
    "positions", [{}, {"steps": 2}, {"grid": 0.05}, {"single_point": True}, {"start": 10, "stop": 20}]
)
def test_stretches_hold_each_position_once(positions):
    study = plain.random_study(np.random.default_rng(0), [plain.sibship(2)], markers=60, spacing=0.7)
    loci = plan_loci(study.chromosomes[0], **positions)
    stretches, analysed = stretches_of(loci), np.flatnonzero(loci.position >= 0)
    assert np.concatenate([analysed[each.positions] for each in stretches]).tolist() == analysed.tolist()
    for each in stretches:
        path = np.concatenate([each.before, each.loci, each.after[::-1]])
        assert (np.diff(path) > 0).all()
        assert set(range(path[0], path[-1] + 1)) - set(path) <= set(np.flatnonzero(loci.marker < 0))
        assert each.length <= 32 + 2 * 26


def test_thinned_states_keep_their_chances_on_average():
    rng, chances, total = np.random.default_rng(0), 0.25 ** np.arange(12.0), np.zeros(12)
    for _ in range(4000):
        states, weights = thinned(chances, 8, rng)
        total[states] += weights
    assert len(states) == 8
    np.testing.assert_allclose(total / 4000, chances, rtol=0.15)


def rare_dominant(seed, **markers):
    """An unlinked disease, whose LODs rest on unlikely crossovers, in a family whose first couple is untyped."""
    rng = np.random.default_rng(seed)
    study = plain.random_study(rng, [TWO_SIBSHIPS], missing=0.02, untyped=0, **markers)
    study.chromosomes[0].genotypes[:, :2] = 0
    status = np.array([np.nan, np.nan, 1, 1, 0, 0, 0, 1, 1, 0, 1, 1])
    model = DiseaseModel("disease", "dominant", 1e-4, (1e-4, 0.9, 0.9))
    return dataclasses.replace(study, affections={"disease": status}, disease_models=(model,))


@pytest.mark.parametrize(
    ("seed", "markers", "alleles", "spacing", "rate"), [(4, 6, 8, 5, 0), (0, 24, 2, 0.5, 0), (1, 6, 8, 5, 0.001)]
)
def test_lods_that_rest_on_states_which_no_chain_draws_are_right(seed, markers, alleles, spacing, rate, monkeypatch):
    """Averaging over each meiosis by itself is 0.17 to 0.8 off in these."""
    monkeypatch.setattr(sampled, "_SWEEPS_TIMES_SIZE", (0, 0, 0, 0))
    study = at_rate(rare_dominant(seed, markers=markers, alleles=alleles, spacing=spacing), rate)
    exact, found = (scan_of(each, "parametric").observe(0) for each in (study, as_large(study)))
    np.testing.assert_allclose(found.lod, exact.lod, atol=0.05)


def test_meioses_that_no_call_can_show_add_no_error(monkeypatch):
    monkeypatch.setattr(sampled, "_SWEEPS_TIMES_SIZE", (0, 0, 0, 0))
    study = rare_dominant(0, markers=3, alleles=400)
    study.chromosomes[0].genotypes[:, [3, 7, 8, 9, 10, 11]] = 0
    chain = chain_of(study)[0]
    assert sorted(set(np.flatnonzero(chain.unseen) // 2)) == [3, 7, 8, 9, 10, 11]
    exact, found = (scan_of(each, "parametric").observe(0) for each in (study, as_large(study)))
    np.testing.assert_allclose(found.lod, exact.lod, atol=1e-4)


def test_a_very_low_lod_is_flagged_where_it_counts(monkeypatch):
    monkeypatch.setattr(sampled, "_SWEEPS_TIMES_SIZE", (0, 0, 0, 0))
    scan = scan_of(as_large(rare_dominant(0, markers=4, alleles=8)), "parametric", "hlod")
    alike = dict(scan.run_chain(0, 1, 0, 0, 0, []))
    alike |= {"sums": alike["sweeps"] * np.array([[1e-2], [1e-5], [1e-60], [0]])}
    found = scan.describe(0, scan.posterior(0, False), False, False, [[alike] * 4])
    np.testing.assert_allclose(found.lod_error, [[0, np.log10(2), np.log10(2), np.inf], [0] * 4], atol=1e-5)
    assert found.chains_agree.tolist() == [[1, 0, 0, 0], [1] * 4]
    places = np.array(["1"] * 4), np.arange(4.0)
    (finding,) = review_chains([("a", "b")] * 2, found.lod, found.lod_error, found.chains_agree, places)
    assert "all with LODs well below" in finding.message


def test_doubt_of_calls_passes_through_those_who_have_none():
    family, stakes = chain_of(rare_dominant(0))[0].blocks, np.eye(24)[2 * 4]
    assert suspects_of(family, stakes, np.arange(12) > 1)[:3] == [4, 2, 3]
    assert suspects_of(family, stakes, np.arange(12) > 2)[:5] == [4, 3, 7, 8, 9]
