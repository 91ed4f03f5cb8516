"""A scan's results as tables: one row a result at full precision, and the peaks for reading."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.report.options import SelectionOptions
from scanner.report.selection import chromosome_spans, select_analyses, select_positions
from scanner.report.wording import number, p_asymptotic, p_empirical, threshold_text
from scanner.significance.empirical import EmpiricalP
from scanner.significance.peaks import Peak, find_peaks

Columns = dict[str, NDArray[Any]]

_FAMILY_ROWS = 200_000  # in memory at a time
_PLACE = ("chromosome", "position_cm", "marker")


def empirical_values(results: ScanResults) -> dict[str, EmpiricalP]:
    found = {"pointwise": results.pointwise, "genomewide": results.genomewide, "studywide": results.studywide}
    return {name: values for name, values in found.items() if values is not None}


def analysis_columns(results: ScanResults, index: int) -> Columns:
    """One trait and test, with a row for each position."""
    rows, analysis = len(results.position_cm), results.analyses[index]
    columns = {
        **{name: getattr(results, name) for name in _PLACE},
        "trait": np.full(rows, analysis.trait),
        "test": np.full(rows, analysis.test),
        **{name: getattr(results, name)[index] for name in ("statistic", "z", "lod", "effect")},
        "information": results.information,
        "p_asymptotic": results.p_asymptotic[index],
        "replicates": np.full(rows, results.replicates),
    }
    for name, values in empirical_values(results).items():
        columns[f"{name}_count"], columns[f"p_{name}"] = values.count[index], values.p[index]
        columns[f"p_{name}_low"], columns[f"p_{name}_high"] = values.low[index], values.high[index]
    if results.region_wide and results.replicates:
        columns["scope"] = np.full(rows, "region-wide")
    return columns


def nearest_markers(results: ScanResults) -> Columns:
    """Of each position, since a grid rarely falls on a marker."""
    names, cms = [], []
    for chromosome in (each for each in results.study.chromosomes if each.name in results.chromosomes):
        span, cm = results.chromosomes[chromosome.name], chromosome.position_cm
        nearest = np.searchsorted((cm[1:] + cm[:-1]) / 2, results.position_cm[span])
        own = zip(results.marker[span].tolist(), nearest.tolist(), strict=True)
        names += [name or chromosome.markers[index] for name, index in own]  # markers may share a position
        cms.append(cm[nearest])
    return {"nearest_marker": np.array(names), "nearest_marker_cm": np.concatenate(cms)}


def _rows(columns: Columns, rows: NDArray[Any]) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def peak_columns(columns: Columns) -> tuple[NDArray[np.int64], Columns]:
    """The positions and rows of one trait and test's peaks, highest first, with their 1-LOD support intervals."""
    spans = list(chromosome_spans(columns["chromosome"]).values())
    peaks = find_peaks(columns["z"][None], columns["lod"][None], spans)
    top, first, last = np.array([(peak.position, peak.first, peak.last) for peak in peaks], np.int64).reshape(-1, 3).T
    cm = columns["position_cm"]
    return top, _rows(columns, top) | {"support_start_cm": cm[first], "support_stop_cm": cm[last]}


def _family_columns(results: ScanResults, index: int, positions: NDArray[np.int64]) -> Iterator[Columns]:
    """A row for each position and family. The families' contributions sum to the `scale` named."""
    families, analysis = np.array(results.families), results.analyses[index]
    step = max(_FAMILY_ROWS // len(families), 1)
    for start in range(0, max(len(positions), 1), step):
        some = positions[start : start + step]
        contribution = results.contributions(some)[index].T.ravel() if len(some) else np.empty(0)
        yield {
            **{name: np.repeat(getattr(results, name)[some], len(families)) for name in _PLACE},
            "trait": np.full(len(contribution), analysis.trait),
            "test": np.full(len(contribution), analysis.test),
            "family": np.tile(families, len(some)),
            "scale": np.full(len(contribution), analysis.contribution_scale),
            "contribution": contribution,
        }


def result_columns(
    results: ScanResults, selection: SelectionOptions | None = None, *, peaks: bool = False, per_family: bool = False
) -> Iterator[Columns]:
    """The chosen rows, in one piece or more. A bad selection is refused before the first piece is asked for."""
    selection = selection or SelectionOptions()
    analyses = select_analyses([analysis[:2] for analysis in results.analyses], selection)
    region = select_positions(results.chromosome, results.position_cm, selection)

    nearest = nearest_markers(results) if peaks else {}

    def pieces() -> Iterator[Columns]:
        for index in analyses:
            columns, positions, rows = analysis_columns(results, index), region, region
            if peaks:
                top, columns = peak_columns(columns | nearest)
                rows = np.flatnonzero(np.isin(top, region))
                positions = top[rows]
            yield from _family_columns(results, index, positions) if per_family else [_rows(columns, rows)]

    return pieces()


def notable_peaks(results: ScanResults, least_lod: float = 1.0) -> list[Peak]:
    """Each analysis's highest peak, and its others that reach `least_lod` or are significant without."""
    return [
        peak
        for index, peak in enumerate(results.peaks)
        if index == 0
        or results.peaks[index - 1].analysis != peak.analysis
        or results.lod[peak.analysis, peak.position] >= least_lod
        or results.genomewide.p[peak.analysis, peak.position] <= 0.05
    ]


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


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
