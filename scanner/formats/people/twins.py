"""Columns that say who are identical twins. Each cell becomes a label that they share, or "" for anyone else."""

import re
from collections import Counter
from collections.abc import Sequence

from scanner.formats.people.numbers import Column
from scanner.formats.people.roster import is_nobody
from scanner.formats.text.values import MISSING_WORDS, Place, is_whole, plain_code
from scanner.wording import some

_IDENTICAL = re.compile(r"mz[fm]?|mono\w*|identical|yes|true")
_NOT_IDENTICAL = re.compile(
    r"dz.*|dos|di[\W_]?zyg.*|fraternal.*|no|none|no[nt][\W_]?(mz|twin|ident|mono|appl|known|a\b).*|false"
    r"|(full[\W_]?)?sib(ling)?s?|single(ton)?|unk(nown)?|uz"
)
_ANSWERS = {"y": "yes", "t": "yes", "m": "yes", "n": "no", "f": "no", "d": "no", "u": "no"}
_YES = "MZ"


def merlin_twins(word: str, place: Place) -> str:
    if word.upper() == "MZ":
        return "1"
    if is_whole(word):
        return str(int(word)) if int(word) % 2 else ""
    if word.upper() == "DZ" or word.lower() in MISSING_WORDS:
        return ""
    raise place.refuse("Zygosity", word, "Give MZ or an odd number, DZ or an even number, or 0.")


def table_twins(column: Column, sibships: Sequence[object]) -> list[str]:
    """A table names each set, as SOLAR's MZTWIN does, or says only whether a person is in one."""
    codes = {cell: plain_code(cell) for cell in set(column.cells) if not is_nobody(cell)}
    # Among other letters, N and F are the names of sets.
    answers = _ANSWERS if all(code in _ANSWERS for code in codes.values() if re.fullmatch("[a-z]", code)) else {}
    label = {
        cell: _YES if _IDENTICAL.fullmatch(word) else cell.removesuffix(".0")
        for cell, code in codes.items()
        if not _NOT_IDENTICAL.fullmatch(word := answers.get(code, code))
    }
    labels = [label.get(cell, "") for cell in column.cells]
    are_zygosities = "mz" not in column.name.lower() and {*label.values()} <= {"1", "2", "3"}
    doubtful = {
        name
        for (name, _), size in Counter(each for each in zip(labels, sibships, strict=True) if each[0]).items()
        if size > 1 + (name == _YES) and ((are_zygosities and name != "1") or (name.isalpha() and len(name) > 1))
    }
    if doubtful:
        text = f"makes identical twins of all children of one couple who share {some(sorted(doubtful))}."
        column.warn("twins-doubtful", f"{text} If that is wrong, give each set a number, and everyone else 0.")
    return labels
