"""Each meiosis's chances given all the others, which lets a sample count states that are too rare to be drawn.

A double crossover that a chain draws once in ten thousand sweeps can still decide a LOD, if it spares an affected
person from being a phenocopy. Averaging over one meiosis at a time is exact. Averaging over several at once takes their
rare turns to be independent, so the meioses that turn often are left as they were drawn. `averaging` is exact for those
that matter most.
"""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.sampling.gene_graph import build, join, part
from scanner.inheritance.sampling.state import Evidence, State, Work, marker_at
from scanner.inheritance.simd.jit import inline, lean_kernel

RARE = 0.1
_OPEN_AT_ONCE = 12


@inline
def _turning_odds(
    evidence: Evidence, state: State, locus: int, slots: NDArray[np.int64], work: Work, odds: NDArray[np.float64]
) -> None:
    """Fill odds[slot], for each of `slots`, with the factor by which turning that meiosis changes P(marker's calls)."""
    marker, graph = marker_at(evidence, state, locus), work.graph
    for slot in slots:
        work.is_open[slot] = 1 - marker.loose[slot]
    build(graph, evidence.origin, evidence.tables, work.is_open, marker, -1)
    for own, slot in enumerate(slots):  # those before it stay joined
        step = own
        for other in slots[own + 1 :]:
            if work.is_open[other]:
                join(graph, step, other, graph.gene[evidence.origin[other] + marker.meioses[other]], marker.frequencies)
                step += 1
        if work.is_open[slot]:
            now = graph.gene[evidence.origin[slot] + marker.meioses[slot]]
            turned = graph.gene[evidence.origin[slot] + 1 - marker.meioses[slot]]
            odds[slot] = join(graph, step, slot, turned, marker.frequencies)
            part(graph, step, step + 1)
            odds[slot] /= join(graph, step, slot, now, marker.frequencies)
            part(graph, own, step + 1)
            join(graph, own, slot, now, marker.frequencies)
        else:
            part(graph, own, step)
    for slot in slots:
        work.is_open[slot] = 0


@lean_kernel
def _fill_chances(
    evidence: Evidence, state: State, slots: NDArray[np.int64], work: Work, chances: NDArray[np.float64]
) -> None:
    """Fill chances[locus, slot], which must start as ones, with each meiosis's chance of 1 given all the others."""
    loci, forward = len(evidence.marker), work.forward
    for locus in range(loci):
        for first in range(0, len(slots) if evidence.marker[locus] >= 0 else 0, _OPEN_AT_ONCE):
            _turning_odds(evidence, state, locus, slots[first : first + _OPEN_AT_ONCE], work, chances[locus])
    for slot in slots:
        zero = one = 1.0
        for visit in range(2 * loci):  # forward and back
            locus = min(visit, 2 * loci - 1 - visit)
            turned, crossover = chances[locus, slot], evidence.odds[locus, evidence.sex[slot]]
            if visit == loci:
                zero = one = 1.0
            if visit < loci:
                zero, one = zero + crossover * one, one + crossover * zero
            else:
                chance = one * forward[2 * locus + 1]
                chances[locus, slot] = chance / (chance + zero * forward[2 * locus])
            zero, one = (zero * turned, one) if state.meioses[locus, slot] else (zero, one * turned)
            zero, one = zero / (zero + one), one / (zero + one)
            if visit < loci:
                forward[2 * locus], forward[2 * locus + 1] = zero, one
            else:
                zero, one = zero + crossover * one, one + crossover * zero


def smoothed(evidence: Evidence, state: State, slots: NDArray[np.int64], work: Work) -> NDArray[np.float64]:
    """Return the meioses[locus, slot], with those of `slots` that are nearly certain replaced by their chance of 1."""
    chances, meioses = np.ones(state.meioses.shape), state.meioses.astype(float)
    _fill_chances(evidence, state, slots, work, chances)
    own = chances[:, slots]
    meioses[:, slots] = np.where(np.minimum(own, 1 - own) < RARE, own, meioses[:, slots])
    return meioses
