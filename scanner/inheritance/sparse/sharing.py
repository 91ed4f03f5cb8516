"""Posterior means of IBD sharing worked out state by state, for families whose tables would be too large."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.measures import MEASURES
from scanner.inheritance.plan import Routing, route_genes
from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, accumulate, aligned, load, select, splat, store


class Sharing(NamedTuple):
    """The scratch space of `mean_sharing`. Rows run over people j, or over weighted sums, in whole vectors."""

    wanted: int  # how many of the measures to average
    negligible: float  # the most that the states which are passed over may add up to
    genes: NDArray[np.int64]  # [slot]
    by_side: NDArray[np.uint32]  # [(paternal, maternal), j]
    now: NDArray[np.float64]  # [i, measure, j] in the state in hand
    mean: NDArray[np.float64]
    partners: NDArray[np.int64]  # [i]: how many j <= i have a weight, then which
    since: NDArray[np.float64]  # [i]: the probability that had passed when row i was last set
    partial: NDArray[np.float64]  # [i + 1, sum]: the weighted sums over rows up to i; then their mean squares


def whole_vectors(count: int) -> int:
    """Round a count up to a multiple of the 16 lanes."""
    return -(-count // LANES) * LANES


def new_sharing(weights: NDArray[np.float64], wanted: int, negligible: float) -> Sharing:
    """Allocate scratch space for weights[family, i, j, sum], to average the first `wanted` of the measures."""

    def zeros(*shape: int, dtype: type = np.float64) -> NDArray[Any]:
        array = aligned((*shape[:-1], whole_vectors(shape[-1]) // LANES), dtype)
        array[:] = 0
        return array.reshape(*shape[:-1], whole_vectors(shape[-1]))

    people, sums, weighted = weights.shape[1], weights.shape[3], weights.any(axis=(0, 3))
    partners = np.column_stack([weighted.sum(axis=1), np.argsort(~weighted, axis=1, kind="stable")])
    now, mean = zeros(2, people, MEASURES, people)
    by_side = zeros(2, people, dtype=np.uint32)
    genes, since = np.zeros(2 * people, np.int64), np.zeros(people)
    return Sharing(wanted, negligible, genes, by_side, now, mean, partners, since, zeros(people + 2, sums))


@inline
def _credit(sharing: Sharing, first: int, passed: float) -> None:
    """Add the rows of people from `first` on to the means, weighted by the probability passed since each was set."""
    since, vectors = unwrapped(sharing.since), sharing.now.shape[2] >> 4
    for i in range(first, len(since)):
        held, since[i] = passed - since[i], passed
        for start in range(i * MEASURES, i * MEASURES + sharing.wanted):
            for row in range(start * vectors, start * vectors + (i >> 4) + 1):
                accumulate(sharing.mean, row, held * load(sharing.now, row))


@inline
def _set_row(sharing: Sharing, i: int, weights: NDArray[np.float64]) -> None:
    """Work out what person i shares with each j <= i in the state in hand, and extend the weighted sums to row i."""
    genes, by_side, now = unwrapped(sharing.genes), unwrapped(sharing.by_side), unwrapped(sharing.now)
    a, b, vectors, half, one = genes[2 * i], genes[2 * i + 1], now.shape[2] >> 4, splat(0.5), splat(1.0)
    by_side[0, i], by_side[1, i] = a, b
    for vector in range((i >> 4) + 1):
        c, d, row = load(by_side, vector), load(by_side, vectors + vector), MEASURES * i * vectors + vector
        pi = select(c == a, half, 0) + select(d == a, half, 0) + select(c == b, half, 0) + select(d == b, half, 0)
        store(now, row, pi)
        if sharing.wanted > 1:
            store(now, row + vectors, select(((c == a) & (d == b)) | ((d == a) & (c == b)), one, 0))
            store(now, row + 2 * vectors, select(pi > 0, one, 0))
    sums = weights.shape[2] >> 4
    for vector in range(sums):
        total, partners = splat(0.0), unwrapped(sharing.partners)
        for k in range(partners[i, 0]):
            j = partners[i, 1 + k]
            total += load(weights, (i * len(weights) + j) * sums + vector) * now[i, 0, j]
        store(sharing.partial, (i + 1) * sums + vector, load(sharing.partial, i * sums + vector) + total)


@lean_routine
def mean_sharing(
    routing: Routing,
    states: NDArray[np.int32],
    posterior: NDArray[np.float64],
    weights: NDArray[np.float64],
    offsets: NDArray[np.float64],
    sharing: Sharing,
    means: NDArray[np.float64],
) -> None:
    """Average the pairs' sharing over posterior[k], the probability of states[k], into `means`, which starts at 0.

    It gets the means[measure, i, j <= i], flattened, and then the mean square of each offsets[s] + Σ weights[i, j, s]
    π. Neighbours in the search's order differ only in their last people, so only those rows are redone.
    """
    people, sums, passed, bit = len(sharing.since), weights.shape[2] >> 4, 0.0, unwrapped(routing.bit)
    for i in range(people):
        sharing.since[i] = 0
    for s in range(len(offsets)):
        sharing.partial[0, s], sharing.partial[people + 1, s] = offsets[s], 0
    least, former = sharing.negligible / len(states), -1
    for k in range(len(states)):
        if posterior[k] < least:
            continue
        slot = 0
        while former >= 0 and not (states[k] ^ former) & bit[slot]:
            slot += 1
        former = states[k]
        _credit(sharing, slot >> 1, passed)
        route_genes(routing, states[k], slot, sharing.genes)
        for i in range(slot >> 1, people):
            _set_row(sharing, i, weights)
        for row in range(people * sums, (people + 1) * sums):
            total = load(sharing.partial, row)
            accumulate(sharing.partial, row + sums, posterior[k] * total * total)
        passed += posterior[k]
    _credit(sharing, 0, passed)
    mean, means = unwrapped(sharing.mean), unwrapped(means)
    for measure in range(sharing.wanted):
        for i in range(people):
            for j in range(i + 1):
                means[(measure * people + i) * people + j], mean[i, measure, j] = mean[i, measure, j], 0
    for s in range(len(offsets)):
        means[MEASURES * people * people + s] = sharing.partial[people + 1, s]
