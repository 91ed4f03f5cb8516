"""Refuse a scan that cannot fit in the memory, disk or time that it has, and say what to change.

Each check raises InputError for what certainly cannot fit, and returns warnings of what may not.
"""

import re
import tempfile
from pathlib import Path

from scanner.batch.machine import cores, folder_bytes, free_disk_bytes, memory_bytes
from scanner.batch.options import ClusterOptions, StoreOptions
from scanner.batch.status import duration, size_text
from scanner.batch.store.zarr_io import resolve
from scanner.batch.work.estimate import Estimate
from scanner.errors import InputError
from scanner.study.findings import Finding


def _fewer(cost: Estimate) -> str:
    return "fewer --replicates" + " or --tail" * bool(cost.tail_chunks)


def check_client(cost: Estimate, mend: str = "") -> None:
    """Raise InputError if this process cannot have the memory to read the study and its results.

    `mend` replaces the advice, which is for a new job.
    """
    if cost.client_bytes > memory_bytes():
        raise InputError(
            f"Reading this study and its results takes at least {size_text(cost.client_bytes)} of memory, and "
            f"this process may have {size_text(memory_bytes())}.",
            mend=mend or f"Run {_fewer(cost)}, put fewer traits in the tables, or use a larger machine.",
        )


def check_disk(cost: Estimate, output: StoreOptions, keeps_replicates: bool, mend: str = "") -> list[Finding]:
    """Raise InputError if the store cannot fit on its disk, and return a warning if it may not. S3 is not checked.

    `mend` replaces the advice, which is for a new job.
    """
    place = tempfile.gettempdir() if output.out is None else resolve(output.out)
    if place.startswith("s3://") or (free := free_disk_bytes(Path(place))) is None:
        return []
    if max(cost.least_disk_bytes, cost.disk_bytes) > free and output.overwrite and output.out:
        free += folder_bytes(Path(place))
    if cost.least_disk_bytes > free:
        raise InputError(
            f"The store takes at least {size_text(cost.least_disk_bytes)}, and {size_text(free)} is free there.",
            mend=mend
            or f"{'Leave out --keep-replicates, run' if keeps_replicates else 'Run'} {_fewer(cost)}, name some "
            "traits with --trait, analyse fewer positions with --grid, or choose another --out.",
            file=place,
        )
    message = f"The store may take up to {size_text(cost.disk_bytes)}, and only {size_text(free)} is free there."
    return [Finding("tight-disk", message, "warning")] if cost.disk_bytes > free else []


def _needs(cost: Estimate) -> str:
    return f"Each worker needs about {size_text(cost.worker_bytes)} of memory"


def local_workers(cost: Estimate, options: ClusterOptions) -> tuple[int, list[Finding]]:
    """Return how many workers will run on this machine, and a note if memory allows fewer than the default.

    It raises InputError if not even one fits, or if the number that the user asked for does not.
    """
    memory, tasks = memory_bytes(all_processes=True), cost.tasks
    wanted = max(options.workers or 0, min(options.max_workers or (0 if options.workers else cores()), tasks))
    if (fitting := memory // cost.worker_bytes) >= wanted:
        return wanted, []
    cause = f"{_needs(cost)}, and {wanted:,} would not fit in this machine's {size_text(memory)}."
    if options.asks_for_workers or not fitting:
        flag = "--max-workers" if options.max_workers else "--workers"
        raise InputError(cause, mend=f"Give {flag} {fitting}." if fitting else "Use a larger machine, or --cluster.")
    return fitting, [Finding("fewer-workers", f"{cause} The job has {fitting}.")]


def _seconds(walltime: str | None) -> int:
    """Return a walltime of HH:MM:SS in seconds, or 0 for any other form, which batch systems read differently."""
    parts = re.fullmatch(r"(\d+):(\d\d):(\d\d)", walltime or "")
    return 3600 * int(parts[1]) + 60 * int(parts[2]) + int(parts[3]) if parts else 0


def check_workers(cost: Estimate, options: ClusterOptions, limit: int | None, here: int | None) -> list[Finding]:
    """Raise InputError if workers lack the memory, temporary disk or walltime for a chunk; warn if memory is tight.

    `limit` is each worker's memory in bytes, or None. `here` is how many share this machine, or None if they run
    elsewhere.
    """
    if limit is not None and cost.worker_bytes > limit:
        raise InputError(f"{_needs(cost)}, and could use {size_text(limit)}.", mend="Raise --worker-memory.")
    if here:
        limit = limit or memory_bytes(all_processes=True) // here
        if cost.scratch_bytes * here > (free := free_disk_bytes(Path(tempfile.gettempdir())) or 0) > 0:
            raise InputError(
                f"This test keeps every family apart, which takes {size_text(cost.scratch_bytes)} of temporary "
                f"disk for each of {here} workers, and {size_text(free)} is free.",
                mend="Point TMPDIR at a larger disk, lower --workers, or analyse fewer positions with --grid.",
            )
    # The estimate is rough, so only a chunk far beyond the limit is refused.
    if (seconds := _seconds(options.walltime)) and cost.longest_chunk_seconds > 4 * seconds:
        raise InputError(
            f"One chunk takes about {duration(cost.longest_chunk_seconds)}, and no batch job would last so long.",
            mend="Raise --walltime, or begin the job with a smaller --chunk-size, or with a lower --max-bits and "
            "--large-families whole.",
        )
    if limit is not None and cost.most_worker_bytes > limit:
        uses = "the largest family, if its markers say little" + ", or for the tilts of --tail" * bool(cost.tail_chunks)
        message = (
            f"A worker may need up to {size_text(cost.most_worker_bytes)} for {uses}, and has {size_text(limit)}. "
            "If workers die, give each more memory."
        )
        return [Finding("tight-memory", message, "warning")]
    return []


def fit_workers(cost: Estimate, options: ClusterOptions, limit: int | None) -> tuple[list[Finding], int | None]:
    """Raise InputError if the workers that a job would start cannot do it. Each has `limit` bytes, or no limit.

    Return any warnings, and how many workers to start if fewer than the default fit in memory.
    """
    workers, notes = local_workers(cost, options) if options.cluster == "local" else (None, [])
    return [*notes, *check_workers(cost, options, limit, workers)], workers if notes else None
