"""The values behind the report's sections on peaks, families and traits."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.linkage.binary.highest_lod import HighestLods
from scanner.linkage.null.phenotypes import prepare_phenotypes
from scanner.report.descriptions import describe
from scanner.report.methods import disease_model_text
from scanner.report.page.diagnostics import trait_chart
from scanner.report.page.families import PeakFamilies
from scanner.report.places import in_cm, in_mb, top_of
from scanner.report.selection import trait_of
from scanner.report.tables.columns import nearest_markers, p_kinds
from scanner.report.verdict import verdict
from scanner.report.wording import MODEL_TESTS, number, p_asymptotic, p_empirical
from scanner.significance.peaks import Peak
from scanner.wording import counted

Section = dict[str, Any]

_MOST_FOR, _MOST_AGAINST = 8, 4  # families named at a peak
_OUTLINE_STEPS = 400
# Peaks whose families are shown. In a cohort each costs a pass over a chromosome.
_MOST_PEAKS, _FEWEST_PEAKS, _MOST_SHARES = 100, 3, 300_000


def _outline(ordered: NDArray[np.float64]) -> dict[str, Any]:
    """Every family's bar as one SVG path in a unit square, and the height of 0 in it."""
    finite = ordered[np.isfinite(ordered)]
    high, low = float(finite.max(initial=0)), float(finite.min(initial=0))
    if np.isneginf(ordered).any():
        low = min(1.5 * low, -high, -1)
    steps = ordered[np.linspace(0, len(ordered) - 1, min(len(ordered), _OUTLINE_STEPS)).round().astype(int)]
    y, zero = (high - np.clip(steps, low, high)) / (high - low or 1), high / (high - low or 1)
    path = "".join(f"V{value:.3f}H{(index + 1) / len(y):.4f}" for index, value in enumerate(y))
    return {"path": f"M0 {zero:.3f}{path}V{zero:.3f}Z", "zero": round(zero, 3), "high": ordered[0], "low": ordered[-1]}


def _families(results: ScanResults, shares: NDArray[np.float64], highest: HighestLods | None) -> Section | None:
    order = np.argsort(-shares, kind="stable")
    order = order[np.abs(shares[order]) > 1e-9]
    if not len(order):
        return None
    ordered = shares[order]
    rest = ordered[_MOST_FOR:-_MOST_AGAINST]
    named = order if len(rest) < 2 else np.append(order[:_MOST_FOR], order[-_MOST_AGAINST:])
    most = highest.lod if highest else np.zeros_like(shares)
    rows = [(results.families[family], shares[family], most[family], True) for family in named]
    if len(rest) > 1:
        others = most[order[_MOST_FOR:-_MOST_AGAINST]].sum()
        rows.insert(_MOST_FOR, (f"{len(rest):,} others together", rest.sum(), others, False))
    return {
        "rows": rows,
        "total": ordered.sum(),
        "positive": int((ordered > 0).sum()),
        "negative": int((ordered < 0).sum()),
        "idle": len(shares) - len(ordered),
        **_outline(ordered),
    }


def _shares_at(results: ScanResults, peaks: list[Peak]) -> dict[Peak, NDArray[np.float64]]:
    """Each family's, for as many of the first peaks as are cheap to work out."""
    peaks = peaks[: int(np.clip(_MOST_SHARES // len(results.families), _FEWEST_PEAKS, _MOST_PEAKS))]
    found: dict[Peak, NDArray[np.float64]] = {}
    for analysis in {peak.analysis for peak in peaks}:
        own = sorted(peak for peak in peaks if peak.analysis == analysis)
        shares = results.only([analysis]).contributions(np.array([peak.position for peak in own]))[0]
        found |= dict(zip(own, shares.T, strict=True))
    return found


def peak_sections(results: ScanResults, peaks: list[Peak], closer: PeakFamilies) -> list[Section]:
    shares = _shares_at(results, peaks)
    sections, cm, markers = [], results.position_cm, nearest_markers(results)["nearest_marker"]
    for peak in peaks:
        at, analysis = (peak.analysis, peak.position), results.analyses[peak.analysis]
        effect, top = describe(analysis.test).effect, top_of(results, peak)
        has_support, highest = results.has_support(peak), closer.highest(peak, shares.get(peak))
        sections.append(
            {
                "analysis": peak.analysis,
                "trait": analysis.trait,
                "test": analysis.test,
                "chromosome": str(results.chromosome[peak.position]),
                "cm": in_cm(results, *top),
                "mb": in_mb(results, *top),
                "is_flat": top[0] != top[1],
                "support_mb": in_mb(results, peak.first, peak.last) if has_support else "",
                "marker": str(markers[peak.position]),
                "lod": number(results.lod[at], ".2f"),
                "support": f"{cm[peak.first]:.1f} to {cm[peak.last]:.1f}" if has_support else "–",
                "ends": [peak.first, peak.position, peak.last],
                "information": number(results.information[peak.position], ".2f"),
                "effect": f"{effect}: {results.effect[at]:.2f}" if effect and math.isfinite(results.effect[at]) else "",
                "p_asymptotic": p_asymptotic(results.p_asymptotic[at]),
                "empirical": [p_empirical(getattr(results, kind), at, results.replicates) for kind in p_kinds(results)],
                "q": p_asymptotic(results.q[at]),
                "verdict": verdict(results, peak),
                "scale": "LOD" if analysis.contribution_scale == "lod" else "z",
                "highest": f"{highest.lod.sum():.2f}" if highest else "",
                "is_searched": bool(highest and highest.is_searched.any()),
                "crossovers": closer.crossovers(peak),
            }
        )
        if peak in shares:
            sections[-1]["families"] = _families(results, shares[peak], highest)
            sections[-1]["drawings"] = closer.drawings(peak, shares[peak])
    return sections


def _quantitative(results: ScanResults, trait: str) -> Section:
    model, phenotypes = results.null_models[trait], prepare_phenotypes(results.study, trait, results.spec.analysis)
    measured = np.isfinite(phenotypes.values)
    slopes = [model["covariates"][name]["estimate"] for name in phenotypes.columns[1:]]
    adjusted = (phenotypes.values - phenotypes.design[:, 1:] @ np.array(slopes))[measured]
    label = "Value" if model["transform"] == "none" else "Normal score"
    label += ", adjusted for covariates" if slopes else ""
    charts = [trait_chart(adjusted, label, (model["mean"]["estimate"], model["variance"]["estimate"]))]
    if label != "Value":
        charts.insert(0, trait_chart(results.study.traits[trait][measured], "Value as measured"))
    entries = [(name.capitalize(), model[name]) for name in ("mean", "variance", "heritability")]
    entries += [(f"{name.capitalize()} variance", entry) for name, entry in model["components"].items()]
    entries += [(f"Effect of {name}", entry) for name, entry in model["covariates"].items()]
    rows = [
        (
            name,
            f"{entry['estimate']:.4g}",
            "fixed" if entry["se"] is None or entry["se"] < 1e-12 * abs(entry["estimate"]) else f"{entry['se']:.2g}",
        )
        for name, entry in entries
    ]
    own = [each.test for each in results.analyses if each.trait == trait and describe(each.test).own_null]
    summary = (
        f"{counted(model['people'], 'person')} measured. The residuals have skewness {model['skewness']:.2f} and "
        f"excess kurtosis {model['kurtosis']:.2f}; both are 0 for a normal trait."
    )
    return {"name": trait, "summary": summary, "charts": charts, "rows": rows, "own_null": own}


def _binary(results: ScanResults, trait: str) -> Section:
    study = results.study
    status = study.affections[trait]
    sizes, counts = np.unique(np.add.reduceat((status == 1).astype(int), study.first_row[:-1]), return_counts=True)
    used = any(each.test in MODEL_TESTS for each in results.analyses)
    return {
        "name": trait,
        "summary": f"{(status == 1).sum():,} affected, {(status == 0).sum():,} unaffected and "
        f"{np.isnan(status).sum():,} of unknown status.",
        "affected": list(zip(sizes.tolist(), counts.tolist(), strict=True)),
        "models": [
            (each.label, disease_model_text(each)) for each in study.disease_models if used and each.trait == trait
        ],
    }


def trait_sections(results: ScanResults, order: list[int]) -> list[Section]:
    traits = dict.fromkeys(trait_of(results.analyses[index], results.study) for index in order)
    return [(_quantitative if trait in results.null_models else _binary)(results, trait) for trait in traits]
