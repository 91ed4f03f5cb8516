"""The settings that decide what a scan computes."""

from dataclasses import dataclass
from typing import Literal

from scanner.errors import InputError
from scanner.options import Options, option
from scanner.ranges import RangeOptions, range_end


@dataclass(frozen=True, kw_only=True)
class PositionOptions(RangeOptions):
    """The settings that choose the chromosomes and positions of a scan."""

    title = "Positions"

    grid: float | None = option(None, "Analyse the multiples of this many cM.", metavar="CM", low=0.001)
    steps: int = option(0, "Add this many even points between neighbouring markers.", metavar="N", low=0, high=1000)
    single_point: bool = option(False, "Analyse each marker on its own.")
    chromosome: tuple[str, ...] = option((), "Analyse only this chromosome; may repeat.", metavar="NAME")
    start: float | str | None = range_end("Analyse from here, with one --chromosome.")
    stop: float | str | None = range_end("Analyse up to here.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.grid is not None) + (self.steps > 0) + self.single_point > 1:
            raise InputError("--grid, --steps and --single-point exclude each other.", mend="Give one of them.")


@dataclass(frozen=True, kw_only=True)
class TwoPointOptions(RangeOptions):
    """The settings that choose the markers and traits of a two-point analysis."""

    title = "Markers and traits"

    trait: tuple[str, ...] = option((), "Only the models of this trait; may repeat.", metavar="NAME")
    chromosome: tuple[str, ...] = option((), "Only the markers of this chromosome; may repeat.", metavar="NAME")
    start: float | str | None = range_end("From here, with one --chromosome.")
    stop: float | str | None = range_end("Up to here.")


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions(Options):
    """The settings that choose a scan's traits, tests and null models."""

    title = "Traits and tests"

    trait: tuple[str, ...] = option((), "A trait to scan; may repeat. Default: all.", metavar="NAME")
    test: tuple[str, ...] = option(
        (),
        "A linkage test; may repeat. Quantitative: hm-r (default), hm, regress, score, score-r, score-s, lrt, lrt-d, "
        "wald, wald-r, he, he-cp, he-com, df. Binary: kc-all (default), kc-pairs, kc-all-exp, kc-pairs-exp, "
        "npl-all, npl-pairs, parametric, hlod.",
        metavar="NAME",
    )
    covariate: tuple[str, ...] = option(
        (),
        "A covariate of quantitative traits: a column, sex, a marker, or a formula such as age*sex; may repeat.",
        metavar="NAME",
    )
    mean: float | None = option(None, "Fix the trait's population mean.")
    variance: float | None = option(None, "Fix the trait's population variance.", low=1e-300)
    heritability: float | None = option(None, "Fix the trait's additive heritability.", low=0, high=1)
    polygenic_dominance: bool = option(False, "Add polygenic dominance to the null model.")
    shared_environment: bool = option(False, "Add an environment shared by each family to the null model.")
    transform: Literal["none", "inverse-normal"] = option("none", "Transform quantitative traits first.")
    proband_threshold: float | None = option(
        None, "For df: probands lie beyond this many SDs; its sign picks the tail.", metavar="SD"
    )
    proband: str | None = option(
        None, "For lrt, lrt-d, wald and wald-r: condition on the probands that this column marks.", metavar="NAME"
    )
    null: Literal["gene-drop", "fixed-founders"] = option(
        "gene-drop", "Replicates redraw all genotypes, or keep the founders'."
    )
