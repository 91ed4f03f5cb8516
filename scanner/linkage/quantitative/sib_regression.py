"""Least-squares regressions on the sharing of full sibs: Haseman-Elston and DeFries-Fulker."""

from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.errors import InputError
from scanner.inheritance.groups import Group
from scanner.inheritance.kinship import varying_pairs
from scanner.inheritance.terms import Tally, Terms, Totals, centred_terms, each_pair
from scanner.linkage.errors import NoInformationError
from scanner.linkage.protocol import ByFamily, Description, LinkageTest, Trait, Values, one_sided
from scanner.study.findings import Finding

_SQUARES, _RESPONSE, _FIRST_COLUMN = range(3)  # slots


class _SibPairs(NamedTuple):
    groups: list[tuple[Group, NDArray[np.int64]]]  # each with its pairs[pair, 2]
    values: NDArray[np.float64]  # [pair of each family of each group in turn, 2]: standardised
    correlation: NDArray[np.float64]  # [pair], under the null model
    others: int  # measured pairs of other relatives


def _sib_pairs(trait: Trait) -> _SibPairs:
    """Gather the pairs of full sibs whose sharing can vary, with their trait values, which are NaN if unmeasured."""
    null, groups, values, correlations, others = trait.null_model, [], [np.empty((0, 2))], [np.empty(0)], 0
    for group in trait.groups:
        pedigree = group.plan.pedigree
        pairs = varying_pairs(pedigree, trait.x_linked)
        parents = np.column_stack([pedigree.father, pedigree.mother])[pairs]
        twin = np.array(pedigree.first_twin)[pairs]
        sibs = (parents[:, 0] == parents[:, 1]).all(axis=1) & (twin[:, 0] != twin[:, 1])
        others += np.isfinite(null.standardised[group.rows[:, pairs[~sibs]]]).all(axis=2).sum()
        if sibs.any():
            groups.append((group, pairs[sibs]))
            values.append(null.standardised[group.rows[:, pairs[sibs]]].reshape(-1, 2))
            correlations.append(np.tile(null.correlation(group)[pairs[sibs, 0], pairs[sibs, 1]], len(group)))
    return _SibPairs(groups, np.concatenate(values), np.concatenate(correlations), int(others))


class _Entries(NamedTuple):
    """The rows of a regression."""

    pair: NDArray[np.int64]
    response: NDArray[np.float64]
    columns: NDArray[np.float64]  # [entry, column]: the regressors other than sharing
    effect_per_slope: float  # its sign says which slope points to linkage


class _SibRegression(LinkageTest):
    """The base of the regressions on sib pairs, which test the slope of π̂ − 2Φ by its t statistic.

    The other regressors are projected out beforehand.
    """

    title: ClassVar[str]

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        sibs = trait.shared(_sib_pairs)
        entries = self.entries(trait, sibs, np.flatnonzero(np.isfinite(sibs.values).all(axis=1)))
        independent = len(np.unique(entries.pair))
        self.degrees, self._effect_per_slope = independent - entries.columns.shape[1] - 1, entries.effect_per_slope
        if self.degrees < 1 or np.linalg.matrix_rank(entries.columns) < entries.columns.shape[1]:
            cause = f"{self.title} regression of {trait.name} has only {independent} pairs of full sibs to work on."
            raise NoInformationError(cause, mend="Use hm-r or regress, which use all relatives.")
        basis = np.linalg.qr(entries.columns)[0]
        response = entries.response - basis @ (basis.T @ entries.response)
        self._response_squares, self._entries = response @ response, len(response)
        sums = np.zeros((len(sibs.values), 2 + basis.shape[1]))
        np.add.at(sums, entries.pair, np.column_stack([np.ones(len(response)), response, basis]))
        self.tally, self._scores = Tally(sums.shape[1]), []
        for group, pairs in sibs.groups:
            own, sums = np.split(sums, [len(group) * len(pairs)])
            own = own.reshape(len(group), len(pairs), -1).mT
            self._scores.append((group, pairs, own[:, _RESPONSE, None]))
            self.tally.terms += [
                centred_terms(group, pairs, own[:, 1:], slot=np.arange(1, own.shape[1])),
                each_pair(group, pairs, np.sqrt(own[:, 0]), square_slot=_SQUARES),
            ]
        doubled = f", entered as {len(response)}" if len(response) > independent else ""
        unused = f"; {sibs.others} pairs of other relatives go unused" if sibs.others else ""
        where = " on X" if trait.x_linked else ""
        message = (
            f"{trait.name}: {self.title} regression{where} uses {independent} pairs of full sibs{doubled}{unused}."
        )
        self.findings.append(Finding("sib-pairs", message, count=independent))

    def entries(self, trait: Trait, sibs: _SibPairs, measured: NDArray[np.int64]) -> _Entries:
        """Return the rows of the regression, given the numbers of the pairs in which both sibs are `measured`."""
        raise NotImplementedError

    def tilt_scores(self) -> list[Terms]:
        sign = np.sign(self._effect_per_slope)
        return [centred_terms(group, pairs, sign * weights, slot=0) for group, pairs, weights in self._scores]

    def _slope_and_t(self, totals: Totals) -> tuple[Values, Values]:
        explained = sum(totals.slot(slot).astype(float) ** 2 for slot in range(_FIRST_COLUMN, self.tally.slots))
        spread = totals.slot(_SQUARES) - explained
        spread = np.where(spread > 1e-7 * self._entries + 1e-5 * explained, spread, np.nan)
        slope = totals.slot(_RESPONSE) / spread
        left = self._response_squares - slope**2 * spread
        # Dividing by the independent pairs' degrees of freedom is the correction for double entry.
        return slope, slope * np.sqrt(spread * self.degrees / np.where(left > 0, left, np.nan))

    def z(self, totals: Totals) -> Values:
        """The normal deviate with the same P as t."""
        t = self._slope_and_t(totals)[1] * np.sign(self._effect_per_slope)
        return -np.sign(t) * special.ndtri(np.maximum(special.stdtr(self.degrees, -np.abs(t)), 1e-320))

    def describe(self, totals: Totals) -> Description:
        slope, t = self._slope_and_t(totals)
        return one_sided(self.z(totals), slope * self._effect_per_slope)._replace(statistic=t)

    def contributions(self, totals: Totals, by_family: ByFamily) -> NDArray[np.float64]:
        total = totals.slot(_RESPONSE)
        return by_family(_RESPONSE) * self.z(totals) / np.where(total == 0, np.inf, total)


class SquaredDifference(_SibRegression):
    """The `he` test: Haseman and Elston's regression of the sibs' squared difference on their sharing."""

    title = "Haseman-Elston"

    def entries(self, trait: Trait, sibs: _SibPairs, measured: NDArray[np.int64]) -> _Entries:
        x, y = sibs.values[measured].T
        return _Entries(measured, (x - y) ** 2, np.ones((len(x), 1)), -0.5)


class CrossProduct(_SibRegression):
    """The `he-cp` test: the regression of the product of the sibs' standardised values on their sharing."""

    title = "Haseman-Elston"

    def entries(self, trait: Trait, sibs: _SibPairs, measured: NDArray[np.int64]) -> _Entries:
        return _Entries(measured, sibs.values[measured].prod(axis=1), np.ones((len(measured), 1)), 1)


class Combined(_SibRegression):
    """The `he-com` test of Sham and Purcell (2001).

    The response combines the sibs' squared sum and difference, each weighted by the inverse of its variance.
    """

    title = "Haseman-Elston"

    def entries(self, trait: Trait, sibs: _SibPairs, measured: NDArray[np.int64]) -> _Entries:
        (x, y), r = sibs.values[measured].T, sibs.correlation[measured]
        response = ((x + y) / (1 + r)) ** 2 - ((x - y) / (1 - r)) ** 2 + 4 * r / (1 - r**2)
        slope_per_effect = (4 * (1 + r**2) / (1 - r**2) ** 2).mean() if len(r) else 1
        return _Entries(measured, response, np.ones((len(x), 1)), 1 / slope_per_effect)


class DeFriesFulker(_SibRegression):
    """The `df` test: DeFries and Fulker's basic model, co-sib = a + b₁ proband + b₂ π̂.

    A pair of probands enters both ways round.
    """

    title = "DeFries-Fulker"

    def entries(self, trait: Trait, sibs: _SibPairs, measured: NDArray[np.int64]) -> _Entries:
        options = trait.options
        if not options.proband_threshold or options.mean is None or options.variance is None:
            mend = "Give --mean, --variance and a --proband-threshold other than 0, such as -1.5 for the low tail."
            raise InputError("df picks probands by a threshold in SDs of a reference population.", mend=mend)
        pair, side = np.nonzero(sibs.values[measured] / options.proband_threshold > 1)
        proband, co_sib = sibs.values[measured[pair], side], sibs.values[measured[pair], 1 - side]
        if len(pair) == 0:
            cause = f"No measured sib lies beyond {options.proband_threshold:g} SD for {trait.name}."
            raise NoInformationError(cause, mend="Check --proband-threshold, --mean and --variance.")
        # On a scale where probands average 1, the slope estimates the locus's share of their deviation.
        return _Entries(measured[pair], co_sib, np.column_stack([np.ones(len(pair)), proband]), 1 / proband.mean())
