"""The settings that decide how a study is cleaned."""

from dataclasses import dataclass

from scanner.options import Options, option


@dataclass(frozen=True, kw_only=True)
class CleaningOptions(Options):
    title = "Cleaning"

    max_bits: int = option(24, "The largest family to analyse whole.", metavar="BITS", low=2, high=30)
