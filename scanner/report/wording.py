"""P values and thresholds in words, rounded so that they never claim more than was found."""

import math
import re
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from scanner.significance.empirical import EmpiricalP
from scanner.significance.tail import TailP
from scanner.significance.thresholds import Threshold

LEVELS = (0.05, 0.01, 0.001)
MODEL_TESTS = frozenset({"parametric", "hlod"})  # those that take a disease model
SUPPORT_NOTE = "A 1-LOD interval is not a 95% confidence interval: on a dense map it misses the locus more often."


def number(value: float, form: str) -> str:
    return "NA" if math.isnan(value) else format(value, form)


def _digits(p: float, digits: int) -> str:
    return f"{p:g}" if p in (0, 1) else f"{p:#.{digits}g}"


def _limit(value: float, rounding: str) -> str:
    return _digits(float(Context(2, rounding).plus(Decimal(f"{value:.12g}"))), 2)


def p_point(p: float) -> str:
    """Two digits, or as many as keep P on its own side of a customary level."""
    for digits in range(2, 5 if p > 0.5 else 12):
        text = _digits(p, digits)
        if float(text) == p or float(text) not in (*LEVELS, 1):
            break
    return text


def p_asymptotic(p: float) -> str:
    return "NA" if math.isnan(p) else "< 1e-300" if p < 1e-300 else p_point(p)


def p_empirical(values: EmpiricalP, at: tuple[int, int], replicates: int, interval: str = "") -> str:
    """P with its 95% interval rounded outward. Where r/n is 0, P is said to be below what one replicate would give."""
    if math.isnan(values.count[at]):
        return "NA"
    low, high = _limit(values.low[at], ROUND_FLOOR), _limit(values.high[at], ROUND_CEILING)
    p = p_point(values.p[at]) if values.p[at] else f"< {p_point(1 / replicates)}"
    return f"{p} ({interval}{low} to {high})"


def p_tail(found: TailP, interval: str = "") -> str:
    """The like for tilted replicates."""
    if math.isnan(found.p):
        return "withheld"
    return f"{p_point(found.p)} ({interval}{_limit(found.low, ROUND_FLOOR)} to {_limit(found.high, ROUND_CEILING)})"


def lod_floor(test: str) -> float:
    """Only `parametric` lets its LOD fall below 0."""
    return -math.inf if test == "parametric" else 0.0


def threshold_lods(threshold: Threshold, test: str) -> tuple[float, float, float]:
    """The threshold and its limits on the scale of the test's LOD."""
    floor = lod_floor(test)
    lod, low, high = (floor if lod < floor else lod for lod in (threshold.lod, threshold.lod_low, threshold.lod_high))
    return lod, low, high


def threshold_text(threshold: Threshold, test: str) -> str:
    lod, low, high = threshold_lods(threshold, test)
    if math.isnan(lod):
        return "withheld" if threshold.is_withheld else "too few replicates"
    return f"{lod:.2f} ({low:.2f} or more)" if high == math.inf else f"{lod:.2f} ({low:.2f} to {high:.2f})"


def scope(region_wide: bool, chromosomes: int) -> str:
    """What the replicates' maxima cover."""
    return "region-wide" if region_wide else "chromosome-wide" if chromosomes == 1 else "genome-wide"


def listed(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def file_name(path: str) -> str:
    """Reports are passed on, and folders' names are nobody else's business. The store may be another system's."""
    return re.split(r"[\\/]", path.rstrip("/"))[-1]
