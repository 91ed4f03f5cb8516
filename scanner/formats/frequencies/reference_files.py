"""The rows of a population's frequency file: PLINK's frq, frq.counts, afreq and acount, or a sites-only VCF."""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from scanner.errors import InputError
from scanner.formats.site_filters import failed_filter
from scanner.formats.text.decoding import open_bytes, read_lines
from scanner.formats.text.values import MISSING_WORDS, Place, number
from scanner.wording import counted, some

_VCF_START = "##fileformat=VCF"
_VCF_COLUMNS = 8  # CHROM, POS, ID, REF, ALT, QUAL, FILTER and INFO
_TELLING_HEADINGS = ({"A1", "A2"}, {"REF", "ALT"}, {"CHROM", "ID"}, {"CHROM", "POS"})
_RECORDS_FOR_FIELDS = 100  # in which a field that the header does not declare is sought
_ROUNDING = 1.001
_Cells = list[str]


class ReferenceFile(NamedTuple):
    """`rows` are (line, cells); the next three say which cell holds what, or are None."""

    rows: Iterator[tuple[int, _Cells]]
    name: int | None
    chromosome: int | None
    position: int | None
    # From a row, its reference allele and the frequency of each other allele; None if the row gives none.
    frequencies: Callable[[_Cells, Place], tuple[str, dict[str, float]] | None]


def is_reference_file(path: Path) -> bool:
    """Whether it starts as a VCF or one of PLINK's reports does, rather than as MERLIN's frequency file."""
    with open_bytes(path) as raw:
        if raw.read(4) in (b"BCF\x02", b"\x28\xb5\x2f\xfd"):
            raise Place(path).error("This is BCF or Zstandard.", "Give the frequencies as text, perhaps gzipped.")
    first = next(read_lines(path), (0, ""))[1]
    headings = set(_headings(first)) if not first.startswith("# ") else set()  # MERLIN's may start with a comment
    return first.startswith(_VCF_START) or any(known <= headings for known in _TELLING_HEADINGS)


def not_a_vcf(path: Path) -> InputError:
    return Place(path).error("--freq-info names a field of a VCF, and this is none.", "Leave it out.")


def _headings(line: str) -> list[str]:
    return line.replace('"', "").strip().removeprefix("#").upper().split()


def open_reference(path: Path, field: str | None, kept: tuple[str, ...]) -> ReferenceFile:
    """`field` is the INFO field of a VCF, by default AF, and `kept` are the FILTER values to pass over."""
    lines = read_lines(path)
    line, text = next(lines)
    if text.startswith(_VCF_START):
        return _open_vcf(lines, path, field or "AF", kept)
    if field:
        raise not_a_vcf(path)
    header = _headings(text)
    at = {heading: column for column, heading in enumerate(header)}
    layouts = (  # the reference allele, the others, their frequencies or counts, and what counts are out of
        ("A2", "A1", "MAF", ()),
        ("A2", "A1", "C1", ("C1", "C2")),
        ("REF", "ALT", "ALT_FREQS", ()),
        ("REF", "ALT", "ALT_CTS", ("OBS_CT",)),
    )
    layout = next((each for each in layouts if {*each[:3], *each[3]} <= at.keys()), None)
    name = at.get("SNP", at.get("ID"))
    if layout is None or "CLST" in at or (name is None and not {"CHROM", "POS"} <= at.keys()):
        mend = "Give PLINK's frq, frq.counts, afreq or acount file with its usual columns, or a VCF with its header."
        raise Place(path, line).error(f"The columns are {some(header, 12)}.", mend)
    reference, others, values = (at[heading] for heading in layout[:3])

    def frequencies(cells: _Cells, place: Place) -> tuple[str, dict[str, float]] | None:
        total = sum(number(cells[at[heading]], heading, place) for heading in layout[3]) if layout[3] else 1
        return _shares(cells[reference], cells[others], cells[values], total, layout[2], place)

    def rows() -> Iterator[tuple[int, _Cells]]:
        for line, row in lines:
            if len(cells := row.replace('"', "").split()) != len(header):
                cause = f"The row has {counted(len(cells), 'column')}, but the header has {len(header)}."
                raise Place(path, line).error(cause, "Check that the file is whole, and as PLINK wrote it.")
            if cells[reference] != header[reference]:  # files joined end to end repeat the header
                yield line, cells

    return ReferenceFile(rows(), name, at.get("CHROM"), at.get("POS") if "CHROM" in at else None, frequencies)


def _open_vcf(lines: Iterator[tuple[int, str]], path: Path, field: str, kept: tuple[str, ...]) -> ReferenceFile:
    header, below = [], []
    for line, text in lines:
        if not text.startswith("#"):
            below.append((line, text))
            break
        header.append(text)
    below += itertools.islice(lines, _RECORDS_FOR_FIELDS)
    declared = [match[1] for text in header if (match := re.match(r"##INFO=<ID=([^,>]+)", text))]
    if declared and field not in declared and not any(re.search(rf"[\t;]{re.escape(field)}=", t) for _, t in below):
        raise Place(path).error(f"There is no INFO field {field}.", f"Give --freq-info one of {some(declared, 60)}.")
    pattern = re.compile(rf";{re.escape(field)}=([^;]*)")

    def frequencies(cells: _Cells, place: Place) -> tuple[str, dict[str, float]] | None:
        match = pattern.search(";" + cells[7].rstrip())
        if match is None or failed_filter(cells[6], kept):
            return None
        words = match[1].split(",")
        with_reference = len(words) == cells[4].count(",") + 2
        return _shares(cells[3], cells[4], ",".join(words[with_reference:]), 1, field, place)

    def rows() -> Iterator[tuple[int, _Cells]]:
        for line, row in itertools.chain(below, lines):
            if row.startswith("#"):
                continue
            if len(cells := row.split("\t", _VCF_COLUMNS)) < _VCF_COLUMNS:
                cause = f"The record has {counted(len(cells), 'column')}, but needs {_VCF_COLUMNS}."
                raise Place(path, line).error(cause, "Separate them by tabs, and check that the file is whole.")
            yield line, cells[:_VCF_COLUMNS]

    return ReferenceFile(rows(), 2, 0, 1, frequencies)


def _shares(
    reference: str, others: str, values: str, total: float, what: str, place: Place
) -> tuple[str, dict[str, float]] | None:
    """`others` and their `values` are lists with commas."""
    alleles, words = others.upper().split(","), values.split(",")
    if not total or any(word.lower() in MISSING_WORDS for word in words):
        return None
    shares = [number(word, what, place) / total for word in words]
    if len(shares) != len(alleles) or min(shares) < 0 or math.fsum(shares) > _ROUNDING:
        mend = "Give each allele but the reference a frequency from 0 to 1, or in a file of counts its count."
        raise place.refuse(what, values, mend)
    return reference.upper(), dict(zip(alleles, shares, strict=True))
