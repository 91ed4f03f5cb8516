"""The settings that decide how a study is cleaned."""

from dataclasses import dataclass
from typing import Literal

from scanner.options import Options, option


@dataclass(frozen=True, kw_only=True)
class CleaningOptions(Options):
    title = "Cleaning"

    max_bits: int = option(24, "The largest family to analyse whole.", metavar="BITS", low=2, high=30)
    large_families: Literal["refuse", "split"] = option("refuse", "What to do with a family past --max-bits.")
    split_bits: int = option(20, "The largest piece to split it into.", metavar="BITS", low=2, high=30)
    unlikely_genotypes: Literal["ignore", "report", "blank"] | None = option(
        None, "Seek calls that imply close double recombinants. Default: ignore, but scanner check reports them."
    )
    thin: bool | None = option(None, "Thin dense markers. Default: only VCF and PLINK input.")
    thin_cm: float = option(0.3, "Thinning: the least distance between markers.", metavar="CM", low=1e-4, high=100)
    thin_r2: float = option(0.05, "Thinning: the most r² between nearby markers.", metavar="R2", low=0, high=1)
    thin_maf: float = option(0.05, "Thinning: the least minor allele frequency.", metavar="MAF", low=0, high=0.5)
    thin_call_rate: float = option(0.9, "Thinning: the least call rate.", metavar="RATE", low=0, high=1)
