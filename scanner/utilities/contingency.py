"""Tests of association in tables of counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scanner.errors import InputError
from scanner.significance.binomial import exact_interval
from scanner.utilities import checks
from scanner.utilities.result import ChiSquare, Estimate, Result, chi_square_test, warn_if, warn_if_sparse

_BLOCK = 100_000  # permutations held in memory at once


@dataclass(frozen=True)
class AlleleTest:
    alleles: tuple[tuple[int, ...], ...]
    pearson: ChiSquare
    likelihood_ratio: ChiSquare
    permutations: int  # with the observed data as one
    seed: int
    p_permutation: Estimate  # its limits show the error of simulation


@dataclass(frozen=True)
class Contingency(Result):
    rows: int
    columns: int
    pearson: ChiSquare
    likelihood_ratio: ChiSquare
    allele_test: AlleleTest | None


@dataclass(frozen=True)
class Trend(Result):
    chi_square: float
    df: int
    p: float
    z: float  # positive if the first row's share rises from left to right
    conditional: ChiSquare  # with N - 1 for N: the exact variance given the margins


def independence(table: ArrayLike) -> tuple[ChiSquare, ChiSquare, float]:
    """Pearson's test, the likelihood ratio test and the smallest expected count, without empty rows and columns."""
    observed = np.asarray(table, float)
    observed = observed[np.ix_(observed.any(axis=1), observed.any(axis=0))]
    expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
    df = (observed.shape[0] - 1) * (observed.shape[1] - 1)
    pearson, ratio = ((observed - expected) ** 2 / expected).sum(), 2 * special.kl_div(observed, expected).sum()
    return chi_square_test(pearson, df), chi_square_test(ratio, df), float(expected.min())


def conting(table: Sequence[Sequence[int]], *, permutations: int = 100_000, seed: int = 1) -> Contingency:
    """Test rows against columns. A 2 × 3 table is also taken as genotypes 1/1, 1/2, 2/2 and tested by allele."""
    cells = np.array(checks.table(table))
    permutations = checks.count(permutations, "The number of permutations", 2)
    checks.within(seed, "The seed", 0)
    pearson, ratio, smallest = independence(cells)
    if pearson.df == 0:
        raise InputError("The test needs at least two rows and two columns that are not all 0.")
    empty = int((~cells.any(axis=0)).sum() + (~cells.any(axis=1)).sum())
    return Contingency(
        rows=len(cells),
        columns=len(cells[0]),
        pearson=pearson,
        likelihood_ratio=ratio,
        allele_test=_allele_test(cells.tolist(), permutations, seed) if cells.shape == (2, 3) else None,
        findings=warn_if(empty, "empty-margin", f"Rows and columns of zeros ({empty}) add no degrees of freedom.")
        + warn_if_sparse(smallest, "`2by2` is exact." if cells.shape == (2, 2) else ""),
    )


def trend(table: Sequence[Sequence[int]]) -> Trend:
    """The Cochran-Armitage test for two groups and three genotypes, scored 0, 1 and 2."""
    first, second = checks.table(table, (2, 3))
    totals = [a + b for a, b in zip(first, second, strict=True)]
    n = sum(totals)
    spread = sum(first) * sum(second) * (n * (totals[1] + 4 * totals[2]) - _dose(totals) ** 2)
    if spread == 0:
        raise InputError("The test needs people in both rows and at least two genotypes.")
    score = n * _dose(first) - sum(first) * _dose(totals)
    test = chi_square_test(n * score**2 / spread, 1)
    return Trend(
        chi_square=test.chi_square,
        df=1,
        p=test.p,
        z=score * (n / spread) ** 0.5,
        conditional=chi_square_test((n - 1) * score**2 / spread, 1),
        findings=warn_if_sparse(independence(_alleles([first, second]))[2], "`conting` tests by permutation."),
    )


def _dose(genotypes: Sequence[int]) -> int:
    return genotypes[1] + 2 * genotypes[2]


def _alleles(table: Sequence[Sequence[int]]) -> tuple[tuple[int, ...], ...]:
    return tuple((_dose(row[::-1]), _dose(row)) for row in table)


def _allele_test(table: list[list[int]], permutations: int, seed: int) -> AlleleTest:
    totals = [a + b for a, b in zip(*table, strict=True)]
    n, size = sum(totals), sum(table[0])
    if n >= 10**9:
        raise InputError("The permutation test takes fewer than 1,000,000,000 people.", mend="Use `trend`.")
    # Shuffling people keeps the margins, so chi-square grows with this distance. In integers, ties are exact.
    centre = size * _dose(totals)
    observed = abs(n * _dose(table[0]) - centre)
    generator, shuffles, reached = np.random.default_rng(seed), permutations - 1, 0
    for done in range(0, shuffles, _BLOCK):
        drawn = generator.multivariate_hypergeometric(totals, size, min(_BLOCK, shuffles - done))
        reached += int((np.abs(n * (drawn @ [0, 1, 2]) - centre) >= observed).sum())
    low, high = exact_interval(reached, shuffles)
    pearson, ratio, _ = independence(_alleles(table))
    p = Estimate((reached + 1) / permutations, float(low), float(high))
    return AlleleTest(_alleles(table), pearson, ratio, permutations, seed, p)
