"""Tables as TSV, CSV, JSON and Parquet, written a piece at a time."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scanner.report.tables.columns import Columns, Labels

_BATCH = 1 << 15  # rows turned into text at a time
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_ALTERED = re.compile(
    rf"""[\s=+\-@#'＝＋－＠].*                # a formula or an error value; a first apostrophe would be ambiguous
      | true | false
      | (?!(?:0|[1-9]\d{{0,10}})$)            # a plain whole number survives,
        (?=.*\d) (?:[\d\s.,:/+\-%$€£()]|(?<=[\d.])e(?=[+\-]?\d)|{_MONTH}|[ap]m$)+  # but not 007, 1e5, 1:200 or SEPT2
    """,
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


def spreadsheet_text(text: str) -> str:
    """With an apostrophe in front if a spreadsheet would run it as a formula, or make a number or a date of it."""
    return f"'{text}" if _ALTERED.fullmatch(text) else text


def _quoted(text: str, delimiter: str) -> str:
    needed = delimiter in text or '"' in text or "\n" in text or "\r" in text
    return '"' + text.replace('"', '""') + '"' if needed else text


def _json_number(value: float) -> str:
    # JSON has no infinite number. JavaScript's Number and Python's float both read these words.
    return {math.inf: '"Infinity"', -math.inf: '"-Infinity"'}.get(value) or repr(value)


def _tables(pieces: Iterable[Columns], text: Callable[[str], str] = str) -> Iterator[pa.Table]:
    """With null for what is missing, and each name as `text` writes it."""
    written: dict[str, tuple[Sequence[str], pa.Array]] = {}

    def column(name: str, values: NDArray[Any] | Labels) -> pa.Array:
        if not isinstance(values, Labels):
            numbers = pa.array(values, from_pandas=True)  # NaN becomes null
            return numbers.cast(pa.int64()) if name.endswith(("_count", "_bp", "_agree")) else numbers
        if name not in written or written[name][0] is not values.names:
            written[name] = values.names, pa.array([text(each) if each else None for each in values.names], pa.string())
        return written[name][1].take(values.codes)

    return (pa.table({name: column(name, values) for name, values in columns.items()}) for columns in pieces)


def _cells(values: pa.Array, missing: str, number: Callable[[float], str]) -> pa.Array:
    """A column as text. Numbers read as Python prints them, and each distinct one is formatted once."""
    if pa.types.is_string(values.type):
        return values.fill_null(missing)
    coded = values.dictionary_encode(null_encoding="encode")
    texts = coded.dictionary.cast(pa.string())
    if pa.types.is_floating(values.type):
        # Arrow is far quicker and finds the same digits, but differs on whole numbers and on when to use an exponent.
        floats = coded.dictionary.to_numpy(zero_copy_only=False)
        if (odd := (np.abs(floats) < 1e-4) | (np.abs(floats) >= 1e9) | (floats == np.floor(floats))).any():
            texts = pc.replace_with_mask(texts, odd, pa.array(map(number, floats[odd].tolist()), pa.string()))
    return texts.fill_null(missing).take(coded.indices)


def _joined(*columns: pa.Array | str, between: str = "") -> pa.Array:
    return pc.binary_join_element_wise(*columns, between)


def _bytes(lines: pa.Array) -> pa.Buffer:
    """The strings of a new array lie end to end already."""
    return lines.buffers()[2][: np.frombuffer(lines.buffers()[1], np.int32)[len(lines)]]


def _write_delimited(pieces: Iterable[Columns], file: BinaryIO, delimiter: str, text: Callable[[str], str]) -> None:
    ending = "\n" if delimiter == "\t" else "\r\n"
    for index, table in enumerate(_tables(pieces, lambda name: _quoted(text(name), delimiter))):
        if index == 0:
            file.write((delimiter.join(table.column_names) + ending).encode())
        for batch in filter(len, table.to_batches(_BATCH)):
            *cells, last = (_cells(values, "NA", repr) for values in batch.columns)
            file.write(_bytes(_joined(*cells, _joined(last, ending), between=delimiter)))


def _write_json(pieces: Iterable[Columns], file: BinaryIO) -> None:
    file.write(b"[")
    batches = (batch for table in _tables(pieces, json.dumps) for batch in table.to_batches(_BATCH) if len(batch))
    for index, batch in enumerate(batches):
        parts: list[pa.Array | str] = []
        for name, values in zip(batch.column_names, batch.columns, strict=True):
            parts += [(", " if parts else ",\n{") + f'"{name}": ', _cells(values, "null", _json_number)]
        file.write(_bytes(_joined(*parts, "}"))[0 if index else 1 :])  # no comma before the first record
    file.write(b"\n]\n")


def _write_parquet(pieces: Iterable[Columns], file: BinaryIO) -> None:
    import pyarrow.parquet as pq

    tables = _tables(pieces)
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
