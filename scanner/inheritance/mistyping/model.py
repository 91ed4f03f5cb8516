"""How a call goes wrong, and which families are small enough to have every combination of wrong calls summed.

Each call is wrong with the same chance, the error rate, independently of all others. A wrong call of a SNP mostly
has one wrong allele. A wrong call of a marker with more alleles is that of a random person from the population.
"""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.plan import Plan
from scanner.study.pedigree import MALE, Pedigree

BOTH_ALLELES_WRONG = 0.1  # the share of a SNP's wrongly called homozygotes that are called the other homozygote
MOST_EXACT_BITS = 16
MOST_EXACT_CALLS = 5  # at a marker of more than two alleles, where each further call doubles the work

# [(diploid, haploid), true, called]: what a wrong call of a SNP is. Genotypes count the second allele.
WRONG_SNP_CALL = np.array(
    [
        [
            [0, 1 - BOTH_ALLELES_WRONG, BOTH_ALLELES_WRONG],
            [0.5, 0, 0.5],
            [BOTH_ALLELES_WRONG, 1 - BOTH_ALLELES_WRONG, 0],
        ],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
    ]
)


def snp_call_chances(rate: float) -> NDArray[np.float64]:
    """P(called | true) as [(diploid, haploid), true, called]."""
    return (1 - rate) * np.eye(3) + rate * WRONG_SNP_CALL


def snps(frequencies: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return whether each marker has at most two alleles, given frequencies[marker, allele]."""
    return np.count_nonzero(frequencies[:, 2:], axis=1) == 0


def haploid(pedigree: Pedigree, x_linked: bool) -> NDArray[np.int64]:
    """Return, for each person, 1 if they are a male and the chromosome is X, and otherwise 0."""
    return (np.array(pedigree.sex) == MALE).astype(np.int64) * x_linked


def is_exact(plan: Plan) -> bool:
    """Whether a family is small enough to have every combination of wrong calls summed.

    At a marker that is not a SNP, there must also be at most `MOST_EXACT_CALLS` calls.
    """
    return plan.bits <= MOST_EXACT_BITS
