"""A VCF or BCF: its header, and its records as htslib parses them.

Text is handed to htslib a line at a time, under a header of our own. So a file need not declare its contigs and
fields, and may have what htslib would refuse or crash on: odd contig names, other encodings, VCF 4.4's phase marks.
"""

import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.maps.builds import contig_lengths
from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.markers import Whereabouts
from scanner.formats.text.decoding import open_bytes, read_lines
from scanner.formats.text.values import Place, is_whole
from scanner.progress import Progress
from scanner.wording import counted, shortened

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_TYPES = {"GT": "String", "FT": "String", "GQ": "Float", "DP": "Float"}  # htslib takes any other field for text
_LEADING_PHASE = re.compile(r"\t[|/]")
_MAX_CONTIGS = 100_000
_RECORDS_FOR_FIELDS = 10_000


class VcfFile:
    """Reads the header at once, and the records each time that they are asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with open_bytes(path) as raw:  # this also keeps htslib from taking the path for a web address
            self.is_bcf = raw.read(2**17).startswith(b"BCF\x02")
        _require_whole(path)
        if self.is_bcf:
            with closing(open_with_htslib(path)) as bcf:
                lines: Iterator[tuple[int | None, str]] = ((None, text) for text in bcf.raw_header.splitlines())
                self._meta, self.samples = _header(lines, path)
        else:
            self._meta, self.samples = _header(read_lines(path), path)
        self.lengths = contig_lengths(self._meta)

    def fields(self, kind: str, wanted: str) -> list[str]:
        """The INFO or FORMAT fields that the header declares; unless `wanted` is one, also the first records'."""
        names = [match[1] for text in self._meta if (match := re.match(rf"##{kind}=<(?:.*?,)??ID=([^,>]+)", text))]
        if wanted in names or self.is_bcf:
            return names
        found = dict.fromkeys(names)
        for _, text in itertools.islice(self._lines(), _RECORDS_FOR_FIELDS):
            cell = text.split("\t", 9)[_COLUMNS.index(kind)]
            found |= dict.fromkeys(word.partition("=")[0] for word in cell.split(";" if kind == "INFO" else ":"))
            if wanted in found:
                break
        return [name for name in found if name != "."]

    def _lines(self) -> Iterator[tuple[Place, str]]:
        tabs = len(_COLUMNS) + len(self.samples) - 1
        for number, text in read_lines(self.path):
            place, text = Place(self.path, number), text.strip()
            if text.startswith("#"):
                if text.startswith("#CHROM") and _samples(text, place) != self.samples:
                    raise place.error("A second header names other samples.", "Give each file by its own --vcf.")
                continue
            if (found := text.count("\t")) != tabs:
                cause = f"The record has {counted(found + 1, 'column')} of text, but the header has {tabs + 1:,}."
                raise place.error(cause, "Separate them by tabs, and check that the file is whole.")
            yield place, text

    def records(self) -> Iterator[tuple[Place, str, Any]]:
        """Each record's line, its contig as written, and cyvcf2's variant, or None if it cannot be parsed."""
        return self._bcf_records() if self.is_bcf else self._text_records()

    def _bcf_records(self) -> Iterator[tuple[Place, str, Any]]:
        with closing(open_with_htslib(self.path)) as bcf:
            try:
                for variant in bcf:
                    yield Place(self.path), variant.CHROM, variant
            except Exception:  # cyvcf2 raises nothing narrower
                yield Place(self.path), "", None

    def _text_records(self) -> Iterator[tuple[Place, str, Any]]:
        header = [
            "##fileformat=VCFv4.2",
            "##contig=<ID=any>",
            *(f'##FORMAT=<ID={name},Number=1,Type={kind},Description="">' for name, kind in _TYPES.items()),
            "\t".join([*_COLUMNS, *map(str, range(len(self.samples)))]),
        ]
        contigs = set[str]()
        with closing(_cyvcf2().Writer.from_string(os.devnull, "\n".join(header) + "\n")) as parser:
            for place, text in self._lines():
                contig, _, rest = text.partition("\t")
                if contig not in contigs:
                    if not contig.isprintable() or " " in contig or len(contigs) > _MAX_CONTIGS:
                        raise place.refuse("The chromosome", contig, "Give a name such as chr1.")
                    contigs.add(contig)
                try:
                    variant = parser.variant_from_string("any\t" + _LEADING_PHASE.sub("\t", rest))
                except Exception:
                    variant = None
                yield place, contig, variant

    def values(self, variant: Any, field: str) -> NDArray[Any]:
        """[sample]: a record's FT as text, or its GQ or DP as numbers, which are NaN or negative where missing."""
        values = variant.format(field, None if self.is_bcf else _TYPES[field])
        if values.dtype.kind not in "SU":
            return values[:, 0]
        words = values.astype(str)
        return words if field == "FT" else np.where(np.isin(words, [".", ""]), "nan", words).astype(float)

    def starts(self) -> Iterator[list[str]]:
        """Each record's contig, position and name. Faults are left to be found when the calls are read."""
        if self.is_bcf:
            found = (each for _, _, each in self._bcf_records() if each is not None)
            yield from ([variant.CHROM, str(variant.POS), variant.ID or "."] for variant in found)
            return
        with suppress(InputError):
            yield from (text.split("\t", 3)[:3] for _, text in self._lines())


def _cyvcf2() -> Any:
    from cyvcf2 import cyvcf2

    cyvcf2.set_htslib_log_level(0)
    return cyvcf2


def _require_whole(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(16)
        file.seek(max(0, path.stat().st_size - len(_BGZF_END)))
        if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC" and file.read() != _BGZF_END:
            raise Place(path).error("The file is cut short.", "Copy it again.")


def open_with_htslib(path: Path) -> Any:
    try:
        bcf = _cyvcf2().VCF(str(path.absolute()))
        _ = bcf.raw_header, bcf.samples  # either may fail to decode
    except Exception:
        raise Place(path).error("The header cannot be read.", "Write the file again with bcftools.") from None
    return bcf


def _header(lines: Iterator[tuple[Any, str]], path: Path) -> tuple[list[str], tuple[str, ...]]:
    """The lines above #CHROM, and the samples."""
    meta: list[str] = []
    for number, text in lines:
        text = text.strip()
        if not meta and not text.startswith("##fileformat=VCF"):
            break
        if text.startswith("#CHROM"):
            return meta, _samples(text, Place(path, number))
        if not text.startswith("#"):
            raise Place(path, number).error("The header ends without its #CHROM line.", "Restore that line.")
        meta.append(text)
    if meta:
        raise Place(path).error("The header ends without its #CHROM line.", "Check that the file is whole.")
    raise Place(path).error("This is neither VCF nor BCF.", "A VCF starts with ##fileformat=VCF.")


def _samples(text: str, place: Place) -> tuple[str, ...]:
    cells = [cell.strip() for cell in text.split("\t")]
    if cells[:8] != _COLUMNS[:8] or cells[8:9] not in ([], ["FORMAT"]) or not all(cells):
        mend = f"Give {', '.join(_COLUMNS)} and the samples, with one tab between each."
        raise place.error("The #CHROM line has other columns than a VCF's.", mend)
    if not (samples := tuple(cells[9:])):
        raise place.error("The file has no samples.", "Give a VCF with genotypes.")
    name, count = Counter(samples).most_common(1)[0]
    if count > 1:
        raise place.error(f"Sample {shortened(name)} is named twice.", "Rename or remove one.")
    return samples


def skim(files: Iterable[VcfFile]) -> Iterator[Whereabouts]:
    """Where each record lies, without reading its calls."""
    for file in files:
        progress = Progress(f"Listing the variants of {file.path.name}", unit="variants")
        for chromosome, position, name in file.starts():
            if is_whole(position):
                yield f"{plain_name(chromosome)}:{position}" if name == "." else name, chromosome, int(position)
            progress.advance()
