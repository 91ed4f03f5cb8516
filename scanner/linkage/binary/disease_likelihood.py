"""The probability of a family's phenotypes in each inheritance state, under a stated disease model."""

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.plan import Plan
from scanner.linkage.null.covariates import covariate_values
from scanner.linkage.protocol import (
    Trait,
)
from scanner.study.findings import Finding
from scanner.study.pedigree import MALE

_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_FAMILY = ("family", 0)
Axis = tuple[str, int]
Factor = tuple[list[Axis], NDArray[np.float64]]


def phenotype_probabilities(trait: Trait) -> tuple[NDArray[np.float64], list[Finding]]:
    """Return P(status | genotype)[person, copies of the disease allele] under the trait's model, and any warning.

    Each person has the penetrances of the first liability class that they match. An unknown status has probability 1.
    """
    model, study = trait.disease_model, trait.study
    assert model is not None
    status = study.affections[trait.name]
    liability, unknown = np.full(len(status), len(model.classes)), np.zeros(len(status), bool)
    for number, rule in reversed(list(enumerate(model.classes))):
        is_sex = rule.variable.lower() == "sex" and rule.variable not in study.covariates
        values = np.where(study.sex, study.sex, np.nan) if is_sex else covariate_values(study, rule.variable)
        if values.dtype.kind != "f":
            raise InputError(
                f"Liability classes compare {rule.variable}, which is not a number.", mend="Code it as one."
            )
        matches = _COMPARISONS[rule.comparison](values, rule.value) & ~np.isnan(values)
        liability[matches], unknown = number, (unknown | np.isnan(values)) & ~matches
    penetrance = np.array([*(rule.penetrances for rule in model.classes), model.penetrances])[liability]
    if trait.x_linked and model.male_penetrances:
        penetrance[study.sex == MALE] = np.array(model.male_penetrances)[liability[study.sex == MALE]]
    findings = []
    if count := int((unknown & ~np.isnan(status)).sum()):
        message = (
            f"{trait.name}: {count} people lack a variable of the liability classes, and so match none of its rules."
        )
        findings.append(Finding("unknown-liability", message, "warning", count))
    return np.where(np.isnan(status)[:, None], 1, np.where(status[:, None] == 1, penetrance, 1 - penetrance)), findings


def _product(factors: list[Factor], kept: list[Axis]) -> NDArray[np.float64]:
    """Multiply the factors, and sum over every axis that is not `kept`."""
    number = {axis: i for i, axis in enumerate({axis for axes, _ in factors for axis in axes})}
    operands: list[Any] = [item for axes, values in factors for item in (values, [number[axis] for axis in axes])]
    return np.einsum(*operands, [number[axis] for axis in kept], optimize=len(number) > 12)


def phenotype_likelihood(plan: Plan, frequency: float, probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """P(phenotypes | state)[family, state], from probabilities[family, person, copies].

    The allele in each gene slot is summed out in turn, the cheapest first, with the state's bits left as axes.
    """
    same, factors = np.eye(2), []
    for slot, origin in enumerate(plan.descent.origin.tolist()):
        own, bit = ("slot", slot), int(plan.routing.bit[slot])
        if origin < 0:
            factors.append(([own], np.array([1 - frequency, frequency])))
        elif not bit:
            factors.append(([own, ("slot", origin)], same))
        else:
            passed = np.array(np.broadcast_arrays(same[:, :, None], same[:, None, :]))
            factors.append(([("bit", bit), own, ("slot", origin), ("slot", origin + 1)], passed))
    for person in range(len(plan.pedigree)):
        factors.append(
            ([_FAMILY, ("slot", 2 * person), ("slot", 2 * person + 1)], probabilities[:, person, [[0, 1], [1, 2]]])
        )

    def neighbours(slot: Axis) -> list[Axis]:
        return sorted({axis for axes, _ in factors if slot in axes for axis in axes} - {slot})

    slots = [("slot", slot) for slot in range(2 * len(plan.pedigree))]
    while slots:
        slots.remove(slot_axis := min(slots, key=lambda slot: len(neighbours(slot))))
        kept = neighbours(slot_axis)
        merged = _product([factor for factor in factors if slot_axis in factor[0]], kept)
        factors = [*(factor for factor in factors if slot_axis not in factor[0]), (kept, merged)]
    bits = [("bit", 1 << number) for number in reversed(range(plan.bits))]
    return _product(factors, [_FAMILY, *bits]).reshape(len(probabilities), plan.states)
