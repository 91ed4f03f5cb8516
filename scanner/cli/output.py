"""What every command prints alike."""

import sys
from collections.abc import Iterable, Sequence

from scanner.study.findings import Finding


def say(text: str) -> None:
    """Progress and warnings go to standard error, leaving standard output for data."""
    print(text, file=sys.stderr, flush=True)


def say_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        say(f"{finding.level.capitalize()}: {finding.message}")


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
