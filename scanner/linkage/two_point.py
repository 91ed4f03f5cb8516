"""Two-point LOD scores: one marker at a time against a disease model, exactly, in families of any size."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.peeling.two_loci import Markers, TooManyLoopsError, TwoLoci
from scanner.linkage.binary.disease_likelihood import phenotype_probabilities
from scanner.linkage.options import AnalysisOptions
from scanner.linkage.protocol import Trait
from scanner.study.disease_model import DiseaseModel
from scanner.study.findings import Finding
from scanner.study.study import Chromosome, Study
from scanner.wording import listing

THETAS = (0.0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4)  # of the classic table
_SNPS_AT_ONCE, _ZOOMS, _POINTS = 32, 3, 6


class TwoPoint(NamedTuple):
    """One marker's LODs. Each array has the study's total first, and then each family."""

    marker: int
    table: NDArray[np.float64]  # [1 + family, θ of THETAS]
    theta: float  # at which the total is highest
    at_theta: NDArray[np.float64]  # [1 + family]


class TwoPointScan:
    """Computes two-point LODs for one disease model on one chromosome. Call it with the numbers of some markers."""

    def __init__(self, study: Study, chromosome: Chromosome, model: DiseaseModel) -> None:
        self._study, self._chromosome, self._impossible = study, chromosome, dict[str, None]()
        trait = Trait(model.trait, study, [], chromosome.x_linked, AnalysisOptions(), disease_model=model)
        probabilities, self._findings = phenotype_probabilities(trait)
        self._families = []
        for number, family in enumerate(study.families):
            peeler = TwoLoci(family.pedigree, chromosome.x_linked, model.frequency, probabilities[study.rows(number)])
            nothing = Markers(np.zeros((1, len(family.people), 2), np.int16), np.ones((1, len(family.people), 3)) / 3)
            if np.isneginf(self._peel(peeler, family.name, nothing, np.full((1, 1), 0.5))).all():
                cause = f"Model {model.label} cannot give the pattern of {model.trait} in family {family.name}."
                raise InputError(cause, mend="Check their status, or move the penetrances off 0 and 1.")
            self._families.append(peeler)

    @property
    def findings(self) -> list[Finding]:
        """The warnings about the phenotypes, and about the markers that have been analysed so far."""
        text = "No inheritance explains the calls in {}, where the marker therefore has a LOD of 0"
        return self._findings + listing("two-point-impossible", list(self._impossible), "case", text, warn=True)

    @staticmethod
    def _peel(peeler: TwoLoci, name: str, markers: Markers, theta: NDArray[np.float64]) -> NDArray[np.float64]:
        try:
            return peeler.log_likelihoods(markers, theta)
        except TooManyLoopsError:
            cause = f"Family {name} has too many loops through untyped people for an exact likelihood."
            mend = "Leave it out with --exclude-family, use markers with fewer alleles, or give --error-rate 0."
            raise InputError(cause, mend=mend) from None

    def _markers(self, family: int, some: Sequence[int], alleles: int) -> Markers:
        """Return one family's calls and each member's allele frequencies at some markers."""
        study, rows = self._study, self._study.rows(family)
        tables = self._chromosome.for_ancestries(ancestries := study.ancestries_of(family)).frequency_tables()
        table_of = np.zeros(rows.stop - rows.start, int)  # the family's mean, unless a person has a group of their own
        for table, group in enumerate(ancestries if len(tables) > 1 and study.ancestry is not None else (), start=1):
            table_of[study.ancestry[rows] == group] = table  # type: ignore[index]
        frequencies = tables[:, some, :alleles][table_of].swapaxes(0, 1)
        return Markers(self._chromosome.genotypes[np.array(some), rows], frequencies, self._chromosome.error_rate)

    def _lods(self, some: Sequence[int], calls: list[Markers], theta: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return LODs[marker, 1 + family, θ] at theta[marker, θ], with the total first, from each family's calls."""
        lods = np.zeros((len(some), 1 + len(calls), theta.shape[1]))
        for number, (family, peeler, own) in enumerate(zip(self._study.families, self._families, calls, strict=True)):
            if own.calls.any():
                logs = self._peel(peeler, family.name, own, np.pad(theta, [(0, 0), (0, 1)], constant_values=0.5))
                possible = np.isfinite(logs[:, -1])
                lods[possible, 1 + number] = (logs[possible, :-1] - logs[possible, -1:]) / np.log(10)
                for marker in np.flatnonzero(~possible).tolist():
                    self._impossible[f"family {family.name}, marker {self._chromosome.markers[some[marker]]}"] = None
        lods[:, 0] = lods.sum(axis=1)
        return lods.round(10) + 0.0  # without the dust that would give an uninformative marker a θ

    def _of(self, some: Sequence[int], alleles: int) -> Iterator[TwoPoint]:
        """Yield the results of some markers that have at most so many alleles.

        The maximum is sought between the neighbours of the best θ so far, each time on a finer grid.
        """
        calls = [self._markers(family, some, alleles) for family in range(len(self._families))]
        theta = np.tile([*THETAS, 0.45, 0.5], (len(some), 1))
        lods = self._lods(some, calls, theta)
        table, each = lods[:, :, : len(THETAS)], np.arange(len(some))
        for zoom in range(_ZOOMS + 1):
            order = np.argsort(theta, axis=1)
            theta, lods = np.take_along_axis(theta, order, 1), np.take_along_axis(lods, order[:, None], 2)
            best = theta.shape[1] - 1 - lods[:, 0, ::-1].argmax(axis=1)  # of equals, the least linked
            if zoom < _ZOOMS:
                low, high = (theta[each, (best + side).clip(0, theta.shape[1] - 1)] for side in (-1, 1))
                finer = np.linspace(low, high, _POINTS + 2, axis=1)[:, 1:-1]
                theta, lods = np.hstack([theta, finer]), np.concatenate([lods, self._lods(some, calls, finer)], axis=2)
        for k, marker in enumerate(some):
            yield TwoPoint(marker, table[k], float(theta[k, best[k]]), lods[k, :, best[k]])

    def __call__(self, markers: Sequence[int]) -> Iterator[TwoPoint]:
        """Yield each marker's LODs, in the order given. SNPs are peeled several at a time."""
        frequencies = self._chromosome.frequencies
        for first in range(0, len(markers), _SNPS_AT_ONCE):
            some = markers[first : first + _SNPS_AT_ONCE]
            snps = [marker for marker in some if not frequencies[marker, 2:].any()]
            found = {result.marker: result for result in (self._of(snps, 2) if snps else ())}
            for marker in some:
                yield found.get(marker) or next(self._of([marker], frequencies.shape[1]))
