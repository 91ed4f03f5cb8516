"""Rows of cells from CSV, TSV, blank-separated text or an xlsx workbook."""

import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from scanner.errors import InputError
from scanner.formats.text.decoding import XLS_MAGIC, XLSX_MAGIC, open_bytes, read_lines, visible
from scanner.formats.text.delimited import delimited_rows
from scanner.formats.text.values import DITTO, Place, as_number
from scanner.wording import some

MAX_WORKBOOK_BYTES = 500_000_000  # unzipped
MAX_TITLE_ROWS = 30  # how far down a header is sought
_BLANKS, _WORKBOOK = " ", "xlsx"
Row = tuple[int, list[str]]  # the line, and its cells without the blanks around them
_Rows = Iterator[Row]


class Table(NamedTuple):
    rows: _Rows  # empty ones are left out
    separator: str

    def with_point(self, cell: str) -> str:
        """A number with its decimal comma as a point, unless that comma might separate thousands."""
        if "," not in cell or (self.separator != ";" and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell)):
            return cell
        return pointed if as_number(pointed := cell.replace(",", ".")) is not None else cell


def read_table(path: Path) -> Table:
    with open_bytes(path) as raw:
        start = raw.read(4)
    if start == XLS_MAGIC:
        raise Place(path).error("This is an old or an encrypted Excel workbook.", "Save it as plain xlsx or CSV.")
    if start == XLSX_MAGIC:
        return Table(_filled(_workbook_rows(path)), _WORKBOOK)
    separator = _separator([line for _, line in itertools.islice(read_lines(path), 50)])
    rows = _blank_separated_rows(path) if separator == _BLANKS else delimited_rows(path, separator)
    return Table(_filled(rows), separator)


def _filled(rows: _Rows) -> _Rows:
    return ((line, cells) for line, cells in rows if any(cells))


def _separator(sample: list[str]) -> str:
    """The first that divides most lines. Commas come late, as they may be decimal."""
    if sample and (hint := re.fullmatch(r'"?sep=([,;|\t])"? *', sample[0])):
        return hint[1]
    lines = [re.sub(r'"(?![\t;,|])[^"]*"', "q", line[:10_000]).strip(" ") for line in sample]
    lines = [line for line in lines if not line.startswith("#")] or lines
    for separator in "\t;,|":
        if sum(separator in line for line in lines) <= len(lines) / 2:
            continue
        by_blanks = Counter(len(line.split()) for line in lines)
        by_separator = Counter(len(line.split(separator)) for line in lines)
        (blank_width, blank_rows), (width, rows) = by_blanks.most_common(1)[0], by_separator.most_common(1)[0]
        # Tabs may only line up columns, and commas may only be decimal, in a file separated by blanks.
        if blank_rows > rows and blank_width > 1:
            continue
        is_aligned = separator == "\t" and blank_rows == rows and _only_blanks_divide_evenly(lines, blank_width, width)
        return _BLANKS if is_aligned else separator
    return _BLANKS


def _only_blanks_divide_evenly(lines: list[str], blank_width: int, width: int) -> bool:
    return blank_width != width and all(len(line.split()) == blank_width for line in lines)


def _blank_separated_rows(path: Path) -> _Rows:
    for line, text in read_lines(path):
        if '"' in text or "(" in text:  # a quoted name is one cell, and so is "Position (cM)"
            cells = re.findall(r'"[^"]*"|\S+(?: \([^() ]*\))?', text)
            yield line, [cell if cell == DITTO else cell.strip('"') for cell in cells]
        else:
            yield line, text.split()


def _cell_text(value: object, number_format: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e15 and value == int(value):
        # A format of zeros is how a spreadsheet shows the ID 007.
        return str(int(value)).zfill(len(number_format) if number_format and set(number_format) == {"0"} else 0)
    return " ".join(visible(str(value)).split())


def _workbook_rows(path: Path) -> _Rows:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_WORKBOOK_BYTES:
                raise Place(path).error(f"The workbook unzips to over {MAX_WORKBOOK_BYTES:,} bytes.", "Save it as CSV.")
            sheets = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # other programs write wrong ones
                texts = ([_cell_text(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())
                if sheet.sheet_state == "visible" and (rows := list(_filled(enumerate(texts, start=1)))):
                    sheets[sheet.title] = rows
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise Place(path).error("This is not a readable xlsx workbook.", "Save it again, or as CSV.") from None
    tables = {title: rows for title, rows in sheets.items() if sum(sum(map(bool, row)) > 1 for _, row in rows) > 1}
    if len(tables) > 1:
        raise Place(path).error(f"The workbook has tables on sheets {some(tables)}.", "Save the one to read by itself.")
    return iter(next(iter(tables.values()), []))
