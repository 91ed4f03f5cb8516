"""Whether a variant's calls in one family fit its haplotypes and the disease model.

A variant lies between two markers. Each person may have any number of copies of a founder gene that the best path or
some draw gives them at either, so that doubt about a crossover never loses a variant.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.haplotyping.haplotypes import Haplotypes
from scanner.report.follow_up.gene_sets import Sibship, gene_sets
from scanner.study.pedigree import MALE, Pedigree

DOMINANT, RECESSIVE, COMPOUND = "dominant", "recessive", "compound"
# Why an allele does not fit, in the order of the tests.
NOT_SHARED = "where no haplotype fits the disease"
NOT_CARRIED = "that nobody in the family is called with"
AFFECTED_LACK = "that affected people lack"
UNAFFECTED_HAVE = "that unaffected people have"
OTHER_HAPLOTYPE = "whose calls do not follow the linked haplotype"
FAULTS = (NOT_SHARED, NOT_CARRIED, AFFECTED_LACK, UNAFFECTED_HAVE, OTHER_HAPLOTYPE)

# Between two markers: the most sets of genes for a recessive disease, and the most splits of those over _FEW_GENES.
_MOST_SETS, _MOST_HALVES, _FEW_GENES = 20_000, 4096, 5

Copies = NDArray[np.int8]  # [person]: of an allele, or −1 without a call. A male on X has 0 or 2


class Rules(NamedTuple):
    models: tuple[str, ...]  # DOMINANT, RECESSIVE, COMPOUND
    phenocopies: int
    unaffected_carriers: float
    wrong_calls: int


class Fit(NamedTuple):
    model: str
    genes: tuple[int, ...]  # the founder genes that carry the allele
    others: tuple[int, ...] = ()  # in compound heterozygotes, the genes that must carry other alleles

    @property
    def is_in_all_affected(self) -> bool:
        """False for half of a compound that some affected sibships lack, since they have other founder genes."""
        return len(self.others) == 0 or len(self.genes) + len(self.others) == 2


class _Linked(NamedTuple):
    fit: Fit
    possible: NDArray[np.bool_]  # [person, copies]


def _halves(genes: tuple[int, ...], every: bool) -> Iterator[Fit]:
    """`every` way for one allele to be on some of a recessive disease's founder genes; else on one or all but one."""
    for size in range(1, len(genes)) if every else (1, len(genes) - 1):
        for own in combinations(genes, size):
            yield Fit(COMPOUND, own, tuple(gene for gene in genes if gene not in own))


class FamilyFit:
    def __init__(self, found: Haplotypes, pedigree: Pedigree, status: NDArray[np.float64], rules: Rules) -> None:
        self.found, self.rules, self.affected, self.unaffected = found, rules, status == 1, status == 0
        self.is_haploid = (np.array(pedigree.sex) == MALE) & found.chromosome.x_linked
        parents = [(pedigree.father[p], pedigree.mother[p], bool(self.is_haploid[p])) for p in found.members]
        sibs = defaultdict(list)
        for member in np.flatnonzero(self.affected[found.members]).tolist():
            father, mother, is_haploid = parents[member]
            either = tuple(bool(p >= 0 and not self.unaffected[p]) for p in (mother if is_haploid else father, mother))
            sibs[parents[member] if father >= 0 else member, either].append(member)
        self._sibships = [Sibship(ill, (either[0], either[1])) for (_, either), ill in sibs.items()]
        self._markers = np.flatnonzero(~np.isnan(found.chromosome.marker_bp))
        self._markers = self._markers[np.argsort(found.chromosome.marker_bp[self._markers], kind="stable")]
        self._bp = found.chromosome.marker_bp[self._markers]
        self._linked: dict[int, list[_Linked]] = {}
        self.cut_short: dict[str, set[int]] = {RECESSIVE: set(), COMPOUND: set()}  # the gaps, by what had too many ways

    def gap(self, bp: int) -> int:
        """How many markers lie before a base pair."""
        return int(self._bp.searchsorted(bp))

    def _possible(self, states: NDArray[np.int16], genes: tuple[int, ...]) -> NDArray[np.bool_]:
        copies = np.isin(states, genes).sum(axis=2)
        possible = np.ones((len(self.affected), 3), bool)
        possible[self.found.members] = (copies[..., None] == np.arange(3)).any(axis=0)
        if not self.found.is_exact:  # a few chains may all miss what an untyped person could have
            possible[self.found.members[~self.found.is_typed]] = True
        possible[self.is_haploid, 1] = False
        return possible

    def _disease_fault(self, possible: NDArray[np.bool_], needed: int) -> str:
        if np.count_nonzero(self.affected & ~possible[:, needed:].any(axis=1)) > self.rules.phenocopies:
            return AFFECTED_LACK
        carriers = np.count_nonzero(self.unaffected & ~possible[:, :needed].any(axis=1))
        return UNAFFECTED_HAVE if carriers > self.rules.unaffected_carriers else ""

    def _choices(self, states: NDArray[np.int16], cut: set[str]) -> Iterator[tuple[str, tuple[int, ...]]]:
        """The sets of founder genes that might bear the disease, from states[draw, member, side]."""
        ill = np.flatnonzero(self.affected[self.found.members])
        pairs = np.sort(states[:, ill] if len(ill) else states, axis=2)
        if DOMINANT in self.rules.models:
            yield from ((DOMINANT, (gene,)) for gene in np.unique(pairs).tolist())
        if RECESSIVE in self.rules.models:
            singles, seen = map(frozenset, np.unique(pairs.reshape(-1, 2), axis=0).tolist()), set[frozenset[int]]()
            for genes in chain(singles, gene_sets(states, self._sibships, self.rules.phenocopies)):
                if genes in seen:
                    continue
                if len(seen) == _MOST_SETS:
                    cut.add(RECESSIVE)
                    return
                seen.add(genes)
                yield RECESSIVE, tuple(sorted(genes))

    def _beside(self, gap: int) -> slice:
        beside = self._markers[max(gap - 1, 0) : gap + 1]
        return slice(beside.min(), beside.max() + 1)

    def _ways(self, states: NDArray[np.int16], cut: set[str]) -> Iterator[_Linked]:
        """`cut` gains the models that have too many ways to try."""
        states, spare = states.reshape(len(states), -1, 2), _MOST_HALVES
        for model, genes in self._choices(states, cut):
            possible = self._possible(states, genes)
            if self._disease_fault(possible, 1 + (model == RECESSIVE)):
                continue
            yield _Linked(Fit(model, genes), possible)
            if model == RECESSIVE and COMPOUND in self.rules.models:
                cost = 2 ** len(genes) * (len(genes) > _FEW_GENES)
                if every := cost <= spare:
                    spare -= cost
                else:
                    cut.add(COMPOUND)
                yield from (_Linked(half, self._possible(states, half.genes)) for half in _halves(genes, every))

    def linked(self, gap: int) -> list[_Linked]:
        """The ways in which the haplotypes there could give the family's disease."""
        if gap not in self._linked:
            near, cut = self._beside(gap), set[str]()
            states = np.concatenate([self.found.genes[near], *self.found.draws[near]])
            self._linked[gap] = list(self._ways(states, cut))
            for model in cut:
                self.cut_short[model].add(gap)
        return self._linked[gap]

    def is_linked_on_best_path(self, gap: int) -> bool:
        """Whether the likeliest haplotypes there could give the disease, without the help of any draw."""
        return any(self._ways(self.found.genes[self._beside(gap)], set()))

    def _fault(self, linked: _Linked, copies: Copies) -> str:
        is_called, called = copies >= 0, copies[:, None] == np.arange(3)
        is_wrong = is_called & ~(linked.possible & called).any(axis=1)
        is_believed = is_called & ~(is_wrong & (np.count_nonzero(is_wrong) <= self.rules.wrong_calls))
        possible = np.where(is_believed[:, None], called, linked.possible)
        if not (copies[is_believed] > 0).any():
            return NOT_CARRIED
        needed = 1 + (linked.fit.model == RECESSIVE)
        fault = self._disease_fault(possible, needed) if linked.fit.is_in_all_affected else ""
        if fault and not (linked.fit.model == COMPOUND and fault == UNAFFECTED_HAVE):  # one allele does no harm
            return fault
        return OTHER_HAPLOTYPE if (is_wrong & is_believed).any() else ""

    def fits(self, gap: int, copies: Copies) -> list[Fit] | str:
        """The ways in which an allele fits, or else the last test that it failed."""
        faults = [(each.fit, self._fault(each, copies)) for each in self.linked(gap)]
        fits = [fit for fit, fault in faults if not fault]
        return fits or max((fault for _, fault in faults), key=FAULTS.index, default=NOT_SHARED)

    def are_compound(self, one: Copies, others: Sequence[Copies]) -> bool:
        """Whether an allele and those on the disease's other haplotypes give the affected two copies between them."""
        copies = np.array([one, *others])
        lacking = self.affected & (np.where(copies < 0, 1, copies).sum(axis=0) < 2)
        return bool(np.count_nonzero(lacking) <= self.rules.phenocopies + self.rules.wrong_calls)

    def may_pair(self, one: Copies, other: Copies) -> bool:
        """Whether few enough of the unaffected have both of two alleles."""
        having = np.count_nonzero(self.unaffected & (one > 0) & (other > 0))
        return bool(having <= self.rules.unaffected_carriers + self.rules.wrong_calls)
