"""A job's store: its identity, settings and plan. It is the only state that a job has."""

import dataclasses
import platform
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from scanner import __version__
from scanner.batch.options import ReplicateOptions, given_or_drawn
from scanner.batch.store.blocks import Block, Grid
from scanner.batch.store.layout import Field, layout_bytes
from scanner.batch.store.zarr_io import DamageError, Location, Storage
from scanner.errors import InputError, ScannerError
from scanner.linkage.naming import REVISIONS
from scanner.significance.sequential import StoppingRule, looks

FORMAT = "linkage-scanner"
FORMAT_VERSION = 2
_GROUPS = ("blocks", "extensions", "runs")
_TAIL = "tail-"  # begins the name of an extension of the tilted replicates
_BACKUP = "backup"  # of the top record, which alone cannot be worked out again


@dataclasses.dataclass(frozen=True, kw_only=True)
class JobPlan:
    """What a new job will do, known before its store exists."""

    kind: str  # a key of workload.KINDS
    unit: str  # what it counts, in the plural: "replicates"
    parts: Sequence[str]  # a name for each, such as "chromosome 1"
    seconds: Sequence[float]  # the rough cost of one replicate on each part
    layout: Callable[[int], Mapping[str, Field]]  # as Workload.layout
    replication: ReplicateOptions
    settings: Mapping[str, Any]  # JSON values, from which the workload is built again
    inputs: Mapping[str, str] = dataclasses.field(default_factory=dict)  # each input file's SHA-256
    parts_together: int | None = None  # that a reader holds at a time; by default all
    worker_bytes: int = 0  # the memory that each worker needs, if that is known

    def grid(self) -> Grid:
        """Choose the job's block sizes. Raise InputError if it would have too many chunks."""
        held = self.parts[: self.parts_together]
        growth = layout_bytes(self.layout(2), held) - layout_bytes(self.layout(1), held)
        grid = Grid.choose(self.seconds, growth, self.replication.chunk_size)
        grid.check(self.replication.replicates, len(self.parts))
        return grid


def _is_store(storage: Storage) -> bool:
    try:
        return (storage.record("") or {}).get("format") == FORMAT
    except DamageError:
        return set(storage.children()) >= set(_GROUPS)


def check_vacant(location: Location, overwrite: bool = False) -> None:
    """Refuse a place where a new store would destroy something. Only a store is ever overwritten."""
    storage = Storage(location)
    if not storage.remote and Path(storage.location).is_file():
        raise InputError("This is a file, and a store is a folder.", mend="Choose another --out.", file=location)
    if not storage.children():
        return
    if not _is_store(storage):
        raise InputError("This already exists and is not a store.", mend="Choose another --out.", file=storage.location)
    if not overwrite:
        mend = "Continue it with `scanner resume` or `scanner extend`, choose another --out, or give --overwrite."
        raise InputError("This store already exists.", mend=mend, file=storage.location)


@contextmanager
def advising_resume() -> Iterator[None]:
    """Turn a DamageError within the context into a ScannerError that advises `scanner resume`."""
    try:
        yield
    except DamageError as damage:
        raise ScannerError(f"{damage} `scanner resume` mends it.") from None


def restore_record(location: Location) -> str:
    """Mend a damaged top record from its copy. Return what was mended in words, or ""."""
    storage = Storage(location)
    try:
        storage.record("")
    except DamageError as damage:
        if not (record := storage.record(_BACKUP)):
            raise
        storage.write_record("", record)
        return f"{damage} It was restored from its copy."
    return ""


def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "zarr", "distributed")}
    return {"scanner": __version__, "python": platform.python_version(), **packages}


class JobStore:
    """An existing store. Its top record never changes once it is written."""

    def __init__(self, location: Location) -> None:
        self.storage = Storage(location)
        self.location = self.storage.location
        with advising_resume():
            record = self.storage.record("") or {}
        if record.get("format") != FORMAT:
            raise InputError("There is no store here.", mend="Give the --out of a job.", file=self.location)
        if record["format_version"] > FORMAT_VERSION:
            cause = (
                f"This store has format {record['format_version']}, and scanner {__version__} reads {FORMAT_VERSION}."
            )
            raise InputError(cause, mend="Upgrade scanner.", file=self.location)
        if "kind" not in record:
            mend = "If the command that began it has ended, repeat that command with --overwrite."
            raise InputError("This store is not yet fully created.", mend=mend, file=self.location)
        self.format_version: int = record["format_version"]
        self._revisions: dict[str, int] = record.get("revisions", {})
        self.job_id: str = record["job_id"]
        self.kind: str = record["kind"]
        self.unit: str = record["unit"]
        self.created: str = record["created"]
        self.parts: tuple[str, ...] = tuple(record["parts"])
        self.seconds: tuple[float, ...] = tuple(record["seconds_per_replicate"])
        self.settings: dict[str, Any] = record["settings"]
        self.inputs: dict[str, str] = record["inputs"]
        self.versions: dict[str, str] = record["versions"]
        self._worker_bytes: int = record.get("worker_bytes", 0)
        self.grid = Grid(**record["block_size"])
        self.replication = ReplicateOptions.pick(self.settings)
        self.seed: int = self.settings["seed"]

    @classmethod
    def create(
        cls,
        location: Location,
        plan: JobPlan,
        *,
        overwrite: bool = False,
        fill: Callable[[Storage], None] = lambda storage: None,
    ) -> Self:
        """Make and return the store, drawing a seed if the plan has none. `fill` writes what the workload needs."""
        grid, storage = plan.grid(), Storage(location)
        check_vacant(location, overwrite)
        if overwrite:
            storage.clear()
        identity = {"format": FORMAT, "format_version": FORMAT_VERSION, "job_id": secrets.token_hex(8)}
        if not storage.claim(identity):
            raise InputError("Another command has just created this store.", file=storage.location)
        seed = given_or_drawn(plan.replication.seed)
        record = {
            "kind": plan.kind,
            "unit": plan.unit,
            "created": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "settings": {**plan.settings, **plan.replication.plain(), "seed": seed},
            "inputs": dict(plan.inputs),
            "versions": _versions(),
            "revisions": dict(REVISIONS),
            "parts": list(plan.parts),
            "seconds_per_replicate": [max(float(seconds), 1e-9) for seconds in plan.seconds],
            "block_size": dataclasses.asdict(grid),
            "worker_bytes": int(plan.worker_bytes),
        }
        try:
            for group in _GROUPS:
                storage.write_record(group)
            fill(storage)
            storage.write_record(_BACKUP, identity | record)
            storage.write_record("", identity | record)
        except BaseException:
            with suppress(ScannerError):
                storage.clear()  # so that the same command can simply be repeated
            raise
        return cls(location)

    @property
    def sequential(self) -> bool:
        """Whether the job has a stopping rule, so that its number of replicates depends on their results."""
        return self.replication.sequential

    @cached_property
    def worker_bytes(self) -> int:
        """The estimate of the memory that a worker needs for the job and its extensions, or 0 if there is none."""
        needs = [self._worker_bytes]
        for name in self.storage.children("extensions"):
            with suppress(DamageError):
                needs.append((self.storage.record(f"extensions/{name}") or {}).get("worker_bytes", 0))
        return max(needs)

    def extensions(self, *, tail: bool = False) -> list[int]:
        """Return, in rising order, the totals to which the plain or else the tilted replicates have been extended."""
        prefix = _TAIL * tail
        names = [name.removeprefix(prefix) for name in self.storage.children("extensions") if name.startswith(prefix)]
        return sorted(int(name) for name in names if name.isdecimal())

    def schedule(self) -> tuple[list[Block], StoppingRule | None]:
        """Return the blocks now asked for, and any rule that may stop short of them. An extension ends the rule."""
        first, extensions = self.replication.replicates, self.extensions()
        cuts = [first, *extensions, *(looks(first) if self.sequential else ())]
        blocks = self.grid.blocks(max(extensions, default=first), cuts)
        if extensions or not self.sequential:
            return blocks, None
        return blocks, StoppingRule(self.replication.precision, self.replication.alpha)

    def extend(self, total: int, worker_bytes: int = 0) -> None:
        """Record that the job is to have `total` replicates in all, and any estimate of a worker's memory for them.

        Each total is a record of its own, so that two commands at once cannot undo each other.
        """
        self.grid.check(total, len(self.parts))
        self.storage.write_record(f"extensions/{total}", {"worker_bytes": int(worker_bytes)})

    def tail_totals(self) -> list[int]:
        """Every number of tilted replicates that was ever asked for, in rising order. The last is the job's."""
        return sorted({self.replication.tail, *self.extensions(tail=True)})

    def extend_tail(self, total: int, worker_bytes: int = 0) -> None:
        """Record, as `extend` does, that the job is to have `total` tilted replicates for each level."""
        self.storage.write_record(f"extensions/{_TAIL}{total}", {"worker_bytes": int(worker_bytes)})

    def take_back(self, total: int, *, tail: bool = False) -> None:
        """Remove the record of one of the `extensions`. Its chunks stay, and count again if they are asked for."""
        self.storage.delete(f"extensions/{_TAIL * tail}{total}")

    def confirm(self) -> None:
        """Raise unless the store is still this job's."""
        if (self.storage.record("") or {}).get("job_id") != self.job_id:
            raise ScannerError(f"{self.location} was removed or overwritten while its job ran.")

    @property
    def is_of_this_version(self) -> bool:
        return self.versions["scanner"] == __version__

    def check_statistics(self, tests: Iterable[str]) -> None:
        """Refuse to go on with tests whose statistic has changed: one store never holds replicates of two."""
        if changed := sorted(test for test in tests if self._revisions.get(test, 1) != REVISIONS.get(test, 1)):
            raise ScannerError(
                f"{self.location} was begun by scanner {self.versions['scanner']}, and version {__version__} computes "
                f"{' and '.join(changed)} differently. Its results can still be read. To go on, use that version, or "
                "run the job again in a new store."
            )
