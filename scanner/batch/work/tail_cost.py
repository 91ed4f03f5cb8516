"""Roughly what tilted replicates cost, from the plan's seconds for a plain one."""

from collections.abc import Sequence

from scanner.batch.work.division import Division
from scanner.significance.levels import FEW_ANALYSES, STRONGEST

PILOT_REPLICATES = 400  # of a series, as a rule
_DEARER = 2.5  # than a plain replicate
_LEVELS = 2.5  # of an analysis, with its peaks' own replicates counted as part of one


def tilted_seconds(plain_seconds: float, analyses: int) -> float:
    """Estimate the seconds of a tilted replicate of one analysis, from those of a plain replicate of `analyses`.

    Analyses share a plain replicate's pass, so its cost is divided only by the square root of their number.
    """
    return float(_DEARER * plain_seconds / analyses**0.5)


def guess_seconds(seconds: Sequence[float], division: Division, replicates: int) -> float:
    """Guess the seconds of all the tail's work, before the peaks are known.

    seconds[part] is the cost of a plain replicate, and `replicates` is the number of tilted ones for each level.
    """
    analyses = division.blocks[-1].analyses.stop
    each = tilted_seconds(sum(seconds[: len(division.spans)]), len(division.blocks[0].analyses))
    levels = _LEVELS * analyses if analyses <= FEW_ANALYSES else STRONGEST
    return levels * each * (replicates + PILOT_REPLICATES) if replicates else 0.0
