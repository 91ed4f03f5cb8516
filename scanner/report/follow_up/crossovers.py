"""The crossovers that bound a peak's plateau, and the people who received them."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scanner.batch.results import ScanResults
from scanner.inheritance.haplotyping.haplotypes import Haplotypes
from scanner.report.follow_up.changes import Change, misfit_changes, sharing_changes
from scanner.report.follow_up.closeups import Closeups, TooSlowError, around_peak, disease_of, linked_genes
from scanner.report.follow_up.pair_weights import PairWeights
from scanner.report.follow_up.rows import PLACE, Ruler, Table
from scanner.report.follow_up.slopes import Slope, slopes_of
from scanner.report.follow_up.source import Source
from scanner.report.places import crossover_command, megabases
from scanner.report.selection import trait_of
from scanner.report.wording import MODEL_TESTS
from scanner.significance.peaks import Peak, Plateau, find_plateau
from scanner.wording import shortened, some

_WHO = ("person", "parent", "founder_gene", "excluded_by", "in_doubt")
_COLUMNS = ("family", "trait", "test", "chromosome", "end", *PLACE, *_WHO, "ends_plateau")
_MOST_TOLD = 3  # crossovers at each end
# Without a model, the least share of the drop for a family whose crossover ends a plateau, and for all such together.
_LEAST_BLAME, _LEAST_EXPLAINED = 0.2, 0.5


class Crossover(NamedTuple):
    family: str
    place: tuple[Any, ...]  # the PLACE of the markers between which it lies
    person: str  # or several people, if the data cannot tell
    parent: str  # likewise
    founder_gene: str
    excluded_by: list[str]  # those whose status the haplotype no longer fits beyond it, or whose sharing it changes
    is_in_doubt: bool  # whether untyped people leave open in which meiosis it was
    ends_plateau: bool  # or else it lies further out, or is one of many causes of the drop


class Bounds:
    """The crossovers beside one plateau."""

    def __init__(self, shown: ScanResults, peak: Peak, plateau: Plateau, closeups: Closeups) -> None:
        self._shown, self._closeups, self._analysis = shown, closeups, shown.analyses[peak.analysis]
        self._stretch, self._middle = around_peak(shown, peak), shown.position_cm[[plateau.first, plateau.last]].mean()
        self._disease = disease_of(self._analysis, shown.study) if self._analysis.test in MODEL_TESTS else None
        self.slopes = slopes_of(shown, peak, plateau)

    @cached_property
    def _weights(self) -> PairWeights:
        return PairWeights(self._shown, trait_of(self._analysis, self._shown.study))

    def _nearest(self, found: Haplotypes, slope: Slope) -> list[Change]:
        """The family's first crossovers outward that lower its evidence and may lie on the slope."""
        cm = found.chromosome.position_cm
        centre = int(np.abs(cm - self._middle).argmin())
        markers = np.arange(centre, -1, -1) if slope.end == "start" else np.arange(centre, len(cm))

        def counts(change: Change) -> bool:
            ends = cm[[change.first, change.last]]
            return slope.reaches(ends) and bool(self._disease or slope.falls_across(ends, found.family))

        if self._disease:
            status = self._disease.of(self._shown.study, found)
            choices = linked_genes(found, centre, status, self._disease.is_recessive)
            ways = [misfit_changes(found, linked, status, markers) for linked in choices]
        else:
            ways = [sharing_changes(found, self._weights.of(found), markers)]
        firsts = (next(filter(None, ([*filter(counts, step)] for step in way)), None) for way in ways)
        # Of haplotypes that fit alike, the first to be lost ends the plateau.
        return min(filter(None, firsts), key=lambda own: abs(own[0].first - centre), default=[])

    def _named(self, found: Haplotypes, change: Change, ends_plateau: bool) -> Crossover:
        family = self._shown.study.families[found.family]
        people = [family.people[member] for member in found.members]
        parents = sorted({change.parent, found.stand_in.get(change.parent, change.parent)})
        child, parent = (" or ".join(people[member] for member in own) for own in (change.children, parents))
        how = found.gene_names[change.gene], [people[member] for member in change.shown_by], change.is_in_doubt(found)
        place = Ruler(found.chromosome).from_to(change.first, change.last)
        return Crossover(family.name, place, child, parent, *how, ends_plateau)

    def suspects(self, slope: Slope) -> list[int]:
        """The families whose crossovers could end the plateau. It takes no haplotypes to know them."""
        if self._disease:
            return np.flatnonzero(slope.blame).tolist()
        own = np.flatnonzero(slope.blame >= _LEAST_BLAME)
        return own.tolist() if slope.blame[own].sum() >= _LEAST_EXPLAINED else []

    def crossovers(self, slope: Slope, families: list[int]) -> dict[int, list[Crossover]]:
        """Those of each of these families and of the suspects."""
        suspects, by_family = set(self.suspects(slope)), dict[int, list[Crossover]]()
        for number in sorted(number for number in {*families, *suspects} if slope.is_falling[number]):
            if found := self._closeups.haplotypes(number, self._stretch):
                cm, by_family[number] = found.chromosome.position_cm, []
                for change in self._nearest(found, slope):
                    is_at_edge = slope.reaches(cm[[change.first, change.last]], slope.foot)
                    by_family[number].append(self._named(found, change, is_at_edge and number in suspects))
        ending = [number for number, own in by_family.items() if any(each.ends_plateau for each in own)]
        if self._disease or slope.blame[ending].sum() >= _LEAST_EXPLAINED:
            return by_family
        return {number: [each._replace(ends_plateau=False) for each in own] for number, own in by_family.items()}


def _rows(source: Source) -> Iterator[tuple[Any, ...]]:
    shown, closeups = source.shown_of_any_trait, Closeups(source)
    for peak in source.peaks_of(shown):
        if plateau := find_plateau(shown.lod[peak.analysis], shown.position_cm, peak):
            where = *shown.analyses[peak.analysis][:2], str(shown.chromosome[peak.position])
            bounds = Bounds(shown, peak, plateau, closeups)
            sides = [(slope.end, bounds.crossovers(slope, source.families)) for slope in bounds.slopes]
            for end, each in ((end, each) for i in source.families for end, own in sides for each in own.get(i, ())):
                who = each.person, each.parent, each.founder_gene, ",".join(each.excluded_by), int(each.is_in_doubt)
                yield each.family, *where, end, *each.place, *who, int(each.ends_plateau)


def crossover_table(source: Source) -> Table:
    return Table(_COLUMNS, _rows(source))


def _in_words(each: Crossover, end: str) -> str:
    start, stop, first, last = each.place
    place = f"{start:.1f} and {stop:.1f} cM" + ("" if None in (first, last) else f" ({megabases(first, last)} Mb)")
    person, family, parent = map(shortened, (each.person, each.family, each.parent))
    if each.is_in_doubt:
        seen = f"a crossover that shows in {some(each.excluded_by)} of family {family}, between {place}"
        return f"It {end}s at {seen}. It may be in {person}, from {parent}, but untyped ancestors leave that open."
    return f"It {end}s at a crossover in {person} of family {family}, from {parent}, between {place}."


def crossover_sentences(shown: ScanResults, peak: Peak, plateau: Plateau, closeups: Closeups, store: str) -> list[str]:
    """What ends a plateau on each side. The nearest crossovers come first."""
    cm, name, command = shown.position_cm, str(shown.chromosome[peak.position]), crossover_command(shown, peak, store)
    bounds, sentences, span = Bounds(shown, peak, plateau, closeups), list[str](), shown.chromosomes[name]
    for slope, at, limit in zip(bounds.slopes, plateau[:2], (span.start, span.stop - 1), strict=True):
        try:
            own = [each for found in bounds.crossovers(slope, []).values() for each in found if each.ends_plateau]
        except TooSlowError:
            return [f"The crossovers that bound it take a while to find: {command}"]
        own.sort(key=lambda each: math.fabs(sum(each.place[:2]) / 2 - cm[at]))
        told = list(dict.fromkeys(_in_words(each, slope.end) for each in own))
        sentences += told[:_MOST_TOLD]
        if len(told) > _MOST_TOLD:
            sentences.append(f"There are {len(told) - _MOST_TOLD:,} more at that end: {command}")
        if at == limit:
            sentences.append(f"It {slope.end}s where the scan does, and the locus may lie beyond.")
        elif not own:
            is_spread = slope.blame.any() and not bounds.suspects(slope)
            why = f", as the evidence of {np.count_nonzero(slope.blame):,} families falls there" * bool(is_spread)
            sentences.append(f"It {slope.end}s at no one clear crossover{why}.")
    return sentences
