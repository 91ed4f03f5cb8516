"""The sharing scores of a family whose states cannot be listed, standardised by a sample of its null inheritance.

The variance of S-all comes from the rare states in which nearly all the affected share one gene. So most of the sample
is drawn with some founder gene favoured on its way down to them, and weighed by how much likelier that made it.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.errors import InputError
from scanner.inheritance.groups import Group
from scanner.inheritance.kinship import varying_pairs
from scanner.inheritance.null_inheritance import founder_genes, null_variance, weighted_sharing
from scanner.inheritance.plan import NO_MEIOSIS, Descent
from scanner.inheritance.terms import SampledTerms, Terms, centred_terms
from scanner.linkage.binary.score_all import MOST_AFFECTED, s_all

Scoring = Literal["all", "pairs"]

_DRAWS = 1 << 14
_PLAIN = 0.3  # the share of them that favours no gene
_FAVOURS = np.array([0.4, 1.5, 6, 30])  # added to a meiosis's odds for each affected person who descends from it
_MOST_FAVOURED = 32  # genes
_LEVELS = 64


def people_below(descent: Descent, people: NDArray[np.int64]) -> NDArray[np.int64]:
    """Count, for each gene slot, how many of these people could hold its gene."""
    holds = np.arange(len(descent.origin))[:, None] // 2 == people
    for slot in np.flatnonzero(descent.origin >= 0)[::-1]:
        holds[descent.origin[slot] + np.arange(1 + (descent.meiosis[slot] != NO_MEIOSIS))] |= holds[slot]
    return holds.sum(axis=1)


def favoured_sample(descent: Descent, affected: NDArray[np.int64]) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """Draw a fixed sample of inheritance that favours sharing among the affected.

    Returns the founder genes[draw, slot], and the weights[draw], summing to 1, that make it a sample without linkage.
    """
    rng, below, draw = np.random.default_rng(0), people_below(descent, affected), np.arange(_DRAWS)
    founders = np.flatnonzero(descent.origin < 0)
    favourites = founders[np.argsort(-below[founders], kind="stable")[:_MOST_FAVOURED]]
    shares, place = below[favourites] ** 3.0 / (below[favourites] ** 3.0).sum(), np.full(len(below), len(favourites))
    place[favourites] = range(len(favourites))
    gene = np.where(draw < _PLAIN * _DRAWS, -1, rng.choice(favourites, _DRAWS, p=shares))
    genes, log_ratios = np.empty((len(below), _DRAWS), np.int32), np.zeros((_DRAWS, len(favourites) + 1, len(_FAVOURS)))
    for slot, (origin, meiosis) in enumerate(zip(*descent, strict=True)):
        if meiosis == NO_MEIOSIS:
            genes[slot] = slot if origin < 0 else genes[origin]
            continue
        (a, b), chance = genes[origin : origin + 2], 1 - 1 / (2 + _FAVOURS * below[slot])
        lean = (chance[draw % len(_FAVOURS)] - 0.5) * ((b == gene) * 1 - (a == gene))
        genes[slot] = np.where(rng.random(_DRAWS) < 0.5 + lean, b, a)
        if below[slot]:
            differ = np.flatnonzero(a != b)
            log_ratios[differ, place[genes[slot, differ]]] += np.log(2 * chance)
            log_ratios[differ, place[(a ^ b ^ genes[slot])[differ]]] += np.log(2 - 2 * chance)
    favoured = special.logsumexp(log_ratios[:, :-1], axis=(1, 2), b=shares[:, None] * (1 - _PLAIN) / len(_FAVOURS))
    return np.ascontiguousarray(genes.T), special.softmax(-np.logaddexp(np.log(_PLAIN), favoured))


class LargeScores:
    """One large family's score as z, which has mean 0 and variance 1 without linkage."""

    def __init__(self, group: Group, affected: NDArray[np.int64], scoring: Scoring, name: str) -> None:
        self.group, self._affected, self._scoring = group, affected, scoring
        pairs = varying_pairs(group.plan.pedigree, group.plan.x_linked)
        self._pairs = pairs[np.isin(pairs, affected).all(axis=1)]
        self._weights = np.full(len(self._pairs), 2.0)  # matching genes are 2π, also of a person with themself
        genes, self._chances = favoured_sample(group.plan.descent, affected)
        if (scoring == "all" and len(affected) > MOST_AFFECTED) or np.isnan(scores := self._score(genes)).any():
            cause = f"Family {name} has too many affected members, or too many loops among them, for the all score."
            raise InputError(cause, mend="Use kc-pairs, kc-pairs-exp or npl-pairs.")
        self._mean, top = float(self._chances @ scores), scores.max()
        self.varies = bool(np.ptp(scores) > 1e-9 * top)  # it need not, as with a grandchild and both grandparents
        if not self.varies:
            self._sd = 1.0
        elif scoring == "pairs":
            self._sd = float(np.sqrt(null_variance(group.plan, self._pairs, self._weights)))
        else:
            self._sd = float(top * np.sqrt(self._chances @ np.square((scores - self._mean) / top)))
        self._z = (scores - self._mean) / self._sd
        # The sample has the low end well, and may fall short of the high one.
        self.lowest, self.highest = float(self._z.min()), 2 * float(self._z.max())

    def _score(self, genes: NDArray[np.int32]) -> NDArray[np.float64]:
        if self._scoring == "pairs":
            return weighted_sharing(genes, self._pairs, self._weights)
        return s_all(genes.reshape(len(genes), -1, 2)[:, self._affected])

    def _z_of(self, meioses: NDArray[Any]) -> NDArray[np.float64]:
        return (self._score(founder_genes(self.group.plan.descent, meioses))[:, None] - self._mean) / self._sd

    def _lod(self, z: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the LOD that Kong and Cox's linear model gives a mean z, if this family were alone."""
        return np.log10(1 - np.maximum(z, 0) / self.lowest)

    def pairs_z(self, slot: Any) -> Terms:
        """Return one term for this slot: the standardised pairs score, even if the scoring is "all"."""
        sd = np.sqrt(null_variance(self.group.plan, self._pairs, self._weights))
        return centred_terms(self.group, self._pairs, self._weights[None, None] / sd, slot)

    def mean_z(self, slot: Any) -> Terms:
        """Return one term for this slot: the family's z.

        It is sampled for S-all, but the pairs score needs no sampler.
        """
        if self._scoring == "pairs":
            return self.pairs_z(slot)
        return SampledTerms(
            group=self.group, slot=slot, function=self._z_of, lod=lambda means: self._lod(means[..., 0])
        )

    def classes(self) -> tuple[SampledTerms, NDArray[np.float64], NDArray[np.float64]]:
        """Return terms for the chances of a few levels of z, the levels, and their chances without linkage.

        The terms' slots are -1, for the caller to fill in.

        A z between two levels is shared out between them, which keeps its mean.
        """
        levels = np.unique(self._z.round(10))
        levels = levels[np.unique(np.linspace(0, len(levels) - 1, _LEVELS).round().astype(int))]

        def shared_out(z: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.maximum(1 - np.abs(np.interp(z, levels, np.arange(len(levels))) - np.arange(len(levels))), 0)

        terms = SampledTerms(
            group=self.group,
            slot=np.full((1, len(levels)), -1),
            terms=len(levels),
            function=lambda meioses: shared_out(self._z_of(meioses)),
            lod=lambda means: self._lod(means @ levels),
        )
        return terms, levels, self._chances @ shared_out(self._z[:, None])
