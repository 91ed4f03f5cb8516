"""A population's allele frequencies, matched to the study's markers by name or position, and then by allele."""

import itertools
import json
import math
from array import array
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.formats.frequencies.reference_files import open_reference
from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.markers import Marker, Whereabouts
from scanner.formats.options import InputOptions
from scanner.formats.text.values import Place, whole_number
from scanner.progress import Progress
from scanner.study.findings import Finding
from scanner.wording import MAX_DETAILS, capped, counted, listing, some

_UNNAMED = ("0", ".")  # PLINK's marks for an allele that nobody was seen to carry
_OTHER_STRAND = str.maketrans("ACGT", "TGCA")
_ROWS_AT_ONCE = 200  # few enough to be gone before the garbage collector looks twice


class _Variant(NamedTuple):
    bp: int  # 0 if unknown
    reference: str
    shares: dict[str, float]  # of all its alleles


class Reference:
    """Streams the file once, and keeps only the rows that may be one of the `wanted` markers, compactly."""

    def __init__(self, path: Path, wanted: Iterable[Whereabouts], inputs: InputOptions) -> None:
        self._path, self._x = path, str(inputs.autosomes + 1)
        self._markers = self._matched = self._differing = self._flipped = 0
        self._cases: list[str] = []
        self._doubtful: list[str] = []
        # A VCF's first allele is the genome's. A pvar's may be PLINK's guess, and other files do not say.
        self._is_vcf = bool(inputs.vcf)
        self._has_ref = self._is_vcf or inputs.is_plink2()
        self.examples: list[str] = []  # of the file's variants
        self._text, self._ends = bytearray(), array("q", [0])  # each kept row as JSON
        keys, rows = array("q"), array("q")
        known = np.unique(
            np.fromiter(itertools.chain([0], (k for each in wanted for k in self._keys(*each))), np.int64)
        )
        file = open_reference(path, inputs.freq_info, inputs.keep_filter)
        progress = Progress(f"Reading {path.name}", unit="variants")
        while batch := list(itertools.islice(file.rows, _ROWS_AT_ONCE)):
            sites = [
                (
                    "." if file.name is None else cells[file.name],
                    "" if file.chromosome is None else cells[file.chromosome],
                    0 if file.position is None else _position(cells[file.position], path, line),
                )
                for line, cells in batch
            ]
            self.examples = self.examples or [f"{name} at {c}:{bp}" if bp else name for name, c, bp in sites[:3]]
            own = np.array([self._keys(*site) for site in sites], np.int64)
            is_wanted = (own != 0) & (known[np.searchsorted(known[:-1], own)] == own)
            for i in np.flatnonzero(is_wanted.any(axis=1)).tolist():
                if (found := file.frequencies(batch[i][1], Place(path, batch[i][0]))) is not None:
                    for key in own[i, is_wanted[i]].tolist():
                        keys.append(key)
                        rows.append(len(self._ends) - 1)
                    self._text += json.dumps([sites[i][2], *found], separators=(",", ":")).encode()
                    self._ends.append(len(self._text))
            progress.advance(len(batch))
        order = np.argsort(keys, kind="stable")
        self._key: NDArray[np.int64] = np.array(keys, np.int64)[order]
        self._row: NDArray[np.int64] = np.array(rows, np.int64)[order]

    def _keys(self, name: str, chromosome: str, bp: float) -> tuple[int, int]:
        """Hashes of the name and of the position, each 0 if unknown."""
        place = hash((self._x if (plain := plain_name(chromosome)) == "X" else plain, bp)) if bp > 0 else 0
        return 0 if name == "." else hash(name), place

    def _variants(self, span: list[int], allele: str) -> list[_Variant]:
        """The variants in some kept rows, first the one whose reference is `allele`.

        Rows with one position and reference allele are one variant, as a site with several alleles is often split.
        """
        others: dict[tuple[int, str], dict[str, float]] = {}
        for row in self._row[slice(*span)].tolist():
            bp, reference, shares = json.loads(self._text[self._ends[row] : self._ends[row + 1]])
            others.setdefault((bp, reference), {}).update(shares)
        ordered = sorted(others.items(), key=lambda item: item[0][1] != allele)
        return [_Variant(bp, ref, {ref: max(1 - math.fsum(own.values()), 0), **own}) for (bp, ref), own in ordered]

    def _choose(self, marker: Marker, variants: list[_Variant], by_name: bool) -> dict[str, float]:
        """The frequencies of the first that fits. An insertion has the alleles of a deletion, the other way round."""
        fits = [(variant, own) for variant in variants if (own := _fitted(marker.alleles, variant.shares))]
        for variant, shares in fits:
            if len(set(map(len, shares))) == 1 or (self._has_ref and variant.reference == marker.alleles[0]):
                return shares
            is_other = variant.bp == marker.locus.bp and (self._is_vcf or (self._has_ref and not by_name))
            if is_other or any(own.keys() == shares.keys() and v.reference != variant.reference for v, own in fits):
                continue
            if not by_name:
                self._doubtful.append(marker.name)
            return shares
        return {}

    def frequencies(self, markers: Sequence[Marker]) -> list[dict[str, float]]:
        """Each marker's frequencies by allele, or none if the file lacks it or gives it other alleles."""
        keys = np.array([self._keys(m.name, m.locus.chromosome, m.locus.bp) for m in markers], np.int64)
        spans = np.stack([np.searchsorted(self._key, keys, side) for side in ("left", "right")], axis=-1).tolist()
        result = []
        for marker, own in zip(markers, spans, strict=True):
            named, placed = (self._variants(span, marker.alleles[0]) if marker.alleles else [] for span in own)
            found = self._choose(marker, named, marker.is_named) or self._choose(marker, placed, False)
            if (named or placed) and not found:
                self._note_difference(marker, [variant.shares for variant in named + placed])
            self._markers, self._matched = self._markers + 1, self._matched + bool(found)
            result.append(found)
        return result

    def _note_difference(self, marker: Marker, variants: list[dict[str, float]]) -> None:
        flipped = tuple(allele.translate(_OTHER_STRAND) for allele in marker.alleles)
        self._differing += 1
        self._flipped += any(_fitted(flipped, v) and not _fitted(marker.alleles, v) for v in variants)
        if len(self._cases) < MAX_DETAILS:
            self._cases.append(f"{marker.name} ({'/'.join(marker.alleles)} against {'/'.join(variants[0])})")

    def findings(self) -> list[Finding]:
        message = f"{self._path.name} gives frequencies for {self._matched:,} of {counted(self._markers, 'marker')}."
        if is_poor := self._matched < self._markers / 2:
            message += " If the two are on different genome builds, these are chance matches and must not be used."
        found = [Finding("reference-frequencies", message, "warning" if is_poor else "note", self._matched)]
        if self._differing:
            message = (
                f"{self._path.name} has other alleles at {counted(self._differing, 'marker')}, and is not used there: "
                f"{some(self._cases, 3)}."
            )
            if self._flipped:
                message += (
                    f" At {self._flipped:,} they are those of the other strand. That cannot be seen at A/T and C/G "
                    "SNPs, whose frequencies would be the wrong way round: put both files on one strand."
                )
            details = capped(self._cases, self._differing)
            found.append(Finding("reference-alleles-differ", message, "warning", self._differing, details))
        text = (
            f"Matched {{}} to {self._path.name} by position alone. The genotypes do not say which allele is REF, so an "
            "insertion may have a deletion's frequencies; name them alike in both files"
        )
        return found + listing("reference-indels-doubtful", self._doubtful, "indel", text, warn=True)


def _position(word: str, path: Path, line: int) -> int:
    return int(word) if word.isdecimal() and len(word) < 18 else whole_number(word, "The position", Place(path, line))


def _fitted(alleles: tuple[str, ...], variant: dict[str, float]) -> dict[str, float]:
    """The frequencies of a marker's alleles, in whichever order the file has them. Empty if it has other alleles."""
    named = [allele for allele in alleles if allele not in _UNNAMED]
    known = {allele: variant[allele] for allele in named if allele in variant}
    if len(named) == 1 and known:  # the sample shows one allele, and the other stands for all the rest
        rest = [allele for allele in (*alleles, *sorted(variant, key=lambda a: -variant[a])) if allele not in known]
        return known | dict.fromkeys(rest[:1], 1 - known[named[0]])
    if len(known) == 1 and not variant.keys().isdisjoint(_UNNAMED):  # the reference shows one allele
        return known if sum(known.values()) else {}
    total = sum(known.values())
    return {allele: p / total for allele, p in known.items()} if len(known) >= 2 and total else {}
