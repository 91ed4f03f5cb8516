"""A large family's sharing terms as sparse matrices on its pairs' d = π̂ − 2Φ, and on the squares of those."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads scipy.sparse when it is first used, which only large families do
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.kinship import fraternity, kinship
from scanner.inheritance.mistyping.model import haploid
from scanner.inheritance.null_inheritance import null_variance
from scanner.inheritance.pairwise.piece_pass import PIECE_MEASURES
from scanner.inheritance.plan import Plan
from scanner.inheritance.summing.slots import ONLY, placed_slots
from scanner.inheritance.terms import PairTerms, SharingTerms, Terms

PER_PAIR = len(PIECE_MEASURES)  # columns


class PairMatrices(NamedTuple):
    """A large family's terms as sparse matrices on d, its pairs' posterior sharing less the null mean.

    A term's mean is offset + linear·d + squared·d². A column is PER_PAIR × pair + measure.
    """

    linear: Any  # [term, column]
    squared: Any
    offsets: NDArray[np.float64]  # [term]
    slots: NDArray[np.int64]  # [term, (for the mean, for its square)]
    # [term]: 0, or for a shortfall the null variance of its s = linear·d if markers were fully informative. Its mean is
    # squared·d² − s², and a term of its own, as many further on as it has `companions`, takes off the posterior means
    # of those squares. Both are to be scaled so that squared·d² has that variance as its mean under such markers.
    informed: NDArray[np.float64]
    companions: NDArray[np.int64]


def _square_by_sharing(plan: Plan, pairs: NDArray[np.int64], mean: NDArray[np.float64]) -> dict[str, Any]:
    """Return the slopes[pair] of d² on each measure of a piece, given the null mean[pair] of π.

    If neither of a pair is inbred, d² is exactly linear in π and in sharing both genes, which spares them a table.
    """
    is_male = haploid(plan.pedigree, plan.x_linked)[pairs]
    is_inbred = ((np.diag(kinship(plan.pedigree, plan.x_linked))[pairs] > 0.5) & (is_male == 0)).any(axis=1)
    may_share_both = (fraternity(plan.pedigree)[*pairs.T] > 0) & ~is_male.any(axis=1)
    return {
        "pi": ~is_inbred * (1 + is_male).prod(axis=1) / 2 - 2 * mean,
        "both": (may_share_both & ~is_inbred) / 2,
        "square": 1.0 * is_inbred,
    }


def pair_matrices(group: Group, pairs: NDArray[np.int64], terms: Sequence[tuple[Terms, int]]) -> PairMatrices:
    """Convert a large family's sharing terms to matrices with a column for each measure of pairs[pair, (i, j)].

    Each of the `terms` comes with its tally's first slot. A pair that is not among `pairs` has a d of 0.
    """
    plan, columns = group.plan, PER_PAIR * len(pairs)
    number = np.full((len(plan.pedigree),) * 2, -1)
    number[*pairs.T] = np.arange(len(pairs))
    expected = {"pi": 2 * kinship(plan.pedigree, plan.x_linked), "both": fraternity(plan.pedigree)} if terms else {}
    parts = []

    def add(linear: Any, squared: Any, offsets: Any, slots: NDArray[np.int64], informed: Any = 0.0) -> None:
        linear, squared = (
            scipy.sparse.csr_array((len(slots), columns)) if own is None else own for own in (linear, squared)
        )
        offsets, informed = offsets + np.zeros(len(slots)), informed + np.zeros(len(slots))
        parts.append(PairMatrices(linear, squared, offsets, slots, informed, len(slots) * (informed > 0)))

    def columns_of(own: NDArray[np.int64], measure: str, scale: Any = 1.0) -> Any:
        """Return a sparse matrix[pair, column] with each pair's `scale` in its column for this measure."""
        scale = scale * (number[*own.T] >= 0)
        known = np.flatnonzero(scale)
        places = known, PER_PAIR * number[*own[known].T] + PIECE_MEASURES.index(measure)
        return scipy.sparse.csr_array((scale[known], places), shape=(len(own), columns))

    add(None, None, 0.0, np.empty((0, 2), np.int64))
    for block, first in terms:
        assert isinstance(block, SharingTerms | PairTerms)
        slots, prior = placed_slots(block, first)[0], expected[block.measure][*block.pairs.T]
        if isinstance(block, SharingTerms):
            weights, offsets = (own[0] for own in block.of(ONLY))
            linear = scipy.sparse.csr_array(weights) @ columns_of(block.pairs, block.measure)
            if block.shortfall:
                add(linear, linear**2, 0.0, slots, np.array([null_variance(plan, block.pairs, own) for own in weights]))
                slopes = (
                    columns_of(block.pairs, *each) for each in _square_by_sharing(plan, block.pairs, prior).items()
                )
                add(scipy.sparse.csr_array(-(weights**2)) @ sum(slopes, next(slopes)), None, 0.0, slots)
            else:
                add(linear, None, offsets + weights @ prior, slots)
            continue
        each, own = columns_of(block.pairs, block.measure, block.weights), np.flatnonzero(slots[:, 0] >= 0)
        add(each[own], None, (block.weights * prior)[own] * (not block.centred), slots[own] * [1, 0] - [0, 1])
        for slot in np.unique(slots[slots[:, 1] >= 0, 1]):  # one term for all the squares that go to it
            assert block.centred
            add(None, scipy.sparse.csr_array(1.0 * (slots[None, :, 1] == slot)) @ each**2, 0.0, np.array([[slot, -1]]))
    linear, squared, *rest = zip(*parts, strict=True)
    return PairMatrices(
        scipy.sparse.vstack(linear, "csc"), scipy.sparse.vstack(squared, "csc"), *map(np.concatenate, rest)
    )
