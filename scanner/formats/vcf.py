"""VCF and BCF, with the pedigree in a file of its own."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.chromosome_names import plain_name
from scanner.formats.identifiers import Identifier, join, untyped_finding
from scanner.formats.map_file import Site, read_map_file
from scanner.formats.map_units import ASK_FOR_MAP
from scanner.formats.markers import MAX_ALLELES, Block, Marker, Source, block_length
from scanner.formats.options import InputOptions
from scanner.formats.ped_file import half_missing_finding
from scanner.formats.pedigree_file import read_pedigree
from scanner.formats.people import Roster
from scanner.formats.placement import Placer
from scanner.formats.text import MAX_LINE_CHARACTERS, open_bytes
from scanner.formats.values import Place, as_number
from scanner.study.findings import Finding
from scanner.study.pedigree import MALE
from scanner.study.wording import counted, some

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_CONTIG = re.compile(rb"\w[\w.:*|+-]*")
_MAX_CONTIGS = 100_000
_ABSENT = -2  # htslib's second allele of a haploid call; -1 is a missing allele


def read_vcf(ped: Path, inputs: InputOptions, findings: list[Finding]) -> Source:
    roster, phenotypes = read_pedigree(ped, inputs, findings)
    placer = Placer(inputs, inputs.vcf[0], plink=True, named=read_map_file(inputs.map) if inputs.map else None)
    if not placer.has_map:
        raise Place(inputs.vcf[0]).error("A VCF has base pairs but no cM.", f"{ASK_FOR_MAP}.")
    return Source(roster, phenotypes, _Reader(inputs, roster, placer, findings).blocks(), placer.kosambi)


def _open(path: Path) -> Any:
    from cyvcf2 import cyvcf2

    # Reading the start ourselves also keeps htslib from taking the path for a web address,
    # and from blaming the header for damaged gzip data.
    with open_bytes(path) as raw:
        if not raw.read(2**17).startswith((b"##fileformat=VCF", b"BCF\x02")):
            mend = "A VCF starts with ##fileformat=VCF, in UTF-8 without a byte-order mark."
            raise Place(path).error("This is neither VCF nor BCF.", mend)
    with path.open("rb") as file:
        start = file.read(16)
        file.seek(max(0, path.stat().st_size - len(_BGZF_END)))
        if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC" and file.read() != _BGZF_END:
            raise Place(path).error("The file is cut short.", "Copy it again.")
    cyvcf2.set_htslib_log_level(0)
    try:
        vcf = cyvcf2.VCF(str(path.absolute()))
        samples = vcf.samples
    except Exception:  # cyvcf2 raises nothing narrower
        mend = "Check its #CHROM line: UTF-8, tabs between the columns, and no sample named twice."
        raise Place(path).error("The header cannot be read.", mend) from None
    if samples and samples[-1] != samples[-1].rstrip():
        raise Place(path).error("The #CHROM line ends in blanks.", "Remove them from the end of every line.")
    if not samples:
        raise Place(path).error("The file has no samples.", "Give a VCF with genotypes.")
    return vcf


def _records(vcf: Any, path: Path) -> Iterator[Place]:
    """The line of each record, checked just before htslib reads it. BCF has no lines.

    cyvcf2 passes over any fault in a record whose contig is not in the header, and then crashes or returns part
    of it. So each contig is declared first.
    """
    with open_bytes(path) as raw:
        if raw.read(3) == b"BCF":
            yield from itertools.repeat(Place(path))
        raw.seek(0)
        contigs, tabs, blank = set[bytes](), 8 + len(vcf.samples), None
        lines = enumerate(iter(lambda: raw.readline(MAX_LINE_CHARACTERS), b""), start=1)
        next((line for _, line in lines if line.startswith(b"#CHROM")), None)
        for number, line in lines:
            place = Place(path, number)
            if line.isspace():
                blank = blank or place
                continue
            if blank:
                raise blank.error("There is an empty line among the records.", "Remove it.")
            if line.rstrip(b"\r\n").endswith((b" ", b"\t")):
                raise place.error("The record ends in blanks.", "Remove them from the end of every line.")
            if (found := line.count(b"\t")) != tabs or b"\0" in line:
                cause = f"The record has {counted(found + 1, 'column')} of text, but the header has {tabs + 1:,}."
                raise place.error(cause, "Separate them by tabs, and check that the file is whole.")
            if (contig := line[: line.index(b"\t")]) not in contigs:
                if not _CONTIG.fullmatch(contig) or len(contigs) > _MAX_CONTIGS:
                    raise place.refuse("The chromosome", contig.decode(errors="replace"), "Give a name such as chr1.")
                contigs.add(contig)
                vcf.add_to_header(f"##contig=<ID={contig.decode()}>")
            yield place


def _declared(vcf: Any, kind: str) -> dict[str, str]:
    """The header's INFO or FORMAT fields, with their types."""
    records = (record.info() for record in vcf.header_iter() if record.type == kind)
    return {record["ID"]: record.get("Type", "") for record in records if "ID" in record}


class _Reader:
    def __init__(self, inputs: InputOptions, roster: Roster, placer: Placer, findings: list[Finding]) -> None:
        self.inputs, self.roster, self.placer, self.findings = inputs, roster, placer, findings
        self.least = {"GQ": inputs.min_gq, "DP": inputs.min_depth}
        self.blanked: Counter[str] = Counter()
        self.half_missing: dict[str, int] = {}
        self.calls = 0

    def blocks(self) -> Iterator[Block]:
        for path in self.inputs.vcf:
            vcf = _open(path)
            try:
                yield from self._file_blocks(vcf, path)
            finally:
                vcf.close()
        self.findings += self.placer.findings() + half_missing_finding(self.half_missing)
        for field, count in (+self.blanked).items():
            message = f"Blanked {count:,} of {counted(self.calls, 'call')} with {field} below {self.least[field]}."
            if self.blanked.total() == self.calls:
                raise Place(self.inputs.vcf[0]).error(f"{message} None is left.", "Lower --min-gq or --min-depth.")
            self.findings.append(Finding("low-quality-calls", message, "note", count))

    def _file_blocks(self, vcf: Any, path: Path) -> Iterator[Block]:
        field = self.inputs.freq_info
        if field and field not in (fields := _declared(vcf, "INFO")):
            raise Place(path).error(f"There is no INFO field {field}.", f"The fields are {some(fields, 60)}.")
        if self.inputs.min_depth and "DP" not in _declared(vcf, "FORMAT"):
            raise Place(path).error("The calls have no field DP.", "Leave out --min-depth.")
        notes: list[Finding] = []
        matches = join([Identifier(None, name, Place(path)) for name in vcf.samples], self.roster, "sample", notes)
        notes += untyped_finding(matches, self.roster, path)
        self.findings += [note for note in notes if all(note.details != old.details for old in self.findings)]
        samples = np.array([sample for sample, person in enumerate(matches) if person is not None])
        people = np.array([person for person in matches if person is not None])
        variants = self._variants(vcf, path, samples)
        while batch := list(itertools.islice(variants, block_length(len(self.roster)))):
            loci = self.placer.place([site for site, *_ in batch])
            placed = [(variant, locus) for variant, locus in zip(batch, loci, strict=True) if locus]
            if not placed:
                continue
            markers = [Marker(site.name, locus, alleles, given) for (site, alleles, given, _), locus in placed]
            calls = np.zeros((len(placed), len(self.roster), 2), np.int16)
            calls[:, people] = self._whole_calls(np.stack([variant[3] for variant, _ in placed]), markers, people)
            yield Block(markers, calls)

    def _variants(
        self, vcf: Any, path: Path, samples: NDArray[np.intp]
    ) -> Iterator[tuple[Site, tuple[str, ...], dict[str, float] | None, NDArray[np.int16]]]:
        """Each variant that passes: its site, alleles, frequencies and htslib's calls [sample, 2]."""
        last = "the header"
        for place in _records(vcf, path):
            try:
                variant = next(vcf, None)
                if variant is None:
                    return
                chromosome = plain_name(variant.CHROM)
                site = Site(variant.ID or f"{chromosome}:{variant.POS}", chromosome, bp=variant.POS)
                alleles = tuple(allele.upper() for allele in (variant.REF, *variant.ALT))
                why = self._why_not(variant, alleles)
                calls = None if why else self._filtered_calls(variant, samples, len(alleles))
                given = self._frequencies(variant, alleles)
            except InputError:
                raise
            except Exception:
                mend = "Check its position, and that its calls fit its FORMAT and its alleles."
                raise place.error(f"The record after {last} cannot be read.", mend) from None
            last = f"{variant.CHROM}:{variant.POS}"
            if calls is None:
                self.placer.leave_out(site.name, why or "with more than two alleles in a call")
            else:
                yield site, alleles, given, calls

    def _why_not(self, variant: Any, alleles: tuple[str, ...]) -> str:
        if variant.FILTER is not None:
            return "that failed FILTER"
        if variant.QUAL is not None and self.inputs.min_qual > variant.QUAL:
            return "below --min-qual"
        if "GT" not in variant.FORMAT:
            return "without genotypes"
        if not 2 <= len(set(alleles)) == len(alleles) <= MAX_ALLELES:
            return "without a usable ALT"
        return ""

    def _filtered_calls(self, variant: Any, samples: NDArray[np.intp], alleles: int) -> NDArray[np.int16] | None:
        calls = variant.genotype.array()[samples, :-1]  # the last column is phase
        if calls.shape[1] > 2:
            return None
        if calls.shape[1] == 1:
            calls = np.column_stack([calls, np.full_like(calls, _ABSENT)])
        if calls.max() >= alleles or calls.min() < _ABSENT:
            raise ValueError("a call names an allele that the record lacks")
        self.calls += int(np.count_nonzero(calls[:, 0] >= 0))
        for field, least in self.least.items():
            if least and field in variant.FORMAT:
                values = variant.format(field)
                if values.dtype.kind in "SU":  # the header does not declare the field
                    values = np.array([[as_number(str(word)) if word != "." else -1] for word in values], float)
                poor = (values[samples, 0] >= 0) & (values[samples, 0] < least) & (calls[:, 0] >= 0)
                calls[poor] = -1
                self.blanked[field] += int(np.count_nonzero(poor))
        return calls

    def _frequencies(self, variant: Any, alleles: tuple[str, ...]) -> dict[str, float] | None:
        """None if none are asked for, and empty if the record has none."""
        if not self.inputs.freq_info:
            return None
        value = variant.INFO.get(self.inputs.freq_info)
        words = value if isinstance(value, tuple) else str(value).split(",")
        # htslib holds floats in single precision, which is good for seven digits.
        numbers = [float(f"{p:.7g}") for word in words if (p := as_number(str(word))) is not None]
        if any(not 0 <= p <= 1 for p in numbers):
            cause = f"{self.inputs.freq_info} is {value} at {variant.CHROM}:{variant.POS}."
            raise InputError(cause, mend="Give --freq-info a field of frequencies, such as AF.")
        if len(numbers) != len(words) or len(numbers) not in (len(alleles) - 1, len(alleles)):
            return {}
        reference = [max(1 - math.fsum(numbers), 0)] if len(numbers) < len(alleles) else []
        return dict(zip(alleles, reference + numbers, strict=True))

    def _whole_calls(self, calls: NDArray[np.int16], markers: list[Marker], people: NDArray[np.intp]) -> np.ndarray:
        """Number alleles from 1. One allele is a whole call in a male on X, and otherwise a missing call."""
        calls = np.maximum(calls + 1, 0)
        half = (calls[..., 0] == 0) != (calls[..., 1] == 0)
        if half.any():
            hemizygous = half & np.outer([m.locus.x_linked for m in markers], self.roster.sex[people] == MALE)
            calls[hemizygous] = calls[hemizygous].max(axis=1, keepdims=True)
            half &= ~hemizygous
            calls[half] = 0
            self.half_missing |= {m.name: int(n) for m, n in zip(markers, half.sum(axis=1), strict=True) if n}
        return calls
