"""Suggest a more powerful test or transformation for a quantitative trait.

Only phenotypes and pedigrees are looked at, never markers, so following the advice leaves P values valid.
The measurements behind the rules are in docs/choosing-a-test.md.
"""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from scanner.linkage.null.model import NullModel
from scanner.linkage.options import AnalysisOptions
from scanner.study.findings import Finding
from scanner.wording import counted

_FEW_FAMILIES = 50
_FEW_VALUES = 5  # ranks can do little for so coarse a trait
_VALID = "This advice does not depend on the markers; choose before you look at results."


def _has_long_tail(null: NullModel, people: int) -> bool:
    """Whether skewness or kurtosis is both large enough to matter and four standard errors above a normal trait's."""
    skewness, kurtosis = null.shape
    skewed = abs(skewness) > max(0.5, 4 * math.sqrt(6 / people))
    return (skewed and kurtosis > 0) or kurtosis > max(1, 4 * math.sqrt(24 / people))


def suggest_analysis(
    trait: str, tests: Collection[str], null: NullModel, first_row: NDArray[np.int64], options: AnalysisOptions
) -> list[Finding]:
    """Return notes that suggest a transformation or another test, for a trait that `tests` will scan.

    In first_row[family] is the row at which each family starts, and then the number of people.
    """
    # A stated population suggests selected families, which normal scores and lrt both take for a random sample.
    stated = options.mean is not None or options.variance is not None
    used = [name for name in ("hm-r", "regress") if name in tests]
    if stated or not used:
        return []
    values, findings = null.phenotypes.values, []
    measured = np.isfinite(values)
    long_tail = _has_long_tail(null, int(np.count_nonzero(measured)))
    if transform := long_tail and options.transform == "none" and len(np.unique(values[measured])) > _FEW_VALUES:
        message = (
            f"{trait} has a long tail (skewness {null.shape[0]:.2f}, excess kurtosis {null.shape[1]:.2f}). "
            "--transform inverse-normal usually gives such a trait more power, unless the tail is the work of a rare "
            f"allele of large effect. {_VALID}"
        )
        findings.append(Finding("suggested-transform", message))
    families = int(np.count_nonzero(np.add.reduceat(measured, first_row[:-1], dtype=np.int32) > 1))
    near_normal = transform or (not long_tail and null.shape[1] > -1)
    if families <= _FEW_FAMILIES and near_normal and "lrt" not in tests:
        message = (
            f"{trait} has measured relatives in only {counted(families, 'family')}. Unless they were selected on the "
            f"trait, --test lrt{' after that transformation' * transform} usually has more power than {used[0]} in so "
            f"few. With either, go by empirical P values. {_VALID}"
        )
        findings.append(Finding("suggested-test", message))
    return findings
