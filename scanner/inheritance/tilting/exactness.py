"""Which families' likelihood in the passes is just the model that their replicates are drawn from.

Only there is the likelihood ratio of the calls a posterior mean. That holds under fixed founders too: their calls are
independent of the inheritance and have a random phase at each marker, so fixing them cancels from the ratio.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.kinship import kinship
from scanner.inheritance.mistyping.model import MOST_EXACT_CALLS, is_exact, snps
from scanner.study.pedigree import Pedigree
from scanner.study.study import Chromosome, Study


@lru_cache(maxsize=1024)
def _founders(whole: Pedigree, pieces: tuple[tuple[int, ...], ...]) -> tuple[bool, bool]:
    """Whether the pieces' founders are all unrelated and outbred, and whether they are founders of the family too."""
    founders = [piece[person] for piece in pieces for person in whole.subset(piece).founders]
    are_unrelated = np.array_equal(kinship(whole)[np.ix_(founders, founders)], np.eye(len(founders)) / 2)
    return are_unrelated, set(founders) <= set(whole.founders)


def has_exact_likelihood(study: Study, group: Group, chromosome: Chromosome, fixed_founders: bool) -> NDArray[np.bool_]:
    """Return whether the passes' likelihood is exactly the gene drop's model, for each family of the group.

    It is not in a large family, under an approximate model of genotyping errors, or where a piece's founders are
    related, are inbred, or have genes that depend on people who are left out.
    """
    typed, is_mixed = study.typed(chromosome.x_linked), len(group.ancestries) > 1
    exact = np.full(len(group), not group.is_large)
    if chromosome.error_rate:
        exact &= is_exact(group.plan) and not is_mixed
        exact &= snps(chromosome.frequencies).all() | (typed[group.rows].sum(axis=1) <= MOST_EXACT_CALLS)
    for number in np.flatnonzero(exact) if len(group.members) < len(group.whole) else ():
        family = study.families[group.families[number]]
        are_unrelated, are_founders = _founders(group.whole, family.analysed())
        # Otherwise their genes come down from people left out, whose frequencies or kept calls the passes do not know.
        left_out = np.delete(group.whole_rows[number], np.concatenate(family.analysed()))
        is_unknown = is_mixed or (fixed_founders and typed[left_out].any())
        exact[number] = are_unrelated and (are_founders or not is_unknown)
    return exact
