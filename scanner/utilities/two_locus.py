"""Sharing by affected sib pairs at two unlinked trait loci."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.utilities import checks
from scanner.utilities.result import Result


@dataclass(frozen=True)
class SharingTable:
    """Rows are locus 1 and columns locus 2, by the number of alleles shared identical by descent."""

    joint: tuple[tuple[float, ...], ...]
    locus_1: tuple[float, ...]
    locus_2: tuple[float, ...]
    deviation: tuple[tuple[float, ...], ...]  # from the product of the margins


@dataclass(frozen=True)
class TwoLocusSharing(Result):
    prevalence: float
    both_parents: SharingTable  # 0, 1 or 2 alleles
    one_parent: SharingTable  # 0 or 1


def ibd(penetrances: Sequence[float], frequency_1: float, frequency_2: float) -> TwoLocusSharing:
    """Penetrances run aa/bb, aa/Bb, aa/BB, Aa/bb, …, AA/BB. The frequencies are those of A and B."""
    if len(penetrances) != 9:
        raise InputError(f"There must be 9 penetrances, not {len(penetrances)}.")
    f = np.reshape([checks.probability(value, "A penetrance") for value in penetrances], (3, 3))
    first, second = (_sib_genotypes(checks.probability(p, "An allele frequency")) for p in (frequency_1, frequency_2))
    prevalence = float(first.sum(axis=(0, 2)) @ f @ second.sum(axis=(0, 2)))
    affected = np.einsum("iac,jbd,ab,cd->ij", first, second, f, f)
    if affected.sum() < 1e-290:
        raise InputError("This model gives no affected sib pairs.", mend="Raise a penetrance or an allele frequency.")
    both = affected / affected.sum()
    # The parents are alike, so one allele shared is from either with equal chance, at each locus on its own.
    from_one = np.array([[1, 0], [0.5, 0.5], [0, 1]])
    return TwoLocusSharing(prevalence, _table(both), _table(from_one.T @ both @ from_one))


def _sib_genotypes(p: float) -> NDArray[np.float64]:
    """P(alleles shared, first sib's genotype, second sib's genotype), with genotypes as copies of the allele."""
    q = 1 - p
    genotypes = np.array([q * q, 2 * p * q, p * p])
    given_shared = np.array([[q, p, 0], [0, q, p]])
    one = given_shared.T @ np.diag([q, p]) @ given_shared
    return np.array([np.outer(genotypes, genotypes) / 4, one / 2, np.diag(genotypes) / 4])


def _table(joint: NDArray[np.float64]) -> SharingTable:
    rows, columns = joint.sum(axis=1), joint.sum(axis=0)
    deviation = joint - np.outer(rows, columns)
    return SharingTable(
        tuple(map(tuple, joint.tolist())),
        tuple(rows.tolist()),
        tuple(columns.tolist()),
        tuple(map(tuple, deviation.tolist())),
    )
