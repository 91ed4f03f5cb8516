"""Single values: numbers, sex and affection."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from scanner.errors import InputError
from scanner.formats.text.decoding import visible
from scanner.study.pedigree import FEMALE, MALE, UNKNOWN_SEX
from scanner.wording import shortened

MISSING_WORDS = frozenset({"", "x", ".", "?", "-", "na", "n/a", "#n/a", "nan", "null"})
MISSING_NUMBER = -99.999  # as in MERLIN
DITTO = '"'
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_UNKNOWN = MISSING_WORDS | {"0", "-9", "unknown"}
SEXES = {
    **dict.fromkeys(_UNKNOWN | {"u", "other"}, UNKNOWN_SEX),
    **dict.fromkeys(("1", "m", "male"), MALE),
    **dict.fromkeys(("2", "f", "female"), FEMALE),
}
AFFECTIONS = {
    **dict.fromkeys(_UNKNOWN, math.nan),
    **dict.fromkeys(("1", "n", "u", "no", "unaffected", "control", "false"), 0.0),
    **dict.fromkeys(("2", "a", "d", "y", "yes", "affected", "case", "true"), 1.0),
}


class CellError(InputError):
    """A value that is refused."""

    line: int | None = None


class Place(NamedTuple):
    """A line of a file, for errors."""

    file: Path
    line: int | None = None

    def error(self, cause: str, mend: str = "") -> InputError:
        return InputError(cause, mend=mend, file=self.file, line=self.line)

    def refuse(self, what: str, word: str, mend: str) -> InputError:
        error = CellError(f"{shortened(what)} is '{shortened(word)}'.", mend=mend, file=self.file, line=self.line)
        error.line = self.line
        return error


def refuse_ditto(cells: Sequence[str], place: Place) -> None:
    if DITTO in cells:
        raise place.error('The row has a ditto mark (") for a name.', "Write the name in full.")


def as_number(word: str) -> float | None:
    """The number that `word` spells, if it is one that can be squared and summed."""
    word = word.replace("−", "-")
    return value if _NUMBER.fullmatch(word) and abs(value := float(word)) < 1e100 else None


def is_whole(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 18


def number(word: str, what: str, place: Place) -> float:
    if (value := as_number(word)) is None:
        raise place.refuse(what, word, "Write it with a decimal point." if "," in word else "Give a number.")
    return value


def whole_number(word: str, what: str, place: Place) -> int:
    if not is_whole(word):
        raise place.refuse(what, word, "Give a whole number.")
    return int(word)


def probability(word: str, what: str, place: Place) -> float:
    if not 0 <= (value := number(word, what, place)) <= 1:
        raise place.refuse(what, word, "Give a number from 0 to 1.")
    return value


def is_missing(word: str, codes: Sequence[str]) -> bool:
    """Whether `word` is one of the user's codes, so that -9 also covers -9.0."""
    return any(word.lower() == code.lower() or as_number(word) == as_number(code) is not None for code in codes)


def measurement(word: str, what: str, place: Place, missing: Sequence[str] = ()) -> float:
    """A trait or covariate, or NaN. 0 and -9 are values."""
    if word.lower() in MISSING_WORDS or is_missing(word, missing):
        return math.nan
    value = number(word, what, place)
    return math.nan if value == MISSING_NUMBER else value


def plain_code(word: str) -> str:
    return word.lower().removesuffix(".0")


def sex_code(word: str, place: Place) -> int:
    if plain_code(word) not in SEXES:
        raise place.refuse("Sex", word, "Give 1 or M, 2 or F, or 0 if unknown.")
    return SEXES[plain_code(word)]


def affection(word: str, what: str, place: Place) -> float:
    """1 affected, 0 unaffected, NaN unknown."""
    if plain_code(word) not in AFFECTIONS:
        raise place.refuse(what, word, "Give 2 for affected, 1 for unaffected or 0 if unknown.")
    return AFFECTIONS[plain_code(word)]


def keeps_codes(missing: Sequence[str]) -> bool:
    """Whether the user gave --missing NA, which settles that a doubtful -9 or 0 is a value. No other code does."""
    return any(code.lower() == "na" for code in missing)


def loosely(name: str) -> str:
    """A name without the differences that spreadsheets and typing bring: case and leading zeros."""
    return _LEADING_ZEROS.sub("", visible(name).casefold().removesuffix(".0"))
