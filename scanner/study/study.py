"""A study: families, their genotypes along a map, and their traits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.study.disease_model import DiseaseModel
from scanner.study.findings import Finding
from scanner.study.genotypes import Genotypes, typed_people
from scanner.study.pedigree import Family
from scanner.study.rows import first_rows, sexes

MIXED = -1


@dataclass(frozen=True, eq=False)
class Chromosome:
    """Markers in map order. Positions are Haldane cM; the sexes' maps equal the average unless given."""

    name: str
    markers: tuple[str, ...]
    position_cm: NDArray[np.float64]  # [marker]
    female_cm: NDArray[np.float64]
    male_cm: NDArray[np.float64]
    alleles: tuple[tuple[str, ...], ...]  # each marker's allele names
    # [marker, allele], padded with zeros. Rows sum to 1, and every allele that occurs is above 0.
    frequencies: NDArray[np.float64]
    # [marker, person, 2]: 1 for the marker's first allele and so on, or both 0 for a missing call.
    # On X a male is homozygous, and everyone's sex is known. A cohort's are too many to slice all at once.
    genotypes: Genotypes
    x_linked: bool = False
    error_rate: float = 0.0  # the chance that a call is wrong, in the likelihood and in replicates
    ancestry_frequencies: NDArray[np.float64] | None = None  # [marker, ancestry, allele], above 0 as `frequencies` are
    position_bp: NDArray[np.float64] | None = None  # [marker], NaN where unknown; None if none is known
    contig: str = ""  # its name in the VCF or pvar that it came from, such as chr1

    @property
    def marker_bp(self) -> NDArray[np.float64]:
        """[marker]: `position_bp`, or NaN throughout."""
        return np.full(len(self.markers), np.nan) if self.position_bp is None else self.position_bp

    def base_pairs_at(self, cm: NDArray[np.float64]) -> NDArray[np.float64]:
        """Whole base pairs, interpolated by cM between the markers that have them, and NaN beyond those."""
        if not (known := ~np.isnan(self.marker_bp)).any():
            return np.full(len(cm), np.nan)
        return np.round(np.interp(cm, self.position_cm[known], self.marker_bp[known], left=np.nan, right=np.nan))

    def for_ancestries(self, ancestries: tuple[int, ...]) -> "Chromosome":
        """The chromosome as a family has it whose founders are of these ancestries: `frequencies` are their mean."""
        if self.ancestry_frequencies is None or not ancestries:
            return self
        own = self.ancestry_frequencies[:, ancestries]
        return replace(self, frequencies=own.mean(axis=1), ancestry_frequencies=own if len(ancestries) > 1 else None)

    def frequency_tables(self) -> NDArray[np.float64]:
        """[table, marker, allele]: `frequencies`, and then each ancestry's."""
        further = () if self.ancestry_frequencies is None else self.ancestry_frequencies.transpose(1, 0, 2)
        return np.stack([self.frequencies, *further], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Study:
    """Arrays over people run through the families in turn, each in its own order."""

    families: tuple[Family, ...]
    chromosomes: tuple[Chromosome, ...]
    traits: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)  # NaN is missing
    affections: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)  # 1 affected, 0 not, NaN unknown
    # float64 with NaN for missing, or, if categorical, strings with "" for missing.
    covariates: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    disease_models: tuple[DiseaseModel, ...] = ()
    findings: tuple[Finding, ...] = ()
    # Groups of people with their own allele frequencies, and [person]: which one, or MIXED if their founders differ.
    ancestry_names: tuple[str, ...] = ()
    ancestry: NDArray[np.int16] | None = None

    @cached_property
    def first_row(self) -> NDArray[np.int64]:
        """Where each family starts in the arrays over people, and last the number of people."""
        return first_rows(self.families)

    @cached_property
    def sex(self) -> NDArray[np.int8]:
        return sexes(self.families)

    @cached_property
    def _typed(self) -> NDArray[np.bool_]:
        typed = np.zeros((2, len(self.sex)), bool)
        for chromosome in self.chromosomes:
            typed[int(chromosome.x_linked)] |= typed_people(chromosome.genotypes)
        return typed

    @property
    def error_rate(self) -> float:
        """That of genotyping, which all chromosomes share."""
        return self.chromosomes[0].error_rate

    def typed(self, x_linked: bool) -> NDArray[np.bool_]:
        """[person]: whether they have any call on X, or on the autosomes."""
        return self._typed[int(x_linked)]

    def ancestries_of(self, family: int) -> tuple[int, ...]:
        """Those of its founders, each once; none if the study has no such groups."""
        return () if self.ancestry is None else tuple(sorted(set(self.ancestry[self.rows(family)].tolist()) - {MIXED}))

    def rows(self, family: int) -> slice:
        return slice(int(self.first_row[family]), int(self.first_row[family + 1]))
