"""One chain: how it starts, settles and goes on."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.loci import Loci
from scanner.inheritance.mistyping.model import haploid, snp_call_chances, snps
from scanner.inheritance.plan import NO_MEIOSIS
from scanner.inheritance.sampling.blocks import MOST_VARIANTS, Block, Neighbourhoods
from scanner.inheritance.sampling.gene_graph import new_graph
from scanner.inheritance.sampling.smoothing import smoothed
from scanner.inheritance.sampling.update import Evidence, State, Work, update_block
from scanner.study.study import Chromosome

_BITS_IF_TYPED, _BITS_IF_UNTYPED, _MOST_BITS = 6, 8, 12  # of a block around a person; one person's may have more
_BLOCKS_KEPT = 64  # for each person
_SETTLING, _SETTLED = 0.02, 1e-12  # the penalty of a loose slot
_SETTLING_SWEEPS, _SETTLED_SWEEPS, _ATTEMPTS = 10, 4, 3


def _readings(
    chromosome: Chromosome, calls: NDArray[np.int16], is_haploid: NDArray[np.int64]
) -> tuple[NDArray[np.int16], NDArray[np.float64]]:
    """`Evidence.readings` and `Evidence.chances`, from calls[marker, person, 2]."""
    if not (rate := chromosome.error_rate):
        return calls[:, :, None].copy(), np.ones((*calls.shape[:2], 1))
    readings, chances = np.zeros((*calls.shape[:2], 3, 2), np.int16), np.zeros((*calls.shape[:2], 3))
    readings[:, :, 0], (a, b) = calls, np.moveaxis(calls.astype(int) - 1, 2, 0)
    p, q = (np.take_along_axis(chromosome.frequencies, allele, axis=1) for allele in (a, b))
    chances[..., 0], chances[..., 1] = 1 - rate, rate * p * np.where(is_haploid, 1, q * (1 + (a != b)))
    is_snp = snps(chromosome.frequencies)
    called = (a + b)[is_snp, :, None].clip(0)
    true = (called + np.arange(3)) % 3
    readings[is_snp] = np.stack([1 + true // 2, 1 + (true > 0)], axis=-1)
    chances[is_snp] = snp_call_chances(rate)[is_haploid[:, None], true, called]
    readings[a < 0], chances[a < 0] = 0, (1, 0, 0)
    return readings, chances


def evidence_of(group: Group, loci: Loci, calls: NDArray[np.int16]) -> Evidence:
    plan, chromosome = group.plan, loci.chromosome.for_ancestries(group.ancestries)
    tables = chromosome.frequency_tables().transpose(1, 0, 2)
    frequencies = np.ascontiguousarray(np.pad(tables, [(0, 0), (0, 0), (1, 1)]))
    return Evidence(
        plan.descent.origin,
        plan.descent.meiosis.clip(0),
        plan.frequency_table,
        loci.marker,
        np.ascontiguousarray(loci.odds[:, :2]),
        frequencies,
        *_readings(chromosome, calls, haploid(plan.pedigree, plan.x_linked)),
    )


class Chain:
    def __init__(self, group: Group, loci: Loci, rng: np.random.Generator) -> None:
        """For a large group's family. It has yet to `start`, or to be given a `state`."""
        plan, self._rng = group.plan, rng
        calls = np.array(loci.chromosome.genotypes[:, group.rows[0]], np.int16, order="C")
        self._slots = np.flatnonzero(plan.descent.meiosis != NO_MEIOSIS)
        self.evidence, self._typed = evidence_of(group, loci, calls), (calls[:, :, 0] > 0).mean(axis=0) > 0.5
        self._blocks = Neighbourhoods(plan.pedigree, plan.descent, self._typed, plan.x_linked)
        length, slots = len(loci.marker), len(plan.descent.origin)
        meioses, loose = np.zeros((2, length, slots), np.uint8)
        loose[
            np.ix_(loci.marker >= 0, (plan.descent.origin >= 0) & (plan.descent.origin // 2 < np.arange(slots) // 2))
        ] = 1
        self.state = State(meioses, loose, calls)
        self._joined = set(self._blocks.people)
        self._made: dict[int, dict[int, tuple[Block, list[int]]]] = defaultdict(dict)
        self.work = Work(
            new_graph(slots),
            np.zeros(slots, np.uint8),
            np.empty(length << _MOST_BITS),
            np.empty((length, MOST_VARIANTS**2 * _MOST_BITS // 3 + 1)),
            np.empty((3, 1 << _MOST_BITS)),
            np.empty((2, MOST_VARIANTS, slots), np.uint8),
            np.empty(_MOST_BITS + 1, np.int64),
            np.empty(_MOST_BITS + 1),
        )

    def _block(self, person: int) -> tuple[Block, list[int]]:
        """Blocks are dear to make, so a long chain uses them again."""
        made, place = self._made[person], int(self._rng.integers(_BLOCKS_KEPT))
        if place not in made:
            bits = _BITS_IF_TYPED if self._typed[person] else _BITS_IF_UNTYPED
            made[place] = self._blocks.around(person, self._joined, bits, self._rng)
        return made[place]

    def _update(self, person: int, is_settling: bool) -> list[int]:
        (block, chosen), length = self._block(person), len(self.evidence.marker)
        doubted = np.full(length, -1)
        if self.evidence.readings.shape[2] > 1:
            doubted = self._rng.choice(self._blocks.with_parents(chosen), length)
        uniform, penalty = self._rng.random((length, 2)), _SETTLING if is_settling else _SETTLED
        update_block(self.evidence, self.state, block, doubted, penalty, is_settling, uniform, self.work)
        return chosen

    def start(self) -> None:
        """Join people to their parents one by one, the youngest first, and settle until every call is explained."""
        self._joined = set()
        for person in reversed(self._blocks.people):
            self._joined.add(person)
            for _ in range(1 if self._typed[person] else 3):
                self._update(person, is_settling=True)
        self._made.clear()
        for _ in range(_ATTEMPTS):
            for sweep in range(_SETTLING_SWEEPS + _SETTLED_SWEEPS):
                self.sweep(is_settling=sweep < _SETTLING_SWEEPS)
            if not self.state.loose.any():
                break

    def sweep(self, is_settling: bool = False) -> None:
        """Draw every meiosis afresh, and those of the untyped more than once."""
        done: set[int] = set()
        for person in self._rng.permutation(self._blocks.people).tolist():
            if person not in done or not self._typed[person]:
                done.update(self._update(person, is_settling))

    def smoothed(self) -> NDArray[np.float64]:
        """[locus, slot]: the meioses, with chances in place of those that are nearly certain."""
        return smoothed(self.evidence, self.state, self._slots, self.work)
