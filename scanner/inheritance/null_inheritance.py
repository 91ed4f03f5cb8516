"""Inheritance vectors of a pedigree of any size: drawn without linkage, and turned into founder genes and sharing."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.plan import NO_MEIOSIS, Descent, Plan
from scanner.inheritance.simd.jit import lean_kernel

_DRAWS, _FEWEST_DRAWS, _MOST_GENES = 1 << 15, 1 << 12, 1 << 23


@lean_kernel
def _route(descent: Descent, meioses: NDArray[np.uint8], genes: NDArray[np.int32]) -> None:
    for case in range(len(genes)):
        for slot, origin in enumerate(descent.origin):
            side = meioses[case, slot] * (descent.meiosis[slot] != NO_MEIOSIS)
            genes[case, slot] = slot if origin < 0 else genes[case, origin + side]


def founder_genes(descent: Descent, meioses: NDArray[Any]) -> NDArray[np.int32]:
    """Return the founder gene in each gene slot, as [case, slot], named by the founder's slot that it comes from.
    meioses[case, slot] is 1 where the slot takes the parent's maternal gene.
    """
    genes = np.empty(meioses.shape, np.int32)
    _route(descent, np.ascontiguousarray(meioses, np.uint8), genes)
    return genes


@lean_kernel
def _add_matches(
    genes: NDArray[np.int32], weights: NDArray[np.float64], chains: NDArray[np.int64], sums: NDArray[np.float64]
) -> None:
    """Add to sums[case] the weights[i, j] of the two people for each pair of equal genes[case, slot].

    The slots that hold one gene are chained, so that the work grows with the matches and not with the pairs.
    """
    last, before = chains[0], chains[1]
    for case in range(len(genes)):
        for slot, gene in enumerate(genes[case]):
            last[slot] = -1
            other = before[slot] = last[gene]
            last[gene] = slot
            while other >= 0:
                sums[case] += weights[slot >> 1, other >> 1]
                other = before[other]


def weighted_sharing(genes: NDArray[np.int32], pairs: NDArray[np.int64], weights: NDArray[Any]) -> NDArray[np.float64]:
    """Return Σ weights[pair] × π for each case of founder genes[case, slot], over pairs[pair, (i, j)] with j <= i."""
    people, is_self = genes.shape[1] // 2, pairs[:, 0] == pairs[:, 1]
    table, sums = np.zeros((people, people)), np.full(len(genes), float(weights @ is_self))
    table[*pairs.T] = weights * np.where(is_self, 1, 0.5)
    _add_matches(genes, table, np.empty((2, 2 * people), np.int64), sums)
    return sums


@lru_cache(maxsize=2)
def null_genes(plan: Plan) -> NDArray[np.int32]:
    """A fixed sample of founder genes[draw, slot] without linkage."""
    slots = len(plan.descent.origin)
    draws = min(max(_MOST_GENES // slots, _FEWEST_DRAWS), _DRAWS)
    return founder_genes(plan.descent, np.random.default_rng(0).integers(0, 2, (draws, slots), np.uint8))


def null_variance(plan: Plan, pairs: NDArray[np.int64], weights: NDArray[np.float64]) -> float:
    """Return the variance of Σ weights[pair] × π without linkage, if markers were fully informative.

    It is taken over the sample of `null_genes`, and so is right to within a few percent.
    """
    return float(weighted_sharing(null_genes(plan), pairs, weights).var())
