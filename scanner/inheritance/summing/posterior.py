"""What a pass over the observed calls of one chromosome gives."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.summing.slot_sums import SlotSums
from scanner.inheritance.summing.slots import GroupSlots


class Posterior:
    """The totals[slot, position] and entropy[position], in nats, of some families' observed calls.

    It can also keep each family's means, from which `by_family` gives that family's share.
    """

    def __init__(self, tables: Sequence[GroupSlots], slots: int, positions: int, families: int) -> None:
        self.entropy, self._tables = np.zeros(positions), tables
        # Over families, the sum and the sum of squares of: π − 2Φ summed over pairs and averaged over positions.
        self.excess_sharing = np.zeros(2)
        self._sums, self._families = SlotSums((1, slots, positions, 1), np.float64), families
        self._means: list[tuple[GroupSlots, NDArray[np.int64], NDArray[np.float64]]] = []

    def add(self, slots: NDArray[np.int64], totals: NDArray[np.float64]) -> None:
        """Add further families' totals[row, position] to slots[row]."""
        self._sums.add(slots, totals[None, :, :, None])

    def keep(self, tables: GroupSlots, families: NDArray[np.int64], means: NDArray[np.float64]) -> None:
        """Remember the means[family, position, term] of some of a group's families."""
        self._means.append((tables, families, means))

    def arrays(self, slots: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
        """Return the contents as named arrays for storing, given the slots that these families fill."""
        arrays = {"entropy": self.entropy, "excess": self.excess_sharing, "slots": slots, "totals": self.totals[slots]}
        arrays["groups"] = np.array([self._tables.index(tables) for tables, _, _ in self._means], int)
        for number, (_, families, means) in enumerate(self._means):
            arrays[f"families{number}"], arrays[f"means{number}"] = families, means
        return arrays

    def add_arrays(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Add further families, from the `arrays` of their posterior."""
        self.entropy += arrays["entropy"]
        self.excess_sharing += arrays["excess"]
        self.add(arrays["slots"], arrays["totals"])
        for number, group in enumerate(arrays["groups"]):
            self.keep(self._tables[group], arrays[f"families{number}"], arrays[f"means{number}"])

    def windows(self) -> Iterator[tuple[slice, NDArray[np.float64]]]:
        """Runs of positions with their totals[slot, position]: one run, unless the totals would fill memory."""
        return ((window, values[0, :, :, 0]) for window, values in self._sums.windows())

    @property
    def totals(self) -> NDArray[np.float64]:
        return np.concatenate([totals for _, totals in self.windows()], axis=1)

    def by_family(self, slot: int) -> NDArray[np.float64]:
        """Return what each family's means added to one slot, as [family, position]. Only kept families count."""
        shares = np.zeros((self._families, len(self.entropy)))
        for tables, families, means in self._means:
            shares[tables.group.families[families]] += tables.by_family(slot, families, means)
        return shares
