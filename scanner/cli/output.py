"""What every command prints alike."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from scanner.study.findings import Finding


def discard(stream: TextIO) -> None:
    """Send the rest of a stream that cannot be written nowhere, or Python's last flush would fail too."""
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def say(text: str) -> None:
    """Progress and warnings go to standard error, leaving standard output for data."""
    try:
        print(text, file=sys.stderr, flush=True)
    except BrokenPipeError:  # a job goes on though nobody reads its progress
        discard(sys.stderr)


def say_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        say(str(finding))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
