"""A large family's sharing terms as sparse matrices on its pairs' d = π̂ − 2Φ, and on the squares of those."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scanner.inheritance.groups import Group
from scanner.inheritance.kinship import fraternity, kinship
from scanner.inheritance.measures import MEASURE_NAMES, MEASURES, Measure
from scanner.inheritance.mistyping.model import haploid
from scanner.inheritance.null_inheritance import null_variance
from scanner.inheritance.plan import Plan
from scanner.inheritance.summing.slots import ONLY, placed_slots
from scanner.inheritance.terms import PairTerms, SharingTerms, Terms


class PairMatrices(NamedTuple):
    """A term's mean is offset + linear·d + squared·d². A column is MEASURES × pair + measure."""

    linear: Any  # [term, column]
    squared: Any
    offsets: NDArray[np.float64]  # [term]
    slots: NDArray[np.int64]  # [term, (for the mean, for its square)]
    # [term]: 0, or for a shortfall the null variance of its s = linear·d if markers were fully informative. Its mean is
    # squared·d² − s², and a term of its own, as many further on as it has `companions`, takes off the posterior means
    # of those squares. Both are to be scaled so that squared·d² has that variance as its mean under such markers.
    informed: NDArray[np.float64]
    companions: NDArray[np.int64]


def _square_by_sharing(plan: Plan, pairs: NDArray[np.int64], mean: NDArray[np.float64]) -> dict[Measure, Any]:
    """[pair]: the slopes of d² on π and on sharing both genes. Without inbreeding, d² is just such a function."""
    is_male = haploid(plan.pedigree, plan.x_linked)[pairs]
    step = np.where(pairs[:, 0] == pairs[:, 1], 3, (1 + is_male).prod(axis=1) / 2)
    return {"pi": step - 2 * mean, "both": (fraternity(plan.pedigree)[*pairs.T] > 0) * ~is_male.any(axis=1) / 2}


def pair_matrices(group: Group, pairs: NDArray[np.int64], terms: Sequence[tuple[Terms, int]]) -> PairMatrices:
    """`terms` come with their tally's first slot. A pair that is not among `pairs` has a d of 0."""
    plan, columns = group.plan, MEASURES * len(pairs)
    number = np.full((len(plan.pedigree),) * 2, -1)
    number[*pairs.T] = np.arange(len(pairs))
    expected = {"pi": 2 * kinship(plan.pedigree, plan.x_linked), "both": fraternity(plan.pedigree)} if terms else {}
    parts = []

    def add(linear: Any, squared: Any, offsets: Any, slots: NDArray[np.int64], informed: Any = 0.0) -> None:
        linear, squared = (sparse.csr_array((len(slots), columns)) if own is None else own for own in (linear, squared))
        offsets, informed = offsets + np.zeros(len(slots)), informed + np.zeros(len(slots))
        parts.append(PairMatrices(linear, squared, offsets, slots, informed, len(slots) * (informed > 0)))

    def columns_of(own: NDArray[np.int64], measure: Measure, scale: Any = 1.0) -> Any:
        """[pair, column]"""
        scale = scale * (number[*own.T] >= 0)
        known = np.flatnonzero(scale)
        places = known, MEASURES * number[*own[known].T] + MEASURE_NAMES.index(measure)
        return sparse.csr_array((scale[known], places), shape=(len(own), columns))

    add(None, None, 0.0, np.empty((0, 2), np.int64))
    for block, first in terms:
        assert isinstance(block, SharingTerms | PairTerms)
        slots, prior = placed_slots(block, first)[0], expected[block.measure][*block.pairs.T]
        if isinstance(block, SharingTerms):
            weights, offsets = (own[0] for own in block.of(ONLY))
            linear = sparse.csr_array(weights) @ columns_of(block.pairs, block.measure)
            if block.shortfall:
                add(linear, linear**2, 0.0, slots, np.array([null_variance(plan, block.pairs, own) for own in weights]))
                slopes = (
                    columns_of(block.pairs, *each) for each in _square_by_sharing(plan, block.pairs, prior).items()
                )
                add(sparse.csr_array(-(weights**2)) @ (next(slopes) + next(slopes)), None, 0.0, slots)
            else:
                add(linear, None, offsets + weights @ prior, slots)
            continue
        each, own = columns_of(block.pairs, block.measure, block.weights), np.flatnonzero(slots[:, 0] >= 0)
        add(each[own], None, (block.weights * prior)[own] * (not block.centred), slots[own] * [1, 0] - [0, 1])
        for slot in np.unique(slots[slots[:, 1] >= 0, 1]):  # one term for all the squares that go to it
            assert block.centred
            add(None, sparse.csr_array(1.0 * (slots[None, :, 1] == slot)) @ each**2, 0.0, np.array([[slot, -1]]))
    linear, squared, *rest = zip(*parts, strict=True)
    return PairMatrices(sparse.vstack(linear, "csc"), sparse.vstack(squared, "csc"), *map(np.concatenate, rest))
