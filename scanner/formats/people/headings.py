"""The headings of tables about people, as PLINK, pedtools, SOLAR and spreadsheets write them."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache

from scanner.formats.people.roster import Roster, is_nobody
from scanner.formats.stated_columns import VALUE_KINDS, Statement, heading_key
from scanner.formats.text.headings import Columns, Meanings, Role, Vocabulary, assign_roles, mostly, possible_roles
from scanner.formats.text.values import MISSING_WORDS, SEXES, Place, loosely, plain_code

_PATTERNS: dict[str, Meanings] = {
    r"fid": ("family", "father"),
    r"pid": ("father", "person", "family"),
    r"(fam|family|ped|pedigree|kindred)(id|no|number|name)?": ("family",),
    r"i?id|ego|(person|per|ind|indiv|individual|subject|sample|participant|patient)(id|no|number|name)?": ("person",),
    r"(pat|fa|fat|fath|father|dad|paternal|sire)(id)?": ("father",),
    r"mid|(mat|mo|mot|moth|mother|mom|mum|maternal|dam)(id)?": ("mother",),
    r"sex|gender": ("sex",),
    r"mztwin(id)?": ("twin",),
}
_ANY_HEADING = re.compile("|".join(f"(?P<n{i}>{pattern})" for i, pattern in enumerate(_PATTERNS)))
_LETTER = re.compile("[A-Za-z]")
_PHENOTYPE = re.compile(r"pheno(type)?1?|(aff|affected|affection|disease)(status)?|status|trait")
_BOOKKEEPING = re.compile(r"hhid|pedno|probnd|unnamed\d+")  # SOLAR's, and a data frame's row numbers
_SAMPLE = 2000  # cells by which a column is judged


def _bare(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _meanings(heading: str) -> Meanings:
    # The first rows of a wide table are all tried as headers, and most of their cells are numbers.
    match = _LETTER.search(heading) and _ANY_HEADING.fullmatch(_bare(heading))
    return list(_PATTERNS.values())[int(str(match.lastgroup)[1:])] if match else ()


def _completeness(roles: Collection[str]) -> int:
    return 2 * ("person" in roles) + (("father" in roles) == ("mother" in roles))


_BY_HEADING = Vocabulary(
    _meanings,
    {name: Role(name) for name in ("family", "person", "father", "mother", "sex", "twin")},
    _completeness,
    VALUE_KINDS,
)


def named_roles(header: Sequence[str], stated: Mapping[str, Statement]) -> set[str | None]:
    """All that a row's cells could stand for, by which a header is told from a title."""
    return {role for roles in possible_roles(header, _BY_HEADING, stated) for role in roles}


def is_phenotype(heading: str) -> bool:
    return bool(_PHENOTYPE.fullmatch(_bare(heading)))


def people_columns(
    header: Sequence[str],
    cells: Callable[[int], Sequence[str]],
    stated: Mapping[str, Statement],
    place: Place,
    roster: Roster | None = None,
) -> Columns:
    """The roles in a pedigree table, or in a table that is to be joined to `roster`."""
    cells, possible = cache(cells), possible_roles(header, _BY_HEADING, stated)

    def headed(role: str) -> list[int]:
        return [column for column, roles in enumerate(possible) if role in roles]

    def named(column: int) -> list[str]:
        own = cells(column)
        return [cell for cell in own[:: 1 + len(own) // _SAMPLE] if not is_nobody(cell)]

    @cache
    def known() -> set[str]:
        assert roster is not None
        return {loosely(person) for _, person in roster.ids}

    @cache
    def is_person(column: int) -> bool:
        if len(headed("person")) == 1:
            return True
        keys = set(zip(cells(column), *(cells(other) for other in headed("family")), strict=True))
        if len(keys) <= len(cells(column)) / 2:
            return False
        if roster is not None:  # alone, or after the family as in FAMILY_PERSON
            endings = (part for cell in cells(column) for part in (cell, *re.split("[-_:.]", cell, maxsplit=1)[1:]))
            return any(loosely(part) in known() for part in endings)
        parents = {cell for other in headed("mother") for cell in named(other)}
        return not any(map(is_nobody, cells(column))) and (not parents or not parents.isdisjoint(cells(column)))

    @cache
    def is_parent(column: int) -> bool:
        if roster is not None:
            return mostly(named(column), lambda cell: loosely(cell) in known())
        people = {cell for other in headed("person") if other != column for cell in cells(other)}
        return any(map(is_nobody, cells(column))) or mostly(named(column), people.__contains__)

    @cache
    def is_family(column: int) -> bool:
        if len(headed("family")) == 1 and len(possible[column]) == 1:
            return True
        if roster is not None and roster.has_family_names:
            families = {loosely(family.name) for family in roster.families}
            return any(loosely(cell) in families for cell in dict.fromkeys(cells(column)))
        return len(set(map(is_nobody, set(cells(column))))) == 1

    def is_sex(column: int) -> bool:
        return mostly([c for c in named(column) if c.lower() not in MISSING_WORDS], lambda c: plain_code(c) in SEXES)

    in_traits = roster is not None
    roles = {
        "family": Role("the family", is_family),
        "person": Role("the person's ID", is_person),
        "father": Role("the father", is_parent, optional=in_traits),
        "mother": Role("the mother", is_parent, optional=in_traits),
        "sex": Role("the sex", is_sex, optional=in_traits),
        "twin": Role("the set of identical twins"),
    }
    found = assign_roles(header, cells, _BY_HEADING._replace(roles=roles), stated, place)
    for column in headed("person"):
        # A column such as "patient" or "sample" that names few kinds of thing is a trait or a covariate.
        are_few = len(set(cells(column))) <= len(cells(column)) / 2
        if are_few and not is_person(column):
            found.unused.pop(column, None)
    is_plink = "iid" in map(_bare, header)
    for column, heading in enumerate(header):
        is_spare = _BOOKKEEPING.fullmatch(_bare(heading)) or (is_plink and _bare(heading) == "sid")
        if is_spare and heading_key(heading) not in stated:
            found.unused[column] = "as it holds no trait"
    return found
