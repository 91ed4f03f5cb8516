"""Tables of traits and covariates, joined to the pedigree by ID."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.formats.people.headings import named_roles, people_columns
from scanner.formats.people.identifiers import Identifier, absentees, join
from scanner.formats.people.left_out import past_faults
from scanner.formats.people.numbers import Column, plain_numbers
from scanner.formats.people.phenotypes import Phenotypes
from scanner.formats.people.roster import MAX_PEOPLE, Roster
from scanner.formats.people.table_cells import Cells
from scanner.formats.people.table_column import Reading, read_column, read_groups, read_sexes
from scanner.formats.people.table_comments import Comments
from scanner.formats.stated_columns import VALUE_KINDS, Statement, heading_key
from scanner.formats.text.headings import Columns
from scanner.formats.text.table import MAX_TITLE_ROWS, Row, Table, read_table
from scanner.formats.text.values import SEXES, Place, as_number, loosely, plain_code
from scanner.progress import Progress
from scanner.study.findings import Finding
from scanner.study.pedigree import UNKNOWN_SEX
from scanner.wording import capped, counted, listing, shortened, some

_SUMMARY = re.compile(r"|(grand )?totals?:?|sum|mean|average|median|sd|min|max|count|n", re.IGNORECASE)
_NOT_READ = {
    "father": "as parents come from the pedigree",
    "mother": "as parents come from the pedigree",
    "twin": "as twins come from the pedigree",
    "sex": "but for a comparison with the pedigree",
}


class JoinedTable(NamedTuple):
    table: Table
    header: list[str]
    columns: Columns
    cells: Cells
    places: list[Place]
    matches: list[int | None]  # each row's person
    has_decimal_commas: bool


def _split_header(
    rows: list[Row], roster: Roster, comments: Comments, stated: Mapping[str, Statement], path: Path
) -> tuple[Row, Mapping[str, Statement], list[Row]]:
    """The header, what is settled of its columns, and the rows below it. A title may stand above."""
    start = [cells for _, cells in rows[:MAX_TITLE_ROWS]]
    roles = [named_roles(cells, stated) if sum(map(bool, cells)) > 1 else set() for cells in start]
    if named := [i for i, own in enumerate(roles) if "person" in own]:
        # A title or a comment may have the word "sample" in it, but the header is as wide as the row below.
        plain = [i for i, cells in enumerate(start) if not comments.is_comment(cells)]
        width = {i: next((len(start[k]) for k in plain if k > i), 0) for i in named}
        headers = {i: start[i][start[i][0] == "#" and len(start[i]) == width[i] + 1 :] for i in named}
        fitting = [i for i in named if len(headers[i]) == width[i]]
        i = next((i for i in fitting if i in plain), fitting[0] if fitting else named[0])
        return (rows[i][0], headers[i]), stated, rows[i + 1 :]
    kept = [i for i, cells in enumerate(start) if not comments.is_comment(cells)]
    pairs = {(loosely(family), loosely(person)) for family, person in roster.ids}
    people = {person for _, person in pairs}
    for above, i in itertools.pairwise([-1, *kept]):
        cells = start[i]
        with_family = len(cells) > 2 and (loosely(cells[0]), loosely(cells[1])) in pairs
        if with_family and above < 0:  # PLINK allows this form without a header
            if i and len(start[i - 1]) == len(cells) and start[i - 1][0].partition(" ")[0] != "#":
                break  # but this may be one, in words that we do not know
            names = [f"{path.name.split('.')[0]}{k}" for k in range(1, len(cells) - 1)]
            return (rows[i][0], ["FID", "IID", *names]), stated, rows[i:]
        above = above if above >= 0 and len(start[above]) == len(cells) else i - 1
        if not with_family and i > 0 and loosely(cells[0]) in people and len(start[above]) == len(cells) > 1:
            if all(as_number(cell) is None for cell in start[above]):
                line, (first, *others) = rows[above]
                first = first or "ID"
                return (line, [first, *others]), {**stated, heading_key(first): Statement(first, "person")}, rows[i:]
            break
    raise _no_id_column(start[0] if start else [], Place(path))


def _no_id_column(header: list[str], place: Place) -> InputError:
    cause = f"No header names an ID column; the first row has {some(header)}."
    return place.error(cause, "Head the people's IDs ID and their families FID, or give --id-column.")


def _below_header(rows: Iterator[Row], header: list[str], table: Table, path: Path) -> tuple[Cells, list[Place], bool]:
    """The cells, each row's place, and whether the table has decimal commas."""
    cells, commas, progress = Cells(len(header)), False, Progress(f"Reading {path.name}", unit="rows")
    places: list[Place] = []
    for line, row in rows:
        if len(places) == 2 * MAX_PEOPLE:
            raise Place(path).error(f"The table has over {2 * MAX_PEOPLE:,} rows.", "Keep only the study's people.")
        if len(row) != len(header):
            # Only a spreadsheet's export may leave out empty cells at the end of a row.
            if any(row[len(header) :]) or (len(row) < len(header) and table.separator == " "):
                cause = f"The row has {counted(len(row), 'cell')}, but the header has {len(header)}."
                mend = "Write NA where a value is missing, and quote any cell with a comma."
                raise Place(path, line).error(cause, mend)
            row = row[: len(header)] + [""] * (len(header) - len(row))
        if table.separator == ";" and not commas:
            commas = any(table.with_point(cell) != cell for cell in row if "," in cell)
        cells.add(row)
        places.append(Place(path, line))
        progress.advance()
    if not places:
        raise Place(path).error("The table has no rows below its header.", "Give a row for each person.")
    return cells, places, commas


def join_table(path: Path, roster: Roster, stated: Mapping[str, Statement], findings: list[Finding]) -> JoinedTable:
    """Read any table that has a row for each person, and find whom each row is about."""
    table = read_table(path)
    start = list(itertools.islice(table.rows, MAX_TITLE_ROWS + 1))
    comments = Comments(roster, path)
    (line, header), stated, first_rows = _split_header(start, roster, comments, stated, path)
    rows = (row for row in itertools.chain(first_rows, table.rows) if row[1] != header)
    is_id_first = not named_roles(header[:1], stated).isdisjoint({"person", "family"})
    cells, places, commas = _below_header(comments.data(rows, len(header), is_id_first, findings), header, table, path)
    columns = people_columns(header, cells.column, stated, Place(path, line), roster)
    if "person" not in columns.roles:
        raise _no_id_column(header, Place(path, line))
    people = cells.column(columns.roles["person"])
    families: Sequence[str | None] = [None] * len(places)
    if (column := columns.roles.get("family")) is not None:
        # Where PLINK knows no family, it writes 0 or the person's own ID.
        own, names = cells.column(column), {family.name for family in roster.families}
        if not roster.has_family_names or (names.isdisjoint(own) and (own == people or set(own) == {"0"})):
            columns.unused[column] = "as the pedigree has no such families"
        else:
            families = own
    matches = join(list(map(Identifier, families, people, places)), roster, "row", findings)
    findings += listing("people-not-in-table", absentees(matches, roster), "person", f"{path.name} has no row for {{}}")
    return JoinedTable(table, header, columns, cells, places, matches, commas)


def add_table(
    path: Path,
    roster: Roster,
    phenotypes: Phenotypes,
    inputs: InputOptions,
    findings: list[Finding],
    *,
    covariates: bool,
) -> None:
    """Add a table's columns to `phenotypes`: as covariates, or else each as what it holds.

    A column is judged with the rows that the pedigree lacks, so that no one's value depends on who else is studied.
    """
    stated = inputs.statements()
    joined = join_table(path, roster, stated, findings)
    findings += other_sexes(joined, roster, inputs)
    table, header, (roles, unused), cells, places, matches, commas = joined
    unused |= {column: _NOT_READ[role] for role, column in roles.items() if role in _NOT_READ}
    # A spreadsheet's row of totals is about nobody.
    ids = zip(matches, cells.column(roles["person"]), strict=True)
    judged = [person is not None or not _SUMMARY.fullmatch(name) for person, name in ids]
    matches, places = list(itertools.compress(matches, judged)), list(itertools.compress(places, judged))
    kept, people = np.array([p is not None for p in matches]), np.array([p for p in matches if p is not None])

    left_out = [person is not None and bool(roster.is_left_out[person]) for person in matches]

    def read(column: Column) -> Reading:
        if column.name == inputs.ancestry:
            return read_groups(column, inputs.missing)
        statement = stated.get(heading_key(column.name)) if stated else None
        statement = statement if statement and statement.kind in VALUE_KINDS else None
        return read_column(column, table, inputs.missing, covariates, statement)

    described, spare, progress = [], [], Progress(f"Reading the columns of {path.name}", len(header))
    for index, (name, own) in enumerate(zip(header, cells.drain(), strict=True)):
        progress.advance()
        if name and not any(own):
            unused.setdefault(index, "as it is empty")
        if index in unused or (not name and any(own)):
            spare.append(
                f"{shortened(name) or f'column {index + 1}'} is not used, {unused.get(index, 'as it has no heading')}"
            )
        elif name and index not in roles.values():
            if name in phenotypes:
                cause = f"The study already has a column named {shortened(name)}."
                raise Place(path).error(cause, "Rename one.")
            column = Column(
                name,
                own if len(own) == len(places) else list(itertools.compress(own, judged)),
                places,
                commas,
                findings,
            )
            column = column if kept.all() else _without_strangers_text(column, kept, inputs.missing)
            kind, values, how = past_faults(read, column, left_out)
            phenotypes.add(kind, name, values[kept], people, len(roster))
            described.append(f"{shortened(name)} is {how}")
    if not described:
        raise Place(path).error("The table has nothing but pedigree columns.", "Add a column for each trait.")
    message = f"In {path.name}, {some(described, 8)}" + (f"; {some(spare, 8)}." if spare else ".")
    findings.append(Finding("table-columns", message, "note", len(described), capped(spare + described)))
    if any(heading_key(header[column]) == "probnd" for column in unused):
        message = f"{path.name} marks probands. To condition on them, give --column PROBND=binary:1/0 --proband PROBND."
        findings.append(Finding("probands-ignored", message, "warning"))


def _without_strangers_text(column: Column, kept: np.ndarray, missing: Sequence[str]) -> Column:
    """A remark in a row that the pedigree lacks does not spoil a column of numbers."""
    others = np.flatnonzero(~kept).tolist()
    remarks = [row for row in others if re.search(r"[^\d.,eE+\- '’]", column.cells[row])]
    if not remarks or 2 * len(remarks) >= len(kept):
        return column
    cells = list(column.cells)
    for row in remarks:
        cells[row] = ""
    values = plain_numbers(blanked := replace(column, cells=cells), missing)
    return column if values is None or np.isnan(values).all() else blanked


def other_sexes(joined: JoinedTable, roster: Roster, inputs: InputOptions) -> list[Finding]:
    """A sex that is not the pedigree's is the sign of a table that was sorted apart from its IDs."""
    if (index := joined.columns.roles.get("sex")) is None:
        return []
    column, matches = Column(joined.header[index], joined.cells.column(index), joined.places), joined.matches
    stated = inputs.statements().get(heading_key(column.name))
    codes = list(map(plain_code, column.cells))
    if stated and stated.codes:
        left_out = [person is not None and bool(roster.is_left_out[person]) for person in matches]
        sexes = past_faults(lambda own: read_sexes(own, stated), column, left_out)
    elif "0" in codes and "2" not in codes:  # coded 0 and 1, either way round
        return []
    else:
        sexes = [SEXES.get(code, UNKNOWN_SEX) for code in codes]
    pairs = (
        (person, sex, roster.sex[person]) for person, sex in zip(matches, sexes, strict=True) if person is not None
    )
    cases = [roster.label(person) for person, sex, own in pairs if sex != own and UNKNOWN_SEX not in (sex, own)]
    name = column.places[0].file.name
    text = f"{name} and the pedigree differ on the sex of {{}}. The pedigree's is used; check the IDs"
    return listing("sex-differs-in-table", cases, "person", text, warn=True)
