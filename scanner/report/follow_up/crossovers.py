"""The crossovers that bound a peak's plateau, and the people who received them."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.inheritance.haplotyping.haplotypes import SURE, Haplotypes
from scanner.inheritance.plan import NO_MEIOSIS
from scanner.report.follow_up.closeups import Closeups, TooSlowError, around_peak, disease_of, linked_genes, misfits
from scanner.report.follow_up.rows import PLACE, Ruler, Table
from scanner.report.follow_up.source import Source
from scanner.report.places import crossover_command, megabases
from scanner.significance.peaks import Peak, Plateau, find_plateau
from scanner.wording import shortened, some

_WHO = ("person", "parent", "founder_gene", "excluded_by", "in_doubt")
_COLUMNS = ("family", "trait", "test", "chromosome", "end", *PLACE, *_WHO)
_MOST_TOLD = 3  # crossovers at each end
_FALL = 0.02  # the least share of a family's evidence that a crossover takes away
_ROUNDING = 1e-5


class Crossover(NamedTuple):
    family: str
    end: str  # of the plateau: start or stop
    place: tuple[Any, ...]  # the PLACE of the markers between which it lies
    person: str  # or two people, if the data cannot tell
    parent: str  # likewise
    founder_gene: str
    excluded_by: list[str]  # those whose status the haplotype no longer fits beyond it
    is_in_doubt: bool  # whether untyped people leave open in which meiosis it was


class _Change(NamedTuple):
    first: int  # markers
    last: int
    children: list[int]  # members
    parent: int
    gene: int
    misfits: list[int]


def _changes(
    found: Haplotypes, linked: tuple[int, ...], status: NDArray[np.float64], markers: NDArray[np.int64], step: int
) -> Iterator[_Change]:
    """The crossovers for which somebody stops fitting after markers[step]. The markers lead away from the peak."""
    wrong = misfits(found.genes[markers], linked, status)
    beside, (origin, meiosis) = markers[step : step + 2], found.descent
    drawn = misfits(found.draws[markers], linked, status)
    # Whose genes came by each slot, as the lines are followed up from those who stop fitting.
    below = {2 * m + side: {m} for m in np.flatnonzero(wrong[step + 1] & ~wrong[step]).tolist() for side in (0, 1)}
    for slot in range(len(origin) - 1, -1, -1):
        if slot not in below or origin[slot] < 0:
            continue
        sides = found.meioses[beside, slot] * (meiosis[slot] != NO_MEIOSIS)
        for source in (origin[slot] + sides).tolist():
            below[source] = below.get(source, set()) | below[slot]
        if sides[0] != sides[1] and (genes := [gene for gene in found.genes[beside, slot].tolist() if gene in linked]):
            chance = drawn[:, :, sorted(below[slot])].any(axis=2).mean(axis=1)
            before, after = np.flatnonzero(chance[: step + 1] <= 1 - SURE), np.flatnonzero(chance[step + 1 :] >= SURE)
            first, last = sorted([markers[before.max(initial=0)], markers[step + 1 + after[0] if len(after) else -1]])
            siblings = np.flatnonzero((origin == origin[slot]) & (meiosis != NO_MEIOSIS)).tolist()
            either = siblings if origin[origin[slot]] < 0 and len(siblings) == 2 else [slot]
            yield _Change(first, last, [each // 2 for each in either], origin[slot] // 2, genes[0], sorted(below[slot]))


def _first_outward(
    found: Haplotypes,
    linked: tuple[int, ...],
    status: NDArray[np.float64],
    markers: NDArray[np.int64],
    slope: NDArray[np.float64],
) -> list[_Change]:
    """The first crossovers along `markers` that may lie on the peak's `slope`, which is two positions in cM."""
    wrong, cm = misfits(found.genes[markers], linked, status), found.chromosome.position_cm
    for step in np.flatnonzero((wrong[1:] & ~wrong[:-1]).any(axis=1)).tolist():
        changes = _changes(found, linked, status, markers, step)
        if own := [each for each in changes if cm[each.first] <= slope.max() and cm[each.last] >= slope.min()]:
            return own
    return []


def _is_in_doubt(found: Haplotypes, change: _Change) -> bool:
    """A crossover a generation up or down would look the same, or one in the other parent."""
    is_founder = found.descent.origin[2 * change.parent] < 0
    return not (found.is_typed[change.children].all() and (is_founder or found.is_typed[change.parent]))


def bounding_crossovers(shown: ScanResults, peak: Peak, plateau: Plateau, closeups: Closeups) -> Iterator[Crossover]:
    """On each side, the nearest of each family whose evidence falls between the plateau and the interval's end."""
    study, cm, stretch = shown.study, shown.position_cm, around_peak(shown, peak)
    disease = disease_of(shown.analyses[peak.analysis], study)
    assert disease
    shares = shown.only([peak.analysis]).contributions(slice(peak.first, peak.last + 1))[0]
    first, last, top = plateau.first - peak.first, plateau.last - peak.first, peak.position - peak.first
    falls = {"start": shares[:, : first + 1], "stop": shares[:, last:]}
    for number in closeups.source.families:
        fallen = shares[number, top] - _FALL * abs(shares[number, top]) - _ROUNDING
        ends = [end for end, own in falls.items() if own[number].min() < fallen]
        if not ends or not (found := closeups.haplotypes(number, stretch)):
            continue
        family, marker_cm, status = study.families[number], found.chromosome.position_cm, disease.of(study, found)
        centre = int(np.abs(marker_cm - (cm[plateau.first] + cm[plateau.last]) / 2).argmin())
        choices = linked_genes(found, centre, status, disease.is_recessive)
        people, ruler = [family.people[member] for member in found.members], Ruler(found.chromosome)
        for end in ends:
            markers = np.arange(centre, -1, -1) if end == "start" else np.arange(centre, len(marker_cm))
            slope = cm[[peak.first, plateau.first] if end == "start" else [plateau.last, peak.last]]
            # Of haplotypes that fit alike, the first to be lost ends the plateau.
            each = filter(None, (_first_outward(found, linked, status, markers, slope) for linked in choices))
            for change in min(each, key=lambda own: abs(own[0].first - centre), default=[]):
                parents = sorted({change.parent, found.stand_in.get(change.parent, change.parent)})
                child, parent = (" or ".join(people[member] for member in own) for own in (change.children, parents))
                how = found.gene_names[change.gene], [people[member] for member in change.misfits]
                place = ruler.from_to(change.first, change.last)
                yield Crossover(family.name, end, place, child, parent, *how, _is_in_doubt(found, change))


def _rows(source: Source) -> Iterator[tuple[Any, ...]]:
    shown, closeups = source.shown, Closeups(source)
    for peak in source.peaks:
        if plateau := find_plateau(shown.lod[peak.analysis], shown.position_cm, peak):
            where = *shown.analyses[peak.analysis][:2], str(shown.chromosome[peak.position])
            for each in bounding_crossovers(shown, peak, plateau, closeups):
                who = each.person, each.parent, each.founder_gene, ",".join(each.excluded_by), int(each.is_in_doubt)
                yield each.family, *where, each.end, *each.place, *who


def crossover_table(source: Source) -> Table:
    return Table(_COLUMNS, _rows(source))


def _in_words(each: Crossover) -> str:
    start, stop, first, last = each.place
    place = f"{start:.1f} and {stop:.1f} cM" + ("" if None in (first, last) else f" ({megabases(first, last)} Mb)")
    person, family, parent = map(shortened, (each.person, each.family, each.parent))
    if each.is_in_doubt:
        seen = f"a crossover that shows in {some(each.excluded_by)} of family {family}, between {place}"
        return f"It {each.end}s at {seen}. It may be in {person}, from {parent}, but untyped ancestors leave that open."
    return f"It {each.end}s at a crossover in {person} of family {family}, from {parent}, between {place}."


def crossover_sentences(shown: ScanResults, peak: Peak, plateau: Plateau, closeups: Closeups, store: str) -> list[str]:
    """What ends a binary trait's plateau on each side. The nearest crossovers come first."""
    cm, name, command = shown.position_cm, str(shown.chromosome[peak.position]), crossover_command(shown, peak, store)
    try:
        found = list(bounding_crossovers(shown, peak, plateau, closeups))
    except TooSlowError:
        return [f"The crossovers that bound it take a while to find: {command}"]
    sentences, span = list[str](), shown.chromosomes[name]
    for end, at, limit in (("start", plateau.first, span.start), ("stop", plateau.last, span.stop - 1)):
        own = [each for each in found if each.end == end]
        own.sort(key=lambda each: math.fabs(sum(each.place[:2]) / 2 - cm[at]))
        sentences += map(_in_words, own[:_MOST_TOLD])
        if len(own) > _MOST_TOLD:
            sentences.append(f"There are {len(own) - _MOST_TOLD:,} more at that end: {command}")
        if not own:
            why = "where the scan does, and the locus may lie beyond" if at == limit else "at no one clear crossover"
            sentences.append(f"It {end}s {why}.")
    return sentences
