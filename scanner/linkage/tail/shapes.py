"""The tilts that an analysis may take: its test's own at any strength, plus a correction that the pilot learns.

The nearer a tilt is to what the null looks like given a high z, the evener the weights. No tilt makes them wrong.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.null_inheritance import null_variance
from scanner.inheritance.summing.tables import sharing_tables
from scanner.inheritance.terms import SampledTerms, SharingTerms, StateTerms, Terms
from scanner.inheritance.tilting.drop import Tilt
from scanner.inheritance.tilting.large import LargeTilt, worth_of
from scanner.inheritance.tilting.large_model import ModelTilt
from scanner.inheritance.tilting.states import StateTilt
from scanner.linkage.protocol import LinkageTest

Floats = NDArray[np.float64]

_NEAREST_BOUND = 0.9  # of a linear model's δ; a stronger tilt raises that model to a power
_LEAST_RATIO = 1e-12
_MOST_TABLE_BYTES = 32 << 20  # of one tilt; past this, sharing terms are tilted as a large family's are
_KNOTS = np.array([-np.inf, -4, -1.5, -0.5, 0, 0.5, 1.5, 4, np.inf])
FEATURES = 2 * (len(_KNOTS) - 1) + 4


class Setting(NamedTuple):
    """One tilt. Its log ratios are `power` times the sum of the test's own at `strength` and the correction."""

    strength: float
    correction: Floats = np.zeros(FEATURES)  # [feature]
    power: float = 1.0


class Proposal(NamedTuple):
    """The tilts that a series of replicates draws from. What their shares leave of 1 is untilted."""

    settings: tuple[Setting, ...]
    shares: Floats

    def arrays(self) -> dict[str, Floats]:
        """Return the proposal as named arrays[tilt, ...] for storing, which `from_arrays` reads back."""
        return dict(
            zip(Setting._fields, map(np.array, zip(*self.settings, strict=True)), strict=True), share=self.shares
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Proposal":
        return cls(tuple(map(Setting, *(arrays[name] for name in Setting._fields))), arrays["share"])


def _table(terms: Terms) -> Floats:
    """Return the values[family, state] of each family's one term, with 0 for a family that fills no slot."""
    counts = np.broadcast_to(np.asarray(terms.slot) >= 0, (len(terms.group), 1))
    if isinstance(terms, SharingTerms):
        return sharing_tables(terms.group.plan, terms, slice(None))[:, 0] * counts
    assert isinstance(terms, StateTerms)
    return terms.values[:, 0] * counts


def _centred(table: Floats) -> Floats:
    return table - table.mean(axis=1, keepdims=True)


class Shape:
    """Builds one test's tilts, for any `Setting`.

    At strength t, fully informative markers give a z of about t. For a test with a disease model, the tilt at strength
    1 is that model itself.
    """

    def __init__(self, test: LinkageTest) -> None:
        self._kind, room = test.tilt, _MOST_TABLE_BYTES
        self.has_model = self._kind in ("admixture", "power")
        self._terms, self._models, self._large, variance = list[Terms](), list[SampledTerms](), [], 0.0
        for terms in sorted(test.tilt_scores(), key=lambda terms: terms.group.plan.bits):
            group, room = terms.group, room - (8 * len(terms.group) << terms.group.plan.bits)
            if isinstance(terms, SampledTerms):
                self._models += [terms] * self.has_model
            elif isinstance(terms, SharingTerms) and (group.is_large or room < 0):
                weights = terms.weights[:, 0] * np.broadcast_to(np.asarray(terms.slot) >= 0, (len(group), 1))
                self._large.append((group, [worth_of(group.plan.descent, terms.pairs, own) for own in weights]))
                some = weights[:: -(-len(weights) // 16)]  # the scale need only be rough
                variance += len(group) * float(np.mean([null_variance(group.plan, terms.pairs, own) for own in some]))
            else:
                self._terms.append(terms)
        self._scores = [_table(terms) if self._kind == "power" else _centred(_table(terms)) for terms in self._terms]
        variance += sum(float(np.vdot(table, table)) / table.shape[1] for table in self._scores)
        self._sd = 1.0 if self.has_model or not variance else float(np.sqrt(variance))
        self._lowest = min((float(table.min()) for table in self._scores), default=0.0)
        self.table_bytes = sum(table.nbytes for table in self._scores)  # of one tilt

    def _own_logs(self, score: Floats, strength: float) -> Floats:
        """Return the log ratios[family, state] of the test's own kind of tilt, from its score[family, state]."""
        delta = strength / self._sd
        if self._kind == "power":
            return delta * np.log(np.maximum(score, _LEAST_RATIO))
        if self._kind in ("linear", "admixture") and delta:
            bounded = min(delta, _NEAREST_BOUND / max(-self._lowest, _LEAST_RATIO))
            return np.log1p(bounded * score) * delta / bounded
        if self._kind == "self-normalised":  # a family's score also adds to the variance that divides it
            return delta * score * (1 - delta * score / 2)
        return delta * score

    def features(self, strength: float) -> list[Floats]:
        """Return the features[family, feature, state] that a correction weighs, for each group that has a table.

        They let the log ratio be any broken line in the scaled score, one where the pairs share more than expected and
        one where they do not, and add terms in that sharing itself and in the score for sharing both genes.
        """
        found = []
        for terms, score in zip(self._terms, self._scores, strict=True):
            own, delta = self._own_logs(score, strength), strength / self._sd
            x, shared, both = _centred(own) if self.has_model else delta * score, 0 * own, 0 * own
            if isinstance(terms, SharingTerms):
                shared = _centred(_table(replace(terms, weights=1.0 * (terms.weights != 0), offsets=0.0)))
                shared /= np.maximum(shared.std(axis=1, keepdims=True), 1e-6)
                both = delta * _table(replace(terms, measure="both", offsets=0.0))
            lines = (
                np.clip(x[:, None], _KNOTS[:-1, None], _KNOTS[1:, None]) - np.clip(0, _KNOTS[:-1], _KNOTS[1:])[:, None]
            )
            more = shared[:, None] > 1e-6
            found.append(np.hstack([lines * more, lines * ~more, np.stack([own, shared, shared**2, both], axis=1)]))
        return found

    def logs(self, setting: Setting) -> list[Floats]:
        """Return a tilt's log ratios[family, state], up to a constant for each family, in the order of `features`."""
        logs = [self._own_logs(score, setting.strength) for score in self._scores]
        for own, features in zip(
            logs, self.features(setting.strength) if setting.correction.any() else (), strict=False
        ):
            own += setting.correction @ features
        return [setting.power * own for own in logs]

    def at(self, settings: Sequence[Setting]) -> list[Tilt]:
        """Return a `Tilt` for each group, whose strengths are these settings.

        The groups that have tables come first, in the order of `features`.
        """
        logs = zip(self._terms, *map(self.logs, settings), strict=True)
        tilts: list[Tilt] = [StateTilt(terms.group, np.stack(own, axis=1)) for terms, *own in logs]
        deltas = np.array([each.strength * each.power for each in settings]) / self._sd
        tilts += [LargeTilt(group, worths, deltas) for group, worths in self._large]
        part, whole = deltas.clip(max=1), np.ones(len(deltas))
        theta, linked = (0 * whole, part) if self._kind == "admixture" else ((1 - part) / 2, whole)
        return tilts + [ModelTilt(terms.group, terms.function, theta, linked) for terms in self._models]
