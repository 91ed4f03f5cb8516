"""Text files as people save them: gzipped or not, in any usual encoding, with any line ending."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from scanner.errors import InputError

MAX_LINE_CHARACTERS = 64_000_000
XLSX_MAGIC, XLS_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # any zip archive has the first
_FORMULA_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|VALUE|REF|NUM|NULL|SPILL)!)(\s|$)")
_NO_WIDTH = re.compile(
    r"[\xad\u034f\u061c\u180e\u200b\u200e\u200f\u202a-\u202e\u2060-\u206f\ufeff]"
    # Joiners do show between the letters of some scripts, and in emoji.
    r"|(?<![^\0-\u052f])[\u200c\u200d\ufe00-\ufe0f]+|[\u200c\u200d]+(?![^\0-\u052f])"
)
_BLANKS = re.compile(r"[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_HYPHENS = re.compile(r"[\u2010\u2011]")
_WINDOWS = "scanner-windows-1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    raw = error.object[error.start : error.end]
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in raw), error.end


codecs.register_error(_WINDOWS, _as_windows)


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """The file's bytes, unzipped if need be. Any failure to read them becomes an InputError."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("This is a folder or a pipe.", mend="Give a file.", file=path)
        with path.open("rb") as raw:
            yield cast(BinaryIO, gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("The gzip data are damaged or cut short.", mend="Copy the file again.", file=path) from None
    except OSError as error:
        raise InputError(f"{error.strerror}.", mend="Check the path.", file=path) from None


def _encoding(start: bytes, path: Path) -> str:
    if start.startswith((XLSX_MAGIC, XLS_MAGIC)):
        raise InputError("This is a workbook or a zip archive.", mend="Save it as text.", file=path)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return name
    return "utf-8-sig"


def visible(text: str) -> str:
    """One spelling for text that looks the same: of accents, blanks and hyphens, and without what has no width."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _HYPHENS.sub("-", _BLANKS.sub(" ", _NO_WIDTH.sub("", text))))


def read_lines(path: Path, *, keep_empty: bool = False) -> Iterator[tuple[int, str]]:
    """(line number, text) of each line that is not blank. Bytes that are not UTF-8 are read as Windows-1252."""
    with open_bytes(path) as raw:
        encoding = _encoding(raw.read(512), path)
        raw.seek(0)
        text = io.TextIOWrapper(raw, encoding, errors=_WINDOWS if encoding == "utf-8-sig" else "strict")
        number = 0
        try:
            while line := text.readline(MAX_LINE_CHARACTERS + 1):
                number += 1
                if len(line) > MAX_LINE_CHARACTERS:
                    cause = f"The line has over {MAX_LINE_CHARACTERS:,} characters."
                    raise InputError(cause, mend="Give so many markers by --bfile or --vcf.", file=path, line=number)
                if "\0" in line:
                    raise InputError("This is not a text file.", mend="Check the path.", file=path, line=number)
                line = visible(line).rstrip("\n\x1a")
                if keep_empty or (line and not line.isspace()):
                    yield number, line
        except UnicodeError:
            raise InputError(f"The {encoding} text is damaged.", mend="Save it as UTF-8.", file=path) from None


def is_formula_error(text: str) -> bool:
    return bool(_FORMULA_ERROR.match(text))


def is_comment(text: str, path: Path, line: int) -> bool:
    """Whether a row starts with #. One that starts with a spreadsheet's error, such as #N/A, is refused instead."""
    if error := _FORMULA_ERROR.match(text):
        cause = f"The row starts with #{error[1]}, a spreadsheet's error."
        raise InputError(cause, mend="Correct the cell, or remove the row.", file=path, line=line)
    return text.startswith("#")


def read_words(path: Path) -> Iterator[tuple[int, list[str]]]:
    """(line number, words) of each line that is neither blank nor a comment."""
    for number, line in read_lines(path):
        if not is_comment(line.lstrip(), path, number):
            yield number, line.split()
