"""Measure which meioses a likelihood ratio's block needs, by trying small blocks with and without each.

Stakes miss a meiosis that matters only by letting another turn, as a spouse's does where both parents and the child
are heterozygous.
"""

from collections.abc import Iterator

import numpy as np

from scanner.inheritance.sampling.block_mean import BlockMean, Floats
from scanner.inheritance.sampling.blocks import Neighbourhoods, block_of, turning

_BITS = 10
_LEAST_GAIN = 0.01  # of a whole probe, for its slots to be tried one by one


def _probes(family: Neighbourhoods, rng: np.random.Generator) -> Iterator[list[int]]:
    """Yield lists of slots: each sibship's, and each parent's own with those that they pass on."""
    for parents in dict.fromkeys(family.parents[person] for person in family.people):
        sibs = [child for child in family.children[parents[0]] if family.parents[child] == parents]
        yield [slot for child in rng.permutation(sibs) for slot in family.meioses[child]]
    for person in family.people:
        if passed := family.passed[person]:
            yield [*family.meioses[person], *rng.permutation(passed).tolist()]


def _change(one: Floats, other: Floats) -> float:
    return float(np.max(np.abs(one - other) / np.maximum(np.maximum(one, other), 1e-300)))


def gains_of(mean: BlockMean) -> Floats:
    """Return the gains[slot]: the largest share by which any position's mean changes if a probe lacks the slot."""
    unseen, plain = mean.chain.unseen, mean.over_none()

    def over(slots: list[int]) -> Floats:
        return mean.over(block_of([turning([slot]) for slot in slots])) if slots else plain

    gains = np.zeros(len(unseen))
    for probe in _probes(mean.chain.blocks, mean.rng):
        slots = [slot for slot in probe if not unseen[slot]][:_BITS]
        if _change(whole := over(slots), plain) > _LEAST_GAIN:
            for slot in slots:
                gains[slot] = max(gains[slot], _change(whole, over([other for other in slots if other != slot])))
    return gains
