"""Choose the meioses that a chain draws together.

A move is a small group of changes to the inheritance vector: turning one meiosis; turning all of a parent's, which
swaps that parent's two haplotypes; or exchanging the parts of an untyped couple. A block is a few moves of close
relatives, with no meiosis in common. The larger moves pass between the explanations that untyped ancestors allow, which
differ in too many meioses for a chain that turns one at a time.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.plan import NO_MEIOSIS, Descent
from scanner.study.pedigree import NOBODY, Pedigree

MOST_VARIANTS = 8
# A move's variants[variant][entry], the first of which changes nothing: 2s to take slot s's meiosis, 2s + 1 to turn it.
Move = list[list[int]]


class Block(NamedTuple):
    """Moves that are drawn together. A state of the block is a choice of one variant for each move."""

    slots: NDArray[np.int64]  # [entry]: those of each move in turn
    edges: NDArray[np.int64]  # where each move's entries start, and last their number
    sizes: NDArray[np.int64]  # [move]: its variants
    variants: NDArray[np.int64]  # [variant, entry], as in `Move`
    states: int
    strides: NDArray[np.int64]  # [move]: what each of its variants adds to the number of a state


def block_of(moves: list[Move]) -> Block:
    """Lay out moves as a `Block`.

    The longest moves come first, where the search visits them least often, and parents before their children.
    """
    moves = sorted(moves, key=lambda move: (len(move) > 1, -len(move[0]), move[0]))
    variants = np.array([[code for move in moves for code in move[row % len(move)]] for row in range(MOST_VARIANTS)])
    sizes, edges = np.array([len(move) for move in moves]), np.cumsum([0, *(len(move[0]) for move in moves)])
    return Block(variants[0] >> 1, edges, sizes, variants, int(sizes.prod()), sizes.prod() // sizes.cumprod())


def turning(slots: list[int]) -> Move:
    return [[2 * slot for slot in slots], [2 * slot + 1 for slot in slots]]


class Neighbourhoods:
    """Picks random blocks of close relatives' meioses in one pedigree."""

    def __init__(self, pedigree: Pedigree, descent: Descent, typed: NDArray[np.bool_], x_linked: bool) -> None:
        origin, meiosis = (column.tolist() for column in descent)
        self.typed, self.first_twin = typed.tolist(), pedigree.first_twin
        self.people = [person for person, father in enumerate(pedigree.father) if father != NOBODY]
        self.parents: list[tuple[int, ...]] = [
            () if pair[0] == NOBODY else pair for pair in zip(pedigree.father, pedigree.mother, strict=True)
        ]
        self.children: dict[int, list[int]] = defaultdict(list)
        self.passed: dict[int, list[int]] = defaultdict(list)  # the meioses in a person and their identical twins
        for person in self.people:
            for parent in self.parents[person]:
                self.children[parent].append(person)
        for slot, source in enumerate(origin):
            if meiosis[slot] != NO_MEIOSIS:
                self.passed[self.first_twin[source // 2]].append(slot)
        # A founder's only meiosis changes nothing that can be seen, and so is taken as a plain copy.
        idle = {own[0] for parent, own in self.passed.items() if len(own) == 1 and not self.parents[parent]}
        slots = [[slot for slot in (2 * p, 2 * p + 1) if 0 <= origin[slot] < 2 * p] for p in range(len(pedigree))]
        self.meioses = [[slot for slot in own if meiosis[slot] != NO_MEIOSIS and slot not in idle] for own in slots]
        self._copies = [[slot for slot in own if meiosis[slot] == NO_MEIOSIS or slot in idle] for own in slots]
        self._exchanges: dict[int, Move] = {}
        for couple in () if x_linked else dict.fromkeys(self.parents[person] for person in self.people):
            if self.children[couple[0]] == self.children[couple[1]] and not typed[list(couple)].all():
                self._exchanges |= dict.fromkeys(couple, self._exchange(self.children[couple[0]]))

    def _exchange(self, children: list[int]) -> Move:
        """Return the move for the parents of these children.

        Its eight variants swap the father's two haplotypes or not, the mother's or not, and exchange the father with
        the mother or not.
        """
        children = [child for child in children if self.first_twin[child] == child]
        below = [slot for child in children for slot in self.passed[child]]
        return [
            [2 * (2 * child + (side ^ exchanged)) + turns[side] for child in children for side in (0, 1)]
            + [2 * slot + exchanged for slot in below]
            for exchanged, *turns in product((0, 1), repeat=3)
        ]

    def _near(self, person: int) -> Iterator[int]:
        for parent in self.parents[person]:
            yield parent
            yield from self.children[parent]
        yield from self.children[person]

    def around(self, first: int, joined: set[int], bits: int, rng: np.random.Generator) -> tuple[Block, list[int]]:
        """Grow a random block of up to `bits` bits, from the person `first` through near relatives among `joined`.

        Returns the block, and the people whose own meioses are all in it.
        """
        chosen, waiting = [first], []
        # Each person's moves are drawn once, so that the block only grows.
        luck: dict[int, float] = defaultdict(rng.random)
        moves = self._moves(chosen, joined, luck)
        while True:
            waiting += [other for other in self._near(chosen[-1]) if other in joined]
            if not (waiting := [other for other in waiting if other not in chosen]):
                break
            # Those who link others matter most, and above all the untyped.
            weights = np.cumsum([1 + bool(self.children[p]) * (2 + 5 * (not self.typed[p])) for p in waiting])
            other = waiting[weights.searchsorted(rng.random() * weights[-1])]
            more = self._moves([*chosen, other], joined, luck)
            if sum(len(move).bit_length() - 1 for move in more) > bits:
                break
            chosen, moves = [*chosen, other], more
        return block_of(moves), chosen

    def _moves(self, chosen: list[int], joined: set[int], luck: dict[int, float]) -> list[Move]:
        moves = [turning([slot]) for person in chosen for slot in self.meioses[person]]
        taken = {slot for person in chosen for slot in self.meioses[person] + self._copies[person]}
        if copies := [2 * slot for person in chosen for slot in self._copies[person]]:
            moves.append([copies])
        parents = [parent for person in chosen for parent in self.parents[person] if luck[-1 - parent] < 0.25]
        for person in dict.fromkeys(chosen + parents):
            move = self._exchanges.get(person) if luck[person] < (0.1 if self.typed[person] else 0.5) else None
            if not move or any(code >> 1 in taken or code >> 2 not in joined for code in move[0]):
                passed = self.passed[self.first_twin[person]]
                move = turning([slot for slot in passed if slot not in taken and slot >> 1 in joined])
            if move[0]:
                moves.append(move)
                taken.update(code >> 1 for code in move[0])
        return moves

    def with_parents(self, people: list[int]) -> list[int]:
        return sorted({*people, *(parent for person in people for parent in self.parents[person])})
