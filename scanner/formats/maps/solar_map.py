"""SOLAR's map: a line that names the chromosome, then a marker and its position on each line."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.text.decoding import XLSX_MAGIC, is_comment, open_bytes, read_lines
from scanner.formats.text.values import Place, as_number, is_whole, number

_SCALES = ("kosambi", "haldane", "basepair")


class SolarRow(NamedTuple):
    chromosome: str
    scale: str | None  # as the chromosome's first line gives it
    marker: str
    position: float
    line: int


def _words(path: Path) -> Iterator[tuple[Place, list[str]]]:
    for line, text in read_lines(path):
        words = re.findall(
            r'[^\s,;"]+', text if re.search(r"\s", text.strip()) is None and ";" not in text else _pointed(text)
        )
        if words and not is_comment(words[0], path, line):
            yield Place(path, line), words


def _pointed(text: str) -> str:
    """A comma within the second of two words is decimal."""
    return re.sub(r'(?<=[\s;"])(-?\d+),(\d+)(?=["\s;]*$)', r"\1.\2", text)


def _is_opening(words: list[str]) -> bool:
    name = plain_name(words[0])
    has_scale = len(words) == 2 and words[1].lower() in _SCALES
    return has_scale or (len(words) == 1 and (is_whole(name) or name in ("X", "Y", "XY")))


def is_solar_map(path: Path) -> bool:
    with open_bytes(path) as raw:
        if raw.read(2) in (XLSX_MAGIC[:2], b"\xd0\xcf"):
            return False
    start = [words for _, words in itertools.islice(_words(path), 2)]
    return len(start) == 2 and _is_opening(start[0]) and len(start[1]) == 2 and as_number(start[1][1]) is not None


def solar_rows(path: Path) -> Iterator[SolarRow]:
    """The maps of several chromosomes may be joined end to end."""
    chromosome, scale = "", None
    for place, words in _words(path):
        if _is_opening(words):
            chromosome, scale = plain_name(words[0]), words[1].lower() if words[1:] else None
        elif len(words) != 2 or not chromosome:
            mend = "In a SOLAR map, give the chromosome on the first line, then a marker and its position on each."
            raise place.refuse("The line", " ".join(words), mend)
        else:
            yield SolarRow(chromosome, scale, words[0], number(words[1], "The position", place), place.line or 0)
