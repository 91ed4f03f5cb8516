"""What a linkage test asks of the engine.

A term is a function of one family's inheritance state. At each position the engine takes its
posterior mean, adds that to one numbered slot, and adds its square to another (-1 for neither).
Families that name the same slot are summed; a test that needs them apart gives each its own.

A large family's states cannot be listed, so it takes only `SharingTerms`, `PairTerms` and `SampledTerms`.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scanner.inheritance import LANES
from scanner.inheritance.groups import Group, Some
from scanner.inheritance.kinship import kinship
from scanner.inheritance.measures import Measure

T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms:
    """Some terms for each family of a group, with the slots that take each term's mean and the mean's square."""

    group: Group
    slot: ArrayLike = -1  # broadcast to [family, term]
    square_slot: ArrayLike = -1

    @property
    def count(self) -> int:
        """The number of terms in each family."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class StateTerms(Terms):
    """Terms that are given as a table of their values in every state."""

    values: NDArray[np.float64]  # [family, term, state]

    @property
    def count(self) -> int:
        return self.values.shape[1]


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassTerms(Terms):
    """Term k is 1 in the states of class k, so that its mean is the probability of that class."""

    classes: NDArray[np.int32]  # [family, state]

    @property
    def count(self) -> int:
        return int(self.classes.max()) + 1


@dataclass(frozen=True, eq=False, kw_only=True)
class SharingTerms(Terms):
    """s = offset + Σ weight · π, where π is half the number of matches between a pair's genes."""

    pairs: NDArray[np.int64]  # [pair, (i, j)] with j <= i
    weights: NDArray[np.float64]  # [family or 1, term, pair]
    offsets: ArrayLike = 0.0  # broadcast to [family, term]
    measure: Measure = "pi"  # or, in place of π, 1 if the pair shares both genes, or any
    shortfall: bool = False  # in place of s, E(s²) − s², with E taken without marker data
    centred: bool = False  # the offsets are those that give s a mean of 0, as from `centred_terms`

    @property
    def count(self) -> int:
        return self.weights.shape[1]

    def of(self, families: Some) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return some families' weights[family or 1, term, pair] and offsets[family, term]."""
        offsets = np.broadcast_to(self.offsets, (len(self.group), self.count))
        return self.weights if len(self.weights) == 1 else self.weights[families], offsets[families]


@dataclass(frozen=True, eq=False, kw_only=True)
class PairTerms(Terms):
    """In a large family, a term for each pair: a weight times its sharing, less its null mean if `centred`."""

    pairs: NDArray[np.int64]  # [pair, (i, j)] with j <= i
    weights: NDArray[np.float64]  # [pair]
    measure: Measure = "pi"
    centred: bool = False

    @property
    def count(self) -> int:
        return len(self.pairs)


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledTerms(Terms):
    """In a large family, functions of the whole inheritance vector, which are averaged over a sample of them."""

    # From meioses[case, slot], which are 1 where a slot takes the parent's maternal gene, to values[case, term].
    function: Callable[[NDArray[Any]], NDArray[np.float64]]
    terms: int = 1
    takes_chances: bool = False  # the meioses may then be probabilities, over which the function averages
    # From the terms' means[..., term] to a number like the family's LOD, on which the chains should agree.
    lod: Callable[[NDArray[np.float64]], NDArray[np.float64]]

    @property
    def count(self) -> int:
        return self.terms


def each_pair(
    group: Group,
    pairs: NDArray[np.int64],
    weights: NDArray[Any],
    slot: ArrayLike = -1,
    square_slot: ArrayLike = -1,
    measure: Measure = "pi",
    centred: bool = True,
) -> Terms:
    """Return one term for each pair: weights[family or 1, pair] times the pair's sharing.

    If `centred`, the sharing's mean without linkage is subtracted, which is possible only for π.
    """
    slots: Any = {"slot": slot, "square_slot": square_slot}
    if group.is_large:
        return PairTerms(group=group, pairs=pairs, weights=weights[0], measure=measure, centred=centred, **slots)
    apart = weights[:, :, None] * np.eye(len(pairs))
    if centred:
        return centred_terms(group, pairs, apart, **slots)
    return SharingTerms(group=group, pairs=pairs, weights=apart, measure=measure, **slots)


def centred_terms(
    group: Group,
    pairs: NDArray[np.int64],
    weights: NDArray[np.float64],
    slot: ArrayLike = -1,
    square_slot: ArrayLike = -1,
    shortfall: bool = False,
) -> SharingTerms:
    """Return the terms s = Σ weights[family, term, pair] × (π − 2Φ), which have mean 0 without linkage.

    A term whose weights are all 0 fills no slot.
    """
    slot, square_slot = (np.where(weights.any(axis=2), slots, -1) for slots in (slot, square_slot))
    offsets = -2 * weights @ kinship(group.plan.pedigree, group.plan.x_linked)[pairs[:, 0], pairs[:, 1]]
    return SharingTerms(
        group=group,
        pairs=pairs,
        weights=weights,
        offsets=offsets,
        slot=slot,
        square_slot=square_slot,
        shortfall=shortfall,
        centred=True,
    )


@dataclass(eq=False)
class Tally:
    """Terms and the number of slots that they fill. Tests that hold the same tally share the work."""

    slots: int = 0
    terms: list[Terms] = field(default_factory=list)

    @property
    def is_approximate(self) -> bool:
        """Whether any family is too large for the exact passes."""
        return any(terms.group.is_large for terms in self.terms)

    @property
    def is_sampled(self) -> bool:
        return any(isinstance(terms, SampledTerms) for terms in self.terms)

    def new_slots(self, *shape: int) -> NDArray[np.int64]:
        """Reserve further slots, and return their numbers in an array of this shape."""
        numbers = self.slots + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.slots += numbers.size
        return numbers


@dataclass(eq=False)
class Totals:
    """One tally's slots, from `first` on, in values[batch, slot, row, lane].

    A test works on each (batch, row, lane) by itself. In replicates they are float32, a row is a
    position and a lane a replicate; for the observed data they are float64 and run through the positions.
    """

    values: NDArray[Any]
    first: int
    _fits: dict[Hashable, Any] = field(default_factory=dict)

    def fitted(self, fit: Callable[..., T], *arguments: Hashable) -> T:
        """Return `fit(self, *arguments)`, which is computed once however many statistics and tests ask."""
        if (fit, arguments) not in self._fits:
            self._fits[fit, arguments] = fit(self, *arguments)
        return self._fits[fit, arguments]

    def slot(self, number: int) -> NDArray[Any]:
        """Return the values[batch, row, lane] of one of the tally's slots, which it numbers from 0."""
        return self.values[:, self.first + number]

    def new_result(self, *leading: int) -> NDArray[np.float64]:
        """Return an uninitialised array[*leading, batch, row, lane] for a test to fill."""
        return np.empty((*leading, len(self.values), *self.values.shape[2:]))


def in_lanes(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Reshape the observed values[..., position] to [..., row, lane], repeating the last position in spare lanes."""
    positions = values.shape[-1]
    padded = values[..., np.minimum(np.arange(positions + -positions % LANES), positions - 1)]
    return np.ascontiguousarray(padded).reshape(*values.shape[:-1], padded.shape[-1] // LANES, LANES)
