"""Where variants are sought, and in which families: under the peaks, or in the regions that the user names."""

import re
from typing import NamedTuple

import numpy as np

from scanner.errors import InputError
from scanner.formats.genotypes.vcf.regions import LAST_BP
from scanner.linkage.naming import choose_chromosomes
from scanner.report.follow_up.source import Source
from scanner.report.tables.intervals import bp_between
from scanner.wording import shortened


class Interval(NamedTuple):
    chromosome: str
    first: int  # base pair
    last: int
    families: tuple[int, ...]

    def __str__(self) -> str:
        return f"chromosome {self.chromosome}" + (f" from {self.first:,} to {self.last:,}" * (self.last < LAST_BP))


def _named(source: Source, region: str) -> Interval:
    match = re.fullmatch(r"([^:]+)(?::(\d{1,10})-(\d{1,10}))?", region.replace(",", "").strip(), re.ASCII)
    if not match or int(match[2] or 0) > int(match[3] or 0):
        raise InputError(f"--region is {shortened(region)!r}.", mend="Give chr1:35000000-50000000, or chr1 alone.")
    name = choose_chromosomes(source.chromosomes, [match[1]], False, "chromosome")[0]
    return Interval(name, max(int(match[2] or 1), 1), min(int(match[3] or LAST_BP), LAST_BP), tuple(source.families))


def _no_base_pairs(chromosome: str) -> InputError:
    cause = f"The markers of chromosome {chromosome} lack the base pairs by which variants are placed among them."
    return InputError(cause, mend="Scan with a map that has them.")


def chosen_intervals(source: Source, regions: tuple[str, ...]) -> list[Interval]:
    """They may overlap."""
    intervals = [_named(source, region) for region in regions]
    for peak in () if regions else source.peaks:
        name = str(source.shown.chromosome[peak.position])
        (first,), (last,) = bp_between(source.shown.position_bp, np.array([peak.first]), np.array([peak.last]))
        if np.isnan(first):
            raise _no_base_pairs(name)
        intervals.append(Interval(name, int(first), int(last), tuple(source.linked_families(peak))))
    if not intervals:
        raise InputError("The summary lists no peak on those chromosomes.", mend="Say where to search by --region.")
    for interval in intervals:
        if np.isnan(source.chromosomes[interval.chromosome].marker_bp).all():
            raise _no_base_pairs(interval.chromosome)
    return sorted(set(intervals))


def merged_spans(intervals: list[Interval], chromosome: str) -> list[tuple[int, int]]:
    """The base pairs of a chromosome that any of these sorted intervals covers."""
    spans: list[tuple[int, int]] = []
    for each in (each for each in intervals if each.chromosome == chromosome):
        if spans and each.first <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], each.last)
        else:
            spans.append((each.first, each.last))
    return spans
