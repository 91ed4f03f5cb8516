"""The units of the model V = qΠ + eI + gK, turned to the axes of the kinship matrix K, where I and K are diagonal."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import inline, lean_kernel
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, Vector, load, splat, store
from scanner.linkage.quantitative.components.likelihood import (
    Units,
    Work,
)


class Rotated(NamedTuple):
    """`Units` of three components, with each unit turned to the eigenvectors of its K."""

    sizes: NDArray[np.int64]  # [unit]
    signs: NDArray[np.float64]
    is_diagonal: NDArray[np.bool_]  # [unit]: whether Π always is too, as in a pair of relatives who are not inbred
    data: NDArray[np.float64]  # [axis of each unit in turn, (X's columns, trait)]
    kinship: NDArray[np.float64]  # [axis of each unit in turn]: K's eigenvalue
    axes: NDArray[np.float64]  # each unit's [axis, person] in turn
    slots: NDArray[np.int32]  # each unit's Π[i, j] in turn, as in `Units`
    constants: NDArray[np.float64]
    needs_sandwich: bool = False  # without which the sums for it stay 0

    @property
    def entries(self) -> int:
        """The number of entries in the lower triangles of all units' Π."""
        return int((self.sizes * (self.sizes + 1)).sum()) // 2


def rotated(units: Units) -> Rotated:
    """Turn each unit to the eigenvectors of its K. The components must be the locus's, the residual and one other."""
    sizes, squares = units.sizes, units.sizes**2
    people, cells = np.cumsum(sizes) - sizes, np.cumsum(squares) - squares
    data, kinship = np.empty_like(units.data), np.empty(len(units.data))
    axes, source = np.empty(squares.sum()), np.empty(squares.sum(), int)
    for n in np.unique(sizes):
        rows, first = people[sizes == n, None] + np.arange(n), cells[sizes == n, None]
        own = first + np.arange(n * n)
        source[own] = own + 2 * first
        kinship[rows], vectors = np.linalg.eigh(units.constants[source[own] + 2 * n * n].reshape(-1, n, n))
        axes[own], data[rows] = vectors.mT.reshape(-1, n * n), vectors.mT @ units.data[rows]
    slots, constants = units.slots[source], units.constants[source]
    is_diagonal, pair = sizes == 1, cells[sizes == 2]
    is_even = np.abs(np.abs(axes[pair]) - 0.5**0.5) < 1e-12  # the axes are the pair's sum and difference
    is_outbred = (np.maximum(slots[pair], slots[pair + 3]) < 0) & (constants[pair] == constants[pair + 3])
    is_diagonal[sizes == 2] = is_even & is_outbred
    return Rotated(sizes, units.signs, is_diagonal, data, kinship, axes, slots, constants)


@lean_kernel
def rotate_sharing(units: Rotated, sharing: NDArray[np.float64], work: Work, out: NDArray[np.float64]) -> None:
    """From sharing[run, slot, lane], fill out[run, lane, entry] with the lower triangle of each unit's turned Π."""
    slots, constants, axes = unwrapped(units.slots), unwrapped(units.constants), unwrapped(units.axes)
    pi, turned, result, out = work.matrices, work.vectors, unwrapped(work.own), unwrapped(out)
    for run in range(len(sharing)):
        first = entry = 0
        for n in units.sizes:
            for cell in range(n * n):
                slot = slots[first + cell]
                store(pi, cell, load(sharing[run], slot) if slot >= 0 else splat(constants[first + cell]))
            for i in range(n):
                for k in range(n):
                    store(turned, k, _weighted(pi, k * n, axes, first + i * n, n))
                for j in range(i + 1):
                    store(result, 0, _weighted(turned, 0, axes, first + j * n, n))
                    for lane in range(LANES):
                        out[run, lane, entry] = result[0, lane]
                    entry += 1
            first += n * n


@inline
def _weighted(rows: NDArray[np.float64], row: int, weights: NDArray[np.float64], at: int, count: int) -> Vector:
    total = load(rows, row) * weights[at]
    for k in range(1, count):
        total += load(rows, row + k) * weights[at + k]
    return total
