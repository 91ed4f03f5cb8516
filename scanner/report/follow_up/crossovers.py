"""The crossovers that bound a peak's plateau, and the people who received them."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.haplotyping.haplotypes import SURE, Haplotypes
from scanner.inheritance.plan import NO_MEIOSIS
from scanner.report.follow_up.rows import PLACE, Ruler, Table
from scanner.report.follow_up.source import Source, is_recessive
from scanner.report.wording import MODEL_TESTS
from scanner.significance.peaks import Peak, find_plateau

_COLUMNS = ("family", "trait", "test", "chromosome", "end", *PLACE, "person", "parent", "founder_gene", "excluded_by")


class _Crossover(NamedTuple):
    first: int  # the markers between which it lies
    last: int
    children: list[int]  # members: it is in the first, unless the data cannot tell
    parent: int
    gene: int
    misfits: NDArray[np.int64]  # the members whose status the haplotype no longer fits beyond it


def _misfits(genes: NDArray[np.int16], linked: tuple[int, ...], status: NDArray[np.float64]) -> NDArray[np.bool_]:
    """[..., member]: who is affected without the disease genotype, or unaffected with it. Two genes are recessive."""
    one, other = genes[..., ::2], genes[..., 1::2]
    if len(linked) == 1:
        at_risk = (one == linked[0]) | (other == linked[0])
    else:
        at_risk = (np.minimum(one, other) == linked[0]) & (np.maximum(one, other) == linked[1])
    return np.where(at_risk, status == 0, status == 1)


def _linked_genes(
    genes: NDArray[np.int16], status: NDArray[np.float64], recessive: bool | None
) -> list[tuple[int, ...]]:
    """The genes or pairs that fit one marker best: the affected first. Without a model, a pair if one fits as well."""
    own = np.unique(genes.reshape(-1, 2)[status == 1]).tolist()
    choices: list[tuple[int, ...]] = [] if recessive else [(gene,) for gene in own]
    choices += [] if recessive is False else list(combinations_with_replacement(own, 2))

    def faults(linked: tuple[int, ...]) -> tuple[int, ...]:
        wrong = _misfits(genes, linked, status)
        return wrong[status == 1].sum(), wrong.sum(), -len(linked)

    fewest = min(map(faults, choices), default=None)
    return [linked for linked in choices if faults(linked) == fewest]


def _first_outward(
    found: Haplotypes, linked: tuple[int, ...], status: NDArray[np.float64], markers: NDArray[np.int64]
) -> Iterator[_Crossover]:
    """The crossovers at the first of `markers`, which lead away from the peak, where somebody stops fitting."""
    wrong = _misfits(found.genes[markers], linked, status)
    if not (worse := (wrong[1:] & ~wrong[:-1]).any(axis=1)).any():
        return
    step = int(worse.argmax())
    inner, outer, misfits = markers[step], markers[step + 1], np.flatnonzero(wrong[step + 1] & ~wrong[step])
    chance = _misfits(found.draws[markers], linked, status)[:, :, misfits].any(axis=2).mean(axis=1)
    before, after = np.flatnonzero(chance[: step + 1] <= 1 - SURE), np.flatnonzero(chance[step + 1 :] >= SURE)
    ends = sorted([markers[before.max(initial=0)], markers[step + 1 + after[0] if len(after) else -1]])
    (origin, meiosis), pair = found.descent, found.genes[[inner, outer]]
    lines = {slot for member in misfits.tolist() for slot in (2 * member, 2 * member + 1)}
    for slot in range(len(origin) - 1, -1, -1):  # up the lines by which the genes of the misfits came
        if slot not in lines or origin[slot] < 0:
            continue
        sides = found.meioses[[inner, outer], slot] * (meiosis[slot] != NO_MEIOSIS)
        lines |= set((origin[slot] + sides).tolist())
        if sides[0] != sides[1] and (genes := [gene for gene in pair[:, slot].tolist() if gene in linked]):
            siblings = np.flatnonzero((origin == origin[slot]) & (meiosis != NO_MEIOSIS)).tolist()
            either = siblings if origin[origin[slot]] < 0 and len(siblings) == 2 else [slot]
            yield _Crossover(ends[0], ends[1], [each // 2 for each in either], origin[slot] // 2, genes[0], misfits)


def _bounds(source: Source, peak: Peak, found: Haplotypes) -> Iterator[tuple[str, _Crossover]]:
    """A family's nearest crossovers on each side, if they may lie between the plateau and the interval's end."""
    shown, marker_cm = source.shown, found.chromosome.position_cm
    plateau, cm = find_plateau(shown.lod[peak.analysis], shown.position_cm, peak), shown.position_cm
    assert plateau
    centre = int(np.abs(marker_cm - (cm[plateau.first] + cm[plateau.last]) / 2).argmin())
    status, modes = source.status(found.family)[found.members], set(map(is_recessive, source.models))
    counted = status if shown.analyses[peak.analysis].test in MODEL_TESTS else np.where(status == 1, 1, np.nan)
    choices = _linked_genes(found.genes[centre], counted, modes.pop() if len(modes) == 1 else None)
    for end, markers, low, high in (
        ("start", np.arange(centre, -1, -1), cm[peak.first], cm[plateau.first]),
        ("stop", np.arange(centre, len(marker_cm)), cm[plateau.last], cm[peak.last]),
    ):
        # Of haplotypes that fit alike, the one that lasts longest bounds the plateau.
        each = [list(_first_outward(found, linked, counted, markers)) for linked in choices]
        for crossover in max(each, key=lambda own: abs(own[0].first - centre) if own else np.inf, default=[]):
            if marker_cm[crossover.first] <= high and marker_cm[crossover.last] >= low:
                yield end, crossover


def _rows(source: Source) -> Iterator[tuple[Any, ...]]:
    shown = source.shown
    peaks = [peak for peak in source.peaks if find_plateau(shown.lod[peak.analysis], shown.position_cm, peak)]
    for name, chromosome in source.chromosomes.items():
        linked = {peak: set(source.linked_families(peak)) for peak in peaks if shown.chromosome[peak.position] == name}
        ruler = Ruler(chromosome)
        for found in source.haplotypes(chromosome, sorted(set().union(*linked.values()))):
            family = source.study.families[found.family]
            people = [family.people[member] for member in found.members]
            for peak in (peak for peak, families in linked.items() if found.family in families):
                for end, each in _bounds(source, peak, found):
                    place = *shown.analyses[peak.analysis][:2], name, end, *ruler.from_to(each.first, each.last)
                    who = " or ".join(people[child] for child in each.children), people[each.parent]
                    misfits = ",".join(people[member] for member in each.misfits)
                    yield family.name, *place, *who, found.gene_names[each.gene], misfits


def crossover_table(source: Source) -> Table:
    return Table(_COLUMNS, _rows(source))
