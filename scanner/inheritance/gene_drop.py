"""Null genotypes: founder alleles drawn by frequency and passed down with crossovers.

Each replicate of each family has its own random stream, made from (seed, chromosome name, family
name, replicate). Nothing about how work is divided can change what is drawn.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group, Some, stream_key
from scanner.inheritance.jit import inline, lean_kernel
from scanner.inheritance.loci import marker_theta
from scanner.inheritance.plan import NO_MEIOSIS, Descent
from scanner.inheritance.vector import LANES, Vector, aligned, load, permute, select, store
from scanner.study.study import Chromosome

_TWO_32 = 2.0**32


class Chances(NamedTuple):
    """A chromosome's probabilities, as cuts on a uniform 32-bit number."""

    crossover: NDArray[np.uint32]  # [marker, (male, female)]
    # Walker's alias method: the top bits pick a column; below its cut its own allele is drawn, else its alias.
    cut: NDArray[np.uint32]  # [marker, column]
    alias: NDArray[np.uint32]
    shift: int  # that leaves the top bits


def _alias_table(frequencies: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Each column's share for its own allele, and the allele that has the rest."""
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


def padded_frequencies(chromosome: Chromosome) -> NDArray[np.float64]:
    """Allele frequencies in a power of two of columns, a vector's worth at least."""
    alleles = chromosome.frequencies.shape[1]
    return np.pad(chromosome.frequencies, [(0, 0), (0, max(LANES, 1 << (alleles - 1).bit_length()) - alleles)])


def chances(chromosome: Chromosome) -> Chances:
    share, alias = _alias_table(padded_frequencies(chromosome))
    columns = share.shape[1]
    cut = np.minimum((np.arange(columns) + share) * (_TWO_32 / columns), _TWO_32 - 1).astype(np.uint32)
    crossover = np.round(marker_theta(chromosome) * _TWO_32).astype(np.uint32)
    return Chances(crossover, cut, alias.astype(np.uint32), 33 - columns.bit_length())


@inline
def look_up(table: NDArray[Any], row: int, index: Vector) -> Vector:
    """`table[row, index]` in each lane, without a gather."""
    vectors = table.shape[1] // LANES
    found = permute(load(table, row * vectors), index)
    for vector in range(1, vectors):
        found = select(index < vector * LANES, found, permute(load(table, row * vectors + vector), index))
    return found


@inline
def _mix(x: np.uint64) -> np.uint64:
    """The SplitMix64 hash of Steele, Lea and Flood."""
    x += np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inline
def _open_streams(key: np.uint64, first: int, scratch: NDArray[np.uint32]) -> tuple[Vector, ...]:
    for lane in range(LANES):
        replicate = _mix(np.uint64(first + lane))
        for half, word in enumerate((_mix(key ^ replicate), _mix(_mix(key) + replicate))):
            scratch[2 * half, lane], scratch[2 * half + 1, lane] = word, word >> np.uint64(32)
    return load(scratch, 0), load(scratch, 1), load(scratch, 2), load(scratch, 3)


@inline
def _draw(stream: tuple[Vector, ...]) -> tuple[Vector, tuple[Vector, ...]]:
    """32 uniform bits in each lane, and the stream after them: xoshiro128++ of Blackman and Vigna."""
    a, b, c, d = stream
    total, c, d = a + d, c ^ a, d ^ b
    return ((total << 7) | (total >> 25)) + a, (a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21))


@lean_kernel
def _drop(
    descent: Descent,
    chances: Chances,
    chromosome_key: np.uint64,
    family_keys: NDArray[np.uint64],
    first: int,
    kept: NDArray[np.int16],
    rows: NDArray[np.int64],
    scratch: NDArray[np.uint32],
    alleles: NDArray[np.int16],
) -> None:
    """Fill alleles[family, batch, marker, slot, lane]. Founders keep their calls in `kept`, unless it is empty."""
    families, batches, markers, slots, _ = alleles.shape
    for family in range(families):
        for batch in range(batches):
            stream = _open_streams(_mix(chromosome_key ^ family_keys[family]), first + batch * LANES, scratch)
            for slot in range(slots):
                store(scratch, slot, 0)  # now 1 where the slot takes the parent's maternal gene
            for marker in range(markers):
                base = ((family * batches + batch) * markers + marker) * slots
                for slot in range(slots):
                    origin, meiosis = descent.origin[slot], descent.meiosis[slot]
                    if meiosis != NO_MEIOSIS:
                        uniform, stream = _draw(stream)
                        side = load(scratch, slot)
                        side = select(uniform < chances.crossover[marker, meiosis], side ^ 1, side)
                        store(scratch, slot, side)
                        allele = select(side == 0, load(alleles, base + origin), load(alleles, base + origin + 1))
                    elif origin >= 0:
                        allele = load(alleles, base + origin)
                    else:
                        uniform, stream = _draw(stream)
                        column = uniform >> chances.shift
                        own = uniform < look_up(chances.cut, marker, column)
                        allele = select(own, column, look_up(chances.alias, marker, column)) + 1
                        if len(kept) and kept[marker, rows[family, slot // 2], 0]:
                            a, b = kept[marker, rows[family, slot // 2], 0], kept[marker, rows[family, slot // 2], 1]
                            # The phase is unknown, so the first slot takes either allele and the second the other.
                            allele = (
                                load(alleles, base + slot - 1)
                                if slot & 1
                                else select(uniform < 2**31, a, uniform * 0 + b)
                            )
                            allele = allele ^ (a ^ b)
                    store(alleles, base + slot, allele)


class GeneDrop:
    """Draws one chromosome's replicates. With `fixed_founders`, founders keep the calls that they have."""

    def __init__(self, chromosome: Chromosome, fixed_founders: bool) -> None:
        self._name, self._chances = chromosome.name, chances(chromosome)
        self._kept = np.ascontiguousarray(chromosome.genotypes[: None if fixed_founders else 0], np.int16)

    def __call__(self, group: Group, families: Some, seed: int, first: int, batches: int) -> NDArray[np.int16]:
        """alleles[family, batch, marker, slot of the whole family, lane] of everyone, typed or not."""
        keys, slots = group.keys[families], 2 * len(group.whole)
        alleles = aligned((len(keys), batches, len(self._chances.crossover), slots), np.int16)
        key, scratch = stream_key(f"{seed} {self._name}"), aligned((slots + 4,), np.uint32)
        _drop(group.descent, self._chances, key, keys, first, self._kept, group.whole_rows[families], scratch, alleles)
        return alleles
