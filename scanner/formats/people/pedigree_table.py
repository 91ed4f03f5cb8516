"""A pedigree without genotypes: in the order of a fam file, or under a header in any order."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from scanner.formats.people.headings import named_roles, people_columns
from scanner.formats.people.left_out import past_faults
from scanner.formats.people.numbers import Column
from scanner.formats.people.roster import MAX_PEOPLE, PersonRow, Roster, build_roster, is_nobody
from scanner.formats.people.table_column import read_sexes
from scanner.formats.people.twins import table_twins
from scanner.formats.stated_columns import Statement, heading_key
from scanner.formats.text.decoding import is_comment
from scanner.formats.text.headings import Columns
from scanner.formats.text.table import MAX_TITLE_ROWS, Row, Table, read_table
from scanner.formats.text.values import SEXES, Place
from scanner.study.findings import Finding
from scanner.study.pedigree import FEMALE, MALE, UNKNOWN_SEX
from scanner.wording import counted, shortened, some

_USUAL_ORDER = ("family", "person", "father", "mother", "sex")
_HEADINGS = {"person": "ID", "father": "FATHER", "mother": "MOTHER"}


@dataclass(frozen=True)
class PedigreeTable:
    table: Table
    place: Place  # of the header, if there is one
    header: list[str]
    columns: Columns
    rows: list[list[str]]
    places: list[Place]  # of the rows

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def of_role(self, role: str) -> list[str]:
        return self.cells(self.columns.roles[role]) if role in self.columns.roles else [""] * len(self.rows)

    def has_families(self) -> bool:
        """Where PLINK knows no family, it writes 0 or the person's own ID."""
        families = self.of_role("family")
        if self.header and set(families) <= {"", "0", "NA", "."}:
            return False
        return families != self.of_role("person") or all(map(is_nobody, self.of_role("mother")))


def _is_person(cells: list[str], width: int) -> bool:
    is_full = len(cells) == width >= 5 and all(cells[:5])
    return is_full and not cells[0].startswith("#") and cells[4].lower() in SEXES


def _is_header(cells: list[str], roles: set[str | None], is_comment: bool, first_row: list[str]) -> bool:
    """`first_row` is the next one below that is as wide as most."""
    if roles >= set(_USUAL_ORDER) or cells[:1] in (["#IID"], ["#FID"]):
        return True
    # People may be called dad and mum, but a row of theirs has a 0 or a sex code in it.
    if len(cells) != len(first_row) or any(cell and cell.lower() in SEXES for cell in cells):
        return False
    if is_comment:  # which may speak of families and samples above rows in the usual order
        return roles >= {"person", "father", "mother"} and ("sex" in roles or not _is_person(first_row, len(cells)))
    return len(roles) >= 2 or (len(cells) > 2 and not any(cell[-1:].isdigit() for cell in cells))


def _find_header(rows: list[Row], table: Table, stated: Mapping[str, Statement]) -> tuple[int, list[str]] | None:
    """Its place among the rows, and its headings. A title or comments may stand above."""
    start = [cells for _, cells in rows[: 2 * MAX_TITLE_ROWS]]
    widths = [len(cells) for cells in start if not cells[0].startswith("#")]
    width, best, most = max(reversed(widths), key=widths.count, default=0), None, -1
    for i, cells in enumerate(start[:MAX_TITLE_ROWS]):
        # A lone # marks a comment, unless it heads a spreadsheet's column of row numbers.
        header = cells[cells[0] == "#" and (table.separator == " " or len(cells) > width) :]
        below = next((row for row in start[i + 1 :] if len(row) == width and not row[0].startswith("#")), [])
        roles = named_roles(header, stated)
        if len(roles) > most and header and _is_header(header, roles, cells[0].startswith("#"), below):
            best, most = (i, header), len(roles)
        elif _is_person(cells, width):
            break  # the people have begun, and a header further down would lose them
    return best


def open_pedigree_table(path: Path, stated: Mapping[str, Statement]) -> PedigreeTable:
    table = read_table(path)
    rows = list(itertools.islice(table.rows, MAX_PEOPLE + 2))
    if len(rows) > MAX_PEOPLE + 1:
        raise Place(path).error(f"The file has over {MAX_PEOPLE:,} people.", "Keep only the study's families.")
    at, header = _find_header(rows, table, stated) or (-1, [])
    place = Place(path, rows[at][0] if header else None)
    rows = [
        (line, cells)
        for line, cells in rows[at + 1 :]
        if not (is_comment(cells[0], path, line) or cells == header or (len(cells) == 1 and cells[0].lower() == "end"))
    ]
    columns = Columns({role: column for column, role in enumerate(_USUAL_ORDER)}, {})
    found = PedigreeTable(table, place, header, columns, [c for _, c in rows], [Place(path, n) for n, _ in rows])
    if header:
        columns = people_columns(header, found.cells, stated, place)
        found = PedigreeTable(table, place, header, columns, found.rows, found.places)
        require(found, "person")
    for row, own in zip(found.rows, found.places, strict=True):
        if len(row) <= max(column for role, column in columns.roles.items() if role != "twin"):
            raise uneven_row(found, row, own)
    return found


def uneven_row(pedigree: PedigreeTable, row: list[str], place: Place) -> Exception:
    cause = f"The row has {counted(len(row), 'column')}"
    if pedigree.header:
        mend = "Write NA where a value is missing, and quote any cell with a comma."
        return place.error(f"{cause}, but the header has {len(pedigree.header)}.", mend)
    mend = "Give family, person, father, mother, sex and perhaps a phenotype on every row, or put a header above."
    return place.error(f"{cause}.", mend)


def require(pedigree: PedigreeTable, *roles: str) -> None:
    if lacking := [role for role in roles if role not in pedigree.columns.roles]:
        cause = f"No heading names the {' or the '.join(lacking)}; the header has {some(pedigree.header, 12)}."
        mend = f"Head that column {_HEADINGS[lacking[0]]}, or give --column HEADING={lacking[0]}."
        raise pedigree.place.error(cause, mend)


def _sexes(
    pedigree: PedigreeTable, stated: Mapping[str, Statement], left_out: list[bool], findings: list[Finding]
) -> list[int]:
    name, column = pedigree.place.file.name, pedigree.columns.roles.get("sex")
    if column is None:
        message = f"No heading of {name} names the sex, so only parents have one. If a column has it, head that SEX."
        findings.append(Finding("no-sex-column", message, "warning"))
        return [UNKNOWN_SEX] * len(pedigree.rows)
    heading = pedigree.header[column] if pedigree.header else "Sex"
    cells, statement = pedigree.cells(column), stated.get(heading_key(heading))
    sexes = past_faults(lambda own: read_sexes(own, statement), Column(heading, cells, pedigree.places), left_out)
    if pedigree.header and "0" in cells and MALE in sexes and FEMALE not in sexes:
        message = (
            f"{shortened(heading)} of {name} has 0 and 1 but no 2, and 0 is read as unknown. If it is a sex, give "
            f"--column {shortened(heading)}=sex:MALE/FEMALE with the two codes."
        )
        findings.append(Finding("sex-coding", message, "warning"))
    return sexes


def table_roster(
    pedigree: PedigreeTable,
    stated: Mapping[str, Statement],
    findings: list[Finding],
    is_left_out: Callable[[str], bool] = lambda family: False,
) -> Roster:
    require(pedigree, "father", "mother")
    names = [pedigree.of_role(role) for role in _USUAL_ORDER[:4]]
    twins = pedigree.of_role("twin")
    if (column := pedigree.columns.roles.get("twin")) is not None:
        sibships = list(zip(names[0], *names[2:], strict=True))
        twins = table_twins(Column(pedigree.header[column], twins, pedigree.places, findings=findings), sibships)
    lines = [place.line for place in pedigree.places]
    has_families = pedigree.has_families()
    left_out = [has_families and is_left_out(family) for family in names[0]]
    people = list(map(PersonRow, *names, _sexes(pedigree, stated, left_out, findings), lines, twins))
    return build_roster(people, pedigree.place.file, findings, has_families, is_left_out)
