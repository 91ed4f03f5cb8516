"""Both passes against the plain twin, and against each other where the twin is too slow."""

import dataclasses

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.inheritance import cost, engine
from scanner.inheritance.engine import Engine
from scanner.inheritance.gene_drop import GeneDrop, drop_genes
from scanner.inheritance.groups import FamilyBlock, group_families
from scanner.inheritance.ibd import pairwise_ibd
from scanner.inheritance.kinship import kinship, varying_pairs
from scanner.inheritance.lanes import lane_pass, programs
from scanner.inheritance.lanes import replicates as lanes
from scanner.inheritance.loci import plan_loci
from scanner.inheritance.sparse import chain as sparse_chain
from scanner.inheritance.sparse import crossing
from scanner.inheritance.sparse.mendel import inconsistent
from scanner.inheritance.summing import tables
from scanner.inheritance.terms import SharingTerms, Tally
from tests import plain
from tests.large import kindred


def sharing_engine(study):
    """For each family in turn: π of every pair, then the imputed variance of their sum."""
    groups, tally, slots = group_families(study, study.chromosomes[0].x_linked), Tally(), {}
    for group in groups:
        pairs = np.column_stack(np.tril_indices(len(group.members)))
        own = tally.new_slots(len(group), len(pairs) + 1)
        mean = -2 * kinship(group.plan.pedigree, group.plan.x_linked)[*pairs.T].sum()
        total = {"group": group, "pairs": pairs, "weights": np.ones((1, 1, len(pairs))), "offsets": mean}
        tally.terms += [
            SharingTerms(group=group, pairs=pairs, weights=np.eye(len(pairs))[None], slot=own[:, :-1]),
            SharingTerms(**total, square_slot=own[:, -1:]),
            SharingTerms(**total, shortfall=True, slot=own[:, -1:]),
        ]
        slots |= dict(zip(group.families, own, strict=True))
    return Engine(study, groups, [tally]), np.concatenate([slots[family] for family in sorted(slots)])


def plain_totals(study, loci, emission=plain.emission):
    rows, chromosome = [], study.chromosomes[0]
    for number, family in enumerate(study.families):
        calls = chromosome.genotypes[:, study.rows(number)]
        genes, posterior = plain.posteriors(family.pedigree, chromosome, calls, loci.position_cm, emission)
        pi = plain.sharing(genes)[:, *np.tril_indices(len(family.people))]
        total = pi.sum(axis=1)
        rows += [*(posterior @ pi).T, total.var() - (posterior @ total**2 - (posterior @ total) ** 2)]
    return np.array(rows)


def whole_block(study):
    return FamilyBlock(study, study.chromosomes[0], range(len(study.families)))


def replicate_study(study, seed, replicate):
    """The study with one replicate's calls in place of its own."""
    chromosome = study.chromosomes[0]
    drop, genotypes = GeneDrop(chromosome, seed, False), np.zeros_like(chromosome.genotypes)
    for group in group_families(study, chromosome.x_linked):
        genes = drop.through(group, slice(None), whole_block(study))
        for family, rows in enumerate(group.whole_rows):
            drop_genes(genes, family, replicate)
            genotypes[:, rows] = genes.alleles[:, :, 0].reshape(len(genotypes), -1, 2)
    chromosome = dataclasses.replace(chromosome, genotypes=genotypes * (chromosome.genotypes > 0))
    return dataclasses.replace(study, chromosomes=(chromosome,))


def replicates(engine, loci, start, stop, seed=5):
    """[replicate, slot, position]"""
    parts = [
        np.concatenate([t for _, t in sums.windows()], axis=2)
        .transpose(0, 3, 1, 2)
        .reshape(-1, engine.slots, len(loci.position_cm))
        for sums in engine.replicate(loci, seed, start, stop, False)
    ]
    return np.concatenate(parts)[: stop - start]


def small_study(seed):
    rng = np.random.default_rng(seed)
    pedigrees = [plain.random_pedigree(rng, int(rng.integers(1, 5)), most_founders=3) for _ in range(4)]
    return plain.random_study(rng, pedigrees, x_linked=seed % 3 == 0)


@pytest.mark.parametrize("seed", range(24))
def test_both_passes_agree_with_brute_force(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(engine, "_TABLE_BYTES", 0)
    if seed % 5 < 2:
        monkeypatch.setattr(lane_pass, "_MIDDLING_STATES", 0)  # emissions are worked out twice
    study = small_study(seed)
    loci = plan_loci(study.chromosomes[0], **[{}, {"steps": 1}, {"grid": 5.0}, {"start": 20.0}][seed // 2 % 4])
    product, order = sharing_engine(study)
    np.testing.assert_allclose(product.observe(loci).totals[order], plain_totals(study, loci), atol=1e-10)
    expected = plain_totals(replicate_study(study, 5, 19), loci)
    np.testing.assert_allclose(replicates(product, loci, 0, 20)[19, order], expected, atol=2e-5)


def assert_same_in_float32(found, expected):
    """An imputed variance is a difference of large sums, so errors go by the largest value in the slot."""
    scale = np.abs(expected).max(axis=(0, 2), keepdims=True).clip(1)
    np.testing.assert_allclose(found / scale, expected / scale, atol=1e-4)


def larger_study(seed, **settings):
    rng = np.random.default_rng(seed)
    return plain.random_study(rng, [plain.COUSINS, plain.sibship(6), plain.random_pedigree(rng, 7, 6)], **settings)


@pytest.mark.parametrize(("seed", "alleles"), [(0, 2), (1, 8), (6, 15), (7, 16), (2, 17), (3, 70), (4, 300), (5, 1)])
def test_the_passes_agree_on_larger_families_with_any_number_of_alleles(seed, alleles, monkeypatch):
    study = larger_study(seed, markers=9, alleles=alleles)
    loci, (product, _) = plan_loci(study.chromosomes[0], steps=1), sharing_engine(study)
    in_lanes = replicates(product, loci, 3, 21)
    monkeypatch.setattr(cost, "MOST_LANE_BITS", -1)
    assert_same_in_float32(replicates(product, loci, 3, 21), in_lanes)


def test_checkpoints_change_nothing(monkeypatch):
    study = larger_study(7, markers=41, alleles=2)
    loci, (product, _) = plan_loci(study.chromosomes[0], grid=7.0), sharing_engine(study)
    observed, null = product.observe(loci).totals, replicates(product, loci, 0, 16)
    monkeypatch.setattr(sparse_chain, "KEPT_BYTES", 4000)
    monkeypatch.setattr(lane_pass, "_SEGMENT_BYTES", 100_000)
    monkeypatch.setattr(lanes, "KEPT_BYTES", 0)
    np.testing.assert_array_equal(product.observe(loci).totals, observed)
    np.testing.assert_allclose(replicates(product, loci, 0, 16), null, atol=1e-5)


def test_a_replicate_does_not_depend_on_how_the_range_is_cut():
    study = larger_study(8)
    loci, (product, _) = plan_loci(study.chromosomes[0]), sharing_engine(study)
    pieces = [replicates(product, loci, start, stop) for start, stop in [(0, 1), (1, 38), (38, 1100)]]
    np.testing.assert_array_equal(np.concatenate(pieces), replicates(product, loci, 0, 1100))
    assert not np.array_equal(replicates(product, loci, 0, 1, seed=6), pieces[0])


def test_fifty_thousand_snps_keep_their_precision():
    rng = np.random.default_rng(9)
    study = plain.random_study(
        rng, [plain.sibship(3)], markers=50_000, alleles=2, spacing=0.004, untyped=0, missing=0.01
    )
    loci, (product, _) = plan_loci(study.chromosomes[0]), sharing_engine(study)
    exact = product.observe(plan_loci(replicate_study(study, 5, 2).chromosomes[0]))
    assert np.median(product.information(exact.entropy, np.ones(5, bool))) > 0.999
    np.testing.assert_allclose(replicates(product, loci, 0, 3)[2], exact.totals, atol=1e-4)


def test_a_replicate_beyond_float32_is_redone_in_float64(monkeypatch):
    study = larger_study(10)
    loci, (product, _) = plan_loci(study.chromosomes[0]), sharing_engine(study)
    sound = replicates(product, loci, 0, 18)
    monkeypatch.setattr(programs, "boosts", lambda frequencies: np.full(len(frequencies), 1e-12, np.float32))
    assert_same_in_float32(replicates(product, loci, 0, 18), sound)


@pytest.mark.parametrize("seed", range(12))
def test_inconsistent_markers_are_those_of_zero_likelihood(seed):
    rng = np.random.default_rng(seed)
    pedigree, x_linked = plain.random_pedigree(rng, 4, 3), seed % 3 == 0
    calls = rng.integers(1, 4, (40, len(pedigree), 2)).astype(np.int16)
    calls[:, :, 0] = np.where(x_linked & (np.array(pedigree.sex) == 1), calls[:, :, 1], calls[:, :, 0])
    calls[rng.random(calls.shape[:2]) < 0.4] = 0
    genes, _ = plain.all_vectors(pedigree, x_linked)
    expected = [not plain.emission(genes, marker, np.ones(3)).any() for marker in calls]
    assert inconsistent(pedigree, calls, x_linked).tolist() == expected


def test_impossible_calls_are_an_error_that_names_the_family():
    study = plain.random_study(np.random.default_rng(0), [plain.sibship(2)])
    study.chromosomes[0].genotypes[1] = [[1, 1], [1, 1], [2, 2], [1, 1]]
    with pytest.raises(InputError, match="family f0"):
        sharing_engine(study)[0].observe(plan_loci(study.chromosomes[0]))


@pytest.mark.parametrize("seed", range(30))
def test_kinship_and_varying_pairs_agree_with_enumeration(seed):
    pedigree, x_linked = plain.random_pedigree(np.random.default_rng(seed), 5), seed % 2 == 0
    pi = plain.sharing(plain.all_vectors(pedigree, x_linked)[0])
    np.testing.assert_allclose(2 * kinship(pedigree, x_linked), pi.mean(axis=0))
    listed = set(map(tuple, varying_pairs(pedigree, x_linked)))
    assert listed >= set(map(tuple, np.argwhere(np.tril(pi.var(axis=0) > 0))))


def test_only_sibs_vary_in_a_nuclear_family():
    assert varying_pairs(plain.sibship(3), False).tolist() == [[3, 2], [4, 2], [4, 3]]


@pytest.mark.parametrize("seed", range(6))
def test_ibd_probabilities_agree_with_brute_force(seed):
    study = small_study(seed)
    chromosome = study.chromosomes[0]
    for number, pairs, found in pairwise_ibd(study, plan_loci(chromosome)):
        pedigree, calls = study.families[number].pedigree, chromosome.genotypes[:, study.rows(number)]
        genes, posterior = plain.posteriors(pedigree, chromosome, calls, chromosome.position_cm)
        copies = [1 if chromosome.x_linked and sex == 1 else 2 for sex in pedigree.sex]
        for k, (i, j) in enumerate(pairs):
            lists = [(list(g[i, : copies[i]]), list(g[j, : copies[j]])) for g in genes]
            shared = np.array([sum(min(a.count(x), b.count(x)) for x in set(a)) for a, b in lists])
            np.testing.assert_allclose(found[:, k], posterior @ (shared[:, None] == np.arange(3)), atol=1e-10)


def test_information_is_one_less_the_relative_entropy():
    rng = np.random.default_rng(3)
    study = plain.random_study(rng, [plain.sibship(3)], untyped=0, missing=0.1)
    chromosome = study.chromosomes[0]
    _, posterior = plain.posteriors(plain.sibship(3), chromosome, chromosome.genotypes, chromosome.position_cm)
    # Two of the six bits are the founders' phases, which nothing can reveal.
    entropy = -(posterior * np.log2(np.where(posterior > 0, posterior, 1))).sum(axis=1) - 2
    product = sharing_engine(study)[0]
    found = product.information(product.observe(plan_loci(chromosome)).entropy, np.ones(5, bool))
    np.testing.assert_allclose(found, 1 - entropy / 4)


def test_a_family_of_middling_size_takes_the_pass_that_suits_its_markers():
    family = plain.pedigree_of([None, None, (0, 1), (0, 1), None, None, *[(2, 4)] * 3, *[(5, 3)] * 4])
    for alleles, missing, in_lanes in [(2, 0, True), (2, 0.1, False), (20, 0, False)]:
        study = plain.random_study(
            np.random.default_rng(1), [family], markers=8, alleles=alleles, untyped=0, missing=missing
        )
        loci, (product, _) = plan_loci(study.chromosomes[0]), sharing_engine(study)
        assert cost.strategy(group_families(study, False)[0], loci).in_lanes == in_lanes
        exact = product.observe(plan_loci(replicate_study(study, 5, 1).chromosomes[0])).totals
        assert_same_in_float32(replicates(product, loci, 1, 2), exact[None])


def test_sixteen_bits_run_in_lanes_unless_programs_or_tables_would_fill_memory():
    family = plain.pedigree_of([None, None, (0, 1), (0, 1), None, None, *[(2, 4)] * 4, *[(5, 3)] * 4])

    def study_of(families, markers, missing):
        rng = np.random.default_rng(1)
        return plain.random_study(rng, [family] * families, markers=markers, alleles=2, untyped=0, missing=missing)

    def in_lanes(study, terms=2):
        (group,) = group_families(study, False)
        assert group.plan.bits == 16
        return cost.strategy(group, plan_loci(study.chromosomes[0]), terms).in_lanes

    study = study_of(1, 6, 0)
    assert in_lanes(study)
    assert not in_lanes(study, terms=1500)
    assert not in_lanes(study_of(20, 100, 0.3))
    loci, (product, _) = plan_loci(study.chromosomes[0]), sharing_engine(study)
    exact = product.observe(plan_loci(replicate_study(study, 5, 1).chromosomes[0])).totals
    assert_same_in_float32(replicates(product, loci, 1, 2), exact[None])


def test_sharing_state_by_state_agrees_with_tables_past_sixteen_people_and_sums(monkeypatch):
    parents = [None, None, (0, 1), (0, 1)]
    for heir in [2, *range(5, 19, 2)]:  # a long line of descent, each generation marrying out
        parents += [None, (heir, len(parents))]
    pedigree = plain.pedigree_of([*parents, None, (3, 20)])
    study = plain.random_study(np.random.default_rng(2), [pedigree], markers=9, untyped=0.1)
    (group,), loci, tally = group_families(study, False), plan_loci(study.chromosomes[0], steps=1), Tally()
    pairs, rng = varying_pairs(group.plan.pedigree, False), np.random.default_rng(3)
    for kind in ({"shortfall": True}, {"measure": "any"}, {"measure": "both"}, {}):
        weights, slots = rng.normal(size=(1, 18, len(pairs))), tally.new_slots(18)
        tally.terms.append(SharingTerms(group=group, pairs=pairs, weights=weights, offsets=0.5, slot=slots, **kind))
    tabulated = Engine(study, [group], [tally]).observe(loci).totals
    monkeypatch.setattr(engine, "_TABLE_BYTES", 0)
    for most in (1 << 14, 0):  # prior means by their moments, and by a pass
        monkeypatch.setattr(tables, "MOST_ENUMERATED", most)
        np.testing.assert_allclose(Engine(study, [group], [tally]).observe(loci).totals, tabulated, atol=1e-10)


def test_a_split_family_gives_each_pair_once_and_none_whose_kinship_was_cut():
    study = plain.random_study(np.random.default_rng(0), [plain.COUSINS])
    pieces = ((0, 1, 2, 3, 4, 6), (2, 3, 4, 5, 6, 7, 8, 9))
    study = dataclasses.replace(study, families=(dataclasses.replace(study.families[0], pieces=pieces),))
    pairs = [tuple(pair) for found in pairwise_ibd(study, plan_loci(study.chromosomes[0])) for pair in found.pairs]
    assert len(pairs) == len(set(pairs))
    assert {(2, 3), (3, 6), (6, 7), (8, 9)} <= set(pairs)
    assert not {(6, 8), (3, 7), (2, 9)} & set(pairs)


@pytest.mark.parametrize(("alleles", "settings"), [(2, {}), (8, {}), (8, {"steps": 1})])
def test_products_carry_messages_as_the_meioses_do(alleles, settings, monkeypatch):
    rng = np.random.default_rng(alleles)
    study = plain.random_study(
        rng, [plain.sibship(8), kindred(rng, 3, (3, 4))], markers=8, alleles=alleles, untyped=0.1
    )
    loci, (product, _) = plan_loci(study.chromosomes[0], **settings), sharing_engine(study)
    assert all(len(crossing.new_crossing(group.plan, loci).low_weights) for group in group_families(study, False))
    found = product.observe(loci).totals
    monkeypatch.setattr(crossing, "_MOST_WEIGHTS", 0)
    np.testing.assert_allclose(found, product.observe(loci).totals, atol=1e-11)
