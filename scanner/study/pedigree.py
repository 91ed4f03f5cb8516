"""Pedigree structures and families."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

NOBODY = -1
UNKNOWN_SEX, MALE, FEMALE = 0, 1, 2


@dataclass(frozen=True)
class Pedigree:
    """Who descends from whom. People are numbered from 0, parents before their children.

    A person has both parents or neither. `twin` is the first member of a person's set of identical
    twins, and NOBODY for that first member and for everyone else; twins are never founders.
    Equal structures compare and hash equal, so work on one serves every family of its shape.
    """

    father: tuple[int, ...]
    mother: tuple[int, ...]
    sex: tuple[int, ...]
    twin: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.father)

    @cached_property
    def founders(self) -> tuple[int, ...]:
        return tuple(person for person, father in enumerate(self.father) if father == NOBODY)

    @cached_property
    def first_twin(self) -> tuple[int, ...]:
        """For each person the first with the same genes: themself, unless a later identical twin."""
        return tuple(person if twin == NOBODY else twin for person, twin in enumerate(self.twin))

    def meioses(self, x_linked: bool = False) -> list[tuple[int, int]]:
        """(parent, child) wherever a parent passes on one of two genes."""
        return [
            (parent, child)
            for child, parents in enumerate(zip(self.father, self.mother, strict=True))
            if parents[0] != NOBODY and self.twin[child] == NOBODY
            for parent in (parents[1:] if x_linked else parents)
        ]

    def bits(self, x_linked: bool = False) -> int:
        """Length of the inheritance vector: the meioses, less one for each founder who has any."""
        parents = [parent for parent, _ in self.meioses(x_linked)]
        return len(parents) - len(set(parents) & set(self.founders))

    def subset(self, members: Sequence[int]) -> "Pedigree":
        """The pedigree of `members`, in ascending order. Whoever loses a parent becomes a founder."""
        index = {person: i for i, person in enumerate(members)}
        first_kept: dict[int, int] = {}
        father, mother, twin = [], [], []
        for person in members:
            has_parents = self.father[person] in index and self.mother[person] in index
            father.append(index[self.father[person]] if has_parents else NOBODY)
            mother.append(index[self.mother[person]] if has_parents else NOBODY)
            first = first_kept.setdefault(self.first_twin[person], person)
            twin.append(index[first] if has_parents and first != person else NOBODY)
        return Pedigree(tuple(father), tuple(mother), tuple(self.sex[p] for p in members), tuple(twin))

    def with_ancestors(self, people: Sequence[int]) -> tuple[int, ...]:
        """`people` and all their ancestors, in ascending order."""
        kept = set(people)
        for person in reversed(range(len(self))):
            if person in kept and self.father[person] != NOBODY:
                kept |= {self.father[person], self.mother[person]}
        return tuple(sorted(kept))


@dataclass(frozen=True)
class Family:
    """A named pedigree.

    `pieces` lists the subsets of people (see `Pedigree.subset`) that are analysed, after trimming or
    splitting; None means the whole family. Genes are always dropped through the whole family, so
    replicates stay valid where pieces share people. `large` lists those of the pieces that are too
    large for the exact passes, and are analysed whole by pairs or by sampling.
    """

    name: str
    people: tuple[str, ...]
    pedigree: Pedigree
    pieces: tuple[tuple[int, ...], ...] | None = None
    large: tuple[tuple[int, ...], ...] = ()

    def analysed(self) -> tuple[tuple[int, ...], ...]:
        return (tuple(range(len(self.people))),) if self.pieces is None else self.pieces

    def exact(self) -> tuple[tuple[int, ...], ...]:
        """The analysed pieces that are not `large`."""
        return tuple(piece for piece in self.analysed() if piece not in self.large)
