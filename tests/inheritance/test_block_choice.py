"""What a deciding block must hold, what it keeps of the meioses that it swaps, and where chains go on."""

import numpy as np

from scanner.inheritance.loci import plan_loci
from scanner.inheritance.sampling import sampled
from scanner.inheritance.sampling.block_mean import BlockMean
from scanner.inheritance.sampling.blocks import block_of, turning
from scanner.inheritance.sampling.care import LONG_ROUND, care_for
from scanner.inheritance.sampling.probes import gains_of
from scanner.inheritance.sampling.stretches import stretches_of
from scanner.linkage.options import PositionOptions
from tests import plain
from tests.inheritance.test_sampling import chain_of
from tests.linkage.common import scan_of
from tests.support import needs_shared

FATHERS_TO_FIRST, MOTHERS_TO_FIRST, FATHERS_TO_SECOND = 4, 5, 6  # slots


def sibs_alike(sibs, middle):
    """Sibs who share both genes at the outer markers. `middle` has the calls of both parents and of every sib there."""
    study = plain.random_study(np.random.default_rng(0), [plain.sibship(sibs)], markers=3, alleles=4, spacing=5)
    father, mother, sib = middle
    outer = [(1, 2), (3, 4), *[(1, 3)] * sibs]
    study.chromosomes[0].genotypes[:] = outer, [father, mother, *[sib] * sibs], outer
    return study


def mean_at_middle(study):
    """The ratio is 1, but a million if the first two sibs differ in their father's gene."""

    def ratio(meioses):
        one, other = meioses[:, [FATHERS_TO_FIRST]], meioses[:, [FATHERS_TO_SECOND]]
        return 1 + 1e6 * (one + other - 2.0 * one * other)

    chain, _, loci = chain_of(study)
    (stretch,) = (each for each in stretches_of(loci) if 1 in each.loci)
    return BlockMean(chain, ratio, stretch, np.array([1]), chain.smoothed()[[1]], 512, np.random.default_rng(0))


def test_a_meiosis_that_only_lets_another_turn_has_a_gain():
    assert gains_of(mean_at_middle(sibs_alike(3, [(1, 2)] * 3)))[MOTHERS_TO_FIRST] > 0.2
    assert not gains_of(mean_at_middle(sibs_alike(3, [(1, 2), (3, 4), (1, 3)]))).any()


def test_swapping_a_parents_haplotypes_keeps_the_rare_turns_of_each_meiosis():
    mean = mean_at_middle(sibs_alike(3, [(1, 1), (3, 4), (1, 3)]))
    assert mean.over_none() > 100
    np.testing.assert_allclose(mean.over(block_of([turning([4, 6, 8])])), mean.over_none())


@needs_shared
def test_a_lod_that_needs_a_spouses_crossovers_is_right(monkeypatch):
    """Stakes that are never won crowd those meioses out, and the LOD is then 1.15 too low in every chain."""
    from tests.benchmarks.large_families import MAPS, exactly, generator, made

    monkeypatch.setattr(sampled, "_SWEEPS_TIMES_SIZE", (0,))
    monkeypatch.setattr(sampled, "ROUNDS", 1)
    study, _ = made(generator.Design(1, 3, 2, *MAPS["SNP"], (15, 24)), 2056, max_bits=10)
    positions = PositionOptions(chromosome=("1",), start=0, stop=2)
    exact, found = (scan_of(each, "parametric", positions=positions).observe(0) for each in (exactly(study), study))
    np.testing.assert_allclose(found.lod, exact.lod, atol=0.05)


def test_further_rounds_go_where_the_chains_differ_and_the_long_one_to_the_highest_of_those():
    loci = plan_loci(
        plain.random_study(np.random.default_rng(0), [plain.sibship(2)], markers=7, spacing=30).chromosomes[0]
    )
    is_unsure = np.array([1, 1, 1, 1, 1, 0, 0])
    lods = np.array([-9, -1, 3, -5, 0, 4, -6]) + np.outer([0, 0.1, -0.1, 0, 0], is_unsure)
    assert care_for(1, 99, loci, lods, False).tolist() == is_unsure.tolist()
    assert care_for(2, 20, loci, lods, True).tolist() == [1, 1, 1, 1, 1, 0.2, 0.2]
    assert care_for(2, 99, loci, lods, True).tolist() == [0, 1, 1, 0, 1, 0.2, 0]
    assert care_for(LONG_ROUND, 20, loci, lods, True).tolist() == [0, 1, 1, 0, 1, 0, 0]
