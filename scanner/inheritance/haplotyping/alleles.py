"""The marker alleles that each founder gene bears, given the most likely inheritance.

A call says that a person's two founder genes bear its two alleles, in one order or the other. So the genes that calls
join to each other can bear their alleles in at most two ways.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.haplotyping.haplotypes import Haplotypes
from scanner.study.study import Study

Call = tuple[int, int, int, int]  # two founder genes, and two alleles
Borne = dict[int, tuple[int, bool]]  # by founder gene: its allele, and whether the calls allow no other


class Phased(NamedTuple):
    """A family's calls, and the allele in each gene slot, all as [marker, slot]. Alleles count from 1; 0 is unknown."""

    calls: NDArray[np.int16]  # as they were read
    alleles: NDArray[np.int16]
    is_fixed: NDArray[np.bool_]  # or else the calls allow the other order too, and the likelier is given


def _spread(links: dict[int, list[tuple[int, int, int]]], gene: int, allele: int) -> tuple[dict[int, int], bool]:
    """The alleles of all the genes that are joined to one, given its own; and whether every call fits."""
    borne, waiting, fits = {gene: allele}, [gene], True
    while waiting:
        gene = waiting.pop()
        for other, a, b in links[gene]:
            if other not in borne:
                borne[other] = a + b - borne[gene]
                waiting.append(other)
            fits &= (borne[gene], borne[other]) in ((a, b), (b, a))
    return borne, fits


def _borne(calls: list[Call], frequencies: list[float], may_be_wrong: bool) -> Borne | None:
    """Return the likeliest allele of each founder gene at one marker, or None if the calls contradict the genes.

    With `may_be_wrong`, a contradiction instead gives the alleles that hold whichever single call is dropped to resolve
    it.
    """
    links, found = defaultdict(list), Borne()
    for one, other, a, b in calls:
        links[one].append((other, a, b))
        links[other].append((one, a, b))
    unseen = set(links)
    while unseen:
        gene = min(unseen)
        tries = [_spread(links, gene, allele) for allele in sorted(set(links[gene][0][1:]))]
        unseen -= (joined := tries[0][0].keys())
        if ways := [borne for borne, fits in tries if fits]:
            best = max(ways, key=lambda way: math.prod(frequencies[allele - 1] for allele in way.values()))
            found |= {gene: (allele, all(way[gene] == allele for way in ways)) for gene, allele in best.items()}
        elif not may_be_wrong:
            return None
        else:
            own = [call for call in calls if call[0] in joined]
            without = (_borne(own[:i] + own[i + 1 :], frequencies, False) for i in range(len(own)))
            first, *others = [each for each in without if each is not None] or [{}]
            found |= {gene: each for gene, each in first.items() if all(other.get(gene) == each for other in others)}
    return found


def phased_alleles(study: Study, found: Haplotypes) -> Phased:
    """Work out the marker allele in each gene slot of a family, given its most likely inheritance."""
    chromosome = found.chromosome.for_ancestries(study.ancestries_of(found.family))
    calls = np.array(chromosome.genotypes[:, study.first_row[found.family] + found.members], np.int16)
    borne = np.zeros((len(calls), len(found.gene_names), 2), np.int16)
    for marker, rows in enumerate(np.concatenate([found.genes.reshape(calls.shape), calls], axis=2)):
        known = list(map(tuple, rows[rows[:, 2] > 0].tolist()))
        for gene, own in (_borne(known, chromosome.frequencies[marker].tolist(), True) or {}).items():
            borne[marker, gene] = own
    alleles, is_fixed = np.moveaxis(borne[np.arange(len(calls))[:, None], found.genes], 2, 0)
    return Phased(calls.reshape(len(calls), -1), alleles, is_fixed > 0)
