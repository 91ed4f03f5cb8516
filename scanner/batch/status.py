"""Where a job stands."""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self

State = Literal["waiting", "running", "stalled", "complete", "cancelled", "failed"]
Notify = Callable[[str], None]  # takes a line for the user


@dataclass(frozen=True)
class Failure:
    """A chunk that failed, and its error."""

    chunk: str  # such as "chromosome 3, replicates 1-1000"
    error: str


@dataclass(frozen=True)
class SetAside:
    """A worker that a job does not use, and why."""

    worker: str  # its name and address
    reason: str


@dataclass(frozen=True, kw_only=True)
class JobStatus:
    """A job's state and progress at one moment."""

    store: str
    kind: str
    unit: str  # what `replicates` counts
    state: State
    reason: str = ""  # a sentence or two on the state, where it needs any
    active: bool = False  # whether a runner is at work, so that the state may change by itself
    replicates: int  # complete on every part
    replicates_total: int
    chunks: int
    chunks_total: int
    chunks_damaged: int = 0
    progress: float  # the share of the work that is done, from 0 to 1
    rate: float | None = None  # replicates per second
    seconds_left: float | None = None
    workers: int | None = None
    scheduler: str | None = None
    headline: str = ""  # the top peak so far
    failures: tuple[Failure, ...] = ()
    observed_chunks: int = 0  # while the observed scan is unfinished; after that both are 0
    observed_chunks_total: int = 0
    set_aside: tuple[SetAside, ...] = ()  # workers that the job does not use
    tail_replicates: int = 0  # tilted ones, complete for every level
    tail_replicates_total: int = 0

    @property
    def percent(self) -> int:
        """The progress in per cent, rounded down so that 100 means done."""
        return int(100 * self.progress)

    @property
    def fraction(self) -> str:
        return f"{self.replicates:,} of {self.replicates_total:,}"

    @property
    def observed_fraction(self) -> str:
        """Text such as "3 of 20 chunks" while the observed scan is unfinished, or else ""."""
        return (
            f"{self.observed_chunks:,} of {self.observed_chunks_total:,} chunks" if self.observed_chunks_total else ""
        )

    @property
    def tail_fraction(self) -> str:
        """Text such as "300 of 1,000" for the tilted replicates, or "" if the job has none."""
        return f"{self.tail_replicates:,} of {self.tail_replicates_total:,}" if self.tail_replicates_total else ""

    @property
    def is_tilting(self) -> bool:
        """Whether the job has come as far as its tilted replicates."""
        return bool(self.tail_fraction) and not self.observed_fraction and self.replicates == self.replicates_total

    @property
    def stage(self) -> str:
        """How far the work in hand is, such as "300 of 1,000 replicates"."""
        if self.is_tilting:
            return f"{self.tail_fraction} tilted replicates"
        if self.observed_fraction or not self.replicates_total:
            return f"observed scan {self.observed_fraction}".strip()
        return f"{self.fraction} {self.unit}"

    @property
    def gist(self) -> str:
        """The state and its reason without their figures, which changes only when there is news."""
        return re.sub(r"[\d.,]+ (s|min|h|days)\b|\d", "", f"{self.state} {self.reason}")

    def plain(self) -> dict[str, Any]:
        """Return the status as JSON values, which `from_plain` reads back."""
        return dataclasses.asdict(self)

    @classmethod
    def from_plain(cls, values: dict[str, Any]) -> Self:
        """Build a status from the values of `plain`, ignoring fields that this version lacks."""
        known = {field.name: values[field.name] for field in dataclasses.fields(cls) if field.name in values}
        known["failures"] = tuple(Failure(**failure) for failure in values["failures"])
        known["set_aside"] = tuple(SetAside(**worker) for worker in values.get("set_aside", ()))
        return cls(**known)


def duration(seconds: float) -> str:
    """Format seconds as text such as "45 s", "2.5 min" or "12 h"."""
    for length, name in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 1.5 * length:
            return f"{seconds / length:.{0 if seconds >= 10 * length else 1}f} {name}"
    return f"{seconds:.0f} s"


def rate_text(rate: float) -> str:
    """Format a rate as text such as "1,200" or "0.35"."""
    return f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"


def size_text(count: float) -> str:
    """Format a number of bytes in MiB, GiB or TiB. The least that it shows is "1 MiB"."""
    for power, name in ((40, "TiB"), (30, "GiB")):
        if count >= 2**power:
            return f"{count / 2**power:,.1f} {name}"
    return f"{max(count / 2**20, 1):.0f} MiB"
