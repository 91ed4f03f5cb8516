"""Groups of families of one shape, which one plan serves, and blocks of families, whose calls are read together."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.plan import Descent, Plan, descent, plan_for, shape_of
from scanner.study.pedigree import Pedigree
from scanner.study.study import MIXED, Chromosome, Study

_BLOCK_FAMILIES, _BLOCK_CALLS = 1024, 16 << 20

Some = slice | NDArray[np.int64]  # of a group's families


@dataclass(frozen=True, eq=False)
class Group:
    """Families with the same pedigree and ancestry, which one plan serves.

    Where a pedigree is split into pieces for analysis, each piece has its own group.
    """

    plan: Plan  # of the piece
    whole: Pedigree
    descent: Descent  # of the whole family, through which genes are dropped
    members: NDArray[np.int64]  # [person of the piece]: their number in the whole family
    families: NDArray[np.int64]  # [family]: its number in the study
    whole_rows: NDArray[np.int64]  # [family, person of the whole family]: their row in the study
    rows: NDArray[np.int64]  # [family, person of the piece]
    keys: NDArray[np.uint64]  # [family]: what its random stream is made from
    ancestries: tuple[int, ...]  # those of the founders, each once; none if the study has no such groups
    frequency_table: NDArray[np.int64]  # [slot of the whole family], as in a plan
    is_large: bool = False  # past the exact passes. It then has one family, and its states must never be listed

    def __len__(self) -> int:
        return len(self.families)

    def within(self, families: range) -> NDArray[np.int64]:
        """Return the numbers in this group of the families that lie in a range of the study's families."""
        return np.arange(*self.families.searchsorted([families.start, families.stop]))

    def bits_leading_to(self, counted: NDArray[np.bool_]) -> int:
        """Count the bits, over all the group's families, of the people marked in counted[row] and their ancestors."""
        pedigree, (patterns, which) = self.plan.pedigree, distinct_rows(counted[self.rows])
        kept = [pedigree.subset(pedigree.with_ancestors(np.flatnonzero(people).tolist())) for people in patterns]
        return int(np.array([piece.bits(self.plan.x_linked) for piece in kept])[which].sum())


class FamilyBlock:
    """Consecutive families of a study, with their calls on one chromosome in hand."""

    def __init__(self, study: Study, chromosome: Chromosome, families: range) -> None:
        self.families, self.first_row = families, int(study.first_row[families.start])
        rows = slice(self.first_row, int(study.first_row[families.stop]))
        self.calls = np.ascontiguousarray(chromosome.genotypes[:, rows], np.int16)  # [marker, row − first_row, 2]

    @cached_property
    def typed(self) -> NDArray[np.bool_]:
        """Whether each person has a call at each marker, as [row − first_row, marker]."""
        markers, rows, _ = self.calls.shape
        called = np.empty((markers, rows + 64 | 64), bool)[:, :rows]  # rows a power of two apart would evict each other
        return np.ascontiguousarray(np.not_equal(self.calls.view(np.int32)[..., 0], 0, out=called).T)

    @cached_property
    def has_calls(self) -> NDArray[np.bool_]:
        """Whether each person has any call on this chromosome, as [row − first_row]."""
        return np.asarray(self.typed.any(axis=1))


def family_blocks(study: Study, markers: int, families: range | None = None) -> list[range]:
    """Cut consecutive families, by default all, into blocks whose calls at so many markers fit in memory."""
    families = range(len(study.families)) if families is None else families
    blocks, start, most_rows = [], families.start, _BLOCK_CALLS // markers
    while start < families.stop:
        fitting = int(study.first_row.searchsorted(study.first_row[start] + most_rows, side="right")) - 1
        blocks.append(range(start, max(start + 1, min(fitting, start + _BLOCK_FAMILIES, families.stop))))
        start = blocks[-1].stop
    return blocks


def distinct_rows(flags: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """Return the distinct patterns[pattern, flag] in flags[..., flag], and the number of each row's pattern."""
    if flags.shape[-1] <= 16 and flags.size > 1 << 16:  # counting is quicker than sorting
        keys, bits = np.zeros(flags.shape[:-1], np.uint16), np.arange(flags.shape[-1], dtype=np.uint16)[::-1]
        for column, bit in enumerate(bits):
            keys += flags[..., column] * (np.uint16(1) << bit)
        which = keys.astype(np.int64)
        occurs = np.bincount(which.ravel()) > 0
        return (np.flatnonzero(occurs)[:, None] >> bits & 1).astype(bool), (occurs.cumsum() - 1).take(which)
    if (flags == flags.reshape(-1, flags.shape[-1])[0]).all():
        return flags.reshape(-1, flags.shape[-1])[:1], np.zeros(flags.shape[:-1], np.int64)
    packed = np.ascontiguousarray(np.packbits(flags, axis=-1))
    keys = packed.view(f"u{packed.shape[-1]}" if packed.shape[-1] in (1, 2, 4, 8) else f"V{packed.shape[-1]}")
    patterns, which = np.unique(keys, return_inverse=True)
    rows = np.unpackbits(patterns.view(np.uint8).reshape(len(patterns), -1), axis=1, count=flags.shape[-1])
    return rows.astype(bool), which.reshape(flags.shape[:-1])


def stream_key(text: str) -> np.uint64:
    """Hash a text to a 64-bit key for a random stream, which is the same in every process."""
    return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest(), "little"))


def group_families(study: Study, x_linked: bool) -> list[Group]:
    """Sort the analysed pieces of a study's families into groups, for X or for the autosomes.

    Each large piece is a group by itself.
    """
    alike, shape = defaultdict(list), cache(partial(shape_of, x_linked=x_linked))
    labels, first = [] if study.ancestry is None else study.ancestry.tolist(), study.first_row.tolist()
    for number, family in enumerate(study.families):
        ancestry = tuple(labels[first[number] : first[number + 1]])
        for piece in family.analysed():
            alike[shape(family.pedigree), piece, ancestry, number if piece in family.large else -1].append(number)
    groups = []
    for (whole, piece, ancestry, large), numbers in alike.items():
        ancestries, tables = study.ancestries_of(numbers[0]), np.zeros(len(whole), np.int64)
        if len(ancestries) > 1:  # someone mixed, who may be a founder of a piece, has the family's mean frequencies
            tables[:] = [(MIXED, *ancestries).index(own) for own in ancestry]
        members, families = np.array(piece, np.int64), np.array(numbers)
        whole_rows = study.first_row[families, None] + np.arange(len(whole))
        keys = np.array([stream_key(study.families[number].name) for number in numbers])
        plan = plan_for(whole.subset(piece), x_linked, tuple(tables[members].tolist()))
        people = members, families, whole_rows, np.ascontiguousarray(whole_rows[:, members])
        origins = ancestries, tables.repeat(2)
        groups.append(Group(plan, whole, descent(whole, x_linked), *people, keys, *origins, is_large=large >= 0))
    return groups
