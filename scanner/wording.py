"""Counts and lists as messages give them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from scanner.errors import InputError
from scanner.study.findings import Finding

MAX_DETAILS = 1000
_PLURALS = {"person": "people", "family": "families", "child": "children"}


def counted(number: int, noun: str) -> str:
    """Such as "1 person" or "1,200 people"."""
    *adjectives, last = noun.split()
    return " ".join([f"{number:,}", *adjectives, last if number == 1 else _PLURALS.get(last, last + "s")])


def person_label(family: str, person: str) -> str:
    return f"family {family} person {person}"


def some(names: Iterable[object], limit: int = 5) -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    shown = ", ".join(shortened(str(name)) for name in listed[:limit]) or "none"
    return shown if len(listed) <= limit else f"{shown} and {len(listed) - limit:,} more"


def shortened(text: str, limit: int = 80) -> str:
    """A user's text, safe to print on one line."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:limit])
    return shown if len(text) <= limit else shown + "..."


def capped(details: Sequence[str], total: int = 0) -> tuple[str, ...]:
    """A finding's details, few enough to go into every store. `total` counts them all, if only the first are given."""
    rest = (total or len(details)) - MAX_DETAILS
    return (*details[:MAX_DETAILS], *([f"and {rest:,} more"] if rest > 0 else []))


def listing(kind: str, cases: Sequence[str], noun: str, text: str, *, warn: bool = False) -> list[Finding]:
    """A finding that counts and names `cases`, or none without any. `text` has {} where the count goes."""
    if not cases:
        return []
    message = f"{text.replace('{}', counted(len(cases), noun), 1)}: {some(cases, 3)}."
    return [Finding(kind, message, "warning" if warn else "note", len(cases), capped(cases))]


def gathered(findings: Iterable[Finding], most: int = 5) -> list[Finding]:
    """The findings, with any kind that occurs over `most` times, as with many traits, made one that lists them."""
    listed, alike = list(findings), defaultdict(list)
    for finding in listed:
        alike[finding.kind, finding.level].append(finding)
    result = []
    for finding in listed:
        if len(group := alike[finding.kind, finding.level]) <= most:
            result.append(finding)
        elif finding is group[0]:
            message = f"{finding.message} There are {len(group) - 1:,} more of this kind, which the report lists."
            details = capped([each.message for each in group])
            result.append(Finding(finding.kind, message, finding.level, sum(each.count for each in group), details))
    return result


@contextmanager
def explained_by(findings: Sequence[Finding]) -> Iterator[None]:
    """An InputError takes with it, as notes, the warnings that `findings` then holds: one may be its real cause."""
    try:
        yield
    except InputError as error:
        for finding in gathered(dict.fromkeys(findings), 3):
            is_told = finding.message in str(error) or str(finding) in getattr(error, "__notes__", ())
            if finding.level == "warning" and not is_told:
                error.add_note(str(finding))
        raise
