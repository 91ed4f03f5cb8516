"""The faults that several parts of a scan raise."""

import difflib
from collections.abc import Iterable, Sequence

from scanner.errors import InputError


class NoInformationError(InputError):
    """The pedigrees and phenotypes give a test nothing to work on, which spoils that analysis and not the rest."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for an unknown name of some kind, which suggests the nearest known one or else lists them."""
    names = list(known)
    nearest = [n for n in names if n.lower() == name.lower()] or difflib.get_close_matches(name, names, n=1)
    listed = ", ".join(names[:30]) + (", …" if len(names) > 30 else "")
    mend = f"Did you mean {nearest[0]!r}?" if nearest else f"There are: {listed}." if names else "There are none."
    return InputError(f"There is no {kind} {name!r}.", mend=mend)


def nothing_to_scan(faults: Sequence[InputError]) -> InputError:
    """The error of a scan without analyses, from the faults of its traits."""
    return faults[0] if faults else InputError("Every trait is a covariate.", mend="Name one with --trait.")
