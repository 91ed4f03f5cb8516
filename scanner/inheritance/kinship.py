"""Sharing expected from the pedigree alone."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.plan import NO_MEIOSIS, descent
from scanner.study.pedigree import Pedigree

_MOST_REMEMBERED = 40  # people; larger tables would fill memory


def _work_out_identity(pedigree: Pedigree, x_linked: bool) -> NDArray[np.float64]:
    """Return the chance that two gene slots hold the same founder gene, as [person, side, person, side]."""
    origin, meiosis = descent(pedigree, x_linked)
    same = np.eye(len(origin))
    for slot in np.flatnonzero(origin >= 0):
        sources = slice(origin[slot], origin[slot] + (1 if meiosis[slot] == NO_MEIOSIS else 2))
        same[slot, :slot] = same[:slot, slot] = same[sources, :slot].mean(axis=0)
    return same.reshape(len(pedigree), 2, len(pedigree), 2)


_remembered_identity = lru_cache(maxsize=1024)(_work_out_identity)


def _slot_identity(pedigree: Pedigree, x_linked: bool) -> NDArray[np.float64]:
    return (_remembered_identity if len(pedigree) <= _MOST_REMEMBERED else _work_out_identity)(pedigree, x_linked)


def kinship(pedigree: Pedigree, x_linked: bool = False) -> NDArray[np.float64]:
    """Φ[i, j]: the probability that genes drawn from i and j are identical by descent."""
    return _slot_identity(pedigree, x_linked).mean(axis=(1, 3))


def fraternity(pedigree: Pedigree) -> NDArray[np.float64]:
    """Δ[i, j]: the probability that i and j share both genes. Exact only without inbreeding."""
    same = _slot_identity(pedigree, False)
    return np.minimum(same[:, 0, :, 0] * same[:, 1, :, 1] + same[:, 0, :, 1] * same[:, 1, :, 0], 1)


def is_inbred(pedigree: Pedigree) -> bool:
    return bool((kinship(pedigree).diagonal() > 0.5).any())


@lru_cache(maxsize=4096)
def varying_pairs(pedigree: Pedigree, x_linked: bool) -> NDArray[np.int64]:
    """Return the pairs[pair, (i, j)], with j <= i, whose IBD sharing can differ between loci.

    An inbred person forms a pair with themself.
    """
    origin, meiosis = descent(pedigree, x_linked)
    people, same = len(pedigree), _slot_identity(pedigree, x_linked)
    settled = (same == 0) | (same == 1)
    # fixed[slot, j]: the number of j's genes that the slot matches is always the same.
    fixed = settled.all(axis=3).reshape(2 * people, people)
    first_twin = np.array(pedigree.first_twin)
    for slot in np.flatnonzero(origin >= 0):
        parent = origin[slot] // 2
        if meiosis[slot] == NO_MEIOSIS:
            fixed[slot] |= fixed[origin[slot]]
        elif settled[parent, 0, parent, 1]:
            fixed[slot, first_twin == first_twin[parent]] = True
    constant = fixed.reshape(people, 2, people).all(axis=1)
    return np.argwhere(np.tril(~(constant | constant.T)))
