"""Whether a VCF is of the scan's genome build and people, judged by its header and by the markers that both have."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.genotypes.vcf.file import VcfFile
from scanner.formats.genotypes.vcf.variants import HAPLOID, Variant
from scanner.formats.maps.builds import agreed_lengths
from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.text.values import Place
from scanner.report.follow_up.intervals import Interval
from scanner.report.follow_up.source import Source
from scanner.study.findings import Finding
from scanner.wording import counted, listing, person_label, shortened

_SLACK_BP = 50  # by which two files may place one indel differently
_ENOUGH = 3  # markers, or calls of one person
_MOST_DIFFERING = 0.1  # of a person's calls
_LIFT = "Lift the VCF over, or scan again with base pairs of its build."


def _differs(ours: NDArray[np.int16], theirs: NDArray[np.int16]) -> NDArray[np.bool_]:
    """[person], from two sets of calls[person, 2] whose alleles may be named, ordered or stranded differently."""
    if ours.max(initial=0) > 2 or theirs.max(initial=0) > 1:
        return (ours[:, 0] == ours[:, 1]) != (theirs[:, 0] == theirs[:, 1])
    copies, others = ours.sum(axis=1) - 2, theirs.sum(axis=1)
    return min(copies != others, copies != 2 - others, key=np.count_nonzero)


class Concordance:
    """Show it each record in the intervals, and `compare` those that it asks for."""

    def __init__(
        self, source: Source, intervals: list[Interval], files: Sequence[VcfFile], sample: NDArray[np.int64]
    ) -> None:
        """sample[person] is their place among the calls, or −1. An error if the headers name different builds."""
        self._source, self._files, self._rows = source, files, np.flatnonzero(sample >= 0)
        self._samples, self._calls = sample[self._rows], np.zeros((2, len(self._rows)), np.int64)  # all, and differing
        self._marker: dict[tuple[str, int], int] = {}  # in the intervals, by chromosome and base pair
        self._bp: dict[tuple[str, str], float] = {}  # by chromosome and name
        for name, first, last, _ in intervals:
            bp = source.chromosomes[name].marker_bp
            self._marker |= {(name, int(bp[i])): int(i) for i in np.flatnonzero((bp >= first) & (bp <= last))}
            self._bp |= {(name, each): at for each, at in zip(source.chromosomes[name].markers, bp, strict=True)}
        self._met: set[tuple[str, int]] = set()
        self._moved: dict[str, str] = {}  # by ID, which several records may have: in words, or "" if one is in place
        self._names = list(dict.fromkeys(each.chromosome for each in intervals))
        scanned = {}
        for path in source.results.spec.inputs.vcf:
            with suppress(InputError, OSError):  # the store does not need its files
                scanned[path] = VcfFile(path).lengths
        self._is_scanned = all(file.path.resolve() in scanned for file in files)
        agreed_lengths(scanned | {file.path: file.lengths for file in files})
        self._lengths = agreed_lengths(scanned)

    def wants(self, chromosome: str, cells: list[str]) -> bool:
        """Whether a record, given as its columns, is at one of the scan's markers."""
        if (at := self._bp.get((chromosome, cells[2]))) is not None and self._moved.get(cells[2]) != "":
            words = f"{shortened(cells[2])} is at {int(cells[1]):,} here, but at {at:,.0f} in the scan"
            self._moved[cells[2]] = words if abs(at - int(cells[1])) > _SLACK_BP else ""
        return (chromosome, int(cells[1])) in self._marker

    def compare(self, chromosome: str, variant: Variant) -> None:
        """Of several records at one place, the first SNP stands for the marker."""
        place = chromosome, variant.bp
        if place not in self._marker or place in self._met or variant.fault or len(variant.alleles) < 2:
            return
        own, marker = self._source.chromosomes[chromosome], self._marker[place]
        if len(variant.alleles[0]) != len(variant.alleles[1]) and not {*variant.alleles} & {*own.alleles[marker]}:
            return
        self._met.add(place)
        ours, theirs = np.asarray(own.genotypes[marker : marker + 1])[0, self._rows], variant.calls[self._samples]
        theirs = np.where(theirs == HAPLOID, theirs[:, :1], theirs)
        both = (ours[:, 0] > 0) & (theirs >= 0).all(axis=1)
        self._calls[0, both] += 1
        self._calls[1, both] += _differs(ours[both], theirs[both])

    def _length_findings(self) -> list[Finding]:
        for file, name in ((file, name) for file in self._files for name in self._names):
            own = self._source.chromosomes[name]
            contig, last = plain_name(own.contig or name), np.nanmax(own.marker_bp)
            if length := file.lengths.get(contig):
                said = (
                    f"{file.path.name} may be of another genome build: its chromosome {name} has {length:,} base pairs"
                )
                if (scanned := self._lengths.get(contig, length)) != length:
                    return [Finding("builds-differ", f"{said}, and the scan's had {scanned:,.0f}.", "warning")]
                if last > length:
                    return [Finding("builds-differ", f"{said}, but a marker is at {last:,.0f}.", "warning")]
        return []

    def findings(self) -> list[Finding]:
        """An error if the markers that the VCF names are mostly elsewhere in it."""
        if len(moved := list(filter(None, self._moved.values()))) > max(len(self._met), 1):
            cause = f"It is of another genome build than the scan: {counted(len(moved), 'marker')} moved."
            raise Place(self._files[0].path).error(f"{cause} {moved[0]}.", _LIFT)
        found, (calls, differing), study = self._length_findings(), self._calls, self._source.study
        cases = []
        for i in np.flatnonzero((differing >= _ENOUGH) & (differing > _MOST_DIFFERING * calls)):
            number = int(study.first_row.searchsorted(self._rows[i], "right")) - 1
            person = study.families[number].people[self._rows[i] - study.first_row[number]]
            cases.append(f"{person_label(study.families[number].name, person)} ({differing[i]} of {calls[i]})")
        text = "Samples may be swapped, which loses candidates. The VCF's calls differ from the scan's in {}"
        found += listing("samples-differ", cases, "person", text, warn=True)
        if len(self._met) < _ENOUGH and not self._is_scanned:
            message = (
                f"The VCF has {len(self._met)} of the scan's {counted(len(self._marker), 'marker')} in the intervals, "
                "too few to confirm that it is of the same genome build and people. If it is not, the list is wrong."
            )
            found.append(Finding("vcf-unconfirmed", message, "warning"))
        elif not cases:
            message = f"At {counted(len(self._met), 'marker')}, {differing.sum():,} of the VCF's {calls.sum():,} calls"
            found += [Finding("vcf-confirmed", f"{message} differ from the scan's.")] * (not self._is_scanned)
        return found
