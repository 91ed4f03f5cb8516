"""PLINK 2's files: pgen, which pgenlib reads, with pvar and psam."""

import io
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.formats.genotypes.plink import named_site, read_samples, sample_order
from scanner.formats.genotypes.vcf.census import Census
from scanner.formats.genotypes.vcf.variants import ABSENT
from scanner.formats.maps.builds import contig_lengths
from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.maps.map_file import MAX_MARKERS, Site, read_map_file
from scanner.formats.maps.map_units import ASK_FOR_MAP
from scanner.formats.maps.placement import Placer
from scanner.formats.markers import (
    MAX_ALLELES,
    Block,
    Locus,
    Marker,
    Source,
    block_length,
    packed_block,
    whereabouts_of,
)
from scanner.formats.options import InputOptions
from scanner.formats.site_filters import info_frequencies, site_fault
from scanner.formats.text.decoding import MAX_LINE_CHARACTERS, open_bytes, read_lines
from scanner.formats.text.values import Place, as_number, number
from scanner.study.findings import Finding
from scanner.wording import counted, some

_ZSTD = b"\x28\xb5\x2f\xfd"
_WITHOUT_HEADER = {5: ["CHROM", "ID", "POS", "ALT", "REF"], 6: ["CHROM", "ID", "CM", "POS", "ALT", "REF"]}
_WRITE_AGAIN = "Use the pgen, pvar and psam that plink2 --make-pgen wrote together, or convert by plink2 --make-bed."


@dataclass
class _Pvar:
    header: list[str] = field(default_factory=list)  # its ## lines
    columns: list[str] = field(default_factory=list)
    contigs: dict[str, None] = field(default_factory=dict)  # as written
    # The rest are by variant.
    sites: list[Site] = field(default_factory=list)
    alleles: list[tuple[str, ...]] = field(default_factory=list)  # REF first
    frequencies: list[dict[str, float] | None] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # why it is left out, or ""


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with open_bytes(path) as raw:
        is_zstd = raw.read(4) == _ZSTD
    if not is_zstd:
        yield from read_lines(path)
        return
    import pyarrow as pa

    try:
        with path.open("rb") as raw, io.TextIOWrapper(pa.CompressedInputStream(raw, "zstd"), "utf-8") as text:
            lines = enumerate(iter(lambda: text.readline(MAX_LINE_CHARACTERS), ""), start=1)
            yield from ((line, words) for line, words in lines if not words.isspace())
    except (OSError, UnicodeError):
        raise Place(path).error("The Zstandard data are damaged or cut short.", "Copy the file again.") from None


def _read_pvar(path: Path, inputs: InputOptions) -> _Pvar:
    pvar, wanted = _Pvar(), None if inputs.freq else inputs.freq_info
    shared: dict[tuple[str, ...], tuple[str, ...]] = {}
    fields: dict[str, str] = {}
    for line, text in _lines(path):
        place, words = Place(path, line), text.split()
        if text.startswith("#") and not pvar.sites:
            if words[0] != "#CHROM":
                pvar.header.append(text)
            elif lacking := {"POS", "ID", "REF", "ALT"}.difference(words):
                raise place.error(f"The header lacks {some(sorted(lacking))}.", _WRITE_AGAIN)
            else:
                pvar.columns = ["CHROM", *words[1 : words.index("FORMAT") if "FORMAT" in words else None]]
            continue
        pvar.columns = pvar.columns or _WITHOUT_HEADER[5 if len(words) == 5 else 6]
        if len(pvar.sites) >= MAX_MARKERS:
            raise place.error(f"The file has over {MAX_MARKERS:,} variants.", "Keep only common ones.")
        if "INFO" in pvar.columns and text.count("\t") >= len(pvar.columns) - 1:
            words = text.strip().split("\t")  # INFO may hold blanks
        if len(words) < len(pvar.columns):
            cause = f"The row has {counted(len(words), 'column')}, not {len(pvar.columns)}."
            raise place.error(cause, "Check that the file is whole.")
        cells = dict(zip(pvar.columns, words, strict=False))
        cm = number(cells["CM"], "The cM", place) if "CM" in cells else math.nan
        bp = number(cells["POS"], "The base pair", place)
        site = named_site(Site(cells["ID"], plain_name(cells["CHROM"]), cm, bp=bp))
        alleles = (cells["REF"].upper(), *cells["ALT"].upper().split(","))
        if len(alleles) > MAX_ALLELES:
            raise place.error(f"The variant has over {MAX_ALLELES} alleles.", _WRITE_AGAIN)
        if len(set(alleles)) < len(alleles):
            alleles = tuple(str(allele + 1) for allele in range(len(alleles)))
        given = None
        if wanted:
            info = dict(word.partition("=")[::2] for word in cells.get("INFO", "").split(";"))
            given, fields = info_frequencies(info.get(wanted), alleles, wanted, site.name), fields | info
        pvar.contigs[cells["CHROM"]] = None
        pvar.sites.append(site)
        pvar.alleles.append(shared.setdefault(alleles, alleles))
        pvar.frequencies.append(given)
        pvar.faults.append(site_fault(cells.get("FILTER", ""), as_number(cells.get("QUAL", ".")), inputs))
    if wanted and wanted not in fields:
        names = (name for name in fields if name not in ("", "."))
        raise Place(path).error(f"There is no INFO field {wanted}.", f"The fields are {some(names, 60)}.")
    return pvar


def _require_pgen(path: Path) -> None:
    with open_bytes(path) as raw:
        if raw.read(2) != b"\x6c\x1b":
            raise Place(path).error("This is named as a PLINK 2 genotype file, but is none.", _WRITE_AGAIN)


def _open_pgen(path: Path, people: int, alleles: Sequence[tuple[str, ...]]) -> Any:
    try:
        import pgenlib
    except ImportError:
        mend = "Install it, or convert the files by plink2 --make-bed."
        raise Place(path).error("PLINK 2's files need the package pgenlib.", mend) from None
    offsets = np.cumsum([0, *map(len, alleles)], dtype=np.uintp) if max(map(len, alleles)) > 2 else None
    try:
        return pgenlib.PgenReader(os.fsencode(path), people, len(alleles), allele_idx_offsets=offsets)
    except RuntimeError:
        sizes = f"{counted(people, 'person')} and {counted(len(alleles), 'variant')}"
        cause = f"The file is damaged, or is not PLINK 2's for {sizes}."
        raise Place(path).error(cause, _WRITE_AGAIN) from None


def read_plink2(inputs: InputOptions, findings: list[Finding]) -> Source:
    pgen, pvar_path, psam = inputs.plink_files()
    _require_pgen(pgen)
    roster, phenotypes, matches = read_samples(psam, inputs, findings)
    pvar = _read_pvar(pvar_path, inputs)
    named = read_map_file(inputs.map, (), inputs) if inputs.map else None
    placer = Placer(inputs, pvar_path, plink=True, named=named)
    if pvar.sites and "CM" not in pvar.columns and not placer.has_map:
        raise Place(pvar_path).error("This PLINK 2 file has base pairs but no cM.", f"{ASK_FOR_MAP}.")
    placer.contig_lengths = contig_lengths(pvar.header)
    placer.note_contigs(pvar.contigs)
    placer.settle(pvar.sites)
    placed = iter(placer.place([site for site, fault in zip(pvar.sites, pvar.faults, strict=True) if not fault]))
    loci = [None if fault else next(placed) for fault in pvar.faults]
    for site, fault in zip(pvar.sites, pvar.faults, strict=True):
        if fault:
            placer.leave_out(site.name, fault)
    findings += placer.findings()
    sampled, names = roster.among(matches), [site.name for site in pvar.sites]
    _open_pgen(pgen, len(matches), pvar.alleles).close()  # to refuse it before any long work
    census = Census(roster, sampled, ~roster.is_left_out)

    def blocks() -> Iterator[Block]:
        for markers, calls in _pgen_calls(pgen, pvar, loci, len(matches), sample_order(matches, sampled)):
            census.add(calls, [marker.locus for marker in markers])
            yield packed_block(markers, np.maximum(calls + 1, inputs.absent_calls == "reference"), sampled)
        findings.extend(census.absent_findings(inputs, pgen))

    whereabouts = whereabouts_of(names, loci)
    return Source(roster, phenotypes, blocks(), sampled, loci, whereabouts, placer.kosambi, contigs=placer.contigs)


def _pgen_calls(
    path: Path, pvar: _Pvar, loci: list[Locus | None], people: int, samples: NDArray[np.intp]
) -> Iterator[tuple[list[Marker], NDArray[np.int16]]]:
    """Some markers at a time, with calls [marker, sample, 2] whose alleles count from 0."""
    step = block_length(people)
    with _open_pgen(path, people, pvar.alleles) as reader:
        for start in range(0, len(loci), step):
            if not (placed := {i: locus for i, locus in enumerate(loci[start : start + step], start) if locus}):
                continue
            markers = [Marker(pvar.sites[i].name, at, pvar.alleles[i], pvar.frequencies[i]) for i, at in placed.items()]
            alleles = np.empty((len(placed), 2 * people), np.int32)
            try:
                reader.read_alleles_list(np.array(list(placed), np.uint32), alleles)
                if (alleles.max(axis=1) >= [len(marker.alleles) for marker in markers]).any():
                    raise RuntimeError("a call names an allele that the pvar lacks")
            except RuntimeError:
                raise Place(path).error("The file is damaged or cut short.", _WRITE_AGAIN) from None
            calls = np.maximum(alleles, ABSENT).astype(np.int16).view(np.int32).take(samples, axis=1)
            yield markers, calls.view(np.int16).reshape(len(placed), -1, 2)
