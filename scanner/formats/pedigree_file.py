"""A pedigree without genotypes: PLINK's fam file, and the pedigree that goes with a VCF."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from scanner.formats.markers import Phenotypes
from scanner.formats.merlin import read_merlin_people
from scanner.formats.options import InputOptions
from scanner.formats.people import MAX_PEOPLE, PersonRow, Roster, build_roster
from scanner.formats.phenotype_table import pedigree_columns
from scanner.formats.table import read_table
from scanner.formats.text import is_comment
from scanner.formats.values import AFFECTIONS, Place, as_number, is_missing, measurement, sex_code
from scanner.study.findings import Finding
from scanner.study.wording import counted, shortened

_ORDER = ("family", "person", "father", "mother", "sex")
PHENOTYPE = "phenotype"


def plink_people(
    rows: Iterable[tuple[Place, Sequence[str]]], path: Path, missing: Sequence[str], findings: list[Finding]
) -> tuple[Roster, Phenotypes]:
    """From rows of family, person, father, mother, sex and phenotype, which may be binary or quantitative."""
    people, cells = [], []
    for place, (family, name, father, mother, sex, phenotype) in rows:
        people.append(PersonRow(family, name, father, mother, sex_code(sex, place), place.line))
        cells.append((place, "" if is_missing(phenotype, missing or ["-9"]) else phenotype))
    roster, phenotypes = build_roster(people, path, findings), Phenotypes()
    codes = [word.lower() if (value := as_number(word)) is None else f"{value + 0:.17g}" for _, word in cells]
    if not all(code in AFFECTIONS for code in codes):
        values = [measurement(word, "The phenotype", place) for place, word in cells]
        phenotypes.traits[PHENOTYPE] = roster.spread(values)
    elif not all(math.isnan(AFFECTIONS[code]) for code in codes):
        phenotypes.affections[PHENOTYPE] = roster.spread([AFFECTIONS[code] for code in codes])
    return roster, phenotypes


def read_pedigree_table(path: Path, missing: Sequence[str], findings: list[Finding]) -> tuple[Roster, Phenotypes]:
    """Five or six columns, in the usual order or under a header."""
    table = read_table(path)
    rows = list(itertools.islice(table.rows, MAX_PEOPLE + 2))
    if len(rows) > MAX_PEOPLE + 1:
        raise Place(path).error(f"The file has over {MAX_PEOPLE:,} people.", "Keep only the study's families.")
    columns, heading = list(range(6)), ""
    for i, (_, cells) in enumerate(rows[:30]):
        header = cells[cells[0] == "#" and table.separator == " " :]
        if len(roles := pedigree_columns(header)) == len(_ORDER):
            rest = [column for column in range(len(header) + 1) if column not in roles.values()]
            columns, rows = [*(roles[role] for role in _ORDER), rest[0]], rows[i + 1 :]
            heading = header[rest[0]] if rest[0] < len(header) else ""
            break
    rows = [(line, cells) for line, cells in rows if not is_comment(cells[0], path, line)]
    picked = []
    for line, cells in rows:
        if len(cells) <= max(columns[:5]) or (table.separator == " " and len(cells) != len(rows[0][1])):
            mend = "Give family, person, father, mother, sex and perhaps a phenotype on every row."
            raise Place(path, line).error(f"The row has {counted(len(cells), 'column')}.", mend)
        *pedigree, phenotype = (cells[column] if column < len(cells) else "" for column in columns)
        picked.append((Place(path, line), [*pedigree, table.with_point(phenotype)]))
    if heading and not heading.lower().startswith("pheno"):
        message = (
            f"Column {shortened(heading)} of {path.name} is read as the trait {PHENOTYPE}, coded as in a fam file: "
            "if binary, 2 is affected and 1 is not. Give other traits and covariates by --pheno or --covar."
        )
        is_usual = re.match(r"aff|status|trait|disease", heading, re.IGNORECASE)
        findings.append(Finding("phenotype-column", message, "note" if is_usual else "warning"))
    if any(any(cells[6:]) for _, cells in rows):
        message = f"Ignored the columns of {path.name} after the sixth. Describe them with --dat, or use --pheno."
        findings.append(Finding("columns-ignored", message, "warning"))
    return plink_people(picked, path, missing, findings)


def read_pedigree(ped: Path, inputs: InputOptions, findings: list[Finding]) -> tuple[Roster, Phenotypes]:
    """--ped where the genotypes come from elsewhere. A MERLIN --dat may describe its columns."""
    if inputs.dat is None:
        return read_pedigree_table(ped, inputs.missing, findings)
    roster, phenotypes, markers, _ = read_merlin_people(ped, inputs.dat, inputs, findings)
    if markers:
        cause = "The data file lists markers, but the genotypes come from --vcf or --bfile."
        raise Place(inputs.dat).error(cause, "Skip each with S2.")
    return roster, phenotypes
