"""How many inheritance states calls allow, and whether they allow any."""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.plan import Plan, Routing, plan_for
from scanner.inheritance.simd.jit import lean_kernel
from scanner.inheritance.sparse.support import Search, find_support, new_search
from scanner.study.pedigree import Pedigree


@lean_kernel
def _count(
    routing: Routing,
    genotypes: NDArray[np.int16],
    frequencies: NDArray[np.float64],
    search: Search,
    states: NDArray[np.int32],
    likelihoods: NDArray[np.float64],
    counts: NDArray[np.int64],
) -> None:
    for marker in range(len(genotypes)):
        counts[marker] = find_support(routing, genotypes[marker], frequencies, search, states, likelihoods)


def possible_states(plan: Plan, genotypes: NDArray[np.int16], most: int) -> NDArray[np.int64]:
    """Return how many states each marker of genotypes[marker, person, 2] allows, counting up to `most`."""
    calls, counts = np.array(genotypes, np.int16, order="C"), np.empty(len(genotypes), np.int64)
    _count(
        plan.routing,
        calls,
        np.ones(max(calls.max(), 1)),
        new_search(plan),
        np.empty(most, np.int32),
        np.empty(most),
        counts,
    )
    return counts


def inconsistent(pedigree: Pedigree, genotypes: NDArray[np.int16], x_linked: bool) -> NDArray[np.bool_]:
    """Return a mask[marker] of where no inheritance explains one family's genotypes[marker, person, 2]."""
    members = pedigree.with_ancestors(np.flatnonzero(genotypes[:, :, 0].any(axis=0)).tolist())
    if not members:
        return np.zeros(len(genotypes), bool)
    return possible_states(plan_for(pedigree.subset(members), x_linked), genotypes[:, members], 1) == 0
