"""Tables of traits and covariates, joined to the pedigree by ID."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.formats.identifiers import Identifier, absentees, join
from scanner.formats.markers import Phenotypes
from scanner.formats.people import MAX_PEOPLE, Roster
from scanner.formats.table import MAX_TITLE_ROWS, Row, Table, read_table
from scanner.formats.values import AFFECTIONS, MISSING_WORDS, SEXES, Place, as_number, is_missing, loosely
from scanner.study.findings import Finding
from scanner.study.pedigree import UNKNOWN_SEX
from scanner.study.wording import counted, listing, shortened, some

_PEDIGREE_HEADINGS = {
    "family": r"fid|(fam|family|ped|pedigree|kindred)(id|no|number)?",
    "person": r"i?id|(person|per|ind|indiv|individual|subject|sample|participant|patient)(id|no|number|name)?",
    "father": r"pat|pid|(father|dad|paternal)(id)?",
    "mother": r"mat|mid|(mother|mom|mum|maternal)(id)?",
    "sex": r"sex|gender",
}
# Numbers in which a mark can only separate thousands, such as 1,234.5 and 1.234.567, by that mark's pattern.
_WITH_THOUSANDS = {
    ",": re.compile(r"-?[1-9]\d{0,2}((,\d{3})+\.\d+|(,\d{3}){2,})"),
    r"\.": re.compile(r"-?[1-9]\d{0,2}((\.\d{3})+,\d+|(\.\d{3}){2,})"),
    r"[\s'’]": re.compile(r"-?[1-9]\d{0,2}([\s'’]\d{3})+([.,]\d+)?"),
}
_UNKNOWN = MISSING_WORDS - {"x"}


def pedigree_columns(header: Sequence[str]) -> dict[str, int]:
    """Where a header has family, person, father, mother and sex."""
    columns: dict[str, int] = {}
    for column, heading in enumerate(header):
        for role, pattern in _PEDIGREE_HEADINGS.items():
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", heading.lower())):
                columns.setdefault(role, column)
    return columns


@dataclass(frozen=True)
class _Column:
    name: str
    cells: list[str]
    places: list[Place]
    among_commas: bool  # whether the table has decimal commas anywhere

    def refuse(self, row: int, mend: str) -> Exception:
        return self.places[row].refuse(self.name, self.cells[row], mend)


def _split_header(rows: list[Row], roster: Roster, path: Path) -> tuple[list[str], dict[str, int], list[Row]]:
    """The header, its pedigree columns and the rows below it. A title may stand above."""
    start = [cells for _, cells in rows[:MAX_TITLE_ROWS]]
    named = [i for i, cells in enumerate(start) if "person" in pedigree_columns(cells) and sum(map(bool, cells)) > 1]
    if named:
        # A title may have the word "sample" in it, but the header is as wide as the row below.
        i = next((i for i in named if start[i + 1 : i + 2] and len(start[i]) == len(start[i + 1])), named[0])
        return start[i], pedigree_columns(start[i]), rows[i + 1 :]
    pairs = {(loosely(family), loosely(person)) for family, person in roster.ids}
    people = {person for _, person in pairs}
    for i, cells in enumerate(start):
        with_family = len(cells) > 2 and (loosely(cells[0]), loosely(cells[1])) in pairs
        if with_family and i == 0:  # PLINK allows this form without a header
            names = [f"{path.name.split('.')[0]}{k}" for k in range(1, len(cells) - 1)]
            return ["FID", "IID", *names], {"family": 0, "person": 1}, rows
        if not with_family and i > 0 and loosely(cells[0]) in people and len(start[i - 1]) == len(cells) > 1:
            if all(as_number(cell) is None for cell in start[i - 1]):
                return start[i - 1], pedigree_columns(start[i - 1]) | {"person": 0}, rows[i:]
            break
    cause = f"No header names an ID column; the first row has {some(start[0] if start else [])}."
    raise Place(path).error(cause, "Head the people's IDs ID, and their families FID.")


def add_table(
    path: Path,
    roster: Roster,
    phenotypes: Phenotypes,
    missing: Sequence[str],
    findings: list[Finding],
    *,
    covariates: bool,
) -> None:
    """Add a table's columns to `phenotypes`: as covariates, or else each as what it holds."""
    table = read_table(path)
    rows = list(itertools.islice(table.rows, 2 * MAX_PEOPLE + 1))
    if len(rows) > 2 * MAX_PEOPLE:
        raise Place(path).error(f"The table has over {2 * MAX_PEOPLE:,} rows.", "Keep only the study's people.")
    header, roles, rows = _split_header(rows, roster, path)
    rows = [(line, cells) for line, cells in rows if cells != header and not cells[0].startswith("# ")]
    if not rows:
        raise Place(path).error("The table has no rows below its header.", "Give a row for each person.")
    for line, cells in rows:
        # Only a spreadsheet's export may leave out empty cells at the end of a row.
        if any(cells[len(header) :]) or (len(cells) < len(header) and table.separator == " "):
            cause = f"The row has {counted(len(cells), 'cell')}, but the header has {len(header)}."
            raise Place(path, line).error(cause, "Write NA where a value is missing, and quote any cell with a comma.")
        cells += [""] * (len(header) - len(cells))
    identifiers = [
        Identifier(cells[roles["family"]] if "family" in roles else None, cells[roles["person"]], Place(path, line))
        for line, cells in rows
    ]
    matches = join(identifiers, roster, "row", findings)
    findings += listing("people-not-in-table", absentees(matches, roster), "person", f"{path.name} has no row for {{}}")
    kept = [i for i, person in enumerate(matches) if person is not None]
    people = [person for person in matches if person is not None]
    if "sex" in roles:
        findings += _other_sexes([rows[i][1][roles["sex"]] for i in kept], people, roster, path)

    commas = table.separator == ";" and any(table.with_point(cell) != cell for _, cells in rows for cell in cells)
    described = []
    for index, name in enumerate(header):
        column = _Column(name, [rows[i][1][index] for i in kept], [identifiers[i].place for i in kept], commas)
        if index in roles.values() or not (name or any(column.cells)):
            continue
        if not name:
            described.append(f"column {index + 1} is ignored, as it has no heading")
            continue
        if name in phenotypes:
            raise Place(path).error(f"The study already has a column named {shortened(name)}.", "Rename one.")
        kind, values, how = _read_column(column, table, missing, covariates)
        spread = np.full(len(roster), "" if values.dtype.kind == "U" else np.nan, values.dtype)
        spread[people] = values
        getattr(phenotypes, kind)[name] = spread
        described.append(f"{shortened(name)} is {how}")
    if not described:
        raise Place(path).error("The table has nothing but pedigree columns.", "Add a column for each trait.")
    message = f"In {path.name}, {some(described, 8)}."
    findings.append(Finding("table-columns", message, "note", len(described), tuple(described)))


def _other_sexes(cells: list[str], people: list[int], roster: Roster, path: Path) -> list[Finding]:
    """A sex that is not the pedigree's is the sign of a table that was sorted apart from its IDs."""
    sexes = [SEXES.get(cell.lower(), UNKNOWN_SEX) for cell in cells]
    if "0" in cells and "2" not in cells:  # coded 0 and 1, either way round
        return []
    pairs = zip(people, sexes, roster.sex[people], strict=True)
    cases = [roster.label(person) for person, sex, own in pairs if sex != own and UNKNOWN_SEX not in (sex, own)]
    text = f"{path.name} and the pedigree differ on the sex of {{}}. The pedigree's is used; check the IDs"
    return listing("sex-differs-in-table", cases, "person", text, warn=True)


def _read_column(
    column: _Column, table: Table, missing: Sequence[str], covariate: bool
) -> tuple[str, NDArray[np.float64] | NDArray[np.str_], str]:
    """Which of the Phenotypes it belongs to, its values, and how it was read."""
    cells = _with_points(column, table)
    cells = ["" if cell.lower() in _UNKNOWN or is_missing(cell, missing) else cell for cell in cells]
    numbers = [as_number(cell) for cell in cells]
    words = [row for row, cell in enumerate(cells) if numbers[row] is None and cell.lower() not in MISSING_WORDS]
    if words:
        if not covariate and all(cell.lower() in AFFECTIONS for cell in cells) and "0" not in cells:
            return "affections", np.array([AFFECTIONS[cell.lower()] for cell in cells]), "binary"
        if sum(number is not None and number != -9 for number in numbers) >= len(words):
            raise column.refuse(words[0], "The column holds numbers: give one, or name the code with --missing.")
        return "covariates", _categories(cells), "a categorical covariate"
    values = np.array([math.nan if number in (None, -99.999) else number for number in numbers], float)
    remark = "" if missing else _blank_minus_nine(column, values)
    seen = set(values[~np.isnan(values)].tolist())
    if covariate:
        return "covariates", values, "a covariate" + remark
    if seen == {0, 1}:
        return "affections", values, "binary (1 affected, 0 not)"
    if seen and seen <= {0, 1, 2}:
        return "affections", np.where(values > 0, values - 1, np.nan), "binary (2 affected, 1 not, 0 unknown)"
    return "traits", values, "quantitative" + remark


def _with_points(column: _Column, table: Table) -> list[str]:
    """The cells with decimal points. One comma that can only be decimal settles the rest of its column."""
    cells = column.cells
    for mark, pattern in _WITH_THOUSANDS.items():
        if any(pattern.fullmatch(cell) for cell in cells):
            return [_ungrouped(cell, mark) for cell in cells]
    points = [row for row, cell in enumerate(cells) if "." in cell and as_number(cell) is not None]
    if column.among_commas and points and all(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", cells[row]) for row in points):
        raise column.refuse(points[0], "The point is ambiguous beside decimal commas: write no mark for thousands.")
    commas = [row for row, cell in enumerate(cells) if "," in cell and as_number(cell.replace(",", ".")) is not None]
    if not commas:
        return cells
    if all(table.with_point(cells[row]) == cells[row] for row in commas):
        raise column.refuse(commas[0], "The comma is ambiguous: write a decimal point, and no mark for thousands.")
    if points:
        raise column.refuse(commas[0], "The column has both decimal points and commas: use one kind.")
    return [cell.replace(",", ".") for cell in cells]


def _ungrouped(cell: str, mark: str) -> str:
    """A cell of a column whose thousands are marked. What does not fit that is left, to be refused if it is text."""
    if not re.fullmatch(rf"-?(\d+|[1-9]\d{{0,2}}({mark}\d{{3}})+)((?!{mark})[.,]\d+)?", cell):
        return cell
    return re.sub(mark, "", cell).replace(",", ".")


def _categories(cells: list[str]) -> NDArray[np.str_]:
    """Levels that differ only in case are one."""
    spelling = {"-9": ""}
    return np.array([spelling.setdefault(cell.casefold(), cell) for cell in cells])


def _blank_minus_nine(column: _Column, values: NDArray[np.float64]) -> str:
    """-9 is PLINK's code for missing. Take it so where it cannot be a value, and ask where it can."""
    coded = values == -9
    if not coded.any():
        return ""
    others = values[~coded & ~np.isnan(values)]
    if len(others) and others.min() < 0 and (others.min() < -8 or others.mean() - 4 * others.std() < -9):
        mend = "That is ambiguous: give --missing=-9 if it means missing, or --missing NA if it is a value."
        raise column.refuse(int(coded.argmax()), mend)
    values[coded] = np.nan
    return " (-9 is missing)"
