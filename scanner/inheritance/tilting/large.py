"""The tilt of a family whose states cannot be listed, toward a score s = Σ weight × π over its pairs.

The meioses are drawn in turn, from the oldest. Each takes a side with odds exp(δ × gain), where the gain is what that
side adds to the expected s, given the meioses so far and with the later ones at random. The chance of any inheritance
is then a product of known factors, so its likelihood ratio is exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.plan import NO_MEIOSIS, Descent
from scanner.inheritance.simd.jit import inline, lean_kernel
from scanner.inheritance.simd.streams import mix
from scanner.inheritance.simd.vector import LANES, aligned, load, select, splat, store
from scanner.inheritance.tilting.meioses import Pins, whole_slots

_MOST_LOG_ODDS = 12.0


class _Family(NamedTuple):
    descent: Descent  # of the piece
    whole_slot: NDArray[np.int64]  # [slot]: the one that has its meiosis in the whole family
    worth: NDArray[np.float64]  # [slot, earlier slot]: what holding the same gene adds to the expected s
    deltas: NDArray[np.float64]  # [strength]
    genes: NDArray[np.uint32]  # scratch: [slot, lane]
    gain: NDArray[np.float64]  # scratch: [1, lane]


def worth_of(descent: Descent, pairs: NDArray[np.int64], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return worth[slot, earlier slot]: what holding the same gene adds to the expected s = Σ weights[pair] × π.

    From the youngest slot up, each hands its weights on to the slots that it inherits from.
    """
    people = np.zeros((len(descent.origin) // 2,) * 2)
    people[*pairs.T] = weights / 2
    worth = (people + people.T).repeat(2, axis=0).repeat(2, axis=1)
    for slot in np.flatnonzero(descent.origin >= 0)[::-1]:
        sources = descent.origin[slot] + np.arange(1 + (descent.meiosis[slot] != NO_MEIOSIS))
        worth[sources, :slot] += worth[slot, :slot] / len(sources)
        worth[:slot, sources] += worth[slot, :slot, None] / len(sources)
    return worth


@inline
def _find_gain(family: _Family, slot: int) -> None:
    """Set `family.gain`, in each lane, to what the parent's maternal gene adds to s over the paternal one."""
    genes, origin = family.genes, family.descent.origin[slot]
    gain = splat(0.0)
    paternal, maternal = load(genes, origin), load(genes, origin + 1)
    for other in range(slot):
        if family.worth[slot, other] != 0:
            held, worth = load(genes, other), splat(family.worth[slot, other])
            gain = gain + select(held == maternal, worth, 0.0) - select(held == paternal, worth, 0.0)
    store(family.gain, 0, gain)


@inline
def _takes_meiosis(family: _Family, slot: int) -> bool:
    """Return whether a slot has a meiosis. If so, work out its gain; if not, set its gene."""
    origin = family.descent.origin[slot]
    if family.descent.meiosis[slot] != NO_MEIOSIS:
        _find_gain(family, slot)
        return True
    store(family.genes, slot, load(family.genes, origin) if origin >= 0 else splat(np.uint32(slot)))
    return False


@inline
def _chance(family: _Family, strength: int, lane: int) -> float:
    """Return the chance that the meiosis in hand takes the maternal side, in one lane and at one strength."""
    return 1 / (1 + np.exp(-min(max(family.deltas[strength] * family.gain[0, lane], -_MOST_LOG_ODDS), _MOST_LOG_ODDS)))


@lean_kernel
def _draw(family: _Family, key: np.uint64, first_slot: int, strength: NDArray[np.int64], pins: Pins) -> None:
    """Draw one family's meioses into `pins.sides`, each replicate at its strength[replicate]."""
    for batch in range(len(strength) // LANES):
        for slot in range(len(family.genes)):
            for lane in range(LANES * _takes_meiosis(family, slot)):
                number = batch * LANES + lane
                word = mix(mix(key ^ mix(np.uint64(pins.first + number))) + np.uint64(slot))
                side = (word >> np.uint64(11)) * 2.0**-53 < _chance(family, max(strength[number], 0), lane)
                family.genes[slot, lane] = family.genes[family.descent.origin[slot] + side, lane]
                pins.sides[first_slot + family.whole_slot[slot], batch] |= side << lane


@lean_kernel
def _add_logs(family: _Family, sides: NDArray[np.uint16], sums: NDArray[np.float64]) -> None:
    """Add the log ratios of one family's sides[batch, position, slot] to sums[batch, strength, position, lane]."""
    for batch, position in np.ndindex(sides.shape[:2]):
        for slot in range(len(family.genes)):
            for lane in range(LANES * _takes_meiosis(family, slot)):
                side = sides[batch, position, family.whole_slot[slot]] >> lane & 1
                family.genes[slot, lane] = family.genes[family.descent.origin[slot] + side, lane]
                for strength in range(len(family.deltas) * (family.gain[0, lane] != 0)):
                    chance = _chance(family, strength, lane)
                    sums[batch, strength, position, lane] += np.log(2 * (chance if side else 1 - chance))


class LargeTilt:
    """A group's tilt toward a sharing score, from each family's `worth_of` and deltas[strength].

    Its methods are those of `StateTilt`.
    """

    def __init__(self, group: Group, worths: Sequence[NDArray[np.float64]], deltas: NDArray[np.float64]) -> None:
        self.group, descent, whole_slot = group, group.plan.descent, whole_slots(group)
        self.slots = whole_slot[descent.meiosis != NO_MEIOSIS]
        self.is_tilted = np.array([worth.any() and deltas.any() for worth in worths])
        scratch = aligned((len(whole_slot),), np.uint32), aligned((1,), np.float64)
        self._families = [_Family(descent, whole_slot, worth, deltas, *scratch) for worth in worths]

    def pin(
        self, families: NDArray[np.int64], key: np.uint64, strength: NDArray[np.int64], pins: Pins
    ) -> NDArray[np.int32]:
        """Draw some families' meioses at the tilted position into `pins.sides`.

        The array of states returned is empty.
        """
        for family in families:
            first_slot = 2 * self.group.whole_rows[family, 0]
            _draw(self._families[family], self.group.keys[family] ^ key, first_slot, strength, pins)
        return np.empty((0, len(strength)), np.int32)

    def add_log_ratios(self, families: NDArray[np.int64], sides: NDArray[np.uint16], sums: NDArray[np.float64]) -> None:
        for family, own in zip(families, sides, strict=True):
            _add_logs(self._families[family], own, sums)
