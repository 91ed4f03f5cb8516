"""The families that --family and --exclude-family leave out. They are still read, but their faults stop nothing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from scanner.formats.options import InputOptions
from scanner.formats.people.numbers import Column
from scanner.formats.text.values import CellError, Place, sex_code
from scanner.study.pedigree import UNKNOWN_SEX

_T = TypeVar("_T")
_MOST_FAULTS = 100  # in a column, as each costs a reading of it


def leaves_out(inputs: InputOptions) -> Callable[[str], bool]:
    """The test of a family's name."""
    wanted, unwanted = {*inputs.family}, {*inputs.exclude_family}
    return lambda family: family in unwanted or bool(wanted and family not in wanted)


def row_sex(word: str, place: Place, is_left_out: bool) -> int:
    try:
        return sex_code(word, place)
    except CellError:
        if not is_left_out:
            raise
        return UNKNOWN_SEX


def past_faults(read: Callable[[Column], _T], column: Column, left_out: Sequence[bool]) -> _T:
    """Read a column, blanking what is refused in the rows that are `left_out`.

    Their sound cells stay, so that the column's coding does not depend on who is studied.
    """
    known = len(column.findings)
    for _ in range(_MOST_FAULTS):
        try:
            return read(column)
        except CellError as error:
            rows = zip(column.cells, column.places, left_out, strict=True)
            if not (fault := next((cell for cell, place, out in rows if out and place.line == error.line), "")):
                raise
        del column.findings[known:]  # the next reading gives its own
        cells = ["" if out and cell == fault else cell for cell, out in zip(column.cells, left_out, strict=True)]
        column = replace(column, cells=cells)
    return read(column)
