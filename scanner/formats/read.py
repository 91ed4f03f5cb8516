"""Files to a Study."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.assembly import KOSAMBI_NOTE, assemble, base_pairs, haldane_positions, in_map_order
from scanner.formats.chosen_families import with_chosen_families
from scanner.formats.foreign import naming_foreign_files
from scanner.formats.frequencies.rule import FrequencyRule
from scanner.formats.genotypes.linkage_data import is_linkage_data
from scanner.formats.genotypes.linkage_ped import read_linkage
from scanner.formats.genotypes.merlin import read_merlin
from scanner.formats.genotypes.plink import read_plink_binary, read_plink_text
from scanner.formats.genotypes.plink2 import read_plink2
from scanner.formats.genotypes.solar import marker_tables, read_solar
from scanner.formats.genotypes.vcf.read import read_vcf
from scanner.formats.markers import Block, Source
from scanner.formats.named_files import check_named_files
from scanner.formats.options import InputOptions
from scanner.formats.people.disease_models import read_models
from scanner.formats.people.phenotype_table import add_table
from scanner.formats.people.roster import Roster
from scanner.formats.shelf import Shelf, Sieve, keep_all
from scanner.formats.x_chromosome import check_autosome, settle_x, unnamed_x_findings, without_unknown_sex
from scanner.progress import Progress
from scanner.study.findings import Finding
from scanner.study.study import Chromosome, Study
from scanner.wording import some

_PLAIN_CALLS = 1 << 22  # a study with up to this many people times markers holds them unpacked


def read_study(inputs: InputOptions) -> Study:
    """The study as its files give it, before any cleaning."""
    findings: list[Finding] = []
    return read_genotypes(open_study(inputs, findings), inputs, keep_all, findings)[0]


@contextmanager
def _without_collection() -> Iterator[None]:
    """A cohort's pedigree is millions of small objects without cycles. Searching them for cycles doubles the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def open_study(inputs: InputOptions, findings: list[Finding]) -> Source:
    """Read the pedigree, the tables and the map, and leave the genotypes ready to stream."""
    check_named_files(inputs)
    with naming_foreign_files(inputs):
        source = _open(inputs, findings)
    for tables, covariates in ((inputs.pheno, False), (inputs.covar, True)):
        for table in tables:
            add_table(table, source.roster, source.phenotypes, inputs, findings, covariates=covariates)
    if inputs.model:
        source.disease_models = read_models(inputs.model, source.phenotypes)
    return with_chosen_families(source, inputs, findings)


def read_genotypes(
    source: Source, inputs: InputOptions, sieve: Sieve, findings: list[Finding]
) -> tuple[Study, list[NDArray[np.bool_]]]:
    """The study with the markers that the `sieve` keeps, and [chromosome][marker] whether frequencies were counted.

    `findings` is the list that `open_study` was given.
    """
    roster, phenotypes = source.roster, source.phenotypes
    rule, shelf = FrequencyRule(inputs, source), Shelf(source.sampled)
    blocks = assemble(in_map_order(sieve(map(rule.attach, _watched(source, findings)), shelf), shelf, findings), shelf)
    del shelf  # and its file
    unnamed_x = source.unnamed_x()
    blocks = [block for block in blocks if block.markers[0].locus.chromosome not in unnamed_x]
    blocks = _with_x_settled(blocks, roster, inputs, findings)
    blocks, families = without_unknown_sex(blocks, roster, phenotypes, findings)
    is_small = len(roster) * sum(len(block.markers) for block in blocks) <= _PLAIN_CALLS
    chromosomes, progress = [], Progress("Counting alleles", len(blocks))
    for block in blocks:
        locus, names = block.markers[0].locus, tuple(marker.name for marker in block.markers)
        average, female, male = haldane_positions(block.markers, source.kosambi)
        calls = block.calls[:] if is_small else block.calls
        own = Chromosome(locus.chromosome, names, average, female, male, *rule.apply(block), calls, locus.x_linked)
        chromosomes.append(replace(own, position_bp=base_pairs(block.markers), contig=source.contigs.get(own.name, "")))
        progress.advance()
    if source.kosambi:
        findings.append(KOSAMBI_NOTE)
    findings += rule.findings()
    traits, affections, covariates = phenotypes.traits, phenotypes.affections, phenotypes.covariates
    study = Study(families, tuple(chromosomes), traits, affections, covariates, source.disease_models, tuple(findings))
    return study, [rule.counted(block) for block in blocks]


def _watched(source: Source, findings: list[Finding]) -> Iterator[Block]:
    progress = Progress("Reading genotypes", sum(map(bool, source.loci)), "markers")
    chromosomes = set[str]()
    for block in source.blocks:
        if block.markers:
            chromosomes.update(marker.locus.chromosome for marker in block.markers)
            yield block
        progress.advance(len(block.markers))
    findings += unnamed_x_findings(source.unnamed_x(), chromosomes)


def _open(inputs: InputOptions, findings: list[Finding]) -> Source:
    if tables := marker_tables(inputs):
        return read_solar(tables, inputs, findings)
    if inputs.bfile or inputs.pfile:
        if inputs.dat and not inputs.ped:
            raise InputError("--dat describes a --ped.", mend="Give both or neither with --bfile or --pfile.")
        return (read_plink2 if inputs.is_plink2() else read_plink_binary)(inputs, findings)
    if inputs.ped and inputs.vcf:
        return read_vcf(inputs.ped, inputs, findings)
    if inputs.ped and inputs.dat:
        reader = read_linkage if is_linkage_data(inputs.dat) else read_merlin
        return reader(inputs.ped, inputs.dat, inputs, findings)
    if inputs.ped and inputs.map:
        return read_plink_text(inputs.ped, inputs.map, inputs, findings)
    raise InputError(
        "The study's files are incomplete.",
        mend="Give --ped, --dat and --map (MERLIN or LINKAGE), --ped and --map (PLINK), --bfile, --pfile, "
        "--vcf and --ped, or --ped, --solar-markers and --solar-map.",
    )


def _with_x_settled(blocks: list[Block], roster: Roster, inputs: InputOptions, findings: list[Finding]) -> list[Block]:
    if inputs.x_linked and not any(block.markers[0].locus.x_linked for block in blocks):
        names = some(block.markers[0].locus.chromosome for block in blocks)
        raise InputError(f"--x-linked does not say which of chromosomes {names} is X.", mend="Give --x-chromosome.")
    settled = []
    for block in blocks:
        if not block.markers[0].locus.x_linked:
            findings += check_autosome(block, roster, inputs)
            settled.append(block)
        elif (x := settle_x(block, roster, findings)).markers:
            settled.append(x)
    if not settled:
        raise InputError("No marker is left: males are heterozygous all along X.", mend="Check the sexes.")
    return settled
