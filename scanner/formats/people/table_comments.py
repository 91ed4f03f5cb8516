"""Which rows of a table about people are comments. An ID, a heading or a label may start with # too."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

from scanner.formats.people.roster import Roster
from scanner.formats.text.decoding import is_formula_error
from scanner.formats.text.table import Row
from scanner.formats.text.values import loosely
from scanner.study.findings import Finding
from scanner.wording import listing


def _shape(name: str) -> str:
    return re.sub(r"\d+", "0", loosely(name))


class Comments:
    def __init__(self, roster: Roster, path: Path) -> None:
        self._roster, self._path = roster, path

    @cached_property
    def _shapes(self) -> set[str]:
        """Of the IDs that start with #: where #12 is a person, so is #13."""
        names = (name for family, person in self._roster.ids for name in (family, person) if name.startswith("#"))
        return set(map(_shape, names))

    def is_comment(self, cells: list[str]) -> bool:
        if not (first := cells[0]).startswith("#") or is_formula_error(first):
            return False
        return self._shapes.isdisjoint(map(_shape, (first, re.split("[-_:.]", first)[0])))

    def data(self, rows: Iterable[Row], width: int, is_id_first: bool, findings: list[Finding]) -> Iterator[Row]:
        """The rows that are no comments. Those that look like data are named, as the # may be part of a value."""
        doubtful, has_others = [], False
        for line, cells in rows:
            if not self.is_comment(cells):
                has_others = True
                yield line, cells
            elif len(cells) == width and not cells[0].startswith("# "):
                doubtful.append((line, cells))
        if not (has_others or is_id_first):  # a column of labels such as #1 and #2
            yield from doubtful
            return
        text = f"Passed over {{}} of {self._path.name} with # at the start. If that belongs to a value, remove it"
        lines = [f"line {line}" for line, _ in doubtful]
        findings += listing("rows-in-comments", lines, "row", text, warn=not is_id_first)
