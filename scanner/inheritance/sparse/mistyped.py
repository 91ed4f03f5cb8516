"""The sparse pass's emissions under genotyping errors, up to a constant for each marker."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.mistyping.model import MOST_EXACT_CALLS, is_exact, snp_call_chances, snps
from scanner.inheritance.mistyping.snp_program import ONE, PEOPLE, snp_program
from scanner.inheritance.plan import Plan, Routing
from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.sparse.support import Search
from scanner.inheritance.sparse.wrong_calls import Readings, list_readings, new_readings, sum_readings
from scanner.study.study import Chromosome


class Mistyped(NamedTuple):
    """The model of genotyping errors for one plan on one chromosome, with its scratch space."""

    odds: float  # that a call is wrong
    is_snp: NDArray[np.bool_]  # [marker]
    readings: Readings
    sums: NDArray[np.float64]  # [1, state]: zeros between searches
    most_exact_calls: int  # 0 in a family that is too large for the exact model
    call_chances: NDArray[np.float64]
    code: NDArray[np.int32]  # of its SNP program, if any
    rows: NDArray[np.float64]
    order: NDArray[np.int32]  # of the states, in which the last people's meioses change fastest
    first: NDArray[np.int64]  # [frequency table]: where it starts among a marker's frequencies


def new_mistyped(plan: Plan, chromosome: Chromosome, alleles: int) -> Mistyped | None:
    """Build the error model, or return None if the error rate is 0. `alleles` is the width of a frequency table."""
    if not (rate := chromosome.error_rate):
        return None
    is_snp, code, rows, order = snps(chromosome.frequencies), np.empty(0, np.int32), 0, np.zeros(1, np.int32)
    if is_exact(plan) and is_snp.any():
        code, rows = snp_program(plan, tuple(range(len(plan.pedigree))))
        code = code[: len(code) - 2 * (plan.lane_states - plan.states)]
        for bit in plan.routing.bit[plan.routing.bit > 0][::-1].tolist():
            order = np.append(order, order | bit)
    most = MOST_EXACT_CALLS if is_exact(plan) else 0
    search = is_snp, new_readings(plan), np.zeros((1, plan.states)), most
    first = alleles * np.arange(plan.frequency_tables)
    return Mistyped(rate / (1 - rate), *search, snp_call_chances(rate), code, np.zeros(rows), order, first)


@inline
def _run_snp_program(mistyped: Mistyped, calls: NDArray[np.int16], frequencies: NDArray[np.float64]) -> int:
    """Fill `mistyped.rows`, and return where the program lists the states' rows."""
    code, rows, row = unwrapped(mistyped.code), unwrapped(mistyped.rows), PEOPLE
    rows[ONE] = 1
    for person in range(len(calls)):
        called, chances = (
            calls[person, 0] + calls[person, 1] - 2,
            mistyped.call_chances[mistyped.readings.haploid[person]],
        )
        for true in range(3):
            rows[row], row = chances[true, called] if calls[person, 0] else 1.0, row + 1
    for first in mistyped.first:
        rows[row], rows[row + 1], row = frequencies[first], frequencies[first + 1], row + 2
    at = 1
    for _ in range(code[0]):
        steps, terms, at = code[at], code[at + 1], at + 2
        for _ in range(steps):
            total = 0.0
            for _ in range(terms):
                total, at = total + rows[code[at] >> 4] * rows[code[at + 1] >> 4], at + 2
            rows[row], row = total, row + 1
    return at


@lean_routine
def find_mistyped_support(
    mistyped: Mistyped,
    marker: int,
    routing: Routing,
    calls: NDArray[np.int16],
    frequencies: NDArray[np.float64],
    search: Search,
    states: NDArray[np.int32],
    likelihoods: NDArray[np.float64],
) -> int:
    """List the states that calls[person, 2] allow if some may be wrong, with their likelihoods, and return how many.

    A result of 0 means that the calls need more errors than this family's model allows. Where the exact model costs too
    much, one call may be wrong, or two of a SNP whose calls do not fit the pedigree.
    """
    is_snp, sums = mistyped.is_snp[marker], unwrapped(mistyped.sums)
    if is_snp and len(mistyped.code):
        at = _run_snp_program(mistyped, calls, frequencies)
        for i, state in enumerate(mistyped.order):
            states[i], likelihoods[i] = state, mistyped.rows[mistyped.code[at + 2 * state] >> 4]
        return len(mistyped.order)
    typed = list_readings(mistyped.readings, calls, frequencies, is_snp, mistyped.odds)
    most_wrong = typed if typed <= mistyped.most_exact_calls else 1
    while True:
        found, fewest = sum_readings(routing, mistyped.readings, most_wrong, frequencies, search, sums, states)
        for i in range(found):
            likelihoods[i], sums[0, states[i]] = sums[0, states[i]], 0
        if not (is_snp and most_wrong == 1 and fewest):
            return found
        most_wrong = 2
