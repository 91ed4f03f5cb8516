"""A column of codes for affection, each of which is clear alone but which may not go together."""

from collections.abc import Sequence

from scanner.formats.people.numbers import Column
from scanner.formats.text.values import AFFECTIONS, plain_code
from scanner.wording import shortened, some

_LETTERS_FOR_AFFECTED = {"a", "d", "y"}


def _known(cells: Sequence[str]) -> set[str]:
    return {code for code in map(plain_code, set(cells)) if AFFECTIONS.get(code) in (0, 1)}


def warn_of_mixture(column: Column, cells: Sequence[str]) -> None:
    """If numbers stand among words, or two letters both mean affected."""
    codes = _known(cells)
    if len(codes & _LETTERS_FOR_AFFECTED) > 1 or len(set(map(str.isdigit, codes))) > 1:
        affected, others = (some(sorted(code for code in codes if AFFECTIONS[code] == k), 8) for k in (1, 0))
        column.warn("mixed-status-codes", f"mixes codings. Read as affected: {affected}; as unaffected: {others}.")


def is_status(column: Column, cells: Sequence[str]) -> bool:
    """Whether `cells`, which are all codes for affection, make a binary trait. It is an error if one is ambiguous."""
    codes, lowered = _known(cells), list(map(plain_code, cells))
    unaffected = {code for code in codes if AFFECTIONS[code] == 0}
    if "u" in codes and len(unaffected) > 1:  # unaffected beside A, but among Y and N it may as well be unknown
        mend = "That is ambiguous: give --missing U if it means unknown, or else spell unaffected one way."
        raise column.refuse(lowered.index("u"), mend)
    if "1" in codes and "2" not in codes and (len(unaffected) > 1 or codes & {"y", "yes", "true"}):
        mend = f"write one coding, or give --column {shortened(column.name)}=binary:AFFECTED/UNAFFECTED."
        raise column.refuse(lowered.index("1"), f"That is ambiguous among words: {mend}")
    if len(letters := codes & _LETTERS_FOR_AFFECTED) > 1 and not unaffected:  # as for alive and dead
        mend = f"If it is a trait, give --column {shortened(column.name)}=binary:AFFECTED/UNAFFECTED."
        held = some(sorted(map(str.upper, letters)))
        column.warn("mixed-status-codes", f"has {held} and no code for unaffected, so it is read as categories. {mend}")
        return False
    warn_of_mixture(column, cells)
    return True
