"""Rough time and memory needs, and which pass suits a family.

Estimates depend on the study alone, never on a clock, so that every worker makes the same choice.
"""

from typing import NamedTuple

import numpy as np

from scanner.inheritance.groups import Group, distinct_rows, group_families
from scanner.inheritance.lanes.lane_pass import ROW_BYTES, lay_out, message_rows
from scanner.inheritance.lanes.observed import message_bytes
from scanner.inheritance.loci import Loci, plan_loci
from scanner.inheritance.mistyping.model import MOST_EXACT_BITS, MOST_EXACT_CALLS, is_exact, snps
from scanner.inheritance.pairwise.cover import cover_of
from scanner.inheritance.pairwise.pair_sharing import seconds_in_lanes
from scanner.inheritance.sparse.mendel import possible_states
from scanner.inheritance.summing.tables import GroupTables
from scanner.study.study import Study

MOST_LANE_BITS = MOST_EXACT_BITS  # the lanes have no cheaper model of errors at SNPs
_ALWAYS_IN_LANES = 11  # bits
_TABLES_IN_CACHE = 14  # bits
_MOST_LANE_BYTES = 768 << 20  # of messages, emission programs and tables
_SAMPLED_FAMILIES = 128
_OBSERVED_LANE_BITS, _OBSERVED_LANE_BYTES = 10, 256 << 20
_READINGS_FOLD = 8  # how much longer the search takes when a call may be wrong
_FEWEST_IN_LANES = 8  # families
_WORTH_COMPILING = 100_000  # families times markers


class Strategy(NamedTuple):
    """Whether a group's replicates take the lane pass or the sparse pass, and how long that should take."""

    in_lanes: bool
    seconds: float  # for one family and replicate


def memory_bytes(bits: int) -> int:
    """Estimate the bytes needed to analyse a family of `bits` bits, if its markers rule out few states."""
    messages = min(16_384 << bits, _MOST_LANE_BYTES)  # on a chromosome of 256 markers
    return max(200 << bits, messages) + (200 << 20)


def tables_pay(bits: int, terms: int, markers: int) -> bool:
    """Whether to keep sharing terms as tables over the states, or work them out as the states come up."""
    if bits >= 6 and markers <= 8:
        return False  # filling them would take longer than the few passes
    return bits <= _TABLES_IN_CACHE or terms <= 6


def _mean_support(group: Group, loci: Loci, samples: int) -> float:
    """Estimate how many states the calls allow at an average locus, from `samples` of the observed markers."""
    genotypes, states, turn = loci.chromosome.genotypes, group.plan.states, np.arange(samples)
    markers, rows = turn * len(genotypes) // samples, group.rows[turn % len(group)]
    calls = np.array([genotypes[marker, own] for marker, own in zip(markers, rows, strict=True)])
    at_markers, between = possible_states(group.plan, calls, min(states, 1 << 18)).mean(), (loci.marker < 0).mean()
    if loci.chromosome.error_rate:
        dense = snps(loci.chromosome.frequencies).mean() * is_exact(group.plan)
        at_markers = dense * states + (1 - dense) * _READINGS_FOLD * at_markers
    return float((1 - between) * at_markers + between * states)


def _lane_fold(group: Group, loci: Loci) -> float:
    """Return the factor by which modelling genotyping errors slows the lane pass."""
    if not loci.chromosome.error_rate:
        return 1.0
    people, share = len(group.members), float(snps(loci.chromosome.frequencies).mean())
    sets = 1 << people if people <= MOST_EXACT_CALLS else 1 + people
    return 1.8 * share + (1 + sets / 3) * (1 - share)


def strategy(group: Group, loci: Loci, terms: int = 2) -> Strategy:
    """Choose the pass for a group's replicates on one chromosome, given the number of terms in each family.

    Small families always take the lane pass. Middling ones take it if it fits in memory and is estimated to be faster.
    """
    bits, states, length = group.plan.bits, group.plan.states, len(loci.marker)
    in_lanes = length * (2e-9 + 0.8e-9 * states * 1.25 ** max(bits - 10, 0)) * _lane_fold(group, loci)
    if bits <= min(_ALWAYS_IN_LANES, MOST_LANE_BITS):
        return Strategy(True, in_lanes)
    # The support varies widely between markers, so a choice deserves more of them than a forecast.
    support = _mean_support(group, loci, 32 if bits <= MOST_LANE_BITS else 8)
    sparse = Strategy(False, length * (2e-6 + 3e-8 * support + 1.5e-10 * states))
    if bits > MOST_LANE_BITS:
        return sparse
    # Each pattern of missing calls has its own program, which may have to be compiled for every chunk.
    sample = group.rows[:_SAMPLED_FAMILIES]
    programs = len(distinct_rows(loci.chromosome.genotypes[:, sample, 0] > 0)[0])
    if loci.chromosome.error_rate:  # SNPs share one, and other markers need one more for each person
        programs *= 0 if snps(loci.chromosome.frequencies).all() else 1 + len(group.members)
    in_lanes += 1e-8 * states * programs / len(sample)
    programs = min(programs * len(group) // len(sample), max(programs, 1 << len(group.members)))
    needed = ROW_BYTES * message_rows(lay_out(states, length), length) + states * (20 * programs + 16 * terms)
    return Strategy(True, in_lanes) if needed <= _MOST_LANE_BYTES and in_lanes < sparse.seconds else sparse


def observes_in_lanes(group: Group, families: int, loci: Loci, markers: int) -> bool:
    """Whether the lane pass should analyse the observed calls of `families` of a group's families.

    `markers` is the number in the whole study, which decides whether compiling that pass is worth while.
    """
    plan = group.plan
    fits = 0 < plan.bits <= _OBSERVED_LANE_BITS and message_bytes(plan.states, len(loci.marker)) <= _OBSERVED_LANE_BYTES
    return fits and families >= _FEWEST_IN_LANES and len(group) * markers >= _WORTH_COMPILING


def seconds_to_observe(group: Group, loci: Loci, markers: int) -> float:
    """Estimate the seconds to analyse one family's observed calls at these loci, in a study of `markers` markers."""
    states, length = group.plan.states, len(loci.marker)
    if observes_in_lanes(group, len(group), loci, markers):
        return length * (6e-8 + 5e-9 * states) * _lane_fold(group, loci)
    usual = states if loci.chromosome.error_rate else states / 4
    support = usual if group.plan.bits <= _ALWAYS_IN_LANES else _mean_support(group, loci, 8)
    return length * (5e-7 + 4e-8 * support + 4e-10 * states)


def summing_seconds(tables: GroupTables, positions: int) -> float:
    """Estimate the seconds to sum one family's terms in one replicate, beyond the two that `strategy` includes."""
    weights = sum(each.values[0].size for each in tables.products.weights.values()) if tables.products else 0
    return 2e-11 * positions * (weights + max(tables.slots.shape[1] - 2, 0) * min(tables.group.plan.states, 1 << 12))


def _seconds_by_pairs(study: Study, group: Group, loci: Loci) -> float:
    cover = cover_of(study, group, study.typed(group.plan.x_linked))
    return seconds_in_lanes(sum(len(members) * plan.states for plan, members, _ in cover.shapes), loci)


def seconds_per_replicate(study: Study) -> float:
    """Estimate the seconds that one core needs for one replicate of the whole genome, analysed at the markers."""
    groups = {x_linked: group_families(study, x_linked) for x_linked in {c.x_linked for c in study.chromosomes}}
    return sum(
        _seconds_by_pairs(study, group, loci) if group.is_large else len(group) * strategy(group, loci).seconds
        for loci in map(plan_loci, study.chromosomes)
        for group in groups[loci.chromosome.x_linked]
        if group.plan.bits
    )
