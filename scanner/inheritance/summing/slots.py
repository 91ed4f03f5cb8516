"""Where the means of one group's terms go among the totals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.terms import Terms

ONLY = np.zeros(1, np.int64)  # the families of a large group


def placed_slots(terms: Terms, first: int) -> NDArray[np.int64]:
    """Return the terms' slots[family, term, (mean, square)] in the engine's numbering, with -1 for none.

    `first` is the engine's number for slot 0 of the terms' tally.
    """
    slots = np.empty((len(terms.group), terms.count, 2), np.int64)
    for power, given in enumerate(map(np.asarray, (terms.slot, terms.square_slot))):
        slots[:, :, power] = np.where(given < 0, -1, given + first)
    return slots


class GroupSlots:
    """The base of the classes that add the means of one group's terms to the totals."""

    group: Group
    slots: NDArray[np.int64]  # [family, term, (for the mean, for its square)]

    def slots_of(self, families: range) -> NDArray[np.int64]:
        """The slots that a range of the study's families may fill, with repeats."""
        own = self.slots[self.group.within(families)]
        return own[own >= 0]

    def add(
        self, totals: NDArray[Any], row_of: NDArray[np.int64], families: NDArray[np.int64], means: NDArray[Any]
    ) -> None:
        """Add some families' means[family, position, term] and their squares to totals[row_of[slot], position]."""
        for power in (1, 2):
            slots = self.slots[families, :, power - 1]
            family, term = np.nonzero(slots >= 0)
            order = np.argsort(slots[family, term], kind="stable")
            distinct, starts = np.unique(slots[family, term][order], return_index=True)
            values = means[family[order], :, term[order]] ** power
            totals[row_of[distinct]] += values if len(distinct) == len(order) else np.add.reduceat(values, starts)

    def by_family(self, slot: int, families: NDArray[np.int64], means: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return what some families' means[family, position, term] add to one slot, as [family, position]."""
        shares = np.zeros(means.shape[:2])
        family, term = np.nonzero(self.slots[families, :, 0] == slot)
        np.add.at(shares, family, means[family, :, term])
        return shares
