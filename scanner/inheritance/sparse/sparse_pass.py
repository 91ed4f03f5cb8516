"""The forward-backward pass over the possible states only: for observed data, and for large families' replicates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import kernel, lean_routine
from scanner.inheritance.sparse.chain import Chain, advance, no_message, search_locus, weigh
from scanner.inheritance.sparse.crossing import carry
from scanner.inheritance.sparse.matches import Matches, add_matches
from scanner.inheritance.sparse.sharing import Sharing, mean_sharing


class Readout(NamedTuple):
    """What to average over each family's posterior. The means fill rows in this order.

    Arrays over families may have one entry for all.
    """

    tables: NDArray[np.float64]  # [family, table, state]
    classes: NDArray[np.int32]  # [family, partition, state]: the row that gains the state's probability
    first_sharing_row: int  # of what `mean_sharing` fills, or -1
    weights: NDArray[np.float64]  # [family, i, j, sum], in whole vectors
    offsets: NDArray[np.float64]  # [family, sum]


@lean_routine
def _read(
    readout: Readout, family: int, states: NDArray[np.int32], posterior: NDArray[np.float64], means: NDArray[np.float64]
) -> None:
    """Fill means[row] with one position's means of the tables, and add the probabilities of the classes."""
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
    matches: Matches,
) -> int:
    """From calls[family, marker, person, 2], fill means[family, position, row], which start at 0.

    Adds the posteriors' entropies to entropy[position] unless that is empty, and likewise to `matches.excess`.
    Returns -1, or the number of a family whose calls are impossible.
    """
    last = len(position) - 1
    for family in range(len(calls)):
        kept, own = [no_message()], min(family, len(readout.tables) - 1)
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
            carry(chain.crossing, locus + 1 if locus < last else 0, later_states, later, states, backward)
            if at >= 0:
                weigh(message.forward, backward, posterior)
                if not posterior[0] >= 0:
                    return family
                _read(readout, own, states, posterior, means[family, at])
                if readout.first_sharing_row >= 0:
                    rows = means[family, at, readout.first_sharing_row :]
                    weights, offsets = readout.weights[own], readout.offsets[own]
                    mean_sharing(chain.routing, states, posterior, weights, offsets, sharing, rows)
                if len(matches.excess):
                    add_matches(chain.routing, states, posterior, matches, family)
                for i in range(len(states) if len(entropy) else 0):
                    if posterior[i] > 1e-18:
                        entropy[at] -= posterior[i] * np.log(posterior[i])
            if len(message.emission) == 0:
                search_locus(chain, calls[family], locus)
            weigh(backward, message.emission if len(message.emission) else chain.likelihoods, backward)
            later_states, later = states, backward
    return -1
