"""A scan's peaks and thresholds as tables of text, rounded for reading."""

from scanner.batch.results import ScanResults
from scanner.report.tables import empirical_values
from scanner.report.verdict import notable_peaks
from scanner.report.wording import number, p_asymptotic, p_empirical, threshold_text


def peak_table(results: ScanResults) -> list[list[str]]:
    """The header and then the notable peaks, rounded for reading."""
    titles = {
        "pointwise": "P pointwise",
        "genomewide": f"P {'region' if results.region_wide else 'genome'}-wide",
        "studywide": "P study-wide",
    }
    empirical = empirical_values(results) if results.replicates else {}
    rows = [["trait", "test", "chr", "cM", "marker", "LOD", "1-LOD interval", "P asymptotic"]]
    rows[0] += [titles[name] for name in empirical]
    for peak in notable_peaks(results):
        at, cm = (peak.analysis, peak.position), results.position_cm
        rows.append(
            [
                *results.analyses[peak.analysis][:2],
                str(results.chromosome[peak.position]),
                f"{cm[peak.position]:.1f}",
                str(results.marker[peak.position]) or "-",
                number(results.lod[at], ".2f"),
                f"{cm[peak.first]:.1f} to {cm[peak.last]:.1f}",
                p_asymptotic(results.p_asymptotic[at]),
                *(p_empirical(values, at) for values in empirical.values()),
            ]
        )
    return rows


def threshold_table(results: ScanResults) -> list[list[str]]:
    """The header and then each analysis's LOD thresholds with their intervals. Needs replicates."""
    rows = [["trait", "test", *(threshold.level for threshold in results.thresholds[0])]]
    for (trait, test, _), thresholds in zip(results.analyses, results.thresholds, strict=True):
        rows.append([trait, test, *(threshold_text(threshold, test) for threshold in thresholds)])
    return rows
