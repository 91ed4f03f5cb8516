"""Read a calculator's numbers from its arguments, a file or standard input."""

import codecs
import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from scanner.cli.output import say
from scanner.errors import InputError
from scanner.utilities import checks

T = TypeVar("T")

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
# One number with a decimal comma or with thousands marked, unless it is several numbers.
_AMBIGUOUS = re.compile(r"[-+]?(\d+,\d+(e[-+]?\d+)?|\d{1,3}(,\d{3})+(\.\d*)?|\d{1,3}(\.\d{3})+,\d+)", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A|NAME\?|[A-Z/0]+!).*")  # a spreadsheet's #DIV/0! is a bad cell, not a comment
_CELL = re.compile(r"[-+]?(\.?\d|#|(n/?a|nan|null|inf|infinity|[-.?])$)", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\ufeff": "", "\u200b": "", "\x1a": ""})


@dataclass(frozen=True)
class Numbers:
    """The lines that hold anything, each with its number. Arguments are one line with no source."""

    lines: list[tuple[int, str]]
    source: str | None

    def values(self, *sizes: int, check: Callable[[float], float] = float) -> list[float]:
        """All the numbers, which must be one of `sizes` many, if any is given."""
        rows = list(self._rows(check, table=False))
        if not sizes and len(rows) > 1 and any(len(row) > 1 for _, row in rows):
            say(f"Note: All the columns of {self.source} were read as one list, row by row.")
        return self._flat(rows, sizes)

    def counts(self, *sizes: int) -> list[int]:
        return self._flat(list(self._rows(checks.count, table=bool(sizes))), sizes)

    def table(self, columns: int | None) -> list[list[int]]:
        """Rows of counts: the lines, or one line cut into rows of this many columns."""
        rows = list(self._rows(checks.count, table=True))
        cells = self._flat(rows, ())
        if columns is None and len(rows) == 1:
            raise InputError("The shape of the table is not known.", mend="Add --columns, or give a row to a line.")
        width = len(rows[0][1]) if columns is None else checks.count(columns, "The number of columns", 1)
        if columns is None or (len(rows) > 1 and len({len(row) for _, row in rows}) > 1):
            for line, row in rows:
                if len(row) != width:
                    cause = f"Expected {width} counts and found {len(row)}."
                    raise InputError(cause, mend="Write 0 in an empty cell.", file=self.source, line=line)
        if len(cells) % width or (width % len(rows[0][1]) and len(rows) > 1):
            raise InputError(f"The {len(cells)} counts do not make rows of {width}.", file=self.source)
        return [cells[start : start + width] for start in range(0, len(cells), width)]

    def _flat(self, rows: list[tuple[int, list[T]]], sizes: Sequence[int]) -> list[T]:
        flat = [value for _, row in rows for value in row]
        if not flat or (sizes and len(flat) not in sizes):
            wanted = "1 number" if tuple(sizes) == (1,) else f"{' or '.join(map(str, sizes))} numbers".lstrip()
            raise InputError(f"Expected {wanted} and found {len(flat)}.", mend="See --help.", file=self.source)
        return flat

    def _rows(self, check: Callable[[float], T], table: bool) -> Iterator[tuple[int, list[T]]]:
        lines = self.lines
        while self.source and lines[1:] and _is_heading(lines[0][1]):
            say(f"Note: Line {lines[0][0]} of {self.source} was taken as a heading.")
            lines = lines[1:]
        # A table of counts with as many commas in every line, and nothing else between cells, can only be CSV.
        is_csv = table and len(lines) > 1 and len({text.count(",") for _, text in lines}) == 1
        is_csv = is_csv and not any(re.search(r"\d[\s;]+\d", text) for _, text in lines)
        for line, text in lines:
            try:
                yield line, [check(_number(word)) for word in _words(text, is_csv)]
            except InputError as error:
                raise InputError(str(error), file=self.source, line=line) from None


def read_numbers(arguments: Sequence[str], file: Path | None) -> Numbers:
    for argument in arguments:
        if argument.startswith("--"):
            raise InputError(f"There is no option {argument}.", mend="See --help.")
    if file and arguments:
        raise InputError("Numbers were given both as arguments and with --file.", mend="Give them one way.")
    if len(arguments) == 1 and not _NUMBER.fullmatch(arguments[0]) and (arguments[0] == "-" or _exists(arguments[0])):
        file = Path(arguments[0])
    elif arguments:
        return Numbers([(1, " ".join(arguments).translate(_TYPOGRAPHY))], None)
    if file is None and sys.stdin.isatty():
        raise InputError("No numbers were given.", mend="Give them as arguments, with --file, or on standard input.")
    source = "standard input" if file in (None, Path("-")) else str(file)
    try:
        data = sys.stdin.buffer.read() if file is None or file == Path("-") else file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read it: {error.strerror}.", file=source) from None
    # Numbers are ASCII, so the code page of a heading or comment does not matter.
    text = data.decode("utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8", "replace")
    if "\0" in text:
        raise InputError("This is not plain text.", mend="Save it as text or CSV, in UTF-8.", file=source)
    lines = (_COMMENT.sub("", line).strip() for line in re.split(r"\r\n?|\n", text.translate(_TYPOGRAPHY)))
    return Numbers([(number, line) for number, line in enumerate(lines, 1) if line.strip(',;" \t')], source)


def _exists(name: str) -> bool:
    try:
        return Path(name).exists()
    except OSError:  # a long list of numbers in one argument is too long for a file name
        return False


def _is_heading(text: str) -> bool:
    words = re.findall(r"[^\s,;\"']+", text)
    return not any(map(_CELL.match, words))


def _words(text: str, is_csv: bool) -> list[str]:
    text = text.rstrip(",; \t")
    if re.search(r"(^|[,;])\s*[,;]", text):
        raise InputError("A cell is empty.", mend="Fill it in or remove it.")
    if re.search(r"\d[\u00a0\u2009\u202f]\d{3}(?!\d)", text):
        raise InputError("A number seems to have a space between thousands.", mend="Remove the space.")
    words = []
    for piece in re.split(r"[\s;]+", text):
        if not is_csv and _AMBIGUOUS.fullmatch(piece.strip('",')):
            raise InputError(
                f"{piece[:40]!r} could be one number or several.",
                mend="Use a decimal point, no thousands marks, and spaces between numbers.",
            )
        words += [re.sub(r'^"(.*)"$', r"\1", word) for word in piece.split(",") if word]
    return words


def _number(word: str) -> float:
    match = _NUMBER.fullmatch(word)
    if not match:
        raise InputError(f"{word[:40]!r} is not a number.", mend="Correct it or remove it.")
    value = float(word)
    if math.isinf(value) or (abs(value) < sys.float_info.min and match[1].strip("0.")):
        raise InputError(f"{word[:40]} is out of range.", mend="Numbers other than 0 run from 1e-307 to 1e308 in size.")
    return value + 0.0  # the sum turns -0 into 0
