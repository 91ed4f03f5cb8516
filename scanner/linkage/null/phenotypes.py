"""A quantitative trait and its covariates, as numbers ready for a model."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.errors import InputError
from scanner.linkage.errors import NoInformationError
from scanner.linkage.null.covariates import DesignColumn, design_columns, model_terms, values_by_name
from scanner.linkage.options import AnalysisOptions
from scanner.study.findings import Finding
from scanner.study.study import Study
from scanner.wording import some


@dataclass(frozen=True, eq=False)
class Phenotypes:
    """One quantitative trait's values and design matrix, over all people of the study."""

    values: NDArray[np.float64]  # [person]; NaN for whoever lacks the trait or a covariate
    design: NDArray[np.float64]  # [person, column]: ones, then the covariates about their means; 0 if unmeasured
    columns: tuple[str, ...]
    findings: tuple[Finding, ...]


def inverse_normal(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Normal scores Φ⁻¹(rank/(n + 1)); ties share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return special.ndtri((counts.cumsum() - (counts - 1) / 2)[which] / (len(values) + 1))


def prepare_phenotypes(study: Study, trait: str, options: AnalysisOptions) -> Phenotypes:
    """Return a trait's values, transformed as the options ask, with the design matrix of its covariates.

    Anyone who lacks a covariate counts as unmeasured. Raises NoInformationError if the trait does not vary.
    """
    values = np.array(study.traits[trait], float)
    covariates = values_by_name(study, options.covariate)
    if trait in covariates:
        raise InputError(f"{trait!r} is both the trait and a covariate.", mend="Name the traits to scan with --trait.")
    has_trait = measured = np.isfinite(values)
    for column in (column for own in covariates.values() for column in own.values()):
        measured = measured & (np.isfinite(column) if column.dtype.kind == "f" else column != "")
    findings = []
    if lost := int((has_trait & ~measured).sum()):
        message = f"{trait}: {lost} of {has_trait.sum()} measured people lack a covariate and count as unmeasured."
        findings.append(Finding("missing-covariates", message, "warning", lost))
    if not measured.any() or np.ptp(values[measured]) == 0:
        cause = f"{trait} does not vary among the {measured.sum()} people who are measured."
        raise NoInformationError(cause, mend="Check its column and its missing-value code.")
    values[~measured] = np.nan
    if options.transform == "inverse-normal":
        values[measured] = inverse_normal(values[measured])
    own = {name: {key: column[measured] for key, column in each.items()} for name, each in covariates.items()}
    findings += [finding for each in own.values() for pair in each.items() for finding in _many_levels(*pair)]
    columns = _independent(design_columns(model_terms(study, options.covariate), own), int(measured.sum()), trait)
    design = np.zeros((len(values), len(columns) + 1))
    design[measured] = np.column_stack([np.ones(measured.sum()), *columns.values()])
    return Phenotypes(values, design, ("mean", *columns), tuple(findings))


def _independent(candidates: Iterable[DesignColumn], people: int, trait: str) -> dict[str, NDArray[np.float64]]:
    """Return the columns by name, centred on their means, less the spare ones that add nothing.

    Any other column that adds nothing raises InputError, as does a term with no column left.
    """
    columns, scaled = {}, [np.ones(people)]
    for _, of_term in itertools.groupby(candidates, key=lambda column: column.term):
        before = len(scaled)
        for name, column, _, is_spare in of_term:
            centred = column - column.mean()
            trial = [*scaled, centred / max(np.abs(centred).max(), 1e-300)]
            if np.ptp(column) > 0 and np.linalg.matrix_rank(np.transpose(trial), rtol=1e-7) == len(trial):
                columns[name], scaled = centred, trial
            elif not is_spare:
                break
        else:
            if len(scaled) > before:
                continue
        cause = f"Covariate {name} is constant, or follows from the others, among those measured for {trait}."
        raise InputError(cause, mend="Leave it out.")
    return columns


def _many_levels(name: str, column: NDArray[Any]) -> list[Finding]:
    """Return a warning if a categorical covariate looks more like measurements, dates or remarks."""
    levels = [] if column.dtype.kind == "f" else np.unique(column).tolist()
    numbered = sum(bool(re.match(r"[<>~≤≥]?=? ?-?\d", level)) and not level.isdigit() for level in levels)
    if len(levels) < 6 or (len(levels) <= len(column) / 3 and numbered <= len(levels) / 2):
        return []
    message = (
        f"Covariate {name} is categorical, with a coefficient for each of {len(levels):,} levels such as "
        f"{some(levels, 3)}. If it is a measurement, write it as plain numbers."
    )
    return [Finding("many-levels", message, "warning", len(levels))]
