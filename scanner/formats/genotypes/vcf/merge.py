"""Files with different samples, merged by site. Their records may come in any order."""

import itertools
import pickle
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from scanner.errors import ScannerError
from scanner.formats.genotypes.vcf.split_sites import pooled, rejoined
from scanner.formats.genotypes.vcf.variants import ABSENT, BLANKED, HAPLOID, NO_ALT, Variant
from scanner.formats.markers import MAX_ALLELES
from scanner.study.findings import Finding
from scanner.wording import MAX_DETAILS, capped, counted, some

_Site = dict[int, Variant]  # the records of one variant, by the number of their file


class Merger:
    """`columns[file]` says where each of a file's samples goes among all `people`."""

    def __init__(self, columns: Sequence[NDArray[np.intp]], people: int, absent_is_reference: bool) -> None:
        self._columns, self._people, self._absent_is_reference = columns, people, absent_is_reference
        self._covered: dict[str, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(people, bool))  # by chromosome
        self._sites = self._partial = self._conflicts = 0
        self._conflict_sites: list[str] = []

    def merged(self, files: Iterable[Iterable[Variant]]) -> Iterator[Variant]:
        for chromosome, records in itertools.groupby(self._sorted(files), lambda each: each[1].chromosome):
            blocks: _Site = {}  # each gVCF's latest block of reference calls
            for bp, here in itertools.groupby(records, lambda each: each[1].bp):
                own = list(here)
                blocks = {file: block for file, block in blocks.items() if block.end >= bp}
                blocks |= {file: variant for file, variant in own if variant.end}
                whole, others, conflicts = rejoined(own, self._absent_is_reference)
                self._note_conflicts(conflicts, f"{chromosome}:{bp}")
                for site in _sites(others, whole):
                    yield self._joined(site, blocks, self._covered[chromosome])

    def _sorted(self, files: Iterable[Iterable[Variant]]) -> Iterator[tuple[int, Variant]]:
        """SQLite sorts them, in a nameless temporary file, so that memory does not grow with the files."""

        def rows(file: int, variants: Iterable[Variant]) -> Iterator[tuple[str, int, int, bytes]]:
            for chromosome, own in itertools.groupby(variants, lambda variant: variant.chromosome):
                self._covered[chromosome][self._columns[file]] = True
                for variant in own:
                    plain = variant._asdict() | {"calls": zlib.compress(variant.calls.tobytes(), 1)}
                    yield chromosome, variant.bp, file, pickle.dumps(tuple(plain.values()))

        try:
            with closing(sqlite3.connect("", check_same_thread=False)) as database:
                database.execute("CREATE TABLE records (chromosome, bp, file, record)")
                for file, variants in enumerate(files):
                    database.executemany("INSERT INTO records VALUES (?, ?, ?, ?)", rows(file, variants))
                for file, record in database.execute("SELECT file, record FROM records ORDER BY chromosome, bp, rowid"):
                    *start, calls, fault, end = pickle.loads(record)
                    calls = np.frombuffer(zlib.decompress(calls), np.int16).reshape(-1, 2)
                    yield file, Variant._make([*start, calls, fault, end])
        except sqlite3.OperationalError as error:
            raise ScannerError(f"The VCFs cannot be merged: {error}. Set TMPDIR to a disk with more room.") from None

    def _joined(self, site: _Site, blocks: _Site, covered: NDArray[np.bool_]) -> Variant:
        sound = [variant for variant in site.values() if not variant.fault]
        if not sound:
            return next(iter(site.values()))
        alleles = tuple(dict.fromkeys(allele for variant in sound for allele in variant.alleles))
        if not 2 <= len(alleles) <= MAX_ALLELES:
            return sound[0]._replace(fault=NO_ALT)
        calls = np.full((self._people, 2), ABSENT, np.int16)
        calls[~covered] = BLANKED  # their files lack the whole chromosome, which says nothing of their alleles
        listed, differ = ~covered, np.zeros(self._people, bool)
        for file, variant in (blocks | site).items():
            columns, own = self._columns[file], variant.calls
            if file in site and not variant.fault and variant.alleles != alleles[: len(variant.alleles)]:
                own = np.array([*map(alleles.index, variant.alleles), BLANKED, HAPLOID, ABSENT], np.int16)[own]
            if listed[columns].any():
                own, conflict = _agreed(calls[columns], own)
                differ[columns] |= conflict
            calls[columns], listed[columns] = own, True
        self._sites, self._partial = self._sites + 1, self._partial + (not listed.all())
        name = next((variant.name for variant in sound if variant.name), "")
        calls[differ] = BLANKED
        self._note_conflicts(int(differ.sum()), name or f"{sound[0].chromosome}:{sound[0].bp}")
        given = [variant.frequencies for variant in sound if variant.frequencies]
        frequencies = pooled(given, alleles[0]) if given else sound[0].frequencies
        return sound[0]._replace(name=name, alleles=alleles, frequencies=frequencies, calls=calls, end=0)

    def _note_conflicts(self, calls: int, site: str) -> None:
        self._conflicts += calls
        if calls and len(self._conflict_sites) < MAX_DETAILS:
            self._conflict_sites.append(site)

    def findings(self) -> list[Finding]:
        message = f"Merged {len(self._columns):,} VCFs with different samples at {counted(self._sites, 'site')}."
        is_risky = self._partial > 0.05 * self._sites and not self._absent_is_reference
        if self._partial:
            taken = "homozygous for REF" if self._absent_is_reference else "missing"
            message += f" At {self._partial:,}, some people's files have no record, and their calls are {taken}."
        if is_risky:
            message += (
                " If each file lists only the sites at which its own samples vary, the sites that all have are a "
                "biased choice: call the samples jointly, or give --absent-calls reference."
            )
        found = [Finding("vcfs-merged", message, "warning" if is_risky else "note", self._sites)]
        if self._conflicts:
            message = (
                f"Blanked {counted(self._conflicts, 'call')} on which two records disagree, at "
                f"{some(self._conflict_sites, 3)}. If they are many, one name stands for two people."
            )
            found.append(Finding("vcfs-disagree", message, "warning", self._conflicts, capped(self._conflict_sites)))
        return found


def _is_snp(variant: Variant) -> bool:
    return all(len(allele) == 1 for allele in variant.alleles)


def _sites(records: list[tuple[int, Variant]], settled: list[_Site]) -> list[_Site]:
    """The variants at one base pair, each with at most one record of a file. Some are `settled` already.

    Records with the same alleles go together first, and then those with the same REF. SNPs may have REF and ALT the
    other way round, as PLINK writes them; an indel's would be another variant.
    """
    alike: dict[object, list[_Site]] = defaultdict(list)
    for file, variant in records:
        same = alike[frozenset(variant.alleles) if _is_snp(variant) else variant.alleles]
        if not (vacant := [site for site in same if file not in site]):
            same.append({})
        (vacant or same[-1:])[0][file] = variant
    sites = list(settled)
    for site in sorted(itertools.chain(*alike.values()), key=lambda site: -len(next(iter(site.values())).alleles)):
        reference = next(iter(site.values())).alleles[0]
        for other in sites:
            first = next(iter(other.values()))
            fits = reference in first.alleles if _is_snp(first) else reference == first.alleles[0]
            if fits and other.keys().isdisjoint(site):
                other.update(site)
                break
        else:
            sites.append(site)
    return sites


def _agreed(old: NDArray[np.int16], new: NDArray[np.int16]) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
    """From two files' calls [person, 2] of the same people: whichever is known, and [person] whether they differ."""
    one, other = (np.sort(np.where(calls == HAPLOID, calls[:, :1], calls), axis=1) for calls in (old, new))
    has_old, has_new = one[:, 0] >= 0, other[:, 0] >= 0
    keep_old = has_old | (~has_new & (new.max(axis=1) < 0) & (old != ABSENT).any(axis=1))
    return np.where(keep_old[:, None], old, new), has_old & has_new & (one != other).any(axis=1)
