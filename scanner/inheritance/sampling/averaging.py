"""A likelihood ratio's mean, taken exactly over the block of meioses that decides it.

The mean can rest on an inheritance that no chain draws in ten thousand sweeps, such as several crossovers that together
spare an affected person from being a phenocopy. So each state counts with the ratio's mean over a block, given all
other meioses. Any block gives the right mean in the long run, and a good one gives it at once.
"""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import Loci
from scanner.inheritance.sampling.block_mean import BlockMean, Floats, Ratio
from scanner.inheritance.sampling.blocks import Block
from scanner.inheritance.sampling.chain import Chain
from scanner.inheritance.sampling.claims import claims_of, deciding_block, suspects_of
from scanner.inheritance.sampling.effort import Effort
from scanner.inheritance.sampling.probes import gains_of
from scanner.inheritance.sampling.stretches import Stretch, stretches_of

# That a typed and an untyped parent's meiosis is given when its stake is found, since several may turn together.
_LEAST_CHANCE, _LEAST_CHANCE_UNTYPED = 0.001, 0.02
_LUCK = 0.3  # each chain's blocks differ a little, so that what a block misses can show as disagreement
_FEWEST_LOOKS = 4
_CLAIM_PER_GAIN = 20  # a measured gain outranks a stake, which may never be won


class _Place:
    """One stretch's block, and what it is chosen from."""

    def __init__(self, stretch: Stretch, care: float, known: Floats) -> None:
        self.stretch, self.care, (self.known, self.gains) = stretch, care, known
        self.stakes = self.known
        self.found: list[Floats] = []  # the stakes[slot] in single states
        self.block: Block | None = None
        self.suspects: list[int] = []  # whose wrong calls are averaged over
        self.every = 1  # of so many looks, one is counted


class Averager:
    """Estimates a likelihood ratio's mean at each position, from the states of one chain in one round.

    A meiosis's stake is how far the phenotypes move its chance of being 1. Blocks form around high stakes, and
    around the gains that `probes` measures.
    """

    def __init__(
        self,
        chain: Chain,
        loci: Loci,
        ratio: Ratio,
        effort: Effort,
        care: Floats,
        known: Floats,
        rng: np.random.Generator,
    ) -> None:
        """care[position] is the share of the effort that it needs. `known` are earlier rounds' `stakes`, or 0."""
        self._chain, self._ratio, self._effort, self._rng = chain, ratio, effort, rng
        self._analysed, slots = np.flatnonzero(loci.position >= 0), len(chain.from_untyped)
        stretches = stretches_of(loci, effort.margin)
        self._places = [
            _Place(stretch, care[stretch.positions].max(), own)
            for stretch, own in zip(stretches, np.broadcast_to(known, (len(stretches), 2, slots)), strict=True)
        ]
        self._luck, self._looks = effort.reach * rng.lognormal(sigma=_LUCK, size=(slots // 2, 3)), 0
        self._sums, self._counts = np.zeros((2, len(care)))
        self.left_out = np.zeros(len(care))  # [position]: the highest claim for which its block had no room

    @property
    def stakes(self) -> NDArray[np.float32]:
        """The stakes and gains[stretch, 2, slot] that are known so far."""
        return np.array([(place.stakes, place.gains) for place in self._places], np.float32)

    def means(self, earlier: Floats, weight: float) -> Floats:
        """Return the means[position], given the `earlier` rounds' means and their share of all sweeps.

        Where there is a block the earlier means are dropped, since a poorer block may have biased them.
        """
        weights = np.where(self._counts, weight, 1)
        for place in self._places:
            weights[place.stretch.positions] *= place.block is None
        return weights * earlier + (1 - weights) * self._sums / np.maximum(self._counts, 1)

    def look(self, chances: Floats) -> None:
        """Count the chain's present state, whose smoothed meioses are chances[position, slot]."""
        self._looks += 1
        values = self._ratio(chances)[:, 0]
        for place in (place for place in self._places if place.care):
            own, effort = place.stretch.positions, self._effort
            mean = BlockMean(
                self._chain, self._ratio, place.stretch, self._analysed[own], chances[own], effort.states, self._rng
            )
            if self._looks in effort.probed and values[own].max() >= effort.least_ratio:
                place.gains = np.maximum(place.gains, gains_of(mean))
            # Ever less often, so that the choice comes not to depend on the state.
            if self._looks.bit_count() == 1 and 2 * self._looks <= effort.looks:
                self._choose_block(place, chances)
            if self._looks % place.every == 0:
                found = mean.over(place.block, place.suspects) if place.block else values[own]
                self._sums[own] += place.every * found
                self._counts[own] += place.every

    def _stakes_at(self, chances: Floats) -> Floats:
        """Return the stakes[slot] at one position, given its chances[slot]."""
        slots, stakes, chances = self._chain.slots, np.zeros_like(chances), chances.copy()
        least = np.where(self._chain.from_untyped[slots], _LEAST_CHANCE_UNTYPED, _LEAST_CHANCE)
        chances[slots] = chances[slots].clip(least, 1 - least)
        if (whole := self._ratio(chances[None]).item()) > self._effort.least_ratio:
            cases = np.tile(chances, (len(slots), 1))
            cases[np.arange(len(slots)), slots] = 1
            stakes[slots] = chances[slots] * np.abs(self._ratio(cases)[:, 0] / whole - 1)
        return stakes * ~self._chain.unseen

    def _choose_block(self, place: _Place, chances: Floats) -> None:
        chain, positions, effort = self._chain, place.stretch.positions, self._effort
        place.found.append(np.max([self._stakes_at(chances[end]) for end in {positions.start, positions.stop - 1}], 0))
        place.stakes = np.max([place.known, np.mean(place.found, axis=0), place.gains], axis=0)
        if chain.doubts_calls:
            place.suspects = suspects_of(chain.blocks, place.stakes, chain.called(place.stretch))[: effort.suspects]
        length = place.stretch.length * (1 + len(place.suspects))
        bits = min(effort.bits, int(np.log2(effort.entries / length)))
        claims = claims_of(chain.blocks, place.stakes) + effort.far_claim * place.stakes.max()
        claims[:, :2] += _CLAIM_PER_GAIN * place.gains.reshape(-1, 2)
        place.block, left_out = deciding_block(chain.blocks, claims * self._luck, bits, chain.unseen)
        looks = place.care * effort.all_entries / (place.block.states * length) if place.block else effort.looks
        place.every = max(int(effort.looks / max(looks, _FEWEST_LOOKS)), 1)
        self.left_out[positions] = left_out / effort.reach
