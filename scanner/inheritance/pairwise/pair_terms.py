"""A large family's sharing terms as sparse matrices on its pairs' d = π̂ − 2Φ, and on the squares of those."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scanner.inheritance.groups import Group
from scanner.inheritance.kinship import fraternity, kinship
from scanner.inheritance.measures import MEASURE_NAMES, MEASURES
from scanner.inheritance.null_inheritance import null_variance
from scanner.inheritance.summing.slots import ONLY, placed_slots
from scanner.inheritance.terms import PairTerms, SharingTerms, Terms


class PairMatrices(NamedTuple):
    """A term's mean is offset + linear·d + squared·d². A column is MEASURES × pair + measure."""

    linear: Any  # [term, column]
    squared: Any
    offsets: NDArray[np.float64]  # [term]
    slots: NDArray[np.int64]  # [term, (for the mean, for its square)]
    # [term]: 0, or for a shortfall the null variance of its s = linear·d if markers were fully informative. Its mean is
    # then squared·d² − s², once `squared` is scaled to have that variance as its mean under such markers.
    informed: NDArray[np.float64]


def pair_matrices(group: Group, pairs: NDArray[np.int64], terms: Sequence[tuple[Terms, int]]) -> PairMatrices:
    """`terms` come with their tally's first slot. A pair that is not among `pairs` has a d of 0."""
    plan, columns = group.plan, MEASURES * len(pairs)
    number = np.full((len(plan.pedigree),) * 2, -1)
    number[*pairs.T] = np.arange(len(pairs))
    expected = {"pi": 2 * kinship(plan.pedigree, plan.x_linked), "both": fraternity(plan.pedigree)} if terms else {}
    parts = []

    def add(linear: Any, squared: Any, offsets: Any, slots: NDArray[np.int64], informed: Any = 0.0) -> None:
        linear, squared = (sparse.csr_array((len(slots), columns)) if own is None else own for own in (linear, squared))
        parts.append(
            PairMatrices(linear, squared, offsets + np.zeros(len(slots)), slots, informed + np.zeros(len(slots)))
        )

    add(None, None, 0.0, np.empty((0, 2), np.int64))
    for block, first in terms:
        assert isinstance(block, SharingTerms | PairTerms)
        slots, prior = placed_slots(block, first)[0], expected[block.measure][*block.pairs.T]
        known = np.flatnonzero(number[*block.pairs.T] >= 0)
        places = known, MEASURES * number[*block.pairs[known].T] + MEASURE_NAMES.index(block.measure)
        column_of = sparse.csr_array((np.ones(len(known)), places), shape=(len(prior), columns))
        if isinstance(block, SharingTerms):
            weights, offsets = (own[0] for own in block.of(ONLY))
            linear = sparse.csr_array(weights) @ column_of
            if block.shortfall:
                add(linear, linear**2, 0.0, slots, np.array([null_variance(plan, block.pairs, own) for own in weights]))
            else:
                add(linear, None, offsets + weights @ prior, slots)
            continue
        each, own = sparse.diags_array(block.weights).tocsr() @ column_of, np.flatnonzero(slots[:, 0] >= 0)
        add(each[own], None, (block.weights * prior)[own] * (not block.centred), slots[own] * [1, 0] - [0, 1])
        for slot in np.unique(slots[slots[:, 1] >= 0, 1]):  # one term for all the squares that go to it
            assert block.centred
            add(None, sparse.csr_array(1.0 * (slots[None, :, 1] == slot)) @ each**2, 0.0, np.array([[slot, -1]]))
    linear, squared, *rest = zip(*parts, strict=True)
    return PairMatrices(sparse.vstack(linear, "csc"), sparse.vstack(squared, "csc"), *map(np.concatenate, rest))
