"""Joining another file's IDs to the people of the pedigree."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from scanner.formats.people.roster import Roster
from scanner.formats.text.values import Place, loosely
from scanner.study.findings import Finding
from scanner.wording import listing, some


class Identifier(NamedTuple):
    family: str | None
    person: str
    place: Place

    def __str__(self) -> str:
        return self.person if self.family is None else f"{self.family} {self.person}"


def _named(keys: list[tuple[str | None, str]], ids: Iterable[tuple[str, str]]) -> list[list[int]]:
    """The people whom each key names: with the family, alone, or else joined to the family as PLINK's VCFs do."""
    direct: dict[tuple[str | None, str], list[int]] = {key: [] for key in keys}
    alone = {person for family, person in direct if family is None}
    joined: dict[str, list[int]] = defaultdict(list)
    for i, (family, person) in enumerate(ids):
        if (people := direct.get((family, person))) is not None:
            people.append(i)
        if person in alone:
            direct[None, person].append(i)
        for joint in "_-:." if alone else "":
            if (name := family + joint + person) in alone:
                joined[name].append(i)
    return [direct[key] or (joined.get(key[1], []) if key[0] is None else []) for key in keys]


def join(identifiers: Sequence[Identifier], roster: Roster, noun: str, findings: list[Finding]) -> list[int | None]:
    """The person whom each identifier names, or None. There is at least one identifier, and `noun` says what it is."""
    if not roster.has_family_names:
        identifiers = [identifier._replace(family=None) for identifier in identifiers]
    found = _named([identifier[:2] for identifier in identifiers], roster.ids)
    respelt = []
    if unmatched := [i for i, people in enumerate(found) if not people]:
        taken, others = set().union(*found), (identifiers[i] for i in unmatched)
        keys = [(family and loosely(family), loosely(person)) for family, person, _ in others]
        loose = _named(keys, ((loosely(family), loosely(person)) for family, person in roster.ids))
        for i, people in zip(unmatched, loose, strict=True):
            if alike := [person for person in people if person not in taken]:
                found[i] = alike
                respelt.append(f"{identifiers[i]} is {roster.label(min(alike))}")
    first: dict[int, Identifier] = {}
    matches = [people[0] if people else None for people in found]
    for i, (identifier, people) in enumerate(zip(identifiers, found, strict=True)):
        if len(people) > 1:
            cause = f"The ID {identifier} is ambiguous: it could be {some(map(roster.label, sorted(people)))}."
            raise identifier.place.error(cause, "Give the family too, in a column FID or as FAMILY_PERSON.")
        for match in people:
            if (other := first.setdefault(match, identifier)) is not identifier:
                if roster.is_left_out[match]:
                    matches[i] = None
                    continue
                where = f"line {other.place.line}" if other.place.line else f"{noun} {other}"
                raise identifier.place.error(f"The ID {identifier} is a duplicate of {where}.", "Keep one.")
    file = identifiers[0].place.file
    if not first:
        known = some(person if identifiers[0].family is None else f"{family} {person}" for family, person in roster.ids)
        cause = f"No {noun} is in the pedigree. This file has {some(identifiers)}; the pedigree has {known}."
        mend = "Use the same IDs in both."
        if noun == "row":
            mend += " --id-column names another column for them, and --column HEADING=ignore sets one aside."
        raise Place(file).error(cause, mend)
    strangers = [str(identifier) for identifier, people in zip(identifiers, found, strict=True) if not people]
    text = f"Matched {{}} in {file.name} only by ignoring letter case and leading zeros"
    findings += listing("ids-respelt", respelt, "ID", text, warn=True)
    text = f"Ignored {{}} of {file.name} that the pedigree lacks"
    findings += listing(f"{noun}s-not-in-pedigree", strangers, noun, text, warn=True)
    return matches


def absentees(matches: Sequence[int | None], roster: Roster) -> list[str]:
    """The people with a row in the pedigree whom no identifier named."""
    return [roster.label(person) for person in sorted(set(roster.index.tolist()) - set(matches))]


def untyped_finding(matches: Sequence[int | None], roster: Roster, genotypes: Path) -> list[Finding]:
    text = f"{genotypes.name} has no sample for {{}} of the pedigree, taken as untyped"
    return listing("people-without-sample", absentees(matches, roster), "person", text)
