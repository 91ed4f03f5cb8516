"""Cover a large family's pairs with pieces, so that each pair takes its sharing from one, and sort them by shape."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.kinship import kinship, varying_pairs
from scanner.inheritance.lanes.folding import untyped_couples
from scanner.inheritance.pairwise.neighbours import FOR_REPLICATES, Filling, Neighbours
from scanner.inheritance.plan import Plan, plan_for, shape_of
from scanner.study.pedigree import NOBODY, Pedigree
from scanner.study.study import Study

_NEARLY = 0.9  # of the share of kinship that a piece holds for its own pair: enough for any other


class Pieces(NamedTuple):
    """A large family's pieces that have one shape and the same untyped couples of founders, with their pairs."""

    plan: Plan
    members: NDArray[np.int64]  # [piece, person of the plan]: their number in the family
    pairs: NDArray[np.int64]  # [pair, (piece, i, j)]: those that they serve, numbering people as the plan does


class Cover(NamedTuple):
    """The pieces of one large family, by shape, and the pairs that take their sharing from them."""

    shapes: list[Pieces]
    pairs: NDArray[np.int64]  # [pair, (i, j)] with j <= i: those of each shape in turn
    is_cut: NDArray[np.bool_]  # [pair]: whether its piece lacks some of its lines of common descent
    too_far: int  # pairs that no piece can hold


_covers: WeakKeyDictionary[Group, dict[bytes, Cover]] = WeakKeyDictionary()


@lru_cache(maxsize=1 << 14)
def _in_order(piece: Pedigree, marks: tuple[int, ...], sexless: bool) -> tuple[Pedigree, tuple[int, ...]]:
    """The piece with its people renumbered, so that alike pieces mostly come out equal, and their former numbers.

    If it is `sexless`, fathers and mothers may change places too.
    """
    couples = [() if couple[0] == NOBODY else couple for couple in zip(piece.father, piece.mother, strict=True)]
    colours, people = list(marks), range(len(piece))
    for _ in range(3):
        near: list[list[tuple[int, int]]] = [[] for _ in people]
        for child, couple in enumerate(couples):
            for side, parent in enumerate(couple):
                near[child].append((-1, colours[parent]))
                near[parent].append((0 if sexless else side, colours[child]))
        described = [(colours[person], *sorted(near[person])) for person in people]
        rank = {each: number for number, each in enumerate(sorted(set(described)))}
        colours = [rank[each] for each in described]
    place: dict[int, int] = {}
    waiting = [person for person in people if couples[person]]
    while waiting:
        ready = [p for p in waiting if all(parent in place or not couples[parent] for parent in couples[p])]
        person = min(ready, key=lambda p: (piece.twin[p], sorted(place.get(x, -1) for x in couples[p]), colours[p]))
        waiting.remove(person)
        for each in (*sorted(couples[person], key=colours.__getitem__), person):
            place.setdefault(each, len(place))
    order = (*place, *(person for person in people if person not in place))
    parents = [[place[parent] for parent in couples[person]] or [NOBODY, NOBODY] for person in order]
    father, mother = zip(*map(sorted, parents) if sexless else parents, strict=True)
    twin = tuple(place.get(piece.twin[person], NOBODY) for person in order)
    return Pedigree(father, mother, tuple(piece.sex[person] for person in order), twin), order


def uncertain_pairs(plan: Plan) -> NDArray[np.bool_]:
    """Return a mask[i, j], with j <= i, of the pairs whose sharing can vary.

    Two relatives count if either is inbred, since what they share can then vary even where π cannot.
    """
    varies = np.zeros((len(plan.pedigree),) * 2, bool)
    varies[*varying_pairs(plan.pedigree, plan.x_linked).T] = True
    is_inbred = varies.diagonal()
    return varies | np.tril((is_inbred | is_inbred[:, None]) & (kinship(plan.pedigree, plan.x_linked) > 0))


def cover_pairs(
    group: Group, typed: NDArray[np.bool_], counted: NDArray[np.bool_], sexless: bool, filling: Filling
) -> Cover:
    """Choose pieces of a large family so that each pair whose sharing can vary is served by one.

    Only pairs of people marked in counted[person] are covered, and those too distant for any piece are just counted;
    `typed` and `counted` run over the group's people. `sexless` says that the sexes' maps are the same.
    """
    pedigree, x_linked = group.plan.pedigree, group.plan.x_linked
    kin, pairs = kinship(pedigree, x_linked), np.argwhere(uncertain_pairs(group.plan))
    pairs, neighbours = pairs[counted[pairs].all(axis=1)], Neighbours(pedigree, x_linked, kin, typed)
    waiting, tables, too_far = np.zeros(kin.shape, bool), group.plan.frequency_table[::2], 0
    waiting[*pairs.T] = waiting[*pairs.T[::-1]] = True
    found: dict[tuple[Plan, bytes], list[tuple[NDArray[np.int64], ...]]] = defaultdict(list)
    # The typed and the closest first, which have the most to gain from a piece of their own.
    for i, j in pairs[np.lexsort((-kin[*pairs.T], -typed[pairs].sum(axis=1)))].tolist():
        if not waiting[i, j]:
            continue
        if (people := neighbours.around(i, j, waiting, filling)) is None:
            too_far += 1
            continue
        members = np.array(sorted(people))
        marks = tuple((2 * tables[members] + typed[members]).tolist())
        piece, order = _in_order(shape_of(pedigree.subset(members.tolist()), x_linked), marks, sexless and not x_linked)
        members = members[list(order)]
        among, (first, second) = np.ix_(members, members), (members.tolist().index(end) for end in (i, j))
        share = kinship(piece, x_linked) / np.where(kin[among] > 0, kin[among], 1)
        served = waiting[among] & (share >= (1 if share[first, second] == 1 else _NEARLY * share[first, second]))
        waiting[among] &= ~served
        own = np.argwhere(np.tril(served))
        plan = plan_for(piece, x_linked, tuple(tables[members].tolist()))
        found[plan, untyped_couples(plan, typed[members]).tobytes()].append((members, own, share[*own.T] < 1))
    shapes, named, is_cut = [], [np.empty((0, 2), np.int64)], [np.empty(0, bool)]
    for (plan, _), alike in found.items():
        everyone, owns, cuts = zip(*alike, strict=True)
        piece_of, own = np.repeat(np.arange(len(alike)), list(map(len, owns))), np.concatenate(owns)
        shapes.append(Pieces(plan, np.array(everyone), np.column_stack([piece_of, own])))
        named.append(-np.sort(-shapes[-1].members[piece_of[:, None], own]))
        is_cut += cuts
    return Cover(shapes, np.concatenate(named), np.concatenate(is_cut), too_far)


def cover_of(
    study: Study, group: Group, counted: NDArray[np.bool_] | None = None, filling: Filling = FOR_REPLICATES
) -> Cover:
    """Return a large group's cover for the people marked in counted[person of the study], by default everyone.

    It is worked out once, and kept as long as the group is.
    """
    x_linked, rows = group.plan.x_linked, group.rows[0]
    typed, own = study.typed(x_linked)[rows], np.ones(len(rows), bool) if counted is None else counted[rows]
    known, key = _covers.setdefault(group, {}), typed.tobytes() + own.tobytes() + bytes(filling)
    if key not in known:
        maps = (each for each in study.chromosomes if each.x_linked == x_linked)
        known[key] = cover_pairs(group, typed, own, all(np.array_equal(c.male_cm, c.female_cm) for c in maps), filling)
    return known[key]
