"""A gene drop in which each replicate's inheritance is tilted at one position, and runs outward as without linkage."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.gene_drop import Drop, GeneDrop
from scanner.inheritance.groups import FamilyBlock, Group, Some, stream_key
from scanner.inheritance.loci import Loci
from scanner.inheritance.simd.vector import LANES, aligned
from scanner.inheritance.tilting.large import LargeTilt
from scanner.inheritance.tilting.large_model import ModelTilt, uniform_rows
from scanner.inheritance.tilting.meioses import Crossovers, Pins, run_meioses, unpacked
from scanner.inheritance.tilting.states import StateTilt

Tilt = StateTilt | LargeTilt | ModelTilt
UNTILTED = -1


class Mixture(NamedTuple):
    """The chances from which each replicate draws its strength of tilt and its position."""

    strengths: NDArray[np.float64]  # [strength]; what they leave of 1 is untilted
    positions: NDArray[np.float64]  # [position]

    def draw(self, key: np.uint64, replicates: range) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return each replicate's strength, or UNTILTED, and its position.

        Both depend only on the key and its number.
        """
        one, other = uniform_rows(key, replicates, 2).T
        strength = self.strengths.cumsum().searchsorted(one, side="right")
        position = self.positions.cumsum()[:-1].searchsorted(other, side="right")
        return np.where(strength < len(self.strengths), strength, UNTILTED), position


def tilted_families(tilts: Sequence[Tilt], people: int) -> tuple[list[NDArray[np.int64]], NDArray[np.bool_]]:
    """Return the families that each tilt draws, and a mask[gene slot of the study] of the meioses that are drawn.

    A family is left out of a tilt if that does not change it, or if an earlier tilt draws any of the same meioses.
    """
    families, is_pinned = [], np.zeros(2 * people, bool)
    for tilt in tilts:
        slots = 2 * tilt.group.whole_rows[:, :1] + tilt.slots
        families.append(np.flatnonzero(tilt.is_tilted & ~is_pinned[slots].any(axis=1)))
        is_pinned[slots[families[-1]]] = True
    return families, is_pinned


class TiltedDrop(GeneDrop):
    """A `GeneDrop` whose replicates are tilted, each at a strength and position drawn from the mixture.

    It serves the replicates that `prepare` was last given. `loci` must have the real map, even in a single-point scan.
    """

    def __init__(
        self, loci: Loci, seed: str, fixed_founders: bool, tilts: Sequence[Tilt], mixture: Mixture, people: int
    ) -> None:
        super().__init__(loci.chromosome, seed, fixed_founders)
        self._loci, self._tilts, self._mixture = loci, tilts, mixture
        self._families, self._is_pinned = tilted_families(tilts, people)
        self._crossovers, self._own_crossovers = self._along(loci), dict[Group, Crossovers]()

    def _along(self, loci: Loci) -> Crossovers:
        cuts = np.round(loci.odds[:, :2] / (1 + loci.odds[:, :2]) * 2.0**32).astype(np.uint32, order="C")
        return Crossovers(self._key("crossovers"), cuts, aligned((4,), np.uint32))

    def use_loci(self, loci: Loci, groups: Sequence[Group]) -> None:
        """Give some groups the crossovers of these loci, which differ from the others only in their odds."""
        self._own_crossovers = dict.fromkeys(groups, self._along(loci))

    def _key(self, purpose: str) -> np.uint64:
        return stream_key(f"{self.key} {purpose}")

    def prepare(self, replicates: range) -> tuple[NDArray[np.int64], list[NDArray[np.int32]]]:
        """Draw these replicates' tilted meioses, which the other methods then use.

        Returns the tilted position[replicate], and each tilt's states[family, replicate] there.
        """
        batches = -(-len(replicates) // LANES)
        padded = range(replicates.start, replicates.start + batches * LANES)
        strength, position = self._mixture.draw(self._key("mixture"), padded)
        tilted, loci = np.flatnonzero(strength != UNTILTED), np.flatnonzero(self._loci.position >= 0)
        lanes = np.zeros((batches, len(self._loci.marker)), np.uint16)
        np.bitwise_or.at(lanes, (tilted // LANES, loci[position[tilted]]), (1 << tilted % LANES).astype(np.uint16))
        sides = np.zeros((len(self._is_pinned), batches), np.uint16)
        self._pins = Pins(replicates.start, lanes, self._is_pinned, sides)
        states = []
        for tilt, families in zip(self._tilts, self._families, strict=True):
            key = self._key(f"pin {tilt.slots.tolist()}")  # which tells the pieces of one family apart
            states.append(tilt.pin(families, key, strength, self._pins)[:, : len(replicates)])
        return position[: len(replicates)], states

    def sides(self, group: Group, families: Some, row: NDArray[np.int64]) -> NDArray[np.uint16]:
        """Return some families' sides[family, batch, row[locus], slot of the whole family], as in `Drop.given`.

        They are those of the prepared replicates. A row of -1 leaves a locus out.
        """
        keys, first_slots = group.keys[families], 2 * group.whole_rows[families, 0]
        sides = np.zeros((len(keys), len(self._pins.lanes), row.max() + 1, 2 * len(group.whole)), np.uint16)
        crossovers = self._own_crossovers.get(group, self._crossovers)
        run_meioses(crossovers, self._pins, keys, first_slots, group.descent.meiosis, row, sides)
        return sides

    def meioses(self, group: Group, loci: Loci, replicates: range) -> Iterator[NDArray[np.uint8]]:
        sides, first = self.sides(group, slice(0, 1), loci.position)[0], (replicates.start - self._pins.first) // LANES
        return (unpacked(group, own) for own in sides[first : first - (-len(replicates) // LANES)])

    def through(self, group: Group, families: Some, block: FamilyBlock) -> Drop:
        given = self.sides(group, families, self._loci.marker)
        return super().through(group, families, block)._replace(given=given, given_from=self._pins.first)
