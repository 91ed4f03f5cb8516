import dataclasses

import numpy as np
import pytest

from scanner.inheritance.haplotyping import haplotypes, viterbi
from scanner.inheritance.haplotyping.alleles import phased_alleles
from scanner.inheritance.haplotyping.haplotypes import haplotype_families
from tests import plain
from tests.mistyped import affected_study, at_rate, miscalled
from tests.sequenced import THREE_GENERATIONS, drop


def found_in(study):
    return list(haplotype_families(study, study.chromosomes[0], range(len(study.families))))


def crossovers(found):
    return int((found.meioses[1:] != found.meioses[:-1]).sum())


def snp_study(rng, pedigrees, rate, markers=200, spacing=0.5, first_typed=0):
    """With this share of wrong calls; each family's true genes; and the true number of crossovers."""
    study = affected_study(rng, pedigrees, markers, spacing)
    (chromosome,), calls = study.chromosomes, []
    genes, counts = zip(*(drop(rng, pedigree, chromosome.position_cm) for pedigree in pedigrees), strict=True)
    for own in genes:
        alleles = 1 + (rng.random((markers, own[0].size)) > chromosome.frequencies[:, :1])
        calls.append(np.take_along_axis(alleles, own.reshape(markers, -1), axis=1).reshape(own.shape))
        calls[-1][:, :first_typed] = 0
    study = miscalled(rng, at_rate(study, 0, np.concatenate(calls, axis=1).astype(np.int16)), rate)
    return at_rate(study, rate, np.sort(study.chromosomes[0].genotypes)), genes, sum(counts)


@pytest.mark.parametrize("seed", range(16))
def test_no_path_is_likelier_by_brute_force(seed, monkeypatch):
    rng, x_linked, rate = np.random.default_rng(seed), seed % 4 == 3, 0.02 * (seed % 2)
    pedigree = plain.SIB_MATING if seed < 2 else plain.random_pedigree(rng, most_founders=3)
    study = plain.random_study(rng, [pedigree], 7, 2 if rate else 3, missing=0.1, untyped=0, x_linked=x_linked)
    study = at_rate(study, rate)
    monkeypatch.setattr(viterbi, "KEPT_BYTES", [1, 2000, 1 << 20][seed % 3])
    (chromosome,), (found,) = study.chromosomes, found_in(study)
    genes, sexes = plain.all_vectors(pedigree, x_linked)
    males = [i for i, sex in enumerate(pedigree.sex) if x_linked and sex == 1]
    best = own = np.ones(len(genes))
    for marker, calls in enumerate(chromosome.genotypes):
        gaps = (cm[marker] - cm[max(marker - 1, 0)] for cm in (chromosome.male_cm, chromosome.female_cm))
        step = plain.transition(sexes, *gaps)
        emission = plain.emission(genes, calls, chromosome.frequencies[marker], rate, males)
        on_path = (genes.reshape(len(genes), -1) == found.genes[marker]).all(axis=1)
        best, own = ((x[:, None] * step).max(axis=0) * emission for x in (best, own))
        own = own * on_path
    assert own.max() == pytest.approx(best.max(), rel=1e-9, abs=0) and own.max() > 0

    _, posterior = plain.posteriors(pedigree, chromosome, chromosome.genotypes, chromosome.position_cm)
    drawn = [plain.sharing(draws.reshape(len(draws), -1, 2)).mean(axis=0) for draws in found.draws]
    assert np.abs(np.tensordot(posterior, plain.sharing(genes), 1) - drawn).max() < 0.1


def test_wrong_calls_do_not_become_crossovers():
    study, _, truth = snp_study(np.random.default_rng(1), [plain.sibship(4)] * 20, 0.005)
    assert 0.8 * truth < sum(map(crossovers, found_in(study))) < 1.1 * truth
    assert sum(map(crossovers, found_in(at_rate(study, 0)))) > 1.3 * truth


def sharing_is_right(found, truth):
    """[marker, person]: whether they share with everyone as they truly do."""
    return (plain.sharing(found.genes.reshape(truth.shape)) == plain.sharing(truth)).all(axis=2)


def test_errors_lie_where_the_path_is_uncertain():
    study, truths, _ = snp_study(np.random.default_rng(2), [plain.sibship(3)] * 30, 0.005, 60, 2.0, first_typed=2)
    sure, right = [], []
    for found, truth in zip(found_in(study), truths, strict=True):
        sure.append(found.probability[:, 4:].min(axis=1) >= 0.95)
        shares = [plain.sharing(genes[:, 2:]) for genes in (found.genes.reshape(truth.shape), truth)]
        right.append((shares[0] == shares[1]).all(axis=(1, 2)))
    sure, right = np.array(sure), np.array(right)
    assert sure.mean() > 0.05 and right[sure].mean() > 0.95 and right[~sure].mean() < 0.85


def test_a_split_family_is_haplotyped_whole_without_its_untyped_leaves():
    study, _, _ = snp_study(np.random.default_rng(3), [plain.sibship(2), plain.sibship(4)], 0.005, 20)
    study.chromosomes[0].genotypes[:, [0, 1, 2, 3, 9]] = 0
    families = study.families[0], dataclasses.replace(study.families[1], pieces=((0, 1, 2), (0, 1, 3, 4)))
    (found,) = found_in(dataclasses.replace(study, families=families))
    assert (found.family, found.members.tolist()) == (1, [0, 1, 2, 3, 4])


@pytest.mark.system
def test_sampled_paths_are_as_good_as_exact_ones(monkeypatch):
    study, truths, _ = snp_study(np.random.default_rng(4), [THREE_GENERATIONS] * 3, 0.005, 120)
    exact = found_in(study)
    monkeypatch.setattr(haplotypes, "MOST_VITERBI_BITS", 0)
    sampled = found_in(study)
    assert not any(each.is_exact or each.unexplained for each in sampled)
    assert sum(map(crossovers, sampled)) <= sum(map(crossovers, exact)) + 2
    right = [np.mean(list(map(sharing_is_right, found, truths))) for found in (exact, sampled)]
    assert right[1] > right[0] - 0.05 > 0.8


def test_alleles_that_are_called_fixed_are_the_true_ones():
    rng = np.random.default_rng(6)
    study, (truth,), _ = snp_study(rng, [THREE_GENERATIONS], 0, 100)
    alleles = np.take_along_axis(1 + (rng.random((100, 22)) < 0.5), truth.reshape(100, -1), axis=1)
    study = at_rate(study, 0, np.sort(alleles.reshape(100, -1, 2)).astype(np.int16))
    phased, children = phased_alleles(study, found_in(study)[0]), [4, 5, 6, 7, *range(12, 22)]
    is_fixed, is_right = phased.is_fixed[:, children], (phased.alleles == alleles)[:, children]
    assert is_fixed.mean() > 0.9 and is_right[is_fixed].mean() > 0.995


def test_identical_brothers_have_one_x_each():
    pedigree = plain.pedigree_of([None, None, *[(0, 1)] * 3], [1, 2, 1, 1, 1], {3: 2})
    (found,) = found_in(plain.random_study(np.random.default_rng(7), [pedigree], missing=0, untyped=0, x_linked=True))
    assert {(each.person, each.side) for each in found.segments() if each.person > 1} == {(2, 1), (3, 1), (4, 1)}


def test_a_marker_that_no_inheritance_explains_is_counted():
    study, _, _ = snp_study(np.random.default_rng(8), [plain.sibship(2)], 0, 5)
    study.chromosomes[0].genotypes[2] = [[1, 1], [1, 1], [1, 1], [2, 2]]
    assert found_in(study)[0].unexplained == 1


def test_a_trio_has_no_crossover_to_find():
    study, _, _ = snp_study(np.random.default_rng(5), [plain.sibship(1)], 0.005, 3)
    segments = list(found_in(study)[0].segments())
    assert [each[:6] for each in segments[4:]] == [(2, 0, 0, 2, "f0p0_A", 1), (2, 1, 0, 2, "f0p1_A", 1)]
