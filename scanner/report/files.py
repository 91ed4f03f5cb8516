"""Output files, which appear whole or not at all."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from scanner.errors import InputError

PAGE_FORMATS = ("html", "htm")


def format_of(path: Path, formats: Collection[str]) -> str:
    """The format that a file's ending names. Insisting on one also keeps a slip from replacing an input file."""
    ending = path.suffix.lower().removeprefix(".")
    if ending not in formats:
        endings = " or ".join(f".{name}" for name in formats)
        raise InputError("This name does not say what to write.", mend=f"End it with {endings}.", file=path)
    return ending


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete. A pipe or a device is written directly."""
    path = path.expanduser()
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{target.name[:100]}.{os.getpid()}.partial") if target.name else target
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as file:
                yield file
            return
        with scratch.open("wb") as file:
            yield file
        if target.exists():
            scratch.chmod(target.stat().st_mode)  # results may have been kept from other eyes
        scratch.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{error.strerror or error}.", mend="Choose another --out.", file=path) from None
    finally:
        with suppress(OSError):
            scratch.unlink()
