"""The pedigree file of LINKAGE and GENEHUNTER, before or after makeped, and their map."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.formats.genotypes.linkage_data import (
    AFFECTION,
    COVARIATE,
    NUMBERED_ALLELES,
    LinkageData,
    LinkageLocus,
    read_linkage_data,
)
from scanner.formats.genotypes.makeped import read_people
from scanner.formats.genotypes.ped_rows import PedRows, ped_blocks
from scanner.formats.maps.map_functions import haldane_cm
from scanner.formats.maps.map_units import cm_per_unit
from scanner.formats.maps.placement import place_by_map
from scanner.formats.markers import Block, Locus, Source, whereabouts_of
from scanner.formats.options import InputOptions
from scanner.formats.people.phenotypes import Phenotypes
from scanner.formats.people.roster import Roster, build_roster
from scanner.formats.text.values import (
    MISSING_WORDS,
    Place,
    affection,
    is_missing,
    is_whole,
    keeps_codes,
    measurement,
)
from scanner.study.findings import Finding
from scanner.wording import counted


def read_linkage(ped: Path, dat: Path, inputs: InputOptions, findings: list[Finding]) -> Source:
    data = read_linkage_data(dat)
    markers = {locus.name: locus for locus in data.loci if locus.kind == NUMBERED_ALLELES}
    if not markers:
        raise Place(dat).error("The data file lists no markers.", "Give them as loci of type 3.")
    inputs = replace(inputs, x_linked=inputs.x_linked or data.x_linked)
    if inputs.map:
        loci, kosambi = place_by_map(list(markers), inputs.map, inputs, findings)
    else:
        loci, kosambi = _loci_from_distances(data, inputs, findings)
    is_allele = [locus.kind == NUMBERED_ALLELES for locus in data.loci for _ in range(locus.width)]
    people, rows = read_people(ped, is_allele, dat.name, findings)
    roster = build_roster(people, ped, findings)

    def with_frequencies(block: Block) -> Block:
        tables = ({str(i): p for i, p in enumerate(markers[m.name].frequencies, start=1)} for m in block.markers)
        return Block([m._replace(frequencies=t) for m, t in zip(block.markers, tables, strict=True)], block.calls)

    return Source(
        roster,
        _phenotypes(rows, data, roster, inputs, findings),
        map(with_frequencies, ped_blocks(rows, list(markers), loci, roster, findings)),
        rows.typed(roster),
        loci,
        whereabouts_of(list(markers), loci),
        kosambi,
        tuple(locus.model for locus in data.loci if locus.model),
    )


def _liability(word: str, status: float, locus: LinkageLocus, place: Place) -> float:
    if is_whole(word) and 1 <= int(word) <= locus.classes:
        return int(word)
    if math.isnan(status) and (word == "0" or word.lower() in MISSING_WORDS):
        return math.nan
    raise place.refuse(f"The liability class of {locus.name}", word, f"Give 1 to {locus.classes}.")


def _phenotypes(
    rows: PedRows, data: LinkageData, roster: Roster, inputs: InputOptions, findings: list[Finding]
) -> Phenotypes:
    phenotypes = Phenotypes()
    places = [place for place, _ in rows.places()]
    columns = (list(zip(words, places, strict=True)) for words in zip(*rows.fields, strict=True))
    for locus in data.loci:
        if locus.kind == AFFECTION:
            status = [affection(word, locus.name, place) for word, place in next(columns)]
            phenotypes.affections[locus.name] = roster.spread(status)
            if locus.classes > 1:
                classes = [_liability(w, s, locus, place) for (w, place), s in zip(next(columns), status, strict=True)]
                phenotypes.covariates[locus.liability] = roster.spread(classes)
        elif locus.kind != NUMBERED_ALLELES:
            for k in range(locus.width):
                name = locus.name if locus.width == 1 else f"{locus.name}_{k + 1}"
                cells = next(columns)
                read = [measurement(word, name, place, inputs.missing) for word, place in cells]
                values = roster.spread(read)
                # LINKAGE's code for unknown is 0. GENEHUNTER's is "-", and there 0 is a value.
                has_other_code = any(
                    math.isnan(measurement(w, name, p)) for w, p in cells if not is_missing(w, inputs.missing)
                )
                if (
                    locus.frequencies
                    and not (keeps_codes(inputs.missing) or has_other_code)
                    and (zeros := read.count(0))
                ):
                    values[values == 0] = np.nan
                    message = (
                        f"Read 0 as missing for {counted(zeros, 'person')} in {name}, as LINKAGE does. "
                        "If it is a value, give --missing NA."
                    )
                    findings.append(Finding("zero-is-missing", message, "warning", zeros))
                (phenotypes.covariates if locus.kind == COVARIATE else phenotypes.traits)[name] = values
    return phenotypes


def _distances(data: LinkageData) -> tuple[Place, NDArray[np.float64], float]:
    """The distances' line, the distances [male | female, interval], and the ratio of female to male cM."""
    if len(data.rest) < 2:
        raise Place(data.path).error("The file has no distances after its loci.", "Give --map.")
    (_, flags), (place, male), *later = data.rest
    # A long list may run over several lines, but GENEHUNTER's is one line that leaves out traits.
    while later and len(male) + len(later[0][1]) <= len(data.order) - 1 and (len(later) > 1 + bool(flags[0])):
        male = male + later.pop(0)[1]
    if flags[0] not in (0, 1, 2) or (flags[0] and not later):
        raise place.error("The distances do not follow the flag for sex differences.", "Correct it, or give --map.")
    female = [value for _, values in later for value in values][: len(male)] if flags[0] == 2 else male
    ratio = later[0][1][0] if flags[0] == 1 else 1.0
    if len(female) != len(male) or min(*male, *female, ratio) < 0:
        raise place.error("The distances are negative, or fewer for one sex.", "Correct them, or give --map.")
    return place, np.array([male, female]), ratio


def _loci_from_distances(
    data: LinkageData, inputs: InputOptions, findings: list[Finding]
) -> tuple[list[Locus | None], bool]:
    if inputs.genetic_map or inputs.cm_per_mb or inputs.map_unit == "bp":
        raise Place(data.path).error("A LINKAGE data file has no base pairs.", "Give a --map that has.")
    place, distances, ratio = _distances(data)
    markers = [i for i, locus in enumerate(data.loci) if locus.kind == NUMBERED_ALLELES]
    mapped = [i for i in data.order if data.loci[i].kind in (NUMBERED_ALLELES, AFFECTION)]
    orders = (data.order, mapped, [i for i in mapped if data.loci[i].kind == NUMBERED_ALLELES])
    order = next((order for order in orders if len(order) == distances.shape[1] + 1), None)
    if order is None or not set(markers) <= set(order):
        cause = f"There are {counted(distances.shape[1], 'distance')} for an order of {len(data.order)} loci."
        raise place.error(cause, "Order every marker and give one distance between neighbours, or give --map.")
    ranks = [rank for rank, i in enumerate(order) if data.loci[i].kind == NUMBERED_ALLELES]
    order, distances = order[ranks[0] : ranks[-1] + 1], distances[:, ranks[0] : ranks[-1]]
    fractions = inputs.map_unit is None and not (distances > 0.5).any()
    if fractions and (distances == 0.5).any():
        mend = "Give a --map with unlinked markers on different chromosomes; if these are cM, give --map-unit cm."
        raise place.error("Two markers have a recombination fraction of 0.5.", mend)
    cm = haldane_cm(distances) if fractions else distances * cm_per_unit(inputs.map_unit)
    male, female = np.cumsum(np.pad(cm, ((0, 0), (1, 0))), axis=1) * [[1], [ratio]]
    name = "X" if inputs.x_linked else "1"
    unit = "Morgans" if inputs.map_unit == "morgans" else "cM"
    message = (
        f"With no --map, the chromosome is called {name} and starts at 0 cM. The distances of {data.path.name} are "
        f"read as {'recombination fractions; if they are cM, give --map-unit cm' if fractions else unit}."
    )
    findings.append(Finding("linkage-distances", message))
    loci = {
        i: Locus(name, (f + m) / 2, f, m, x_linked=inputs.x_linked)
        for i, f, m in zip(order, female.tolist(), male.tolist(), strict=True)
    }
    return [loci[i] for i in markers], not fractions and inputs.map_function == "kosambi"
