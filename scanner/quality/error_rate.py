"""Settle the genotyping error rate of a study: as given, estimated, or 0 with a warning if errors seem to matter."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.error_rate import Estimate, estimate_error_rate
from scanner.inheritance.mistyping.model import MOST_EXACT_BITS, MOST_EXACT_CALLS, snps
from scanner.quality.options import CleaningOptions
from scanner.quality.samples import FEW_UNRELATED, unrelated_people
from scanner.study.findings import Finding
from scanner.study.study import Study
from scanner.wording import capped, counted, some

_SECONDS_TO_ESTIMATE, _SECONDS_TO_WARN = 1.0, 0.04
_LEAST_SUPPORT = 9  # twice the log likelihood ratio: three standard errors
# Frequencies counted in few people make relatives look less alike than they are, which on a sparse map feigns errors.
_LEAST_SUPPORT_IN_FEW = 100
_FEWEST_ERRORS = 4.5  # that give a usable rate
# Ignoring errors at the rate e shifts the z of sib pairs by about 3e·√people. This keeps that under 0.02.
_NEGLIGIBLE_TIMES_ROOT_PEOPLE = 0.006
_NEVER_NEGLIGIBLE = 0.001
_LEAST_TO_WARN = 0.001  # wrong frequencies, a wrong map or LD can feign about this much
_LEAST_GIVEN = 1e-7  # much lower rates cannot be drawn from 32 random bits
_IMPLAUSIBLE = 0.04


def _two_digits(rate: float) -> str:
    return np.format_float_positional(rate, precision=2, fractional=False, trim="-")


def _in_words(estimate: Estimate) -> str:
    low, high = _two_digits(estimate.low), _two_digits(estimate.high)
    return f"{_two_digits(estimate.rate)} (95% interval {low} to {high}, from {counted(estimate.calls, 'call')})"


def _why_taken_as_zero(estimate: Estimate, study: Study, typed: NDArray[np.bool_]) -> str | None:
    if estimate.support < _LEAST_SUPPORT:
        return "That may be chance"
    if estimate.rate < min(_NEGLIGIBLE_TIMES_ROOT_PEOPLE / np.sqrt(typed.sum()), _NEVER_NEGLIGIBLE):
        return "That is too low to matter"
    if estimate.support < _LEAST_SUPPORT_IN_FEW and len(unrelated_people(study.families, typed)) < FEW_UNRELATED:
        return "So few unrelated people cannot show that for certain"
    return "That rests on too few errors" if estimate.errors < _FEWEST_ERRORS else None


def _estimated(study: Study, typed: NDArray[np.bool_]) -> tuple[float, list[Finding]]:
    if (estimate := estimate_error_rate(study, typed, _SECONDS_TO_ESTIMATE)) is None:
        message = "No close relatives are typed at common variants, so the genotyping error rate cannot be estimated"
        return 0.0, [Finding("error-rate", f"{message} and is taken as 0. --error-rate sets it.")]
    message, rate = f"The genotyping error rate is estimated at {_in_words(estimate)}.", 0.0
    if not estimate.low:
        message = (
            f"No genotyping errors show in {counted(estimate.calls, 'call')}, so the error rate is taken as 0 "
            f"(95% interval 0 to {_two_digits(estimate.high)})."
        )
    elif reason := _why_taken_as_zero(estimate, study, typed):
        message += f" {reason}, so the rate is taken as 0."
    else:
        rate = float(_two_digits(estimate.rate))  # so that giving the printed rate repeats the scan
        message += " The likelihood allows for errors at that rate, and replicates have them."
    if not rate and estimate.high > _NEVER_NEGLIGIBLE:
        message += " If you know the rate, give it by --error-rate."
    if names := [study.families[number].name for number in estimate.outliers]:
        message += f" The estimate leaves out {counted(len(names), 'family')} with far more errors: {some(names, 3)}."
    if rate > _IMPLAUSIBLE:
        message += " So high a rate suggests wrong pedigrees, samples or map positions."
    return rate, [Finding("error-rate", message, "warning" if rate > _IMPLAUSIBLE else "note", details=capped(names))]


def _ignored(study: Study, typed: NDArray[np.bool_], cleaning: CleaningOptions) -> list[Finding]:
    estimate = estimate_error_rate(study, typed, _SECONDS_TO_WARN)
    if estimate is None or _why_taken_as_zero(estimate, study, typed) or estimate.rate < _LEAST_TO_WARN:
        return []
    instead = " in place of --unlikely-genotypes blank" * (cleaning.unlikely_genotypes == "blank")
    message = (
        f"The genotyping error rate seems to be {_in_words(estimate)}. Errors that are not blanked bias sharing and "
        f"hide linkage, and replicates have none. Give --error-rate auto{instead} to allow for them, or "
        "--error-rate 0 to silence this."
    )
    return [Finding("errors-ignored", message, "warning")]


def _bounded(study: Study, typed: NDArray[np.bool_]) -> list[Finding]:
    """Names the families in which only one or two calls of a marker may be wrong."""
    x_linked = all(chromosome.x_linked for chromosome in study.chromosomes)
    all_snps = all(snps(chromosome.frequencies).all() for chromosome in study.chromosomes)
    names = [
        family.name
        for number, family in enumerate(study.families)
        if len(family.people) > MOST_EXACT_CALLS
        and any(
            (piece not in family.large and family.pedigree.subset(piece).bits(x_linked) > MOST_EXACT_BITS)
            or (not all_snps and typed[study.rows(number)][list(piece)].sum() > MOST_EXACT_CALLS)
            for piece in family.analysed()
        )
    ]
    if not names:
        return []
    message = (
        f"The full error model would cost too much in {counted(len(names), 'family')} ({some(names, 3)}), of over "
        f"{MOST_EXACT_BITS} bits or with over {MOST_EXACT_CALLS} calls at a marker of several alleles. There one call "
        "of a marker may be wrong, or two of a SNP that breaks Mendel's laws; replicates are analysed alike."
    )
    return [Finding("errors-bounded", message, count=len(names), details=capped(names))]


def with_error_rate(
    study: Study, typed: NDArray[np.bool_], cleaning: CleaningOptions, is_variant_panel: bool
) -> tuple[Study, list[Finding]]:
    """The study with the rate on its chromosomes, and what to say of it. No call must have been blanked yet."""
    asked = cleaning.error_rate
    if asked is None and (not is_variant_panel or cleaning.unlikely_genotypes == "blank"):
        return study, _ignored(study, typed, cleaning)
    if asked is None or isinstance(asked, str):
        rate, findings = _estimated(study, typed)
    elif 0 < asked < _LEAST_GIVEN:
        rate, findings = 0.0, [Finding("error-rate", f"A genotyping error rate of {asked:g} is taken as 0.")]
    else:
        message = f"The likelihood allows for genotyping errors at the given rate, {asked:g}, and replicates have them."
        rate, findings = asked, [Finding("error-rate", message)] * (asked > 0)
    if not rate:
        return study, findings
    chromosomes = tuple(replace(chromosome, error_rate=rate) for chromosome in study.chromosomes)
    return replace(study, chromosomes=chromosomes), findings + _bounded(study, typed)
