"""A chromosome's allele frequencies and crossover probabilities, in the form that the gene drop draws from."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import marker_theta
from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.vector import LANES, Vector, load, permute, select
from scanner.study.study import Chromosome

_TWO_32 = 2.0**32


class Chances(NamedTuple):
    """A chromosome's crossover and allele probabilities, as thresholds ("cuts") for a uniform 32-bit number."""

    crossover: NDArray[np.uint32]  # [marker, (male, female)]
    # Walker's alias method: the top bits pick a column; where the rest are below its cut, its own allele is drawn,
    # and else its alias. An entry has the cut in its high bits and the alias in the others.
    cut: NDArray[np.uint32]  # [frequency table and marker, column]
    bits: int  # of a column's number


def as_cuts(probabilities: NDArray[np.float64]) -> NDArray[np.uint32]:
    """Return the thresholds below which a uniform 32-bit number falls with these probabilities."""
    return np.minimum(probabilities * _TWO_32, _TWO_32 - 1).astype(np.uint32)


def _alias_table(frequencies: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Build Walker's alias table for frequencies[marker, column].

    Returns each column's chance of giving its own allele, and the allele that it gives otherwise, both as
    [marker, column].
    """
    markers, columns = np.arange(len(frequencies)), frequencies.shape[1]
    left = frequencies * columns
    share, alias = np.zeros_like(left), np.zeros(left.shape, np.int64)
    is_open = np.ones(left.shape, bool)
    for _ in range(columns):
        poorest, richest = np.where(is_open, left, np.inf).argmin(axis=1), np.where(is_open, left, -1).argmax(axis=1)
        share[markers, poorest], alias[markers, poorest] = left[markers, poorest].clip(0, 1), richest
        left[markers, richest] -= 1 - share[markers, poorest]
        is_open[markers, poorest] = False
    return share, alias


def _padded_frequencies(chromosome: Chromosome) -> NDArray[np.float64]:
    """Return frequencies[frequency table and marker, column], padded with zeros to a power of two, at least 16."""
    alleles = chromosome.frequencies.shape[1]
    rows = np.concatenate(chromosome.frequency_tables())
    return np.pad(rows, [(0, 0), (0, max(LANES, 1 << (alleles - 1).bit_length()) - alleles)])


def chances(chromosome: Chromosome) -> Chances:
    """Convert a chromosome's map and allele frequencies to the tables that the gene drop draws from."""
    share, alias = _alias_table(_padded_frequencies(chromosome))
    own, bits = np.arange(share.shape[1]), share.shape[1].bit_length() - 1
    cut = as_cuts((own + share) / len(own)).astype(np.int64) - (own << 32 - bits)
    entries = np.where(share < 1, cut << bits | alias, own)
    crossover = np.round(marker_theta(chromosome) * _TWO_32).astype(np.uint32)
    return Chances(crossover, np.where(entries >> 32, own, entries).astype(np.uint32), bits)


@lean_routine
def _look_up_wide(table: NDArray[Any], row: int, index: Vector) -> Vector:
    vectors = table.shape[1] >> 4
    found = permute(load(table, row * vectors), index)
    for vector in range(1, vectors):
        found = select(index < vector * LANES, found, permute(load(table, row * vectors + vector), index))
    return found


@inline
def look_up(table: NDArray[Any], row: int, index: Vector, is_wide: bool) -> Vector:
    """Return `table[row, index]` in each lane, without a gather. `is_wide` says that a row has more than 16 entries."""
    return _look_up_wide(table, row, index) if is_wide else permute(load(table, row), index)


@inline
def draw_allele(chances: Chances, marker: int, uniform: Vector, is_wide: bool) -> Vector:
    """Turn each lane's uniform 32-bit number into an allele, numbered from 1, drawn by its frequency.

    `marker` is the row of `chances.cut`, and `is_wide` says that its rows have more than 16 columns.
    """
    bits = chances.bits if is_wide else 4
    column, mask = uniform >> 32 - bits, (1 << bits) - 1
    entry = look_up(chances.cut, marker, column, is_wide)
    return select(uniform << bits | mask < entry, column, entry & mask) + 1
