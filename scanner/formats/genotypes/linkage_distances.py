"""The map that the last lines of a LINKAGE or GENEHUNTER data file give."""

import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from scanner.formats.genotypes.linkage_data import AFFECTION, NUMBERED_ALLELES, LinkageData
from scanner.formats.maps.map_functions import haldane_cm
from scanner.formats.maps.map_units import cm_per_unit
from scanner.formats.markers import Locus
from scanner.formats.options import InputOptions
from scanner.formats.text.values import Place
from scanner.study.findings import Finding
from scanner.wording import counted

_Lines = list[list[float]]


class _Distances(NamedTuple):
    male: list[float]
    female: list[float]
    ratio: float  # of female to male cM
    rest: _Lines  # the lines after them


def _closing_likeness(lines: _Lines, loci: int) -> int:
    """How much the lines look like a file's last, which names a locus to move, its step and its end: 0 to 3."""
    if len(lines) != 1 or len(lines[0]) != 3 or lines[0][0] not in range(1, loci + 1):
        return int(not lines)
    return 3 if lines[0][1] < lines[0][2] <= 0.5 else 2


def _readings(lines: _Lines, sexes: float, sizes: Collection[int], loci: int) -> Iterator[_Distances]:
    """Each way to divide the lines. A list may run over several, and GENEHUNTER's leaves out traits."""
    for used, size in enumerate(itertools.accumulate(map(len, lines)), start=1):
        if size not in sizes or (used > 1 and _closing_likeness(lines[used - 1 :], loci) == 3):
            continue
        male, later = list(itertools.chain(*lines[:used])), lines[used:]
        if sexes == 0:
            yield _Distances(male, male, 1, later)
        elif sexes == 1 and later:
            yield _Distances(male, male, later[0][0], later[1:])
        elif sexes == 2:
            for more, total in enumerate(itertools.accumulate(map(len, later)), start=1):
                if total == size or (more == 1 and total > size):
                    yield _Distances(male, list(itertools.chain(*later[:more]))[:size], 1, later[more:])


def _distances(data: LinkageData, sizes: Collection[int]) -> tuple[Place, _Distances, bool]:
    """Their line, the distances, and whether the lines might be divided otherwise. `sizes` are the possible counts."""
    if len(data.rest) < 2:
        raise Place(data.path).error("The file has no distances after its loci.", "Give --map.")
    sexes, place, lines = data.rest[0][1][0], data.rest[1][0], [values for _, values in data.rest[1:]]
    if sexes not in (0, 1, 2) or (sexes and len(lines) == 1):
        raise place.error("The distances do not follow the flag for sex differences.", "Correct it, or give --map.")
    loci = len(data.loci)
    if not any(_readings(lines, 0, sizes, loci)):
        cause = f"There are {counted(len(lines[0]), 'distance')} for an order of {len(data.order)} loci."
        raise place.error(cause, "Order every marker and give one distance between neighbours, or give --map.")
    readings = list(_readings(lines, sexes, sizes, loci))
    best = max(reversed(readings), key=lambda reading: _closing_likeness(reading.rest, loci), default=None)
    if best is None or min(*best.male, *best.female, best.ratio) < 0:
        raise place.error("The distances are negative, or fewer for one sex.", "Correct them, or give --map.")
    return place, best, len(readings) > 1 and _closing_likeness(best.rest, loci) < 3


def loci_from_distances(
    data: LinkageData, inputs: InputOptions, findings: list[Finding]
) -> tuple[list[Locus | None], bool]:
    """The markers' loci, and whether their cM are Kosambi's."""
    if inputs.genetic_map or inputs.cm_per_mb or inputs.map_unit == "bp":
        raise Place(data.path).error("A LINKAGE data file has no base pairs.", "Give a --map that has.")
    markers = [i for i, locus in enumerate(data.loci) if locus.kind == NUMBERED_ALLELES]
    mapped = [i for i in data.order if data.loci[i].kind in (NUMBERED_ALLELES, AFFECTION)]
    orders = (data.order, mapped, [i for i in mapped if data.loci[i].kind == NUMBERED_ALLELES])
    by_size = {len(order) - 1: order for order in orders if set(markers) <= set(order)}
    place, read, is_doubtful = _distances(data, by_size)
    order, every = by_size[len(read.male)], np.array([read.male, read.female])
    ranks = [rank for rank, i in enumerate(order) if data.loci[i].kind == NUMBERED_ALLELES]
    order, distances = order[ranks[0] : ranks[-1] + 1], every[:, ranks[0] : ranks[-1]]
    fractions = inputs.map_unit is None and not (every > 0.5).any()
    if fractions and (distances == 0.5).any():
        mend = "Give a --map with unlinked markers on different chromosomes; if these are cM, give --map-unit cm."
        raise place.error("Two markers have a recombination fraction of 0.5.", mend)
    cm = haldane_cm(distances) if fractions else distances * cm_per_unit(inputs.map_unit)
    male, female = np.cumsum(np.pad(cm, ((0, 0), (1, 0))), axis=1) * [[1], [read.ratio]]
    name = "X" if inputs.x_linked else "1"
    unit = "Morgans" if inputs.map_unit == "morgans" else "cM"
    message = (
        f"With no --map, the chromosome is called {name} and starts at 0 cM. The distances of {data.path.name} are "
        f"read as {'recombination fractions; if they are cM, give --map-unit cm' if fractions else unit}."
    )
    doubts = ""
    if inputs.map_unit is None and not fractions and distances.any() and not (distances > 0.5).any():
        doubts += " Only a trait's distance is above 0.5: if the others are recombination fractions, make it 0.5."
    if is_doubtful:
        doubts += f" The list from line {place.line} on is taken to have {len(read.male)}: if not, give --map."
    findings.append(Finding("linkage-distances", message + doubts, "warning" if doubts else "note"))
    loci = {
        i: Locus(name, (f + m) / 2, f, m, x_linked=inputs.x_linked)
        for i, f, m in zip(order, female.tolist(), male.tolist(), strict=True)
    }
    return [loci[i] for i in markers], not fractions and inputs.map_function == "kosambi"
