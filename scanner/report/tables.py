"""A scan's results as tables: one row a result, at full precision."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.report.options import SelectionOptions
from scanner.report.selection import chromosome_spans, select_analyses, select_positions
from scanner.significance.empirical import EmpiricalP
from scanner.significance.peaks import find_peaks

Columns = dict[str, NDArray[Any]]

_FAMILY_ROWS = 200_000  # in memory at a time
PLACE = ("chromosome", "position_cm", "marker")


def empirical_values(results: ScanResults) -> dict[str, EmpiricalP]:
    found = {"pointwise": results.pointwise, "genomewide": results.genomewide, "studywide": results.studywide}
    return {name: values for name, values in found.items() if values is not None}


def analysis_columns(results: ScanResults, index: int) -> Columns:
    """One trait and test, with a row for each position."""
    rows, analysis = len(results.position_cm), results.analyses[index]
    columns = {
        **{name: getattr(results, name) for name in PLACE},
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
            **{name: np.repeat(getattr(results, name)[some], len(families)) for name in PLACE},
            "trait": np.full(len(contribution), analysis.trait),
            "test": np.full(len(contribution), analysis.test),
            "family": np.tile(families, len(some)),
            "scale": np.full(len(contribution), analysis.contribution_scale),
            "contribution": contribution,
        }


def result_columns(
    results: ScanResults, selection: SelectionOptions, *, peaks: bool, per_family: bool
) -> Iterator[Columns]:
    """The chosen rows, in one piece or more. A bad selection is refused before the first piece is asked for."""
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


def names_are_ascii(results: ScanResults, *, peaks: bool, per_family: bool) -> bool:
    """Of all the names that `result_columns` may give."""
    markers = nearest_markers(results)["nearest_marker"] if peaks else results.marker
    names = [*results.chromosomes, *markers.tolist(), *(analysis.trait for analysis in results.analyses)]
    return all(map(str.isascii, [*names, *(results.families if per_family else ())]))
