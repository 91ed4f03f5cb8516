"""The peaks and thresholds of the analyses shown, as tables of text rounded for reading."""

import numpy as np

from scanner.batch.results import ScanResults
from scanner.report.places import flat_top, in_mb, place_text, top_of
from scanner.report.strongest import highest_peaks, is_abridged, lod_text, notable_peaks, q_title, strongest_first
from scanner.report.tables.columns import p_kinds
from scanner.report.wording import p_asymptotic, p_empirical, threshold_text


def peak_table(shown: ScanResults) -> list[list[str]]:
    """The header and then the notable peaks: by analysis, or strongest first if some analyses are left out."""
    titles = {
        "pointwise": "P pointwise",
        "genomewide": f"P {'region' if shown.region_wide else 'genome'}-wide",
        "studywide": "P study-wide",
    }
    kinds, peaks = p_kinds(shown) if shown.replicates else (), notable_peaks(shown)
    rows = [["trait", "test", "chr", "cM", "marker", "LOD", "1-LOD interval", "P asymptotic"]]
    rows[0] += [*(titles[kind] for kind in kinds), *filter(None, [q_title(shown)])]
    has_bp = not np.isnan(shown.position_bp).all()
    rows[0] += ["Mb", "1-LOD interval in Mb"] * has_bp
    for peak in strongest_first(shown, peaks) if is_abridged(shown) else peaks:
        at, cm = (peak.analysis, peak.position), shown.position_cm
        rows.append(
            [
                *shown.analyses[peak.analysis][:2],
                str(shown.chromosome[peak.position]),
                f"{cm[peak.position]:.1f}",
                str(shown.marker[peak.position]) or "-",
                lod_text(shown, at),
                f"{cm[peak.first]:.1f} to {cm[peak.last]:.1f}",
                p_asymptotic(shown.p_asymptotic[at]),
                *(p_empirical(getattr(shown, kind), at, shown.replicates) for kind in kinds),
                *([p_asymptotic(shown.q[at])] if q_title(shown) else []),
                *(in_mb(shown, *ends) or "-" for ends in (top_of(shown, peak), (peak.first, peak.last)) if has_bp),
            ]
        )
    return rows


def plateau_notes(shown: ScanResults) -> list[str]:
    """A sentence for each notable peak that the table's single position would misrepresent."""
    return [
        "The peak of {} ({}) is flat on {}.".format(*shown.analyses[peak.analysis][:2], place_text(shown, peak))
        for peak in notable_peaks(shown)
        if flat_top(shown, peak)
    ]


def analysis_order(shown: ScanResults) -> list[int]:
    """As the job named them, or strongest first if some are left out."""
    strongest = [peak.analysis for peak in highest_peaks(shown)] if is_abridged(shown) else []
    return list(dict.fromkeys([*strongest, *range(len(shown.analyses))]))


def threshold_table(shown: ScanResults) -> list[list[str]]:
    """The header and then each analysis's LOD thresholds with their intervals. Needs replicates."""
    rows = [["trait", "test", *(threshold.level for threshold in shown.thresholds[0])]]
    for index in analysis_order(shown):
        trait, test, _ = shown.analyses[index]
        rows.append([trait, test, *(threshold_text(threshold, test) for threshold in shown.thresholds[index])])
    return rows
