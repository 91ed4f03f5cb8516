"""VCF and BCF, with the pedigree in a file of its own."""

import itertools
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.genotypes.fam import read_pedigree
from scanner.formats.genotypes.half_calls import half_missing_finding, settle_half_calls
from scanner.formats.genotypes.vcf.census import Census
from scanner.formats.genotypes.vcf.file import VcfFile, skim
from scanner.formats.genotypes.vcf.merge import Merger
from scanner.formats.genotypes.vcf.variants import ABSENT, NO_ALT, Variant, VariantReader
from scanner.formats.maps.builds import agreed_lengths
from scanner.formats.maps.map_file import Site, read_map_file
from scanner.formats.maps.map_units import ASK_FOR_MAP
from scanner.formats.maps.placement import Placer
from scanner.formats.markers import Block, Marker, Source, block_length, packed_block
from scanner.formats.options import InputOptions
from scanner.formats.people.identifiers import Identifier, join, untyped_finding
from scanner.formats.people.roster import Roster
from scanner.formats.text.values import Place
from scanner.study.findings import Finding


def read_vcf(ped: Path, inputs: InputOptions, findings: list[Finding]) -> Source:
    roster, phenotypes = read_pedigree(ped, inputs, findings)
    files = [VcfFile(path) for path in inputs.vcf]
    named = read_map_file(inputs.map, (), inputs) if inputs.map else None
    placer = Placer(inputs, inputs.vcf[0], plink=True, named=named)
    if not placer.has_map:
        raise Place(inputs.vcf[0]).error("A VCF has base pairs but no cM.", f"{ASK_FOR_MAP}.")
    placer.contig_lengths = agreed_lengths({file.path: file.lengths for file in files})
    reader = _Reader(files, inputs, roster, placer, findings)
    source = Source(roster, phenotypes, reader.blocks(), reader.sampled, (), partial(skim, files), placer.kosambi)
    source.contigs, source.unnamed_x = placer.contigs, reader.census.unnamed_x
    return source


def _match_samples(files: list[VcfFile], roster: Roster, findings: list[Finding]) -> list[list[int | None]]:
    """For each file, the person of each sample, or None. Files are matched together, as one may be all strangers."""
    first = {name: Place(file.path) for file in reversed(files) for name in file.samples}
    names = list(dict.fromkeys(name for file in files for name in file.samples))
    try:
        people = join([Identifier(None, name, first[name]) for name in names], roster, "sample", findings)
        person = dict(zip(names, people, strict=True))
        matches = [[person[name] for name in file.samples] for file in files]
    except InputError:  # the files may spell one person's ID in two ways
        by_file = ([Identifier(None, name, Place(file.path)) for name in file.samples] for file in files)
        matches = [join(identifiers, roster, "sample", findings) for identifiers in by_file]
    findings += untyped_finding(list(itertools.chain(*matches)), roster, files[0].path)
    return matches


class _Reader:
    def __init__(
        self, files: list[VcfFile], inputs: InputOptions, roster: Roster, placer: Placer, findings: list[Finding]
    ) -> None:
        self._inputs, self._placer, self._findings = inputs, placer, findings
        self._reader = VariantReader(inputs)
        for file in files:
            self._reader.require_fields(file)
        matches = _match_samples(files, roster, findings)
        self.sampled = roster.among(itertools.chain(*matches))
        column_of = np.cumsum(self.sampled) - 1
        # Each file that has anyone, with its samples in the pedigree's order, and their columns among the sampled.
        self._files: list[tuple[VcfFile, NDArray[np.intp], NDArray[np.intp]]] = []
        for file, own in zip(files, matches, strict=True):
            if pairs := sorted((person, sample) for sample, person in enumerate(own) if person is not None):
                people, samples = np.array(pairs).T
                self._files.append((file, samples, column_of[people]))
        self._sex = roster.sex[self.sampled]
        self.census = Census(roster, self.sampled, ~roster.is_left_out)

    def _variants(self) -> Iterator[Variant]:
        """Those that can be markers, with calls for all who are sampled."""
        files = (self._reader.variants(file, samples) for file, samples, _ in self._files)
        columns, merger = [own for _, _, own in self._files], None
        if any(len(own) < len(self._sex) for own in columns):
            merger = Merger(columns, len(self._sex), self._inputs.absent_calls == "reference")
        for variant in merger.merged(files) if merger else itertools.chain.from_iterable(files):
            variant = variant if variant.name else variant._replace(name=f"{variant.chromosome}:{variant.bp}")
            if variant.fault or len(variant.alleles) < 2:
                self._placer.leave_out(variant.name, variant.fault or NO_ALT)
            else:
                yield variant
        if merger:
            self._findings += merger.findings()

    def blocks(self) -> Iterator[Block]:
        variants, half_missing = self._variants(), Counter[str]()
        while batch := list(itertools.islice(variants, block_length(len(self._sex)))):
            loci = self._placer.place([Site(variant.name, variant.chromosome, bp=variant.bp) for variant in batch])
            if not (placed := [(variant, locus) for variant, locus in zip(batch, loci, strict=True) if locus]):
                continue
            markers = [Marker(each.name, locus, each.alleles, each.frequencies) for each, locus in placed]
            calls = np.stack([variant.calls for variant, _ in placed])
            self.census.add(calls, [marker.locus for marker in markers])
            if self._inputs.absent_calls == "reference":
                calls[np.maximum(calls[..., 0], calls[..., 1]) == ABSENT] = 0
            calls = np.maximum(calls + 1, 0)  # alleles from 1
            half_missing.update(settle_half_calls(calls, [(m.name, m.locus) for m in markers], self._sex))
            yield packed_block(markers, calls, self.sampled)
        self._placer.note_contigs(self._reader.contigs)
        self._findings += self._placer.findings() + half_missing_finding(half_missing) + self._reader.findings()
        self._findings += self.census.sex_findings() + self.census.absent_findings(self._inputs, self._inputs.vcf[0])
