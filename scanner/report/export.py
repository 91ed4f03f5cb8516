"""Tables as TSV, CSV, JSON and Parquet, written a piece at a time."""

import csv
import functools
import io
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

from numpy.typing import NDArray

from scanner.report.tables import Columns

_BATCH = 10_000  # rows turned into text at a time
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_ALTERED = re.compile(
    rf"""[\s=+\-@#'＝＋－＠].*                # a formula or an error value; a first apostrophe would be ambiguous
      | true | false
      | (?!(?:0|[1-9]\d{{0,10}})$)            # a plain whole number survives,
        (?=.*\d) (?:[\d\s.,:/+\-%$€£()]|(?<=[\d.])e(?=[+\-]?\d)|{_MONTH}|[ap]m$)+  # but not 007, 1e5, 1:200 or SEPT2
    """,
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


@functools.lru_cache(4096)
def spreadsheet_text(text: str) -> str:
    """With an apostrophe in front if a spreadsheet would run it as a formula, or make a number or a date of it."""
    return f"'{text}" if _ALTERED.fullmatch(text) else text


def _values(name: str, values: NDArray[Any]) -> list[Any]:
    """Python values, with None for what is missing."""
    if values.dtype.kind == "f":
        kind = int if name.endswith("_count") else float
        return [None if math.isnan(value) else kind(value) for value in values.tolist()]
    return [None if value == "" else value for value in values.tolist()]


def _batches(pieces: Iterable[Columns]) -> Iterator[dict[str, list[Any]]]:
    for columns in pieces:
        for start in range(0, max(len(columns["trait"]), 1), _BATCH):
            yield {name: _values(name, values[start : start + _BATCH]) for name, values in columns.items()}


def _write_delimited(pieces: Iterable[Columns], file: BinaryIO, delimiter: str, text: Callable[[str], str]) -> None:
    for index, batch in enumerate(_batches(pieces)):
        lines = io.StringIO()
        writer = csv.writer(lines, delimiter=delimiter, lineterminator="\n" if delimiter == "\t" else "\r\n")
        if index == 0:
            writer.writerow(batch)
        cells = [
            ["NA" if value is None else text(value) if isinstance(value, str) else value for value in values]
            for values in batch.values()
        ]
        writer.writerows(zip(*cells, strict=True))
        file.write(lines.getvalue().encode())


def _write_json(pieces: Iterable[Columns], file: BinaryIO) -> None:
    # JSON has no infinite number. JavaScript's Number and Python's float both read these words.
    words = {math.inf: "Infinity", -math.inf: "-Infinity"}
    lead = b"\n"
    file.write(b"[")
    for batch in _batches(pieces):
        for row in zip(*batch.values(), strict=True):
            record = {name: words.get(value, value) for name, value in zip(batch, row, strict=True)}
            file.write(lead + json.dumps(record, allow_nan=False).encode())
            lead = b",\n"
    file.write(b"\n]\n")


def _write_parquet(pieces: Iterable[Columns], file: BinaryIO) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def column(name: str, values: NDArray[Any]) -> Any:
        if values.dtype.kind not in "fiu":
            return pa.array(_values(name, values), pa.string())
        numbers = pa.array(values, from_pandas=True)  # NaN becomes null
        return numbers.cast(pa.int64()) if name.endswith("_count") else numbers

    tables = (pa.table({name: column(name, values) for name, values in columns.items()}) for columns in pieces)
    first = next(tables)
    with pq.ParquetWriter(file, first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def write_table(pieces: Iterable[Columns], file: BinaryIO, form: str, *, is_ascii: bool = True) -> None:
    """`is_ascii` says whether all names are; if not, a CSV needs a byte order mark for Excel to read it as UTF-8."""
    if form == "tsv":
        _write_delimited(pieces, file, "\t", str)
    elif form == "csv":
        file.write(b"" if is_ascii else "\ufeff".encode())
        _write_delimited(pieces, file, ",", spreadsheet_text)
    elif form == "json":
        _write_json(pieces, file)
    else:
        _write_parquet(pieces, file)
