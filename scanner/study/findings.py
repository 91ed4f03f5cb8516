"""What reading, checking, cleaning or fitting found, kept with the study so that nothing is silent."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    kind: str  # a stable name for programs, such as "mendelian-errors"
    message: str  # whole sentences, short enough for a terminal
    level: Literal["note", "warning"] = "note"
    count: int = 0  # how many calls, markers, people or families it concerns
    details: tuple[str, ...] = ()  # one line for each case, for `scanner check` and the report

    def __str__(self) -> str:
        return f"{self.level.capitalize()}: {self.message}"
