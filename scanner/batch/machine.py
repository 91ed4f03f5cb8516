"""What this machine offers."""

import math
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def cores() -> int:
    """Return the number of cores that this process may use, given its affinity and its container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        count = min(count, math.ceil(quota / period))
    return count


def _group_limits() -> Iterator[int]:
    """The memory limits of this process's control group and of those above it, as containers and SLURM set them."""
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            top, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            for folder in (Path(own), *Path(own).parents) if controllers in ("", "memory") else ():
                with suppress(OSError, ValueError):
                    yield int(Path(f"/sys/fs/cgroup/{top}/{folder}/{name}").read_text())


def memory_bytes(all_processes: bool = False) -> int:
    """Return the most bytes of memory that this process may have, or with `all_processes` it and its children."""
    import psutil

    limits = [psutil.virtual_memory().total, *_group_limits()]
    if not all_processes and hasattr(psutil, "RLIMIT_AS"):
        limits += [psutil.Process().rlimit(kind)[0] for kind in (psutil.RLIMIT_AS, psutil.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def free_disk_bytes(path: Path) -> int | None:
    """Return the free bytes on the disk that holds a path, which need not exist yet, or None if that is unknown."""
    for folder in (path, *path.parents):
        with suppress(OSError):
            usage = shutil.disk_usage(folder)
            return usage.free if usage.total else None
    return None


def folder_bytes(folder: Path) -> int:
    """Return the total size of all that is in a folder, at any depth."""
    total = 0
    for file in folder.rglob("*"):
        with suppress(OSError):
            total += file.lstat().st_size
    return total
