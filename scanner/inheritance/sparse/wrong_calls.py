"""One marker's support when calls may be wrong: the search of `support.py`, which also tries each call as wrong."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.mistyping.model import WRONG_SNP_CALL, haploid
from scanner.inheritance.plan import Plan, Routing
from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.sparse.support import Search, join


class Readings(NamedTuple):
    """The true genotypes ("readings") that each person's call may stand for, and the search's place among them.

    A person's first reading is the call itself.
    """

    haploid: NDArray[np.int64]  # [person]
    wrong_snp_call: NDArray[np.float64]
    number: NDArray[np.int64]  # [person]: of readings
    alleles: NDArray[np.int64]  # [person, reading, 2]: both 0 for any genotype at all
    chance: NDArray[np.float64]  # [person, reading]: P(call | reading), over P(a call is right)
    path: NDArray[np.int64]  # [person, (wrong calls so far, next reading)]
    weight: NDArray[np.float64]  # [person]: the product of the chances so far


def new_readings(plan: Plan) -> Readings:
    """Allocate the `Readings` for one pedigree shape."""
    people = len(plan.pedigree)
    return Readings(
        haploid(plan.pedigree, plan.x_linked),
        WRONG_SNP_CALL,
        np.zeros(people, np.int64),
        np.zeros((people, 3, 2), np.int64),
        np.zeros((people, 3)),
        np.zeros((people + 1, 2), np.int64),
        np.ones(people + 1),
    )


@inline
def _add_reading(readings: Readings, person: int, a: int, b: int, chance: float) -> None:
    number = readings.number[person]
    readings.alleles[person, number, 0], readings.alleles[person, number, 1] = a, b
    readings.chance[person, number], readings.number[person] = chance, number + 1


@lean_routine
def list_readings(
    readings: Readings, calls: NDArray[np.int16], frequencies: NDArray[np.float64], is_snp: bool, odds: float
) -> int:
    """Fill `readings` from calls[person, 2] and the `odds` that a call is wrong, and return the number of calls."""
    typed = 0
    for person in range(len(calls)):
        a, b, is_haploid = calls[person, 0], calls[person, 1], readings.haploid[person]
        readings.number[person], typed = 0, typed + (a > 0)
        _add_reading(readings, person, a, b, 1.0)
        if a and is_snp:
            for true in range(3):
                chance = readings.wrong_snp_call[is_haploid, true, a + b - 2]
                if chance:
                    _add_reading(readings, person, 1 + (true == 2), 1 + (true > 0), odds * chance)
        elif a:
            second = 1.0 if is_haploid else frequencies[b - 1] * (1 + (a != b))
            _add_reading(readings, person, 0, 0, odds * frequencies[a - 1] * second)
    return typed


@lean_routine
def sum_readings(
    routing: Routing,
    readings: Readings,
    most_wrong: int,
    frequencies: NDArray[np.float64],
    search: Search,
    sums: NDArray[np.float64],
    states: NDArray[np.int32],
) -> tuple[int, int]:
    """Add the likelihoods of all readings with up to `most_wrong` wrong calls to sums[wrong calls, state].

    The last row of `sums` also takes what has more wrong calls, and `states` lists those that leave 0 in that row.
    Returns how many are listed, and the fewest wrong calls that explain the marker, or `most_wrong` + 1.
    """
    genes, path, last = unwrapped(search.genes), unwrapped(search.path), len(readings.number) - 1
    origin, bit, frequencies = unwrapped(routing.origin), unwrapped(routing.bit), unwrapped(frequencies)
    tried, weight, alleles = unwrapped(readings.path), unwrapped(readings.weight), unwrapped(readings.alleles)
    person = found = path[0, 2] = 0
    fewest, sums = most_wrong + 1, unwrapped(sums)
    while person >= 0:
        paternal_bit, maternal_bit = bit[2 * person], bit[2 * person + 1]
        choice, choices = path[person, 2], 2 * (paternal_bit != 0) + (maternal_bit != 0)
        if choice > choices:
            person -= 1
            continue
        wrong, reading = tried[person, 0], tried[person, 1]
        if wrong < most_wrong and reading + 1 < unwrapped(readings.number)[person]:
            tried[person, 1] = reading + 1
        else:
            tried[person, 1], path[person, 2] = 0, choice + 1 + (choices == 2)
        for slot, side in ((2 * person, choice >> 1), (2 * person + 1, choice & 1)):
            if origin[slot] >= 0:
                genes[slot] = genes[origin[slot] + side]
        frame, a, b = path[person, 1], alleles[person, reading, 0], alleles[person, reading, 1]
        if a:
            if not frequencies[a - 1] * frequencies[b - 1]:
                continue
            frame = join(search, frame, genes[2 * person], genes[2 * person + 1], a, b, frequencies)
            if frame < 0:
                continue
        state = path[person, 0] | paternal_bit * (choice >> 1) | maternal_bit * (choice & 1)
        wrong, chance = wrong + (reading > 0), weight[person] * unwrapped(readings.chance)[person, reading]
        if person < last:
            person += 1
            path[person, 0], path[person, 1], path[person, 2] = state, frame, 0
            tried[person, 0], weight[person] = wrong, chance
            continue
        row, fewest = min(wrong, len(sums) - 1), min(fewest, wrong)
        if row == len(sums) - 1 and sums[row, state] == 0:
            states[found], found = state, found + 1
        sums[row, state] += max(chance * search.likelihood[frame], 1e-300)
    return found, fewest
