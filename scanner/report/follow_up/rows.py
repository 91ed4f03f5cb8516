"""Tables that are made a row at a time, and the places of runs of markers."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from scanner.study.study import Chromosome

PLACE = ("start_cm", "stop_cm", "start_bp", "stop_bp")


class Table(NamedTuple):
    columns: tuple[str, ...]
    rows: Iterable[tuple[Any, ...]]  # None is missing


def _rounded(cm: Iterable[float], bp: Iterable[float]) -> tuple[list[float], list[int | None]]:
    return [round(float(each), 6) for each in cm], [None if math.isnan(each) else int(each) for each in bp]


class Ruler:
    """Gives runs of a chromosome's markers their PLACE."""

    def __init__(self, chromosome: Chromosome) -> None:
        cm, bp = chromosome.position_cm, chromosome.marker_bp
        bp = np.where(np.isnan(bp), chromosome.base_pairs_at(cm), bp)
        self._markers = _rounded(cm, bp)
        self._cuts = _rounded(*(np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]) for x in (cm, bp)))

    def from_to(self, first: int, last: int) -> tuple[Any, ...]:
        """From one marker to another."""
        cm, bp = self._markers
        return cm[first], cm[last], bp[first], bp[last]

    def tile(self, first: int, last: int) -> tuple[Any, ...]:
        """Out to halfway to the next markers, so that neighbouring runs meet."""
        cm, bp = self._cuts
        return cm[first], cm[last + 1], bp[first], bp[last + 1]

    def widest(self, first: int, last: int) -> tuple[Any, ...]:
        """Out to the next markers."""
        return self.from_to(max(first - 1, 0), min(last + 1, len(self._markers[0]) - 1))


def _with_heading(table: Table) -> Iterator[tuple[Any, ...]]:
    """The first row is made before the heading goes out, so that a refusal leaves no empty table."""
    rows = iter(table.rows)
    first = next(rows, None)
    yield table.columns
    if first is not None:
        yield first
        yield from rows


def write_tsv(table: Table, file: BinaryIO) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in _with_heading(table):
        writer.writerow(["NA" if cell is None else cell for cell in row])
        file.write(text.getvalue().encode())
        text.seek(0)
        text.truncate()
