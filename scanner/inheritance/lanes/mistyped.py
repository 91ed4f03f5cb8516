"""The lane pass's emissions under genotyping errors, up to a constant for each marker.

A SNP runs the family's one SNP program. At any other marker a wrong call says nothing of the person's genes, so the
likelihood is a weighted sum, over the sets of wrong calls, of the emission programs of the people who are left.

A mistyped program stands in for the emission program of a set of typed people. It is an int32 array: the numbers of
factors and joins whose rows would hold its own; the row of its sums; the numbers of typed people and of sets; a flag
for each person who is typed; the offsets of two rows for each state; for each set its program's place, its size and
its people; and those programs.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.lanes.emission import Emissions, Programs, Scratch, allele_weight, emission, run_program
from scanner.inheritance.mistyping.model import MOST_EXACT_CALLS, haploid, snp_call_chances, snps
from scanner.inheritance.mistyping.snp_program import ONE, PEOPLE, ZERO, snp_program
from scanner.inheritance.plan import Plan
from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, accumulate, any_lane, load, load_at, select, splat, store
from scanner.study.study import Chromosome

_FLAGS = 5  # where they start in a mistyped program


class LaneErrors(NamedTuple):
    """The model of genotyping errors for one plan on one chromosome, in the float type of the pass that reads it."""

    is_snp: NDArray[np.bool_]  # [marker]
    haploid: NDArray[np.int64]  # [person]
    odds: Any  # that a call is wrong
    call_chances: NDArray[Any]  # of a SNP: [(diploid, haploid), true, called]
    snp_code: NDArray[np.int32]
    snp_rows: int
    states: int
    frequency_tables: int


def lane_errors(plan: Plan, is_typed: NDArray[np.bool_], chromosome: Chromosome, dtype: Any) -> LaneErrors | None:
    """Build the error model for families in which only the people marked in is_typed[person] have calls.

    Returns None if the chromosome's error rate is 0.
    """
    if not (rate := chromosome.error_rate):
        return None
    is_snp = snps(chromosome.frequencies)
    program = snp_program(plan, tuple(np.flatnonzero(is_typed & is_snp.any()).tolist()))
    odds, chances = dtype(rate / (1 - rate)), np.array(snp_call_chances(rate), dtype)
    sizes = plan.lane_states, plan.frequency_tables
    return LaneErrors(is_snp, haploid(plan.pedigree, plan.x_linked), odds, chances, *program, *sizes)


def mistyped_program(
    plan: Plan,
    is_typed: NDArray[np.bool_],
    all_snps: bool,
    library: Callable[[Plan, NDArray[np.bool_]], NDArray[np.int32]],
) -> NDArray[np.int32]:
    """Compile the mistyped program, laid out as described above, for the people marked in is_typed[person].

    With `all_snps` it serves only SNPs, and so needs no sets of wrong calls. `library` returns the emission program for
    a set of typed people.
    """
    typed = np.flatnonzero(is_typed).tolist()
    sizes = range(1 + (len(typed) if len(typed) <= MOST_EXACT_CALLS else 1))
    if typed and all_snps:
        return np.concatenate([[0, 0, 0, len(typed), 0], is_typed], dtype=np.int32)
    sets = [wrong for size in sizes for wrong in combinations(typed, size)]
    programs = [library(plan, is_typed & ~np.isin(np.arange(len(is_typed)), wrong)) for wrong in sets]
    factors, joins = np.max([program[:2] for program in programs], axis=0)
    top = 2 + 2 * (factors + joins)  # rows of 1 and 0, then the sums
    final = LANES * np.column_stack([top + 2 + np.arange(plan.lane_states), np.full(plan.lane_states, top)]).ravel()
    places = np.cumsum([_FLAGS + len(is_typed) + len(final) + sum(2 + len(s) for s in sets), *map(len, programs)])
    listed = [(place, len(wrong), *wrong) for place, wrong in zip(places, sets, strict=False)]
    head = [factors, joins + 2 + plan.lane_states // 2, top, len(typed), len(sets)]
    return np.concatenate([head, is_typed, final, *listed, *programs], dtype=np.int32)


@inline
def _run_snp_program(
    programs: Programs, errors: LaneErrors, at: int, marker: int, calls: NDArray[np.uint32], steps: NDArray[Any]
) -> Emissions:
    """Run the family's SNP program on one marker's calls[gene slot, lane], filling steps[row, lane]."""
    code, members, chances = unwrapped(errors.snp_code), unwrapped(programs.members), unwrapped(errors.call_chances)
    store(steps, ONE, 1)
    store(steps, ZERO, 0)
    for person in range(len(members)):
        row, kind = PEOPLE + 3 * person, unwrapped(errors.haploid)[person]
        if not unwrapped(programs.code)[at + _FLAGS + person]:
            for true in range(3):
                store(steps, row + true, 1)
            continue
        total = load(calls, 2 * members[person]) + load(calls, 2 * members[person] + 1)
        for true in range(3):
            homozygous = select(total == 2, splat(chances[kind, true, 0]), chances[kind, true, 2])
            store(steps, row + true, select(total == 3, chances[kind, true, 1], homozygous))
    at, row, weights, boost = 1, PEOPLE + 3 * len(members), unwrapped(programs.weights), unwrapped(programs.boost)
    for table in range(errors.frequency_tables):
        for allele in range(2):
            store(steps, row + allele, weights[table * len(boost) + marker, 1 + allele] / boost[marker])
        row += 2
    for _ in range(code[0]):
        count, terms, at = code[at], code[at + 1], at + 2
        for step in range(row, row + count):
            value = load_at(steps, code[at]) * load_at(steps, code[at + 1])
            for term in range(at + 2, at + 2 * terms, 2):
                value += load_at(steps, code[term]) * load_at(steps, code[term + 1])
            store(steps, step, value)
            at += 2 * terms
        row += count
    store(steps, row, 0)  # `emission` reads the row after a state's too, and multiplies it by 0
    return Emissions(steps, errors.snp_code, at)


@lean_routine
def _sum_wrong_sets(
    programs: Programs, errors: LaneErrors, start: int, marker: int, calls: NDArray[np.uint32], scratch: Scratch
) -> Emissions:
    """Run the mistyped program at `start` on calls[gene slot, lane], summing emissions over the sets of wrong calls."""
    code, members, steps, boost = unwrapped(programs.code), programs.members, scratch.steps, programs.boost[marker]
    sums, typed, final = code[start + 2] + 2, code[start + 3], start + _FLAGS + len(members)
    for row in range(sums - 1, sums + errors.states + 1):
        store(steps, row, 0)
    store(steps, sums - 2, 1)
    at, total, one = final + 2 * errors.states, load(steps, sums - 1), load(steps, sums - 2)
    for _ in range(code[start + 4]):
        place, wrong, at = code[at], code[at + 1], at + 2
        weight = one if wrong < typed else one * 0.5  # a program without people gives 2
        for person in code[at : at + wrong]:
            a, b = load(calls, 2 * members[person]), load(calls, 2 * members[person] + 1)
            weight *= allele_weight(programs, marker, a) * errors.odds
            if not errors.haploid[person]:
                weight *= allele_weight(programs, marker, b) * select(a == b, one, one + one) / boost
        emissions, at = run_program(programs, start + place, marker, calls, scratch), at + wrong
        for state in range(errors.states):
            likelihood = emission(emissions, state) * weight
            accumulate(steps, sums + state, likelihood)
            total += likelihood
    # Calls that need more errors than the model allows say nothing.
    if typed > MOST_EXACT_CALLS and any_lane(total == 0):
        for state in range(errors.states):
            accumulate(steps, sums + state, select(total == 0, one, 0))
    return Emissions(steps, programs.code, final)


@inline
def marker_emissions(
    programs: Programs, errors: LaneErrors | None, at: int, marker: int, calls: NDArray[np.uint32], scratch: Scratch
) -> Emissions:
    """Return one marker's emissions for calls[gene slot, lane], from the program that starts at `at`.

    With `errors` that is a mistyped program. Numba compiles only the branch that applies.
    """
    if errors is None:
        return run_program(programs, at, marker, calls, scratch)
    if unwrapped(errors.is_snp)[marker] and unwrapped(programs.code)[at + 3]:
        return _run_snp_program(programs, errors, at, marker, calls, scratch.steps)
    return _sum_wrong_sets(programs, errors, at, marker, calls, scratch)
