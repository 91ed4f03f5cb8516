"""A scan's store, finished or not, reduced to significance."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from scanner.batch.heartbeat import current_status
from scanner.batch.options import EstimatorOptions
from scanner.batch.overview import Overview, take_overview
from scanner.batch.scan_reader import ScanReader, runs
from scanner.batch.spec import ScanSpec
from scanner.batch.status import JobStatus
from scanner.batch.store.job import JobStore, advising_resume
from scanner.batch.store.zarr_io import Location
from scanner.batch.survey import Survey
from scanner.batch.tail_results import PeakTail, TailResults, read_tail
from scanner.batch.work.observed import SHARING
from scanner.batch.work.scan import ScanWorkload
from scanner.errors import InputError, ScannerError
from scanner.linkage.naming import Analysis
from scanner.linkage.review import CHEAPER_NULL, trusted_p
from scanner.linkage.sharing_shift import SharingCheck, check_sharing, shift_findings
from scanner.significance.empirical import EmpiricalP, Estimator, count_reaching, empirical_p
from scanner.significance.false_discovery import bonferroni_p
from scanner.significance.peaks import Peak, find_peaks
from scanner.significance.thresholds import Threshold, thresholds, withheld
from scanner.study.findings import Finding
from scanner.study.study import Study
from scanner.wording import gathered

Floats = NDArray[np.float64]

_PIECE_VALUES = 1 << 17  # in each array of a piece


def _observed(name: str) -> "cached_property[Floats]":
    return cached_property(lambda results: results.reader.rows((name,), results.rows)[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanResults:
    """The results of all of a scan's analyses, or of some. Positions run through the chromosomes. NaN is missing.

    An array over analyses is read or worked out when first used, and then kept. With thousands of traits, use those
    of `only` or `pieces` and never the whole scan's. P values and q allow for the whole scan in either case.
    """

    store: JobStore  # has location, seed, created, versions, and inputs (each file's SHA-256)
    spec: ScanSpec  # as the job was created, with its seed
    status: JobStatus
    estimator: Estimator
    region_wide: bool  # "genome-wide" then covers only the region scanned, and must be labelled so
    replicates: int  # those used: complete on every chromosome
    families: tuple[str, ...]
    chromosomes: dict[str, slice]  # each one's positions
    null_models: dict[str, dict[str, Any]]  # by trait
    scan_findings: tuple[Finding, ...]
    reader: ScanReader
    overview: Overview  # of the whole scan
    sharing: SharingCheck | None  # None in a store that has no such sums
    tail: TailResults  # of the whole scan

    chromosome: NDArray[Any]  # [position], text
    position_cm: Floats
    position_bp: Floats  # whole, or NaN
    marker: NDArray[Any]  # "" between markers
    information: Floats

    analyses: tuple[Analysis, ...]
    rows: NDArray[np.int64]  # each one's number in the whole scan

    statistic = _observed("statistic")  # [analysis, position], as are the next four
    z = _observed("z")
    lod = _observed("lod")
    effect = _observed("effect")
    p_asymptotic = _observed("p_asymptotic")

    @cached_property
    def is_sampled(self) -> list[bool]:
        """For each analysis, whether it rests on Markov chains through the inheritance of large families."""
        return [row in self.reader.sampled_analyses for row in self.rows.tolist()]

    # Only a scan with such analyses has these two. The others in it have an error of 0, and agree.
    lod_error = _observed("lod_error")
    chains_agree = _observed("chains_agree")

    @cached_property
    def z_compared(self) -> Floats:
        """The z[analysis, position] that replicates are compared with.

        It equals `z`, except in a sampled analysis, where it comes from single draws of inheritance as a replicate's
        does.
        """
        return self.reader.rows((self.reader.compared,), self.rows)[0] if any(self.is_sampled) else self.z

    def only(self, analyses: Sequence[int]) -> Self:
        """Return the results of some analyses, given as indices into `analyses` in rising order."""
        chosen = tuple(self.analyses[index] for index in analyses)
        return dataclasses.replace(self, analyses=chosen, rows=self.rows[np.array(analyses)])

    def runs(self, values: int) -> Iterator[range]:
        """Split the analyses into consecutive ranges, each with at most about `values` numbers in each array."""
        # The maxima are half as wide, and only one array of many.
        each = max(len(self.position_cm), self.replicates * len(self.chromosomes) // 32)
        return runs(len(self.analyses), values // each)

    def pieces(self) -> Iterator[Self]:
        """Yield the results a few analyses at a time, in order, so that a large scan is never all in memory."""
        return map(self.only, self.runs(_PIECE_VALUES))

    @cached_property
    def _replicated(self) -> list[NDArray[Any]]:
        return self.reader.rows(("reached", "maxima"), self.rows)

    @cached_property
    def maxima(self) -> NDArray[np.float32]:
        """Each replicate's highest z on each chromosome, as [replicate, chromosome, analysis]."""
        return np.moveaxis(self._replicated[1], 0, 2)

    def _p_values(self, count: Any, estimator: Estimator) -> EmpiricalP:
        count = np.where(np.isnan(self.z), np.nan, count)
        return empirical_p(count, self.replicates, estimator, sequential=self.store.sequential)

    def _by_test(self) -> dict[str, list[int]]:
        members = defaultdict(list)
        for index, analysis in enumerate(self.analyses):
            members[analysis.test].append(index)
        return members

    @cached_property
    def pointwise(self) -> EmpiricalP:
        """Empirical P values[analysis, position], from the replicates that reach the observed z at that position."""
        return self._p_values(self._replicated[0], self.estimator)

    @cached_property
    def genomewide(self) -> EmpiricalP:
        """Empirical P values[analysis, position], from the replicates that reach the observed z anywhere."""
        overall = np.fmax.reduce(self.maxima, axis=1).T
        return self._p_values(list(map(count_reaching, overall, self.z_compared)), self.estimator)

    @cached_property
    def studywide(self) -> EmpiricalP | None:
        """P values[analysis, position] that also allow for all traits of the same test; None if no test has several."""
        if not self.overview.several_traits:
            return None
        arrays = np.empty((4, *self.z.shape))
        for test, own in self._by_test().items():
            genomewide = EmpiricalP(*(values[own] for values in self.genomewide.arrays()))
            smallest = self.overview.smallest_p[test]
            found = smallest.p_values(
                self.z_compared[own], genomewide, self.estimator, sequential=self.store.sequential
            )
            arrays[:, own] = found.arrays()
        return EmpiricalP(*arrays)

    @cached_property
    def q(self) -> Floats:
        """The false discovery rate q[analysis, position], across the traits of the same test.

        It rests on the genome-wide P as (r + 1)/(n + 1) or, without replicates, on Bonferroni's bound.
        """
        if self.replicates:
            q = (self.genomewide.count + 1) / (self.replicates + 1)
        else:
            tests = [analysis.test for analysis in self.analyses]
            q = bonferroni_p(trusted_p(tests, self.p_asymptotic, self.lod, self.effect), len(self.position_cm))
        for test, own in self._by_test().items():
            q[own] = self.overview.false_discovery[test].q(q[own])
        return q

    def tail_at(self, at: tuple[int, int]) -> PeakTail | None:
        """Return the tail P values at (analysis, position), or None unless tilted replicates serve a peak there."""
        return self.tail.peaks.get((int(self.rows[at[0]]), int(at[1])))

    @cached_property
    def thresholds(self) -> tuple[tuple[Threshold, ...], ...]:
        """Each analysis's empirical thresholds: 5%, 1% and, with several chromosomes, suggestive.

        An analysis has none without replicates.
        """
        found = (thresholds(self.maxima[:, :, analysis]) for analysis in range(len(self.analyses)))
        return tuple(withheld(own) if sampled else own for own, sampled in zip(found, self.is_sampled, strict=True))

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        """Every separate peak: by analysis, then highest first. Single markers make no curve to separate them on."""
        spans = list(self.chromosomes.values())
        return find_peaks(self.z, self.lod, spans, separate=not self.spec.positions.single_point)

    def has_support(self, peak: Peak) -> bool:
        """Return whether a peak has a 1-LOD support interval.

        It has none below a LOD of 1, where even no linkage is within 1 of the peak, nor in a single-point scan.
        """
        return bool(self.lod[peak.analysis, peak.position] >= 1) and not self.spec.positions.single_point

    def contributions(self, positions: slice | NDArray[np.int64] = slice(None)) -> Floats:
        """Each family's share of the observed z or LOD: [analysis, family, position]. Ask for few of a large store."""
        chosen = np.arange(len(self.position_cm))[positions]
        return np.stack([self.reader.contributions(row, chosen) for row in self.rows.tolist()])

    @cached_property
    def study(self) -> Study:
        return self.reader.study

    @property
    def data_findings(self) -> tuple[Finding, ...]:
        """The notes and warnings from reading and cleaning the study and from fitting its null models."""
        return tuple(gathered((*self.study.findings, *self.scan_findings)))

    @property
    def caveats(self) -> tuple[Finding, ...]:
        """What a reader of the statistics and P values must know."""
        found, status = [], self.status
        if status.chunks_damaged:
            message = f"Damaged chunks are left out: {status.chunks_damaged}. `scanner resume` computes them again."
            found.append(Finding("damaged-chunks", message, "warning", status.chunks_damaged))
        if status.state != "complete":
            used = [f"{self.replicates:,} of its {status.replicates_total:,} replicates"]
            if tilted := status.tail_replicates_total:
                used = used * bool(status.replicates_total) + [
                    f"{self.tail.replicates:,} of its {tilted:,} tilted replicates"
                ]
            message = f"The job is {status.state}: these results use {' and '.join(used)}."
            found.append(Finding("unfinished", message, "warning"))
        if self.replicates and self.store.sequential:
            message = "The job had a stopping rule, so the intervals of its P values are the wider, sequential ones."
            found.append(
                Finding("sequential", f"{message} {status.reason if status.state == 'complete' else ''}".strip())
            )
        if (self.replicates or self.tail.replicates) and self.region_wide:
            message = "Only a region was scanned: P values named genome-wide are region-wide, and so are thresholds."
            found.append(Finding("region-wide", message))
        if (self.replicates or self.tail.replicates) and self.reader.sampled_analyses:
            found.append(CHEAPER_NULL)
        found += shift_findings(self.sharing, self.spec.inputs)
        return (*found, *self.tail.findings, *gathered(self.overview.findings))


def read_results(location: Location, estimator: Estimator | None = None) -> ScanResults:
    """Read the results of a scan's store as it stands, verifying every chunk.

    The estimator is by default the job's. Replicates may be unfinished, but an unfinished observed scan raises
    ScannerError.
    """
    store = JobStore(location)
    if store.kind != "scan":
        raise InputError(f"This store holds a {store.kind} job, not a scan.", file=store.location)
    spec = ScanSpec.pick(store.settings)
    chosen = (spec.estimation if estimator is None else EstimatorOptions(estimator=estimator)).estimator
    with advising_resume():
        workload = ScanWorkload(store)
        summary, survey = workload.summary, Survey(store, workload)
        status = current_status(survey)
        if status.observed_fraction:
            advice = "Wait for it." if status.active else "`scanner resume` does the rest."
            raise ScannerError(
                f"There are no results yet: the observed scan has done {status.observed_fraction}. {advice}"
            )
        places = {name: store.storage.read(name) for name in ("chromosome", "position_cm", "marker", "information")}
        unknown = np.full(len(places["position_cm"]), np.nan)  # as in format 1
        places["position_bp"] = store.storage.read("position_bp") if "position_bp" in summary["arrays"] else unknown
        families = tuple(store.storage.read("family").tolist())
        names = [name for name, _ in summary["regions"]]
        sharing = check_sharing(names, store.storage.read(SHARING)) if SHARING in summary["arrays"] else None
    analyses, reader = tuple(Analysis(*analysis) for analysis in summary["analyses"]), ScanReader(survey, workload)
    findings = (Finding(**finding) for finding in summary["findings"])
    with advising_resume():
        tail = read_tail(survey, workload, reader)
    return ScanResults(
        store=store,
        spec=spec,
        status=status,
        estimator=chosen,
        region_wide=summary["region_wide"],
        replicates=survey.replicates,
        families=families,
        chromosomes=dict(zip(names, workload.spans, strict=True)),
        null_models=summary["null_models"],
        scan_findings=tuple(dataclasses.replace(finding, details=tuple(finding.details)) for finding in findings),
        reader=reader,
        overview=take_overview(reader, analyses, survey.replicates),
        sharing=sharing,
        tail=tail,
        **places,
        analyses=analyses,
        rows=np.arange(len(analyses)),
    )
