"""Families' haplotypes over one stretch of a chromosome, within a limit of time, and those that fit a disease best."""

import copy
import math
from collections import defaultdict
from itertools import combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.inheritance.haplotyping.haplotypes import Haplotypes, seconds_to_haplotype
from scanner.linkage.naming import Analysis
from scanner.report.follow_up.options import FamilyOptions
from scanner.report.follow_up.source import Source, is_recessive
from scanner.report.selection import model_of, trait_of
from scanner.significance.peaks import Peak
from scanner.study.study import Chromosome, Study

_FLANK, _LEAST_FLANK_CM = 0.2, 2.0  # on each side of a peak's interval: as a share of it, and at least
_MARGIN_MARKERS, _MARGIN_CM = 12, 5.0  # haplotyped beyond a stretch


class Stretch(NamedTuple):
    chromosome: str
    start_cm: float
    stop_cm: float

    def markers(self, chromosome: Chromosome) -> slice:
        """Those within it, and the next one at an end that lies between two."""
        cm = chromosome.position_cm
        first, last = cm.searchsorted(self.start_cm + 1e-9, "right") - 1, cm.searchsorted(self.stop_cm - 1e-9)
        return slice(max(int(min(first, last)), 0), min(int(max(first, last)) + 1, len(cm)))


def around_peak(shown: ScanResults, peak: Peak) -> Stretch:
    start, stop = shown.position_cm[[peak.first, peak.last]].tolist()
    flank = max(_FLANK * (stop - start), _LEAST_FLANK_CM)
    return Stretch(str(shown.chromosome[peak.position]), start - flank, stop + flank)


class TooSlowError(Exception):
    """The haplotypes would take longer than is left."""


class Closeups:
    """Works each stretch out once. The time is estimated and not measured, so one store always gives the same."""

    def __init__(self, source: Source, seconds: float = math.inf) -> None:
        self.source, self._seconds = source, seconds
        self._known: dict[tuple[int, str], list[tuple[slice, Haplotypes | None]]] = defaultdict(list)
        self._near: tuple[Stretch, Chromosome] | None = None

    @classmethod
    def of_scan(cls, results: ScanResults, seconds: float = math.inf) -> Self:
        return cls(Source(results, FamilyOptions()), seconds)

    def within(self, seconds: float) -> Self:
        """With a limit of its own. What either of the two works out serves both."""
        other = copy.copy(self)
        other._seconds = seconds
        return other

    def haplotypes(self, family: int, stretch: Stretch) -> Haplotypes | None:
        """None if the family has no call there."""
        chromosome, known = self.source.chromosomes[stretch.chromosome], self._known[family, stretch.chromosome]
        wanted = stretch.markers(chromosome)
        for markers, found in known:
            if markers.start <= wanted.start and wanted.stop <= markers.stop:
                return found
        if not self._near or self._near[0] != stretch:
            near = self.source.around(chromosome, wanted.start, wanted.stop - 1, _MARGIN_MARKERS, _MARGIN_CM)
            self._near = stretch, near
        if (seconds := seconds_to_haplotype(self.source.study, self._near[1], family)) > self._seconds:
            raise TooSlowError
        self._seconds -= seconds
        found = [*self.source.haplotypes(self._near[1], [family]), None][0]
        known.append((slice(0, len(chromosome.markers)) if self._near[1] is chromosome else wanted, found))
        return found


class Disease(NamedTuple):
    """As one analysis sees it."""

    status: NDArray[np.float64]  # [person]: 1 affected, 0 unaffected, NaN if unknown or not counted
    is_recessive: bool | None  # None where no one model says

    def of(self, study: Study, found: Haplotypes) -> NDArray[np.float64]:
        """status[member]: unknown for those without calls, whose genes on the likeliest path may be a guess."""
        return np.where(found.is_typed, self.status[study.rows(found.family)][found.members], np.nan)


def disease_of(analysis: Analysis, study: Study) -> Disease | None:
    """None for a quantitative trait. The unaffected count only in a test that has a model."""
    if (trait := trait_of(analysis, study)) not in study.affections:
        return None
    status = study.affections[trait]
    if model := model_of(analysis, study):
        return Disease(status, is_recessive(model))
    modes = {is_recessive(model) for model in study.disease_models if model.trait == trait}
    return Disease(np.where(status == 1, 1, np.nan), modes.pop() if len(modes) == 1 else None)


def misfits(genes: NDArray[np.int16], linked: tuple[int, ...], status: NDArray[np.float64]) -> NDArray[np.bool_]:
    """[..., member]: who is affected without the disease genotype, or unaffected with it. Two genes are recessive."""
    one, other = genes[..., ::2], genes[..., 1::2]
    if len(linked) == 1:
        at_risk = (one == linked[0]) | (other == linked[0])
    else:
        at_risk = (np.minimum(one, other) == linked[0]) & (np.maximum(one, other) == linked[1])
    return np.where(at_risk, status == 0, status == 1)


def linked_genes(
    found: Haplotypes, marker: int, status: NDArray[np.float64], recessive: bool | None
) -> list[tuple[int, ...]]:
    """The genes or pairs that fit a marker best, the affected first; of those, the best over all markers come first.

    Without a model, a pair is taken if one fits as well.
    """
    own = np.unique(found.genes[marker].reshape(-1, 2)[status == 1]).tolist()
    choices: list[tuple[int, ...]] = [] if recessive else [(gene,) for gene in own]
    choices += [] if recessive is False else list(combinations_with_replacement(own, 2))

    def faults(linked: tuple[int, ...]) -> tuple[int, ...]:
        wrong = misfits(found.genes[marker], linked, status)
        return wrong[status == 1].sum(), wrong.sum(), -len(linked)

    fewest = min(map(faults, choices), default=None)
    best = [linked for linked in choices if faults(linked) == fewest]
    return sorted(best, key=lambda linked: misfits(found.genes, linked, status).sum())
