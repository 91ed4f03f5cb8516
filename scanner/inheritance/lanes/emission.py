"""Run an emission program on one marker's calls in 16 lanes: replicates in float32, or families in float64."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.chances import look_up
from scanner.inheritance.lanes.emission_program import CLOSE, EXTEND, OPEN
from scanner.inheritance.simd.jit import inline
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, Vector, load, load_at, select, splat, store
from scanner.inheritance.sparse.support import fits

_ZERO, _ONE = np.float32(0), np.float32(1)


class Programs(NamedTuple):
    """The emission programs of some families on one chromosome, with the allele weights that they read."""

    code: NDArray[np.int32]  # emission programs, end to end
    start: NDArray[np.int64]  # [family, marker]: where its program starts
    members: NDArray[np.int64]
    # [frequency table and marker, allele from 1]: its frequency times the boost, in whole vectors
    weights: NDArray[np.float32]
    # [marker]: the effective number of alleles. One such factor for each typed person keeps likelihoods near 1.
    boost: NDArray[np.float32]
    errors: Any = None  # with `LaneErrors`, the code is of mistyped programs


class Scratch(NamedTuple):
    """The tables[row, lane] that a program's steps fill."""

    alleles: NDArray[np.uint32]
    steps: NDArray[np.float32]


class Emissions(NamedTuple):
    """The results of running a program on one marker, from which `emission` reads each state's likelihood."""

    steps: NDArray[np.float32]
    code: NDArray[np.int32]
    at: int  # where its states are listed


@inline
def allele_weight(programs: Programs, row: int, allele: Vector) -> Vector:
    """Return each lane's allele frequency times the marker's boost, from one row of `programs.weights`."""
    return look_up(programs.weights, row, allele, programs.weights.shape[1] > LANES)


@inline
def _extend(programs: Programs, row: int, known: Vector, a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """Return the allele that makes the genotype a/b with `known`, and its weight, which is 0 if there is none."""
    new = a ^ b ^ known
    return new, select((known == a) | (known == b), allele_weight(programs, row, new), _ZERO)


@inline
def emission(emissions: Emissions, state: int) -> Vector:
    """Return P(calls | state) in each lane, up to a factor that is the same in all states."""
    steps, code, at = emissions
    left, right = unwrapped(code)[at + 2 * state], unwrapped(code)[at + 2 * state + 1]
    return load_at(steps, left) * load_at(steps, right) + load_at(steps, left + LANES) * load_at(steps, right + LANES)


@inline
def run_program(programs: Programs, at: int, marker: int, calls: NDArray[np.uint32], scratch: Scratch) -> Emissions:
    """Run the program that starts at `programs.code[at]` on one marker's calls[gene slot, lane].

    The result points into `scratch`, and so is valid until the next program runs.
    """
    code, members, (alleles, steps) = unwrapped(programs.code), unwrapped(programs.members), scratch
    factors, joins = code[at], code[at + 1]
    at, row, boost, markers = at + 2, 2, unwrapped(programs.boost)[marker], len(programs.boost)
    for _ in range(factors):
        kind, person, gene, other_gene = code[at], members[code[at + 1]], code[at + 2], code[at + 3]
        a, b = load(calls, 2 * person), load(calls, 2 * person + 1)
        if kind == CLOSE:
            for side in range(2):
                x, y = load(alleles, gene ^ side), load(alleles, other_gene ^ side)
                store(steps, row + side, select(fits(x, y, a, b), splat(boost), _ZERO))
        elif kind == EXTEND:
            for side in range(2):
                new, weight = _extend(programs, other_gene * markers + marker, load(alleles, gene ^ side), a, b)
                store(alleles, row + side, new)
                store(steps, row + side, weight)
        else:
            store(alleles, row, a)
            store(alleles, row + 1, b)
            one, two = gene * markers + marker, other_gene * markers + marker
            weight = allele_weight(programs, one, a)
            if kind == OPEN:
                weight *= allele_weight(programs, two, b) * (_ONE / boost)
                store(steps, row, weight)
                if one != two:
                    weight = allele_weight(programs, one, b) * allele_weight(programs, two, a) * (_ONE / boost)
                store(steps, row + 1, select(a == b, _ZERO, weight))
            else:
                store(steps, row, select(a == b, weight, _ZERO))
                store(steps, row + 1, _ZERO)
        at, row = at + 4, row + 2
    for _ in range(joins):
        left, right = code[at], code[at + 1]
        first, second = load(steps, left) * load(steps, right), load(steps, left + 1) * load(steps, right + 1)
        if code[at + 2]:
            first = second = first + second
        store(steps, row, first)
        store(steps, row + 1, second)
        at, row = at + 3, row + 2
    return Emissions(steps, programs.code, at)
