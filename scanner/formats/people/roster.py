"""Rows of a pedigree file to families: faults refused, absent parents added, parents put first."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.text.decoding import is_formula_error
from scanner.formats.text.values import DITTO, MISSING_WORDS, Place, loosely, refuse_ditto
from scanner.progress import Progress
from scanner.study.findings import Finding
from scanner.study.pedigree import FEMALE, MALE, NOBODY, UNKNOWN_SEX, Family, Pedigree
from scanner.study.rows import are_founders, sexes
from scanner.wording import listing, person_label, some

MAX_PEOPLE = 1_000_000
MAX_FAMILY_SIZE = 2_000
_NO_PARENT = MISSING_WORDS | {"0", "-9"}
_ZERO = re.compile(r"0+([.,]0+)?(e[+-]0+)?")  # as a spreadsheet may show it
_ROLES = (("father", MALE), ("mother", FEMALE))


@dataclass(slots=True)
class PersonRow:
    family: str
    name: str
    father: str
    mother: str
    sex: int
    line: int | None = None  # None for a parent whom we added
    twins: str = ""  # identical twins share this and their parents


@dataclass(frozen=True, eq=False)
class Roster:
    """The study's people. `index` gives each row of the file its place in arrays over people."""

    families: tuple[Family, ...]
    index: NDArray[np.intp]
    has_family_names: bool = True  # or else the names are ours, and other files cannot know them
    left_out: frozenset[str] = frozenset()  # families that will be dropped once all is read

    @cached_property
    def ids(self) -> list[tuple[str, str]]:
        return [(family.name, person) for family in self.families for person in family.people]

    @cached_property
    def sex(self) -> NDArray[np.int8]:
        return sexes(self.families)

    @cached_property
    def is_founder(self) -> NDArray[np.bool_]:
        return are_founders(self.families)

    @cached_property
    def is_left_out(self) -> NDArray[np.bool_]:
        """[person]."""
        sizes = [len(family.people) for family in self.families]
        return np.repeat([family.name in self.left_out for family in self.families], sizes)

    def rows_left_out(self) -> list[bool]:
        """[row of the file]."""
        return list(self.is_left_out[self.index].tolist())

    def __len__(self) -> int:
        return len(self.ids)

    def label(self, person: int) -> str:
        return person_label(*self.ids[person])

    def among(self, people: Iterable[int | None]) -> NDArray[np.bool_]:
        """[person]: whether they are one of `people`."""
        result = np.zeros(len(self), bool)
        result[[person for person in people if person is not None]] = True
        return result

    def spread(self, values: Sequence[float]) -> NDArray[np.float64]:
        """One value for each row of the file, to one for each person."""
        result = np.full(len(self), np.nan)
        result[self.index] = values
        return result


@dataclass
class _Additions:
    without_row: list[str] = field(default_factory=list)
    unnamed: list[str] = field(default_factory=list)
    ambiguous: list[str] = field(default_factory=list)


def is_nobody(parent: str) -> bool:
    parent = unicodedata.normalize("NFKC", parent).lower()
    return parent.removesuffix(".0") in _NO_PARENT or bool(_ZERO.fullmatch(parent))


def _in_connected_families(rows: Sequence[PersonRow], file: Path, findings: list[Finding]) -> list[PersonRow]:
    """Each in a family of all who are linked to them by parents or as twins, named after its first person."""
    from scipy.sparse import coo_array, csgraph

    number: dict[str | tuple[str], int] = {}
    for i, row in enumerate(rows):
        if (first := number.setdefault(row.name, i)) != i:
            cause = f"Person {row.name} is a duplicate of line {rows[first].line}, and no column names the family."
            raise Place(file, row.line).error(cause, "Remove or rename one, or head the families' column FAMID.")
    alike = {loosely(row.name): i for i, row in enumerate(rows)}  # so that a misspelt parent is found out later
    links = [(0, 0)]
    for i, row in enumerate(rows):
        for parent in (row.father, row.mother):
            if parent in number or not is_nobody(parent):
                other = number.get(parent, alike.get(loosely(parent)))
                links.append((i, number.setdefault(parent, len(number)) if other is None else other))
        if row.twins and is_nobody(row.father) and is_nobody(row.mother):
            links.append((i, number.setdefault((row.twins,), len(number))))
    graph = coo_array((np.ones(len(links)), np.transpose(links)), shape=(len(number), len(number)))
    names: dict[int, str] = {}
    parts = csgraph.connected_components(graph, directed=False)[1].tolist()
    named = [replace(row, family=names.setdefault(part, row.name)) for row, part in zip(rows, parts, strict=False)]
    text = f"{file.name} names no families, so relatives are joined into {{}}, each called after its first person"
    findings += listing("families-by-descent", list(names.values()), "family", text)
    return named


def build_roster(
    rows: Sequence[PersonRow],
    file: Path,
    findings: list[Finding],
    has_families: bool = True,
    is_left_out: Callable[[str], bool] = lambda family: False,
) -> Roster:
    if not rows:
        raise Place(file).error("The file lists no people.", "Give a row for each person.")
    if not has_families:
        rows = _in_connected_families(rows, file, findings)
    by_family: dict[str, list[int]] = defaultdict(list)
    for i, row in enumerate(rows):
        # Such a row may belong to any family.
        if row.name in ("0", "") or not row.family:
            mend = "Give both a name; 0 means nobody. A pedigree without a column of families needs a header."
            raise Place(file, row.line).error("The row's family or person is unnamed.", mend)
        if DITTO in (names := (row.family, row.name, row.father, row.mother)):
            refuse_ditto(names, Place(file, row.line))
        by_family[row.family].append(i)
    left_out, added = frozenset(filter(is_left_out, by_family)), _Additions()
    families, progress = [], Progress(f"Checking the pedigrees of {file.name}", len(by_family))
    shapes: dict[Pedigree, Pedigree] = {}  # equal ones are held once
    index, start = [0] * len(rows), 0
    for name, numbers in by_family.items():
        own = [rows[i] for i in numbers]
        try:
            members = _members(own, file)
            _add_parents(members, file, _Additions() if name in left_out else added)
            _check_parents(members, file)
            family = _family(members, file, shapes)
        except InputError:
            if name not in left_out:
                raise
            own = _unrelated(own)
            family = _family({row.name: row for row in own}, file, shapes)
        position = {person: i for i, person in enumerate(family.people, start)}
        for i, row in zip(numbers, own, strict=True):
            index[i] = position[row.name]
        families.append(family)
        start += len(position)
        progress.advance()
    findings += listing(
        "parents-without-row", added.without_row, "parent", "Added {} with no row, as untyped founders", warn=True
    )
    findings += listing("parents-added", added.unnamed, "untyped founder", "Added {} for parents given as 0")
    findings += listing(
        "ambiguous-sibs",
        added.ambiguous,
        "sibship",
        "With one parent given, full and half sibs are ambiguous in {}. They are taken as full sibs; "
        "name the other parents to settle it",
        warn=True,
    )
    return Roster(tuple(families), np.array(index, np.intp), has_families, left_out)


def _members(rows: list[PersonRow], file: Path) -> dict[str, PersonRow]:
    """Copies of one family's rows, by name."""
    members: dict[str, PersonRow] = {}
    for row in rows:
        if row.name in members:
            cause = f"Person {row.name} of family {row.family} is a duplicate of line {members[row.name].line}."
            raise Place(file, row.line).error(cause, "Remove or rename one.")
        if len(members) == MAX_FAMILY_SIZE:
            raise Place(file, row.line).error(f"Family {row.family} has over {MAX_FAMILY_SIZE:,} people.", "Divide it.")
        members[row.name] = PersonRow(row.family, row.name, row.father, row.mother, row.sex, row.line, row.twins)
    return members


def _unrelated(rows: list[PersonRow]) -> list[PersonRow]:
    """Stand-ins for a faulty family that is left out, one for each row, so that the samples still line up."""
    people: dict[str, PersonRow] = {}
    for row in rows:
        name = row.name
        while name in people:
            name += f" (line {row.line})"
        people[name] = PersonRow(row.family, name, "", "", row.sex, row.line)
    return list(people.values())


def _add_parents(members: dict[str, PersonRow], file: Path, added: _Additions) -> None:
    """Leave everyone with two parents who have rows, or with "" for both."""
    rows = list(members.values())
    family = rows[0].family
    alike = {loosely(name): name for name in members}
    for row in rows:
        for role, sex in _ROLES:
            parent = getattr(row, role)
            if parent in members:
                continue
            if is_nobody(parent):
                setattr(row, role, "")
            elif is_formula_error(parent):
                raise Place(file, row.line).error(f"The {role} is {parent}.", "Mend the formula, or write the ID or 0.")
            elif loosely(parent) in alike:
                cause = f"The {role} {parent} has no row in family {family}, but {alike[loosely(parent)]} has."
                raise Place(file, row.line).error(cause, "Spell one person's ID one way: IDs are text.")
            else:
                members[parent] = PersonRow(family, parent, "", "", sex)
                added.without_row.append(person_label(family, parent))

    lacking: dict[tuple[str, str, str], list[PersonRow]] = defaultdict(list)
    for row in rows:
        if bool(row.father) != bool(row.mother):
            lacking[row.father, row.mother, ""].append(row)
        elif row.twins and not row.father:
            lacking["", "", row.twins].append(row)
    for (father, mother, twins), children in lacking.items():
        if twins and len(children) == 1:
            continue
        if not twins and len(children) > 1:
            added.ambiguous.append(f"family {family} children of {father or mother}")
        for role, sex in _ROLES:
            if not getattr(children[0], role):
                name = f"{role}_of_{children[0].name}"
                while name in members:
                    name += "_"
                members[name] = PersonRow(family, name, "", "", sex)
                added.unnamed.append(person_label(family, name))
                for child in children:
                    setattr(child, role, name)


def _check_parents(members: dict[str, PersonRow], file: Path) -> None:
    for row in members.values():
        for role, sex in _ROLES if row.father else ():
            parent = members[getattr(row, role)]
            if parent.sex == UNKNOWN_SEX:
                parent.sex = sex
            if parent.sex != sex:
                stated = "male" if parent.sex == MALE else "female"
                raise Place(file, row.line).error(
                    f"In family {row.family}, {parent.name} is the {role} of {row.name} but is {stated}.",
                    "Correct the sex or the parents; the father comes first.",
                )


def _parents_first(members: dict[str, PersonRow], file: Path) -> list[PersonRow]:
    """The file's order, but for parents who come after a child."""
    placed: dict[str, PersonRow] = {}
    for start in members:
        path = {} if start in placed else {start: None}  # an ordered set: each is a parent of the one before
        while path:
            row = members[next(reversed(path))]
            waiting = next((p for p in (row.father, row.mother) if p and p not in placed), None)
            if waiting is None:
                placed[path.popitem()[0]] = row
            elif waiting in path:
                cycle = list(path)[list(path).index(waiting) :]
                cause = f"In family {row.family}, {waiting} is their own ancestor: a cycle through {some(cycle, 10)}."
                raise Place(file, row.line).error(cause, "Correct the parents.")
            else:
                path[waiting] = None
    return list(placed.values())


def _family(members: dict[str, PersonRow], file: Path, shapes: dict[Pedigree, Pedigree]) -> Family:
    rows = _parents_first(members, file)
    index = {"": NOBODY} | {row.name: i for i, row in enumerate(rows)}
    twin = [NOBODY] * len(rows)
    sets: dict[tuple[str, str, str], list[PersonRow]] = defaultdict(list)
    for row in rows:
        if row.twins and row.father:
            sets[row.twins, row.father, row.mother].append(row)
    for twins in sets.values():
        stated = {row.sex for row in twins} - {UNKNOWN_SEX}
        if len(stated) > 1:
            cause = f"Identical twins {some(row.name for row in twins)} of family {twins[0].family} differ in sex."
            raise Place(file, twins[-1].line).error(cause, "Correct the sex or the zygosity.")
        for row in twins:
            row.sex = max(stated, default=UNKNOWN_SEX)
        for row in twins[1:]:
            twin[index[row.name]] = index[twins[0].name]
    pedigree = Pedigree(
        tuple(index[row.father] for row in rows),
        tuple(index[row.mother] for row in rows),
        tuple(row.sex for row in rows),
        tuple(twin),
    )
    return Family(rows[0].family, tuple(row.name for row in rows), shapes.setdefault(pedigree, pedigree))
