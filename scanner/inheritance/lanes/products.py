"""The matrix product of `pair_products.py` for 16 replicates at once, in float32.

Each total takes its families in order, one fused multiply-add at a time. So a trait's result is the same to the last
bit however many other traits there are, which a BLAS routine would not give.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import Vector, load, prefetch, splat, store
from scanner.inheritance.summing.pair_products import PairProducts

TILE = 4  # positions, and slots, whose totals are in registers together
_KINDS = ("linear", "imputed", "product")
_ZERO = np.float32(0)


class LaneWeights(NamedTuple):
    """`PairProducts.weights` of the families that are asked for. There is a band of features for each kind."""

    pairs: int
    # [(linear, imputed, product), (a family's features, first tile of slots, tiles, where its values start)]
    bands: NDArray[np.int64]
    slots: NDArray[np.int64]  # [tile, 4], padded with -1
    values: NDArray[np.float32]  # each band's [tile, family, feature, 4], end to end
    families: int


class Features(NamedTuple):
    """Room for the features of some families. A band starts at the row `families` times the features before it."""

    families: int
    values: NDArray[np.float32]  # [batch, position, row, lane], with whole tiles of positions


def lane_weights(products: PairProducts | None, asked: NDArray[np.int64]) -> LaneWeights:
    """Lay out the weights of the `asked` families in tiles for `weigh_features`. They are empty without `products`."""
    bands, slots, values = np.zeros((3, 4), np.int64), [np.empty((0, TILE), np.int64)], [np.empty(0, np.float32)]
    for kind, own in products.weights.items() if products else ():
        spare, features = -len(own.slots) % TILE, own.values.shape[1]
        padded = np.pad(own.values[asked].astype(np.float32), [(0, 0), (0, 0), (0, spare)])
        bands[_KINDS.index(kind)] = features, sum(map(len, slots)), padded.shape[2] // TILE, sum(map(len, values))
        slots.append(np.pad(own.slots, (0, spare), constant_values=-1).reshape(-1, TILE))
        values.append(padded.reshape(len(asked), features, -1, TILE).transpose(2, 0, 1, 3).ravel())
    bands[0, 0] = pairs = products.pairs if products else 0  # the other kinds are made from these
    return LaneWeights(pairs, bands, np.concatenate(slots), np.concatenate(values), len(asked))


def feature_rows(weights: LaneWeights, at_once: int, families: int) -> NDArray[np.int64]:
    """Return the row of `Features.values` that takes each mean of `PairProducts.tables`, as [family, table].

    There is room for `at_once` families, so later ones reuse the rows.
    """
    turn, (pairs, imputed) = np.arange(families)[:, None] % at_once, weights.bands[:2, 0]
    return np.hstack([turn * pairs + np.arange(pairs), at_once * pairs + turn * imputed + np.arange(imputed)])


@inline
def _add_products(x: NDArray[np.float32], pairs: int, families: int, row: int, is_added: bool) -> None:
    """Put each family's d̂ₚd̂q in one position's features x[row, lane] from `row` on, or add it to what is there."""
    for family in range(families):
        for p in range(pairs):
            for q in range(p + 1):
                before = load(x, row) if is_added else splat(_ZERO)
                store(x, row, before + load(x, family * pairs + p) * load(x, family * pairs + q))
                row += 1


@inline
def _take(totals: NDArray[np.float32], slot: int, position: int) -> tuple[Vector, ...]:
    """Load a slot's totals at four positions. Past the last position, or for slot -1, they are dummies `_put` skips."""
    if slot < 0:
        return splat(_ZERO), splat(_ZERO), splat(_ZERO), splat(_ZERO)
    row, last = slot * totals.shape[1] + position, (slot + 1) * totals.shape[1] - 1
    for ahead in range(TILE):
        prefetch(totals, row + TILE + ahead)
    return (
        load(totals, row),
        load(totals, min(row + 1, last)),
        load(totals, min(row + 2, last)),
        load(totals, min(row + 3, last)),
    )


@inline
def _put(totals: NDArray[np.float32], slot: int, position: int, sums: tuple[Vector, ...]) -> None:
    for i in range(TILE):
        if slot >= 0 and position + i < totals.shape[1]:
            store(totals, slot * totals.shape[1] + position + i, sums[i])


@inline
def _gain(sums: tuple[Vector, ...], weight: np.float32, x: tuple[Vector, ...]) -> tuple[Vector, ...]:
    return sums[0] + x[0] * weight, sums[1] + x[1] * weight, sums[2] + x[2] * weight, sums[3] + x[3] * weight


@lean_routine
def weigh_features(
    weights: LaneWeights, features: Features, batch: int, first: int, families: int, totals: NDArray[np.float32]
) -> None:
    """Add one batch's features, times their weights, to totals[slot, position, lane].

    The features are those of `families` families from number `first` on. Their products d̂ₚd̂q are first filled in, in
    place.
    """
    x, values, slots = features.values[batch], unwrapped(weights.values), unwrapped(weights.slots)
    rows, band_row = x.shape[1], 0
    for position in range(totals.shape[1]):
        # Apart, so that one kind rounds alike whether or not the other is wanted.
        if weights.bands[1, 0]:
            _add_products(x[position], weights.pairs, families, features.families * weights.pairs, True)
        if weights.bands[2, 0]:
            row = features.families * (weights.pairs + weights.bands[1, 0])
            _add_products(x[position], weights.pairs, families, row, False)
    for band in range(3):
        width, first_tile, tiles, start = (
            weights.bands[band, 0],
            weights.bands[band, 1],
            weights.bands[band, 2],
            weights.bands[band, 3],
        )
        for position in range(0, totals.shape[1], TILE):
            row = position * rows + band_row
            for tile in range(tiles):
                own, at = slots[first_tile + tile], start + TILE * width * (tile * weights.families + first)
                a, b = _take(totals, own[0], position), _take(totals, own[1], position)
                c, d = _take(totals, own[2], position), _take(totals, own[3], position)
                for k in range(row, row + families * width):
                    four = load(x, k), load(x, k + rows), load(x, k + 2 * rows), load(x, k + 3 * rows)
                    a, b = _gain(a, values[at], four), _gain(b, values[at + 1], four)
                    c, d = _gain(c, values[at + 2], four), _gain(d, values[at + 3], four)
                    at += TILE
                _put(totals, own[0], position, a)
                _put(totals, own[1], position, b)
                _put(totals, own[2], position, c)
                _put(totals, own[3], position, d)
        band_row += features.families * width
