"""The settings --start and --stop, which are in cM or, with a unit, in base pairs."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from scanner.errors import InputError
from scanner.options import Options, flag, option

_UNITS = {"bp": 1, "kb": 1e3, "kbp": 1e3, "mb": 1e6, "mbp": 1e6}
_WITH_UNIT = re.compile(r"(\d{1,3}(?:,\d{3})+|[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?([a-z]*)", re.ASCII)
_MOST_CM = 10_000  # no chromosome is longer


class Range(NamedTuple):
    """The ends are in cM or in base pairs, and None in the other unit or if they are not given."""

    start_cm: float | None
    stop_cm: float | None
    start_bp: float | None
    stop_bp: float | None

    @property
    def has_bp(self) -> bool:
        return (self.start_bp, self.stop_bp) != (None, None)

    def within_bp(self, bp: Any, chromosome: str) -> Any:
        """Which of an array of base pairs are inside, where NaN is unknown. An error if none is."""
        if (
            inside := (bp >= (self.start_bp or 0)) & (bp <= (math.inf if self.stop_bp is None else self.stop_bp))
        ).any():
            return inside
        if not len(known := bp[bp > 0]):
            mend = "Give --start and --stop in cM, or read the study with a map that has base pairs."
            raise InputError(f"Chromosome {chromosome} has no base pairs.", mend=mend)
        cause = f"No position lies in that range. They run from {known.min():,.0f} to {known.max():,.0f} bp."
        raise InputError(cause, mend="Change --start or --stop.")


def range_end(help: str) -> Any:
    """Declare `start` or `stop`."""
    return option(None, f"{help} In cM, or with a unit: 45.2Mb, 45200kb, 45200000bp.", metavar="PLACE", or_text=True)


def _parsed(name: str, value: float | str | None) -> tuple[float | None, str]:
    """The number and its unit: "bp", "cm", or "" if it has none."""
    if not isinstance(value, str):
        return value, ""
    if (match := _WITH_UNIT.fullmatch(value.strip().lower())) and match[2] in (*_UNITS, "cm", ""):
        number, unit = float(match[1].replace(",", "")), match[2]
        if "," in match[1] and unit in ("", "bp") and number > _MOST_CM:
            return number, "bp"
        # 45,200Mb may have a decimal comma.
        if math.isfinite(number * 1e6) and ("," not in match[1] or unit in ("bp", "kb")):
            if unit not in _UNITS:
                return number, unit
            if number >= 0:
                return round(number * _UNITS[unit]), "bp"
    raise InputError(f"{flag(name)} is {value!r}.", mend="Give a number of cM, or base pairs such as 45.2Mb.")


@dataclass(frozen=True, kw_only=True)
class RangeOptions(Options):
    """For groups that declare `start` and `stop`. Each is kept as a number of cM, or as text such as "45000bp"."""

    def __post_init__(self) -> None:
        super().__post_init__()
        given = {name: getattr(self, name) for name in ("start", "stop")}
        (start, start_unit), (stop, stop_unit) = (_parsed(*each) for each in given.items())
        # A huge start can only be in base pairs, while a huge stop in cM just sets no limit.
        in_bp = "bp" in (start_unit, stop_unit) or (not start_unit and (start or 0) > _MOST_CM)
        for name, number, unit in (("start", start, start_unit), ("stop", stop, stop_unit)):
            if number is None:
                continue
            if in_bp and unit != "bp" and (unit or not (number == 0 or number > _MOST_CM)):
                mend = "Give both ends one kind of unit, as in --start 40Mb --stop 45Mb."
                raise InputError(f"{flag(name)} {number:g} is in cM, but the other end is in base pairs.", mend=mend)
            object.__setattr__(self, name, f"{number:.0f}bp" if in_bp else number)
        if start is not None and stop is not None and start > stop:
            first, last = (value if isinstance(value, str) else f"{value:g}" for value in given.values())
            raise InputError(f"--start {first} lies beyond --stop {last}.", mend="Swap them.")

    def range(self) -> Range:
        ends = [getattr(self, name) for name in ("start", "stop")]
        in_bp = [float(end.removesuffix("bp")) if isinstance(end, str) else None for end in ends]
        return Range._make([*(None if isinstance(end, str) else end for end in ends), *in_bp])

    def doubt(self) -> str:
        """A warning if --stop is in cM but looks like base pairs, or ""."""
        if (stop := self.range().stop_cm) is None or stop <= _MOST_CM:
            return ""
        return f"--stop {stop:.0f} is read as cM, and so sets no limit. For base pairs, give {stop:.0f}bp."
