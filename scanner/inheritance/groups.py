"""Families of one shape, gathered so that one plan and one kernel call serve them all."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.plan import Descent, Plan, descent, plan_for, shape_of
from scanner.study.pedigree import Pedigree
from scanner.study.study import Chromosome, Study

Some = slice | NDArray[np.int64]  # of a group's families


@dataclass(frozen=True, eq=False)
class Group:
    """The same piece of each of several families that have the same pedigree."""

    plan: Plan  # of the piece
    whole: Pedigree
    descent: Descent  # of the whole family, through which genes are dropped
    members: NDArray[np.int64]  # [person of the piece]: their number in the whole family
    families: NDArray[np.int64]  # [family]: its number in the study
    whole_rows: NDArray[np.int64]  # [family, person of the whole family]: their row in the study
    rows: NDArray[np.int64]  # [family, person of the piece]
    keys: NDArray[np.uint64]  # [family]: what its random stream is made from

    def __len__(self) -> int:
        return len(self.families)

    def typed_patterns(self, chromosome: Chromosome) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """The distinct sets[pattern, person] of typed people, and which[family, marker] occurs."""
        return distinct_rows(chromosome.genotypes[:, self.rows, 0].transpose(1, 0, 2) > 0)

    def bits_leading_to(self, counted: NDArray[np.bool_]) -> int:
        """The bits, over all these families, that lead to somebody for whom counted[row] holds."""
        pedigree, (patterns, which) = self.plan.pedigree, distinct_rows(counted[self.rows])
        kept = [pedigree.subset(pedigree.with_ancestors(np.flatnonzero(people).tolist())) for people in patterns]
        return int(np.array([piece.bits(self.plan.x_linked) for piece in kept])[which].sum())


def distinct_rows(flags: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """The distinct patterns along the last axis, and which one each row has."""
    if (flags == flags.reshape(-1, flags.shape[-1])[0]).all():
        return flags.reshape(-1, flags.shape[-1])[:1], np.zeros(flags.shape[:-1], np.int64)
    packed = np.ascontiguousarray(np.packbits(flags, axis=-1))
    keys = packed.view(f"u{packed.shape[-1]}" if packed.shape[-1] in (1, 2, 4, 8) else f"V{packed.shape[-1]}")
    patterns, which = np.unique(keys, return_inverse=True)
    rows = np.unpackbits(patterns.view(np.uint8).reshape(len(patterns), -1), axis=1, count=flags.shape[-1])
    return rows.astype(bool), which.reshape(flags.shape[:-1])


def stream_key(text: str) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest(), "little"))


def group_families(study: Study, x_linked: bool) -> list[Group]:
    alike = defaultdict(list)
    for number, family in enumerate(study.families):
        for piece in family.analysed():
            alike[shape_of(family.pedigree, x_linked), piece].append(number)
    groups = []
    for (whole, piece), numbers in alike.items():
        members, families = np.array(piece, np.int64), np.array(numbers)
        whole_rows = study.first_row[families, None] + np.arange(len(whole))
        keys = np.array([stream_key(study.families[number].name) for number in numbers])
        plan, rows = plan_for(whole.subset(piece), x_linked), np.ascontiguousarray(whole_rows[:, members])
        groups.append(Group(plan, whole, descent(whole, x_linked), members, families, whole_rows, rows, keys))
    return groups
