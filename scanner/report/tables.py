"""A scan's results as tables: one row a result at full precision, and the peaks for reading."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.significance.empirical import EmpiricalP
from scanner.significance.peaks import Peak

Columns = dict[str, NDArray[Any]]

_FAMILY_ROWS = 200_000  # in memory at a time


def _empirical_columns(name: str, values: EmpiricalP, analysis: int) -> Columns:
    return {
        f"{name}_count": values.count[analysis],
        f"p_{name}": values.p[analysis],
        f"p_{name}_low": values.low[analysis],
        f"p_{name}_high": values.high[analysis],
    }


def result_columns(results: ScanResults) -> Iterator[Columns]:
    """A row for each position, in one piece for each trait and test."""
    rows = len(results.position_cm)
    for index, analysis in enumerate(results.analyses):
        columns = {
            "chromosome": results.chromosome,
            "position_cm": results.position_cm,
            "marker": results.marker,
            "trait": np.full(rows, analysis.trait),
            "test": np.full(rows, analysis.test),
            **{name: getattr(results, name)[index] for name in ("statistic", "z", "lod", "effect")},
            "information": results.information,
            "p_asymptotic": results.p_asymptotic[index],
            "replicates": np.full(rows, results.replicates),
            **_empirical_columns("pointwise", results.pointwise, index),
            **_empirical_columns("genomewide", results.genomewide, index),
        }
        if results.studywide is not None:
            columns |= _empirical_columns("studywide", results.studywide, index)
        if results.region_wide and results.replicates:
            columns["scope"] = np.full(rows, "region-wide")
        yield columns


def family_columns(results: ScanResults) -> Iterator[Columns]:
    """A row for each position and family, in pieces. The families' contributions sum to the `scale` named."""
    families = np.array(results.families)
    step = max(_FAMILY_ROWS // len(families), 1)
    for index, analysis in enumerate(results.analyses):
        for start in range(0, len(results.position_cm), step):
            span = slice(start, start + step)
            contribution = results.contributions(span)[index].T.ravel()
            rows = len(contribution)
            yield {
                **{
                    name: np.repeat(getattr(results, name)[span], len(families))
                    for name in ("chromosome", "position_cm", "marker")
                },
                "trait": np.full(rows, analysis.trait),
                "test": np.full(rows, analysis.test),
                "family": np.tile(families, rows // len(families)),
                "scale": np.full(rows, analysis.contribution_scale),
                "contribution": contribution,
            }


def _cells(name: str, values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "f":
        show = "{:.0f}".format if name.endswith("_count") else repr
        return ["NA" if math.isnan(value) else show(value) for value in values.tolist()]
    return [str(value) or "NA" for value in values.tolist()]


def text_rows(pieces: Iterator[Columns]) -> Iterator[Sequence[str]]:
    """The header and then the rows, with NA for what is missing."""
    for index, columns in enumerate(pieces):
        if index == 0:
            yield list(columns)
        yield from zip(*(_cells(name, values) for name, values in columns.items()), strict=True)


def notable_peaks(results: ScanResults, least_lod: float = 1.0) -> list[Peak]:
    """Each analysis's highest peak, and its others that reach `least_lod`."""
    return [
        peak
        for index, peak in enumerate(results.peaks)
        if index == 0
        or results.peaks[index - 1].analysis != peak.analysis
        or results.lod[peak.analysis, peak.position] >= least_lod
    ]


def _number(value: float, form: str) -> str:
    return "NA" if math.isnan(value) else format(value, form)


def _p_text(values: EmpiricalP, at: tuple[int, int]) -> str:
    if math.isnan(values.count[at]):
        return "NA"
    if values.count[at] == 0:
        return f"< {values.high[at]:.2g}"
    return f"{values.p[at]:.3g} ({values.low[at]:.2g}-{values.high[at]:.2g})"


def peak_table(results: ScanResults) -> list[list[str]]:
    """The header and then the rows, rounded for reading."""
    empirical = {}
    if results.replicates:
        scope = "region" if results.region_wide else "genome"
        empirical = {"P pointwise": results.pointwise, f"P {scope}-wide": results.genomewide}
        if results.studywide is not None:
            empirical["P study-wide"] = results.studywide
    rows = [["trait", "test", "chr", "cM", "marker", "LOD", "1-LOD interval", "P asymptotic", *empirical]]
    for peak in notable_peaks(results):
        at, cm = (peak.analysis, peak.position), results.position_cm
        rows.append(
            [
                *results.analyses[peak.analysis][:2],
                str(results.chromosome[peak.position]),
                f"{cm[peak.position]:.1f}",
                str(results.marker[peak.position]) or "-",
                _number(results.lod[at], ".2f"),
                f"{cm[peak.first]:.1f}-{cm[peak.last]:.1f}",
                _number(results.p_asymptotic[at], ".2g"),
                *(_p_text(values, at) for values in empirical.values()),
            ]
        )
    return rows


def threshold_table(results: ScanResults) -> list[list[str]]:
    """The header and then each analysis's LOD thresholds with their intervals. Needs replicates."""
    rows = [["trait", "test", *(threshold.level for threshold in results.thresholds[0])]]
    for analysis, thresholds in zip(results.analyses, results.thresholds, strict=True):
        cells = [
            "too few replicates"
            if math.isnan(each.z)
            else f"{each.lod:.2f} ({each.lod_low:.2f} to {each.lod_high:.2f})"
            for each in thresholds
        ]
        rows.append([analysis.trait, analysis.test, *cells])
    return rows


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
