"""Each pair's weight in the score of Chen, Broman and Liang (2004): its part of W⁻¹S, which the phenotypes fix."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group, distinct_rows
from scanner.inheritance.kinship import kinship, varying_pairs
from scanner.inheritance.measures import prior_moments
from scanner.inheritance.null_inheritance import null_variance
from scanner.inheritance.plan import Plan
from scanner.inheritance.terms import SharingTerms, centred_terms
from scanner.linkage.errors import NoInformationError
from scanner.linkage.protocol import Trait
from scanner.linkage.quantitative.working_covariance import WorkingCovariance


@lru_cache(maxsize=1024)  # every trait asks again for every shape of family
def _sharing_covariance(plan: Plan, pairs: tuple[int, ...]) -> NDArray[np.float64]:
    return prior_moments(plan, np.array(pairs))[1][0, :, 0].copy()


class _Pattern(NamedTuple):
    """The families of a group in which the same people are measured."""

    number: int
    among: NDArray[np.int64]  # which of the group's pairs are measured
    pairs: NDArray[np.int64]  # [pair, 2]: those pairs, numbering only the measured people
    covariance: WorkingCovariance


@dataclass(frozen=True, eq=False)
class PairWeights:
    """One group's weights in the score, for the measured pairs whose sharing can vary."""

    group: Group
    pairs: NDArray[np.int64]  # [pair, 2]
    measured: NDArray[np.bool_]  # [family, pair]
    weights: NDArray[np.float64]  # [family, pair]: the pairs' part of W⁻¹S
    pattern: NDArray[np.int64]  # [family]: the number of its pattern of measured people
    unsound: int  # families that get G because their M is nearly singular, or worse
    _patterns: list[_Pattern]

    @property
    def expected(self) -> NDArray[np.float64]:
        """Each pair's mean π without linkage, 2Φ."""
        return 2 * kinship(self.group.plan.pedigree, self.group.plan.x_linked)[self.pairs[:, 0], self.pairs[:, 1]]

    @property
    def informed_variance(self) -> float:
        """The null variance of these families' summed score, if markers were fully informative."""
        if self.group.is_large:
            return null_variance(self.group.plan, self.pairs, self.weights[0])
        covariance = _sharing_covariance(self.group.plan, tuple(self.pairs.ravel().tolist()))
        return float(np.vdot(self.weights.T @ self.weights, covariance))

    @cached_property
    def precision(self) -> NDArray[np.float64]:
        """The pairs' block of W⁻¹ for each pattern of measured people, as [pattern, pair, pair]."""
        blocks = np.zeros((self.pattern.max() + 1, len(self.pairs), len(self.pairs)))
        for number, among, pairs, covariance in self._patterns:
            blocks[number, among[:, None], among] = covariance.precision(pairs)
        return blocks

    def quadratic(self, d: NDArray[Any]) -> NDArray[np.float64]:
        """Return d′W⁻¹d[case] from d[case, pair], for a large family, whose `precision` would not fit in memory."""
        return self._patterns[0].covariance.quadratic(d, self._patterns[0].pairs)

    def terms(self, weights: NDArray[np.float64], slot: Any = -1, square_slot: Any = -1, **kind: Any) -> SharingTerms:
        """Return the terms Σ weights[family, term, pair] × (π − 2Φ) over these pairs, as `centred_terms` does."""
        return centred_terms(self.group, self.pairs, weights, slot, square_slot, **kind)


def pair_weights(trait: Trait, higher_moments: bool) -> list[PairWeights]:
    """Return a trait's pair weights for each group with a measured pair, or raise NoInformationError if none has.

    W is M with `higher_moments`, where M is sound, and otherwise G; `working_covariance.py` defines them.
    """
    null, found = trait.null_model, []
    moments = null.shape if higher_moments else (0.0, 0.0)
    for group in trait.groups:
        values = null.standardised.take(group.rows.T)  # [person, family], so that numpy's inner loops are long
        pairs, known = varying_pairs(group.plan.pedigree, trait.x_linked), np.isfinite(values)
        people_of, pattern = distinct_rows(known.T)
        measured = people_of[:, pairs[:, 0]] & people_of[:, pairs[:, 1]]  # [pattern, pair]
        pairs, measured = pairs[measured.any(axis=0)], measured[:, measured.any(axis=0)]
        if not len(pairs):
            continue
        correlation, weights = null.correlation(group), np.zeros((len(group), len(pairs)))
        patterns, unsound = [], 0
        for number in np.flatnonzero(measured.any(axis=1)).tolist():
            people, among = people_of[number], measured[number].nonzero()[0]
            families = np.flatnonzero(pattern == number)
            covariance = WorkingCovariance(correlation[people][:, people], *moments)
            own = (people.cumsum() - 1)[pairs[among]]
            if len(families) == len(group):
                weights[:] = covariance.weights(values[people], own).T
            else:
                weights[families, among[:, None]] = covariance.weights(values.take(families, axis=1)[people], own)
            patterns.append(_Pattern(number, among, own, covariance))
            unsound += 0 if covariance.sound else len(families)
        found.append(PairWeights(group, pairs, measured.take(pattern, axis=0), weights, pattern, unsound, patterns))
    if not found:
        cause = f"No pair of relatives whose sharing can vary is measured for {trait.name}."
        raise NoInformationError(cause, mend="Linkage needs measured sibs or more distant relatives.")
    return found
