"""All that the runner knows of what a job computes."""

import importlib
from collections.abc import Mapping
from typing import Protocol

from scanner.batch.store.blocks import Step, TailProgress
from scanner.batch.store.job import JobStore
from scanner.batch.store.layout import Arrays, Field
from scanner.errors import InputError

# By name, so that a job imports only its own kind.
KINDS = {
    "scan": ("scanner.batch.work.scan", "ScanWorkload"),
    "power": ("scanner.batch.work.power", "PowerWorkload"),
}


class Workload(Protocol):
    """What one kind of job computes, as the runner sees it.

    It is built from the store alone, and quickly: costly set-up waits for `warm_up` or `compute`.
    """

    part_runs: list[range]  # the parts, in runs of which a block fits in memory

    def __init__(self, store: JobStore) -> None: ...

    def check_statistics(self) -> None:
        """Raise unless this version computes just what the one that began the job did."""

    def steps(self) -> tuple[dict[Step, bool], set[Step]]:
        """Return the tasks that come before any replicate with whether each is done, and those that are damaged.

        A task is done only if what it stored has been verified. Both are empty once all are done.
        """

    def tail(self) -> TailProgress:
        """The tasks that come after the replicates, as the store now stands."""

    def run_step(self, step: Step) -> None:
        """Compute and store one of the tasks that `steps` or `tail` lists. Running it twice is harmless."""

    def layout(self, size: int) -> Mapping[str, Field]:
        """The arrays of a chunk of `size` replicates."""

    def compute(self, part: int, start: int, stop: int) -> Arrays:
        """Return the arrays of replicates `start` to `stop` on one part, as `layout` names them.

        They depend on nothing but the store and the arguments. Threads may call this at once.
        """

    def warm_up(self) -> None:
        """Fill the cache of compiled kernels, before workers start and all compile the same."""

    @classmethod
    def repair(cls, store: JobStore) -> str:
        """Write again whatever is damaged outside the chunks, or raise. Says what was mended, or ""."""

    def events(self, parts: range, block: Arrays) -> int:
        """Count the replicates that are successes in the proportion that a stopping rule watches.

        `block` holds one block's arrays[part, ...] for `parts`, which is one of `part_runs`.
        """

    def headline(self, events: int, replicates: int) -> str:
        """The result so far in a few words, or ""."""


def workload_class(store: JobStore) -> type[Workload]:
    """Import and return the `Workload` class for the store's kind of job."""
    if store.kind not in KINDS:
        raise InputError(f"This is a job of an unknown kind, {store.kind}.", mend="Upgrade.", file=store.location)
    module, name = KINDS[store.kind]
    return getattr(importlib.import_module(module), name)
