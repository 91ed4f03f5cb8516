"""The people of a family whom an analysis needs."""

from collections.abc import Iterable

from scanner.study.pedigree import NOBODY, Pedigree

Piece = tuple[int, ...]


def connected_parts(pedigree: Pedigree, members: Piece) -> list[Piece]:
    """`members` in groups that descent and shared children join."""
    root = {person: person for person in members}

    def find(person: int) -> int:
        while root[person] != person:
            root[person] = root[root[person]]
            person = root[person]
        return person

    for person in members:
        parents = (pedigree.father[person], pedigree.mother[person])
        if NOBODY not in parents and all(parent in root for parent in parents):
            for parent in parents:
                root[find(parent)] = find(person)
    parts: dict[int, list[int]] = {}
    for person in members:
        parts.setdefault(find(person), []).append(person)
    return [tuple(part) for part in parts.values()]


def trimmed(pedigree: Pedigree, needed: Iterable[int]) -> list[Piece]:
    return connected_parts(pedigree, pedigree.with_ancestors(list(needed)))
