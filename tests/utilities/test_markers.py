import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scanner.errors import InputError
from scanner.utilities.markers import het, hwe, hwe2


def test_heterozygosity_over_every_sample():
    samples = [(i, j, 10 - i - j) for i in range(11) for j in range(11 - i)]
    chances = stats.multinomial(10, [0.2, 0.3, 0.5]).pmf(samples)
    unbiased = np.array([het(sample).unbiased.value for sample in samples])
    result = het([2, 3, 5])
    assert chances @ unbiased == approx(0.62)
    assert result.maximum_likelihood.value == approx(0.62)
    assert result.unbiased_se**2 == approx(chances @ (unbiased - 0.62) ** 2)
    assert result.maximum_likelihood_se == approx(0.9 * result.unbiased_se)
    assert result.unbiased.low == approx(0.62 / 0.9 - 1.959964 * result.unbiased_se)


def test_heterozygosity_of_millions_of_equally_common_alleles():
    n = 2 * 10**9
    assert het([n // 2, n // 2]).unbiased_se == approx(math.sqrt(0.5 / (n * (n - 1))), rel=1e-12, abs=0)


def test_hwe_of_three_alleles():
    counts, (p, q, r) = [10, 20, 30, 4, 5, 6], np.array([44, 85, 21]) / 150
    expected = 75 * np.array([p * p, 2 * p * q, q * q, 2 * p * r, 2 * q * r, r * r])
    result = hwe(counts)
    assert [genotype.genotype for genotype in result.genotypes] == ["1/1", "1/2", "2/2", "1/3", "2/3", "3/3"]
    assert [genotype.expected for genotype in result.genotypes] == approx(expected)
    for found, power in ((result.pearson, 1), (result.likelihood_ratio, 0)):
        assert (found.chi_square, found.p) == approx(tuple(stats.power_divergence(counts, expected, 2, lambda_=power)))
    assert 2 * (result.log_likelihood_free - result.log_likelihood_hwe) == approx(result.likelihood_ratio.chi_square)


def test_hwe_with_an_unseen_allele_or_a_missing_count():
    assert hwe([10, 20, 30, 0, 0, 0]).pearson == hwe([10, 20, 30]).pearson
    with pytest.raises(InputError, match="4 counts"):
        hwe([1, 2, 3, 4])


def test_hwe2():
    # Of the three ways to pair A, A, B, B, one gives two homozygotes.
    result = hwe2(1, 0, 1)
    assert (result.p, result.allele_frequency, result.expected_heterozygotes) == approx((1 / 3, 0.5, 1))
