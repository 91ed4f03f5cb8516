"""Write a calculator's result for people or as JSON."""

import dataclasses
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

_SMALLEST_P = 1e-300
_LABELS = {
    "chi_square": "Chi-square",
    "d_prime": "D'",
    "df": "df",
    "lod": "LOD",
    "p_mid": "Mid P, one-sided",
    "p_one_sided": "P, one-sided",
    "p_two_sided": "P, two-sided",
    "sd": "SD",
    "t": "t",
    "z": "z",
}
_HEADINGS = {"cm": "cM", "total_cm": "total cM", "type_one_error": "type I error", "lod": "LOD", "sd": "SD"}


def as_json(result: Any) -> str:
    """Strict JSON, which has no infinity: that is a string, which `float` and JavaScript's `Number` both read."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, tuple):
            return [strict(item) for item in value]
        return json.dumps(value) if isinstance(value, float) and math.isinf(value) else value

    fields = dataclasses.asdict(result)
    fields["findings"] = tuple({"kind": item["kind"], "message": item["message"]} for item in fields.pop("findings"))
    return json.dumps(strict(fields), indent=2, allow_nan=False)


def as_text(result: Any, labels: Mapping[str, str]) -> str:
    fields = dataclasses.asdict(result)
    del fields["findings"]
    return "\n".join(_lines(fields, _LABELS | dict(labels)))


def _lines(fields: dict[str, Any], labels: Mapping[str, str]) -> Iterator[str]:
    entries: list[tuple[str, str | list[str]]] = []
    for name, value in fields.items():
        if value is None or name.startswith("log10_"):
            continue
        label = labels.get(name, name.replace("_", " ").capitalize())
        is_p = re.match(r"p(_|$)", name) and isinstance(value, float)
        entries.append((label, _p(value, fields.get(f"log10_{name}")) if is_p else _entry(value, labels)))
    width = max((len(label) for label, entry in entries if isinstance(entry, str)), default=0)
    for label, entry in entries:
        if isinstance(entry, str):
            yield f"{label:<{width}}  {entry}"
        else:
            yield label
            yield from (f"  {line}" for line in entry)


def _entry(value: Any, labels: Mapping[str, str]) -> str | list[str]:
    """What follows a label on its line, or else the lines below it."""
    if isinstance(value, tuple):
        if isinstance(value[0], dict):
            return _records(value)
        if isinstance(value[0], tuple):
            # The cells are counts or probabilities; rounding to places hides the noise in a zero.
            return _aligned([[_number(round(cell, 14)) for cell in row] for row in value])
        return "  ".join(map(_number, value))
    if not isinstance(value, dict):
        return _number(value)
    if list(value) == ["value", "low", "high"]:
        limits = "" if value["low"] is None else f" ({_number(value['low'])} to {_number(value['high'])})"
        return _number(value["value"]) + limits
    if list(value) == ["chi_square", "df", "p"]:
        return f"chi-square {_number(value['chi_square'])} on {value['df']} df, P {_p(value['p'], None)}"
    return list(_lines(value, {key: key for key in value if "_" not in key and not key.islower()} | dict(labels)))


def _records(records: Sequence[dict[str, Any]]) -> list[str]:
    headings = [_HEADINGS.get(name, name.replace("_", " ")) for name in records[0]]
    lines = _aligned([headings, *([_number(cell) for cell in record.values()] for record in records)])
    if "count" in records[0]:
        step = math.ceil(max(record["count"] for record in records) / 50)
        bars = ["", *("#" * math.ceil(record["count"] / step) for record in records)]
        return [f"{line}  {bar}".rstrip() for line, bar in zip(lines, bars, strict=True)]
    return lines


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]


def _number(value: Any) -> str:
    if value is None:
        return "undefined"
    if not isinstance(value, float):
        return str(value)
    return f"{value + 0.0:.0f}" if 999_999 < abs(value) < 1e12 else f"{value + 0.0:.6g}"


def _p(p: float, log10_p: float | None) -> str:
    if p >= _SMALLEST_P:
        return _number(p)
    if log10_p is None:
        return f"< {_SMALLEST_P:g}"
    if log10_p < -1e7:  # the logarithm no longer holds the leading digits
        return f"10^{log10_p:.10g}"
    digits, carry = f"{10 ** (log10_p % 1):.5e}".split("e")
    return f"{float(digits):g}e{math.floor(log10_p) + int(carry)}"
