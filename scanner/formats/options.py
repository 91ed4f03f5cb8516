"""The settings that name a study's files and say how to read them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from scanner.options import Options, option

FREQUENCY_WORDS = ("all", "founders", "equal")


@dataclass(frozen=True, kw_only=True)
class InputOptions(Options):
    title = "Input files"

    ped: Path | None = option(None, "Pedigree file: MERLIN, LINKAGE or PLINK.", short="-p", metavar="FILE")
    dat: Path | None = option(None, "Data file that describes --ped: MERLIN or LINKAGE.", short="-d", metavar="FILE")
    map: Path | None = option(None, "Marker map.", short="-m", metavar="FILE")
    freq: Path | None = option(
        None,
        "Allele frequencies: a file, all (count in everyone), founders or equal. "
        "Default: all, or those of a LINKAGE data file.",
        short="-f",
        metavar="FILE",
        words=FREQUENCY_WORDS,
    )
    model: Path | None = option(None, "MERLIN model file, for parametric linkage.", metavar="FILE")
    x_linked: bool = option(False, "The only chromosome, or else number 23, is X.")
    map_function: Literal["haldane", "kosambi"] | None = option(
        None, "The map's kind of cM. Default: as its header says, or haldane."
    )
