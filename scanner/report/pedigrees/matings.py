"""A pedigree as couples with children, each couple in a generation."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from scanner.study.pedigree import NOBODY, Pedigree


class Mating(NamedTuple):
    father: int
    mother: int
    births: tuple[tuple[int, ...], ...]  # one child each, or a set of identical twins
    generation: int  # of the couple, from 0; their children's is the next
    is_consanguineous: bool


def _generations(couples: list[tuple[int, int]], born_to: dict[int, int]) -> list[int]:
    """Each couple lies below its partners' parents, and as few generations below them as can be.

    A founder's row is a further unknown, which keeps that person's couples together.
    """
    founders = sorted({person for couple in couples for person in couple} - born_to.keys())
    above = born_to | {person: len(couples) + number for number, person in enumerate(founders)}
    pairs = np.array([(above[person], number) for number, couple in enumerate(couples) for person in couple])
    places = np.arange(len(pairs)).repeat(2), pairs.ravel()
    rises = sparse.csr_array((np.tile([1.0, -1.0], len(pairs)), places))
    cost = 0.1 / rises.shape[1] ** 2 - rises.sum(axis=0)  # the small part lifts the eldest to the top
    found = optimize.linprog(cost, rises, -1.0 * (pairs[:, 0] < len(couples)), method="highs-ds")
    rows = found.x[: len(couples)].round().astype(int)
    return (rows - rows.min()).tolist()


def find_matings(pedigree: Pedigree) -> list[Mating]:
    """In the order of their first children."""
    births: dict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    ancestry: list[int] = []  # [person]: a bit for themself and each ancestor
    for person, couple in enumerate(zip(pedigree.father, pedigree.mother, strict=True)):
        ancestry.append(1 << person)
        if couple[0] != NOBODY:
            births[couple][pedigree.first_twin[person]].append(person)
            ancestry[person] |= ancestry[couple[0]] | ancestry[couple[1]]
    born_to = {child: number for number, own in enumerate(births.values()) for birth in own.values() for child in birth}
    generations = _generations(list(births), born_to) if births else []
    return [
        Mating(father, mother, tuple(map(tuple, own.values())), generation, bool(ancestry[father] & ancestry[mother]))
        for ((father, mother), own), generation in zip(births.items(), generations, strict=True)
    ]
