"""The tables of `scanner haplotypes`: everyone's segments or alleles, and the affected's shared and autozygous ones."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from scanner.inheritance.haplotyping.alleles import phased_alleles
from scanner.inheritance.haplotyping.haplotypes import Haplotypes, runs_of
from scanner.report.follow_up.crossovers import crossover_table
from scanner.report.follow_up.options import ListingOptions
from scanner.report.follow_up.rows import PLACE, Ruler, Table
from scanner.report.follow_up.source import Source

Rows = Iterator[tuple[Any, ...]]

_SEGMENTS = ("person", "side", "chromosome", *PLACE, "founder_gene", "probability", *(f"sure_{end}" for end in PLACE))
_ALLELES = (
    *("person", "chromosome", "marker", "position_cm", "position_bp"),
    *("paternal", "maternal", "phased", "probability", "call"),
)
_STRETCH = ("chromosome", *PLACE, "founder_gene", "probability", "markers", "affected", "affected_carriers")


def _segments(source: Source, found: Haplotypes, ruler: Ruler) -> Rows:
    people = source.study.families[found.family].people
    for each in found.segments():
        whose = people[each.person], ("paternal", "maternal")[each.side], found.chromosome.name
        sure = ruler.from_to(*each.sure) if each.sure else (None,) * len(PLACE)
        yield *whose, *ruler.tile(each.first, each.last), each.founder_gene, round(each.probability, 3), *sure


def _stretches(source: Source, found: Haplotypes, ruler: Ruler, autozygous: bool) -> Rows:
    """A stretch lasts while the same affected people have the gene, or two copies of it."""
    status, people = source.typed_status(found), source.study.families[found.family].people
    affected, having = status == 1, np.logical_and if autozygous else np.logical_or
    can = ~(found.is_haploid & autozygous)
    fewest = 1 if autozygous else max(affected.sum() - (source.options.phenocopies or 0), 2)
    rows = []
    for gene, name in enumerate(found.gene_names if affected.any() else ()):
        has = having(found.genes[:, ::2] == gene, found.genes[:, 1::2] == gene) & can
        for first, last in runs_of(has[:, affected]):
            if len(own := np.flatnonzero(has[first] & affected)) < fewest:
                continue
            run, markers = slice(first, last + 1), last + 1 - first
            drawn = having(found.draws[run, :, 2 * own] == gene, found.draws[run, :, 2 * own + 1] == gene)
            counts = markers, int(affected.sum()), len(own), int(has[run, status == 0].sum(axis=1).min())
            stretch = *ruler.widest(first, last), name, round(float(drawn.all(axis=2).mean()), 3), *counts
            rows.append((found.chromosome.name, *stretch, ",".join(people[i] for i in found.members[own])))
    yield from sorted(rows, key=lambda row: row[1:3])


def _alleles(source: Source, found: Haplotypes, ruler: Ruler) -> Rows:
    chromosome, people = found.chromosome, source.study.families[found.family].people
    phased, names = phased_alleles(source.study, found), [(None, *own) for own in chromosome.alleles]
    for member, person in enumerate(found.members):
        own, first = slice(2 * member, 2 * member + 2), int(found.is_haploid[member])
        rows = (each[:, own].tolist() for each in (*phased, found.probability))
        for marker, (call, alleles, is_fixed, chances) in enumerate(zip(*rows, strict=True)):
            place = chromosome.name, chromosome.markers[marker], *ruler.from_to(marker, marker)[::2]
            borne = *[None] * first, *(names[marker][allele] for allele in alleles[first:])
            called = "/".join(str(names[marker][allele]) for allele in sorted(call)[first:]) if call[0] else None
            yield people[person], *place, *borne, int(all(is_fixed)), round(min(chances), 3), called


def _by_family(source: Source, rows: Callable[[Haplotypes, Ruler], Rows], families: list[int]) -> Rows:
    for chromosome in source.chromosomes.values():
        ruler = Ruler(chromosome)
        for found in source.haplotypes(chromosome, families):
            name = source.study.families[found.family].name
            yield from ((name, *row) for row in rows(found, ruler))


def haplotype_table(source: Source, listing: ListingOptions) -> Table:
    """Its rows are worked out as they are read."""
    if listing.crossovers:
        return crossover_table(source)
    if listing.alleles:
        return Table(("family", *_ALLELES), _by_family(source, lambda *own: _alleles(source, *own), source.families))
    if not (listing.shared or listing.autozygous):
        return Table(("family", *_SEGMENTS), _by_family(source, lambda *own: _segments(source, *own), source.families))
    families = [family for family in source.families if (source.status(family) == 1).sum() > listing.shared]
    rows = _by_family(source, lambda found, ruler: _stretches(source, found, ruler, listing.autozygous), families)
    return Table(("family", *_STRETCH, "unaffected_carriers", "people"), rows)
