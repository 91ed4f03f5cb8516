"""A family's haplotypes over a stretch, as coloured bars. Heights run from 0 at its start to 1 at its end."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from scanner.inheritance.haplotyping.alleles import phased_alleles
from scanner.inheritance.haplotyping.haplotypes import SURE, Haplotypes, runs_of
from scanner.inheritance.plan import NO_MEIOSIS
from scanner.report.follow_up.closeups import Disease, Stretch, linked_genes, misfits
from scanner.study.study import Chromosome, Study
from scanner.wording import shortened

# Paul Tol's colours for colour-blind readers. The pale ones leave the strong ones to stand out.
_LINKED = ("#CC3311", "#004488")
_PALE = ("#77AADD", "#EEDD88", "#44BB99", "#DDDDDD", "#FFAABB", "#99DDFF", "#AAAA00", "#BBAADD", "#CCDDAA", "#999999")
_MOST_NAMED = 16  # markers that get a line each, with their alleles
_HEIGHT, _MARKER_HEIGHT = 17.0, 2.7  # mm


class View(NamedTuple):
    """What is painted, and the peak that it is about. In cM."""

    stretch: Stretch
    top: tuple[float, float]  # the ends of its plateau, or its highest point twice
    interval: tuple[float, float] | None


class Bar(NamedTuple):
    side: int  # 0 from the father, 1 from the mother
    start: float
    stop: float
    colour: str
    is_sure: bool


class Allele(NamedTuple):
    side: int
    height: float
    name: str
    is_sure: bool


class Painting(NamedTuple):
    bars: dict[int, list[Bar]]  # by person
    alleles: dict[int, list[Allele]]  # if the markers are few
    height: float  # mm
    ticks: list[tuple[float, str]]
    unit: str  # of the ticks; "" if they name markers
    top: tuple[float, float]
    interval: tuple[float, float] | None
    linked: list[str]  # the colours of the genes that fit the disease
    colours_recur: bool


def _linked(study: Study, found: Haplotypes, top: tuple[float, float], disease: Disease | None) -> list[int]:
    """The genes that fit the disease best, if that is in most of the affected and says anything.

    A plateau may span a crossover, as in a family that the scan split, so each stretch of it is tried.
    """
    if disease is None:
        return []
    status, cm, fits = disease.of(study, found), found.chromosome.position_cm, []
    markers = np.flatnonzero((cm >= top[0]) & (cm <= top[1])) if top[0] < top[1] else np.empty(0, np.int64)
    starts = [markers[first] for first, _ in runs_of(found.genes[markers])] if len(markers) else []
    for marker in (np.abs(cm - sum(top) / 2).argmin(), *starts):
        for genes in linked_genes(found, int(marker), status, disease.is_recessive)[:1]:
            wrong = misfits(found.genes[marker], genes, status)
            fits.append((wrong[status == 1].sum(), wrong.sum(), genes))
    for lacking, _, genes in sorted(fits, key=lambda fit: fit[:2])[:1]:
        fitting = np.count_nonzero(status == 1) - lacking
        is_telling = fitting > 1 or (len(genes) == 2 and genes[0] == genes[1]) or (status == 0).any()
        if is_telling and 2 * fitting > np.count_nonzero(status == 1):
            return list(dict.fromkeys(genes))
    return []


def _from_affected_founder(found: Haplotypes, gene: int, status: NDArray[np.float64]) -> Haplotypes:
    """For painting: where the markers cannot tell which of a couple had the gene, it goes to the one whom it fits."""
    origin, rank = found.descent.origin, np.nan_to_num(status, nan=0.5)
    founder = int(np.flatnonzero(origin < 0)[gene]) // 2
    if rank[partner := found.stand_in.get(founder, founder)] <= rank[founder]:
        return found
    slots, is_child = np.arange(len(origin)), np.isin(origin // 2, [founder, partner])
    is_child |= (found.descent.meiosis == NO_MEIOSIS) & (origin >= 0) & is_child[origin]  # identical twins
    slots[is_child] ^= 1
    slots.reshape(-1, 2)[[founder, partner]] = slots.reshape(-1, 2)[[partner, founder]]
    return replace(found, genes=found.genes[:, slots], draws=found.draws[:, :, slots])


def _colours(found: Haplotypes, genes: NDArray[np.int16], linked: list[int]) -> dict[int, str]:
    """Where there are too few, genes that meet in a person, a couple or among half sibs differ first."""
    held = [set(np.unique(own).tolist()) for own in genes.reshape(len(genes), -1, 2).swapaxes(0, 1)]
    parents = {tuple(sorted(set(pair))) for pair in (found.descent.origin.reshape(-1, 2) // 2).tolist()}
    homes = [set().union(*(held[parent] for parent in pair if parent >= 0)) for pair in parents]
    households = [
        set().union(*(own for own, pair in zip(homes, parents, strict=True) if parent in pair))
        for parent in range(len(held))
    ]
    meets: dict[int, Counter[int]] = defaultdict(Counter)
    for weight, together in (
        *((100, own) for own in held),
        *((10, own) for own in homes),
        *((3, own) for own in households),
    ):
        for gene in together:
            meets[gene].update(dict.fromkeys(together, weight))
    carriers, colours = Counter(gene for own in held for gene in own), dict(zip(linked, _LINKED, strict=False))
    for gene in sorted(carriers.keys() - colours.keys(), key=lambda gene: (-carriers[gene], gene)):
        clashes = Counter[str]()
        for other, colour in colours.items():
            clashes[colour] += 10 * meets[gene][other] + carriers[other]
        colours[gene] = min(_PALE, key=clashes.__getitem__)
    return colours


def _scale(chromosome: Chromosome, markers: slice) -> tuple[NDArray[np.float64], list[tuple[float, str]], str]:
    """The height of each marker, the ticks and their unit: Mb if base pairs rise all along, and else cM."""
    cm, mb = chromosome.position_cm[markers], chromosome.marker_bp[markers] / 1e6
    if len(cm) <= _MOST_NAMED:
        heights = (np.arange(len(cm)) + 0.5) / len(cm)
        places = [f"{bp:.2f} Mb" for bp in mb] if np.isfinite(mb).all() else [f"{each:.1f} cM" for each in cm]
        names = [f"{shortened(name, 24)}  {at}" for name, at in zip(chromosome.markers[markers], places, strict=True)]
        return heights, list(zip(heights.tolist(), names, strict=True)), ""
    x, unit = (mb, "Mb") if (np.diff(mb) >= 0).all() and np.ptp(mb) else (cm, "cM")
    values = [value for value in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(x[0], x[-1]) if x[0] <= value <= x[-1]]
    length = np.ptp(x) or 1
    return (x - x[0]) / length, [((value - x[0]) / length, f"{round(value, 6):.10g}") for value in values], unit


def paint(study: Study, found: Haplotypes, view: View, disease: Disease | None) -> Painting:
    chromosome, markers = found.chromosome, view.stretch.markers(found.chromosome)
    heights, ticks, unit = _scale(chromosome, markers)
    cuts = [0.0, *((heights[1:] + heights[:-1]) / 2).tolist(), 1.0]
    linked = _linked(study, found, view.top, disease)
    if disease and len(linked) == 1:
        found = _from_affected_founder(found, linked[0], disease.status[study.rows(found.family)][found.members])
    genes, is_sure = found.genes[markers], found.probability[markers] >= SURE
    colours, phased = _colours(found, genes, linked), None if unit else phased_alleles(study, found)
    bars, alleles = defaultdict(list), defaultdict(list)
    for slot in range(genes.shape[1]):
        person, side = int(found.members[slot // 2]), slot % 2
        if found.is_haploid[slot // 2] and side == 0:
            continue
        for first, last in runs_of(np.column_stack([genes[:, slot], is_sure[:, slot]])):
            bars[person].append(
                Bar(side, cuts[first], cuts[last + 1], colours[genes[first, slot]], is_sure[first, slot])
            )
        for height, marker in zip(heights.tolist(), range(markers.start, markers.stop), strict=True) if phased else ():
            assert phased
            allele, is_fixed = phased.alleles[marker, slot], bool(phased.is_fixed[marker, slot])
            name = shortened(chromosome.alleles[marker][allele - 1], 4) if allele else "?"
            call = phased.calls[marker, [slot, slot ^ 1]]
            is_called = allele in call and (call[0] == call[1] or is_sure[marker - markers.start, slot])
            alleles[person].append(Allele(side, height, name, bool(is_fixed and is_called)))
    first_top, last_top, *ends = np.interp(
        [*view.top, *(view.interval or ())], chromosome.position_cm[markers], heights
    ).tolist()
    return Painting(
        bars=dict(bars),
        alleles=dict(alleles),
        height=_HEIGHT if unit else _MARKER_HEIGHT * len(heights),
        ticks=ticks,
        unit=unit,
        top=(first_top, last_top),
        interval=(ends[0], ends[1]) if ends else None,
        linked=[colours[gene] for gene in linked],
        colours_recur=len(set(colours.values())) < len(colours),
    )
