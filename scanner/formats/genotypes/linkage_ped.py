"""The pedigree file of LINKAGE and GENEHUNTER, before or after makeped."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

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
from scanner.formats.genotypes.stated_loci import ignored_names, without_ignored
from scanner.formats.maps.placement import place_by_map
from scanner.formats.markers import Block, Source, whereabouts_of
from scanner.formats.options import InputOptions
from scanner.formats.people.left_out import leaves_out, past_faults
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
    ignored = ignored_names((locus.name for locus in data.loci), dat, inputs, findings)
    loci, is_left_out = without_ignored(list(markers), loci, ignored, dat), leaves_out(inputs)
    is_allele = [locus.kind == NUMBERED_ALLELES for locus in data.loci for _ in range(locus.width)]
    people, rows = read_people(ped, is_allele, dat.name, is_left_out, findings)
    roster = build_roster(people, ped, findings, is_left_out=is_left_out)

    def with_frequencies(block: Block) -> Block:
        tables = ({str(i): p for i, p in enumerate(markers[m.name].frequencies, start=1)} for m in block.markers)
        return Block([m._replace(frequencies=t) for m, t in zip(block.markers, tables, strict=True)], block.calls)

    return Source(
        roster,
        _phenotypes(rows, data, ignored, roster, inputs, findings),
        map(with_frequencies, ped_blocks(rows, list(markers), loci, roster, findings)),
        rows.typed(roster),
        loci,
        whereabouts_of(list(markers), loci),
        kosambi,
        tuple(locus.model for locus in data.loci if locus.model and locus.name not in ignored),
    )


def _liability(word: str, status: float, locus: LinkageLocus, place: Place) -> float:
    if is_whole(word) and 1 <= int(word) <= locus.classes:
        return int(word)
    if math.isnan(status) and (word == "0" or word.lower() in MISSING_WORDS):
        return math.nan
    raise place.refuse(f"The liability class of {locus.name}", word, f"Give 1 to {locus.classes}.")


def _status(column: Column) -> list[float]:
    status = [affection(word, column.name, place) for word, place in zip(column.cells, column.places, strict=True)]
    warn_of_mixture(column, column.cells)
    return status


def _measurements(column: Column, locus: LinkageLocus, missing: Sequence[str]) -> list[float]:
    name, cells = column.name, list(zip(column.cells, column.places, strict=True))
    values = [measurement(word, name, place, missing) for word, place in cells]
    # LINKAGE's code for unknown is 0. GENEHUNTER's is "-", and there 0 is a value. An empty cell is a blanked fault.
    has_other_code = any(math.isnan(measurement(w, name, p)) for w, p in cells if w and not is_missing(w, missing))
    if not locus.frequencies or keeps_codes(missing) or has_other_code or not (zeros := values.count(0)):
        return values
    message = (
        f"Read 0 as missing for {counted(zeros, 'person')} in {name}, as LINKAGE does. "
        "If it is a value, give --missing NA."
    )
    column.findings.append(Finding("zero-is-missing", message, "warning", zeros))
    return [value or math.nan for value in values]


def _phenotypes(
    rows: PedRows, data: LinkageData, ignored: set[str], roster: Roster, inputs: InputOptions, findings: list[Finding]
) -> Phenotypes:
    phenotypes, places, left_out = Phenotypes(), [place for place, _ in rows.places()], roster.rows_left_out()
    fields = zip(*rows.fields, strict=True)
    for locus in (locus for locus in data.loci if locus.kind != NUMBERED_ALLELES):
        columns = [list(next(fields)) for _ in range(locus.width)]
        if locus.name in ignored:
            continue
        if locus.kind == AFFECTION:
            status = past_faults(_status, Column(locus.name, columns[0], places, findings=findings), left_out)
            phenotypes.affections[locus.name] = roster.spread(status)
            if locus.classes > 1:
                cells = zip(columns[1], status, places, left_out, strict=True)
                classes = [math.nan if out else _liability(word, own, locus, place) for word, own, place, out in cells]
                phenotypes.covariates[locus.liability] = roster.spread(classes)
            continue
        read = partial(_measurements, locus=locus, missing=inputs.missing)
        for k, words in enumerate(columns, start=1):
            name = locus.name if locus.width == 1 else f"{locus.name}_{k}"
            values = past_faults(read, Column(name, words, places, findings=findings), left_out)
            (phenotypes.covariates if locus.kind == COVARIATE else phenotypes.traits)[name] = roster.spread(values)
    return phenotypes
