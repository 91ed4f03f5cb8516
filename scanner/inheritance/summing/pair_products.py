"""Sharing taken once for all traits, and weighed by each afterwards as a matrix product.

With d = π − 2Φ for each pair, a centred term is s = Σ w d. All that its slots need is linear in three kinds of feature,
none of which depends on the trait. Hats are posterior means, and E is taken without marker data.

    linear    d̂ₚ                                          gives ŝ
    imputed   E(dₚdq) − (dₚdq)^ + d̂ₚd̂q                    gives the imputed variance of s
    product   d̂ₚd̂q                                        gives ŝ²
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group, Some
from scanner.inheritance.kinship import varying_pairs
from scanner.inheritance.measures import measures
from scanner.inheritance.plan import Plan
from scanner.inheritance.terms import SharingTerms, StateTerms, Terms

Feature = Literal["linear", "imputed", "product"]
Placed = Sequence[tuple[SharingTerms, int]]  # terms, each with its tally's first slot

_MOST_TABLE_NUMBERS = 1 << 22
_FEWEST_TERMS = 64  # some thirty traits' worth
_MOST_WEIGHTS = 24 << 20
_NUMBERS_AT_ONCE = 1 << 22


def can_be_factored(terms: Terms) -> bool:
    """Whether `PairProducts` can take these terms: they are centred sums of π, in slots that all families share.

    A slot for each family would leave the matrix nearly empty.
    """
    if not (isinstance(terms, SharingTerms) and terms.centred and terms.measure == "pi"):
        return False
    slots, squares = np.asarray(terms.slot), np.asarray(terms.square_slot)
    return max(slots.max(), squares.max()) < 4 * terms.count + 16 and not (terms.shortfall and squares.max() >= 0)


def _all_pairs(terms: Placed, people: int) -> NDArray[np.int64]:
    used = np.zeros((people, people), bool)
    for block, _ in terms:
        used[block.pairs[:, 0], block.pairs[:, 1]] = True
    return np.argwhere(used)


def factoring_pays(group: Group, terms: Placed) -> bool:
    """Whether to sum a group's terms through `PairProducts`, rather than give each term its own table.

    A shape with one varying pair is always factored, so that a trait's sums round alike among any other traits.
    """
    plan, tables = group.plan, sum(block.count for block, _ in terms)
    if not terms or plan.states > _MOST_TABLE_NUMBERS // 64:
        return False
    if len(varying_pairs(plan.pedigree, plan.x_linked)) == 1:
        return True
    if len(terms) < _FEWEST_TERMS:
        return False
    pairs = len(_all_pairs(terms, len(plan.pedigree)))
    features = pairs * (pairs + 3) // 2
    fits = features * plan.states <= _MOST_TABLE_NUMBERS and len(group) * features * len(terms) <= 2 * _MOST_WEIGHTS
    return fits and 1.5 * features * (plan.states + len(terms) / 2) < tables * plan.states


@lru_cache(maxsize=16)
def _state_tables(plan: Plan, pairs: tuple[int, ...]) -> NDArray[np.float64]:
    """[table, state]: each pair's d, then E(dₚdq) − dₚdq in the order of `tril_indices`."""
    genes = plan.genes_in(np.arange(plan.states)).reshape(-1, 2, plan.states)[np.reshape(pairs, (-1, 2))]
    d = measures(genes[:, 0, 0], genes[:, 0, 1], genes[:, 1, 0], genes[:, 1, 1])[0]
    d -= d.mean(axis=1, keepdims=True)
    p, q = np.tril_indices(len(d))
    return np.concatenate([d, (d[p] * d[q]).mean(axis=1, keepdims=True) - d[p] * d[q]])


class Weights(NamedTuple):
    """The weights of one kind of feature: totals[slots[column]] gains Σ values[family, feature, column] × feature."""

    slots: NDArray[np.int64]
    values: NDArray[np.float64]


class PairProducts:
    """A group's centred terms, split into `tables` that depend on no trait and `weights` that do.

    A pass averages the tables over the states. Their means make the features, which the weights turn into totals.
    """

    def __init__(self, group: Group, terms: Placed) -> None:
        people = len(group.plan.pedigree)
        pairs = _all_pairs(terms, people)
        self.pairs, (self._p, self._q) = len(pairs), np.tril_indices(len(pairs))
        number = np.zeros((people, people), np.int64)
        number[pairs[:, 0], pairs[:, 1]] = range(len(pairs))
        count = sum(block.count for block, _ in terms)
        weights, done = np.zeros((len(group), count, len(pairs))), 0
        means, shortfalls, squares = np.full((3, len(group), count), -1, np.int32)
        for block, first in terms:
            own, done = slice(done, done + block.count), done + block.count
            weights[:, own, number[block.pairs[:, 0], block.pairs[:, 1]]] = block.weights
            for target, given in ((shortfalls if block.shortfall else means, block.slot), (squares, block.square_slot)):
                target[:, own] = np.where(np.asarray(given) < 0, -1, np.asarray(given) + first)
        found: dict[Feature, Weights] = {
            "linear": self._collect(weights, [(means, 1)], squared=False),
            "imputed": self._collect(weights, [(shortfalls, 1)], squared=True),
            # A shortfall is the imputed variance less the square. For `regress` the squares then cancel.
            "product": self._collect(weights, [(squares, 1), (shortfalls, -1)], squared=True),
        }
        self.weights = {kind: each for kind, each in found.items() if len(each.slots)}
        tables = _state_tables(group.plan, tuple(pairs.ravel().tolist()))
        tables = tables if "imputed" in self.weights else tables[: self.pairs]
        self.tables = StateTerms(group=group, values=np.broadcast_to(tables, (len(group), *tables.shape)))
        self.used = np.zeros(len(group), bool)  # [family]: whether it has any weight
        for each in self.weights.values():
            self.used |= each.values.any(axis=(1, 2))

    def _collect(
        self, weights: NDArray[np.float64], uses: list[tuple[NDArray[np.int32], int]], squared: bool
    ) -> Weights:
        """Sum weights[family, term, pair] by slot, or if `squared` their products over every two pairs.

        Each of `uses` gives the terms' slots[family, term], and the sign with which the products are added.
        """
        taken = np.zeros(max(slots.max() for slots, _ in uses) + 2, bool)
        for slots, _ in uses:
            taken[slots] = True
        columns, column_of = np.flatnonzero(taken[:-1]), taken.cumsum() - 1
        features = len(self._p) if squared else self.pairs
        values = np.zeros((len(weights), features, len(columns)))
        step = max(1, _NUMBERS_AT_ONCE // (weights.shape[1] * features))
        for slots, sign in uses:
            for first in range(0, len(weights), step):
                own, out = slots[first : first + step], values[first : first + step]
                family, term = np.nonzero(own >= 0)
                w = weights[first + family, term]
                if squared:
                    w = w[:, self._p] * w[:, self._q] * np.where(self._p == self._q, sign, 2 * sign)
                cells = (family[:, None] * features + np.arange(features)) * len(columns)
                cells += column_of[own[family, term], None]
                out += np.bincount(cells.ravel(), w.ravel(), out.size).reshape(out.shape)
        kept = values.any(axis=(0, 1))
        return Weights(columns, values) if kept.all() else Weights(columns[kept], values[:, :, kept])

    def _features(self, kind: Feature, means: NDArray[np.float64], squares: bool = True) -> NDArray[np.float64]:
        """Return the features[feature, position, family] of one kind, from the means[family, position, table].

        Without `squares`, the products d̂ₚd̂q are left out.
        """
        tables = means.T
        if kind == "linear":
            return tables[: self.pairs]
        features = tables[self._p] if squares else np.zeros((len(self._p), *tables.shape[1:]))
        features *= tables[self._q] if self.pairs > 1 else features
        if kind == "imputed":
            features += tables[self.pairs : self.tables.count]
        return features

    def add(
        self, totals: NDArray[np.floating], row_of: NDArray[np.int64], some: Some, means: NDArray[np.float64]
    ) -> None:
        """Add some families to totals[row_of[slot], position], from their means[family, position, table]."""
        for kind, (slots, values) in self.weights.items():
            totals[row_of[slots]] += np.tensordot(values[some], self._features(kind, means), ((0, 1), (2, 0)))

    def by_family(self, slot: int, some: Some, means: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return what some families' means, without their squares, add to one slot, as [family, position]."""
        shares = np.zeros(means.shape[:2])
        for kind, (slots, values) in self.weights.items():
            if kind != "product" and slot in slots:
                own = values[:, :, slots.searchsorted(slot)][some]
                shares += np.einsum("fk,kpf->fp", own, self._features(kind, means, squares=False))
        return shares
