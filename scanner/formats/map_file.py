"""Map files of every kind, whose columns are found by the header or else by what they hold."""

import itertools
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from scanner.formats.chromosome_names import plain_name
from scanner.formats.table import Table, read_table
from scanner.formats.text import is_comment
from scanner.formats.values import MISSING_WORDS, Place, as_number, number
from scanner.study.wording import counted

MAX_MARKERS = 10_000_000
_HEADINGS = (  # the first that matches applies
    ("ignored", r"(^|[^a-z])rate|/mb|^nr$|allele"),
    ("female_cm", r"female|\.[hk]\.f$"),
    ("male_cm", r"male|\.[hk]\.m$"),
    ("chromosome", r"^#?chr(?!.*pos)"),
    ("bp", r"phys|bp|base|build|(^|[^a-z])[mk]b|\.p$|^p+pos"),
    ("cm", r"(^|[^a-z])cm|cm$|haldane|kosambi|morgan|aver|avg|^#?g(en|pos)(?!e$)|\.[hk]\.a$"),
    ("position", r"pos|locat|dist|^loc$|^map$"),
    ("name", r"marker|name|snp|locus|^rs|^id$|variant"),
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.\s'’])\d{3}(\1\d{3})+")  # two marks can only separate thousands
_UNIT = re.compile(r"\W*(cm|[mk]b|bp|cm/mb)?\W*", re.IGNORECASE)
_FUNCTIONS = {"kosambi": r"kosambi|\.k\.[afm]\b", "haldane": r"haldane|\.h\.[afm]\b"}


class Site(NamedTuple):
    """A marker's place as a file gives it. What the file does not give is NaN."""

    name: str
    chromosome: str
    cm: float = math.nan
    female_cm: float = math.nan
    male_cm: float = math.nan
    bp: float = math.nan
    line: int | None = None


@dataclass(frozen=True)
class MapFile:
    path: Path
    sites: Iterator[Site]
    columns: Collection[str]  # which fields of Site it gives
    function: str | None  # as the header names it
    unit: str | None


def _has_number(cells: list[str]) -> bool:
    return any(as_number(cell) is not None or _GROUPED.fullmatch(cell) for cell in cells)


def _header_above(rows: list[list[str]], width: int) -> tuple[list[str], dict[str, int]] | None:
    """The last of `rows` as a header, or the last two where units stand below the headings."""
    headers = [rows[-1]]
    if len(rows) > 1 and all(map(_UNIT.fullmatch, rows[-1])):
        headers.insert(0, [" ".join(pair) for pair in itertools.zip_longest(*rows[-2:], fillvalue="")])
    return next(((header, columns) for header in headers if (columns := _columns_by_header(header, width))), None)


def _role(heading: str) -> str | None:
    return next((role for role, pattern in _HEADINGS if re.search(pattern, heading.lower())), None)


def _columns_by_header(header: list[str], width: int) -> dict[str, int] | None:
    columns: dict[str, int] = {}
    if _has_number(header):
        return None
    for column, heading in enumerate(header[:width]):
        if role := _role(heading):
            columns.setdefault(role, column)
    columns.pop("ignored", None)
    if "position" in columns:
        columns.setdefault("bp" if "cm" in columns else "cm", columns.pop("position"))
    if len(header) == 3 and width == 5 and columns == {"chromosome": 0, "name": 1, "cm": 2}:
        return columns | {"female_cm": 3, "male_cm": 4}
    by_name = {"chromosome", "name"} <= columns.keys() and columns.keys() & {"cm", "bp", "female_cm"}
    return columns if by_name or {"bp", "cm"} <= columns.keys() else None


def _columns_by_content(rows: list[list[str]], table: Table, markers: Collection[str]) -> dict[str, int]:
    def likeness_to_names(column: int) -> tuple[int, int]:
        cells = [table.with_point(row[column]) for row in rows if len(row) > column]
        return sum(as_number(cell) is None for cell in cells), sum(cell in markers for cell in cells)

    width = len(rows[0])
    if likeness_to_names(2) > likeness_to_names(1):
        return {"chromosome": 0, "cm": 1, "name": 2} | ({"bp": 3} if width > 3 else {})
    more = {"female_cm": 3, "male_cm": 4} if width == 5 else {"bp": 3} if width > 3 else {}
    return {"chromosome": 0, "name": 1, "cm": 2} | more


def read_map_file(path: Path, markers: Collection[str] = ()) -> MapFile:
    """The names of `markers` help to tell the columns of a file without a header."""
    table = read_table(path)
    start = list(itertools.islice(table.rows, 50))
    for _, cells in start:
        while not cells[-1]:
            cells.pop()
        if cells[0] == "#":
            del cells[0]
    start = [row for row in start if row[1]]
    for first in range(1, min(len(start), 30)):
        below = start[first][1]
        if _has_number(below) and (found := _header_above([cells for _, cells in start[:first]], len(below))):
            header, columns = found
            break
    else:
        numeric = (i for i, (_, cells) in enumerate(start) if _has_number(cells))
        if (first := next(numeric, -1)) < 0:
            raise Place(path).error("The map has no positions.", "Give chromosome, marker and cM on each row.")
        header = start[first - 1][1] if first else []
        columns = _columns_by_content([cells for _, cells in start[first:]], table, markers)
        is_header = len(header) == len(start[first][1]) > columns["name"] and not markers
        if is_header and _role(header[columns["name"]]) not in (None, "name"):
            cause = f"The headings {', '.join(header)} do not say which column holds cM and which base pairs."
            raise Place(path, start[first - 1][0]).error(cause, "Head them cM and bp.")
    if ("female_cm" in columns) != ("male_cm" in columns):
        raise Place(path).error("The map has positions for only one sex.", "Give both, or only the average.")
    headings = {role: header[column].lower() for role, column in columns.items() if column < len(header)}
    of_cm = " ".join(heading for role, heading in headings.items() if role.endswith("cm"))
    function = next((name for name, pattern in _FUNCTIONS.items() if re.search(pattern, of_cm)), None)
    unit = "morgans" if re.search(r"(?<!centi)morgan|\(m\)", headings.get("cm", "")) else None
    prefix = re.search(r"(?<![a-z])([mk])b", headings.get("bp", ""))
    bp_scale = {"m": 1e6, "k": 1e3}[prefix[1]] if prefix else 1.0
    sites = _sites(itertools.chain(start[first:], table.rows), columns, bp_scale, table, path)
    return MapFile(path, sites, columns.keys(), function, unit)


def _chromosome_in_name(path: Path) -> str:
    if not (match := re.search(r"chr_?(\d+|X)(?![a-z\d])", path.name, re.IGNORECASE)):
        raise Place(path).error("The map names no chromosome.", "Add a column chr, or name the file as in chr7.txt.")
    return match[1]


def _sites(
    rows: Iterator[tuple[int, list[str]]], columns: dict[str, int], bp_scale: float, table: Table, path: Path
) -> Iterator[Site]:
    chromosome = "" if "chromosome" in columns else _chromosome_in_name(path)
    needed = 1 + max(column for role, column in columns.items() if not role.endswith("male_cm"))
    numeric = [columns.get(role) for role in ("cm", "female_cm", "male_cm", "bp")]
    for count, (line, cells) in enumerate(rows):
        if is_comment(cells[0], path, line) or ("chromosome" in columns and _is_repeated_header(cells)):
            continue
        place = Place(path, line)
        if count >= MAX_MARKERS:
            raise place.error(f"The map has over {MAX_MARKERS:,} rows.", "Keep only common variants.")
        if len(cells) < needed:
            raise place.error(
                f"The row has {counted(len(cells), 'column')}, not {needed}.", "Give chromosome, marker and cM."
            )
        if bp_scale == 1 and (column := numeric[3]) is not None:
            cells[column] = _ungrouped(cells[column])
        cm, female, male, bp = (
            math.nan
            if column is None or column >= len(cells) or cells[column].lower() in MISSING_WORDS
            else number(table.with_point(cells[column]), "The position", place)
            for column in numeric
        )
        name = cells[columns["name"]] if "name" in columns else ""
        written = chromosome or cells[columns["chromosome"]] or "0"
        cm = (female + male) / 2 if numeric[0] is None else cm
        yield Site(name, plain_name(written), cm, female, male, bp * bp_scale, line)


def _ungrouped(bp: str) -> str:
    """Base pairs are whole, so a mark before three digits separates thousands. But 5.000 may be a program's 5."""
    is_grouped = not bp.isdigit() and (_GROUPED.fullmatch(bp) or re.fullmatch(r"[1-9]\d{0,2}[,\s'’]\d{3}", bp))
    return re.sub(r"\D", "", bp) if is_grouped else bp


def _is_repeated_header(cells: list[str]) -> bool:
    """As where one file for each chromosome was joined end to end."""
    return not any(cell[-1:].isdigit() for cell in cells) and _columns_by_header(cells, len(cells)) is not None
