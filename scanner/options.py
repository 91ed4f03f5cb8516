"""One typed definition of each setting, for the job file, the command line and Python.

A group of settings is a frozen dataclass that derives from `Options` and declares its fields with
`option`. A field is a bool, int, float, str, Path or Literal; a tuple of one of those, which may
repeat; or any of those or None. This module and the groups import nothing heavy, so that `--help`
stays quick.
"""

import contextlib
import dataclasses
import difflib
import math
import numbers
import os
import re
import tomllib
import types
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from scanner.errors import InputError


def option(
    default: Any,
    help: str,
    *,
    short: str | None = None,
    metavar: str | None = None,
    low: float | None = None,
    high: float | None = None,
    not_a_file: str = "",
    word: str | None = None,
    or_text: bool = False,
) -> Any:
    """Declare a setting. `low` and `high` are inclusive.

    `not_a_file` is a pattern of Path values that name no local file. `word` may be given in place of a number.
    With `or_text` any text may, and the group makes sense of it.
    """
    metadata = {"help": help, "short": short, "metavar": metavar, "low": low, "high": high, "not_a_file": not_a_file}
    return dataclasses.field(default=default, metadata=metadata | {"word": word, "or_text": or_text})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def element_type(annotation: Any) -> tuple[Any, bool]:
    """The type of one value of a field, and whether the field repeats."""
    if typing.get_origin(annotation) in (types.UnionType, typing.Union):
        annotation = typing.get_args(annotation)[0]
    if typing.get_origin(annotation) is tuple:
        return typing.get_args(annotation)[0], True
    return annotation, False


def _is_number(value: Any) -> bool:
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:  # a whole number beyond any float
        return False


def _checked(field: dataclasses.Field[Any], kind: Any, value: Any) -> Any:
    def refuse(wanted: str) -> InputError:
        return InputError(f"{flag(field.name)} is {value!r}.", mend=f"Give {wanted}.")

    if typing.get_origin(kind) is Literal:
        if value not in typing.get_args(kind):
            raise refuse("one of " + ", ".join(typing.get_args(kind)))
        return value
    if kind is bool:
        if not isinstance(value, bool):
            raise refuse("true or false")
        return value
    if kind in (str, Path):
        # A job file may give a chromosome as a bare number.
        if isinstance(value, bool) or not isinstance(value, str | os.PathLike | numbers.Integral):
            raise refuse("text")
        return kind(os.fsdecode(value) if isinstance(value, os.PathLike) else str(value))
    if field.metadata["or_text"] and isinstance(value, str):
        return value
    if (word := field.metadata["word"]) and isinstance(value, str):
        if value == word:
            return word
        with contextlib.suppress(ValueError):  # the command line gives such a setting as text
            value = float(value)
    if not _is_number(value):
        raise refuse(f"{word} or a number" if word else "a number")
    if kind is int and value != math.floor(value):
        raise refuse("a whole number")
    low, high = field.metadata["low"], field.metadata["high"]
    if low is not None and value < low:
        raise refuse(f"at least {low}")
    if high is not None and value > high:
        raise refuse(f"at most {high}")
    return kind(value)


def _converted(field: dataclasses.Field[Any], value: Any) -> Any:
    """A field that repeats also takes one value alone."""
    kind, repeats = element_type(field.type)
    if not repeats:
        return _checked(field, kind, value)
    return tuple(_checked(field, kind, item) for item in (value if isinstance(value, list | tuple) else [value]))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """A group of settings, checked and converted on construction."""

    title: ClassVar[str] = "Options"

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            object.__setattr__(self, field.name, _converted(field, value))

    @classmethod
    def pick(cls, settings: Mapping[str, Any]) -> Self:
        """This group's share of a flat mapping of settings."""
        names = {field.name for field in dataclasses.fields(cls)}
        return cls(**{name: value for name, value in settings.items() if name in names})

    def plain(self) -> dict[str, Any]:
        """The settings as JSON values, which `pick` reads back."""

        def convert(value: Any) -> Any:
            if isinstance(value, tuple):
                return [convert(item) for item in value]
            return str(value) if isinstance(value, Path) else value

        return {field.name: convert(getattr(self, field.name)) for field in dataclasses.fields(self)}


def known_field(name: str, groups: Sequence[type[Options]]) -> dataclasses.Field[Any]:
    """The field of that name, or an error that suggests the nearest."""
    fields = {field.name: field for group in groups for field in dataclasses.fields(group)}
    if name not in fields:
        nearest = difflib.get_close_matches(name, fields, n=1)
        mend = f"Did you mean {nearest[0]!r}?" if nearest else "The names are those of the command's options."
        raise InputError(f"There is no setting {name!r}.", mend=mend)
    return fields[name]


def _line_of(key: str, text: str) -> int | None:
    lines = enumerate(text.splitlines(), start=1)
    return next((number for number, line in lines if line.split("=")[0].strip(" \t\"'[]") == key), None)


def _beside(job: Path, field: dataclasses.Field[Any], value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(_beside(job, field, item) for item in value)
    if isinstance(value, Path) and not re.fullmatch(field.metadata["not_a_file"], str(value)):
        return job.parent / value.expanduser()
    return value


def read_job_file(path: Path, groups: Sequence[type[Options]]) -> dict[str, Any]:
    """The settings of a TOML job file, by field name, with paths taken relative to the file."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        table = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{error.strerror}.", mend="Check the job file's path.", file=path) from None
    except UnicodeDecodeError:
        raise InputError("This is not UTF-8 text.", mend="Save the job file as UTF-8.", file=path) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{error}.", mend='Write each setting as name = "text" or name = 1.', file=path) from None
    settings = {}
    for key, value in table.items():
        try:
            field = known_field(key.replace("-", "_"), groups)
            if field.name in settings:
                raise InputError(f"{key} is set twice.", mend="Remove one.")
            value = _converted(field, value)
        except InputError as error:
            raise InputError(str(error), file=path, line=_line_of(key, text)) from None
        settings[field.name] = _beside(path, field, value)
    return settings
