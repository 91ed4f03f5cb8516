"""Messages along a chromosome that hold only the possible states, in float64.

With informative markers nearly all states of a large family are impossible. Memory stays bounded
by keeping only some forward messages and recomputing the others.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import Loci
from scanner.inheritance.plan import Plan, Routing
from scanner.inheritance.simd.jit import inline, lean_routine, routine
from scanner.inheritance.sparse.crossing import Crossing, carry, new_crossing
from scanner.inheritance.sparse.mistyped import Mistyped, find_mistyped_support, new_mistyped
from scanner.inheritance.sparse.support import Search, find_support, new_search

KEPT_BYTES = 256 << 20  # of forward messages, beside about log2(loci) checkpoints
BYTES_PER_STATE = 20  # of a message


class Chain(NamedTuple):
    """What the sparse pass needs for one plan on one chromosome, with its scratch space."""

    routing: Routing
    crossing: Crossing
    marker: NDArray[np.int64]
    frequencies: NDArray[np.float64]  # [marker, frequency table and allele]
    kept_states: int
    no_calls: NDArray[np.int16]
    search: Search
    states: NDArray[np.int32]
    likelihoods: NDArray[np.float64]
    mistyped: Mistyped | None
    negligible: float = 0.0  # as in `Sharing`


class Message(NamedTuple):
    """The forward message at one locus, over the states that the locus's calls allow."""

    locus: int
    is_checkpoint: bool
    states: NDArray[np.int32]
    emission: NDArray[np.float64]  # or empty, in a checkpoint that has outlived its neighbours
    forward: NDArray[np.float64]  # P(state | markers up to and with this one)


def new_chain(plan: Plan, loci: Loci) -> Chain:
    """Gather what the sparse pass needs for one pedigree shape at these loci, with its scratch space."""
    tables = np.pad(loci.chromosome.frequency_tables(), [(0, 0), (0, 0), (0, 1)])  # two columns at least
    return Chain(
        plan.routing,
        new_crossing(plan, loci),
        loci.marker,
        np.ascontiguousarray(np.hstack(list(tables))),
        KEPT_BYTES // BYTES_PER_STATE,
        np.zeros((len(plan.pedigree), 2), np.int16),
        new_search(plan, tables.shape[2]),
        np.empty(plan.states, np.int32),
        np.empty(plan.states),
        new_mistyped(plan, loci.chromosome, tables.shape[2]),
    )


@lean_routine
def weigh(values: NDArray[np.float64], weights: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """Fill `out` with the product of two messages, scaled to sum to 1. It may be one of the inputs."""
    total = 0.0
    for i in range(len(values)):
        out[i] = values[i] * weights[i]
        total += out[i]
    scale = 1 / total
    for i in range(len(values)):
        out[i] *= scale


@inline
def _search(chain: Chain, mistyped: Mistyped | None, calls: NDArray[np.int16], marker: int) -> int:
    """Do the work of `search_marker`. `mistyped` is an argument so that numba drops its branch where it is None."""
    routing, frequencies, states, likelihoods = (
        chain.routing,
        chain.frequencies[marker],
        chain.states,
        chain.likelihoods,
    )
    if mistyped is not None and marker >= 0:
        found = find_mistyped_support(mistyped, marker, routing, calls, frequencies, chain.search, states, likelihoods)
        if found:
            return found
        calls = chain.no_calls
    return find_support(routing, calls, frequencies, chain.search, states, likelihoods)


@lean_routine
def search_marker(chain: Chain, calls: NDArray[np.int16], marker: int) -> int:
    """List the states that calls[person, 2] allow in `chain.states` and `chain.likelihoods`, and return how many."""
    return _search(chain, chain.mistyped, calls, marker)


@lean_routine
def search_locus(chain: Chain, calls: NDArray[np.int16], locus: int) -> int:
    """Run `search_marker` at a locus, given calls[marker, person, 2]. A locus without a marker allows all states."""
    marker = chain.marker[locus]
    return search_marker(chain, calls[marker] if marker >= 0 else chain.no_calls, marker)


@routine
def advance(chain: Chain, calls: NDArray[np.int16], kept: list[Any], target: int) -> None:
    """Extend the forward messages, which begin as `[no_message()]`, to locus `target`, given calls[marker, person, 2].

    When `kept` is full its messages go, except for checkpoints at a half, three quarters and so on of the way.
    """
    held, checkpoint = 0, (kept[-1].locus + target) // 2
    for locus in range(kept[-1].locus + 1, target + 1):
        before = kept[-1]
        states, emission = before.states, before.emission
        # Loci without markers share one list of all states.
        if chain.marker[locus] >= 0 or chain.marker[locus - 1] >= 0 or len(emission) == 0:
            found = search_locus(chain, calls, locus)
            states, emission = np.empty(found, np.int32), np.empty(found)
            for i in range(found):
                states[i], emission[i] = chain.states[i], chain.likelihoods[i]
        forward = np.empty(len(states))
        carry(chain.crossing, locus, before.states, before.forward, states, forward)
        weigh(forward, emission, forward)
        kept.append(Message(locus, locus >= checkpoint, states, emission, forward))
        if locus >= checkpoint:
            checkpoint = (locus + target + 1) // 2
        else:
            held += len(states)
        if held > chain.kept_states:
            held, length = 0, 0
            for i in range(len(kept) - 1):
                old = kept[i]
                if old.is_checkpoint:
                    kept[length] = Message(old.locus, True, old.states, np.empty(0), old.forward)
                    length += 1
            kept[length] = kept[-1]
            for _ in range(len(kept) - length - 1):
                kept.pop()


@routine
def no_message() -> Message:
    """Return the message that comes before the first locus.

    It holds only state 0, which the first interval's θ of ½ spreads evenly over all states.
    """
    states, ones = np.empty(1, np.int32), np.empty(1)
    states[0], ones[0] = 0, 1.0
    return Message(-1, True, states, np.empty(0), ones)
