"""The settings that describe a simulated study."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from scanner.errors import InputError
from scanner.linkage.options import AnalysisOptions
from scanner.options import Options, flag, option

SHAPE = re.compile(r"(sib|brothers)(\d+)|cousin|mixed")


@dataclass(frozen=True, kw_only=True)
class FamilyOptions(Options):
    title = "Families"

    pedigree: tuple[Path, ...] = option(
        (),
        "sibN, brothersN, cousin, mixed (each family its own shape) or a pedigree file; may repeat, to take turns. "
        "Default: sib2.",
        metavar="SHAPE|FILE",
        not_a_file=SHAPE.pattern,
    )
    dat: Path | None = option(
        None, "The pedigree file's MERLIN data file, to copy its twins and who is measured and typed.", metavar="FILE"
    )
    families: int | None = option(
        None, "How many families. Default: those of the file, or 100.", metavar="N", low=1, high=1_000_000
    )
    measured: Literal["all", "nonfounders"] | None = option(
        None, "Who has trait values. Default: the sibs of a sibship; everyone in other pedigrees."
    )
    select: Literal["none", "proband", "concordant", "discordant"] = option(
        "none", "Keep only families with a proband, a pair of sibs in one tail, or a pair in opposite tails."
    )
    select_threshold: float | None = option(
        None,
        "The tail lies beyond this many SDs; its sign picks the side. Default: affected, with --prevalence.",
        metavar="SD",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.select == "none" and self.select_threshold is not None:
            raise InputError("--select-threshold is for selected samples.", mend="Give --select too.")
        if self.dat and not self.files():
            raise InputError("--dat describes a pedigree file.", mend="Give that file as --pedigree.")

    def files(self) -> list[Path]:
        return [path for path in self.pedigree if not SHAPE.fullmatch(str(path))]


@dataclass(frozen=True, kw_only=True)
class TraitOptions(Options):
    """Variances are shares of the trait's, which is 1 in the population. The residual has what is left."""

    title = "Trait model"

    qtl: Literal["additive", "dominant", "recessive"] = option("additive", "How the allele that raises the trait acts.")
    qtl_variance: float = option(0.1, "The QTL's share of the trait's variance.", metavar="SHARE", low=0, high=1)
    qtl_frequency: float = option(0.3, "The frequency of that allele.", metavar="P", low=1e-6, high=1 - 1e-6)
    polygenic: float = option(0.3, "The share of ten additive, unlinked polygenes.", metavar="SHARE", low=0, high=1)
    shared: float = option(0.0, "The share of an environment common to a family.", metavar="SHARE", low=0, high=1)
    covariate_variance: tuple[float, ...] = option(
        (), "Add a normal covariate with this share; may repeat.", metavar="SHARE", low=0, high=1
    )
    residual: Literal["normal", "chi2", "t"] = option("normal", "The distribution of the rest; chi2 has 1 df.")
    t_df: float = option(5.0, "The degrees of freedom of t residuals.", metavar="DF", low=2.01)
    prevalence: float | None = option(
        None, "Add a binary trait, disease: this top share of the population.", metavar="P", low=1e-6, high=1 - 1e-6
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.residual_variance < 1e-4:
            shares = [
                name for name in ("qtl_variance", "polygenic", "shared", "covariate_variance") if getattr(self, name)
            ]
            cause = f"The shares of variance ({', '.join(map(flag, shares))}) sum to {1 - self.residual_variance:g}."
            raise InputError(cause, mend="Keep the sum below 1, to leave some for the residual.")

    @property
    def residual_variance(self) -> float:
        return 1 - self.qtl_variance - self.polygenic - self.shared - sum(self.covariate_variance)

    @property
    def covariates(self) -> list[str]:
        return [f"covariate{number + 1}" for number in range(len(self.covariate_variance))]


@dataclass(frozen=True, kw_only=True)
class CallOptions(Options):
    title = "Genotyping"

    alleles: int | None = option(
        None,
        "Alleles at each marker. Default: 8 for simulate; for power, a fully informative marker.",
        metavar="N",
        low=2,
        high=255,
    )
    missing_calls: float = option(0.0, "The share of calls that are missing.", metavar="SHARE", low=0, high=0.99)
    untyped_founders: float = option(0.0, "The share of founders with no calls.", metavar="SHARE", low=0, high=1)
    genotyping_errors: float = option(0.0, "The share of calls redrawn at random.", metavar="SHARE", low=0, high=1)


@dataclass(frozen=True, kw_only=True)
class GenomeOptions(Options):
    title = "Genome"

    map: Path | None = option(None, "Simulate the markers of this map.", short="-m", metavar="FILE")
    freq: Path = option(
        Path("equal"),
        "Allele frequencies: equal, random or a MERLIN file.",
        short="-f",
        metavar="FILE",
        not_a_file="equal|random",
    )
    chromosomes: int | None = option(None, "Without a map: autosomes. Default: 1.", metavar="N", low=0, high=22)
    x_chromosome: bool = option(False, "Without a map: add X.")
    length: float | None = option(
        None, "Without a map: of each chromosome. Default: 100.", metavar="CM", low=0, high=1000
    )
    spacing: float | None = option(None, "Without a map: between markers. Default: 10.", metavar="CM", low=0.001)
    qtl_chromosome: str | None = option(None, "Where the QTL lies. Default: the first.", metavar="NAME")
    qtl_position: float | None = option(None, "Its position. Default: the middle.", metavar="CM")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("chromosomes", "x_chromosome", "length", "spacing"):
            if self.map and getattr(self, name) is not None and getattr(self, name) is not False:
                raise InputError(f"--map and {flag(name)} exclude each other.", mend="Give one of them.")
        if self.chromosomes == 0 and not self.x_chromosome:
            raise InputError("--chromosomes 0 leaves no chromosome.", mend="Give at least 1, or --x-chromosome.")


@dataclass(frozen=True, kw_only=True)
class SimulateOptions(Options):
    title = "Output"

    out: Path | None = option(None, "The folder for the study and its job file.", short="-o", metavar="FOLDER")
    overwrite: bool = option(False, "Replace a study that is already there.")
    traits: int = option(1, "Traits that the QTL affects; selection is on the first.", metavar="N", low=1, high=1000)
    seed: int | None = option(None, "Seed of the study. Default: drawn.", metavar="N", low=0, high=2**63 - 1)


@dataclass(frozen=True, kw_only=True)
class TrialOptions(AnalysisOptions):
    """How each study of a power calculation is analysed."""

    test: tuple[str, ...] = option(
        (),
        "A test of `scanner run`; may repeat. NAME-mc takes its P from null replicates, and NAME-norm "
        "transforms the trait to normal scores. Default: hm-r, and kc-all with --prevalence.",
        metavar="NAME",
    )
    null: Literal["gene-drop", "fixed-founders"] = option(
        "fixed-founders", "The replicates of -mc tests redraw all genotypes, or keep the founders'."
    )
    theta: tuple[float, ...] = option(
        (), "The recombination fraction of marker and QTL; may repeat. 0.5 gives size. Default: 0.", low=0, high=0.5
    )
    alpha: tuple[float, ...] = option(
        (), "The significance level; may repeat. Default: 0.05.", metavar="P", low=1e-100, high=0.499
    )
    mc_replicates: int = option(100, "Null replicates in each study, for -mc tests.", metavar="N", low=1, high=10**7)
    mc_studies: int | None = option(None, "Run -mc tests on only the first N studies.", metavar="N", low=0)

    @property
    def thetas(self) -> list[float]:
        return list(dict.fromkeys(self.theta or [0.0]))

    @property
    def alphas(self) -> list[float]:
        return list(dict.fromkeys(self.alpha or [0.05]))


@dataclass(frozen=True, kw_only=True)
class PowerOptions(Options):
    title = "Power"

    studies: int = option(1000, "Studies to simulate of each design.", metavar="N", low=1, high=10**9)
    seed: int | None = option(None, "Seed of the studies. Default: drawn.", metavar="N", low=0, high=2**63 - 1)
    design: tuple[str, ...] = option(
        (),
        "A design to compare, as the settings that it changes: 'pedigree=sib4 families=200,400'; may repeat.",
        metavar="SETTINGS",
    )
    chunk_size: int | None = option(
        None, "Studies in a chunk; results do not depend on it. Default: by cost.", metavar="N", low=1
    )
    analytic: bool = option(False, "Calculate the power and sample size of lrt, without simulating.")
    target_power: float = option(0.8, "The power that --analytic finds a sample size for.", low=0.5, high=1 - 1e-9)
