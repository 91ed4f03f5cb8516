"""What a chain's kernels read and write: the evidence, the state and their scratch space."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.sampling.gene_graph import Graph, Marker
from scanner.inheritance.simd.jit import inline


class Evidence(NamedTuple):
    """What stays fixed while a chain runs: one family's descent and calls, and the chromosome's map and frequencies."""

    origin: NDArray[np.int64]  # [slot], as in `Descent`
    sex: NDArray[np.int64]  # [slot]: 0 for a meiosis in a father, and otherwise 1
    tables: NDArray[np.int64]  # [slot]: which allele frequencies it has as a founder gene
    marker: NDArray[np.int64]  # [locus], as in `Loci`
    odds: NDArray[np.float64]  # [locus, sex] of a crossover since the locus before
    frequencies: NDArray[np.float64]  # [marker, table, allele from 1]
    # [marker, person, reading, 2]: the genotypes that a call may stand for, itself first. 0 is any genotype.
    readings: NDArray[np.int16]
    chances: NDArray[np.float64]  # [marker, person, reading] of the call, given each


class State(NamedTuple):
    """A chain's present values of all that it samples."""

    meioses: NDArray[np.uint8]  # [locus, slot]: 1 if it takes the parent's maternal gene
    # [locus, slot]: 1 if it is taken for a founder gene at this marker, because no inheritance found so far fits.
    loose: NDArray[np.uint8]
    genotypes: NDArray[np.int16]  # [marker, person, 2]: the reading of each call


class Work(NamedTuple):
    """The scratch space of a chain's kernels."""

    graph: Graph
    is_open: NDArray[np.uint8]  # [slot]
    forward: NDArray[np.float64]  # [locus × state]
    steps: NDArray[np.float64]  # [locus, each move's matrix of transitions in turn]
    rows: NDArray[np.float64]  # [3, state]
    values: NDArray[np.uint8]  # [locus mod 2, variant, entry of the block]: the meioses in each variant
    variant: NDArray[np.int64]  # [move]
    reached: NDArray[np.float64]  # [move]: the likelihood before it


@inline
def marker_at(evidence: Evidence, state: State, locus: int) -> Marker:
    number = evidence.marker[locus]
    return Marker(state.genotypes[number], evidence.frequencies[number], state.meioses[locus], state.loose[locus])
