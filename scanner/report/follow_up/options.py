"""The settings of `scanner haplotypes` and `scanner variants`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from scanner.errors import InputError
from scanner.options import Options, flag, option


@dataclass(frozen=True, kw_only=True)
class FamilyOptions(Options):
    title = "Haplotypes"

    chromosome: tuple[str, ...] = option((), "Only this chromosome; may repeat.", metavar="NAME")
    family: tuple[str, ...] = option((), "Only this family; may repeat.", metavar="NAME")
    trait: str | None = option(None, "The trait, if there are several.", metavar="NAME")
    test: tuple[str, ...] = option((), "Only the peaks of this test; may repeat.", metavar="NAME")
    error_rate: float | None = option(
        None, "The chance that a marker's call is wrong. Default: the scan's.", metavar="RATE", low=0, high=0.2
    )
    phenocopies: int | None = option(
        None, "How many of a family's affected may lack the haplotype. Default: as a rule, none.", metavar="N", low=0
    )


@dataclass(frozen=True, kw_only=True)
class ListingOptions(Options):
    title = "In place of everyone's segments"

    shared: bool = option(False, "List the segments that a family's affected share.")
    autozygous: bool = option(False, "List the segments in which affected people are autozygous.")
    crossovers: bool = option(False, "List the crossovers that bound each peak's plateau.")
    alleles: bool = option(False, "List everyone's paternal and maternal allele at each marker.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(given := [flag(name) for name, value in vars(self).items() if value]) > 1:
            raise InputError(f"{given[0]} and {given[1]} exclude each other.", mend="Give one of them.")


@dataclass(frozen=True, kw_only=True)
class VariantOptions(Options):
    title = "Variants"

    vcf: tuple[Path, ...] = option(
        (), "The VCF or BCF to search; may repeat, for more chromosomes. Default: the scan's.", metavar="FILE"
    )
    region: tuple[str, ...] = option(
        (), "Search here, and not under the peaks; may repeat.", metavar="CHROMOSOME[:START-STOP]"
    )
    inheritance: Literal["dominant", "recessive"] | None = option(
        None, "On X, the X-linked kind. Default: as the scan's disease model, or else both."
    )
    unaffected_carriers: int | None = option(
        None,
        "How many of a family's unaffected may have the disease genotype. "
        "Default: none under a fully penetrant model, else any number.",
        metavar="N",
        low=0,
    )
    wrong_calls: int = option(0, "How many of a family's calls may contradict the haplotypes.", metavar="N", low=0)
    freq_info: str | None = option(
        None, "The INFO field of population frequencies. Default: the scan's, if any.", metavar="FIELD"
    )
    max_frequency: float | None = option(
        None, "Leave out commoner alleles. Default: 0.01, given a field.", metavar="P", low=0, high=1
    )
    min_gq: int | None = option(
        None, "Take calls of lower genotype quality as missing. Default: the scan's.", metavar="GQ", low=0, high=10**6
    )
    keep_filter: tuple[str, ...] = option(
        (), "Keep variants and calls with this FILTER or FT value, or all; may repeat.", metavar="VALUE"
    )
    info: tuple[str, ...] = option((), "An INFO field to add as a column; may repeat.", metavar="FIELD")
    genes: Path | None = option(
        None, "Genes as GTF, GFF or BED: names them, and finds compound heterozygotes.", metavar="FILE"
    )
