"""What the user says of a column by --column and --id-column, which overrides every guess."""

import difflib
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from scanner.errors import InputError

VALUE_KINDS = ("quantitative", "binary", "covariate", "categorical")
PEOPLE_KINDS = ("person", "family", "father", "mother", "sex", "twin", "phenotype")
MAP_KINDS = ("chromosome", "marker", "cm", "female-cm", "male-cm", "bp")
IGNORE = "ignore"
_KINDS = (*VALUE_KINDS, *PEOPLE_KINDS, *MAP_KINDS, IGNORE)
_CODINGS = {"binary": "AFFECTED/UNAFFECTED", "sex": "MALE/FEMALE"}


class Statement(NamedTuple):
    heading: str
    kind: str
    codes: tuple[tuple[str, ...], ...] = ()  # of the affected or male; of the unaffected or female; perhaps of unknown
    exact: bool = False  # every number is a value, even -9


def heading_key(heading: str) -> str:
    """Headings are the same whatever their case, and with or without the # that starts a header."""
    return " ".join(unicodedata.normalize("NFKC", heading).lstrip("#").casefold().split())


def _statement(text: str) -> Statement:
    def refuse(mend: str) -> InputError:
        return InputError(f"--column is {text!r}.", mend=mend)

    heading, _, rest = text.rpartition("=")
    kind, colon, coding = (part.strip() for part in rest.partition(":"))
    kind = {"id": "person"}.get(kind.lower(), kind.lower())
    if not heading.strip():
        raise refuse("Write HEADING=KIND, as in age=covariate or ill=binary:1/0.")
    if kind not in _KINDS:
        nearest = difflib.get_close_matches(kind, _KINDS, n=1)
        raise refuse(f"Did you mean {nearest[0]}?" if nearest else f"The kinds are {', '.join(_KINDS)}.")
    if not colon or (kind in ("quantitative", "covariate") and coding == "exact"):
        return Statement(heading.strip(), kind, exact=bool(colon))
    if kind not in _CODINGS:
        raise refuse("Only binary and sex take codes, and quantitative and covariate the word exact.")
    codes = tuple(tuple(code.strip() for code in group.split(",")) for group in coding.split("/"))
    every = [code.casefold() for group in codes for code in group]
    if len(codes) not in (2, 3) or not all(every) or len(set(every)) < len(every):
        raise refuse(f"Write {kind}:{_CODINGS[kind]}, and perhaps /UNKNOWN, with each code once.")
    return Statement(heading.strip(), kind, codes)


def parse_statements(columns: Sequence[str], id_columns: Sequence[str]) -> dict[str, Statement]:
    """By `heading_key`."""
    statements: dict[str, Statement] = {}
    for statement in (*map(_statement, columns), *(Statement(heading, "person") for heading in id_columns)):
        if statements.setdefault(heading_key(statement.heading), statement)[1:] != statement[1:]:
            raise InputError(f"Column {statement.heading} is said to be two things.", mend="Keep one.")
    return statements
