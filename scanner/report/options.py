"""The settings that choose among a scan's results and size a plot."""

from dataclasses import dataclass

from scanner.options import Options, option
from scanner.ranges import RangeOptions, range_end


@dataclass(frozen=True, kw_only=True)
class SelectionOptions(RangeOptions):
    title = "Selection"

    trait: tuple[str, ...] = option((), "Only this trait; may repeat.", metavar="NAME")
    test: tuple[str, ...] = option((), "Only this test; may repeat.", metavar="NAME")
    chromosome: tuple[str, ...] = option((), "Only this chromosome; may repeat.", metavar="NAME")
    start: float | str | None = range_end("From here, on one chromosome.")
    stop: float | str | None = range_end("Up to here.")


@dataclass(frozen=True, kw_only=True)
class FigureOptions(Options):
    title = "Figure"

    information: bool = option(False, "Add a panel of information content.")
    width: float = option(180.0, "Width in mm.", metavar="MM", low=60, high=600)
    height: float | None = option(
        None, "Height in mm. Default: 70, and more as needed.", metavar="MM", low=40, high=600
    )
    dpi: int = option(300, "Resolution of a PNG.", metavar="N", low=50, high=1200)


@dataclass(frozen=True, kw_only=True)
class PedigreeOptions(Options):
    title = "Pedigree"

    family: str | None = option(
        None, "Draw this family, with its haplotypes around the highest peak or in the selection.", metavar="NAME"
    )
    haplotypes: bool = option(True, "Paint the haplotypes under the family's symbols.")
