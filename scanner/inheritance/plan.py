"""What a pedigree's shape fixes: its inheritance states, and how a state routes founder genes.

Person p has gene slots 2p (paternal) and 2p + 1 (maternal). On X a male's two slots hold the same
gene. A state has a bit for each meiosis, except each founder's first: swapping a founder's two
genes changes nothing that can be observed, so that meiosis is held at 0.
"""

from collections import Counter, defaultdict
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.recombination import Sweeps, plan_lane_sweeps, plan_sweeps
from scanner.inheritance.simd.jit import inline
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.study.pedigree import MALE, NOBODY, Pedigree

NO_MEIOSIS = -1


class Descent(NamedTuple):
    """Where each gene slot takes its gene from."""

    origin: NDArray[np.int64]  # [slot]: an earlier slot, or -1 for a founder gene
    meiosis: NDArray[np.int64]  # [slot]: 0 in a father, 1 in a mother, picking origin or origin + 1; or NO_MEIOSIS


def descent(pedigree: Pedigree, x_linked: bool) -> Descent:
    """Work out where each gene slot of a pedigree takes its gene from, on X or on an autosome."""
    slots: list[tuple[int, int]] = []
    for person, (father, mother, sex, twin) in enumerate(
        zip(pedigree.father, pedigree.mother, pedigree.sex, pedigree.twin, strict=True)
    ):
        if twin != NOBODY:
            slots += [(2 * twin, NO_MEIOSIS), (2 * twin + 1, NO_MEIOSIS)]
            continue
        paternal = (-1, NO_MEIOSIS) if father == NOBODY else (2 * father, NO_MEIOSIS if x_linked else 0)
        maternal = (-1, NO_MEIOSIS) if mother == NOBODY else (2 * mother, 1)
        slots += [maternal, (2 * person, NO_MEIOSIS)] if x_linked and sex == MALE else [paternal, maternal]
    origin, meiosis = np.array(slots, np.int64).T.copy()
    return Descent(origin, meiosis)


class Routing(NamedTuple):
    """Slot i holds its own founder gene if origin[i] < 0, else that of slot origin[i] + (state & bit[i] != 0)."""

    origin: NDArray[np.int64]
    bit: NDArray[np.int64]


@inline
def route_genes(routing: Routing, state: int, first_slot: int, genes: NDArray[np.int64]) -> None:
    """Fill genes[slot], from `first_slot` on, with the founder gene that each slot holds in one state."""
    origin, bit, genes = unwrapped(routing.origin), unwrapped(routing.bit), unwrapped(genes)
    for slot in range(first_slot, len(genes)):
        genes[slot] = slot if origin[slot] < 0 else genes[origin[slot] + ((state & bit[slot]) != 0)]


class Halves(NamedTuple):
    """A state's low and high bits, which recombine independently."""

    low_bits: int
    high_bits: int
    low: Sweeps
    high: Sweeps  # on the high bits shifted down


class Plan:
    """The states of one pedigree shape. Get one from `plan_for`."""

    def __init__(
        self, pedigree: Pedigree, x_linked: bool, tables: tuple[int, ...] = (), held: tuple[int, ...] = ()
    ) -> None:
        """`tables` gives each person's table of allele frequencies.

        The meioses of the slots in `held` get no bit, which only a `FoldedPlan` can make up for.
        """
        self.pedigree, self.x_linked = pedigree, x_linked
        # [slot]: which of the chromosome's `frequency_tables` a founder gene is drawn from
        self.frequency_table = np.repeat(tables or (0,) * len(pedigree), 2)
        self.frequency_tables = 1 + max(tables, default=0)
        self.descent = descent(pedigree, x_linked)
        origin, meiosis = self.descent
        children = defaultdict(list)
        for slot in np.flatnonzero(meiosis != NO_MEIOSIS):
            if slot not in held:
                children[origin[slot]].append(slot)
        # Meioses whose bits must stay in one half: all of a founder's, or any other alone.
        bundles: list[Any] = [slots for parent, slots in children.items() if origin[parent] < 0]
        bundles += [[None, slot] for parent, slots in children.items() if origin[parent] >= 0 for slot in slots]
        halves: list[list[Any]] = [[], []]
        for bundle in sorted(bundles, key=len, reverse=True):
            min(halves, key=lambda half: sum(len(slots) - 1 for slots in half)).append(bundle)
        self._low_bits = sum(len(slots) - 1 for slots in halves[0])
        self.bits = 0
        self._bit_number = np.full(len(origin), -1)
        self._meioses: Counter[tuple[int, int]] = Counter()  # (bits that a crossover flips, parent's sex)
        for first, *free in halves[0] + halves[1]:
            masks = [1 << (self.bits + i) for i in range(len(free))]
            self._bit_number[free] = range(self.bits, self.bits + len(free))
            self.bits += len(free)
            if free:
                # A crossover in the held meiosis shows as a change in all the founder's others.
                flips = masks if first is None else [*masks, sum(masks)]
                self._meioses.update((mask, int(meiosis[free[0]])) for mask in flips)
        self.states = 1 << self.bits
        self.lane_states = max(self.states, 4)  # the lane pass takes four at a time; spare bits change nothing

    @cached_property
    def routing(self) -> Routing:
        # Past 62 bits, where only consistency is asked, the numbers wrap and states mean nothing.
        return Routing(self.descent.origin, np.where(self._bit_number < 0, 0, 1 << (self._bit_number % 62)))

    @cached_property
    def sweeps(self) -> Sweeps:
        return plan_sweeps(self._meioses)

    @cached_property
    def lane_sweeps(self) -> Sweeps:
        return plan_lane_sweeps(self._meioses)

    @cached_property
    def halves(self) -> Halves:
        cut = self._low_bits
        low = {(mask, sex): n for (mask, sex), n in self._meioses.items() if not mask >> cut}
        high = {(mask >> cut, sex): n for (mask, sex), n in self._meioses.items() if mask >> cut}
        return Halves(cut, self.bits - cut, plan_sweeps(low), plan_sweeps(high))

    def genes(self, people: NDArray[np.int64]) -> list[NDArray[np.int16]]:
        """The founder gene in both slots of each of `people`, as arrays that broadcast over the states.

        An array has an axis for each bit, highest first, of length 1 where that bit does not matter.
        """
        genes: list[NDArray[np.int16]] = []
        for slot, (origin, number) in enumerate(zip(self.descent.origin, self._bit_number, strict=True)):
            if origin < 0:
                genes.append(np.full((1,) * self.bits, slot, np.int16))
            elif number < 0:
                genes.append(genes[origin])
            else:
                genes.append(np.where(self._bit_axis(slot), genes[origin + 1], genes[origin]))
        return [genes[2 * person + side] for person in people for side in (0, 1)]

    def genes_in(self, states: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the founder genes[slot, state] in the given states, each named by its founder's slot."""
        genes = np.empty((len(self.descent.origin), len(states)), np.int64)
        for slot, (origin, bit) in enumerate(zip(*self.routing, strict=True)):
            genes[slot] = slot if origin < 0 else np.where(states & bit, genes[origin + 1], genes[origin])
        return genes

    def _bit_axis(self, slot: int) -> NDArray[np.int64]:
        """A slot's bit (0 if it has none), as an array that broadcasts over the states."""
        shape = [1] * self.bits
        if self._bit_number[slot] >= 0:
            shape[self.bits - 1 - self._bit_number[slot]] = 2
        return np.arange(np.prod(shape, dtype=int)).reshape(shape)

    def by_state(self, values: NDArray[Any]) -> NDArray[Any]:
        """Flatten an array with an axis for each bit, as `genes` gives, to one value for each state."""
        return np.broadcast_to(values, (2,) * self.bits).reshape(self.states)


@lru_cache(maxsize=4096)
def _plan(pedigree: Pedigree, x_linked: bool, tables: tuple[int, ...]) -> Plan:
    return Plan(pedigree, x_linked, tables)


def shape_of(pedigree: Pedigree, x_linked: bool) -> Pedigree:
    """Return the pedigree with its sexes blanked unless `x_linked`, so that more families share a shape."""
    return pedigree if x_linked else Pedigree(pedigree.father, pedigree.mother, (0,) * len(pedigree), pedigree.twin)


def plan_for(pedigree: Pedigree, x_linked: bool, tables: tuple[int, ...] = ()) -> Plan:
    """Return the plan of a pedigree's shape, which is cached and shared with other families of that shape.

    Where the founders differ in ancestry, `tables` gives each person's table of allele frequencies.
    """
    return _plan(shape_of(pedigree, x_linked), x_linked, tables if any(tables) else ())
