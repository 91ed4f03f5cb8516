"""The score tests of Chen, Broman and Liang (2004), equations 5 to 11.

All have the numerator U = Σ D′W⁻¹S, where S holds a family's trait values, squares and pair
products about their null means, D holds π̂ − 2Φ against the pair products, and W is a working
covariance of S. With phenotypes fixed, W⁻¹S is a constant weight for each pair. The tests differ in W
(normal, or with the trait's skewness and kurtosis) and in their estimate V of the variance of U.
"""

from collections import defaultdict
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.kinship import kinship
from scanner.inheritance.terms import Tally, Terms, Totals, each_pair
from scanner.linkage.protocol import ByFamily, Description, LinkageTest, Trait, Values, one_sided
from scanner.linkage.quantitative.pair_weights import PairWeights, pair_weights
from scanner.study.findings import Finding
from scanner.wording import counted

_U, _V, _SQUARES = 0, 1, 2  # slots
_NEGLIGIBLE = 1e-6  # a variance this far below its scale is rounding, not information


class _ScoreTest(LinkageTest):
    """The base of the score tests, whose z is U/√V. A subclass gives the terms, and may give its own V."""

    higher_moments: ClassVar[bool] = False

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        self.groups = trait.shared(pair_weights, self.higher_moments)
        self.tally = Tally(2)
        self.tally.terms += [terms for group in self.groups for terms in self.terms(group)]
        self._scale = sum(float((group.weights**2).sum()) for group in self.groups)
        if unsound := sum(group.unsound for group in self.groups):
            skewness, kurtosis = trait.null_model.shape
            message = (
                f"{trait.name}: skewness {skewness:.2f} and excess kurtosis {kurtosis:.2f} give no sound working "
                f"covariance in {counted(unsound, 'family')}, so there hm-r and hm weigh relatives as regress does. "
                "This is usual for a bimodal or coarse trait and for a sample of extremes."
            )
            self.findings.append(Finding("unsound-higher-moments", message, "note", unsound))

    def terms(self, group: PairWeights) -> list[Terms]:
        """Return one group's terms, which fill the slots of U and of whatever V is made from."""
        raise NotImplementedError

    def variance(self, totals: Totals) -> Values:
        """Return V[batch, row, lane], the estimated variance of the score U."""
        return totals.slot(_V)

    def _usable_variance(self, totals: Totals) -> Values:
        variance = self.variance(totals)
        return np.where(variance > _NEGLIGIBLE * self._scale, variance, np.nan)

    def z(self, totals: Totals) -> Values:
        return totals.slot(_U) / np.sqrt(self._usable_variance(totals))

    def describe(self, totals: Totals) -> Description:
        return one_sided(self.z(totals), effect=totals.slot(_U) / self._usable_variance(totals))

    def contributions(self, totals: Totals, by_family: ByFamily) -> NDArray[np.float64]:
        return by_family(_U) / np.sqrt(self._usable_variance(totals))


class Score(_ScoreTest):
    """The `score` test (equation 5): V = Σ D′W⁻¹D, as a sum of squares along the eigenvectors of W⁻¹."""

    assumes_normality = True

    def __init__(self, trait: Trait) -> None:
        self._large: list[tuple[PairWeights, int]] = []  # each with the first slot of its pairs' sharing
        super().__init__(trait)
        self._scale = sum(
            len(g.pairs) if g.group.is_large else np.einsum("kpp->k", g.precision)[g.pattern].sum() for g in self.groups
        )
        self.seconds_per_position += sum(1e-5 + 1e-10 * len(g.group.members) ** 3 for g, _ in self._large)
        if trait.options.mean is not None and trait.options.variance is not None:
            message = (
                "score and hm assume a random sample. If families were selected on the trait, their asymptotic P "
                "values can be far too small: use regress, or empirical P values."
            )
            extremes = any(group.unsound for group in self.groups)  # the mark of a sample from both tails
            self.findings.append(Finding("random-sample-assumed", message, "warning" if extremes else "note"))

    def terms(self, group: PairWeights) -> list[Terms]:
        if group.group.is_large:
            self._large.append((group, self.tally.slots))
            each = each_pair(group.group, group.pairs, 1.0 * group.measured, self.tally.new_slots(len(group.pairs)))
            return [group.terms(group.weights[:, None], _U), each]
        values, vectors = np.linalg.eigh(group.precision)
        values[values < 1e-12 * values.max(axis=1, keepdims=True)] = 0
        roots = (vectors * np.sqrt(values)[:, None, :]).mT[group.pattern]
        return [group.terms(group.weights[:, None], _U), group.terms(roots, square_slot=_V)]

    def variance(self, totals: Totals) -> Values:
        variance = totals.slot(_V)
        for group, first in self._large:
            d = np.moveaxis(totals.values[:, totals.first + first :][:, : len(group.pairs)], 1, -1)
            variance = variance + group.quadratic(d.reshape(-1, d.shape[-1])).reshape(variance.shape)
        return variance


class HigherMoment(Score):
    """The `hm` test (equation 10): `Score` with the working covariance M, which allows for skewness and kurtosis.

    It takes M for the true covariance, so it is only as robust as M is right.
    """

    higher_moments = True


class RobustScore(_ScoreTest):
    """The `score-r` test (equation 6): V is the sum of the families' squared scores."""

    tilt = "self-normalised"

    def terms(self, group: PairWeights) -> list[Terms]:
        return [group.terms(group.weights[:, None], _U, _V)]


class Regress(_ScoreTest):
    """The `regress` test (equation 7), whose V is imputed from what the markers tell of each family's score s.

    A family adds Var(s) − Var(s | markers) = E(s²) − E(s² | markers) + E(s | markers)².
    """

    def terms(self, group: PairWeights) -> list[Terms]:
        return [group.terms(group.weights[:, None], _U, _V), group.terms(group.weights[:, None], _V, shortfall=True)]


class RobustHigherMoment(_ScoreTest):
    """The `hm-r` test (equation 11): `Regress` with higher moments, and a floor under its imputed variance.

    That variance is a difference, and by chance it can come near 0, where z has no bound. The sum of the families'
    squared scores has the same null mean and cannot cancel, so half of it is the floor. But linkage too makes the
    squares large, so the floor stops at a third of the variance that fully informative markers would give.
    """

    higher_moments = True

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        self.tally.slots += 1
        self._highest_floor = sum(group.informed_variance for group in self.groups) / 3

    def terms(self, group: PairWeights) -> list[Terms]:
        weights = group.weights[:, None]
        return [group.terms(weights, _U, _SQUARES), group.terms(weights, _V, shortfall=True)]

    def variance(self, totals: Totals) -> Values:
        squares = totals.slot(_SQUARES)
        return np.maximum(squares + totals.slot(_V), np.minimum(squares / 2, self._highest_floor))


class SibshipScore(_ScoreTest):
    """The `score-s` test (equation 8), for outbred sibships only: V = mean (π̂ − 2Φ)² × Σ weight².

    On X each kind of sib pair has its own mean.
    """

    def __init__(self, trait: Trait) -> None:
        self._study = trait.study
        self._slots: dict[float, int] = {}  # by 2Φ
        self._sums: dict[int, NDArray[np.float64]] = defaultdict(lambda: np.zeros(2))  # pairs, and Σ weight²
        super().__init__(trait)
        self.tally.slots = _V + len(self._slots)

    def terms(self, group: PairWeights) -> list[Terms]:
        pedigree = group.group.plan.pedigree
        parents = np.column_stack([pedigree.father, pedigree.mother])[group.pairs]
        kin = kinship(pedigree)[group.pairs[:, 0], group.pairs[:, 1]]
        if (
            others := (parents[:, 0] != parents[:, 1]).any(axis=1)
            | (kin != 0.25)
            | (group.pairs[:, 0] == group.pairs[:, 1])
        ).any():
            family = self._study.families[group.group.families[group.measured[:, others].any(axis=1).argmax()]]
            cause = f"score-s is for outbred sibships only, and family {family.name} has other measured relatives."
            raise InputError(cause, mend="Use hm-r or regress.")
        # Identical twins share alike with a third sib, so their pairs count as one.
        first = np.array(pedigree.first_twin)
        _, kept, which = np.unique(np.sort(first[group.pairs]), axis=0, return_index=True, return_inverse=True)
        measured, weights = np.zeros((len(group.weights), len(kept)), bool), np.zeros((len(group.weights), len(kept)))
        np.logical_or.at(measured.T, which.ravel(), group.measured.T)
        np.add.at(weights.T, which.ravel(), group.weights.T)
        slots = [self._slots.setdefault(expected, _V + len(self._slots)) for expected in group.expected[kept]]
        for number, slot in enumerate(slots):
            self._sums[slot] += measured[:, number].sum(), (weights[:, number] ** 2).sum()
        squares = each_pair(group.group, group.pairs[kept], 1.0 * measured, square_slot=np.array(slots))
        return [group.terms(group.weights[:, None], _U), squares]

    def variance(self, totals: Totals) -> Values:
        return np.sum([totals.slot(slot) * (weight / pairs) for slot, (pairs, weight) in self._sums.items()], axis=0)
