"""Where variants are sought, and in which families: under the peaks, or in the regions that the user names."""

import re
from typing import NamedTuple

import numpy as np

from scanner.errors import InputError
from scanner.formats.genotypes.vcf.regions import LAST_BP
from scanner.linkage.naming import choose_chromosomes
from scanner.report.follow_up.source import Source, not_against
from scanner.report.tables.intervals import bp_between
from scanner.study.findings import Finding
from scanner.wording import listing, shortened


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


def _scanned_ends(source: Source, chromosome: str) -> tuple[float, float]:
    bp = source.shown.position_bp[source.shown.chromosome == chromosome]
    return np.nanmin(bp), np.nanmax(bp)


def chosen_intervals(source: Source, regions: tuple[str, ...]) -> list[Interval]:
    """Return the named regions, or else the peaks' support intervals. They are sorted, and may overlap."""
    intervals = [_named(source, region) for region in regions]
    for peak in () if regions else source.peaks:
        name = str(source.shown.chromosome[peak.position])
        (first,), (last,) = bp_between(source.shown.position_bp, np.array([peak.first]), np.array([peak.last]))
        if np.isnan(first):
            raise _no_base_pairs(name)
        (low, high), markers = _scanned_ends(source, name), source.chromosomes[name].marker_bp
        asked = source.results.spec.positions  # a grid may stop short of the outermost markers
        first = min(first, np.nanmin(markers)) if first <= low and asked.start is None else first
        last = max(last, np.nanmax(markers)) if last >= high and asked.stop is None else last
        intervals.append(Interval(name, int(first), int(last), tuple(not_against(source.shown, peak, source.families))))
    if not intervals:
        raise InputError("The summary lists no peak on those chromosomes.", mend="Say where to search by --region.")
    for interval in intervals:
        if np.isnan(source.chromosomes[interval.chromosome].marker_bp).all():
            raise _no_base_pairs(interval.chromosome)
    return sorted(set(intervals))


def doubts_of_peaks(source: Source, intervals: list[Interval]) -> list[Finding]:
    """Findings on intervals that may miss the variant, as they stop only where the scan does or are single-point."""
    ends = {name: _scanned_ends(source, name) for name, *_ in intervals}
    cases = [
        str(each)
        for each in intervals
        if each.first <= ends[each.chromosome][0] or each.last >= ends[each.chromosome][1]
    ]
    text = "The variant may lie beyond the outermost position that was scanned, where only --region looks, in {}"
    found = listing("interval-open", list(dict.fromkeys(cases)), "interval", text)
    if source.results.spec.positions.single_point:
        message = "A single-point scan has no support intervals, so the variant may lie further off. Give --region."
        found.append(Finding("interval-single-point", message, "warning"))
    return found


def doubts_of_regions(source: Source, intervals: list[Interval]) -> list[Finding]:
    """A note on named regions that reach beyond the markers, where no crossover can be seen."""
    markers = {name: source.chromosomes[name].marker_bp for name, *_ in intervals}
    cases = [
        str(each)
        for each in intervals
        if each.first < np.nanmin(markers[each.chromosome]) or each.last > np.nanmax(markers[each.chromosome])
    ]
    text = (
        "Beyond the outermost marker its haplotypes are taken to go on. To allow for a crossover there, "
        "give --wrong-calls 1 --phenocopies 1 in {}"
    )
    return listing("region-beyond-markers", cases, "region", text)


def merged_spans(intervals: list[Interval], chromosome: str) -> list[tuple[int, int]]:
    """The base pairs of a chromosome that any of these sorted intervals covers."""
    spans: list[tuple[int, int]] = []
    for each in (each for each in intervals if each.chromosome == chromosome):
        if spans and each.first <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], each.last)
        else:
            spans.append((each.first, each.last))
    return spans
