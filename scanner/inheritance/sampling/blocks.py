"""Choose the meioses that a chain draws, or averages over, together.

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
_LEAST_CLAIM = 0.01  # of a move to a place in a deciding block
_SWAP = 2  # the kind of move that follows a person's two meioses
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


def _turning(slots: list[int]) -> Move:
    return [[2 * slot for slot in slots], [2 * slot + 1 for slot in slots]]


class Neighbourhoods:
    """Picks random blocks of close relatives' meioses in one pedigree."""

    def __init__(self, pedigree: Pedigree, descent: Descent, typed: NDArray[np.bool_], x_linked: bool) -> None:
        origin, meiosis = (column.tolist() for column in descent)
        self._typed, self._first_twin = typed.tolist(), pedigree.first_twin
        self.people = [person for person, father in enumerate(pedigree.father) if father != NOBODY]
        self._parents: list[tuple[int, ...]] = [
            () if pair[0] == NOBODY else pair for pair in zip(pedigree.father, pedigree.mother, strict=True)
        ]
        self._children: dict[int, list[int]] = defaultdict(list)
        self._passed: dict[int, list[int]] = defaultdict(list)  # the meioses in a person and their identical twins
        for person in self.people:
            for parent in self._parents[person]:
                self._children[parent].append(person)
        for slot, source in enumerate(origin):
            if meiosis[slot] != NO_MEIOSIS:
                self._passed[self._first_twin[source // 2]].append(slot)
        # A founder's only meiosis changes nothing that can be seen, and so is taken as a plain copy.
        idle = {own[0] for parent, own in self._passed.items() if len(own) == 1 and not self._parents[parent]}
        slots = [[slot for slot in (2 * p, 2 * p + 1) if 0 <= origin[slot] < 2 * p] for p in range(len(pedigree))]
        self._meioses = [[slot for slot in own if meiosis[slot] != NO_MEIOSIS and slot not in idle] for own in slots]
        self._copies = [[slot for slot in own if meiosis[slot] == NO_MEIOSIS or slot in idle] for own in slots]
        self._exchanges: dict[int, Move] = {}
        for couple in () if x_linked else dict.fromkeys(self._parents[person] for person in self.people):
            if self._children[couple[0]] == self._children[couple[1]] and not typed[list(couple)].all():
                self._exchanges |= dict.fromkeys(couple, self._exchange(self._children[couple[0]]))

    def _exchange(self, children: list[int]) -> Move:
        """Return the move for the parents of these children.

        Its eight variants swap the father's two haplotypes or not, the mother's or not, and exchange the father with
        the mother or not.
        """
        children = [child for child in children if self._first_twin[child] == child]
        below = [slot for child in children for slot in self._passed[child]]
        return [
            [2 * (2 * child + (side ^ exchanged)) + turns[side] for child in children for side in (0, 1)]
            + [2 * slot + exchanged for slot in below]
            for exchanged, *turns in product((0, 1), repeat=3)
        ]

    def _near(self, person: int) -> Iterator[int]:
        for parent in self._parents[person]:
            yield parent
            yield from self._children[parent]
        yield from self._children[person]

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
            weights = np.cumsum([1 + bool(self._children[p]) * (2 + 5 * (not self._typed[p])) for p in waiting])
            other = waiting[weights.searchsorted(rng.random() * weights[-1])]
            more = self._moves([*chosen, other], joined, luck)
            if sum(len(move).bit_length() - 1 for move in more) > bits:
                break
            chosen, moves = [*chosen, other], more
        return block_of(moves), chosen

    def _moves(self, chosen: list[int], joined: set[int], luck: dict[int, float]) -> list[Move]:
        moves = [_turning([slot]) for person in chosen for slot in self._meioses[person]]
        taken = {slot for person in chosen for slot in self._meioses[person] + self._copies[person]}
        if copies := [2 * slot for person in chosen for slot in self._copies[person]]:
            moves.append([copies])
        parents = [parent for person in chosen for parent in self._parents[person] if luck[-1 - parent] < 0.25]
        for person in dict.fromkeys(chosen + parents):
            move = self._exchanges.get(person) if luck[person] < (0.1 if self._typed[person] else 0.5) else None
            if not move or any(code >> 1 in taken or code >> 2 not in joined for code in move[0]):
                passed = self._passed[self._first_twin[person]]
                move = _turning([slot for slot in passed if slot not in taken and slot >> 1 in joined])
            if move[0]:
                moves.append(move)
                taken.update(code >> 1 for code in move[0])
        return moves

    def _claims(self, stakes: NDArray[np.float64]) -> NDArray[np.float64]:
        """Spread each of stakes[slot] over the moves[person, kind] that may have to go with that meiosis."""
        claims = np.zeros((len(self._parents), 3))
        for slot in np.flatnonzero(stakes > _LEAST_CLAIM / 4).tolist():
            (child, side), own = divmod(slot, 2), np.zeros_like(claims)
            parents, sibs = list(self._parents[child]), self._children[self._parents[child][side]]
            # Relatives' meioses hang together mainly through what an untyped person's genes may be.
            tie = 0.05 if all(self._typed[each] for each in (child, *parents)) else 0.5
            for sib in sibs:
                below, claim = np.array(self._passed[sib], int), 0.3 if sib == child else 0.2 * tie
                own[below >> 1, :2], own[below >> 1, below & 1] = claim / 3, claim
            own[parents], own[sibs], own[parents[side], _SWAP] = 0.4 * tie, tie, tie
            own[child], own[child, side] = 0.5, 0.5 + tie
            claims += stakes[slot] * own
        return claims

    def deciding(
        self, stakes: NDArray[np.float64], bits: int, luck: NDArray[np.float64], fixed: NDArray[np.bool_]
    ) -> tuple[Block | None, float]:
        """Return a block of up to `bits` bits for the meioses of highest stakes[slot], or None if none has any.

        Each move's claim is multiplied by its luck[person, kind], where the kinds are the paternal meiosis, the
        maternal one and the swap of haplotypes. Slots in fixed[slot] stay out. The highest claim for which there was no
        room is returned too.
        """
        claims, singles, swapped = (self._claims(stakes) * luck).ravel(), set[int](), set[int]()
        free, moves, left_out = {slot for own in self._meioses for slot in own if not fixed[slot]}, list[Move](), 0.0
        for place in np.argsort(-claims)[: np.count_nonzero(claims > _LEAST_CLAIM)].tolist():
            person, kind = divmod(place, 3)
            if kind == _SWAP:
                swapped.add(self._first_twin[person])
            elif 2 * person + kind in free:
                singles.add(2 * person + kind)
            rest = ([s for s in self._passed[each] if s in free and s not in singles] for each in swapped)
            more = [_turning(slots) for slots in [*([slot] for slot in singles), *rest] if slots]
            if len(more) > bits:
                left_out = claims[place]
                break
            moves = more
        return block_of(moves) if moves else None, left_out

    def suspects(self, stakes: NDArray[np.float64], count: int) -> list[int]:
        """Return up to `count` typed people whose wrong calls would most readily turn meioses of high stakes[slot]."""
        claims = self._claims(stakes).sum(axis=1)
        for slot in np.flatnonzero(stakes > _LEAST_CLAIM).tolist():
            claims[self._parents[slot >> 1][slot & 1]] += stakes[slot]
        people = (self._first_twin[each] for each in np.argsort(-claims) if self._typed[each] and claims[each] > 0.05)
        return list(dict.fromkeys(people))[:count]

    def with_parents(self, people: list[int]) -> list[int]:
        return sorted({*people, *(parent for person in people for parent in self._parents[person])})
