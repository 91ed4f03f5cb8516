"""Which workers a job may use. Each is checked as it joins, and set aside while it fails, hangs or is paused."""

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future

from scanner.batch.cluster.census import WorkerInfo
from scanner.batch.status import SetAside, duration

STRIKES = 3  # chunks failed in a row
SILENCE_SECONDS = 30.0
RETRY_SECONDS = (5.0, 300.0)  # before a worker that was set aside is tried again: at first, and at most
_MOST_NAMED = 100


class Worker:
    """One worker's record with one job. It outlasts a restart by the worker's nanny."""

    def __init__(self, info: WorkerInfo) -> None:
        self.info = info
        self.present = True
        self.finished = self.failed = 0  # chunks
        self.strikes = 0.0  # since it last finished one
        self.unread = 0  # chunks that it wrote and that could not be read back
        self._checked = False
        self._check: Future[str] | None = None
        self._check_due, self._check_began, self._retry_seconds = 0.0, 0.0, RETRY_SECONDS[0]
        self._check_fault = self._chunk_fault = ""

    @property
    def proven(self) -> bool:
        return self.finished > 0

    @property
    def fault(self) -> str:
        """Why the worker failed its check or was set aside, or "" if it has no fault or has since made it good."""
        return self._check_fault or self._chunk_fault

    @property
    def usable(self) -> bool:
        """Whether it may be sent chunks: it has passed its check, is running and has been heard from lately.

        A usable worker that still has a `fault` is on trial, and gets one chunk at a time.
        """
        return self._checked and self.info.status == "running" and self.info.silence < SILENCE_SECONDS

    @property
    def is_being_checked(self) -> bool:
        return self._check is not None

    def why_set_aside(self) -> str:
        """Return its fault or its silence as the rest of a sentence that begins with the worker, or else ""."""
        if self.present and self.info.silence >= SILENCE_SECONDS:
            return f"has been silent for {duration(self.info.silence)}."
        if self._check and (waited := time.monotonic() - self._check_began) >= SILENCE_SECONDS:
            return self.fault or f"has not answered its check for {duration(waited)}."
        return self.fault

    def review(self, info: WorkerInfo, examine: Callable[[WorkerInfo], Future[str]]) -> None:
        """Take in the latest census, and begin or conclude a check."""
        if info.address != self.info.address:
            self.leave()
        self.info, self.present = info, True
        if self._check and self._check.done():
            self._check_fault, self._check = self._check.result(), None
            self._checked = not self._check_fault
            if self._check_fault:
                self._rest()
            return
        self._checked &= info.status != "paused"  # its check ends a pause that is of no use
        if not (self._checked or self._check) and time.monotonic() >= self._check_due:
            self._check, self._check_began = examine(info), time.monotonic()

    def leave(self) -> None:
        """Record that the worker has gone, and drop any check of it."""
        self._uncheck()
        self.present = False

    def _uncheck(self) -> None:
        if self._check:
            self._check.cancel()
        self._checked, self._check = False, None

    def _rest(self) -> None:
        self._uncheck()
        self._check_due = time.monotonic() + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, RETRY_SECONDS[1])

    def succeed(self) -> None:
        """Count a finished chunk, which clears the worker's strikes."""
        self.finished, self.strikes = self.finished + 1, 0
        if self._check_due < math.inf:
            self._chunk_fault, self._retry_seconds = "", RETRY_SECONDS[0]

    def fail(self, error: str, strikes: float) -> None:
        """Count a failed chunk as so many `strikes`, and set the worker aside once it has `STRIKES` in a row."""
        self.failed, self.strikes = self.failed + 1, self.strikes + strikes
        if self.strikes >= STRIKES:
            self.set_aside(f"keeps failing. {error}")

    def set_aside(self, fault: str) -> None:
        """Stop using the worker until it is checked again, after a wait that doubles each time up to a limit."""
        if self._check_due < math.inf:
            self._chunk_fault = fault
            if time.monotonic() >= self._check_due:
                self._rest()

    def ban(self, fault: str) -> None:
        """Stop using the worker for the rest of this run."""
        self._uncheck()
        self._chunk_fault, self._check_due = fault, math.inf


class Workers:
    """The records of the workers that one run has seen. `examine` begins a worker's check and returns its future."""

    def __init__(self, examine: Callable[[WorkerInfo], Future[str]]) -> None:
        self._examine = examine
        self._known: dict[str, Worker] = {}  # by identity
        self.present: list[Worker] = []

    def review(self, infos: Iterable[WorkerInfo]) -> None:
        """Update the records from a census: add new workers, go on with checks, and mark those that have left."""
        # Until the scheduler drops a dead worker, it may list both that and its successor.
        latest = {info.identity: info for info in sorted(infos, key=lambda info: -info.silence)}
        for identity, info in latest.items():
            if identity not in self._known:
                self._known[identity] = Worker(info)
            self._known[identity].review(info, self._examine)
        for worker in self.present:
            if worker.info.identity not in latest:
                worker.leave()
        self.present = [self._known[identity] for identity in latest]
        absent = [identity for identity in self._known if identity not in latest]
        for identity in absent[: -10 * _MOST_NAMED]:
            del self._known[identity]

    def usable(self) -> list[Worker]:
        return [worker for worker in self.present if worker.usable]

    def unfit(self) -> dict[str, str]:
        """Return the fault of each present worker that has one, by address.

        Silence is not counted, since dask itself drops a worker that stays silent.
        """
        return {worker.info.address: worker.fault for worker in self.present if worker.fault}

    def set_aside(self) -> tuple[SetAside, ...]:
        """Return up to 100 workers that are set aside, each with its reason. Those still present come first."""
        named = [(worker, why) for worker in self._known.values() if (why := worker.why_set_aside())]
        named.sort(key=lambda pair: not pair[0].present)
        return tuple(SetAside(worker.info.label, f"It {why}") for worker, why in named[:_MOST_NAMED])

    def close(self) -> None:
        for worker in self.present:
            worker.leave()
