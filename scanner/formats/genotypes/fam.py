"""A pedigree without genotypes, and its phenotype: PLINK's fam and psam files, and what goes with a VCF."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from scanner.errors import InputError
from scanner.formats.genotypes.merlin import read_merlin_people
from scanner.formats.options import InputOptions
from scanner.formats.people.headings import is_phenotype
from scanner.formats.people.identifiers import Identifier
from scanner.formats.people.left_out import leaves_out, past_faults, row_sex
from scanner.formats.people.numbers import Column, without_unit
from scanner.formats.people.pedigree_table import PedigreeTable, open_pedigree_table, table_roster, uneven_row
from scanner.formats.people.phenotypes import Phenotypes
from scanner.formats.people.roster import PersonRow, Roster, build_roster
from scanner.formats.people.status_codes import is_status
from scanner.formats.people.table_column import could_be_minus_nine, read_column, read_groups
from scanner.formats.stated_columns import IGNORE, VALUE_KINDS, Statement, heading_key
from scanner.formats.text.headings import Role, Vocabulary, assign_roles, mostly, stated_kind
from scanner.formats.text.table import Table
from scanner.formats.text.values import (
    AFFECTIONS,
    MISSING_WORDS,
    Place,
    as_number,
    is_missing,
    keeps_codes,
    measurement,
)
from scanner.study.findings import Finding
from scanner.wording import capped, shortened, some

PHENOTYPE = "phenotype"


def _with_phenotype(column: Column, roster: Roster, inputs: InputOptions, stated: Statement | None) -> Phenotypes:
    """The sixth column of a fam file, which may be binary or quantitative."""
    return past_faults(lambda own: _phenotype(own, roster, inputs, stated), column, roster.rows_left_out())


def _phenotype(column: Column, roster: Roster, inputs: InputOptions, stated: Statement | None) -> Phenotypes:
    phenotypes = Phenotypes()
    if stated and stated.kind == IGNORE:
        return phenotypes
    if stated and stated.kind in VALUE_KINDS and (stated.kind != "binary" or stated.codes):
        kind, values, _ = read_column(column, Table(iter(()), " "), inputs.missing, False, stated)
        phenotypes.add(kind, PHENOTYPE, values, roster.index, len(roster))
        return phenotypes
    known = ["" if word.lower() in MISSING_WORDS or is_missing(word, inputs.missing) else word for word in column.cells]
    codes = [word.lower() if (value := as_number(word)) is None else f"{value + 0:.17g}" for word in known]
    if not all(code in AFFECTIONS for code in codes):
        cells = zip(without_unit(column, known)[0], column.places, strict=True)
        values = np.array([measurement(word, column.name, place) for word, place in cells])
        if not (keeps_codes(inputs.missing) and could_be_minus_nine(values)):
            values[values == -9] = np.nan
        phenotypes.traits[PHENOTYPE] = roster.spread(values.tolist())
    elif not is_status(column, codes):
        phenotypes.add("covariates", PHENOTYPE, read_groups(column, inputs.missing).values, roster.index, len(roster))
    elif not all(math.isnan(AFFECTIONS[code]) for code in codes):
        phenotypes.affections[PHENOTYPE] = roster.spread([AFFECTIONS[code] for code in codes])
    return phenotypes


def plink_people(
    rows: Iterable[tuple[Place, Sequence[str]]], path: Path, inputs: InputOptions, findings: list[Finding]
) -> tuple[Roster, Phenotypes]:
    """From rows of family, person, father, mother, sex and phenotype."""
    people, column = [], Column(PHENOTYPE, [], [], findings=findings)
    is_left_out = leaves_out(inputs)
    for place, (family, name, father, mother, sex, phenotype) in rows:
        people.append(PersonRow(family, name, father, mother, row_sex(sex, place, is_left_out(family)), place.line))
        column.cells.append(phenotype)
        column.places.append(place)
    roster = build_roster(people, path, findings, is_left_out=is_left_out)
    return roster, _with_phenotype(column, roster, inputs, inputs.statements().get(PHENOTYPE))


def read_structure(path: Path, findings: list[Finding]) -> Roster:
    """The families of any pedigree file, whatever other columns it has."""
    return table_roster(open_pedigree_table(path, {}), {}, findings)


def read_identifiers(path: Path, inputs: InputOptions) -> list[Identifier]:
    """The samples of a fam or psam file, in order. A file that was made from a VCF has no real families."""
    table = open_pedigree_table(path, inputs.statements())
    families, people = table.of_role("family"), table.of_role("person")
    unrelated = all(family in ("", "0", person) for family, person in zip(families, people, strict=True))
    return list(map(Identifier, [None] * len(people) if unrelated else families, people, table.places))


def _phenotype_column(pedigree: PedigreeTable, spare: list[int], inputs: InputOptions, is_psam: bool) -> int | None:
    """The one whose heading says so, or else the first spare one if it can be a trait."""
    if not pedigree.header:
        return 5

    def fits(column: int) -> bool:
        cells = pedigree.cells(column)[:1000]
        return mostly(cells, lambda c: c.lower() in AFFECTIONS or as_number(pedigree.table.with_point(c)) is not None)

    stated = inputs.statements()
    header = [heading if column in spare else "" for column, heading in enumerate(pedigree.header)]
    roles = {PHENOTYPE: Role("the phenotype", fits)}
    vocabulary = Vocabulary(lambda heading: (PHENOTYPE,) * is_phenotype(heading), roles, len)
    if found := assign_roles(header, pedigree.cells, vocabulary, stated, pedigree.place).roles:
        return found[PHENOTYPE]
    if not spare and len(pedigree.rows[0]) > len(header):
        return len(header)
    return next((c for c in spare[:1] if fits(c) and not (is_psam or stated_kind(header[c], stated))), None)


def read_pedigree_table(path: Path, inputs: InputOptions, findings: list[Finding]) -> tuple[Roster, Phenotypes]:
    """Five or six columns in the usual order, or any under a header.

    Further columns are read if --column says what they are, or if this is the psam file that goes with the genotypes.
    """
    stated, is_psam = inputs.statements(), path.suffix == ".psam" and path != inputs.ped
    pedigree = open_pedigree_table(path, stated)
    table, header, (roles, unused) = pedigree.table, pedigree.header, pedigree.columns
    for row, place in zip(pedigree.rows, pedigree.places, strict=True):
        if table.separator == " " and len(row) != len(pedigree.rows[0]):
            raise uneven_row(pedigree, row, place)
    roster, phenotypes = table_roster(pedigree, stated, findings, leaves_out(inputs)), Phenotypes()
    names = header + [""] * (max(6, *map(len, pedigree.rows)) - len(header))
    spare = [c for c, heading in enumerate(header) if heading not in ("", "#") and c not in {*roles.values(), *unused}]
    if (main := _phenotype_column(pedigree, spare, inputs, is_psam)) is not None:
        cells = list(map(table.with_point, pedigree.cells(main)))
        column = Column(names[main] or PHENOTYPE, cells, pedigree.places, findings=findings)
        statement = stated.get(heading_key(names[main])) or stated.get(PHENOTYPE)
        phenotypes = _with_phenotype(column, roster, inputs, statement)
        findings += _phenotype_finding(names[main], path, statement)
    described, ignored, left_out = [], [], roster.rows_left_out()
    for index, name in enumerate(names):
        if index == main or index in roles.values() or not any(cells := pedigree.cells(index)):
            continue
        statement = stated.get(heading_key(name)) if stated_kind(name, stated) in VALUE_KINDS else None
        if index in spare and (statement or is_psam) and name not in phenotypes:
            column = Column(
                name, ["" if cell == "NONE" else cell for cell in cells], pedigree.places, findings=findings
            )
            read = partial(read_column, table=table, missing=inputs.missing, covariate=False, stated=statement)
            try:
                kind, values, how = past_faults(read, column, left_out)
            except InputError:
                if statement:
                    raise
            else:
                phenotypes.add(kind, name, values, roster.index, len(roster))
                described.append(f"{shortened(name)} is {how}")
                continue
        ignored.append(index)
    if described:
        message = f"In {path.name}, {some(described, 8)}."
        findings.append(Finding("table-columns", message, "note", len(described), capped(described)))
    if ignored:
        labels = [names[index] or f"column {index + 1}" for index in ignored]
        message = f"Not used in {path.name}: {some(labels, 8)}."
        if is_news := not set(ignored) <= set(unused):
            message += f" To read one, give {'--column HEADING=KIND' if header else 'a --dat'}, or use --pheno."
        level: Literal["warning", "note"] = "warning" if is_news else "note"
        findings.append(Finding("columns-ignored", message, level, len(labels), capped(labels)))
    return roster, phenotypes


def _phenotype_finding(heading: str, path: Path, stated: Statement | None) -> list[Finding]:
    if not heading or heading.lower().startswith("pheno"):
        return []
    message = f"Column {shortened(heading)} of {path.name} is read as the trait {PHENOTYPE}"
    if stated and stated.kind != PHENOTYPE:
        return [Finding("phenotype-column", f"{message}.")]
    message += ", coded as in a fam file: if binary, 2 is affected and 1 is not. --column can say otherwise."
    return [Finding("phenotype-column", message, "note" if stated or is_phenotype(heading) else "warning")]


def read_pedigree(ped: Path, inputs: InputOptions, findings: list[Finding]) -> tuple[Roster, Phenotypes]:
    """--ped where the genotypes come from elsewhere. A MERLIN --dat may describe its columns."""
    if inputs.dat is None:
        return read_pedigree_table(ped, inputs, findings)
    roster, phenotypes, markers, _ = read_merlin_people(ped, inputs.dat, inputs, findings)
    if markers:
        cause = "The data file lists markers, but the genotypes come from --vcf or --bfile."
        raise Place(inputs.dat).error(cause, "Skip each with S2.")
    return roster, phenotypes
