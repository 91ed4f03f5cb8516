"""VCF and BCF, with the pedigree in a file of its own."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.genotypes.fam import read_pedigree
from scanner.formats.genotypes.half_calls import half_missing_finding, settle_half_calls
from scanner.formats.genotypes.vcf_file import declared_fields, open_vcf, record_places, skim
from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.maps.map_file import Site, read_map_file
from scanner.formats.maps.map_units import ASK_FOR_MAP
from scanner.formats.maps.placement import Placer
from scanner.formats.markers import MAX_ALLELES, Block, Marker, Source, block_length, packed_block
from scanner.formats.options import InputOptions
from scanner.formats.people.identifiers import Identifier, join, untyped_finding
from scanner.formats.people.roster import Roster
from scanner.formats.text.values import Place, as_number
from scanner.study.findings import Finding
from scanner.wording import counted, some

_ABSENT = -2  # htslib's second allele of a haploid call; -1 is a missing allele


def read_vcf(ped: Path, inputs: InputOptions, findings: list[Finding]) -> Source:
    roster, phenotypes = read_pedigree(ped, inputs, findings)
    placer = Placer(
        inputs, inputs.vcf[0], plink=True, named=read_map_file(inputs.map, (), inputs) if inputs.map else None
    )
    if not placer.has_map:
        raise Place(inputs.vcf[0]).error("A VCF has base pairs but no cM.", f"{ASK_FOR_MAP}.")
    reader = _Reader(inputs, roster, placer, findings)
    return Source(roster, phenotypes, reader.blocks(), reader.sampled, (), partial(skim, inputs.vcf), placer.kosambi)


class _Reader:
    def __init__(self, inputs: InputOptions, roster: Roster, placer: Placer, findings: list[Finding]) -> None:
        self.inputs, self.roster, self.placer, self.findings = inputs, roster, placer, findings
        self.least = {"GQ": inputs.min_gq, "DP": inputs.min_depth}
        self.blanked: Counter[str] = Counter()
        self.half_missing: Counter[str] = Counter()
        self.calls = 0
        self.field = None if inputs.freq else inputs.freq_info  # with --freq, it is a field of that file
        self._joined: dict[tuple[str, ...], list[int | None]] = {}
        self.matches = {path: self._match_samples(path) for path in inputs.vcf}
        self.sampled = roster.among(itertools.chain(*self._joined.values()))

    def _match_samples(self, path: Path) -> list[int | None]:
        """The person of each of a file's samples, or None."""
        with closing(open_vcf(path)) as vcf:
            self._check_fields(vcf, path)
            samples = tuple(vcf.samples)
        if samples not in self._joined:
            notes: list[Finding] = []
            identifiers = [Identifier(None, name, Place(path)) for name in samples]
            self._joined[samples] = join(identifiers, self.roster, "sample", notes)
            notes += untyped_finding(self._joined[samples], self.roster, path)
            told = {(old.kind, old.details) for old in self.findings}  # of another chromosome's file
            self.findings += [note for note in notes if (note.kind, note.details) not in told]
        return self._joined[samples]

    def blocks(self) -> Iterator[Block]:
        for path in self.inputs.vcf:
            with closing(open_vcf(path)) as vcf:
                yield from self._file_blocks(vcf, path)
        self.findings += self.placer.findings() + half_missing_finding(self.half_missing)
        for field, count in (+self.blanked).items():
            message = f"Blanked {count:,} of {counted(self.calls, 'call')} with {field} below {self.least[field]}."
            if self.blanked.total() == self.calls:
                raise Place(self.inputs.vcf[0]).error(f"{message} None is left.", "Lower --min-gq or --min-depth.")
            self.findings.append(Finding("low-quality-calls", message, "note", count))

    def _check_fields(self, vcf: Any, path: Path) -> None:
        field = self.field
        if field and field not in (fields := declared_fields(vcf, "INFO")):
            raise Place(path).error(f"There is no INFO field {field}.", f"The fields are {some(fields, 60)}.")
        if self.inputs.min_depth and "DP" not in declared_fields(vcf, "FORMAT"):
            raise Place(path).error("The calls have no field DP.", "Leave out --min-depth.")

    def _file_blocks(self, vcf: Any, path: Path) -> Iterator[Block]:
        matches = self.matches[path]
        samples = np.array([sample for sample, person in enumerate(matches) if person is not None])
        columns = np.cumsum(self.sampled)[[person for person in matches if person is not None]] - 1
        sex = self.roster.sex[self.sampled]
        variants = self._variants(vcf, path, samples)
        while batch := list(itertools.islice(variants, block_length(len(sex)))):
            loci = self.placer.place([site for site, *_ in batch])
            placed = [(variant, locus) for variant, locus in zip(batch, loci, strict=True) if locus]
            if not placed:
                continue
            markers = [Marker(site.name, locus, alleles, given) for (site, alleles, given, _), locus in placed]
            calls = np.zeros((len(placed), len(sex), 2), np.int16)
            calls[:, columns] = np.maximum(np.stack([variant[3] for variant, _ in placed]) + 1, 0)  # alleles from 1
            self.half_missing.update(settle_half_calls(calls, [(m.name, m.locus) for m in markers], sex))
            yield packed_block(markers, calls, self.sampled)

    def _variants(
        self, vcf: Any, path: Path, samples: NDArray[np.intp]
    ) -> Iterator[tuple[Site, tuple[str, ...], dict[str, float] | None, NDArray[np.int16]]]:
        """Each variant that passes: its site, alleles, frequencies and htslib's calls [sample, 2]."""
        last = "the header"
        for place in record_places(vcf, path):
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
        called = (calls[:, 0] >= 0) | (calls[:, 1] >= 0)
        self.calls += int(np.count_nonzero(called))
        for field, least in self.least.items():
            if least and field in variant.FORMAT:
                values = variant.format(field)
                if values.dtype.kind in "SU":  # the header does not declare the field
                    values = np.array([[as_number(str(word)) if word != "." else -1] for word in values], float)
                poor = (values[samples, 0] >= 0) & (values[samples, 0] < least) & called
                calls[poor], called[poor] = -1, False
                self.blanked[field] += int(np.count_nonzero(poor))
        return calls

    def _frequencies(self, variant: Any, alleles: tuple[str, ...]) -> dict[str, float] | None:
        """None if none are asked for, and empty if the record has none."""
        if not self.field:
            return None
        value = variant.INFO.get(self.field)
        words = value if isinstance(value, tuple) else str(value).split(",")
        # htslib holds floats in single precision, which is good for seven digits.
        numbers = [float(f"{p:.7g}") for word in words if (p := as_number(str(word))) is not None]
        if any(not 0 <= p <= 1 for p in numbers):
            cause = f"{self.field} is {value} at {variant.CHROM}:{variant.POS}."
            raise InputError(cause, mend="Give --freq-info a field of frequencies, such as AF.")
        if len(numbers) != len(words) or len(numbers) not in (len(alleles) - 1, len(alleles)):
            return {}
        reference = [max(1 - math.fsum(numbers), 0)] if len(numbers) < len(alleles) else []
        return dict(zip(alleles, reference + numbers, strict=True))
