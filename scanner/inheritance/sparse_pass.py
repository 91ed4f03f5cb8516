"""The forward-backward pass over the possible states only: for observed data, and for large families' replicates."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.emission_program import route_genes
from scanner.inheritance.jit import inline, kernel, lean_routine
from scanner.inheritance.plan import Routing
from scanner.inheritance.sparse_chain import Chain, advance, carry, no_message, weigh


class Readout(NamedTuple):
    """What to average over each family's posterior. The means fill rows in this order."""

    tables: NDArray[np.float64]  # [family, table, state]
    classes: NDArray[np.int32]  # [family, partition, state]: the row that gains the state's probability
    # Where tables of IBD sharing would be too large, it is worked out state by state. The rows from
    # `first_sharing_row` (-1 for none) are then the three `measures`[i, j], for j <= i, and
    # the square of each weighted sum of π.
    first_sharing_row: int
    weights: NDArray[np.float64]  # [family, sum, i, j]
    offsets: NDArray[np.float64]  # [family, sum]


class Sharing(NamedTuple):
    """Scratch space for sharing state by state."""

    genes: NDArray[np.int64]
    now: NDArray[np.float64]  # [measure, i, j] in the state in hand
    mean: NDArray[np.float64]
    since: NDArray[np.float64]  # [i]: the probability that had passed when row i was last set
    partial: NDArray[np.float64]  # [i + 1, sum]: the weighted sums over rows up to i


def measures(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any]:
    """What people with founder genes a, b and c, d share: π, whether both genes, and whether any."""
    pi = 0.5 * (a == c) + 0.5 * (a == d) + 0.5 * (b == c) + 0.5 * (b == d)
    return pi, ((a == c) & (b == d)) | ((a == d) & (b == c)), pi > 0


_measures = inline(measures)


def new_sharing(people: int, sums: int) -> Sharing:
    now, mean = np.zeros((2, 3, people, people))
    return Sharing(np.zeros(2 * people, np.int64), now, mean, np.zeros(people), np.zeros((people + 1, sums)))


@inline
def _credit(sharing: Sharing, first: int, passed: float) -> None:
    for i in range(first, len(sharing.since)):
        held, sharing.since[i] = passed - sharing.since[i], passed
        for measure in range(3):
            for j in range(i + 1):
                sharing.mean[measure, i, j] += held * sharing.now[measure, i, j]


@lean_routine
def _mean_sharing(
    routing: Routing,
    states: NDArray[np.int32],
    posterior: NDArray[np.float64],
    weights: NDArray[np.float64],
    offsets: NDArray[np.float64],
    sharing: Sharing,
    means: NDArray[np.float64],
) -> None:
    """Neighbours in the search's order differ only in their last people, so only those rows are redone."""
    genes, people, passed = sharing.genes, len(sharing.since), 0.0
    squares = 3 * people * people
    for i in range(people):
        sharing.since[i] = 0
    for k in range(len(states)):
        slot, changed = 0, states[k] ^ states[k - 1]
        while k and not changed & routing.bit[slot]:
            slot += 1
        _credit(sharing, slot // 2, passed)
        route_genes(routing, states[k], slot, genes)
        for i in range(slot // 2, people):
            a, b = genes[2 * i], genes[2 * i + 1]
            for j in range(i + 1):
                shared = _measures(a, b, genes[2 * j], genes[2 * j + 1])
                sharing.now[0, i, j], sharing.now[1, i, j], sharing.now[2, i, j] = shared
            for s in range(len(offsets)):
                total = sharing.partial[i, s]
                for j in range(i + 1):
                    total += weights[s, i, j] * sharing.now[0, i, j]
                sharing.partial[i + 1, s] = total
        for s in range(len(offsets)):
            total = offsets[s] + sharing.partial[people, s]
            means[squares + s] += posterior[k] * total * total
        passed += posterior[k]
    _credit(sharing, 0, passed)
    for kind in range(3):
        for i in range(people):
            for j in range(people):
                means[(kind * people + i) * people + j], sharing.mean[kind, i, j] = sharing.mean[kind, i, j], 0


@lean_routine
def _read(
    readout: Readout, family: int, states: NDArray[np.int32], posterior: NDArray[np.float64], means: NDArray[np.float64]
) -> None:
    for table in range(readout.tables.shape[1]):
        total = 0.0
        for i in range(len(states)):
            total += posterior[i] * readout.tables[family, table, states[i]]
        means[table] = total
    for partition in range(readout.classes.shape[1]):
        for i in range(len(states)):
            means[readout.classes[family, partition, states[i]]] += posterior[i]


@kernel
def forward_backward(
    chain: Chain,
    position: NDArray[np.int64],
    calls: NDArray[np.int16],
    readout: Readout,
    sharing: Sharing,
    means: NDArray[np.float64],
    entropy: NDArray[np.float64],
) -> int:
    """From calls[family, marker, person, 2], fill means[family, position, row], which start at 0.

    Adds the posteriors' entropies to entropy[position] unless that is empty. Returns -1, or the
    number of a family whose calls are impossible.
    """
    last = len(position) - 1
    for family in range(len(calls)):
        kept = [no_message()]
        later_states, later = kept[0].states, kept[0].forward
        for locus in range(last, -1, -1):
            if kept[-1].locus < locus:
                advance(chain, calls[family], kept, locus)
            message = kept.pop()
            states, at = message.states, position[locus]
            if len(states) == 0:
                return family
            backward, posterior = np.empty(len(states)), chain.likelihoods[: len(states)]
            # Beyond the last locus, the interval before the first serves as one of θ = ½.
            carry(chain, locus + 1 if locus < last else 0, later_states, later, states, backward)
            if at >= 0:
                weigh(message.forward, backward, posterior)
                if not posterior[0] >= 0:
                    return family
                _read(readout, family, states, posterior, means[family, at])
                if readout.first_sharing_row >= 0:
                    rows = means[family, at, readout.first_sharing_row :]
                    _mean_sharing(
                        chain.routing,
                        states,
                        posterior,
                        readout.weights[family],
                        readout.offsets[family],
                        sharing,
                        rows,
                    )
                for i in range(len(states) if len(entropy) else 0):
                    if posterior[i] > 1e-18:
                        entropy[at] -= posterior[i] * np.log(posterior[i])
            weigh(backward, message.emission, backward)
            later_states, later = states, backward
    return -1
