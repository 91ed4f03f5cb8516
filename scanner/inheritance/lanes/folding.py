"""Halve a family's states for each couple of founders of whom neither has a call.

Such a father and mother can change places, if their maps and allele frequencies are alike. That swaps their meioses,
and swaps each child's two genes, which flips every meiosis of those children. A state and this mirror image are then
equally likely at every locus, so the pass keeps only the one in which a chosen meiosis of one child is 0.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import Loci
from scanner.inheritance.plan import NO_MEIOSIS, Plan
from scanner.inheritance.recombination import Mirror, Sweeps, plan_lane_sweeps

_FEWEST_BITS = 3  # that are left: a sweep takes eight states at a time


class Couple(NamedTuple):
    """Two founders who can change places if neither has a call, and the meioses that this would flip."""

    people: tuple[int, int]
    children: tuple[int, ...]
    flipped: tuple[int, ...]  # the slots that those children fill by meiosis


@lru_cache(maxsize=4096)
def _couples(plan: Plan) -> list[Couple]:
    """Return the couples of founders who share an ancestry, have children only together, and have grandchildren."""
    (origin, meiosis), pedigree, found = plan.descent, plan.pedigree, []
    parents = list(zip(pedigree.father, pedigree.mother, strict=True))
    for people in () if plan.x_linked else dict.fromkeys(parents):
        children = tuple(child for child, own in enumerate(parents) if people[0] in own or people[1] in own)
        flipped = np.flatnonzero(np.isin(origin >> 1, children) & (meiosis != NO_MEIOSIS))
        is_alone = set(people) <= set(pedigree.founders) and all(parents[child] == people for child in children)
        if is_alone and len(flipped) and plan.frequency_table[2 * people[0]] == plan.frequency_table[2 * people[1]]:
            found.append(Couple(people, children, tuple(flipped.tolist())))
    return found[: max(plan.bits - _FEWEST_BITS, 0)]


def untyped_couples(plan: Plan, typed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return whether neither partner is typed, as [..., couple], given typed[..., person]."""
    father, mother = np.array([couple.people for couple in _couples(plan)], int).reshape(-1, 2).T
    return ~(typed[..., father] | typed[..., mother])


def _mirror(plan: Plan, couple: Couple) -> Mirror:
    bit = plan.routing.bit
    low, high = sorted(int(bit[2 * np.array(couple.children) + side].sum()) for side in (0, 1))
    sex = int(plan.descent.meiosis[couple.flipped[0]])
    return Mirror(int(bit[list(couple.flipped)].sum()), sex, low, high.bit_length() - low.bit_length())


class FoldedPlan(Plan):
    """A plan that keeps one state of each set of mirror images.

    Only the lane pass can use it. One meiosis for each couple is held at 0, and a crossover in it leads to the mirror
    image.
    """

    def __init__(self, whole: Plan, couples: Sequence[Couple]) -> None:
        tables, held = tuple(whole.frequency_table[::2].tolist()), tuple(couple.flipped[0] for couple in couples)
        super().__init__(whole.pedigree, whole.x_linked, tables, held)
        self._couples, states = couples, np.arange(self.states)
        # [image, state]: the states of the whole plan that each one stands for
        self._images = ((states[:, None] & self.routing.bit > 0) @ whole.routing.bit)[None]
        for mask, _, low, distance in (_mirror(whole, couple) for couple in couples):
            differ = (self._images >> distance ^ self._images) & low
            self._images = np.vstack([self._images, self._images ^ mask ^ differ ^ differ << distance])

    @cached_property
    def lane_sweeps(self) -> Sweeps:
        return plan_lane_sweeps(self._meioses, [_mirror(self, couple) for couple in self._couples])

    def fold(self, tables: NDArray[Any]) -> NDArray[Any]:
        """Average tables[any, state of the whole plan, ...] over mirror images, to give tables over the folded states.

        Their posterior means stay the same.
        """
        return np.ascontiguousarray(sum(tables[:, image] for image in self._images) / len(self._images))


@lru_cache(maxsize=4096)
def _folded(plan: Plan, untyped: tuple[bool, ...]) -> FoldedPlan:
    return FoldedPlan(plan, [couple for couple, own in zip(_couples(plan), untyped, strict=True) if own])


def folded(plan: Plan, untyped: NDArray[np.bool_], loci: Loci) -> FoldedPlan | None:
    """Return the folded plan for families in which the couples marked in untyped[couple] have no calls.

    Returns None if no couple is marked, or if the sexes' maps differ.
    """
    is_alike = untyped.any() and np.array_equal(loci.odds[:, 0], loci.odds[:, 1])
    return _folded(plan, tuple(untyped.tolist())) if is_alike else None
