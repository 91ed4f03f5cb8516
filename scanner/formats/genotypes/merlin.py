"""MERLIN's data and pedigree files."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.formats.genotypes.makeped import read_people
from scanner.formats.genotypes.ped_rows import PedRows, ped_blocks
from scanner.formats.genotypes.stated_loci import ignored_names, without_ignored
from scanner.formats.maps.placement import place_by_map
from scanner.formats.markers import Source, whereabouts_of
from scanner.formats.options import InputOptions
from scanner.formats.people import numbers
from scanner.formats.people.left_out import leaves_out, past_faults
from scanner.formats.people.phenotypes import Phenotypes
from scanner.formats.people.roster import Roster, build_roster
from scanner.formats.people.status_codes import warn_of_mixture
from scanner.formats.people.table_column import read_column
from scanner.formats.people.twins import merlin_twins
from scanner.formats.stated_columns import IGNORE, VALUE_KINDS, Statement, heading_key
from scanner.formats.text.decoding import read_words
from scanner.formats.text.table import Table
from scanner.formats.text.values import Place, affection, is_missing, is_whole, measurement
from scanner.study.findings import Finding

_KINDS = {"T": "traits", "A": "affections", "C": "covariates"}
_MAX_SKIP = 10_000_000


class Column(NamedTuple):
    code: str
    name: str
    width: int = 1


def read_dat(path: Path) -> tuple[list[Column], bool]:
    """The columns after sex, and whether an E leaves any further ones unread."""
    columns: list[Column] = []
    lines: dict[tuple[bool, str], int] = {}
    skipped = 0
    for line, words in read_words(path):
        place, code, name = Place(path, line), words[0].upper(), " ".join(words[1:])
        if code in ("E", "END"):
            return columns, True
        if code == "S" or (code[0] == "S" and is_whole(code[1:])):
            columns.append(Column("S", name, int(code[1:] or 1)))
            if (skipped := skipped + columns[-1].width) > _MAX_SKIP:
                raise place.error(f"The file skips over {_MAX_SKIP:,} columns.", "Correct the number after S.")
            continue
        if code not in ("M", "T", "C", "A", "Z"):
            raise place.refuse("The code", words[0], "Give M, T, C, A, Z, S or E, then a name.")
        if not name and code != "Z":
            raise place.error(f"The code {code} has no name after it.", "Name the column.")
        name = words[1] if code == "M" else name
        if (first := lines.setdefault((code == "M", name), line)) != line:
            raise place.error(f"The name {name} is also on line {first}.", "Rename one, or skip it with S or S2.")
        columns.append(Column(code, name, 2 if code == "M" else 1))
    return columns, False


def _values(
    code: str, column: numbers.Column, missing: Sequence[str], stated: Statement | None
) -> tuple[str, NDArray[Any]]:
    """Which of the Phenotypes the column belongs to, and its values."""
    if stated and stated.kind in VALUE_KINDS:
        return read_column(column, Table(iter(()), " "), missing, False, stated)[:2]
    cells = list(zip(column.cells, column.places, strict=True))
    if code != "A":
        return _KINDS[code], np.array([measurement(word, column.name, place, missing) for word, place in cells])
    # 1 and 2 are the format's own codes, whatever is missing in a table.
    known = [(word if word in ("1", "2") or not is_missing(word, missing) else "0", place) for word, place in cells]
    warn_of_mixture(column, [word for word, _ in known])
    return _KINDS[code], np.array([affection(word, column.name, place) for word, place in known])


def read_merlin_people(
    ped: Path, dat: Path, inputs: InputOptions, findings: list[Finding]
) -> tuple[Roster, Phenotypes, list[str], PedRows]:
    """The people, their phenotypes, the markers' names and the rows that hold their calls."""
    columns, open_ended = read_dat(dat)
    is_allele = [column.code == "M" for column in columns for _ in range(column.width)]
    ignored = ignored_names((column.name for column in columns if column.code == "Z"), dat, inputs, findings)
    is_left_out = leaves_out(inputs)
    people, rows = read_people(ped, is_allele, dat.name, is_left_out, findings, open_ended=open_ended)
    fields = [column for column in columns if column.code != "M" for _ in range(column.width)]
    places = [place for place, _ in rows.places()]
    for index in (index for index, column in enumerate(fields) if column.code == "Z" and column.name not in ignored):
        for person, (place, words) in zip(people, rows.places(), strict=True):
            person.twins = "" if is_left_out(person.family) else merlin_twins(words[index], place)
    roster = build_roster(people, ped, findings, is_left_out=is_left_out)
    phenotypes, stated, left_out = Phenotypes(), inputs.statements(), roster.rows_left_out()
    for index, column in enumerate(fields):
        statement = stated.get(heading_key(column.name))
        if column.code in _KINDS and not (statement and statement.kind == IGNORE):
            cells = numbers.Column(column.name, [words[index] for words in rows.fields], places, findings=findings)
            read = partial(_values, column.code, missing=inputs.missing, stated=statement)
            kind, values = past_faults(read, cells, left_out)
            phenotypes.add(kind, column.name, values, roster.index, len(roster))
    return roster, phenotypes, [column.name for column in columns if column.code == "M"], rows


def read_merlin(ped: Path, dat: Path, inputs: InputOptions, findings: list[Finding]) -> Source:
    if inputs.map is None:
        raise Place(dat).error("MERLIN files need a map.", "Give --map.")
    roster, phenotypes, markers, rows = read_merlin_people(ped, dat, inputs, findings)
    if not markers:
        raise Place(dat).error("The data file lists no markers.", "Give a line M NAME for each.")
    loci, kosambi = place_by_map(markers, inputs.map, inputs, findings)
    loci = without_ignored(markers, loci, ignored_names(markers, dat, inputs, findings), dat)
    blocks = ped_blocks(rows, markers, loci, roster, findings)
    return Source(roster, phenotypes, blocks, rows.typed(roster), loci, whereabouts_of(markers, loci), kosambi)
