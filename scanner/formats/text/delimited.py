"""Rows of text whose cells have a separator between them, and may be quoted."""

import csv
import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

from scanner.formats.text.decoding import read_lines
from scanner.formats.text.values import Place

_MOST_LINES = 20  # in one row


class _Dittos:
    """Tells a cell that is one quotation mark from the start of a quoted cell, which would swallow what follows."""

    def __init__(self, separator: str) -> None:
        self._separator, mark = separator, re.escape(separator)
        start, end = rf"(?<![^{mark}]) ?", rf" ?(?![^{mark}])"
        self._lone = re.compile(f'{start}"{end}')
        self._cell = re.compile(rf'{start}"(?! ?{mark})(?:[^"]|"")*+"{end}|{start}(?P<lone>"){end}')
        self.width = 0  # of the widest row so far

    def _cells(self, text: str) -> list[str]:
        """With those that are properly quoted left empty."""
        return self._cell.sub(lambda match: match["lone"] or "", text).split(self._separator)

    def quoted(self, text: str, below: Iterable[str]) -> str:
        """A row's first line, with any ditto marks quoted as CSV asks."""
        if '"' not in text or not self._lone.search(text):
            return text
        cells = self._cells(text)
        if '"' not in cells or len(cells) > self.width:
            return text
        if any(cell.endswith('"') and cell != '"' for cell in cells[cells.index('"') :]) and len(cells) < self.width:
            return text  # the quoted cell starts with a separator
        if cells.count('"') % 2 and (closing := next((line for line in below if '"' in line), None)) is not None:
            are_whole_rows = len(cells) == len(self._cells(closing)) == self.width
            if not (are_whole_rows or closing[: closing.index('"')].rstrip(" ").endswith(self._separator)):
                return text  # it starts with a line break
        return self._cell.sub(lambda match: '""""' if match["lone"] else match[0], text)


def delimited_rows(path: Path, separator: str) -> Iterator[tuple[int, list[str]]]:
    """(line number, cells without the blanks around them) of each row."""
    texts = (re.sub("  +", " ", text) if "  " in text else text for _, text in read_lines(path, keep_empty=True))
    dittos, last = _Dittos(separator), 0

    def lines() -> Iterator[str]:
        ahead: deque[str] = deque()

        def below() -> Iterator[str]:
            ahead.extend(itertools.islice(texts, _MOST_LINES - len(ahead)))
            yield from ahead

        number = 0
        while (text := ahead.popleft() if ahead else next(texts, None)) is not None:
            yield (dittos.quoted(text, below()) if number == last and '"' in text else text) + "\n"
            number += 1

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > last + _MOST_LINES or (
                cells and cells[-1].endswith("\n") and reader.line_num > last + 1
            ):
                raise csv.Error
            if not (last == 0 and cells and cells[0].startswith("sep=")):
                yield last + 1, list(map(str.strip, cells))
            last, dittos.width = reader.line_num, max(dittos.width, len(cells))
    except csv.Error:
        raise Place(path, last + 1).error("A cell runs on and on.", "Close its quotation marks.") from None
