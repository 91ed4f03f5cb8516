"""The ranges of the calculators' inputs. Each check returns its value, or says what is wrong with it."""

import math
from collections.abc import Sequence

from scanner.errors import InputError

LARGEST_COUNT = 10**10


def within(value: float, name: str, low: float = -math.inf, high: float = math.inf, *, ends: str = "[]") -> float:
    """A finite number in an interval. `ends` tells, in the usual brackets, whether each limit is allowed."""
    value = float(value)
    if not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value}.")
    if value < low or (value == low and ends[0] == "("):
        raise InputError(f"{name} must be {'above' if ends[0] == '(' else 'at least'} {low:.15g}, not {value:.15g}.")
    if value > high or (value == high and ends[1] == ")"):
        raise InputError(f"{name} must be {'below' if ends[1] == ')' else 'at most'} {high:.15g}, not {value:.15g}.")
    return value


def count(value: float, name: str = "A count", low: int = 0, high: int = LARGEST_COUNT) -> int:
    if not within(value, name, low, high).is_integer():
        raise InputError(f"{name} must be a whole number, not {value:.15g}.")
    return int(value)


def counts(values: Sequence[float]) -> list[int]:
    """Counts of which at least one is above zero."""
    whole = [count(value) for value in values]
    if not any(whole):
        raise InputError("There are no observations: no count is above 0.")
    return whole


def table(rows: Sequence[Sequence[float]], shape: tuple[int, int] | None = None) -> list[list[int]]:
    widths = {len(row) for row in rows}
    if len(widths) > 1:
        raise InputError("The rows of the table differ in length.", mend="Write 0 in an empty cell.")
    if shape and (len(rows), *widths) != shape:
        raise InputError(f"The table must have {shape[0]} rows of {shape[1]} counts.")
    counts([cell for row in rows for cell in row])
    return [[int(cell) for cell in row] for row in rows]


def probability(value: float, name: str = "A probability", *, ends: str = "[]") -> float:
    return within(value, name, 0, 1, ends=ends)


def p_to_combine(value: float) -> float:
    if value == 0:
        raise InputError(
            "A P value of 0 cannot be combined: it would outweigh all the others.",
            mend="If it came from n simulations, give 1/(n + 1).",
        )
    return probability(value, "A P value")


def theta(value: float) -> float:
    return within(value, "A recombination fraction", 0, 0.5)


def distance(value: float) -> float:
    return within(value, "A map distance", 0)
