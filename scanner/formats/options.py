"""The settings that name a study's files and say how to read them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from scanner.errors import InputError
from scanner.formats.stated_columns import Statement, parse_statements
from scanner.options import Options, flag, option

FREQUENCY_WORDS = ("all", "founders", "equal")
_EXCLUSIVE = (("vcf", "bfile"), ("vcf", "pfile"), ("bfile", "pfile"), ("genetic_map", "cm_per_mb"))


@dataclass(frozen=True, kw_only=True)
class InputOptions(Options):
    title = "Input files"

    ped: Path | None = option(
        None,
        "Pedigree file: MERLIN, LINKAGE, PLINK or SOLAR; with --vcf, the pedigree alone.",
        short="-p",
        metavar="FILE",
    )
    dat: Path | None = option(
        None, "Data file that describes --ped (MERLIN or LINKAGE), or SOLAR's marker file.", short="-d", metavar="FILE"
    )
    map: Path | None = option(None, "Marker map.", short="-m", metavar="FILE")
    freq: Path | None = option(
        None,
        "Allele frequencies: a MERLIN, SOLAR or PLINK frequency file, a sites-only VCF, all (count in everyone), "
        "founders or equal. Default: counted in everyone, or those of a LINKAGE data file.",
        short="-f",
        metavar="FILE",
        not_a_file="|".join(FREQUENCY_WORDS),
    )
    model: Path | None = option(None, "MERLIN model file, for parametric linkage.", metavar="FILE")
    bfile: Path | None = option(None, "PLINK's PREFIX.bed, .bim and .fam.", metavar="PREFIX")
    pfile: Path | None = option(None, "PLINK 2's PREFIX.pgen, .pvar and .psam.", metavar="PREFIX")
    vcf: tuple[Path, ...] = option(
        (), "Genotypes as VCF or BCF; may repeat, for more chromosomes or samples.", metavar="FILE"
    )
    solar_markers: tuple[Path, ...] = option((), "A marker file of SOLAR; may repeat.", metavar="FILE")
    solar_map: tuple[Path, ...] = option((), "A chromosome's map for --solar-markers; may repeat.", metavar="FILE")
    pheno: tuple[Path, ...] = option((), "A table of traits (CSV, TSV or xlsx); may repeat.", metavar="FILE")
    covar: tuple[Path, ...] = option((), "A table of covariates; may repeat.", metavar="FILE")
    missing: tuple[str, ...] = option(
        (), "A code for missing traits and covariates, such as -9; may repeat.", metavar="CODE"
    )
    id_column: tuple[str, ...] = option(
        (), "The heading of the people's IDs in a table, where that is in doubt; may repeat.", metavar="HEADING"
    )
    column: tuple[str, ...] = option(
        (),
        "What a column of a table or map holds, as in site=categorical, ill=binary:1/0 or note=ignore; may repeat.",
        metavar="HEADING=KIND",
    )
    genetic_map: tuple[Path, ...] = option(
        (), "Find cM from base pairs by a PLINK, HapMap or SHAPEIT map; may repeat.", metavar="FILE"
    )
    cm_per_mb: float | None = option(None, "Find cM from base pairs at this rate.", metavar="RATE", low=1e-6, high=1e4)
    map_unit: Literal["cm", "morgans", "bp"] | None = option(None, "The unit of map positions, where it is in doubt.")
    map_function: Literal["haldane", "kosambi"] | None = option(
        None, "The map's kind of cM. Default: as its header says, or haldane; for SOLAR, kosambi."
    )
    x_linked: bool = option(False, "The only chromosome, or else number 23, is X.")
    x_chromosome: str | None = option(None, "The name that X has in the files, if it is unusual.", metavar="NAME")
    autosomes: int = option(22, "How many autosomes the species has.", metavar="N", low=1, high=1000)
    freq_info: str | None = option(
        None,
        "Take allele frequencies from this INFO field of --vcf, or of a VCF given as --freq (default AF).",
        metavar="FIELD",
    )
    min_gq: int = option(20, "Blank VCF calls of lower genotype quality.", metavar="GQ", low=0, high=10**6)
    min_depth: int = option(0, "Blank VCF calls with fewer reads.", metavar="DP", low=0, high=10**6)
    min_qual: float = option(0.0, "Leave out VCF variants of lower QUAL.", metavar="QUAL", low=0)
    keep_filter: tuple[str, ...] = option(
        (), "Keep VCF variants and calls with this FILTER or FT value, or all; may repeat.", metavar="VALUE"
    )
    absent_calls: Literal["missing", "reference"] | None = option(
        None, "What ./. and a lacking record mean in VCFs. Default: missing, but refuse VCFs that leave out 0/0."
    )
    ancestry: str | None = option(
        None, "A column of --covar that names groups, each with its own allele frequencies.", metavar="COLUMN"
    )
    family: tuple[str, ...] = option((), "Keep only this family; may repeat.", metavar="NAME")
    exclude_family: tuple[str, ...] = option((), "Leave out this family; may repeat.", metavar="NAME")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.statements()
        for first, second in _EXCLUSIVE:
            if getattr(self, first) and getattr(self, second):
                raise InputError(f"{flag(first)} and {flag(second)} exclude each other.", mend="Give one of them.")
        if self.ancestry and str(self.freq) == "equal":
            raise InputError("--freq equal and --ancestry exclude each other.", mend="Give one of them.")
        if self.freq_info and str(self.freq) in FREQUENCY_WORDS:
            raise InputError(f"--freq {self.freq} and --freq-info exclude each other.", mend="Give one of them.")
        if self.freq_info and not (self.vcf or self.freq or self.is_plink2()):
            raise InputError("--freq-info names a field of a VCF.", mend="Give --vcf, or give --freq a VCF.")

    def statements(self) -> dict[str, Statement]:
        return parse_statements(self.column, self.id_column)

    def is_variant_panel(self) -> bool:
        """Whether the genotypes come as VCF or from PLINK, and so are thinned by default."""
        return bool(self.vcf or self.bfile or self.pfile or not (self.dat or self.solar_markers))

    def plink_files(self) -> list[Path]:
        """The genotypes, variants and samples of --bfile or --pfile, which may also be given as one of the three.

        Either option takes the other's files where there are none of its own, and a pgen may have a bim and a fam.
        """
        if (given := self.bfile or self.pfile) is None:
            return []
        prefix = re.sub(r"\.(bed|bim|fam|pgen|pvar|pvar\.zst|psam)$", "", str(given))

        def first(*endings: str) -> Path:
            paths = [Path(f"{prefix}.{ending}") for ending in endings]
            return next(filter(os.path.exists, paths), paths[0])

        genotypes = first("pgen", "bed") if self.pfile or given.suffix == ".pgen" else first("bed", "pgen")
        if genotypes.suffix == ".bed":
            return [genotypes, first("bim"), first("fam")]
        return [genotypes, first("pvar", "pvar.zst", "bim"), first("psam", "fam")]

    def is_plink2(self) -> bool:
        return any(path.suffix == ".pgen" for path in self.plink_files())

    def anchored(self) -> "InputOptions":
        """With ~ expanded, as a shell would, and paths that outlast a change of folder."""

        def anchor(name: str, value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(anchor(name, item) for item in value)
            is_file = isinstance(value, Path) and not (name == "freq" and str(value) in FREQUENCY_WORDS)
            return value.expanduser().absolute() if is_file else value

        return InputOptions(**{name: anchor(name, value) for name, value in vars(self).items()})

    def files(self) -> list[Path]:
        """Every file that is named."""
        freq = None if str(self.freq) in FREQUENCY_WORDS else self.freq
        single = filter(None, (self.ped, self.dat, self.map, freq, self.model))
        return [
            *single,
            *self.plink_files(),
            *self.vcf,
            *self.pheno,
            *self.covar,
            *self.genetic_map,
            *self.solar_markers,
            *self.solar_map,
        ]
