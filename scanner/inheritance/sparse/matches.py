"""The total IBD sharing of all a family's pairs, whatever their traits, compared with its mean without linkage."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.kinship import kinship, varying_pairs
from scanner.inheritance.plan import Plan, Routing, route_genes
from scanner.inheritance.simd.jit import lean_routine

_NEGLIGIBLE = 1e-12  # a state's probability


class Matches(NamedTuple):
    """A running count of matches: pairs of gene slots that hold one founder gene. Each adds ½ to two people's π."""

    excess: NDArray[np.float64]  # [family]: the sum over positions of their posterior less their prior mean; or empty
    prior_mean: float
    known: NDArray[np.int32]  # [state]: 1 + their number, or 0 until the state comes up
    scratch: NDArray[np.int64]  # [(founder gene in each slot, copies of each founder gene), slot]


def _prior_mean(plan: Plan) -> float:
    return float(2 * kinship(plan.pedigree, plan.x_linked).sum() - len(plan.pedigree))


def new_matches(plan: Plan, excess: NDArray[np.float64]) -> Matches:
    """Prepare to add each family's excess of matches to excess[family]. If that is empty, nothing is counted."""
    known = np.zeros(plan.states * bool(len(excess)), np.int32)
    return Matches(
        excess, _prior_mean(plan) if len(excess) else 0.0, known, np.zeros((2, 2 * len(plan.pedigree)), np.int64)
    )


@lean_routine
def add_matches(
    routing: Routing, states: NDArray[np.int32], posterior: NDArray[np.float64], matches: Matches, family: int
) -> None:
    """Add one position's mean matches, less their prior mean, to `matches.excess[family]`. posterior[i] is the
    probability of states[i].
    """
    genes, copies, known = matches.scratch[0], matches.scratch[1], matches.known
    for i, state in enumerate(states):
        if posterior[i] > _NEGLIGIBLE:
            if not known[state]:
                route_genes(routing, state, 0, genes)
                known[state] = 1
                for slot, gene in enumerate(genes):  # a gene is named after its first slot
                    copies[slot] = 0
                    known[state] += copies[gene]
                    copies[gene] += 1
            matches.excess[family] += posterior[i] * (known[state] - 1 - matches.prior_mean)


@lru_cache(maxsize=256)
def excess_matches(plan: Plan) -> NDArray[np.float64]:
    """Return the number of matches less its prior mean in every state of a small family, as [state]."""
    genes = plan.genes_in(np.arange(plan.states))
    return ((genes[:, None] == genes).sum(axis=(0, 1)) - len(genes)) / 2 - _prior_mean(plan)


def null_sharing(plan: Plan) -> NDArray[np.float64]:
    """Return three numbers: 1 if any pair's sharing can vary, how many such pairs there are, and their summed 2Φ.

    An inbred person's pair with themself counts as half a pair.
    """
    i, j = varying_pairs(plan.pedigree, plan.x_linked).T
    weights = np.where(i == j, 0.5, 1)
    return np.array([len(weights) > 0, weights.sum(), 2 * weights @ kinship(plan.pedigree, plan.x_linked)[i, j]])
