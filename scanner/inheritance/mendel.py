"""Whether calls can have been inherited at all."""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.jit import kernel
from scanner.inheritance.plan import Routing, plan_for
from scanner.inheritance.support import Search, find_support, new_search
from scanner.study.pedigree import Pedigree


@kernel
def _mark(
    routing: Routing,
    genotypes: NDArray[np.int16],
    frequencies: NDArray[np.float64],
    search: Search,
    impossible: NDArray[np.bool_],
) -> None:
    states, likelihoods = np.empty(1, np.int32), np.empty(1)
    for marker in range(len(genotypes)):
        impossible[marker] = find_support(routing, genotypes[marker], frequencies, search, states, likelihoods) == 0


def inconsistent(pedigree: Pedigree, genotypes: NDArray[np.int16], x_linked: bool) -> NDArray[np.bool_]:
    """For genotypes[marker, person, 2], the markers at which no inheritance explains the calls."""
    impossible = np.zeros(len(genotypes), bool)
    members = pedigree.with_ancestors(np.flatnonzero(genotypes[:, :, 0].any(axis=0)).tolist())
    if members:
        plan, calls = plan_for(pedigree.subset(members), x_linked), np.array(genotypes[:, members], np.int16, order="C")
        _mark(plan.routing, calls, np.ones(calls.max()), new_search(plan), impossible)
    return impossible
