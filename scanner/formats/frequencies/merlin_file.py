"""MERLIN's frequency file."""

from pathlib import Path

from scanner.formats.frequencies.solar_file import is_solar_frequency_file, read_solar_frequencies
from scanner.formats.options import FREQUENCY_WORDS
from scanner.formats.text.decoding import read_words
from scanner.formats.text.values import Place, is_whole, number


def read_frequency_file(path: Path) -> dict[str, dict[str, float]]:
    if not path.exists():
        raise Place(path).error("No such file.", f"Give --freq a file, or one of {', '.join(FREQUENCY_WORDS)}.")
    if is_solar_frequency_file(path):
        return read_solar_frequencies(path)
    table: dict[str, dict[str, float]] = {}
    current = None
    for line, (code, *words) in read_words(path):
        place = Place(path, line)
        if code.upper() in ("E", "END"):
            break
        if code.upper() == "M" and words:
            if words[0] in table:
                raise place.error(f"Marker {words[0]} is listed twice.", "Remove one.")
            current = table[words[0]] = {}
            continue
        if code.upper() == "F" and current is not None:
            entries = [(str(allele), word) for allele, word in enumerate(words, start=len(current) + 1)]
        elif code.upper() == "A" and current is not None and len(words) == 2:
            entries = [(str(int(words[0])) if is_whole(words[0]) else words[0].upper(), words[1])]
        else:
            mend = "Give M and a marker, then F and its frequencies, or A, an allele and its frequency."
            mend += "" if table else " A PLINK frequency file or a VCF must start with its header."
            raise place.refuse("The line", " ".join([code, *words]), mend)
        for allele, word in entries:
            if allele in current:
                raise place.error(f"Allele {allele} is listed twice.", "Remove one.")
            current[allele] = number(word, "A frequency", place)
            if current[allele] < 0:
                raise place.refuse("A frequency", word, "Give 0 or more.")
    return table
