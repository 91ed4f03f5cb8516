"""The forward-backward pass over the observed calls of 16 families of one shape at once, in float64."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import FamilyBlock, Group
from scanner.inheritance.lanes.emission import Programs, Scratch, emission
from scanner.inheritance.lanes.mistyped import marker_emissions
from scanner.inheritance.lanes.programs import ProgramLibrary, allele_weights
from scanner.inheritance.loci import Loci
from scanner.inheritance.recombination import NOTHING_AHEAD, Sweeps, recombine
from scanner.inheritance.simd.jit import inline, lean_kernel
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, aligned, fast_log, load, prefetch, select, splat, store


class _Route(NamedTuple):
    marker: NDArray[np.int64]  # [locus], as in `Loci`
    position: NDArray[np.int64]
    odds: NDArray[np.float64]
    sweeps: Sweeps


class _Calls(NamedTuple):
    programs: Programs
    genotypes: NDArray[np.int16]  # [marker, row, 2]
    rows: NDArray[np.int64]  # [family, person], for whole vectors of families


class _Work(NamedTuple):
    emission: Scratch
    alleles: NDArray[np.uint32]  # [slot, lane]: the calls at the marker in hand
    program: NDArray[np.uint32]  # [lane]: where its program starts
    # [locus, (forward message, emissions), state, lane]; a last locus holds the backward message and the posterior.
    x: NDArray[np.float64]


@inline
def _fill_emissions(calls: _Calls, first: int, marker: int, work: _Work, row: int) -> None:
    """Store P(calls | state) at one marker, for the 16 families from `first` on, in `work.x` from `row` on.

    Lanes with the same typed people share one run of their program.
    """
    states, alleles, program = work.x.shape[2], unwrapped(work.alleles), unwrapped(work.program)
    genotypes, rows, start = unwrapped(calls.genotypes), unwrapped(calls.rows), unwrapped(calls.programs.start)
    if marker < 0:
        for v in range(states):
            store(work.x, row + v, 1.0)
        return
    for lane in range(LANES):
        program[lane] = start[first + lane, marker]
        prefetch(calls.genotypes, ((marker + 2) * genotypes.shape[1] + rows[first + lane, 0]) >> 3)
        for person in range(rows.shape[1]):
            own = rows[first + lane, person]
            alleles[2 * person, lane], alleles[2 * person + 1, lane] = (
                genotypes[marker, own, 0],
                genotypes[marker, own, 1],
            )
    waiting = (1 << LANES) - 1  # a bit for each lane
    for lane in range(LANES):
        if waiting >> lane & 1:
            for other in range(lane, LANES):
                waiting &= ~((program[other] == program[lane]) << other)
            at, errors = np.int64(program[lane]), calls.programs.errors
            emissions = marker_emissions(calls.programs, errors, at, marker, work.alleles, work.emission)
            is_theirs = load(work.program, 0) == program[lane]
            for v in range(states):
                store(work.x, row + v, select(is_theirs, emission(emissions, v), load(work.x, row + v)))


@inline
def _normalised_product(x: NDArray[np.float64], a: int, b: int, out: int) -> None:
    """Multiply the messages that start at rows a and b of x, scale them to sum to 1, and store them from row `out`."""
    states, total = x.shape[2], splat(0.0)
    for v in range(states):
        product = load(x, a + v) * load(x, b + v)
        store(x, out + v, product)
        total += product
    scale = 1 / total
    for v in range(states):
        store(x, out + v, load(x, out + v) * scale)


@lean_kernel
def _smooth(
    route: _Route,
    calls: _Calls,
    tables: NDArray[np.float64],
    work: _Work,
    means: NDArray[np.float64],
) -> None:
    """From tables[batch or 1, table, state, lane], fill means[batch, position, table and then the entropy, lane].

    The entropy is in nats. Families whose calls are impossible get NaN.
    """
    x, (batches, positions, outputs, _), loci = work.x, means.shape, len(route.marker)
    states = x.shape[2]
    backward, posterior = 2 * states * loci, 2 * states * loci + states
    for batch in range(batches):
        own = tables[min(batch, len(tables) - 1)]
        for v in range(states):
            store(x, backward + v, 1.0)
        before = backward
        for locus in range(loci):
            forward = 2 * states * locus
            _fill_emissions(calls, batch * LANES, route.marker[locus], work, forward + states)
            recombine(x, before, forward, states, route.sweeps, route.odds[locus], NOTHING_AHEAD)
            _normalised_product(x, forward, forward + states, forward)
            before = forward
        for locus in range(loci - 1, -1, -1):
            forward, position = 2 * states * locus, route.position[locus]
            if position >= 0:
                _normalised_product(x, forward, backward, posterior)
                out, entropy = (batch * positions + position) * outputs, splat(0.0)
                for table in range(len(own)):
                    mean = splat(0.0)
                    for v in range(states):
                        mean += load(x, posterior + v) * load(own, table * states + v)
                    store(means, out + table, mean)
                for v in range(states):
                    p = load(x, posterior + v)
                    entropy -= p * fast_log(select(p > 1e-300, p, 1.0))
                store(means, out + len(own), entropy)
            _normalised_product(x, backward, forward + states, backward)
            recombine(x, backward, backward, states, route.sweeps, route.odds[locus], NOTHING_AHEAD)


def message_bytes(states: int, loci: int) -> int:
    """Return the bytes of messages that this pass holds, for these numbers of states and loci."""
    return 2 * 8 * LANES * states * (loci + 1)


def observe_in_lanes(
    group: Group,
    families: NDArray[np.int64],
    tables: NDArray[np.float64],
    loci: Loci,
    block: FamilyBlock,
    library: ProgramLibrary,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Average tables[family or 1, table, state] over each family's posterior given its observed calls.

    Returns the means[family, position, table], and the entropy[family, position] in nats.

    `families` are numbers in the group, all of them in the block. Impossible calls give NaN.
    """
    plan, count, positions = group.plan, len(families), len(loci.position_cm)
    padded = np.minimum(np.arange(count + -count % LANES), count - 1)  # the last family fills the spare lanes
    rows, batches = group.rows[families[padded]] - block.first_row, len(padded) // LANES
    code, start, (factors, joins), errors = library.link(plan, block.typed[rows], loci.chromosome, np.float64)
    weights, boost = allele_weights(loci.chromosome, np.float64)
    programs = Programs(code, start, np.arange(rows.shape[1]), weights, boost, errors)
    scratch = Scratch(aligned((2 + 2 * factors,), np.uint32), aligned((2 + 2 * (factors + joins),), np.float64))
    scratch.alleles[:2] = scratch.steps[:2] = 1
    messages = aligned((len(loci.marker) + 1, 2, plan.states), np.float64)
    work = _Work(scratch, aligned((2 * rows.shape[1],), np.uint32), aligned((), np.uint32), messages)
    by_lane = tables[padded] if len(tables) > 1 else tables[[0] * LANES]
    by_lane = np.ascontiguousarray(np.moveaxis(by_lane.reshape(len(by_lane) // LANES, LANES, *tables.shape[1:]), 1, -1))
    means = aligned((batches, positions, tables.shape[1] + 1), np.float64)
    _smooth(
        _Route(loci.marker, loci.position, loci.odds, plan.sweeps),
        _Calls(programs, block.calls, rows),
        by_lane,
        work,
        means,
    )
    by_table = means.transpose(2, 1, 0, 3).reshape(-1, positions, len(padded))[:, :, :count]
    return by_table[:-1].T, by_table[-1].T
