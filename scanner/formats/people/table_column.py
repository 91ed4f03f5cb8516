"""What a table's column holds: a quantitative or binary trait, a covariate or the sex."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.formats.people.numbers import Column, plain_numbers, with_points, without_unit
from scanner.formats.people.status_codes import is_status
from scanner.formats.stated_columns import Statement
from scanner.formats.text.table import Table
from scanner.formats.text.values import (
    AFFECTIONS,
    DITTO,
    MISSING_NUMBER,
    MISSING_WORDS,
    as_number,
    is_missing,
    keeps_codes,
    sex_code,
)
from scanner.study.pedigree import FEMALE, MALE, UNKNOWN_SEX
from scanner.wording import shortened

_UNKNOWN = MISSING_WORDS - {"x"}


class Reading(NamedTuple):
    kind: str  # which of the Phenotypes it belongs to
    values: NDArray[Any]
    how: str  # for the note that says how each column was read


def read_column(
    column: Column, table: Table, missing: Sequence[str], covariate: bool, stated: Statement | None
) -> Reading:
    """As the user states, or else by what it holds."""
    kind = stated.kind if stated else None
    if kind == "categorical":
        return read_groups(column, missing, any_number=True)
    if stated and stated.codes:
        values = np.array(_decoded(column, stated, missing, (1, 0, math.nan)), float)
        return Reading("affections", values, f"binary ({shortened(', '.join(stated.codes[0]))} affected)")
    reading = _by_content(column, table, missing, covariate if kind is None else kind == "covariate", stated)
    if kind == "binary" and reading.kind != "affections":
        row = next((i for i, cell in enumerate(column.cells) if cell.lower() not in AFFECTIONS), 0)
        raise column.refuse(row, f"Give the codes, as in --column {column.name}=binary:AFFECTED/UNAFFECTED.")
    return reading


def _by_content(
    column: Column, table: Table, missing: Sequence[str], covariate: bool, stated: Statement | None
) -> Reading:
    are_numbers, unit = stated is not None and stated.kind != "binary", ""
    if (values := plain_numbers(column, missing)) is None:
        cells, unit = without_unit(column, _known(column.cells, missing))
        cells = _known(with_points(replace(column, cells=cells), table), missing)
        numbers = [as_number(cell) for cell in cells]
        if words := [i for i, cell in enumerate(cells) if numbers[i] is None and cell.lower() not in MISSING_WORDS]:
            are_codes = all(cell.lower() in AFFECTIONS for cell in cells) and "0" not in cells
            if are_codes and not (covariate or are_numbers) and is_status(column, cells):
                return Reading("affections", np.array([AFFECTIONS[cell.lower()] for cell in cells]), "binary")
            if are_numbers or sum(number is not None and number != -9 for number in numbers) >= len(words):
                mend = "The column holds numbers: give one, or name the code with --missing."
                raise column.refuse(words[0], f"{mend} If they are names, give --column {column.name}=categorical.")
            return Reading("covariates", _categories(column, cells), "a categorical covariate")
        values = np.array([math.nan if number in (None, MISSING_NUMBER) else number for number in numbers], float)
    remark = f" in {shortened(unit)}" if unit else ""
    remark += "" if stated and stated.exact else _blank_minus_nine(column, values, missing)
    if covariate:
        return Reading("covariates", values, "a covariate" + remark)
    return (None if are_numbers or unit else _status(column, values)) or Reading(
        "traits", values, "quantitative" + remark
    )


def _known(cells: list[str], missing: Sequence[str]) -> list[str]:
    return ["" if cell.lower() in _UNKNOWN or is_missing(cell, missing) else cell for cell in cells]


def _status(column: Column, values: NDArray[np.float64]) -> Reading | None:
    known = values[~np.isnan(values)]
    if not len(known) or not ((known == 0) | (known == 1) | (known == 2)).all():
        return None
    seen = set(known.tolist())
    # A --missing 0 that is meant for another column must not turn this one's 1 into unaffected.
    if seen == {0, 1} or (seen == {1} and any(as_number(cell) == 0 for cell in set(column.cells))):
        return Reading("affections", values, "binary (1 affected, 0 not)")
    return Reading("affections", np.where(values > 0, values - 1, np.nan), "binary (2 affected, 1 not, 0 unknown)")


def _decoded(column: Column, stated: Statement, missing: Sequence[str], meanings: Sequence[Any]) -> list[Any]:
    """Each cell's meaning by the stated codes. The last of the three `meanings` is that of an unknown value."""
    found = {}
    for cell in dict.fromkeys(column.cells):
        group = next((i for i, codes in enumerate(stated.codes) if is_missing(cell, codes)), None)
        if group is None and not (cell.lower() in MISSING_WORDS or is_missing(cell, [*missing, "-9"])):
            mend = "--column gives no such code. Add it; codes for unknown come after a second /."
            raise column.refuse(column.cells.index(cell), mend)
        found[cell] = meanings[2 if group is None else group]
    return [found[cell] for cell in column.cells]


def read_sexes(column: Column, stated: Statement | None) -> list[int]:
    if stated and stated.codes:
        return _decoded(column, stated, (), (MALE, FEMALE, UNKNOWN_SEX))
    return list(map(sex_code, column.cells, column.places))


def read_groups(column: Column, missing: Sequence[str], *, any_number: bool = False) -> Reading:
    """A column that must be categorical. Whole numbers are names too."""
    names = {}
    for cell in dict.fromkeys(column.cells):
        number = as_number(cell.replace(",", "."))
        if cell.lower() in _UNKNOWN or is_missing(cell, missing) or number == MISSING_NUMBER:
            names[cell] = ""
        elif number is not None and number % 1 and not any_number:
            raise column.refuse(column.cells.index(cell), "Name each group by a word or a whole number.")
        else:
            names[cell] = cell if number is None or number % 1 else str(int(number))
    return Reading("covariates", _categories(column, [names[cell] for cell in column.cells]), "a categorical covariate")


def _categories(column: Column, cells: list[str]) -> NDArray[np.str_]:
    """Levels that differ only in case, blanks or the width of their letters are one."""
    if DITTO in cells:
        line = column.places[cells.index(DITTO)].line
        column.warn("ditto-marks", f"has a ditto mark on line {line}, read as a category. Write each value in full.")
    spelling, level = {"-9": ""}, {}
    for cell in dict.fromkeys(cells):
        level[cell] = spelling.setdefault(" ".join(unicodedata.normalize("NFKC", cell).casefold().split()), cell)
    return np.array([level[cell] for cell in cells])


def could_be_minus_nine(values: NDArray[np.float64]) -> bool:
    """Whether -9 is within reach of the other values."""
    others = values[(values != -9) & ~np.isnan(values)]
    return bool(len(others) and others.min() < 0 and (others.min() < -8 or others.mean() - 4 * others.std() < -9))


def _blank_minus_nine(column: Column, values: NDArray[np.float64], missing: Sequence[str]) -> str:
    """-9 is PLINK's code for missing. Take it so where it cannot be a value, and ask where it can."""
    if not (coded := values == -9).any():
        return ""
    if not could_be_minus_nine(values):
        values[coded] = np.nan
        return " (-9 is missing)"
    if not keeps_codes(missing):
        mend = "That is ambiguous: give --missing=-9 if it means missing, or --missing NA if it is a value."
        raise column.refuse(int(coded.argmax()), mend)
    return " (-9 is a value)"
