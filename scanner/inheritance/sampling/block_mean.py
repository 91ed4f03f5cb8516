"""A likelihood ratio's mean over one block, given the rest of a chain's present state."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.sampling.blocks import Block
from scanner.inheritance.sampling.chain import Chain
from scanner.inheritance.sampling.stretches import Stretch

Floats = NDArray[np.float64]
Ratio = Callable[[NDArray[Any]], Floats]  # from meioses[case, slot], or their chances of 1, to ratios[case, 1]


def thinned(chances: Floats, count: int, rng: np.random.Generator) -> tuple[NDArray[np.int64], Floats]:
    """Pick up to `count` states, with weights whose expectation is chances[state], by priority sampling."""
    states = np.flatnonzero(chances > 1e-30)
    if len(states) <= count:
        return states, chances[states]
    claims = np.cbrt(chances[states].astype(np.float32))  # rare states get far more than their share
    ranks = claims / (1 - rng.random(len(states)))
    order = np.argpartition(-ranks, count)
    kept = order[:count]
    return states[kept], chances[states[kept]] * np.maximum(ranks[order[count]] / claims[kept], 1)


class BlockMean(NamedTuple):
    """Averages a ratio over any block, at the positions of one stretch."""

    chain: Chain
    ratio: Ratio
    stretch: Stretch
    loci: NDArray[np.int64]  # of the positions
    chances: Floats  # [position, slot]: the chain's smoothed meioses
    states: int  # of a block, at which the ratio is found
    rng: np.random.Generator

    def _meioses(self, singles: NDArray[np.int64] | list[int]) -> Floats:
        """Return the meioses[position, slot] around a block that turns each of `singles` by itself.

        The others stay smoothed, but for an untyped parent's, whose chances hold only for the block's present state.
        """
        as_drawn = self.chain.from_untyped & ~self.chain.unseen
        as_drawn[singles] = True
        return np.where(as_drawn, self.chain.state.meioses[self.loci], self.chances)

    def over_none(self) -> Floats:
        """Return the means[position] for an empty block."""
        return self.ratio(self._meioses([]))[:, 0]

    def over(self, block: Block, suspects: Sequence[int] = ()) -> Floats:
        """Return the means[position], allowing for wrong calls in each of the `suspects`."""
        posterior = self.chain.posterior(block, self.stretch, suspects)[self.loci - self.stretch.loci.start]
        states, weights = zip(*(thinned(own, self.states, self.rng) for own in posterior), strict=True)
        position, widths = np.arange(len(states)).repeat([len(own) for own in states]), np.diff(block.edges)
        cases = self._meioses(block.slots[block.edges[:-1][widths == 1]])[position]
        is_turned = np.concatenate(states)[:, None] & block.strides.repeat(widths) > 0
        cases[:, block.slots] = np.abs(cases[:, block.slots] - is_turned)
        return np.bincount(position, np.concatenate(weights) * self.ratio(cases)[:, 0]).astype(float)
