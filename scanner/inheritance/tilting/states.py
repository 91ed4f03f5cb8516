"""The tilt of families whose states can be listed: a table of how much likelier it makes each state."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.plan import NO_MEIOSIS
from scanner.inheritance.simd.jit import lean_kernel
from scanner.inheritance.simd.streams import mix
from scanner.inheritance.simd.vector import LANES
from scanner.inheritance.tilting.meioses import Pins, whole_slots

_LEAST_LOG_RATIO = -25.0  # below the likeliest state's, so that no mean of ratios underflows in float32


class Meioses(NamedTuple):
    """How the states of a piece map to the meioses of its whole family. All are [meiosis of the piece]."""

    slot: NDArray[np.int64]  # in the whole family
    bit: NDArray[np.int64]  # of the state; 0 for a founder's first
    held: NDArray[np.int64]  # the slot of the same founder's first meiosis, from which the bit differs; or -1


def meioses_of(group: Group) -> Meioses:
    """Return the map between a group's states and the meioses of its whole family."""
    origin, meiosis = group.plan.descent
    own = np.flatnonzero(meiosis != NO_MEIOSIS)
    slot, bit = whole_slots(group)[own], group.plan.routing.bit[own]
    first = {origin[each]: place for each, place in zip(own[bit == 0], slot[bit == 0], strict=True)}
    return Meioses(slot, bit, np.array([first.get(parent, -1) for parent in origin[own]], np.int64))


@lean_kernel
def _draw_states(
    ratios: NDArray[np.float64],
    keys: NDArray[np.uint64],
    first_slots: NDArray[np.int64],
    meioses: Meioses,
    strength: NDArray[np.int64],
    pins: Pins,
    running: NDArray[np.float64],
    drawn: NDArray[np.int32],
) -> None:
    """Set drawn[family, replicate] and `pins.sides` from ratios[family, strength[replicate], state].

    `running` is scratch, [state].
    """
    for family in range(len(ratios)):
        for table in range(ratios.shape[1]):
            total = 0.0
            for state in range(len(running)):
                total += ratios[family, table, state]
                running[state] = total
            for number in range(len(strength)):
                if strength[number] != table:
                    continue
                word = mix(keys[family] ^ mix(np.uint64(pins.first + number)))
                target, state, step = (word >> np.uint64(11)) * 2.0**-53 * total, 0, len(running) >> 1
                while step:
                    state, step = state + step * (running[state + step - 1] <= target), step >> 1
                drawn[family, number] = state
                for each in range(len(meioses.slot)):
                    side, held = (state & meioses.bit[each]) != 0, meioses.held[each]
                    if held >= 0:  # a state does not say which of a founder's genes is which
                        side ^= mix(word + np.uint64(held)) >> np.uint64(63) != 0
                    pins.sides[first_slots[family] + meioses.slot[each], number // LANES] |= side << number % LANES


@lean_kernel
def _add_logs(
    logs: NDArray[np.float64], meioses: Meioses, sides: NDArray[np.uint16], sums: NDArray[np.float64]
) -> None:
    """To sums[batch, strength, position, lane], add logs[family, strength, state] at the states of `sides`."""
    for family, batch, position in np.ndindex(sides.shape[:3]):
        own = sides[family, batch, position]
        for lane in range(LANES):
            state = 0
            for each in range(len(meioses.slot)):
                side = own[meioses.slot[each]] ^ (own[meioses.held[each]] if meioses.held[each] >= 0 else 0)
                state |= meioses.bit[each] * (side >> lane & 1)
            for table in range(logs.shape[1]):
                sums[batch, table, position, lane] += logs[family, table, state]


class StateTilt:
    """One group's tilt at a few strengths.

    It keeps ratios[family, strength, state]: each state's chance under the tilt, over its chance without linkage.
    """

    def __init__(self, group: Group, logs: NDArray[np.float64]) -> None:
        """Take the ratios' logs[family, strength, state], up to a constant, and overwrite that array."""
        self.group, self._meioses = group, meioses_of(group)
        self.slots = self._meioses.slot  # of the whole family, whose meioses it draws
        self.is_tilted: NDArray[np.bool_] = (np.ptp(logs, axis=2) > 0).any(axis=1)  # [family]
        logs -= logs.max(axis=2, keepdims=True)
        self.ratios = np.exp(np.maximum(logs, _LEAST_LOG_RATIO, out=logs), out=logs)
        self.ratios /= self.ratios.mean(axis=2, keepdims=True)

    def pin(
        self, families: NDArray[np.int64], key: np.uint64, strength: NDArray[np.int64], pins: Pins
    ) -> NDArray[np.int32]:
        """Draw some families' states at the tilted position, and write their meioses to `pins.sides`.

        Each replicate is drawn at its strength[replicate], or not at all if that is -1. Returns the
        states[family of the group, replicate], which are 0 where none was drawn.
        """
        group, states = self.group, np.zeros((len(self.group), len(strength)), np.int32)
        ratios, drawn = self.ratios if len(families) == len(group) else self.ratios[families], states[families]
        keys, first_slots = group.keys[families] ^ key, 2 * group.whole_rows[families, 0]
        _draw_states(ratios, keys, first_slots, self._meioses, strength, pins, np.empty(group.plan.states), drawn)
        states[families] = drawn
        return states

    def add_log_ratios(self, families: NDArray[np.int64], sides: NDArray[np.uint16], sums: NDArray[np.float64]) -> None:
        """Add the log ratios of some families' true inheritance to sums[batch, strength, position, lane].

        The inheritance is given as sides[family, batch, position, slot of the whole family].
        """
        _add_logs(np.log(self.ratios[families]), self._meioses, sides, sums)
