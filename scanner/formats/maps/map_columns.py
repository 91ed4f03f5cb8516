"""Which column of a map holds what: by the header, or else by what the columns hold."""

import itertools
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.maps.map_headings import GROUPED, headed_roles, is_header, is_rate, map_columns, meanings
from scanner.formats.stated_columns import Statement
from scanner.formats.text.decoding import is_comment
from scanner.formats.text.table import MAX_TITLE_ROWS, Row, Table, read_table
from scanner.formats.text.values import MISSING_WORDS, Place, as_number, is_whole
from scanner.study.findings import Finding
from scanner.wording import some

_SAMPLE_ROWS = 50
_FIELDS = {"marker": "name", "female-cm": "female_cm", "male-cm": "male_cm"}  # of Site, where a role is named otherwise
_SEXES = ("female-cm", "male-cm")
_UNIT = re.compile(r"\W*(cm|[mk]bp?|bp|cm/mb)?\W*", re.IGNORECASE)


class Layout(NamedTuple):
    columns: dict[str, int]  # by field of Site
    header: list[str]  # empty if there is none
    rows: Iterator[Row]  # those below it
    findings: list[Finding]


def _has_number(cells: list[str]) -> bool:
    return any(as_number(cell) is not None or GROUPED.fullmatch(cell) for cell in cells)


def _is_site(cells: list[str]) -> bool:
    """Whether a row starts with a chromosome and has a position, unlike a title."""
    name = plain_name(cells[0])
    return len(cells) > 2 and (is_whole(name) or name == "X") and _has_number(cells[1:])


def _has_sexes(cells: list[str]) -> bool:
    """Whether a row has five cells and ends in two positions, one of which may be missing."""
    ends = [cell.replace(",", ".") for cell in cells[3:] if cell.lower() not in MISSING_WORDS]
    return len(cells) == 5 and bool(ends) and all(as_number(cell) is not None for cell in ends)


def _rows_with_sexes(path: Path) -> list[list[str]]:
    """The first such rows, however far down: a map may give the sexes' positions for only some chromosomes."""
    table = read_table(path)
    rows = (cells[:5] for _, cells in table.rows if len(cells) >= 5 and not any(cells[5:]) and cells[0][:1] != "#")
    return [list(map(table.with_point, row)) for row in itertools.islice(filter(_has_sexes, rows), _SAMPLE_ROWS)]


def _possible_headers(above: list[Row]) -> Iterator[Row]:
    """The comments that end `above` and the row before them, the nearest first. Units may stand below headings."""
    texts = [cells[cells[0] == "#" :] for _, cells in above]
    for i, (line, cells) in reversed(list(enumerate(above))):
        if i and all(map(_UNIT.fullmatch, texts[i])):
            yield line, [" ".join(pair) for pair in itertools.zip_longest(texts[i - 1], texts[i], fillvalue="")]
        yield line, texts[i]
        if not cells[0].startswith("#"):
            return


def _by_header(
    header: Row, sample: list[list[str]], markers: Collection[str], stated: Mapping[str, Statement], path: Path
) -> tuple[dict[str, int], list[Finding]]:
    """`sample` is the first rows below it."""
    (line, headings), width = header, max(map(len, sample))

    def cells(column: int) -> list[str]:
        return [row[column] for row in sample if column < len(row)]

    roles = map_columns(headings[:width], cells, markers, stated, Place(path, line)).roles
    if "cm" in roles and not roles.keys() >= set(_SEXES):  # the first rows may stop short of the sexes' columns
        beyond = headed_roles(headings, stated)
        later = {role: c for c in range(width, len(headings)) for role in _SEXES if role in beyond[c]}
        roles = later | roles if (later | roles).keys() >= set(_SEXES) else roles
    columns = {_FIELDS.get(role, role): column for role, column in roles.items()}
    is_merlins = len(headings) == 3 and columns == {"chromosome": 0, "name": 1, "cm": 2}
    if is_merlins and (len(sample[0]) == 5 or _rows_with_sexes(path)):
        columns |= {"female_cm": 3, "male_cm": 4}  # as MERLIN reads them
    return columns, _unused(columns, headings, width, path)


def _unused(columns: dict[str, int], header: list[str], width: int, path: Path) -> list[Finding]:
    names = [header[c] if c < len(header) and header[c] else f"column {c + 1}" for c in range(width)]
    spare = [name + " (a rate)" * is_rate(name) for c, name in enumerate(names) if c not in columns.values()]
    message = f"Not used in {path.name}: {some(spare, 8)}."
    return [Finding("map-columns-unused", message, "note", len(spare), tuple(spare))] if spare else []


def _doubtful_bp(columns: dict[str, int], sample: list[list[str]], path: Path) -> list[Finding]:
    """Without a header, the female and male cM alone look like cM and base pairs."""
    cells = [row[columns["bp"]] for row in sample if len(row) > columns["bp"]] if "bp" in columns else []
    if not any((value := as_number(cell)) and value % 1 and value < 1000 for cell in cells):
        return []
    message = (
        f"Column 4 of {path.name} is taken for base pairs, but holds fractions. If the map has only the two sexes' "
        "positions, put a header above it: chr marker female male."
    )
    return [Finding("map-columns-doubtful", message, "warning")]


def _columns_by_content(rows: list[list[str]], table: Table, markers: Collection[str], path: Path) -> dict[str, int]:
    def likeness_to_names(column: int) -> tuple[int, int]:
        cells = [table.with_point(row[column]) for row in rows if len(row) > column]
        return sum(as_number(cell) is None for cell in cells), sum(cell in markers for cell in cells)

    def is_average_of_last_two(row: list[str]) -> bool:
        cm, female, male = (as_number(table.with_point(cell)) or 0 for cell in (row[1], *row[-2:]))
        return abs((female + male) / 2 - cm) <= 0.1 * abs(cm) + 0.5

    width = len(rows[0])
    if width == 3 and (wider := _rows_with_sexes(path)):
        width, rows = 5, rows + wider
    elif 2 * sum(map(_has_sexes, rows)) > len(rows):
        width = 5
    if likeness_to_names(2) > likeness_to_names(1):
        # In this order, five columns may also end in base pairs and a serial number.
        if width == 5 and all(is_average_of_last_two(row) for row in rows if len(row) == 5):
            return {"chromosome": 0, "cm": 1, "name": 2, "female_cm": 3, "male_cm": 4}
        return {"chromosome": 0, "cm": 1, "name": 2} | ({"bp": 3} if len(rows[0]) > 3 else {})
    more = {"female_cm": 3, "male_cm": 4} if width == 5 else {"bp": 3} if width > 3 else {}
    return {"chromosome": 0, "name": 1, "cm": 2} | more


def _agreement(header: list[str], columns: dict[str, int]) -> int:
    fields = ([_FIELDS.get(role or "", role or "") for role in meanings(heading)] for heading in header)
    return sum(column in map(columns.get, own) for column, own in enumerate(fields))


def find_layout(table: Table, path: Path, markers: Collection[str], stated: Mapping[str, Statement]) -> Layout:
    """A header may be written as a comment, but no comment is taken for a marker."""
    start: list[Row] = []
    uncommented: list[int] = []
    for line, cells in table.rows:
        while not cells[-1]:
            cells.pop()
        if not is_comment(cells[0], path, line):
            uncommented.append(len(start))
        start.append((line, cells))
        if len(uncommented) == _SAMPLE_ROWS:
            break
    numeric = [i for i in uncommented if _has_number(start[i][1])]
    if not numeric:
        raise Place(path).error("The map has no positions.", "Give chromosome, marker and cM on each row.")

    def sample(first: int) -> list[list[str]]:
        return [list(map(table.with_point, start[i][1])) for i in numeric if i >= first]

    for rank, first in enumerate(uncommented[:MAX_TITLE_ROWS]):
        for line, header in _possible_headers(start[:first]) if first in numeric else ():
            if not _has_number(header) and is_header(header[: max(map(len, sample(first)))], stated):
                columns, findings = _by_header((line, header), sample(first), markers, stated, path)
                return Layout(columns, header, itertools.chain(start[first:], table.rows), findings)
        if all(_is_site(start[i][1]) for i in uncommented[rank : rank + 2]):
            break  # the markers have begun, and a header further down would lose them

    first = numeric[0]
    columns = _columns_by_content([start[i][1] for i in uncommented if i >= first], table, markers, path)
    headers = [row for row in _possible_headers(start[:first]) if not _has_number(row[1])]
    line, header = max(headers, key=lambda row: _agreement(row[1], columns), default=(0, []))
    is_full = len(header) == len(start[first][1]) > columns["name"]
    if is_full and not markers and meanings(header[columns["name"]]) not in ((), ("marker",)):
        cause = f"The headings {', '.join(header)} do not say which column holds cM and which base pairs."
        raise Place(path, line).error(cause, "Head them cM and bp, or give --column HEADING=cm.")
    headed = {field: column for field, column in columns.items() if column < len(header)}
    for field, column in headed.items() if is_full and _agreement(header, columns) else ():
        own = [_FIELDS.get(role or "", role) for role in meanings(header[column])]
        if field != "name" and (is_rate(header[column]) or (own and field not in own)):
            cause = f"The headings {', '.join(header)} do not name the chromosome, the marker and its position."
            raise Place(path, line).error(cause, "Head them chr, marker and cM, or give --column HEADING=KIND.")
    findings = _unused(columns, header if is_full else [], max(map(len, sample(first))), path)
    findings += _doubtful_bp(columns, sample(first), path)
    return Layout(columns, header, itertools.chain(start[first:], table.rows), findings)


def is_repeated_header(cells: list[str], header: list[str]) -> bool:
    """As where one file for each chromosome was joined end to end."""
    return cells == header or (not any(cell[-1:].isdigit() for cell in cells) and is_header(cells, {}))
