"""The piece of a pedigree in which a pair's sharing is worked out: the lines that join them, and typed relatives."""

from collections import Counter
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from scanner.study.pedigree import MALE, NOBODY, Pedigree

People = frozenset[int]

# By the bits of a pair's own lines: those up to which typed relatives are added. Sibs have 2, and first cousins 4.
Filling = tuple[int, ...]
FOR_REPLICATES: Filling = (8, 8, 8, 9, 8, 9)
# A pass that is made only once can afford more, above all where markers of many alleles rule most states out.
ONCE_FOR_SNPS, ONCE_FOR_OTHERS = (10, 10, 10, 11, 10, 11, 10), (10, 10, 10, 11, 14, 15, 14)
_ALL_LINES_BITS = 11  # up to which a pair's further lines of common descent are added
ONE_LINE_BITS = 14  # for the shortest line: sixth cousins
_RELATIVES_TRIED = 14


class Neighbours:
    """Chooses the people of the piece around any pair of one pedigree, given kinship[i, j] and typed[person]."""

    def __init__(
        self, pedigree: Pedigree, x_linked: bool, kinship: NDArray[np.float64], typed: NDArray[np.bool_]
    ) -> None:
        self._x_linked, self._kinship, self._typed = x_linked, kinship, typed
        couples = zip(pedigree.father, pedigree.mother, strict=True)
        self._parents = [() if couple[0] == NOBODY else couple for couple in couples]
        # The parents from whom a person has a gene, and then each ancestor's shortest line down to the person.
        self._givers = [own[x_linked and sex == MALE :] for own, sex in zip(self._parents, pedigree.sex, strict=True)]
        self._lines: list[dict[int, tuple[int, ...]]] = []
        for person, givers in enumerate(self._givers):
            lines = sorted((item for giver in givers for item in self._lines[giver].items()), key=lambda x: -len(x[1]))
            self._lines.append({ancestor: (*line, person) for ancestor, line in lines} | {person: ()})
        self._shortest = lru_cache(maxsize=1 << 16)(self._nearest_lines)

    def bits(self, members: People) -> int:
        """Count the bits of the piece that these people make, in which anyone who lacks a parent is a founder."""
        parents, givers, descended = self._parents, set[int](), set[int]()
        for person in members:
            if (couple := parents[person]) and couple[0] in members and couple[1] in members:
                givers.update(couple[self._x_linked :])
                descended.add(person)
        return len(descended) * (2 - self._x_linked) - len(givers - descended)

    def _with_parents(self, people: set[int]) -> People:
        return frozenset(people.union(*(self._parents[person] for person in people)))

    def _all_lines(self, i: int, j: int) -> People:
        """Return the pair and everyone below an ancestor who has two lines to it, with their parents."""
        above = sorted(self._lines[i].keys() | self._lines[j].keys())
        lines, below = Counter([*{i, j}, *(giver for person in above for giver in self._givers[person])]), set()
        for person in above:
            if any(giver in below or lines[giver] > 1 for giver in self._givers[person]):
                below.add(person)
        return self._with_parents(below) | {i, j}

    def _nearest_lines(self, i: int, j: int, most_bits: int) -> People:
        """Return the people on a pair's shortest line of common descent, and on further lines within `most_bits`.

        Their parents are included. For i = j, the lines are those between that person's parents.
        """
        members = self._with_parents({i}) if i == j else frozenset({i, j})
        first, second = (self._lines[end] for end in (self._parents[i] if i == j else (i, j)))
        joined = sorted((first[top] + second[top] for top in first.keys() & second.keys()), key=lambda x: (len(x), x))
        for number, line in enumerate(joined):
            if number and (len(line) > most_bits or len(set(line)) < len(line)):
                continue
            more = members | self._with_parents(set(line))
            if not number or self.bits(more) <= most_bits:
                members = more
        return members

    def around(self, i: int, j: int, waiting: NDArray[np.bool_], filling: Filling) -> People | None:
        """Return the people of the piece for the pair i, j, or None if the two are too far apart.

        The piece holds their lines of common descent, and near typed relatives up to the bits that `filling` allows.
        Relatives who are in many pairs still marked in waiting[i, j] are preferred.
        """
        members = self._all_lines(i, j)
        if (bits := self.bits(members)) > _ALL_LINES_BITS:
            members = self._nearest_lines(i, j, _ALL_LINES_BITS)
            if (bits := self.bits(members)) > ONE_LINE_BITS:
                return None
        if bits >= len(filling):
            return members
        core, most = np.array(sorted(members)), filling[bits]
        nearness = (self._kinship[i] + self._kinship[j]) * (4 + waiting[core].sum(axis=0)) * self._typed
        nearness[core] = 0
        for relative in np.argsort(-nearness, kind="stable")[:_RELATIVES_TRIED].tolist():
            if nearness[relative] > 0 and bits < most:
                more = members | self._shortest(relative, int(core[self._kinship[relative, core].argmax()]), 0)
                if (needed := self.bits(more)) <= most:
                    members, bits = more, needed
        return members
