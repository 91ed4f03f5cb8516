"""Faults that the user can mend. The command line prints them without a traceback."""

from os import PathLike


class ScannerError(Exception):
    """A job could not be carried out; the message says why and what to do. Exit status 1."""


class InputError(ScannerError):
    """Bad files or options. Exit status 2."""

    def __init__(
        self,
        cause: str,
        *,
        mend: str = "",
        file: str | PathLike[str] | None = None,
        line: int | None = None,
    ) -> None:
        place = "" if file is None else f"{file}: " if line is None else f"{file}, line {line}: "
        super().__init__(f"{place}{cause} {mend}".rstrip())
