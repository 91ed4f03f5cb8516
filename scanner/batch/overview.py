"""What depends on all of a scan's analyses together, gathered in one pass over the store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanner.batch.scan_reader import ScanReader, runs
from scanner.batch.work.observed import OF_CHAINS, STATISTICS
from scanner.linkage.naming import Analysis
from scanner.linkage.review import review_chains, review_observed, review_replicates, trusted_p
from scanner.progress import Progress
from scanner.significance.empirical import count_reaching
from scanner.significance.false_discovery import RATE, FalseDiscovery, bonferroni_p
from scanner.significance.study_wide import SmallestP
from scanner.study.findings import Finding
from scanner.wording import counted

_ANALYSES_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Overview:
    """Each analysis's highest z and its genome-wide P, with each test's corrections for scanning several traits."""

    z: NDArray[np.float64]  # [analysis]: the highest, or NaN for an analysis with no statistic
    p: NDArray[np.float64]  # its genome-wide P: (r + 1)/(n + 1), or without replicates Bonferroni's bound
    smallest_p: dict[str, SmallestP]  # by test
    false_discovery: dict[str, FalseDiscovery]
    traits: dict[str, int]  # by test: how many have a statistic
    several_traits: bool  # whether any test has more than one
    findings: tuple[Finding, ...]


def _too_few_replicates(false_discovery: dict[str, FalseDiscovery], replicates: int) -> Iterator[Finding]:
    for test, rate in false_discovery.items():
        if rate.traits > 1 and 0 < replicates < (needed := rate.replicates_needed()):
            together = -(-(needed + 1) // (replicates + 1))
            limit = f"unless {together:,} or more traits stand out together" if together <= rate.traits else "at all"
            message = (
                f"For the {rate.traits:,} traits of {test}, {counted(replicates, 'replicate')} cannot give a q of "
                f"{RATE} or less {limit}. One trait alone needs {needed:,} replicates."
            )
            yield Finding("too-few-replicates", message, "warning")


def take_overview(reader: ScanReader, analyses: Sequence[Analysis], replicates: int) -> Overview:
    """Read through all analyses, with their `replicates` complete replicates, and return the scan's overview.

    It reads every array of statistics and counts, so that any damage is found before a result is given out.
    """
    tests = np.array([analysis.test for analysis in analyses])
    smallest_p = {test: SmallestP(replicates) for test in dict.fromkeys(tests.tolist())}
    top, p = np.full((2, len(analyses)), np.nan)
    findings, progress = [], Progress("Reading the results", len(analyses))
    for rows in (block[run.start : run.stop] for block in reader.blocks for run in runs(len(block), _ANALYSES_AT_ONCE)):
        own, names = slice(rows.start, rows.stop), (*STATISTICS, "missing", "maxima")
        arrays = dict(zip(names, reader.rows(names, np.array(rows)), strict=True))
        pairs = [analysis[:2] for analysis in analyses[own]]
        findings += review_observed(pairs, arrays["lod"], arrays["effect"])
        compared = arrays["z"]
        if reader.sampled_analyses:
            error, agree, compared = reader.rows(OF_CHAINS, np.array(rows))
            findings += review_chains(pairs, arrays["lod"], error, agree, reader.places)
        top[own] = np.fmax.reduce(arrays["z"], axis=1)
        progress.advance(len(rows))
        if not replicates:
            pointwise = trusted_p(tests[own].tolist(), arrays["p_asymptotic"], arrays["lod"], arrays["effect"])
            bound = bonferroni_p(np.fmin.reduce(pointwise, axis=1, initial=1), pointwise.shape[1])
            p[own] = np.where(np.isnan(arrays["p_asymptotic"]).all(axis=1), np.nan, bound)
            continue
        findings += review_replicates(pairs, arrays["z"], arrays["missing"], replicates)
        levels = np.fmax.reduce(compared, axis=1)
        # Under the cheaper null, what is compared at the peak need not be the highest of its kind.
        at_peaks = compared[np.arange(len(rows)), np.fmax(arrays["z"], -np.inf).argmax(axis=1)]
        at_peaks = np.where(np.isfinite(top[own]), at_peaks, levels)
        of_replicates = np.fmax.reduce(arrays["maxima"], axis=2)
        for row, level, at_peak, maxima in zip(rows, levels, at_peaks, of_replicates, strict=True):
            if not np.isnan(at_peak):
                p[row] = (count_reaching(maxima, at_peak) + 1) / (replicates + 1)
            smallest_p[analyses[row].test].add(maxima, level)
    false_discovery = {test: FalseDiscovery(p[tests == test]) for test in smallest_p}
    findings += _too_few_replicates(false_discovery, replicates)
    traits = {test: int(np.count_nonzero(~np.isnan(top[tests == test]))) for test in smallest_p}
    return Overview(top, p, smallest_p, false_discovery, traits, len(smallest_p) < len(analyses), tuple(findings))
