"""A family's haplotypes on one chromosome: which founder gene each person has at each marker."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group, group_families
from scanner.inheritance.haplotyping.annealing import cooled_and_drawn_meioses
from scanner.inheritance.haplotyping.relabel import relabelled
from scanner.inheritance.haplotyping.viterbi import best_and_drawn_states
from scanner.inheritance.loci import Loci, plan_loci
from scanner.inheritance.plan import NO_MEIOSIS, Descent
from scanner.study.genotypes import typed_people
from scanner.study.pedigree import MALE
from scanner.study.study import Chromosome, Study

MOST_VITERBI_BITS = 20
SURE = 0.95


class Segment(NamedTuple):
    """A run of markers over which one of a person's two chromosomes is one founder gene."""

    person: int  # in the family
    side: int  # 0 from the father, 1 from the mother
    first: int  # marker
    last: int
    founder_gene: str
    probability: float  # the mean over its markers
    sure: tuple[int, int] | None  # the outermost markers at which the probability is at least SURE


@dataclass(frozen=True, eq=False)
class Haplotypes:
    """The most likely founder genes along one chromosome, for a family's typed people and their ancestors.

    Member m has slots 2m (paternal) and 2m + 1 (maternal). On X a male's two slots hold the same gene.
    """

    family: int  # in the study
    chromosome: Chromosome
    members: NDArray[np.int64]  # their numbers in the family
    is_typed: NDArray[np.bool_]  # [member]
    is_haploid: NDArray[np.bool_]  # [member]: a male on X
    descent: Descent
    gene_names: tuple[str, ...]  # the founder's ID, and _A or _B
    meioses: NDArray[np.uint8]  # [marker, slot]: 1 if it takes the parent's maternal gene
    genes: NDArray[np.int16]  # [marker, slot] on the most likely path
    draws: NDArray[np.int16]  # [marker, draw, slot] from each marker's posterior, with the genes named alike
    is_exact: bool
    unexplained: int  # markers for whose calls no inheritance was found

    @cached_property
    def stand_in(self) -> dict[int, int]:
        """Maps each member to a partner whom the calls cannot tell them from.

        The two are untyped founders who have children only with each other.
        """
        origin, meiosis = self.descent
        couples = [] if self.chromosome.x_linked else (origin.reshape(-1, 2)[meiosis[::2] != NO_MEIOSIS] // 2).tolist()
        distinct = set(map(tuple, couples))
        partners = Counter(member for couple in distinct for member in couple)
        is_free = [origin[2 * m] < 0 and not self.is_typed[m] and partners[m] == 1 for m in range(len(self.members))]
        return {a: b for couple in distinct for a, b in (couple, couple[::-1]) if is_free[a] and is_free[b]}

    @cached_property
    def probability(self) -> NDArray[np.float64]:
        """The chance[marker, slot] that the person has as many copies of the slot's founder gene as the path says."""
        other, genes = np.arange(self.genes.shape[1]) ^ 1, self.genes[:, None]
        copies = (self.draws == genes).astype(np.int8) + (self.draws[:, :, other] == genes)
        return (copies == 1 + (genes == genes[:, :, other])).mean(axis=1)

    def segments(self) -> Iterator[Segment]:
        """Yield the runs of one founder gene, in order of person, side and position. A male has only a maternal X."""
        for slot, genes in enumerate(self.genes.T):
            if self.is_haploid[slot // 2] and slot % 2 == 0:
                continue
            for first, last in runs_of(genes):
                chances = self.probability[first : last + 1, slot]
                sure = (first + np.flatnonzero(chances >= SURE)).tolist()
                place = int(self.members[slot // 2]), slot % 2, first, last, self.gene_names[genes[first]]
                yield Segment(*place, float(chances.mean()), (sure[0], sure[-1]) if sure else None)


def runs_of(values: NDArray[np.generic]) -> list[tuple[int, int]]:
    """The first and last index of each run of equal values[index, ...]."""
    cuts = (np.flatnonzero((values[1:] != values[:-1]).reshape(len(values) - 1, values[0].size).any(axis=1))).tolist()
    return list(zip([0, *(cut + 1 for cut in cuts)], [*cuts, len(values) - 1], strict=True))


def _founder_genes(descent: Descent, meioses: NDArray[np.uint8]) -> NDArray[np.int16]:
    """Return the founder genes[..., slot], numbered from 0, that follow from meioses[..., slot]."""
    genes, number = np.empty(meioses.shape, np.int16), np.cumsum(descent.origin < 0) - 1
    for slot, (origin, meiosis) in enumerate(zip(*descent, strict=True)):
        if origin < 0:
            genes[..., slot] = number[slot]
        elif meiosis == NO_MEIOSIS:
            genes[..., slot] = genes[..., origin]
        else:
            genes[..., slot] = np.where(meioses[..., slot], genes[..., origin + 1], genes[..., origin])
    return genes


def _with_founders_phased(descent: Descent, meioses: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Return meioses[marker, slot] with the names of a founder's two genes swapped wherever that saves crossovers."""
    phased, (origin, meiosis) = meioses.copy(), descent
    for founder in np.flatnonzero(origin < 0):
        own = np.flatnonzero((origin == founder) & (meiosis != NO_MEIOSIS))
        is_saving = 2 * (meioses[1:, own] != meioses[:-1, own]).sum(axis=1) > len(own)
        phased[1:, own] ^= np.logical_xor.accumulate(is_saving)[:, None]
    return phased


def _haplotypes(study: Study, number: int, group: Group, loci: Loci, typed: NDArray[np.bool_]) -> Haplotypes:
    plan, chromosome, people = group.plan, loci.chromosome, study.families[number].people
    if is_exact := plan.bits <= MOST_VITERBI_BITS:
        calls = np.array(chromosome.genotypes[:, group.rows[0]], np.int16, order="C")
        states, unexplained = best_and_drawn_states(plan, loci.for_ancestries(group.ancestries), calls)
        meioses = np.stack([states & bit != 0 for bit in plan.routing.bit], axis=2).view(np.uint8)
    else:
        meioses, unexplained = cooled_and_drawn_meioses(group, loci)
    slots, path = np.flatnonzero(plan.descent.origin < 0), _with_founders_phased(plan.descent, meioses[:, 0])
    names = tuple(f"{people[group.members[slot // 2]]}_{'AB'[slot % 2]}" for slot in slots)
    genes, draws = _founder_genes(plan.descent, path), _founder_genes(plan.descent, meioses[:, 1:])
    draws = relabelled(genes, draws, slots // 2, typed)
    who = group.members, typed, (np.array(plan.pedigree.sex) == MALE) & chromosome.x_linked
    return Haplotypes(number, chromosome, *who, plan.descent, names, path, genes, draws, is_exact, unexplained)


def seconds_to_haplotype(study: Study, chromosome: Chromosome, family: int) -> float:
    """Estimate the seconds to haplotype one family on one chromosome, from the study alone and not by a clock."""
    pedigree, typed = study.families[family].pedigree, typed_people(chromosome.genotypes[:, study.rows(family)])
    members, markers = pedigree.with_ancestors(np.flatnonzero(typed).tolist()), len(chromosome.markers)
    if (bits := pedigree.subset(members).bits(chromosome.x_linked)) <= MOST_VITERBI_BITS:
        return 3e-3 + markers * (2e-5 + 1.3e-7 * 2**bits)
    return (markers + 20) * len(members) * (1e-3 + 4e-6 * len(members))


def haplotype_families(study: Study, chromosome: Chromosome, families: Sequence[int]) -> Iterator[Haplotypes]:
    """Yield the haplotypes of each of these families that has a call on the chromosome.

    A family is taken whole, whatever pieces the scan used. `chromosome` is one of the study's, perhaps with another
    error rate.
    """
    loci = plan_loci(chromosome)
    for number in families:
        family, rows = study.families[number], study.rows(number)
        typed = typed_people(chromosome.genotypes[:, rows])
        if members := family.pedigree.with_ancestors(np.flatnonzero(typed).tolist()):
            ancestry = None if study.ancestry is None else study.ancestry[rows]
            alone = replace(study, families=(replace(family, pieces=(members,), large=()),), ancestry=ancestry)
            (group,) = group_families(alone, chromosome.x_linked)
            group = replace(group, rows=group.rows + rows.start)
            yield _haplotypes(study, number, group, loci, typed[group.members])
