"""The pedigree file of LINKAGE and GENEHUNTER, before or after makeped."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from scanner.formats.genotypes.linkage_data import (
    AFFECTION,
    COVARIATE,
    NUMBERED_ALLELES,
    LinkageData,
    LinkageLocus,
    read_linkage_data,
)
from scanner.formats.genotypes.linkage_distances import loci_from_distances
from scanner.formats.genotypes.makeped import read_people
from scanner.formats.genotypes.ped_rows import PedRows, ped_blocks
from scanner.formats.maps.placement import place_by_map
from scanner.formats.markers import Block, Source, whereabouts_of
from scanner.formats.options import InputOptions
from scanner.formats.people.numbers import Column
from scanner.formats.people.phenotypes import Phenotypes
from scanner.formats.people.roster import Roster, build_roster
from scanner.formats.people.status_codes import warn_of_mixture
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
        loci, kosambi = loci_from_distances(data, inputs, findings)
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
            cells = next(columns)
            status = [affection(word, locus.name, place) for word, place in cells]
            words = [word for word, _ in cells]
            warn_of_mixture(Column(locus.name, words, places, findings=findings), words)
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
