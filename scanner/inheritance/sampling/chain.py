"""One chain: how it starts, settles and goes on."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.loci import Loci
from scanner.inheritance.mistyping.model import snps
from scanner.inheritance.plan import NO_MEIOSIS
from scanner.inheritance.sampling.block_posterior import block_posterior
from scanner.inheritance.sampling.blocks import MOST_VARIANTS, Block, Neighbourhoods
from scanner.inheritance.sampling.fit import log_probability
from scanner.inheritance.sampling.gene_graph import new_graph
from scanner.inheritance.sampling.readings import readings_of
from scanner.inheritance.sampling.smoothing import smoothed
from scanner.inheritance.sampling.state import Evidence, State, Work
from scanner.inheritance.sampling.stretches import Stretch
from scanner.inheritance.sampling.update import update_block

# Of a block around an untyped and a typed person. Markers of many alleles rule most states out, which makes large
# blocks both cheaper and more needed.
_BITS_FOR_SNPS, _BITS_FOR_OTHERS, _MOST_BITS = (8, 6), (11, 7), 18
_ONE_PERSON_BITS = 11  # that the moves of one person and their parents can have
_BLOCKS_KEPT = 64  # for each person
_SETTLING, _SETTLED = 0.02, 1e-12  # the penalty of a loose slot
_SETTLING_SWEEPS, _SETTLED_SWEEPS, _ATTEMPTS = 10, 4, 3


def evidence_of(group: Group, loci: Loci, calls: NDArray[np.int16]) -> Evidence:
    """Gather what a chain's kernels read for a large family, given its calls[marker, person, 2]."""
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
        *readings_of(chromosome, plan.pedigree, calls),
    )


def _unseen(origin: NDArray[np.int64], calls: NDArray[np.int16]) -> NDArray[np.bool_]:
    """Mark the slots whose gene can reach nobody who has any of calls[marker, person, 2]."""
    seen, source = np.asarray(calls.any(axis=(0, 2))), origin.reshape(-1, 2) >> 1
    while not seen[parents := source[seen[:, None] & (source >= 0)]].all():
        seen[parents] = True
    return ~seen.repeat(2)


class Chain:
    """A Markov chain over the meioses of one large family along one chromosome, given its observed calls."""

    def __init__(self, group: Group, loci: Loci, rng: np.random.Generator) -> None:
        """Before it can `sweep`, the chain must either `start` or be given a `state`."""
        plan, self._rng = group.plan, rng
        calls = np.sort(np.array(loci.chromosome.genotypes[:, group.rows[0]], np.int16, order="C"))  # as readings are
        self.slots = np.flatnonzero(plan.descent.meiosis != NO_MEIOSIS)
        self.evidence, self._typed = evidence_of(group, loci, calls), (calls[:, :, 0] > 0).mean(axis=0) > 0.5
        self.blocks = Neighbourhoods(plan.pedigree, plan.descent, self._typed, plan.x_linked)
        length, slots = len(loci.marker), len(plan.descent.origin)
        self._bits = _BITS_FOR_SNPS if snps(loci.chromosome.frequencies).mean() > 0.1 else _BITS_FOR_OTHERS
        origin = plan.descent.origin
        self.from_untyped = (origin >= 0) & ~self._typed[origin // 2]  # [slot]
        self.doubts_calls = self.evidence.readings.shape[2] > 1
        self.unseen = _unseen(origin, calls)
        self._inherited = np.flatnonzero(origin >= 0)
        meioses, loose = np.zeros((2, length, slots), np.uint8)
        loose[np.ix_(loci.marker >= 0, (origin >= 0) & (origin // 2 < np.arange(slots) // 2))] = 1
        self.state = self._unjoined = State(meioses, loose, self.evidence.readings[:, :, 0].copy())
        self._joined = set(self.blocks.people)
        self._made: dict[int, dict[int, tuple[Block, list[int]]]] = defaultdict(dict)
        self.work = Work(
            new_graph(slots),
            np.zeros(slots, np.uint8),
            np.empty(length << max(self._bits[0], _ONE_PERSON_BITS)),
            np.empty((length, MOST_VARIANTS**2 * _MOST_BITS // 3 + 1)),
            np.empty((3, 1 << _MOST_BITS)),
            np.empty((2, MOST_VARIANTS, slots), np.uint8),
            np.empty(_MOST_BITS + 1, np.int64),
            np.empty(_MOST_BITS + 1),
        )

    def _block(self, person: int) -> tuple[Block, list[int]]:
        """Pick a random block around a person, with its people. Blocks are slow to make, so they are kept for reuse."""
        made, place = self._made[person], int(self._rng.integers(_BLOCKS_KEPT))
        if place not in made:
            bits = self._bits[int(self._typed[person])]
            made[place] = self.blocks.around(person, self._joined, bits, self._rng)
        return made[place]

    def _update(self, person: int, is_settling: bool) -> list[int]:
        (block, chosen), length = self._block(person), len(self.evidence.marker)
        doubted = np.full(length, -1)
        if self.doubts_calls:
            doubted = self._rng.choice(self.blocks.with_parents(chosen), length)
        uniform, penalty = self._rng.random((length, 2)), _SETTLING if is_settling else _SETTLED
        update_block(self.evidence, self.state, block, doubted, penalty, is_settling, uniform, self.work)
        return chosen

    def start(self, tries: int = 1) -> None:
        """Find a first state: the likeliest of `tries` independent ones, since some settle in a poor explanation."""
        found = [(self._settle(), self.state) for _ in range(tries)]
        self.state = max(found, key=lambda each: each[0])[1]

    def _settle(self) -> float:
        """Build a new state that explains the calls if it can, and return its mean `fit` over the last sweeps.

        People are joined to their parents one at a time, the youngest first.
        """
        self._joined, self.state = set(), copy.deepcopy(self._unjoined)
        self._made.clear()
        for person in reversed(self.blocks.people):
            self._joined.add(person)
            for _ in range(1 if self._typed[person] else 3):
                self._update(person, is_settling=True)
        self._made.clear()
        for _ in range(_ATTEMPTS):
            for _ in range(_SETTLING_SWEEPS):
                self.sweep(is_settling=True)
            fits = [self.sweep().fit() for _ in range(_SETTLED_SWEEPS)]
            if not self.state.loose.any():
                break
        return float(np.mean(fits[1:]))

    def fit(self) -> float:
        """The log probability of the calls and this inheritance, up to a constant."""
        return log_probability(self.evidence, self.state, self._inherited, self.work)

    def sweep(self, is_settling: bool = False) -> Self:
        """Draw every meiosis afresh, and those of the untyped more than once."""
        done: set[int] = set()
        for person in self._rng.permutation(self.blocks.people).tolist():
            if person not in done or not self._typed[person]:
                done.update(self._update(person, is_settling))
        return self

    def called(self, stretch: Stretch) -> NDArray[np.bool_]:
        """Mark the people who have a call in a stretch, or at the nearest marker on either side."""
        markers = self.evidence.marker[[*stretch.before[-1:], *stretch.loci, *stretch.after[-1:]]]
        return self.evidence.readings[markers[markers >= 0], :, 0, 0].max(axis=0, initial=0) > 0

    def posterior(self, block: Block, stretch: Stretch, suspects: Sequence[int] = ()) -> NDArray[np.float64]:
        """Return a block's chances[locus of the stretch, state].

        They allow for wrong calls in each of the `suspects`, whose effects are added up.
        """
        if len(self.work.forward) < (entries := stretch.length * block.states):
            self.work = self.work._replace(forward=np.empty(entries))
        given = partial(block_posterior, self.evidence, self.state, block, stretch, penalty=_SETTLED, work=self.work)
        if not suspects:
            return given(-1)
        # Each has the right expectation, and so has any sum whose weights add up to 1.
        chances = np.maximum(sum(map(given, suspects)) - (len(suspects) - 1) * given(-1), 0)
        return chances / chances.sum(axis=1, keepdims=True)

    def smoothed(self) -> NDArray[np.float64]:
        """Return the meioses[locus, slot], with each that is nearly certain or `unseen` replaced by its chance of 1."""
        chances = smoothed(self.evidence, self.state, self.slots, self.work)
        chances[:, self.slots[self.unseen[self.slots]]] = 0.5
        return chances
