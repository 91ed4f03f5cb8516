"""What VCF and PLINK 2 files say of a variant besides its calls: FILTER, QUAL and frequencies in INFO."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.formats.text.values import as_number
from scanner.wording import shortened

# Minimac marks the sites that were typed, and so not imputed, in the FILTER column.
_NO_FAULT = frozenset({"PASS", ".", "", "GENOTYPED", "GENOTYPED_ONLY"})
FAILED_FILTER = "that failed FILTER"
KEEP_FILTER = "Give --keep-filter with a value to keep them, or --keep-filter all."


def failed_filter(values: str, kept: Iterable[str] = ()) -> str:
    """The first of a FILTER or FT's values that marks a fault and is not `kept`, or ""."""
    if values in _NO_FAULT or "all" in kept:
        return ""
    return next((value for value in values.split(";") if value not in _NO_FAULT and value not in kept), "")


def site_fault(filters: str, quality: float | None, inputs: InputOptions) -> str:
    """Why a variant is left out, in words that follow "markers"; or ""."""
    if failed := failed_filter(filters, inputs.keep_filter):
        return f"{FAILED_FILTER} as {shortened(failed, 40)}"
    return "below --min-qual" if quality is not None and inputs.min_qual > quality else ""


def info_frequencies(value: Any, alleles: Sequence[str], field: str, where: str) -> dict[str, float]:
    """By allele, from an INFO value with a number for each ALT or for every allele. Empty if it has none."""
    words = value if isinstance(value, tuple) else str(value).split(",")
    # htslib holds a BCF's floats in single precision, which is good for seven digits.
    numbers = [float(f"{p:.7g}") for word in words if (p := as_number(str(word))) is not None]
    if any(not 0 <= p <= 1 for p in numbers):
        cause = f"{field} is {shortened(str(value))} at {shortened(where)}."
        raise InputError(cause, mend="Give --freq-info a field of frequencies, such as AF.")
    if len(numbers) != len(words) or len(numbers) not in (len(alleles) - 1, len(alleles)):
        return {}
    reference = [max(1 - math.fsum(numbers), 0)] if len(numbers) < len(alleles) else []
    return dict(zip(alleles, reference + numbers, strict=True))
