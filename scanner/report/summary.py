"""The peaks and thresholds of the analyses shown, as tables of text rounded for reading."""

from collections.abc import Iterator

import numpy as np

from scanner.batch.results import ScanResults
from scanner.batch.work.planning import MOST_CONTRIBUTIONS
from scanner.report.places import crossover_command, flat_top, in_mb, place_text, top_of
from scanner.report.strongest import highest_peaks, is_abridged, lod_text, notable_peaks, q_title, strongest_first
from scanner.report.tables.columns import p_kinds
from scanner.report.wording import MODEL_TESTS, p_asymptotic, p_empirical, threshold_text
from scanner.significance.peaks import Peak

# For haplotypes, by estimate. Crossovers exclude a locus only under a disease model, so are worth less time without.
_SECONDS_WITH_MODEL, _SECONDS_WITHOUT = 30, 1


def listed_peaks(shown: ScanResults) -> list[Peak]:
    """The notable peaks: by analysis, or strongest first if some analyses are left out."""
    return strongest_first(shown, notable_peaks(shown)) if is_abridged(shown) else notable_peaks(shown)


def peak_table(shown: ScanResults) -> list[list[str]]:
    """The header and then the listed peaks."""
    titles = {
        "pointwise": "P pointwise",
        "genomewide": f"P {'region' if shown.region_wide else 'genome'}-wide",
        "studywide": "P study-wide",
    }
    kinds = p_kinds(shown) if shown.replicates else ()
    rows = [["trait", "test", "chr", "cM", "marker", "LOD", "1-LOD interval", "P asymptotic"]]
    rows[0] += [*(titles[kind] for kind in kinds), *filter(None, [q_title(shown)])]
    has_bp = not np.isnan(shown.position_bp).all()
    rows[0] += ["Mb", "1-LOD interval in Mb"] * has_bp
    for peak in listed_peaks(shown):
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


def plateau_notes(shown: ScanResults, store: str) -> Iterator[str]:
    """A sentence for each notable peak that the table's single position would misrepresent, and what bounds it."""
    flat = [(peak, top) for peak in strongest_first(shown, notable_peaks(shown)) if (top := flat_top(shown, peak))]
    if not flat:
        return
    # These import the engine, which other summaries do without.
    from scanner.report.follow_up.closeups import Closeups
    from scanner.report.follow_up.crossovers import crossover_sentences

    with_model, told = Closeups.of_scan(shown, _SECONDS_WITH_MODEL), set[tuple[str, ...]]()
    without = with_model.within(_SECONDS_WITHOUT)
    is_large = len(shown.overview.z) * len(shown.families) * len(shown.position_cm) > MOST_CONTRIBUTIONS
    for peak, plateau in flat:
        analysis = shown.analyses[peak.analysis]
        yield f"The peak of {analysis.trait} ({analysis.test}) is flat on {place_text(shown, peak)}."
        if analysis.test not in MODEL_TESTS and (is_large or is_abridged(shown)):
            yield f"  For the crossovers that bound it: {crossover_command(shown, peak, store)}"
            continue
        closeups = with_model if analysis.test in MODEL_TESTS else without
        sentences = crossover_sentences(shown, peak, plateau, closeups, store)
        is_told = (key := (place_text(shown, peak), *sentences)) in told
        yield from ["  It ends as above."] if is_told else (f"  {each}" for each in sentences)
        told.add(key)


def excluded_notes(shown: ScanResults) -> list[str]:
    """A sentence for each analysis that has no peak because its LOD is −∞ all along."""
    return [
        f"There is no peak for {trait} ({test}): its LOD is -inf everywhere, as some family contradicts the model at "
        "each position. Try hlod, penetrances off 0 and 1, or an --error-rate."
        for (trait, test, _), lod in zip(shown.analyses, shown.lod, strict=True)
        if np.fmax.reduce(lod) == -np.inf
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
