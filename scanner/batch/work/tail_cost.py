"""Roughly what tilted replicates cost in chunks, time, memory and disk, from the plan's seconds for a plain one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scanner.batch.store.blocks import MOST_CHUNKS, Grid
from scanner.batch.work.division import Division
from scanner.batch.work.tail_plan import MOST_REPEATS, Series
from scanner.errors import InputError
from scanner.significance.levels import FEW_ANALYSES, STRONGEST

BYTES_EACH = 12  # a replicate's weight and maximum
PILOT_REPLICATES = 400  # as a rule, where a pilot only tries strengths of another's tilt
SHAPING_REPLICATES, MOST_SHAPING_REPLICATES = 4000, 16_000  # where it shapes a tilt: as a rule, and in all its rounds
_DEARER = 2.5  # than a plain replicate
_LEVELS = 2.5  # of an analysis


class SeriesCost(NamedTuple):
    """What decides the cost of one series of tilted replicates."""

    seconds: float  # of one replicate
    repeats: int  # the replicates that it draws for each of the job's
    shapes: bool  # whether its pilot shapes a tilt

    @property
    def pilot_seconds(self) -> float:
        return self.seconds * (SHAPING_REPLICATES if self.shapes else PILOT_REPLICATES)


class TailCost(NamedTuple):
    """The cost of all of a job's tilted replicates and their pilots."""

    chunks: int = 0  # each is one file
    seconds: float = 0
    longest_chunk_seconds: float = 0
    stored_bytes: int = 0
    largest_chunk_bytes: int = 0


def _tilted_seconds(seconds: Sequence[float], division: Division, block: int, region: int) -> float:
    # Analyses share a plain replicate's pass, so its cost is divided only by the square root of their number.
    return _DEARER * seconds[division.parts(block)[region]] / math.sqrt(len(division.blocks[block].analyses))


def series_cost(seconds: Sequence[float], division: Division, series: Series) -> SeriesCost:
    """Return the cost of a planned series. seconds[part] is that of a plain replicate."""
    block = next(number for number, each in enumerate(division.blocks) if series.analysis in each.analyses)
    on_x = {division.chromosomes[each.region] == "X" for each in (series, series.guide or series)}
    shapes = series.guide is None or len(on_x) > 1  # a tilt does not carry over between X and the autosomes
    return SeriesCost(_tilted_seconds(seconds, division, block, series.region), series.repeats, shapes)


def fewest_levels(analyses: int) -> int:
    """Return how many levels a scan of so many analyses has at least, if each has a statistic."""
    return analyses if analyses <= FEW_ANALYSES else STRONGEST


def guess_series(seconds: Sequence[float], division: Division) -> list[SeriesCost]:
    """Guess a scan's series before its peaks are known. seconds[part] is the cost of a plain replicate.

    Each level gets one peak, on the dearest chromosome, and each analysis's first is taken to be high.
    """
    analyses = division.blocks[-1].analyses.stop
    each = [_tilted_seconds(seconds, division, 0, region) for region in range(len(division.spans))]
    along = [SeriesCost(own, 1, name == "X") for own, name in zip(each, division.chromosomes, strict=True)]
    high = fewest_levels(analyses)
    levels = math.ceil(_LEVELS * high) if analyses <= FEW_ANALYSES else high
    repeats = [min(len(each), MOST_REPEATS)] * high + [1] * (levels - high)
    return [SeriesCost(max(each), own, True) for own in repeats] + along * levels


def tail_grid(series: Sequence[SeriesCost], chunk_size: int | None) -> Grid:
    """Return the sizes of the blocks into which all these series are cut."""
    return Grid.choose([each.seconds for each in series] or [0], BYTES_EACH, chunk_size)


def tail_seconds(series: Sequence[SeriesCost], total: int) -> float:
    """Return the seconds of these series and their pilots, with `total` tilted replicates for each level."""
    return sum(each.pilot_seconds + total * each.repeats * each.seconds for each in series) if total else 0.0


def tail_cost(series: Sequence[SeriesCost], total: int, chunk_size: int | None, plain_chunks: int) -> TailCost:
    """Return the cost of these series, with `total` tilted replicates for each level.

    Raise InputError if they would take a job that has `plain_chunks` past the limit on chunks.
    """
    if not (total and series):
        return TailCost()
    grid = tail_grid(series, chunk_size)
    if plain_chunks + total / grid.largest * len(series) > MOST_CHUNKS:
        raise InputError(
            f"--tail {total} in blocks of {grid.largest:,} would bring the job to over {MOST_CHUNKS:,} chunks.",
            mend="Lower --tail, or begin the job with a larger --chunk-size.",
        )
    blocks = grid.blocks(total)
    largest = max(block.size for block in blocks)
    return TailCost(
        chunks=(1 + len(blocks)) * len(series),
        seconds=tail_seconds(series, total),
        longest_chunk_seconds=max(
            each.seconds * max(largest * each.repeats, MOST_SHAPING_REPLICATES if each.shapes else PILOT_REPLICATES)
            for each in series
        ),
        stored_bytes=BYTES_EACH * total * sum(each.repeats for each in series),
        largest_chunk_bytes=BYTES_EACH * largest * max(each.repeats for each in series),
    )
