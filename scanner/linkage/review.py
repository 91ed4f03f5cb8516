"""What a reader must be told about the statistics, observed and replicated."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.sampling import LOD_TOLERANCE
from scanner.study.findings import Finding
from scanner.wording import capped, counted, some

_IMPUTED_VARIANCE = ("regress", "hm-r")
_EXCLUDED = -2  # the LOD below which linkage is ruled out by custom

CHEAPER_NULL = Finding(
    "cheaper-null",
    "Tests that sample large families' inheritance have a cheaper null. A replicate draws that inheritance itself, "
    "with no markers, and is compared with the median of single draws given the real markers. Such P values err on "
    "the large side where markers say little or are taken singly, and they give no LOD thresholds.",
)


def _impossible(test: str, lod: NDArray[np.float64], effect: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return a mask of where a test with an imputed variance gives an impossibly large effect and a LOD above 1.

    That variance is a difference. Where it nearly cancels, z and the estimate explode together.
    """
    return (effect > 1.5) & (lod > 1) & (test in _IMPUTED_VARIANCE)


def trusted_p(
    tests: Sequence[str], p: NDArray[np.float64], lod: NDArray[np.float64], effect: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The asymptotic p[analysis, position], but NaN wherever `review_observed` warns that it means little."""
    return np.where(list(map(_impossible, tests, lod, effect)), np.nan, p)


def review_observed(
    analyses: Sequence[tuple[str, str]], lod: NDArray[np.float64], effect: NDArray[np.float64]
) -> list[Finding]:
    """Return warnings of missing statistics and impossible effects in the observed scan.

    It takes each analysis's (trait, test), and lod and effect[analysis, position] over the whole scan.
    """
    findings = []
    for (trait, test), lods, effects in zip(analyses, lod, effect, strict=True):
        name = f"{test} of {trait}"
        if missing := int(np.isnan(lods).sum()):
            message = (
                f"{name} has no statistic at {missing:,} of {len(lods):,} positions: the markers say nothing there, "
                "its variance estimate is not positive, or its fit failed."
            )
            findings.append(Finding("missing-statistics", message, "warning", missing))
        if (wild := _impossible(test, lods, effects)).any():
            message = (
                f"{name} credits the locus with up to {effects[wild].max():.3g} times the trait's variance, at "
                f"{wild.sum():,} positions with LODs up to {lods[wild].max():.3g}. A few families decide the result "
                "there, or the markers say little, so those LODs may be inflated: go by empirical P values."
            )
            findings.append(Finding("impossible-effect", message, "warning", int(wild.sum())))
    return findings


def review_replicates(
    analyses: Sequence[tuple[str, str]], z: NDArray[np.float64], missing: NDArray[np.int64], replicates: int
) -> list[Finding]:
    """Return a warning for each analysis whose replicates lack a statistic where the observed scan has one.

    It takes the observed z[analysis, position], and missing[analysis, position], the number of replicates that had
    none.
    """
    findings = []
    for (trait, test), known, counts in zip(analyses, ~np.isnan(z), missing, strict=True):
        if count := int(counts[known].sum()):
            message = (
                f"{test} of {trait} has no statistic, as when a fit fails, at {count:,} of the replicates' "
                f"{replicates * int(known.sum()):,} positions. These count as not reaching the "
                "observed value, so P values may be too small."
            )
            findings.append(Finding("missing-replicate-statistics", message, "warning", count))
    return findings


def review_chains(
    analyses: Sequence[tuple[str, str]],
    lod: NDArray[np.float64],
    error: NDArray[np.float64],
    agree: NDArray[np.float64],
    places: tuple[NDArray[Any], NDArray[np.float64]],
) -> list[Finding]:
    """Return a finding for each analysis whose chains disagree, which says where that matters.

    The arrays are [analysis, position], and `places` has each position's chromosome and cM.
    """
    findings, (chromosome, cm) = [], places
    for (trait, test), lods, errors, differ in zip(analyses, lod, error, agree == 0, strict=True):
        if not differ.any():
            continue
        # Chains that are stuck alike have no error to show, and may be far below the truth.
        highest = lods + 3 * np.where(np.isneginf(lods), 0, errors)
        matters = np.flatnonzero(differ & ~((highest < _EXCLUDED) & (errors > LOD_TOLERANCE)))
        runs = np.split(
            matters, 1 + np.flatnonzero((np.diff(matters) > 1) | (chromosome[matters[1:]] != chromosome[matters[:-1]]))
        )
        spans = [
            f"chromosome {chromosome[run[0]]} at {cm[run[0]]:.1f}" + f" to {cm[run[-1]]:.1f}" * (len(run) > 1) + " cM"
            for run in sorted(runs if len(matters) else [], key=lambda run: -lods[run].max())
        ]
        message = f"{test} of {trait}: the chains disagree at {differ.sum():,} of {counted(len(lods), 'position')}"
        if spans:
            message += (
                f". At {len(matters):,} of them linkage is not ruled out, and the LOD is unreliable: {some(spans, 3)}"
            )
        else:
            message += f", all with LODs well below {_EXCLUDED}"
        message += ". The columns lod_error and chains_agree have each position."
        findings.append(Finding("chains-disagree", message, "warning" if spans else "note", len(spans), capped(spans)))
    return findings
