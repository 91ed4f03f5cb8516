"""Lay out one group's terms in the form that each pass reads."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group, Some
from scanner.inheritance.loci import unlinked_locus
from scanner.inheritance.measures import MEASURE_NAMES, MEASURES, MOST_ENUMERATED, measures, prior_moments
from scanner.inheritance.plan import Plan
from scanner.inheritance.sparse.chain import Chain, new_chain
from scanner.inheritance.sparse.matches import new_matches
from scanner.inheritance.sparse.sharing import new_sharing, whole_vectors
from scanner.inheritance.sparse.sparse_pass import Readout, forward_backward
from scanner.inheritance.summing.pair_products import PairProducts, can_be_factored, factoring_pays
from scanner.inheritance.summing.slots import GroupSlots, placed_slots
from scanner.inheritance.terms import ClassTerms, SharingTerms, StateTerms, Terms

_Families = TypeVar("_Families", range, NDArray[np.int64])
_ALL, _NONE = slice(None), np.empty(0)
_RUN_BYTES = 32 << 20


def in_runs(families: _Families, bytes_each: int) -> list[_Families]:
    """Cut a sequence into consecutive runs that take at most 32 MiB, at `bytes_each` for an item, or are one item."""
    step = max(1, _RUN_BYTES // max(bytes_each, 1))
    return [families[first : first + step] for first in range(0, len(families), step)]


def sharing_tables(plan: Plan, terms: SharingTerms, families: Some) -> NDArray[np.float64]:
    """Return the value of some families' sharing terms in every state, as [family, term, state]."""
    genes, (weights, offsets) = plan.genes(np.arange(len(plan.pedigree))), terms.of(families)
    tables = offsets[:, :, None] + np.zeros(plan.states)
    at_once = max(1, (1 << 21) // plan.states)
    for first in range(0, len(terms.pairs), at_once):
        shared = []
        for i, j in terms.pairs[first : first + at_once]:
            a, b, c, d = genes[2 * i], genes[2 * i + 1], genes[2 * j], genes[2 * j + 1]
            shared.append(plan.by_state(measures(a, b, c, d)[MEASURE_NAMES.index(terms.measure)]))
        tables += weights[:, :, first : first + at_once] @ np.array(shared, float)
    if terms.shortfall:
        tables **= 2
        tables = tables.mean(axis=2, keepdims=True) - tables
    return tables


def _lane_tables(tables: NDArray[np.float32], states: int) -> NDArray[np.float32]:
    """From [family, table, state] to [family, state, table], padded: the pass sums two, then four at a time."""
    laid_out = np.zeros((len(tables), states, tables.shape[1] + (2 - tables.shape[1]) % 4), np.float32)
    laid_out[:, :, : tables.shape[1]] = np.tile(tables, states // tables.shape[2]).mT
    return laid_out


class GroupTables(GroupSlots):
    """All the terms of one group. Those that many traits weigh differently are set apart as `products`."""

    def __init__(self, group: Group, terms: Sequence[tuple[Terms, int]]) -> None:
        """Each of `terms` comes with the engine's number for the first slot of its tally."""
        self.group, self._tabulate, self.products = group, False, None
        self.keeps_lane_tables = False  # or else each run of replicates builds them again
        centred: Any = [pair for pair in terms if can_be_factored(pair[0])]
        if factoring_pays(group, centred):
            self.products, factored = PairProducts(group, centred), {block for block, _ in centred}
            terms = [(self.products.tables, 0), *(pair for pair in terms if pair[0] not in factored)]
        self._given = terms
        self._arrange((StateTerms, ClassTerms, SharingTerms))
        fills = (self.slots >= 0).any(axis=(1, 2))
        self.asked = np.flatnonzero(fills | self.products.used if self.products else fills)  # who fills any slot
        self._is_common = self.products is not None and len(terms) == 1  # all families have the same tables
        self.bytes_to_keep = 12 * (1 if self._is_common else len(group)) * group.plan.states * self.slots.shape[1]

    def _arrange(self, kinds: tuple[type[Terms], ...]) -> None:
        """Put the terms in the order in which the sparse pass returns them."""
        terms = sorted(self._given, key=lambda pair: kinds.index(type(pair[0])))
        self._terms, nothing = [block for block, _ in terms], np.empty((len(self.group), 0, 2), np.int64)
        self.slots = np.concatenate([nothing, *(placed_slots(*pair) for pair in terms)], axis=1)

    def tabulate(self) -> None:
        """Keep sharing terms as tables over the states, and not work them out as the states come up."""
        self._tabulate = self.keeps_lane_tables = True
        if self._of_kind(ClassTerms):
            self._arrange((StateTerms, SharingTerms, ClassTerms))

    def asked_within(self, families: range) -> range:
        """Return the indices into `asked` of the families that lie in a range of the study's families."""
        return range(*self.asked.searchsorted(self.group.families.searchsorted([families.start, families.stop])))

    def slots_of(self, families: range) -> NDArray[np.int64]:
        products = self.products.weights.values() if self.products and len(self.group.within(families)) else ()
        return np.concatenate([super().slots_of(families), *(each.slots for each in products)])

    def add(
        self, totals: NDArray[Any], row_of: NDArray[np.int64], families: NDArray[np.int64], means: NDArray[Any]
    ) -> None:
        if self.products:
            self.products.add(totals, row_of, families, means)
        if not self._is_common:
            super().add(totals, row_of, families, means)

    def by_family(self, slot: int, families: NDArray[np.int64], means: NDArray[np.float64]) -> NDArray[np.float64]:
        shares = super().by_family(slot, families, means)
        return shares + self.products.by_family(slot, families, means) if self.products else shares

    @property
    def rows_of_means(self) -> int:
        """About how many means the sparse pass fills for one family at each position."""
        return self.slots.shape[1] + (0 if self._tabulate else MEASURES * len(self.group.members) ** 2)

    def bytes_per_family(self, positions: int, in_lanes: bool) -> int:
        """Estimate the bytes of tables and means that one family takes in a pass over the observed calls."""
        terms, states = self.slots.shape[1], self.group.plan.states
        if in_lanes:
            return 8 * (positions * (terms + 1) + (0 if self._is_common else 3 * terms * states))
        tables = terms if self._tabulate else sum(block.count for block in self._of_kind(StateTerms))
        return 8 * (positions * self.rows_of_means + (1 + tables) * states)

    def _of_kind(self, kind: type[Terms]) -> list[Any]:
        return [block for block in self._terms if isinstance(block, kind)]

    def _tables(self, block: Terms, families: Some) -> NDArray[Any]:
        if isinstance(block, SharingTerms):
            return sharing_tables(self.group.plan, block, families)
        if isinstance(block, ClassTerms):
            return block.classes[families, None, :] == np.arange(block.count)[:, None]
        assert isinstance(block, StateTerms)
        return block.values[families]

    def values(self, families: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return some families' terms as tables[family, term, state], with one entry for all if they are the same."""
        return self._joined(self._terms, families[:1] if self._is_common else families)

    def _build_for_lanes(self, families: NDArray[np.int64]) -> NDArray[np.float32]:
        blocks = [self._tables(block, families[:1] if self._is_common else families) for block in self._terms]
        return _lane_tables(np.concatenate(blocks, axis=1, dtype=np.float32), self.group.plan.lane_states)

    @cached_property
    def _kept_for_lanes(self) -> NDArray[np.float32]:
        return self._build_for_lanes(self.asked)

    def for_lanes(self, families: range) -> Iterator[tuple[range, NDArray[np.float32]]]:
        """Yield the asked families in a range of the study's, in runs that fit in memory.

        Each run is a range of indices into `asked`, and comes with its float32 tables[family or 1, state, table].
        """
        if not (within := self.asked_within(families)):
            return
        if self._is_common:
            yield within, self._kept_for_lanes
        elif self.keeps_lane_tables:
            yield within, self._kept_for_lanes[within.start : within.stop]
        else:
            for run in in_runs(within, 16 * self.group.plan.states * self.slots.shape[1]):
                yield run, self._build_for_lanes(self.asked[run.start : run.stop])

    @cached_property
    def _kept_tables(self) -> NDArray[np.float64]:
        return self._joined(self._of_kind(StateTerms) + self._of_kind(SharingTerms), _ALL)

    def _joined(self, blocks: list[Terms], families: Some) -> NDArray[np.float64]:
        nothing = np.empty((len(self.slots[families]), 0, self.group.plan.states))
        return np.concatenate([nothing, *(self._tables(block, families) for block in blocks)], axis=1)

    def _readout(self, families: Some) -> tuple[Readout, int]:
        """What the sparse pass should average, and the number of rows that it fills."""
        is_kept = self._tabulate and not self._is_common
        tables = self._kept_tables[families] if is_kept else self._joined(self._of_kind(StateTerms), families)
        count, rows, states = tables.shape
        partitions = self._of_kind(ClassTerms)
        classes = np.empty((count, len(partitions), states), np.int32)
        for number, block in enumerate(partitions):
            classes[:, number] = block.classes[families] + rows
            rows += block.count
        people, untabulated = len(self.group.members), [] if self._tabulate else self._of_kind(SharingTerms)
        squared = [block for block in untabulated if block.shortfall]
        ends = np.cumsum([0, *(block.count for block in squared)])
        weights, offsets = np.zeros((count, people, people, whole_vectors(ends[-1]))), np.zeros((count, ends[-1]))
        for block, start, stop in zip(squared, ends, ends[1:], strict=False):
            own, offsets[:, start:stop] = block.of(families)
            weights[:, block.pairs[:, 0], block.pairs[:, 1], start:stop] = own.mT
        readout = Readout(tables, classes, rows if untabulated else -1, weights, offsets)
        return readout, rows + (MEASURES * people**2 + ends[-1] if untabulated else 0)

    def _run(
        self,
        chain: Chain,
        position: NDArray[np.int64],
        families: Some,
        calls: NDArray[np.int16],
        entropy: NDArray[np.float64],
        excess: NDArray[np.float64] = _NONE,
    ) -> tuple[NDArray[np.float64], int]:
        readout, rows = self._readout(families)
        means = np.zeros((len(calls), position.max() + 1, rows))
        wanted = 1 + max((MEASURE_NAMES.index(block.measure) for block in self._of_kind(SharingTerms)), default=0)
        sharing = new_sharing(readout.weights, wanted, chain.negligible)
        calls, matches = np.ascontiguousarray(calls), new_matches(self.group.plan, excess)
        impossible = forward_backward(chain, position, calls, readout, sharing, means, entropy, matches)
        if impossible >= 0:
            raise ImpossibleCallsError(int(np.resize(self.group.families[families], len(calls))[impossible]))
        return means, readout.first_sharing_row

    @cached_property
    def _prior_squares(self) -> NDArray[np.float64]:
        """E(s²) of the shortfall terms without marker data, as [family, 1, term].

        Where the states are too many to list, it comes from a pass over one locus without calls.
        """
        if self.group.plan.states <= MOST_ENUMERATED:
            squares = []
            for block in (block for block in self._of_kind(SharingTerms) if block.shortfall):
                (mean, covariance), (weights, offsets) = prior_moments(self.group.plan, block.pairs), block.of(_ALL)
                squares.append(
                    (offsets + weights @ mean[0]) ** 2 + (weights @ covariance[0, :, 0] * weights).sum(axis=2)
                )
            return np.concatenate(squares, axis=1)[:, None]
        loci, people = unlinked_locus(), len(self.group.members)
        chain, calls = new_chain(self.group.plan, loci), np.zeros((1, 1, people, 2), np.int16)
        passes = [self._run(chain, loci.position, slice(f, f + 1), calls, np.empty(0)) for f in range(len(self.group))]
        return np.concatenate([means[:, :, first + MEASURES * people**2 :] for means, first in passes])

    def means(
        self,
        chain: Chain,
        position: NDArray[np.int64],
        families: Some,
        calls: NDArray[np.int16],
        entropy: NDArray[np.float64],
        excess: NDArray[np.float64] = _NONE,
    ) -> NDArray[np.float64]:
        """Run the sparse pass on calls[family, marker, person, 2], and return the terms' means[family, position, term].

        The pass adds to entropy[position] and to `Matches.excess`[family], unless they are empty. If `families` names
        only one, the first axis of `calls` may hold several replicates of it.
        """
        means, first = self._run(chain, position, families, calls, entropy, excess)
        if first < 0:
            return means
        people, parts, done = len(self.group.members), [means[:, :, :first]], 0
        sharing = means[:, :, first : first + MEASURES * people**2].reshape(*means.shape[:2], MEASURES, people, people)
        for block in self._of_kind(SharingTerms):
            if block.shortfall:
                shortfalls = self._prior_squares[families] - means[:, :, first + MEASURES * people**2 :]
                parts.append(shortfalls[:, :, done : done + block.count])
                done += block.count
            else:
                weights, offsets = block.of(families)
                of_pairs = sharing[:, :, MEASURE_NAMES.index(block.measure), block.pairs[:, 0], block.pairs[:, 1]]
                parts.append(offsets[:, None] + of_pairs @ weights.mT)
        return np.concatenate(parts, axis=2)


class ImpossibleCallsError(ValueError):
    """No inheritance explains the calls of the family with this number. Cleaning should have blanked them."""
