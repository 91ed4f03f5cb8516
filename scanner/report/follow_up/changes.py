"""The crossovers on a family's likeliest path that lower its evidence, outward from a peak.

Under a disease model somebody stops fitting the linked haplotype. Without one, a weighted sum of pairs' sharing falls.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.haplotyping.haplotypes import SURE, Haplotypes
from scanner.inheritance.plan import NO_MEIOSIS
from scanner.report.follow_up.closeups import misfits

Markers = NDArray[np.int64]  # leading away from the peak

_ROUNDING = 1e-9


class Change(NamedTuple):
    first: int  # markers
    last: int
    children: list[int]  # members
    parent: int
    gene: int
    shown_by: list[int]

    def is_in_doubt(self, found: Haplotypes) -> bool:
        """A crossover a generation up or down would look the same, or one in the other parent."""
        is_founder = found.descent.origin[2 * self.parent] < 0
        return not (found.is_typed[self.children].all() and (is_founder or found.is_typed[self.parent]))


def _children(found: Haplotypes, beside: Markers, slot: int) -> list[int]:
    """Where half of a founder's children have a crossover between two markers, it may be the other half."""
    origin, meiosis = found.descent
    siblings = np.flatnonzero((origin == origin[slot]) & (meiosis != NO_MEIOSIS))
    crossed = np.count_nonzero(np.diff(found.meioses[beside][:, siblings], axis=0))
    return (siblings // 2).tolist() if origin[origin[slot]] < 0 and len(siblings) == 2 * crossed else [slot // 2]


def misfit_changes(
    found: Haplotypes, linked: tuple[int, ...], status: NDArray[np.float64], markers: Markers
) -> Iterator[list[Change]]:
    """At each step along the markers at which somebody stops fitting, the crossovers that make them."""
    wrong, (origin, meiosis) = misfits(found.genes[markers], linked, status), found.descent
    for step in np.flatnonzero((wrong[1:] & ~wrong[:-1]).any(axis=1)).tolist():
        beside, drawn, changes = markers[step : step + 2], misfits(found.draws[markers], linked, status), []
        # Whose genes came by each slot, as the lines are followed up from those who stop fitting.
        lost = np.flatnonzero(wrong[step + 1] & ~wrong[step]).tolist()
        below = {2 * member + side: {member} for member in lost for side in (0, 1)}
        for slot in range(len(origin) - 1, -1, -1):
            if slot not in below or origin[slot] < 0:
                continue
            sides = found.meioses[beside, slot] * (meiosis[slot] != NO_MEIOSIS)
            for source in (origin[slot] + sides).tolist():
                below[source] = below.get(source, set()) | below[slot]
            if sides[0] != sides[1] and (genes := [g for g in found.genes[beside, slot].tolist() if g in linked]):
                children, shown_by = _children(found, beside, slot), sorted(below[slot])
                # A draw may give the crossover to the other child.
                chance = drawn[:, :, shown_by if len(children) == 1 else ~wrong[step]].any(axis=2).mean(axis=1)
                before, after = (
                    np.flatnonzero(chance[: step + 1] <= 1 - SURE),
                    np.flatnonzero(chance[step + 1 :] >= SURE),
                )
                first, last = sorted(markers[[before.max(initial=0), step + 1 + after[0] if len(after) else -1]])
                changes.append(Change(first, last, children, origin[slot] // 2, genes[0], shown_by))
        yield changes


def _matches(genes: NDArray[np.int16], pairs: NDArray[np.int64]) -> NDArray[np.int64]:
    """[..., pair]: how many of the four ways to take a gene from each of pairs[2, pair] give the same one."""
    by_member = genes.reshape(*genes.shape[:-1], -1, 2)
    return (by_member[..., pairs[0], :, None] == by_member[..., pairs[1], None, :]).sum(axis=(-2, -1))


def _one_by_one(found: Haplotypes, beside: Markers) -> Iterator[tuple[int, NDArray[np.int16], NDArray[np.int16]]]:
    """Each slot with a crossover between two markers, and everyone's genes without it and with it."""
    (origin, meiosis), genes = found.descent, found.genes[beside[0]]
    sides, later = found.meioses[beside] * (meiosis != NO_MEIOSIS)
    for crossed in np.flatnonzero(sides != later).tolist():
        sides[crossed], before, genes = later[crossed], genes, genes.copy()
        for slot in crossed + np.flatnonzero(origin[crossed:] >= 0):
            genes[slot] = genes[origin[slot] + sides[slot]]
        yield crossed, before, genes


def _sure_ends(found: Haplotypes, pairs: NDArray[np.int64], markers: Markers, step: int) -> list[int]:
    """The nearest steps at which the pairs surely share as they do before this one, and as after it; if there are."""
    before, after = _matches(found.genes[markers[step : step + 2]], pairs)
    pairs, before, change = pairs[:, before != after], before[before != after], (after - before)[before != after]

    def is_sure(at: int, goal: int) -> bool:
        progress = (_matches(found.draws[markers[at]], pairs) - before) @ change / (change @ change)
        return bool(np.mean(progress > 0.75 if goal else progress < 0.25) >= SURE)

    ways = (range(step, -1, -1), range(step + 1, len(markers))) if change.any() else ()
    ends = (next((at for at in way if is_sure(at, goal)), None) for goal, way in enumerate(ways))
    return [at for at in ends if at is not None]


def sharing_changes(found: Haplotypes, weights: NDArray[np.float64], markers: Markers) -> Iterator[list[Change]]:
    """At each step along the markers, the crossovers that lower the sharing weighted by weights[member, member].

    One is left out if its place is unsure, or if another there raises that sum, so that the two cannot be told apart.
    """
    pairs, path = np.array(np.nonzero(weights)), found.meioses[markers]
    is_counted, falls, rises = weights.any(axis=0), dict[int, list[tuple[int, int, list[int]]]](), set()
    for step in np.flatnonzero((path[1:] != path[:-1]).any(axis=1)).tolist():
        for slot, before, after in _one_by_one(found, markers[step : step + 2]):
            gain = (_matches(after, pairs) - _matches(before, pairs)) @ weights[*pairs]
            if gain > _ROUNDING:
                rises.add(step)
            elif gain < -_ROUNDING:
                shown_by = np.flatnonzero((before != after).reshape(-1, 2).any(axis=1) & is_counted).tolist()
                falls.setdefault(step, []).append((slot, int(before[slot]), shown_by))
    for step, own in falls.items():
        if len(ends := _sure_ends(found, pairs, markers, step)) == 2 and rises.isdisjoint(range(*ends)):
            (first, last), beside, parents = sorted(markers[ends]), markers[step : step + 2], found.descent.origin // 2
            yield [Change(first, last, _children(found, beside, slot), parents[slot], g, by) for slot, g, by in own]
