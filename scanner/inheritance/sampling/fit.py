"""How well a chain's inheritance explains the calls, by which starts and chains are compared."""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.sampling.gene_graph import build, join, leave_loose
from scanner.inheritance.sampling.state import Evidence, State, Work, marker_at
from scanner.inheritance.simd.jit import lean_kernel

_LOOSE = np.log(1e-4)


@lean_kernel
def _log_likelihood(evidence: Evidence, state: State, slots: NDArray[np.int64], work: Work) -> float:
    total, graph = 0.0, work.graph
    for slot in slots:
        work.is_open[slot] = 1
    for locus in range(len(evidence.marker)):
        if evidence.marker[locus] >= 0:
            marker = marker_at(evidence, state, locus)
            build(graph, evidence.origin, evidence.tables, work.is_open, marker, -1)
            for slot in slots:
                factor = join(
                    graph, 0, slot, graph.gene[evidence.origin[slot] + marker.meioses[slot]], marker.frequencies
                )
                total += np.log(factor) if factor else _LOOSE + np.log(leave_loose(graph, 0, slot, marker.frequencies))
    for slot in slots:
        work.is_open[slot] = 0
    return total


def log_probability(evidence: Evidence, state: State, slots: NDArray[np.int64], work: Work) -> float:
    """Return ln P(calls, inheritance) for a chain's state, up to a constant.

    `slots` lists all the gene slots that are not a founder's own genes.
    """
    crossovers = np.log(evidence.odds[1:, evidence.sex][state.meioses[1:] != state.meioses[:-1]]).sum()
    is_read = (evidence.readings == state.genotypes[:, :, None]).all(axis=3)
    misread = np.log((evidence.chances * is_read).sum(axis=2)).sum()
    return float(_log_likelihood(evidence, state, slots, work) + crossovers + misread)
