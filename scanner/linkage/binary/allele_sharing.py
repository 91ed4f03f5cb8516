"""Tests of excess sharing among affected relatives: the NPL mean, and Kong and Cox's (1997) likelihood ratios."""

from collections import defaultdict
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.terms import ClassTerms, StateTerms, Tally, Terms, Totals
from scanner.linkage.binary.large_scores import Scoring
from scanner.linkage.binary.line_search import fit_exponential, fit_linear
from scanner.linkage.binary.sharing_scores import standardised_scores
from scanner.linkage.protocol import ByFamily, Description, LinkageTest, Trait, Values, one_sided
from scanner.study.findings import Finding


class _AlleleSharing(LinkageTest):
    """The base of the tests on each family's standardised sharing score. `family` lists the informative ones."""

    binary = True
    scoring: ClassVar[Scoring]

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        self.scores, self.large = trait.shared(standardised_scores, self.scoring)
        exact = [scores.group.families[scores.informative] for scores in self.scores]
        self.family = np.concatenate([*exact, *(scores.group.families for scores in self.large)])
        self.tally = Tally()
        if (count := len(np.unique(self.family))) < self.families:
            where = " on X" if trait.x_linked else ""
            message = (
                f"{trait.name}: {count} of {self.families} families have calls and affected members whose "
                f"sharing{where} can vary."
            )
            self.findings.append(Finding("informative-families", message, count=count))

    def tilt_scores(self) -> list[Terms]:
        exact = [
            StateTerms(group=g, values=z[which, None], slot=used[:, None] - 1) for g, z, which, used in self.scores
        ]
        return [*exact, *(scores.pairs_z(0) for scores in self.large)]


class _Npl(_AlleleSharing):
    """The NPL test: the sum of the families' posterior mean z, over the root of their number.

    It is scaled as if the markers were fully informative, and so is conservative where they are not.
    """

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        self.tally.slots = 1
        for group, z, pattern, informative in self.scores:
            self.tally.terms.append(StateTerms(group=group, values=z[pattern, None], slot=informative[:, None] - 1))
        self.tally.terms += [scores.mean_z(0) for scores in self.large]

    def z(self, totals: Totals) -> Values:
        return totals.slot(0) / np.sqrt(len(self.family))

    def describe(self, totals: Totals) -> Description:
        z = self.z(totals)
        return one_sided(z, effect=np.full_like(z, np.nan))._replace(statistic=z)

    def contributions(self, totals: Totals, by_family: ByFamily) -> NDArray[np.float64]:
        return by_family(0) / np.sqrt(len(self.family))


class _KongCox(_AlleleSharing):
    """The base of Kong and Cox's likelihood ratio tests of δ, the excess of sharing.

    The fitted δ may be negative, which ranks replicates below 0; the LOD is then 0.
    """

    has_likelihood = True
    contribution_scale = "lod"

    def fit(self, totals: Totals) -> NDArray[np.float64]:
        """Return the best δ and the natural log of the likelihood ratio there, as [2, batch, row, lane]."""
        raise NotImplementedError

    def log_ratios(self, totals: Totals, delta: Values) -> NDArray[np.float64]:
        """Return the log likelihood ratios[entry of `self.family`, batch, row, lane] at this δ."""
        raise NotImplementedError

    def z(self, totals: Totals) -> Values:
        delta, log_ratio = totals.fitted(self.fit)
        return np.sign(delta) * np.sqrt(2 * np.maximum(log_ratio, 0))

    def describe(self, totals: Totals) -> Description:
        return one_sided(self.z(totals), effect=totals.fitted(self.fit)[0])

    def contributions(self, totals: Totals, by_family: ByFamily) -> NDArray[np.float64]:
        return self.sum_by_family(
            self.family, self.log_ratios(totals, np.maximum(totals.fitted(self.fit)[0], 0))
        ) / np.log(10)


class _Linear(_KongCox):
    """Kong and Cox's linear model.

    A state's probability is its null probability times 1 + δz, with δ such that none is negative.
    """

    tilt = "linear"

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        for group, z, pattern, informative in self.scores:
            slots = np.full((len(group), 1), -1)
            slots[informative] = self.tally.new_slots(informative.sum(), 1)
            self.tally.terms.append(StateTerms(group=group, values=z[pattern, None], slot=slots))
        self._first_large = self.tally.slots
        self.tally.terms += [scores.mean_z(self.tally.new_slots(1, 1)) for scores in self.large]
        ends = [*((s.z.min(), s.z.max()) for s in self.scores), *((s.lowest, s.highest) for s in self.large)]
        self._bounds = -1 / max(high for _, high in ends), -1 / min(low for low, _ in ends)

    def fit(self, totals: Totals) -> NDArray[np.float64]:
        for slot, scores in enumerate(self.large, self._first_large):  # whose ends are known only from a sample
            totals.slot(slot).clip(scores.lowest, scores.highest, out=totals.slot(slot))
        return fit_linear(totals, len(self.family), *self._bounds)

    def log_ratios(self, totals: Totals, delta: Values) -> NDArray[np.float64]:
        return np.log1p(delta * np.array([totals.slot(slot) for slot in range(self.tally.slots)]))


class _Exponential(_KongCox):
    """Kong and Cox's exponential model.

    A state's probability is proportional to its null probability times exp δz.
    """

    def __init__(self, trait: Trait) -> None:
        super().__init__(trait)
        # Families whose scores have the same null distribution share the exponentials.
        alike, terms = defaultdict(list), list[Terms]()
        for group, z, pattern, informative in self.scores:
            found = [np.unique(row.round(10), return_inverse=True, return_counts=True) for row in z]
            classes = np.array([which for _, which, _ in found], np.int32)[pattern]
            slots = np.full((len(group), classes.max() + 1), -1)
            terms.append(ClassTerms(group=group, classes=classes, slot=slots))
            for family in np.flatnonzero(informative):
                levels, _, counts = found[pattern[family]]
                alike[tuple(levels), tuple(counts / counts.sum())].append((group.families[family], slots[family]))
        for scores in self.large:
            sampled, levels, chances = scores.classes()
            terms.append(sampled)
            alike[tuple(levels), tuple(chances)].append((scores.group.families[0], np.asarray(sampled.slot)[0]))
        self.tally.terms += terms
        self._owned = []  # each family's slots, scores and null probabilities
        for (levels, prior), families in alike.items():  # type: ignore[assignment]
            for _, slots in families:
                slots[: len(levels)] = self.tally.new_slots(len(levels))
                self._owned.append((slots[: len(levels)], np.array(levels), np.array(prior)))
        self.family = np.array([family for families in alike.values() for family, _ in families])
        ends = np.cumsum([0, *(len(levels) for levels, _ in alike)])
        self._kinds = np.column_stack([ends[:-1], ends[1:], [len(families) for families in alike.values()]])
        self._z, self._prior = (np.concatenate(column) for column in zip(*alike, strict=True))

    def fit(self, totals: Totals) -> NDArray[np.float64]:
        # The likelihood can rise without end; by these limits it has all but levelled off.
        return fit_exponential(totals, self._kinds, self._z, self._prior, bound=min(10.0, 100 / np.abs(self._z).max()))

    def log_ratios(self, totals: Totals, delta: Values) -> NDArray[np.float64]:
        ratios = []
        for slots, levels, prior in self._owned:
            tilt = np.exp(delta[..., None] * levels)
            ratios.append(
                (np.stack([totals.slot(slot) for slot in slots], axis=-1) * tilt).sum(axis=-1) / (tilt @ prior)
            )
        return np.log(ratios)


class NplAll(_Npl):
    scoring = "all"


class NplPairs(_Npl):
    scoring = "pairs"


class KongCoxAll(_Linear):
    scoring = "all"


class KongCoxPairs(_Linear):
    scoring = "pairs"


class KongCoxAllExponential(_Exponential):
    scoring = "all"


class KongCoxPairsExponential(_Exponential):
    scoring = "pairs"
