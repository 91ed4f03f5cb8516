"""A column's cells as numbers, whatever their decimal mark, marks for thousands and unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from scanner.formats.text.table import Table
from scanner.formats.text.values import MISSING_NUMBER, MISSING_WORDS, Place, as_number
from scanner.study.findings import Finding
from scanner.wording import counted, shortened

# Numbers in which a mark can only separate thousands, such as 1,234.5 and 1.234.567, by that mark's pattern.
_WITH_THOUSANDS = {
    ",": re.compile(r"-?[1-9]\d{0,2}((,\d{3})+\.\d+|(,\d{3}){2,})"),
    r"\.": re.compile(r"-?[1-9]\d{0,2}((\.\d{3})+,\d+|(\.\d{3}){2,})"),
    r"[\s'’]": re.compile(r"-?[1-9]\d{0,2}([\s'’]\d{3})+([.,]\d+)?"),
}
_NUMBER = r"[-+−]?[.,]?\d(?:[\d.,'’]| (?=\d{3}))*(?:[eE][-+]?\d+)?"
_WITH_UNIT = re.compile(rf"([$€£¥]?) ?((?>{_NUMBER})) ?((?:[^\W\d_]|[%‰°$€£¥/])(?:[^\d<>=+-]|(?<=[m^])[23])*)?")
_SAME_UNIT = {
    "y": r"y|yo|y/o|(yr|year)s?( old)?",
    "months": r"mos?|months?",
    "w": r"w|wks?|weeks?",
    "d": r"d|days?",
    "kg": r"kgs?",
}
_IN_ANY_UNIT = (0, -9, MISSING_NUMBER)
_KNOWN_UNIT = re.compile(r"[kcdmµμunp]?(g|m|l|mol|s)|y|months|d|w|h|min|lbs?|oz|in|ft|mm ?hg|bpm|.*[%‰°$€£¥/].*")


@dataclass(frozen=True)
class Column:
    name: str
    cells: list[str]
    places: list[Place]
    among_commas: bool = False  # whether the table has decimal commas anywhere
    findings: list[Finding] = field(default_factory=list)  # which its warnings join

    def warn(self, kind: str, predicate: str) -> None:
        message = f"{shortened(self.name)} of {self.places[0].file.name} {predicate}"
        self.findings.append(Finding(kind, message, "warning"))

    def refuse(self, row: int, mend: str) -> Exception:
        return self.places[row].refuse(self.name, self.cells[row], mend)


def plain_numbers(column: Column, missing: Sequence[str]) -> NDArray[np.float64] | None:
    """The values, quickly, if every cell is a number such as -1.5e3 or a usual word for missing. Otherwise None."""
    cells = column.cells
    if column.among_commas:  # in a table with semicolons, where a comma is always decimal and a point is in doubt
        if "." in "".join(cells):
            return None
        cells = [cell.replace(",", ".") for cell in cells]
    values = _floats(cells)
    if values is None:
        values = _floats(list(map(_missing_spellings(tuple(missing)).get, column.cells, cells)))
    if values is None or np.abs(values).max() >= 1e100:
        return None
    for code in (MISSING_NUMBER, *map(as_number, missing)):
        if code is not None:
            values[values == code] = np.nan
    return values


def _floats(cells: list[str]) -> NDArray[np.float64] | None:
    # Of strings with only these characters, float takes just those that as_number does.
    if "".join(cells).encode(errors="replace").translate(None, b"0123456789+-.eE"):
        return None
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None


@cache
def _missing_spellings(codes: tuple[str, ...]) -> dict[str, str]:
    words = [*MISSING_WORDS, *(code for code in codes if code.isascii() and code.isalpha())]
    return {word: str(MISSING_NUMBER) for each in words for word in ("NaN", each, each.upper(), each.title())}


def with_points(column: Column, table: Table) -> list[str]:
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


def without_unit(column: Column, known: list[str]) -> tuple[list[str], str]:
    """The cells less a unit that they share, such as the y of 45y, and that unit. Other columns stay as they are.

    `known` is the cells with the missing ones blank.
    """
    matches = {cell: _WITH_UNIT.fullmatch(cell) for cell in dict.fromkeys(known) if cell}
    units = {cell: _unit(match[1] + (match[3] or "")) for cell, match in matches.items() if match}
    distinct = [unit for unit in dict.fromkeys(units.values()) if unit]
    if not distinct or 2 * sum(cell in units for cell in known) <= sum(
        cell.lower() not in MISSING_WORDS for cell in known
    ):
        return known, ""
    are_known = all(map(_KNOWN_UNIT.fullmatch, distinct))
    if len(distinct) > 1 and are_known:
        row = next(row for row, cell in enumerate(known) if units.get(cell) == distinct[1])
        mend = f"Others are in {distinct[0]}: give one unit, or --column {column.name}=categorical."
        raise column.refuse(row, mend)
    # Stages such as 1, 2, 2a and 3 are names, and so are a few plates such as 1A and 2A.
    is_throughout = len(units) == len(matches) and all(units.values()) and (len(distinct[0]) > 1 or len(units) > 5)
    if len(distinct) > 1 or not (are_known or is_throughout):
        return known, ""
    if bare := [row for row, cell in enumerate(known) if units.get(cell) == "" and as_number(cell) not in _IN_ANY_UNIT]:
        _check_bare(column, bare, [row for row, cell in enumerate(known) if units.get(cell)], distinct[0])
    return [match[2] if (match := matches.get(cell)) else cell for cell in known], distinct[0]


def _check_bare(column: Column, bare: list[int], marked: list[int], unit: str) -> None:
    """People write a unit where it is not the usual one, so rows without it may be in another."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name))
    if unit in map(_unit, words) or (not unit.isalpha() and unit in column.name.casefold()):
        return
    if unit in ("months", "w", "d") and len(marked) < len(bare):
        raise column.refuse(marked[0], "Most others have no unit: give all in one unit, and write it in the heading.")
    example = f"{shortened(column.cells[bare[0]])} on line {column.places[bare[0]].line}"
    text = (
        f"is read in {shortened(unit)}, a unit that is not written on {counted(len(bare), 'row')}, such as {example}."
    )
    column.warn("unit-in-some-cells", f"{text} Check that all are in it.")


def _unit(written: str) -> str:
    unit = written.casefold().strip(" .")
    return next((name for name, pattern in _SAME_UNIT.items() if re.fullmatch(pattern, unit)), unit)
