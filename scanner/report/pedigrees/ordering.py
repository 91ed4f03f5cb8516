"""The order of the symbols in each generation, such that no two lines cross.

Sibships follow the order of their parents, and partners stand side by side. Where they cannot, one of them is drawn a
second time. A search through the orders of sibs and the sides of partners keeps such repeats few.
"""

import math
import random
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from scanner.report.pedigrees.matings import Mating
from scanner.study.pedigree import NOBODY, Pedigree

# Each choice is a number, and 0 unless it was changed. A person has a _RANK among their sibs. A mating has a _SIDE
# for the father, a partner who stays at _HOME, a _TURN to be placed, and, if both married in, a _PLACE in its row.
_RANK, _SIDE, _HOME, _TURN, _PLACE = range(5)
Choices = dict[tuple[int, int], float]

_REPEAT, _PARTED_TWINS = 10, 3  # what each costs, beside the logarithm of a repeat's distance
_PATIENCE, _MOST_WORK = 500, 600_000  # tries without a gain; tries times people


@dataclass(slots=True)
class Cell:
    person: int
    is_repeat: bool = False
    mating: int = NOBODY  # that joins it to the next cell


class _Row:
    """Starts with those born into a generation, and takes in its couples one by one."""

    def __init__(self, born: list[int], waiting: dict[tuple[int, int], int], drawn: set[int]) -> None:
        """`waiting` has the number of each (father, mother), and `drawn` everyone who has a symbol so far."""
        self.cells, self._waiting, self._drawn, self._present = [Cell(each) for each in born], waiting, drawn, set(born)
        drawn.update(born)
        self._join(0, len(born))

    def _join(self, first: int, stop: int) -> None:
        for left, right in pairwise(self.cells[max(first, 0) : stop]):
            for couple in ((left.person, right.person), (right.person, left.person)):
                if left.mating == NOBODY and couple in self._waiting:
                    left.mating = self._waiting.pop(couple)

    def _insert(self, gap: int, people: tuple[int, ...], couple: tuple[int, int], joined: int) -> None:
        """The couple's line then leads from the cell numbered `joined` to the next."""
        self.cells[gap:gap] = [Cell(person, person in self._drawn) for person in people]
        self.cells[joined].mating = self._waiting.pop(couple)
        self._drawn.update(people)
        self._present.update(people)
        self._join(gap - 1, gap + len(people) + 1)

    def _is_open(self, gap: int) -> bool:
        return gap == 0 or self.cells[gap - 1].mating == NOBODY

    def _add(self, couple: tuple[int, int], choices: Choices) -> None:
        number = self._waiting[couple]
        pair = couple[::-1] if choices.get((_SIDE, number), 0) > 0 else couple
        hosts = couple[::-1] if choices.get((_HOME, number), 0) > 0 else couple
        places = [at for host in hosts for at, cell in enumerate(self.cells) if cell.person == host]
        for at in places:
            is_left = self.cells[at].person == pair[0]
            for gap in (at + is_left, at + 1 - is_left):
                if self._is_open(gap):
                    self._insert(gap, (pair[is_left],), couple, at)
                    return
        gaps = [gap for gap in range(len(self.cells) + 1) if self._is_open(gap)]
        chosen = gaps[int(abs(choices.get((_PLACE, number), 0)) * len(gaps)) - 1]
        gap = next(gap for gap in gaps if gap > places[0]) if places else chosen
        self._insert(gap, pair, couple, gap)

    def fill(self, choices: Choices) -> list[Cell]:
        while self._waiting:
            known = (couple for couple in self._waiting if not self._present.isdisjoint(couple))
            self._add(next(known, next(iter(self._waiting))), choices)
        return self.cells


class _Search:
    def __init__(self, pedigree: Pedigree, matings: list[Mating]) -> None:
        self._pedigree, self._matings, self._married = pedigree, matings, defaultdict(list)
        self._by_generation: list[list[int]] = [[] for _ in range(max(each.generation for each in matings) + 2)]
        for number, mating in enumerate(matings):
            self._by_generation[mating.generation].append(number)
            self._married[mating.father].append(number)
            self._married[mating.mother].append(number)
        self._twins = [birth for mating in matings for birth in mating.births if len(birth) > 1]

    def _children(self, mating: int, choices: Choices) -> list[int]:
        births = self._matings[mating].births
        ranks = [turn / len(births) + 2 * choices.get((_RANK, birth[0]), 0) for turn, birth in enumerate(births)]
        return [child for _, birth in sorted(zip(ranks, births, strict=True)) for child in birth]

    def rows(self, choices: Choices) -> list[list[Cell]]:
        rows, drawn, born = [], set[int](), list[int]()
        for numbers in self._by_generation:
            turns = sorted(numbers, key=lambda number: choices.get((_TURN, number), 0))
            rows.append(_Row(born, {self._matings[number][:2]: number for number in turns}, drawn).fill(choices))
            born = [c for cell in rows[-1] if cell.mating != NOBODY for c in self._children(cell.mating, choices)]
        return rows

    def judge(self, choices: Choices) -> tuple[float, list[int]]:
        """The cost, and the people who cause it."""
        rows, cost, blamed = self.rows(choices), 0.0, []
        own = {cell.person: (row, at) for row in rows for at, cell in enumerate(row) if not cell.is_repeat}
        repeats = [(row, at, cell.person) for row in rows for at, cell in enumerate(row) if cell.is_repeat]
        for row, at, person in repeats:
            other, place = own[person]
            cost += _REPEAT + math.log1p(abs(at - place * len(row) / len(other)))
            blamed.append(person)
        for twins in self._twins:
            if between := own[twins[-1]][1] - own[twins[0]][1] + 1 - len(twins):
                cost, blamed = cost + _PARTED_TWINS * between, [*blamed, *twins]
        return cost, blamed

    def _bearing_on(self, person: int) -> list[tuple[int, int]]:
        """The choices that move a person or their partners."""
        partners = [partner for number in self._married[person] for partner in self._matings[number][:2]]
        people = self._pedigree.with_ancestors([person, *partners])
        ranks = [(_RANK, self._pedigree.first_twin[each]) for each in people if self._pedigree.father[each] != NOBODY]
        numbers = sorted({number for each in people for number in self._married[each]})
        return 3 * ranks + [(kind, number) for number in numbers for kind in (_SIDE, _SIDE, _HOME, _TURN, _PLACE)]

    def best(self) -> Choices:
        rng, idle, bearing = random.Random(0), 0, dict[int, list[tuple[int, int]]]()
        choices: Choices = {}
        cost, blamed = self.judge(choices)
        for _ in range(_MOST_WORK // len(self._pedigree)):
            if not blamed or (idle := idle + 1) > _PATIENCE:
                break
            if (person := rng.choice(blamed)) not in bearing:
                bearing[person] = self._bearing_on(person)
            tried = choices | {each: rng.uniform(-1, 1) for each in rng.choices(bearing[person], k=rng.randint(1, 4))}
            if (found := self.judge(tried))[0] <= cost:
                choices, idle, (cost, blamed) = tried, idle * (found[0] == cost), found
        for changed in 2 * list(choices):  # back to the file's order, and the father on the left, where that is free
            tried = {each: value for each, value in choices.items() if each != changed}
            if changed in choices and self.judge(tried)[0] <= cost:
                choices = tried
        return choices


def order_rows(pedigree: Pedigree, matings: list[Mating]) -> list[list[Cell]]:
    """By generation, from left to right. Whoever has no relatives ends the first."""
    rows: list[list[Cell]] = [[]]
    if matings:
        search = _Search(pedigree, matings)
        rows = search.rows(search.best())
    drawn = {cell.person for row in rows for cell in row}
    rows[0] += [Cell(person) for person in range(len(pedigree)) if person not in drawn]
    return rows
