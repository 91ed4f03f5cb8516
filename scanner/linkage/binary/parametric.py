"""LOD scores under a stated disease model, without and with locus heterogeneity."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.groups import Group
from scanner.inheritance.peeling.one_locus import OneLocus
from scanner.inheritance.peeling.two_loci import TooManyLoopsError
from scanner.inheritance.terms import SampledTerms, StateTerms, Tally, Terms, Totals
from scanner.linkage.binary.disease_likelihood import phenotype_likelihood, phenotype_probabilities
from scanner.linkage.binary.line_search import fit_linear
from scanner.linkage.errors import NoInformationError
from scanner.linkage.naming import CHI_SQUARE_PER_LOD
from scanner.linkage.protocol import (
    ByFamily,
    Description,
    LinkageTest,
    TiltKind,
    Trait,
    Values,
    one_sided,
    signed_root,
)
from scanner.study.findings import Finding


class _Ratios(NamedTuple):
    tally: Tally  # a slot for each informative piece: its likelihood ratio
    family: NDArray[np.int64]
    findings: list[Finding]


def _impossible(trait: Trait, family: int) -> InputError:
    assert trait.disease_model is not None
    name = trait.study.families[family].name
    cause = f"Model {trait.disease_model.label} cannot give the pattern of {trait.name} in family {name}."
    return InputError(cause, mend="Check their status, or move the penetrances off 0 and 1.")


def _sampled_ratio(trait: Trait, group: Group, probabilities: NDArray[np.float64], tally: Tally) -> SampledTerms:
    """Return the term for a large family's likelihood ratio, in a new slot, from probabilities[person, copies]."""
    assert trait.disease_model is not None
    try:
        locus = OneLocus(group.plan.descent, trait.disease_model.frequency, probabilities)
    except TooManyLoopsError:
        cause = f"Family {trait.study.families[group.families[0]].name} has too many loops for a parametric LOD."
        raise InputError(cause, mend="Use kc-pairs, or give --large-families split.") from None
    if (unlinked := locus.log_likelihoods(np.full((1, 2 * len(probabilities)), 0.5))) == -np.inf:
        raise _impossible(trait, group.families[0])

    def ratio(meioses: NDArray[Any]) -> NDArray[np.float64]:
        return np.exp(locus.log_likelihoods(meioses) - unlinked)[:, None]

    def lod(means: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.log10(np.maximum(means[..., 0], 1e-300))

    return SampledTerms(group=group, slot=tally.new_slots(1, 1), function=ratio, takes_chances=True, lod=lod)


def _likelihood_ratios(trait: Trait) -> _Ratios:
    """Build a term and a slot for each informative piece: P(phenotypes | inheritance) over P(phenotypes)."""
    assert trait.disease_model is not None
    (probabilities, findings), tally, family = phenotype_probabilities(trait), Tally(), []
    for group in trait.groups:
        if group.is_large:
            if np.count_nonzero(np.ptp(own := probabilities[group.rows[0]], axis=1)):
                tally.terms.append(_sampled_ratio(trait, group, own, tally))
                family.append(group.families)
            continue
        likelihood = phenotype_likelihood(group.plan, trait.disease_model.frequency, probabilities[group.rows])
        if not likelihood.any(axis=1).all():
            raise _impossible(trait, group.families[likelihood.any(axis=1).argmin()])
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
    """The `parametric` test: the sum of the families' LODs under a disease model.

    Its z is the signed root of that sum on the χ² scale, and it has no asymptotic P.
    """

    has_likelihood = True
    binary = needs_disease_model = True
    contribution_scale = "lod"
    tilt: ClassVar[TiltKind] = "power"

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        self.tally, self.family, self.findings = trait.shared(_likelihood_ratios)

    def tilt_scores(self) -> list[Terms]:
        return self.tally.terms

    def _lods(self, totals: Totals, linked: Values | None = None) -> NDArray[np.float64]:
        """Return the LODs[piece, batch, row, lane], when all families are linked or only the share `linked`."""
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
    """The `hlod` test: Smith's admixture, in which only a share α of the families is linked. The effect is α."""

    tilt = "admixture"

    def _fit(self, totals: Totals) -> NDArray[np.float64]:
        return fit_linear(totals, self.tally.slots, 0.0, 1.0, offset=-1.0)

    def z(self, totals: Totals) -> Values:
        return np.sqrt(2 * np.maximum(totals.fitted(self._fit)[1], 0))

    def describe(self, totals: Totals) -> Description:
        return one_sided(self.z(totals), effect=totals.fitted(self._fit)[0])

    def contributions(self, totals: Totals, by_family: ByFamily) -> NDArray[np.float64]:
        return self.sum_by_family(self.family, self._lods(totals, linked=totals.fitted(self._fit)[0]))
