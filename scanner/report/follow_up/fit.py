"""Whether a variant's calls in one family fit its haplotypes and the disease model.

A variant lies between two markers. Each person may have any number of copies of a founder gene that the best path or
some draw gives them at either, so that doubt about a crossover never loses a variant.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.haplotyping.haplotypes import Haplotypes
from scanner.study.pedigree import MALE, Pedigree

DOMINANT, RECESSIVE, COMPOUND = "dominant", "recessive", "compound"
# Why an allele does not fit, in the order of the tests.
NOT_SHARED = "where no haplotype fits the disease"
NOT_CARRIED = "that nobody in the family is called with"
AFFECTED_LACK = "that affected people lack"
UNAFFECTED_HAVE = "that unaffected people have"
OTHER_HAPLOTYPE = "whose calls do not follow the linked haplotype"
FAULTS = (NOT_SHARED, NOT_CARRIED, AFFECTED_LACK, UNAFFECTED_HAVE, OTHER_HAPLOTYPE)

Copies = NDArray[np.int8]  # [person]: of an allele, or −1 without a call. A male on X has 0 or 2


class Rules(NamedTuple):
    models: tuple[str, ...]  # DOMINANT, RECESSIVE, COMPOUND
    phenocopies: int
    unaffected_carriers: float
    wrong_calls: int


class Fit(NamedTuple):
    model: str
    genes: tuple[int, ...]  # the founder genes that carry the allele
    other: int = -1  # in a compound heterozygote, the gene that must carry a second one


class _Linked(NamedTuple):
    fit: Fit
    possible: NDArray[np.bool_]  # [person, copies]


class FamilyFit:
    def __init__(self, found: Haplotypes, pedigree: Pedigree, status: NDArray[np.float64], rules: Rules) -> None:
        self.found, self.rules, self.affected, self.unaffected = found, rules, status == 1, status == 0
        self.is_haploid = (np.array(pedigree.sex) == MALE) & found.chromosome.x_linked
        parents = [(pedigree.father[p], pedigree.mother[p], bool(self.is_haploid[p])) for p in found.members]
        self._sibship = [own if own[0] >= 0 else (member,) for member, own in enumerate(parents)]
        self._markers = np.flatnonzero(~np.isnan(found.chromosome.marker_bp))
        self._markers = self._markers[np.argsort(found.chromosome.marker_bp[self._markers], kind="stable")]
        self._bp = found.chromosome.marker_bp[self._markers]
        self._linked: dict[int, list[_Linked]] = {}

    def gap(self, bp: int) -> int:
        """How many markers lie before a base pair."""
        return int(self._bp.searchsorted(bp))

    def _possible(self, states: NDArray[np.int16], genes: tuple[int, ...]) -> NDArray[np.bool_]:
        copies = np.isin(states, genes).sum(axis=2)
        possible = np.ones((len(self.affected), 3), bool)
        possible[self.found.members] = (copies[..., None] == np.arange(3)).any(axis=0)
        possible[self.is_haploid, 1] = False
        return possible

    def _disease_fault(self, possible: NDArray[np.bool_], needed: int) -> str:
        if np.count_nonzero(self.affected & ~possible[:, needed:].any(axis=1)) > self.rules.phenocopies:
            return AFFECTED_LACK
        carriers = np.count_nonzero(self.unaffected & ~possible[:, :needed].any(axis=1))
        return UNAFFECTED_HAVE if carriers > self.rules.unaffected_carriers else ""

    def _choices(self, states: NDArray[np.int16]) -> Iterator[tuple[str, tuple[int, ...]]]:
        """The sets of founder genes that might bear the disease, from states[draw, member, side]."""
        ill = np.flatnonzero(self.affected[self.found.members])
        pairs = np.sort(states[:, ill] if len(ill) else states, axis=2)
        if DOMINANT in self.rules.models:
            yield from ((DOMINANT, (gene,)) for gene in np.unique(pairs).tolist())
        if RECESSIVE in self.rules.models:
            sets = [set(pair) for pair in np.unique(pairs.reshape(-1, 2), axis=0).tolist()]
            # Separate sibships may each have an allele from a parent who married in.
            eldest = [[self._sibship[j] for j in ill].index(self._sibship[i]) for i in ill]
            sets += [set(own.ravel().tolist()) for own in pairs if len(ill) and (own == own[eldest]).all()]
            yield from ((RECESSIVE, genes) for genes in dict.fromkeys(tuple(sorted(each)) for each in sets))

    def linked(self, gap: int) -> list[_Linked]:
        """The ways in which the haplotypes there could give the family's disease."""
        if gap not in self._linked:
            beside = self._markers[max(gap - 1, 0) : gap + 1]
            near = slice(beside.min(), beside.max() + 1)
            states = np.concatenate([self.found.genes[near], *self.found.draws[near]])
            states, self._linked[gap] = states.reshape(len(states), -1, 2), []
            for model, genes in self._choices(states):
                possible = self._possible(states, genes)
                if self._disease_fault(possible, 1 + (model == RECESSIVE)):
                    continue
                self._linked[gap].append(_Linked(Fit(model, genes), possible))
                if model == RECESSIVE and COMPOUND in self.rules.models and len(genes) == 2:
                    for gene, other in (genes, genes[::-1]):
                        self._linked[gap].append(
                            _Linked(Fit(COMPOUND, (gene,), other), self._possible(states, (gene,)))
                        )
        return self._linked[gap]

    def _fault(self, linked: _Linked, copies: Copies) -> str:
        is_called, called = copies >= 0, copies[:, None] == np.arange(3)
        is_wrong = is_called & ~(linked.possible & called).any(axis=1)
        is_believed = is_called & ~(is_wrong & (np.count_nonzero(is_wrong) <= self.rules.wrong_calls))
        possible = np.where(is_believed[:, None], called, linked.possible)
        if not (copies[is_believed] > 0).any():
            return NOT_CARRIED
        fault = self._disease_fault(possible, 1 + (linked.fit.model == RECESSIVE))
        if fault and not (linked.fit.model == COMPOUND and fault == UNAFFECTED_HAVE):  # one allele does no harm
            return fault
        return OTHER_HAPLOTYPE if (is_wrong & is_believed).any() else ""

    def fits(self, gap: int, copies: Copies) -> list[Fit] | str:
        """The ways in which an allele fits, or else the last test that it failed."""
        faults = [(each.fit, self._fault(each, copies)) for each in self.linked(gap)]
        fits = [fit for fit, fault in faults if not fault]
        return fits or max((fault for _, fault in faults), key=FAULTS.index, default=NOT_SHARED)

    def are_compound(self, one: Copies, other: Copies) -> bool:
        """Whether two alleles, on the two linked haplotypes, also fit the disease together."""
        lacking = np.count_nonzero(self.affected & ((one == 0) | (other == 0)))
        having = np.count_nonzero(self.unaffected & (one > 0) & (other > 0))
        spare = self.rules.wrong_calls
        return bool(lacking <= self.rules.phenocopies + spare and having <= self.rules.unaffected_carriers + spare)
