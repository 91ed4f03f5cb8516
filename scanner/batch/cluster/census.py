"""What a job's runner and its scheduler tell each other every second: which workers there are, and which are unfit."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from distributed import Client, Scheduler

TIMEOUT_SECONDS = 5
_NAME = "scanner_census"
_FRESH_SECONDS = 15


class WorkerInfo(NamedTuple):
    """What the scheduler knows of one worker."""

    address: str
    name: str
    host: str
    identity: str  # stays the same when a nanny restarts the worker at another address
    threads: int
    status: str  # dask's: "running", "paused", "closing" and so on
    silence: float  # seconds since its last heartbeat
    memory_limit: int  # bytes, or 0 for none

    @property
    def label(self) -> str:
        return self.address if self.name == self.address else f"{self.name} at {self.address}"


class Supply(NamedTuple):
    """What a cluster that scanner started says of its workers. Of any other cluster nothing is known."""

    memory_limit: int = 0  # of each
    coming: bool = False  # whether a batch system may still provide others
    note: str = ""  # what the batch jobs without workers are doing
    fault: str = ""  # why it has given up on getting any


class Census(NamedTuple):
    """A scheduler's present workers, and what is known of any still to come."""

    workers: list[WorkerInfo]
    supply: Supply


class Register:
    """Lives in the scheduler, answers `take_census`, and keeps each run's list of the workers that it cannot use."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._unfit: dict[str, tuple[float, Mapping[str, str]]] = {}  # by run: when it said so, and why by address
        self.supply = Supply()
        self.runs_begun = 0

    def answer(self, run: str, unfit: Mapping[str, str] | None) -> dict[str, Any]:
        """Record a run's unfit workers, or forget the run if `unfit` is None. Return the census as plain values."""
        if unfit is None:
            self._unfit.pop(run, None)
        else:
            if run not in self._unfit:  # a new run gets a new try
                self.runs_begun += 1
                self.supply = self.supply._replace(fault="", coming=self.supply.coming or bool(self.supply.fault))
            self._unfit[run] = time.monotonic(), unfit
        now = time.time()
        workers = [
            (at, str(w.name), w.host, w.nanny or at, w.nthreads, w.status.name, now - w.last_seen, w.memory_limit or 0)
            for at, w in self._scheduler.workers.items()
        ]
        return {"workers": workers, "supply": tuple(self.supply)}

    def unfit(self, address: str) -> str:
        """Return a reason if every run at work finds the worker at this address unfit, or else ""."""
        fresh = time.monotonic() - _FRESH_SECONDS
        reasons = [unfit.get(address, "") for said, unfit in self._unfit.values() if said > fresh]
        return reasons[0] if reasons and all(reasons) else ""


def register_of(scheduler: Scheduler) -> Register:
    """Return the scheduler's `Register`, adding one on first use.

    It is added to the running scheduler, so that one that dask started itself needs no configuration.
    """
    if _NAME not in scheduler.extensions:
        scheduler.extensions[_NAME] = Register(scheduler)
        scheduler.handlers[_NAME] = scheduler.extensions[_NAME].answer
    return scheduler.extensions[_NAME]


def add_register(dask_scheduler: Scheduler) -> None:
    """Give the scheduler a `Register`, unless it has one. This runs in the scheduler."""
    register_of(dask_scheduler)


def take_census(client: Client, run: str = "", unfit: Mapping[str, str] | None = None) -> Census:
    """Ask the scheduler for its workers and its supply.

    A run at work passes its name and `unfit`, the fault of each worker that it cannot use, by address. Leave `unfit`
    out when the run has ended, or only to look.
    """
    ask = getattr(client.scheduler, _NAME)
    answer = client.sync(ask, run=run, unfit=unfit, callback_timeout=TIMEOUT_SECONDS)
    return Census([WorkerInfo(*worker) for worker in answer["workers"]], Supply(*answer["supply"]))
