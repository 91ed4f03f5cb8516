"""The settings that decide how a study is cleaned."""

from dataclasses import dataclass
from typing import Literal

from scanner.errors import InputError
from scanner.options import Options, option


@dataclass(frozen=True, kw_only=True)
class CleaningOptions(Options):
    title = "Cleaning"

    max_bits: int = option(24, "The largest family to analyse exactly.", metavar="BITS", low=2, high=30)
    large_families: Literal["refuse", "split", "skip", "whole"] = option(
        "refuse", "What to do with a family past --max-bits."
    )
    split_bits: int = option(20, "The largest piece to split it into.", metavar="BITS", low=2, high=30)
    unlikely_genotypes: Literal["ignore", "report", "blank"] | None = option(
        None, "Seek calls that imply close double recombinants. Default: ignore, but scanner check reports them."
    )
    thin: bool | None = option(None, "Thin dense markers. Default: only VCF and PLINK input.")
    thin_cm: float = option(0.3, "Thinning: the least distance between markers.", metavar="CM", low=1e-4, high=100)
    thin_r2: float = option(0.05, "Thinning: the most r² between nearby markers.", metavar="R2", low=0, high=1)
    thin_maf: float = option(0.05, "Thinning: the least minor allele frequency.", metavar="MAF", low=0, high=0.5)
    thin_call_rate: float = option(0.9, "Thinning: the least call rate.", metavar="RATE", low=0, high=1)
    error_rate: float | Literal["auto"] | None = option(
        None,
        "The chance that a call is wrong; auto estimates it. Default: auto for VCF and PLINK input, else 0.",
        metavar="auto|RATE",
        low=0,
        high=0.2,
        word="auto",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.error_rate and self.unlikely_genotypes == "blank":
            raise InputError(
                "--error-rate and --unlikely-genotypes blank exclude each other.",
                mend="Give --error-rate alone: it discounts unlikely calls, in replicates too.",
            )
