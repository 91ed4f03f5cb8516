"""Which analyses and peaks a summary or a report shows, and what it says of the rest."""

import numpy as np

from scanner.batch.results import ScanResults
from scanner.report.wording import number, scope
from scanner.significance.false_discovery import RATE
from scanner.significance.levels import FEW_ANALYSES, LEAST_LOD, LEAST_LOD_OF_MANY, STRONGEST
from scanner.significance.peaks import Peak
from scanner.wording import counted

ALPHA = 0.05


def shown_analyses(results: ScanResults) -> ScanResults:
    """All of them if they are few, or else the strongest: by genome-wide P, and then by z."""
    if len(results.analyses) <= FEW_ANALYSES:
        return results
    overview = results.overview
    order = np.lexsort((-overview.z, overview.p) if results.replicates else (-overview.z,))  # NaN comes last
    return results.only(sorted(order[:STRONGEST].tolist()))


def is_abridged(shown: ScanResults) -> bool:
    return len(shown.analyses) < len(shown.overview.z)


def least_lod(shown: ScanResults) -> int:
    """At which a lesser peak is listed. Among thousands of traits, a LOD of 1 is no news."""
    return LEAST_LOD_OF_MANY if is_abridged(shown) else LEAST_LOD


def notable_peaks(shown: ScanResults) -> list[Peak]:
    """Each analysis's highest peak, and its others that reach `least_lod` or are significant without."""
    return [
        peak
        for index, peak in enumerate(shown.peaks)
        if index == 0
        or shown.peaks[index - 1].analysis != peak.analysis
        or shown.lod[peak.analysis, peak.position] >= least_lod(shown)
        or shown.genomewide.p[peak.analysis, peak.position] <= ALPHA
    ]


def strongest_first(shown: ScanResults, peaks: list[Peak]) -> list[Peak]:
    """By empirical P, since the tests' null distributions differ, and then by z."""

    def weakness(peak: Peak) -> tuple[float, float]:
        at = peak.analysis, peak.position
        return shown.genomewide.count[at] if shown.replicates else 0, -shown.z[at]

    return sorted(peaks, key=weakness)


def highest_peaks(shown: ScanResults) -> list[Peak]:
    """One for each analysis that has a statistic, strongest first."""
    highest = {peak.analysis: peak for peak in reversed(shown.peaks)}
    return strongest_first(shown, sorted(highest.values()))


def q_title(results: ScanResults) -> str:
    """The heading of the column of q values, or "" if the scan has none."""
    if not any(rate.traits > 1 for rate in results.overview.false_discovery.values()):
        return ""
    return "q" if results.replicates else "q asymptotic"


def across_traits(shown: ScanResults) -> list[str]:
    """Sentences that count the analyses left out and the discoveries, and say what q is."""
    overview, wide, sentences = shown.overview, scope(shown.region_wide, len(shown.chromosomes)), []
    if is_abridged(shown):
        sentences.append(
            f"Only the {len(shown.analyses)} strongest of {len(overview.z):,} analyses are shown; "
            f"`scanner results --peaks` lists the other {len(overview.z) - len(shown.analyses):,} too."
        )
        if blank := int(np.isnan(overview.z).sum()):
            sentences.append(f"Of those, {blank:,} gave no statistic at any position.")
    for test, rate in overview.false_discovery.items():
        if rate.traits > 1:
            text = f"Traits of {test} with q ≤ {RATE}: {rate.discoveries():,} of {rate.traits:,}."
            if shown.replicates and is_abridged(shown):
                text += f" With {wide} P ≤ {ALPHA}: {(rate.p <= ALPHA).sum():,},"
                text += f" where chance alone gives about {ALPHA * rate.traits:,.0f}."
            sentences.append(text)
    if q_title(shown):
        source = f"each trait's empirical {wide} P"
        if not shown.replicates:
            source = f"asymptotic P times the {counted(len(shown.position_cm), 'position')} (Bonferroni)"
        sentences.append(f"q is the false discovery rate across traits, from {source}.")
        if not shown.replicates:
            sentences.append("It is only as good as the asymptotic P: confirm it with replicates.")
    return sentences


def lod_text(results: ScanResults, at: tuple[int, int]) -> str:
    """With its Monte Carlo error, if it has one, and a mark if the chains disagree there."""
    text = number(results.lod[at], ".2f")
    if results.is_sampled[at[0]]:
        text += f" ± {results.lod_error[at]:.2f}" + ("" if results.chains_agree[at] else " (chains disagree)")
    return text
