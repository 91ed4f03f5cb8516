"""Choose the block of meioses that decides a likelihood ratio, from their stakes.

A meiosis with a stake may be able to turn only along with others, so it gives its relatives' moves a claim to a place.
Claims are laid out as [person, kind], where the kinds are the paternal meiosis, the maternal one and the swap of the
person's haplotypes. Their sizes are rules of thumb: they decide how soon a mean is right, and not what it tends to.
"""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.sampling.blocks import Block, Move, Neighbourhoods, block_of, turning

_LEAST_CLAIM = 0.01
_SWAP = 2


def claims_of(family: Neighbourhoods, stakes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Spread each of stakes[slot] over the moves that may have to go with that meiosis."""
    claims = np.zeros((len(family.parents), 3))
    for slot in np.flatnonzero(stakes > _LEAST_CLAIM / 4).tolist():
        (child, side), own = divmod(slot, 2), np.zeros_like(claims)
        parents, sibs = list(family.parents[child]), family.children[family.parents[child][side]]
        # Relatives' meioses hang together mainly through what an untyped person's genes may be.
        tie = 0.05 if all(family.typed[each] for each in (child, *parents)) else 0.5
        for sib in sibs:
            below, claim = np.array(family.passed[sib], int), 0.3 if sib == child else 0.2 * tie
            own[below >> 1, :2], own[below >> 1, below & 1] = claim / 3, claim
        own[parents], own[sibs], own[parents[side], _SWAP] = 0.4 * tie, tie, tie
        own[child], own[child, side] = 0.5, 0.5 + tie
        claims += stakes[slot] * own
    return claims


def deciding_block(
    family: Neighbourhoods, claims: NDArray[np.float64], bits: int, fixed: NDArray[np.bool_]
) -> tuple[Block | None, float]:
    """Return a block of up to `bits` bits for the highest claims, if there are any, and the highest that it left out.

    The slots in fixed[slot] stay out.
    """
    free = {slot for own in family.meioses for slot in own if not fixed[slot]}
    singles, swapped, moves, left_out = set[int](), set[int](), list[Move](), 0.0
    for place in np.argsort(-claims, axis=None)[: np.count_nonzero(claims > _LEAST_CLAIM)].tolist():
        person, kind = divmod(place, 3)
        if kind == _SWAP:
            swapped.add(family.first_twin[person])
        elif 2 * person + kind in free:
            singles.add(2 * person + kind)
        rest = ([slot for slot in family.passed[each] if slot in free and slot not in singles] for each in swapped)
        more = [turning(slots) for slots in [*([slot] for slot in singles), *rest] if slots]
        if len(more) > bits:
            left_out = claims[person, kind]
            break
        moves = more
    return block_of(moves) if moves else None, left_out


def suspects_of(family: Neighbourhoods, stakes: NDArray[np.float64], called: NDArray[np.bool_]) -> list[int]:
    """List those of called[person] whose wrong call could turn a meiosis with a stake, the likeliest first."""
    children = [child for child in family.people for _ in range(2)]
    parents = [parent for child in family.people for parent in family.parents[child]]
    doubt = np.zeros(len(called))
    for slot in np.flatnonzero(stakes > _LEAST_CLAIM).tolist():
        doubt[[slot >> 1, family.parents[slot >> 1][slot & 1]]] += stakes[slot]
    for _ in range(4):  # doubt spreads between parent and child, and most readily through those without a call
        passed = doubt * np.where(called, 0.3, 0.8)
        np.maximum.at(doubt, parents + children, passed[children + parents])
    order = np.argsort(-doubt, kind="stable").tolist()
    return list(dict.fromkeys(family.first_twin[each] for each in order if called[each] and doubt[each] > _LEAST_CLAIM))
