"""What the calculators' results have in common."""

import math
from dataclasses import dataclass, field

from scipy import special

from scanner.study.findings import Finding

Z_95 = float(special.ndtri(0.975))


@dataclass(frozen=True)
class Result:
    """A field is None where the data leave it undefined or it was not asked for. Findings are the caveats."""

    findings: tuple[Finding, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Estimate:
    """An estimate and its confidence limits, which are 95% unless the result says otherwise."""

    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class ChiSquare:
    chi_square: float
    df: int
    p: float


def chi_square_test(statistic: float, df: int) -> ChiSquare:
    statistic = max(float(statistic), 0.0)
    return ChiSquare(statistic, df, float(special.chdtrc(df, statistic)) if df else 1.0)


def log_normal_estimate(log_value: float, variance: float) -> Estimate:
    reach = Z_95 * math.sqrt(variance)
    return Estimate(math.exp(log_value), math.exp(log_value - reach), math.exp(log_value + reach))


def warn_if(condition: object, kind: str, message: str) -> tuple[Finding, ...]:
    return (Finding(kind, message, "warning"),) if condition else ()


def warn_if_sparse(smallest_expected: float, exact: str = "") -> tuple[Finding, ...]:
    message = f"The smallest expected count is {smallest_expected:.3g}, so a chi-square P is only rough. {exact}"
    return warn_if(smallest_expected < 5, "small-counts", message.rstrip())
