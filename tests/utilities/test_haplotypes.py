import itertools

import numpy as np
from pytest import approx
from scipy import special

from scanner.utilities.haplotypes import three_by_three


def genotype_probabilities(frequencies):
    table = np.zeros((3, 3, *np.shape(frequencies)[1:]))
    for first, second in itertools.product(range(4), repeat=2):
        table[first // 2 + second // 2, first % 2 + second % 2] += frequencies[first] * frequencies[second]
    return table


def test_expected_counts_give_back_their_frequencies():
    result = three_by_three(np.rint(10**8 * genotype_probabilities([0.5, 0.1, 0.15, 0.25])))
    assert list(result.frequencies.values()) == approx([0.5, 0.1, 0.15, 0.25], rel=1e-10)
    assert (result.d, result.d_prime, result.r_squared) == approx((0.11, 0.11 / 0.21, 0.0121 / (0.24 * 0.2275)))


def test_no_point_of_a_grid_is_likelier():
    generator = np.random.default_rng(3)
    for _ in range(200):
        table = generator.integers(0, 12, (3, 3)) * (generator.random((3, 3)) < 0.6)
        table[1, 1] = generator.choice([1, 5, 60, 10**6])
        p, q = (table.sum(axis=axis) @ [1, 0.5, 0] / table.sum() for axis in (1, 0))
        both = np.linspace(max(p + q - 1, 0), min(p, q), 500)
        grid = genotype_probabilities(np.maximum([both, p - both, q - both, 1 - p - q + both], 0))
        found = genotype_probabilities(list(three_by_three(table).frequencies.values()))
        assert special.xlogy(table, found).sum() >= special.xlogy(table[..., None], grid).sum(axis=(0, 1)).max() - 1e-6


def test_rare_alleles_among_millions():
    assert three_by_three([[9_000_000, 0, 0], [0, 3, 0], [0, 0, 0]]).d_prime == 1
    # The one double heterozygote is AB/ab with probability t: (1 - t) t (N + t) = t (2001 - t)².
    n = 2 * 9_000_000 + 4000
    share = (n - 2001**2) / (n - 1 - 4002)
    found = three_by_three([[9_000_000, 2000, 0], [2000, 1, 0], [0, 0, 0]]).frequencies["ab"]
    assert found * 2 * 9_004_001 == approx(share, rel=1e-6)


def test_undecided_tables_say_so():
    assert [finding.kind for finding in three_by_three([[0, 0, 0], [0, 9, 0], [0, 0, 0]]).findings] == ["two-solutions"]
    one_allele = three_by_three([[4, 5, 6], [0, 0, 0], [0, 0, 0]])
    assert (one_allele.d, one_allele.d_prime, one_allele.likelihood_ratio.p) == (0, None, 1)
