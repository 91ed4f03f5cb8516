"""Which column has which role, from its heading and its contents. Pedigrees, traits and maps all go through this."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from scanner.formats.stated_columns import IGNORE, Statement, heading_key
from scanner.formats.text.values import Place
from scanner.wording import shortened, some

_MOST_DOUBTFUL = 5  # headings with several meanings, whose combinations are all tried
Meanings = tuple[str | None, ...]  # the roles that a heading may stand for, the usual one first; None is no role


class Role(NamedTuple):
    what: str  # for messages, as in "the father"
    fits: Callable[[int], bool] = lambda column: True  # whether that column's contents suit the role
    optional: bool = False  # a column that does not fit is then something else, as FA may be a father or a trait


class Vocabulary(NamedTuple):
    """What one kind of table may hold."""

    meanings: Callable[[str], Meanings]
    roles: Mapping[str, Role]
    completeness: Callable[[Collection[str]], int]  # higher for a likelier set of roles
    other_kinds: Collection[str] = ()  # that the user may state for a column without a role


class Columns(NamedTuple):
    roles: dict[str, int]
    unused: dict[int, str]  # columns that are not to be read as anything else, and why


def stated_kind(heading: str, stated: Mapping[str, Statement]) -> str | None:
    return stated[key].kind if stated and (key := heading_key(heading)) in stated else None


def possible_roles(header: Sequence[str], vocabulary: Vocabulary, stated: Mapping[str, Statement]) -> list[Meanings]:
    """Each column's, from the headings alone."""
    found: list[Meanings] = []
    for heading in header:
        if (kind := stated_kind(heading, stated)) in vocabulary.roles:
            found.append((kind,))
        else:
            found.append(() if kind == IGNORE or kind in vocabulary.other_kinds else vocabulary.meanings(heading))
    return found


def _likeliest(possible: list[Meanings], vocabulary: Vocabulary) -> dict[int, str]:
    """One meaning for each heading: FID is the father beside FAMID and MID, and the family beside PAT and MAT."""
    chosen = {column: roles[0] for column, roles in enumerate(possible) if roles}
    doubtful = [column for column, roles in enumerate(possible) if len(roles) > 1][:_MOST_DOUBTFUL]

    def merit(trial: dict[int, str | None]) -> tuple[int, int, int]:
        roles = [role for role in trial.values() if role]
        fitting = sum(
            1 if vocabulary.roles[role].fits(column) else -1 for column in doubtful if (role := trial[column])
        )
        return len(set(roles)) - len(roles), fitting, vocabulary.completeness(set(roles))

    choices = itertools.product(*(possible[column] for column in doubtful))
    best = max((chosen | dict(zip(doubtful, choice, strict=True)) for choice in choices), key=merit)
    return {column: role for column, role in best.items() if role}


def assign_roles(
    header: Sequence[str],
    cells: Callable[[int], Sequence[str]],
    vocabulary: Vocabulary,
    stated: Mapping[str, Statement],
    place: Place,
) -> Columns:
    """`cells` gives a column's contents. Two columns that differ and could both have a role are an error."""
    candidates = defaultdict(list)
    for column, name in _likeliest(possible_roles(header, vocabulary, stated), vocabulary).items():
        candidates[name].append(column)
    kinds = [stated_kind(heading, stated) for heading in header]
    found = Columns({}, {column: "as asked" for column, kind in enumerate(kinds) if kind == IGNORE})
    for name, columns in candidates.items():
        role = vocabulary.roles[name]
        likely = [column for column in columns if kinds[column] == name] or list(filter(role.fits, columns))
        if role.optional:
            columns = [column for column in columns if column in likely or role.fits(column)]
        if not columns:
            continue
        first, *others = likely or columns
        if any(cells(column) != cells(first) for column in others):
            raise question([header[column] for column in (first, *others)], name, role, place)
        found.roles[name] = first
        found.unused.update({c: f"as {shortened(header[first])} is {role.what}" for c in columns if c != first})
    return found


def question(headings: list[str], name: str, role: Role, place: Place) -> Exception:
    cause = f"The columns {some(headings)} could each be {role.what}."
    if len(set(map(heading_key, headings))) < len(headings):
        return place.error(cause, "Give each its own heading.")
    return place.error(
        cause, f"Say which by {'--id-column HEADING' if name == 'person' else f'--column HEADING={name}'}."
    )


def mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    """Whether at least half pass. One bad cell is a fault of its row, and is reported there."""
    return 2 * sum(1 for cell in cells if test(cell)) >= len(cells)
