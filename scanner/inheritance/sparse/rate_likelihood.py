"""The multipoint likelihood of small families' calls at each of 16 genotyping error rates, one in each lane.

A marker's likelihood in a state is Σ c[k] (e/(1 − e))^k (1 − e)^calls at the rate e, where c[k] sums over the
readings with k wrong calls. So one search serves every rate, and every family that has the same calls.
"""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import plan_loci
from scanner.inheritance.mistyping.model import snps
from scanner.inheritance.plan import Plan, Routing
from scanner.inheritance.recombination import NOTHING_AHEAD, Sweeps, recombine
from scanner.inheritance.simd.jit import lean_kernel
from scanner.inheritance.simd.vector import LANES, accumulate, aligned, load, log, splat, store
from scanner.inheritance.sparse.support import Search, new_search
from scanner.inheritance.sparse.wrong_calls import Readings, list_readings, new_readings, sum_readings
from scanner.study.study import Chromosome

RATES = 0.16 * np.append(1e-9, 0.5 ** np.arange(LANES - 1)[::-1])  # as good as 0, then doubling from 0.00001


@lean_kernel
def _coefficients(
    routing: Routing,
    readings: Readings,
    search: Search,
    cases: NDArray[np.int16],
    frequencies: NDArray[np.float64],
    is_snp: NDArray[np.bool_],
    states: NDArray[np.int32],
    coefficients: NDArray[np.float64],
) -> None:
    """From cases[case, person, 2] and their markers' frequencies[case, allele], fill coefficients[case, k, state]."""
    for case in range(len(cases)):
        typed = list_readings(readings, cases[case], frequencies[case], is_snp[case], 1.0)
        sum_readings(routing, readings, typed, frequencies[case], search, coefficients[case], states)


@lean_kernel
def _forward(
    coefficients: NDArray[np.float64],
    cases: NDArray[np.int64],
    error_odds: NDArray[np.float64],
    sweeps: Sweeps,
    crossover_odds: NDArray[np.float64],
    message: NDArray[np.float64],
    sums: NDArray[np.float64],
) -> None:
    """Add to sums[family, lane] the log likelihood of cases[family, marker], less its factors of 1 − e."""
    states, odds = len(message), load(error_odds, 0)
    for family in range(len(cases)):
        for state in range(states):
            store(message, state, 1.0)
        for marker in range(cases.shape[1]):
            recombine(message, 0, 0, states, sweeps, crossover_odds[marker], NOTHING_AHEAD)
            own, total = coefficients[cases[family, marker]], splat(0.0)
            for state in range(states):
                emission = splat(0.0)
                for wrong in range(len(own) - 1, -1, -1):
                    emission = emission * odds + own[wrong, state]
                store(message, state, load(message, state) * emission)
                total += load(message, state)
            if marker % 4 == 3 or marker == cases.shape[1] - 1:  # float64 has the range for four markers
                accumulate(sums, family, log(total))
                for state in range(states):
                    store(message, state, load(message, state) / total)


def _distinct_cases(calls: NDArray[np.int16]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Find the sets of calls[marker, family, person, 2] that are alike within a marker, if all markers are SNPs.

    Returns an example of each distinct case, as an index into the flattened [marker, family], and each entry's case.
    """
    markers, families, people, _ = calls.shape
    if calls.max() > 2:
        return np.arange(markers * families), np.arange(markers * families)
    kinds = np.zeros((markers, families), np.int64) + np.arange(markers)[:, None]
    for person in range(people):
        kinds = 4 * kinds + (calls[:, :, person, 0] + calls[:, :, person, 1] - 1).clip(0)
    example = np.full(markers << 2 * people, -1)
    example[kinds.ravel()] = np.arange(kinds.size)
    return example[example >= 0], ((example >= 0).cumsum() - 1)[kinds.ravel()]


def log_likelihoods(plan: Plan, chromosome: Chromosome, calls: NDArray[np.int16]) -> NDArray[np.float64]:
    """Return the log likelihoods[family, rate] of calls[marker, family, person, 2] at `RATES`, up to a constant."""
    markers, families, people, _ = calls.shape
    examples, which = _distinct_cases(calls)
    cases = np.ascontiguousarray(calls.reshape(-1, people, 2)[examples])
    frequencies = np.pad(chromosome.frequencies, [(0, 0), (0, 1)])[examples // families]
    is_called = cases[:, :, 0] > 0
    coefficients = np.zeros((len(cases), 1 + is_called.sum(axis=1).max(), plan.states))
    space = np.empty(plan.states, np.int32), coefficients
    _coefficients(plan.routing, new_readings(plan), new_search(plan), cases, frequencies, snps(frequencies), *space)
    by_family, sums = np.ascontiguousarray(which.reshape(markers, families).T), np.zeros((families, LANES))
    steps = plan.sweeps, plan_loci(chromosome).odds
    _forward(coefficients, by_family, RATES / (1 - RATES), *steps, aligned((plan.states,), np.float64), sums)
    return sums + is_called.sum(axis=1)[by_family].sum(axis=1, keepdims=True) * np.log1p(-RATES)
