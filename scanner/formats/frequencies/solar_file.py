"""SOLAR's frequency file: on each line a marker, then pairs of allele and frequency."""

import re
from collections.abc import Iterator
from pathlib import Path

from scanner.formats.text.decoding import read_words
from scanner.formats.text.values import Place, as_number, is_whole, probability


def _lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    return ((line, re.findall(r"[^ ,]+", " ".join(words))) for line, words in read_words(path))


def is_solar_frequency_file(path: Path) -> bool:
    """MERLIN's starts with M and a name."""
    words = next(_lines(path), (0, []))[1] if path.exists() else []
    is_merlin = len(words) < 3 or words[0].upper() in ("M", "F", "A")
    return not is_merlin and len(words) % 2 == 1 and all(as_number(word) is not None for word in words[2::2])


def read_solar_frequencies(path: Path) -> dict[str, dict[str, float]]:
    table: dict[str, dict[str, float]] = {}
    for line, words in _lines(path):
        place = Place(path, line)
        if len(words) % 2 == 0:
            raise place.refuse("The line", " ".join(words), "Give a marker, then each allele with its frequency.")
        marker, alleles = words[0], [str(int(word)) if is_whole(word) else word for word in words[1::2]]
        if marker in table or len(set(alleles)) < len(alleles):
            raise place.error(f"Marker {marker}, or one of its alleles, is listed twice.", "Remove one.")
        table[marker] = {
            a: probability(word, "A frequency", place) for a, word in zip(alleles, words[2::2], strict=True)
        }
    return table
