import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scanner.errors import InputError
from scanner.utilities.contingency import conting, trend

GENOTYPES = [[19, 29, 24], [497, 560, 269]]


def test_worked_trend():
    result = trend(GENOTYPES)
    assert (result.chi_square, result.p, result.conditional.chi_square) == approx((7.1927, 0.0073, 7.1876), abs=5e-5)


def test_trend_is_n_times_a_squared_correlation():
    counts = np.ravel(GENOTYPES)
    r = np.corrcoef(np.repeat([1, 1, 1, 0, 0, 0], counts), np.repeat([0, 1, 2, 0, 1, 2], counts))[0, 1]
    assert trend(GENOTYPES).z == approx(r * math.sqrt(counts.sum()))
    assert trend(np.multiply(GENOTYPES, 10**6)).chi_square == approx(10**6 * r * r * counts.sum())


@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (4, 5)])
def test_chi_squares(shape):
    table = np.random.default_rng(1).integers(1, 40, shape)
    table[0, 0] = 0
    result = conting(table)
    for found, power in ((result.pearson, 1), (result.likelihood_ratio, 0)):
        truth = stats.chi2_contingency(table, correction=False, lambda_=power)
        assert (found.chi_square, found.df, found.p) == approx(
            (truth.statistic, truth.dof, truth.pvalue), abs=0, rel=1e-9
        )
    assert result.allele_test is None


def test_an_empty_column_is_reported_and_costs_no_df():
    result = conting([[10, 20, 0], [30, 15, 0]], permutations=10)
    assert result.pearson == conting([[10, 20], [30, 15]]).pearson
    assert result.findings[0].kind == "empty-margin"


@pytest.mark.parametrize("table", [[[0, 0, 0], [1, 2, 3]], [[0, 4, 0], [0, 2, 0]], [[1, 2, 3], [1, 2]]])
@pytest.mark.parametrize("test", [conting, trend])
def test_tables_without_a_test(test, table):
    with pytest.raises(InputError):
        test(table)


def test_permutation_p_against_every_choice_of_cases():
    doses = [0] * 6 + [1] * 3 + [2] * 5
    distances = [abs(14 * sum(cases) - 6 * 13) for cases in itertools.combinations(doses, 6)]
    truth = np.mean(np.array(distances) >= abs(14 * 9 - 6 * 13))
    test = conting([[1, 1, 4], [5, 2, 1]]).allele_test
    assert test.alleles == ((3, 9), (12, 4))
    assert test.pearson.chi_square == approx(stats.chi2_contingency(test.alleles, correction=False).statistic)
    assert test.p_permutation.value == approx(truth, abs=4 * math.sqrt(truth / 100_000))


def test_permutations_follow_the_seed_and_count_the_data():
    first, again, other = (conting(GENOTYPES, permutations=20_000, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.allele_test.p_permutation != other.allele_test.p_permutation
    assert conting([[3_000_000, 10, 0], [0, 10, 3_000_000]]).allele_test.p_permutation.value == 1e-5
