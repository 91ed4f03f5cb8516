"""Fill the slots of a set of tallies, from the observed calls or from null replicates, by blocks of families."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance import cost
from scanner.inheritance.gene_drop import GeneDrop, drop_genes
from scanner.inheritance.groups import FamilyBlock, Group, family_blocks
from scanner.inheritance.lanes.observed import observe_in_lanes
from scanner.inheritance.lanes.programs import ProgramLibrary
from scanner.inheritance.lanes.replicates import Lanes
from scanner.inheritance.loci import Loci
from scanner.inheritance.pairwise.cover import cover_of
from scanner.inheritance.pairwise.pair_sharing import PairSharing
from scanner.inheritance.sampling.sampled import Sampled
from scanner.inheritance.simd.vector import LANES, aligned
from scanner.inheritance.sparse.chain import new_chain
from scanner.inheritance.sparse.matches import excess_matches, null_sharing
from scanner.inheritance.summing.posterior import Posterior
from scanner.inheritance.summing.slot_sums import SlotSums
from scanner.inheritance.summing.slots import ONLY, GroupSlots
from scanner.inheritance.summing.tables import GroupTables, ImpossibleCallsError, in_runs
from scanner.inheritance.terms import SampledTerms, Tally, Totals
from scanner.study.study import Study

_TABLE_BYTES = 192 << 20  # of tables kept over all groups
_TOTALS_BYTES = 32 << 20
_MOST_BATCHES = 64
_BELOW_FLOAT32 = 1e-8  # of a posterior: less than the rounding of a replicate's totals


class Engine:
    """Takes the posterior means of all tests' terms, and sums them over families into the tests' slots.

    One engine serves either the autosomes or X. It numbers the slots of all its tallies end to end.
    """

    def __init__(
        self, study: Study, groups: Sequence[Group], tallies: Sequence[Tally], counted: NDArray[np.bool_] | None = None
    ) -> None:
        """In large families, only pairs of people marked in counted[person] are analysed; by default all are."""
        self._study, self._first, self.slots = study, {}, 0
        terms = defaultdict(list)
        for tally in dict.fromkeys(tallies):
            self._first[tally] = self.slots
            for block in tally.terms:
                terms[block.group].append((block, self.slots))
            self.slots += tally.slots
        self._tables, self._programs, room = [], ProgramLibrary(), _TABLE_BYTES
        self._markers = sum(len(chromosome.markers) for chromosome in study.chromosomes)
        self._large: list[PairSharing] = []
        self.sampled: list[Sampled] = []
        for group in sorted(groups, key=lambda group: group.plan.bits):
            if group.is_large:
                drawn = [pair for pair in terms[group] if isinstance(pair[0], SampledTerms)]
                summed = [pair for pair in terms[group] if pair not in drawn]
                self._large.append(PairSharing(group, cover_of(study, group, counted), summed, self._programs))
                self.sampled += [Sampled(group, drawn)] if drawn else []
            elif group.plan.bits or terms[group]:
                tables = GroupTables(group, terms[group])
                pays = cost.tables_pay(group.plan.bits, tables.slots.shape[1], self._markers)
                room -= tables.bytes_to_keep * pays
                if pays and room > 0:
                    tables.tabulate()
                self._tables.append(tables)
        for tables in self._tables:  # what room is left serves those with too few markers for tabulating to pay
            if not tables.keeps_lane_tables and tables.bytes_to_keep < room:
                tables.keeps_lane_tables, room = True, room - tables.bytes_to_keep
        self._inexact: list[PairSharing | Sampled] = [*self._large, *self.sampled]
        self._all: list[GroupSlots] = [*self._tables, *self._inexact]
        self._strategies: dict[str, dict[GroupTables, cost.Strategy]] = {}

    def totals(self, values: NDArray[Any]) -> dict[Tally, Totals]:
        """Return each tally's view of its own slots in values[batch, slot, row, lane]."""
        return {tally: Totals(values, first) for tally, first in self._first.items()}

    def slots_of(self, families: range) -> NDArray[np.int64]:
        """Return the slots that a range of the study's families fill, in ascending order."""
        if len(families) == len(self._study.families):
            return np.arange(self.slots)
        return np.unique(np.concatenate([np.empty(0, int), *(tables.slots_of(families) for tables in self._all)]))

    def _rows_of(self, families: range) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the slots[row] that these families fill, and the inverse, row_of[slot].

        `row_of` has an extra last entry, so that -1, which means no slot, maps to -1.
        """
        slots, row_of = self.slots_of(families), np.full(self.slots + 1, -1)
        row_of[slots] = np.arange(len(slots))
        return slots, row_of

    def _blocks(self, loci: Loci, families: range | None = None) -> list[range]:
        return family_blocks(self._study, len(loci.chromosome.markers), families)

    def widest_block(self, loci: Loci) -> int:
        """Return the largest number of slots that any one block of families fills."""
        return max(len(self.slots_of(families)) for families in self._blocks(loci))

    def new_posterior(self, loci: Loci) -> Posterior:
        """Return an empty posterior for these loci, to which families' results can be added."""
        return Posterior(self._all, self.slots, len(loci.position_cm), len(self._study.families))

    @property
    def terms(self) -> int:
        """The number of terms, summed over all families."""
        return sum(tables.slots[:, :, 0].size for tables in self._all)

    def observe(self, loci: Loci, families: range | None = None, by_family: bool = True) -> Posterior:
        """Analyse the observed calls of a range of families, by default all, and return their totals and entropy.

        With `by_family` the result also keeps each family's means. The `sampled` terms are left out.
        """
        positions = len(loci.position_cm)
        posterior = self.new_posterior(loci)
        for some in self._blocks(loci, families):
            block, (slots, row_of) = FamilyBlock(self._study, loci.chromosome, some), self._rows_of(some)
            totals, excess = np.zeros((len(slots), positions)), np.zeros(len(some))
            for tables in self._tables:
                for run, means, matches in self._observed_means(tables, loci, block, posterior.entropy):
                    tables.add(totals, row_of, run, means)
                    excess[tables.group.families[run] - some.start] += matches / (2 * positions)
                    if by_family:
                        posterior.keep(tables, run, means)
            for large in (each for each in self._large if len(each.group.within(some))):
                means, entropy = large.observe(loci, block)
                posterior.entropy += entropy
                large.add(totals, row_of, ONLY, means)
                if by_family:
                    posterior.keep(large, ONLY, means)
            posterior.add(slots, totals)
            posterior.excess_sharing += excess.sum(), excess @ excess
        return posterior

    def _observed_means(
        self, tables: GroupTables, loci: Loci, block: FamilyBlock, entropy: NDArray[np.float64]
    ) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]]:
        """Analyse a group's families in a block, a run at a time, and add their entropy to entropy[position].

        Yields the run's numbers in the group, its means[family, position, term] and its `Matches.excess`[family].
        """
        group, families = tables.group, tables.group.within(block.families)
        loci = loci.for_ancestries(group.ancestries)
        in_lanes = cost.observes_in_lanes(group, len(families), loci, self._markers)
        try:
            for run in in_runs(families, tables.bytes_per_family(len(entropy), in_lanes)):
                if in_lanes:
                    values = np.insert(tables.values(run), 0, excess_matches(group.plan), axis=1)
                    means, own = observe_in_lanes(group, run, values, loci, block, self._programs)
                    means, matches = means[:, :, 1:], means[:, :, 0].sum(axis=1)
                    if np.isnan(total := own.sum(axis=0)).any():
                        raise ImpossibleCallsError(int(group.families[run[np.isnan(own).any(axis=1).argmax()]]))
                    entropy += total
                else:
                    calls = block.calls[:, group.rows[run] - block.first_row].transpose(1, 0, 2, 3)
                    matches = np.zeros(len(run))
                    means = tables.means(new_chain(group.plan, loci), loci.position, run, calls, entropy, matches)
                yield run, means, matches
        except ImpossibleCallsError as error:
            name = self._study.families[error.args[0]].name
            cause = f"No inheritance explains the calls of family {name} on chromosome {loci.chromosome.name}."
            raise InputError(cause, mend="Blank its Mendelian errors; `scanner check` lists them.") from None

    def information(self, entropy: NDArray[np.float64], counted: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Return the information content[position], from 0 to 1, given all families' entropy[position] in nats.

        It is the bits that the markers resolve, over the bits that lead to the people marked in counted[person].
        """
        groups = [tables.group for tables in (*self._tables, *self._large)]
        learnt = sum(len(group) * group.plan.bits for group in groups) - entropy / np.log(2)
        return (learnt / max(sum(group.bits_leading_to(counted) for group in groups), 1)).clip(0, 1)

    @cached_property
    def null_sharing(self) -> NDArray[np.float64]:
        """Three sums over the families that are analysed exactly.

        They are the number of families with a pair whose sharing can vary, the number of such pairs, and the sum of
        those pairs' mean π without linkage.
        """
        return sum((len(each.group) * null_sharing(each.group.plan) for each in self._tables), np.zeros(3))

    def _chosen(self, loci: Loci) -> dict[GroupTables, cost.Strategy]:
        if (name := f"{loci.chromosome.name} {len(loci.marker)}") not in self._strategies:
            asked = [tables for tables in self._tables if len(tables.asked)]
            self._strategies[name] = {each: cost.strategy(each.group, loci, each.slots.shape[1]) for each in asked}
        return self._strategies[name]

    def seconds_per_replicate(self, loci: Loci) -> float:
        """Estimate the seconds that one core needs for one replicate of all families at these loci."""
        positions = len(loci.position_cm)
        return sum(each.seconds_per_replicate(loci) for each in self._inexact) + sum(
            len(tables.asked) * (strategy.seconds + cost.summing_seconds(tables, positions))
            for tables, strategy in self._chosen(loci).items()
        )

    def seconds_to_observe(self, loci: Loci) -> NDArray[np.float64]:
        """Estimate the seconds[family] to analyse each family's observed calls at these loci."""
        seconds = np.zeros(len(self._study.families))
        for tables in self._tables:
            summing = 4 * cost.summing_seconds(tables, len(loci.position_cm))
            seconds[tables.group.families] += cost.seconds_to_observe(tables.group, loci, self._markers) + summing
        for large in self._large:
            seconds[large.group.families] += large.seconds_to_observe(loci)
        return seconds

    def replicate(self, loci: Loci, seed: int, start: int, stop: int, fixed_founders: bool) -> Iterator[SlotSums]:
        """Yield the totals of the null replicates `start` to `stop` of a seed, as `analyse` does."""
        return self.analyse(loci, GeneDrop(loci.chromosome, seed, fixed_founders), start, stop)

    def analyse(
        self, loci: Loci, drop: GeneDrop, start: int, stop: int, look: Callable[..., None] | None = None
    ) -> Iterator[SlotSums]:
        """Yield the float32 totals of replicates `start` to `stop`, some batches at a time, each valid until the next.

        Lanes past `stop` in the last batch repeat its first. Each block is summed apart, which keeps rounding small.
        `look` is called with each block's replicates, slots[row] and own totals[batch, row, position, lane].
        """
        blocks, positions = self._blocks(loci), len(loci.position_cm)
        lanes = Lanes(loci, drop, self._programs)
        most = min(max(_TOTALS_BYTES // (4 * LANES * max(self.slots, 1) * positions), 1), _MOST_BATCHES)
        space = aligned((most * self.widest_block(loci) * positions,), np.float32)
        only = FamilyBlock(self._study, loci.chromosome, blocks[0]) if len(blocks) == 1 else None
        for first in range(start, stop, most * LANES):
            replicates = range(first, min(first + most * LANES, stop))
            shape = -(-len(replicates) // LANES), self.slots, positions, LANES
            sums = SlotSums(shape, np.float32, space[: np.prod(shape[:3])].reshape(shape) if only else None)
            for families in blocks:
                slots, row_of = self._rows_of(families)
                totals = space[: shape[0] * len(slots) * positions].reshape(shape[0], len(slots), positions, LANES)
                block = only or FamilyBlock(self._study, loci.chromosome, families)
                self._fill(totals, row_of, loci, block, replicates, drop, lanes)
                if look:
                    look(replicates, slots, totals)
                if not only:
                    sums.add(slots, totals)
            yield sums

    def _fill(
        self,
        totals: NDArray[np.float32],
        row_of: NDArray[np.int64],
        loci: Loci,
        block: FamilyBlock,
        replicates: range,
        drop: GeneDrop,
        lanes: Lanes,
    ) -> None:
        """Overwrite totals[batch, row_of[slot], position, lane] with one block of families' sums in `replicates`."""
        strategies, jumps = self._chosen(loci), aligned((len(totals),), np.float32)
        small = [tables for tables, strategy in strategies.items() if strategy.in_lanes]
        totals[:] = jumps[:] = 0
        for tables in small:
            lanes.add(tables, block, replicates.start, row_of, totals, jumps)
        # The rare replicate that leaves float32's range is redone in float64.
        for number in np.flatnonzero(jumps.ravel()[: len(replicates)]).tolist():
            batch, lane = divmod(number, LANES)
            totals[batch, :, :, lane] = 0
            for tables in small:
                own = totals[batch:, :, :, lane:]
                _add_sparse(tables, loci, block, drop, replicates[number : number + 1], row_of, own)
        for tables in (tables for tables, strategy in strategies.items() if not strategy.in_lanes):
            _add_sparse(tables, loci, block, drop, replicates, row_of, totals)
        for large in (each for each in self._inexact if len(each.slots_of(block.families))):
            for batch, means in enumerate(large.replicate(loci, block, drop, replicates)):
                large.add(totals[batch].reshape(totals.shape[1], -1), row_of, ONLY, means)
        totals[-1, :, :, len(replicates) - (len(totals) - 1) * LANES :] = totals[-1, :, :, :1]


def _add_sparse(
    tables: GroupTables,
    loci: Loci,
    block: FamilyBlock,
    drop: GeneDrop,
    replicates: range,
    row_of: NDArray[np.int64],
    totals: NDArray[np.float32],
) -> None:
    """Add a group's families in a block to totals[batch, row_of[slot], position, lane], by the sparse pass."""
    group, run = tables.group, tables.asked_within(block.families)
    each = 8 * len(loci.position_cm) * tables.rows_of_means
    chain = new_chain(group.plan, loci.for_ancestries(group.ancestries))._replace(negligible=_BELOW_FLOAT32)
    for family in tables.asked[run.start : run.stop, None]:
        genes, typed = drop.through(group, family, block), block.calls[:, group.rows[family[0]] - block.first_row] > 0
        alleles = genes.alleles.reshape(len(typed), -1, 2, LANES)
        for batch, first in enumerate(replicates[::LANES]):
            drop_genes(genes, 0, first)
            for lanes in in_runs(range(min(LANES, replicates.stop - first)), each):
                calls = np.moveaxis(alleles[:, group.members, :, lanes.start : lanes.stop], 3, 0).astype(np.int16)
                means = tables.means(chain, loci.position, family, calls * typed, np.empty(0))
                for lane, own in zip(lanes, means, strict=True):
                    tables.add(totals[batch, :, :, lane], row_of, family, own[None])
