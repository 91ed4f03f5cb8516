"""Null genotypes: founder alleles drawn by frequency and passed down with crossovers.

Each replicate of each family has its own random stream, made from (seed, chromosome name, family
name, replicate). Nothing about how work is divided can change what is drawn.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.chances import Chances, chances, draw_allele
from scanner.inheritance.groups import FamilyBlock, Group, Some, stream_key
from scanner.inheritance.loci import Loci
from scanner.inheritance.mistyping.model import haploid
from scanner.inheritance.mistyping.wrong_draws import ErrorChances, Genotype, doubt, error_chances, mistype
from scanner.inheritance.plan import NO_MEIOSIS, Descent
from scanner.inheritance.simd.jit import inline, lean_kernel
from scanner.inheritance.simd.streams import Stream, draw, mix, open_streams
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, Vector, aligned, load, select, splat, store
from scanner.study.study import Chromosome

_LANE_BITS = (1 << np.arange(LANES)).astype(np.uint32)


class Drop(NamedTuple):
    """The inputs, scratch space and output of `drop_genes`, for some families of one shape on one chromosome."""

    descent: Descent
    is_plain: bool  # one ancestry, and everyone is a founder or has two meioses, as on an autosome without twins
    chances: Chances
    chromosome_key: np.uint64
    family_keys: NDArray[np.uint64]
    kept: NDArray[np.int16]  # [marker, row, 2]: calls that founders keep, or empty
    rows: NDArray[np.int64]  # [family, person]
    scratch: NDArray[np.uint32]
    alleles: NDArray[np.uint32]  # [marker, slot, lane]: the result, for everyone, typed or not
    errors: ErrorChances | None
    haploid: NDArray[np.int64]  # [person]
    first_row: NDArray[np.int64]  # [slot]: where a founder gene's allele frequencies start in `chances`
    # Inheritance that is given and not drawn, or empty: [family, batch, marker, slot]. Bit i of an entry is 1 where the
    # slot takes the parent's maternal gene in replicate `given_from` + 16 × batch + i.
    given: NDArray[np.uint16] = np.empty((0, 0, 0, 0), np.uint16)
    given_from: int = 0


@inline
def _pass_on(drop: Drop, marker: int, slot: int, origin: int, sex: int, uniform: Vector) -> None:
    """Fill a gene slot at one marker from the parent's slot `origin` or `origin` + 1, after drawing a crossover.

    `drop.scratch` has a row for each slot, which is 1 while it takes the parent's maternal gene.
    """
    base, side = marker * drop.alleles.shape[1], load(drop.scratch, slot)
    side = select(uniform < unwrapped(drop.chances.crossover)[marker, sex], side ^ 1, side)
    store(drop.scratch, slot, side)
    paternal, maternal = load(drop.alleles, base + origin), load(drop.alleles, base + origin + 1)
    store(drop.alleles, base + slot, select(side == 0, paternal, maternal))


@inline
def _drop_in_pairs(drop: Drop, stream: Stream) -> None:
    """Make the same draws as `_drop_true_alleles`, a person at a time, for the usual case that needs no branches."""
    origins, slots = unwrapped(drop.descent.origin), drop.alleles.shape[1]
    for marker in range(len(drop.alleles)):
        for slot in range(0, slots, 2):
            paternal, stream = draw(stream)
            maternal, stream = draw(stream)
            father, mother = origins[slot], origins[slot + 1]
            if father < 0:
                store(drop.alleles, marker * slots + slot, draw_allele(drop.chances, marker, paternal, False))
                store(drop.alleles, marker * slots + slot + 1, draw_allele(drop.chances, marker, maternal, False))
            else:
                _pass_on(drop, marker, slot, father, 0, paternal)
                _pass_on(drop, marker, slot + 1, mother, 1, maternal)


@inline
def _drop_true_alleles(drop: Drop, errors: ErrorChances | None, family: int, first: int, stream: Stream) -> None:
    """Fill `drop.alleles` with one family's true alleles in the 16 replicates from `first` on."""
    origins, meioses, rows = unwrapped(drop.descent.origin), unwrapped(drop.descent.meiosis), unwrapped(drop.rows)
    chances, kept, alleles, slots = drop.chances, unwrapped(drop.kept), drop.alleles, len(origins)
    is_wide, first_row = chances.cut.shape[1] > LANES, unwrapped(drop.first_row)
    for slot in range(slots):
        store(drop.scratch, slot, 0)
    if drop.is_plain and not is_wide and not len(kept) and not len(drop.given):
        _drop_in_pairs(drop, stream)
        return
    for marker in range(len(alleles)):
        base = marker * slots
        for slot in range(slots):
            origin, meiosis = origins[slot], meioses[slot]
            if origin >= 0 and meiosis == NO_MEIOSIS:
                store(alleles, base + slot, load(alleles, base + origin))
                continue
            uniform, stream = draw(stream)
            if origin >= 0 and len(drop.given):
                batch, lane = (first - drop.given_from) >> 4, (first - drop.given_from) & 15
                side = load(_LANE_BITS, 0) & (unwrapped(drop.given)[family, batch, marker, slot] >> lane)
                paternal, maternal = load(alleles, base + origin), load(alleles, base + origin + 1)
                store(alleles, base + slot, select(side == 0, paternal, maternal))
            elif origin >= 0:
                _pass_on(drop, marker, slot, origin, meiosis, uniform)
            elif len(kept) and kept[marker, rows[family, slot >> 1], 0]:
                # The phase is unknown, so the first slot takes either allele and the second the other.
                a, b = kept[marker, rows[family, slot >> 1], 0], kept[marker, rows[family, slot >> 1], 1]
                either = select(uniform < 2**31, a, splat(np.uint32(b)))
                store(alleles, base + slot, load(alleles, base + slot - 1) ^ (a ^ b) if slot & 1 else either)
                if errors is not None and (slot & 1 or drop.haploid[slot >> 1]):
                    if not slot & 1:
                        store(alleles, base + slot + 1, either)
                    call = Genotype(alleles[marker], slot >> 1, drop.haploid[slot >> 1], marker)
                    stream = doubt(errors, chances, call, stream)
            else:
                store(alleles, base + slot, draw_allele(chances, first_row[slot] + marker, uniform, is_wide))


@inline
def _add_errors(drop: Drop, errors: ErrorChances | None, family: int, key: np.uint64, first: int) -> None:
    """Turn the true alleles in `drop.alleles` into calls, some of them wrong.

    Errors have a stream of their own, so that the true alleles are those of a drop without errors.
    """
    if errors is None:
        return
    stream, kept, rows = open_streams(mix(key), first, drop.scratch), unwrapped(drop.kept), unwrapped(drop.rows)
    origins, is_haploid, people = unwrapped(drop.descent.origin), unwrapped(drop.haploid), len(drop.haploid)
    for marker in range(len(drop.alleles)):
        for person in range(people):
            row = 2 * (marker * people + person)
            if len(kept) and origins[2 * person] < 0 and kept[marker, rows[family, person], 0]:
                store(drop.alleles, row, kept[marker, rows[family, person], 0])
                store(drop.alleles, row + 1, kept[marker, rows[family, person], 1])
            else:
                true = Genotype(drop.alleles[marker], person, is_haploid[person], marker)
                stream = mistype(errors, drop.chances, true, stream)


@lean_kernel
def drop_genes(drop: Drop, family: int, first: int) -> None:
    """Fill `drop.alleles`[marker, gene slot, lane] with one family's calls in the 16 replicates from `first` on."""
    key = mix(drop.chromosome_key ^ drop.family_keys[family])
    _drop_true_alleles(drop, drop.errors, family, first, open_streams(key, first, drop.scratch))
    _add_errors(drop, drop.errors, family, key, first)


class GeneDrop:
    """The source of one chromosome's null replicates for one seed.

    With `fixed_founders`, founders keep their observed calls, and only their missing ones are drawn.
    """

    def __init__(self, chromosome: Chromosome, seed: int | str, fixed_founders: bool) -> None:
        self.key, self._fixed_founders = stream_key(f"{seed} {chromosome.name}"), fixed_founders
        self._chances = cache(lambda ancestries: chances(chromosome.for_ancestries(ancestries)))
        self._errors = cache(lambda ancestries: error_chances(chromosome.for_ancestries(ancestries)))

    def meioses(self, group: Group, loci: Loci, replicates: range) -> Iterator[NDArray[np.uint8]]:
        """Draw a large family's inheritance without alleles, and yield each batch's meioses[position, lane, gene slot].

        An entry is 1 where the slot takes the parent's maternal gene.
        """
        theta = (loci.odds / (1 + loci.odds))[:, group.plan.descent.meiosis.clip(0)]
        key = int(group.keys[0]) + int(group.members[0])
        for first in replicates[::LANES]:
            streams = (np.random.default_rng([int(self.key), key, first + lane]) for lane in range(LANES))
            sides = (np.logical_xor.accumulate(stream.random(theta.shape) < theta) for stream in streams)
            yield np.stack([own[loci.position >= 0] for own in sides], axis=1).view(np.uint8)

    def through(self, group: Group, families: Some, block: FamilyBlock) -> Drop:
        """Prepare the `Drop` that `drop_genes` needs for some of a group's families, which must lie in the block."""
        slots, own = 2 * len(group.whole), self._chances(group.ancestries)
        scratch, alleles = aligned((slots + 4,), np.uint32), aligned((len(own.crossover), slots), np.uint32)
        keys, rows = group.keys[families], group.whole_rows[families] - block.first_row
        kept = block.calls[: None if self._fixed_founders else 0]
        origin, meiosis = (column.reshape(-1, 2) for column in group.descent)
        is_plain = bool(((origin < 0).all(axis=1) | (meiosis != NO_MEIOSIS).all(axis=1)).all())
        is_plain, first_row = is_plain and len(group.ancestries) < 2, group.frequency_table * len(alleles)
        errors = self._errors(group.ancestries), haploid(group.whole, group.plan.x_linked)
        return Drop(group.descent, is_plain, own, self.key, keys, kept, rows, scratch, alleles, *errors, first_row)
