"""The tilt of a family whose states cannot be listed, toward linkage under a disease model.

The meioses are drawn in turn from their distribution given the phenotypes, which multiplies the chance of an
inheritance by the model's likelihood ratio. A weaker tilt moves the disease locus away, or unlinks it at times.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.plan import NO_MEIOSIS
from scanner.inheritance.simd.vector import LANES
from scanner.inheritance.tilting.meioses import Pins, unpacked, whole_slots


def uniform_rows(key: np.uint64, replicates: range, count: int) -> NDArray[np.float64]:
    """Return uniform random numbers[replicate, count], which depend only on the key and the replicate's number."""
    steps = -(-count // 4)  # a step of the counter gives four
    generator = np.random.Generator(np.random.Philox(key=int(key), counter=replicates.start * steps))
    return generator.random((len(replicates), 4 * steps))[:, :count]


class ModelTilt:
    """One large family's tilt toward a disease model, at a few strengths. Its methods are those of `StateTilt`."""

    def __init__(
        self,
        group: Group,
        ratio: Callable[[NDArray[Any]], NDArray[np.float64]],
        theta: NDArray[np.float64],
        linked: NDArray[np.float64],
    ) -> None:
        """`ratio` is the function of the family's `SampledTerms`, which gives the model's likelihood ratio.

        With the chance linked[strength] the disease locus lies at the recombination fraction theta[strength], and
        otherwise it is unlinked.
        """
        self.group, self._ratio, self._theta, self._linked = group, ratio, theta, linked
        self._own = np.flatnonzero(group.plan.descent.meiosis != NO_MEIOSIS)
        self.slots, self.is_tilted = whole_slots(group)[self._own], np.ones(1, bool)

    def pin(
        self, families: NDArray[np.int64], key: np.uint64, strength: NDArray[np.int64], pins: Pins
    ) -> NDArray[np.int32]:
        """Draw the family's meioses at the tilted position into `pins.sides`. The array of states returned is empty."""
        count, meioses = len(strength), len(self._own)
        uniform = uniform_rows(self.group.keys[0] ^ key, range(pins.first, pins.first + count), 2 * meioses + 1)
        chances = np.full((2, count, 2 * len(self.group.members)), 0.5)
        for number, slot in enumerate(self._own if len(families) else ()):
            chances[:, :, slot] = [[0], [1]]
            paternal, maternal = self._ratio(chances.reshape(2 * count, -1)).reshape(2, count)
            chances[:, :, slot] = uniform[:, number] * (paternal + maternal) < maternal
        theta = np.where(uniform[:, -1] < self._linked[strength], self._theta[strength], 0.5)
        sides = (chances[0][:, self._own] == 1) ^ (uniform[:, meioses:-1] < theta[:, None])
        for family in families:
            packed = sides.T.reshape(meioses, -1, LANES) @ (1 << np.arange(LANES))
            pins.sides[2 * self.group.whole_rows[family, 0] + self.slots] = packed
        return np.empty((0, count), np.int32)

    def add_log_ratios(self, families: NDArray[np.int64], sides: NDArray[np.uint16], sums: NDArray[np.float64]) -> None:
        for batch, packed in enumerate(sides[0]):
            meioses = unpacked(self.group, packed)
            cases, ratios = meioses.reshape(-1, meioses.shape[2]), {}
            for number, (theta, linked) in enumerate(zip(self._theta, self._linked, strict=True)):
                if theta not in ratios:
                    ratios[theta] = self._ratio(np.where(cases, 1 - theta, theta)).reshape(-1, LANES)
                with np.errstate(divide="ignore"):
                    sums[batch, number] += np.log(1 - linked + linked * ratios[theta])
