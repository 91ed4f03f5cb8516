"""LOD scores under a stated disease model, without and with locus heterogeneity."""

import operator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.plan import Plan
from scanner.inheritance.terms import StateTerms, Tally, Totals
from scanner.linkage.errors import NoInformationError
from scanner.linkage.line_search import fit_linear
from scanner.linkage.naming import CHI_SQUARE_PER_LOD
from scanner.linkage.phenotypes import covariate_values
from scanner.linkage.protocol import (
    ByFamily,
    Description,
    LinkageTest,
    Trait,
    Values,
    one_sided,
    signed_root,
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


def _phenotype_probabilities(trait: Trait) -> tuple[NDArray[np.float64], list[Finding]]:
    """[person, copies of the disease allele]"""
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


class _Ratios(NamedTuple):
    tally: Tally  # a slot for each informative piece: its likelihood ratio
    family: NDArray[np.int64]
    findings: list[Finding]


def _likelihood_ratios(trait: Trait) -> _Ratios:
    assert trait.disease_model is not None
    (probabilities, findings), tally, family = _phenotype_probabilities(trait), Tally(), []
    for group in trait.groups:
        likelihood = phenotype_likelihood(group.plan, trait.disease_model.frequency, probabilities[group.rows])
        if not likelihood.any(axis=1).all():
            name = trait.study.families[group.families[likelihood.any(axis=1).argmin()]].name
            cause = f"Model {trait.disease_model.label} cannot give the pattern of {trait.name} in family {name}."
            raise InputError(cause, mend="Check their status, or move the penetrances off 0 and 1.")
        ratios = likelihood / likelihood.mean(axis=1, keepdims=True)
        if (informative := np.ptp(ratios, axis=1) > 1e-12).any():
            slots = np.full((len(group), 1), -1)
            slots[informative] = tally.new_slots(informative.sum(), 1)
            tally.terms.append(StateTerms(group=group, values=ratios[:, None], slot=slots))
            family.append(group.families[informative])
    if not family:
        cause = f"Under model {trait.disease_model.label}, no family's {trait.name} says anything of inheritance."
        raise NoInformationError(cause, mend="Check the penetrances and the affection codes.")
    return _Ratios(tally, np.concatenate(family), findings)


class Parametric(LinkageTest):
    binary = needs_disease_model = True
    contribution_scale = "lod"

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        self.tally, self.family, self.findings = trait.shared(_likelihood_ratios)

    def _lods(self, totals: Totals, linked: Values | None = None) -> NDArray[np.float64]:
        ratios = totals.values[:, totals.first : totals.first + self.tally.slots].swapaxes(0, 1)
        with np.errstate(divide="ignore"):
            return np.log10(ratios if linked is None else 1 - linked + linked * ratios)

    def z(self, totals: Totals) -> Values:
        lod = self._lods(totals).sum(axis=0, dtype=float)
        # The root would blow up rounding around a LOD of 0, and so break ties there.
        return signed_root(CHI_SQUARE_PER_LOD * np.where(np.abs(lod) < 1e-5 + 2e-7 * self.tally.slots, 0, lod))

    def describe(self, totals: Totals) -> Description:
        lod = self._lods(totals).sum(axis=0)
        return Description(lod, lod, np.full_like(lod, np.nan), np.full_like(lod, np.nan))

    def contributions(self, totals: Totals, by_family: ByFamily) -> NDArray[np.float64]:
        return self.sum_by_family(self.family, self._lods(totals))


class Heterogeneity(Parametric):
    """Smith's admixture: only a share α of the families is linked."""

    def _fit(self, totals: Totals) -> NDArray[np.float64]:
        return fit_linear(totals, self.tally.slots, 0.0, 1.0, offset=-1.0)

    def z(self, totals: Totals) -> Values:
        return np.sqrt(2 * np.maximum(self._fit(totals)[1], 0))

    def describe(self, totals: Totals) -> Description:
        return one_sided(self.z(totals), effect=self._fit(totals)[0])

    def contributions(self, totals: Totals, by_family: ByFamily) -> NDArray[np.float64]:
        return self.sum_by_family(self.family, self._lods(totals, linked=self._fit(totals)[0]))
