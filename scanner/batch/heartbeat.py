"""Each attempt at a job leaves a record in the store, and keeps it fresh for as long as it lives.

The records tell `status` who is at work and carry `cancel` to them. No result depends on them.
"""

import dataclasses
import os
import secrets
import socket
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from scanner.batch.status import JobStatus, State, duration
from scanner.batch.store.job import JobStore
from scanner.batch.store.zarr_io import DamageError
from scanner.batch.survey import Survey
from scanner.errors import ScannerError

POLL_SECONDS = 1.0
BEAT_SECONDS = 3.0
SILENCE_SECONDS = 45.0  # many beats, and some room for clocks that differ


def surveyed_status(survey: Survey, state: State, **more: Any) -> JobStatus:
    """Return a status in the given state, with its counts from the survey. `more` sets other fields of `JobStatus`."""
    store, (done, whole) = survey.store, survey.seconds()
    return JobStatus(
        store=store.location,
        kind=store.kind,
        unit=store.unit,
        state=state,
        replicates=survey.replicates,
        replicates_total=survey.total,
        chunks=sum(len(survey.done[block]) for block in survey.blocks) + sum(survey.tail.steps.values()),
        chunks_total=len(survey.blocks) * len(store.parts) + len(survey.tail.steps),
        chunks_damaged=survey.damaged_chunks,
        progress=1.0 if survey.complete else done / whole,
        observed_chunks=sum(survey.steps.values()),
        observed_chunks_total=len(survey.steps),
        tail_replicates=survey.tail.replicates,
        tail_replicates_total=survey.tail.total,
        headline=survey.headline(),
        **more,
    )


def completed_status(survey: Survey, **more: Any) -> JobStatus:
    """Return the status of a complete job, with a reason that says how any stopping rule ended."""
    reason = f"Stopped by its rule: {survey.verdict}." if survey.verdict else ""
    if survey.rule is not None and not survey.verdict:
        reason = "It reached its limit before its stopping rule was met."
    return surveyed_status(survey, "complete", reason=reason, **more)


def _machine() -> str:
    """Return a name for this host and its PID namespace, within which process numbers can be compared."""
    try:
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()


class Run:
    """One attempt at a job, with its record in the store.

    The runner keeps `status` current. A thread saves it every few seconds, and sets the event `cancelled` when the
    store holds a request to cancel.
    """

    def __init__(self, store: JobStore, status: JobStatus) -> None:
        self.store, self.status = store, status
        # Numbered, not dated, so that the order does not rest on the clocks of several machines.
        self.name = f"{len(store.storage.children('runs')) + 1:04d}-{secrets.token_hex(4)}"
        self.cancelled = threading.Event()
        self._ended = threading.Event()
        self.save()
        self._thread = threading.Thread(target=self._beat, name="scanner heartbeat", daemon=True)
        self._thread.start()

    def record(self) -> dict[str, Any]:
        """Return the run's status as JSON values, with the time, its machine and its process."""
        return {"status": self.status.plain(), "time": time.time(), "machine": _machine(), "pid": os.getpid()}

    def save(self) -> None:
        """Write the run's record. Raise ScannerError if the store is no longer this job's."""
        self.store.confirm()
        self.store.storage.write_record(f"runs/{self.name}", self.record())

    def _beat(self) -> None:
        saved, state = time.monotonic(), self.status.state
        while not self._ended.wait(POLL_SECONDS):
            # If the store is out of reach the chunks fail too, and they say why.
            with suppress(ScannerError):
                if _is_cancelled(self.store, self.name):
                    self.cancelled.set()
                if time.monotonic() - saved >= BEAT_SECONDS or self.status.state != state:
                    saved, state = time.monotonic(), self.status.state
                    self.save()

    def end(self, status: JobStatus) -> bool:
        """Store the last status, and say whether the store took it."""
        self._ended.set()
        self._thread.join()
        self.status = status
        try:
            self.save()
        except ScannerError:
            return False
        return True


def _is_cancelled(store: JobStore, run: str) -> bool:
    return "cancel" in store.storage.children(f"runs/{run}")


def request_cancel(store: JobStore) -> None:
    """Ask every run so far to stop. Later runs are not bound by it."""
    for run in store.storage.children("runs") or ["0000-none"]:
        store.storage.write_record(f"runs/{run}/cancel")


def _has_died(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def recorded_status(record: Mapping[str, Any]) -> JobStatus:
    """Return the status in a run's record, changed to "stalled" if its process has died or has fallen silent."""
    status, silence = JobStatus.from_plain(record["status"]), time.time() - record["time"]
    if not status.active:
        return status
    if record["machine"] == _machine() and _has_died(record["pid"]):
        reason = "The process that ran it has died."
    elif silence > SILENCE_SECONDS:
        reason = f"Nothing has been heard from its runner for {duration(silence)}."
    else:
        return status
    return dataclasses.replace(
        status, state="stalled", reason=reason, active=False, rate=None, seconds_left=None, workers=None
    )


def run_statuses(store: JobStore) -> list[JobStatus]:
    """Return the status of each of the job's runs, oldest first. Damaged records are left out."""
    statuses = []
    for run in store.storage.children("runs"):
        with suppress(DamageError, KeyError, TypeError):  # a record has no checksum, and may still be JSON
            if record := store.storage.record(f"runs/{run}"):
                statuses.append(recorded_status(record))
    return statuses


def cancelled_status(store: JobStore) -> JobStatus:
    """Return the status of a job that was asked to stop and cannot be surveyed, from its runs' records alone."""
    runs = run_statuses(store)
    if active := [run for run in runs if run.active]:
        return active[-1]
    if runs:
        return dataclasses.replace(runs[-1], state="cancelled", reason="")
    return JobStatus(
        store=store.location,
        kind=store.kind,
        unit=store.unit,
        state="cancelled",
        replicates=0,
        replicates_total=sum(block.size for block in store.schedule()[0]),
        chunks=0,
        chunks_total=0,
        progress=0.0,
    )


def current_status(survey: Survey, *, refresh: bool = True) -> JobStatus:
    """Return where the job stands, refreshing the survey first unless told not to.

    Progress comes from the chunks themselves; the runs' records only explain why a job is unfinished.
    """
    store = survey.store
    runs = run_statuses(store)  # first, or a run that ends meanwhile would seem to have left work undone
    if refresh:
        survey.refresh()
    set_aside = runs[-1].set_aside if runs else ()
    if survey.complete:
        return completed_status(survey, set_aside=set_aside)
    if active := [run for run in runs if run.active]:
        last = max(reversed(active), key=lambda run: run.state == "running")
        told = ("reason", "active", "rate", "seconds_left", "workers", "scheduler", "failures", "set_aside")
        return surveyed_status(survey, last.state, **{name: getattr(last, name) for name in told})
    names = store.storage.children("runs")
    if names and _is_cancelled(store, names[-1]):
        return surveyed_status(survey, "cancelled", failures=runs[-1].failures if runs else ())
    if runs and runs[-1].state != "complete":
        return surveyed_status(
            survey, runs[-1].state, reason=runs[-1].reason, failures=runs[-1].failures, set_aside=set_aside
        )
    return surveyed_status(survey, "stalled", reason="Chunks are still to be computed, and no runner is at work.")
