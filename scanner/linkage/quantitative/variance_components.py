"""Likelihood ratio and Wald tests of a locus's variance: equations 2 to 4 of Chen, Broman and Liang (2004)."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.inheritance.measures import prior_moments
from scanner.inheritance.terms import Terms, Totals
from scanner.linkage.errors import NoInformationError
from scanner.linkage.naming import Scale
from scanner.linkage.protocol import ByFamily, Description, LinkageTest, Trait, Values, one_sided
from scanner.linkage.quantitative.components.model import ComponentModel
from scanner.linkage.quantitative.components.search import Fit
from scanner.linkage.quantitative.pair_weights import pair_weights
from scanner.study.findings import Finding

_FLAT = 0.01  # the z of a likelihood ratio that shows no locus at all


class LikelihoodRatio(LinkageTest):
    """The `lrt` test: the likelihood ratio of variance components with and without an additive locus.

    Its z is the root of twice the log ratio, and its effect is the locus's share of the variance.
    """

    has_likelihood = True
    assumes_normality = True
    contribution_scale: ClassVar[Scale] = "lod"
    dominance: ClassVar[bool] = False

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        self.model = trait.shared(ComponentModel, self.dominance)
        self._weights = trait.shared(pair_weights, False)
        self.tally, options = self.model.tally, trait.options
        self.seconds_per_position = 2e-9 * float(((self.model.units.sizes + 2.0) ** 3).sum())
        if (options.mean, options.variance, options.heritability) != (None, None, None):
            message = (
                "lrt, lrt-d, wald and wald-r fit their own null model: --mean, --variance and "
                "--heritability do not bind them."
            )
            self.findings.append(Finding("null-model-refitted", message, "warning"))

    def tilt_scores(self) -> list[Terms]:
        return [each.terms(each.weights[:, None], 0) for each in self._weights]

    def z(self, totals: Totals) -> Values:
        fit = totals.fitted(self.model.fit)
        gain = np.maximum(fit.log_likelihood - self.model.null_likelihood, 0)
        return np.sqrt(2 * gain * fit.parameters[: len(self.model.locus)].any(axis=0))

    def describe(self, totals: Totals) -> Description:
        variances = totals.fitted(self.model.fit).parameters[: len(self.model.units.floor)]
        return one_sided(self.z(totals), effect=variances[: len(self.model.locus)].sum(axis=0) / variances.sum(axis=0))

    def contributions(self, totals: Totals, by_family: ByFamily) -> NDArray[np.float64]:
        gains = totals.fitted(self.model.fit, True).by_unit - self.model.null_by_unit
        return self.sum_by_family(self.model.family, gains) / np.log(10)


def mixing_proportion(trait: Trait) -> float:
    """Return the weight of χ²(2) in the null distribution of `lrt-d`, as in the paper's Appendix A.

    It is worked out from the information that fully informative markers would give.
    """
    information = np.zeros((2, 2))
    for piece in trait.shared(pair_weights, False):
        precision = np.tensordot(np.bincount(piece.pattern), piece.precision, 1)
        information += np.einsum("apbq,pq->ab", prior_moments(piece.group.plan, piece.pairs)[1], precision)
    if information[1, 1] < 1e-12:
        raise NoInformationError(f"No relatives measured for {trait.name} can share both genes.", mend="Use lrt.")
    return float(np.arccos(min(information[0, 1] / np.sqrt(information[0, 0] * information[1, 1]), 1)) / (2 * np.pi))


class DominanceLikelihoodRatio(LikelihoodRatio):
    """The `lrt-d` test: `lrt` with a dominance variance at the locus too. It is not defined on X."""

    dominance = True

    def __init__(self, trait: Trait) -> None:
        if trait.x_linked:
            raise NoInformationError("Dominance variance is not defined on X.", mend="Use lrt there.")
        super().__init__(trait)
        self.proportion = np.nan
        if not self.tally.is_approximate:
            self.proportion = mixing_proportion(trait)
            message = f"{trait.name}: lrt-d's null distribution gives χ²(2) a weight of {self.proportion:.4f}."
            self.findings.append(Finding("mixing-proportion", message))

    def describe(self, totals: Totals) -> Description:
        found = super().describe(totals)
        return found._replace(p_asymptotic=found.p_asymptotic + self.proportion * special.chdtrc(2, found.statistic))


class Wald(LikelihoodRatio):
    """The `wald` test: the locus's fitted variance over its standard error, from the expected information."""

    has_likelihood = False
    contribution_scale = "z"

    def variance(self, fit: Fit) -> Values:
        return fit.variance

    def z(self, totals: Totals) -> Values:
        fit = totals.fitted(self.model.fit)
        variance = self.variance(fit)
        z = fit.parameters[0] / np.sqrt(np.where(variance > 0, variance, np.nan))
        # Where the markers say nothing, rounding alone moves the estimate, and the sandwich variance is dust too.
        return np.where(super().z(totals) < _FLAT, 0, z)

    def contributions(self, totals: Totals, by_family: ByFamily) -> NDArray[np.float64]:
        """A Wald statistic is no sum over families, so z is shared out as the log likelihood ratio is."""
        lods = super().contributions(totals, by_family)
        total = lods.sum(axis=0)
        return lods * self.z(totals) / np.where(total > 0, total, np.inf)


class RobustWald(Wald):
    """The `wald-r` test: `wald` with the sandwich estimate of the standard error."""

    assumes_normality = False
    tilt = "self-normalised"

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        self.model.want_sandwich()

    def variance(self, fit: Fit) -> Values:
        return fit.robust_variance
