"""The loop that feeds a job's missing chunks to a cluster until none is left, and says where the job stands.

It runs in the client for a job that is waited for, and in the scheduler for a detached one. Only a
window of chunks is on the scheduler at a time, so its memory does not grow with the job and jobs take turns.
"""

import itertools
import re
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distributed import Client, Future

from scanner.batch.cluster import job_list
from scanner.batch.cluster.blame import Task
from scanner.batch.cluster.census import Supply, add_register, take_census
from scanner.batch.cluster.checks import dask_mismatch, examine
from scanner.batch.cluster.dispatch import Dispatch, explain
from scanner.batch.cluster.health import Worker, Workers
from scanner.batch.cluster.tasks import run_chunk, run_step
from scanner.batch.heartbeat import Run, completed_status, surveyed_status
from scanner.batch.status import Failure, JobStatus, State, duration
from scanner.batch.store.blocks import Block, Chunk, Step
from scanner.batch.store.chunks import declare_block
from scanner.batch.survey import Survey
from scanner.errors import ScannerError

MOST_GIVEN_UP = 4  # chunks in a row: beyond it the fault is the job's, not a chunk's
SMALLEST_WINDOW = 64
REPORT_SECONDS = 1.0
STARTING_SECONDS = 0.1  # between looks at the workers, while the first are being checked
PATIENCE_SECONDS = 45.0  # with no chunk finished, before a job of short chunks counts as stalled
GRACE_SECONDS = 20.0  # with none but faulty workers, before a job fails


class Driver:
    """Feeds one run of a job to a cluster, and calls `report` with its status about once a second.

    A `detached` job has nobody waiting for it, so it can wait for workers that pass their check.
    """

    def __init__(
        self, client: Client, survey: Survey, run: Run, report: Callable[[JobStatus], None], detached: bool = False
    ) -> None:
        self._client, self._survey, self._store, self._run, self._report = client, survey, survey.store, run, report
        self._address: str = client.scheduler.address
        self._detached, self._mismatch = detached, ""
        self._workers = Workers(lambda worker: examine(client, worker, survey.store))
        self._dispatch = Dispatch(self._workers, self._submit, self._seconds)
        self._blame, self._supply = self._dispatch.blame, Supply()
        self._declared: set[Block] = set()
        self._writers: dict[Task, Worker] = {}  # of finished chunks, until they are read back
        self._placeholders: list[Future] = []
        self._numbers = itertools.count()
        self._submitted = self._threads = 0
        self._had_workers = False
        self._finished_work = 0.0
        self._history: deque[tuple[float, float]] = deque(maxlen=500)  # (time, planned seconds finished)
        self._last_sign = time.monotonic()  # of progress, or of having no workers to expect it from
        self._faulty_since: float | None = None
        self._last_census = time.monotonic()

    def drive(self) -> JobStatus:
        """Work until the job is complete, cancelled or failed, and return that status."""
        try:
            self._client.run_on_scheduler(job_list.add_page)
            self._client.run_on_scheduler(add_register)
            self._mismatch = dask_mismatch(self._client)
            status = self._loop()
        except KeyboardInterrupt:
            self._withdraw(self._status("cancelled"))
            raise
        except ConnectionAbortedError:
            status = self._status(
                "failed", f"The scheduler at {self._address} was lost or restarted. {self._mismatch}".strip()
            )
        except Exception as error:
            status = self._status("failed", self._loss() or explain(error))
        self._withdraw(status)
        return status

    def _withdraw(self, status: JobStatus) -> None:
        self._dispatch.close()
        self._workers.close()
        self._show_demand(0)
        self._run.status = status
        if not self._loss():
            with suppress(OSError):
                job_list.post(self._client, self._store.job_id, self._run.record())
                take_census(self._client, self._run.name)

    def _loss(self) -> str:
        if self._client.status == "running":
            return ""
        return f"The scheduler at {self._address} was lost. {self._mismatch}".strip()

    def _loop(self) -> JobStatus:
        next_look = next_report = 0.0
        while not self._run.cancelled.is_set():
            if self._survey.complete or self._dispatch.is_empty:
                self._refill()
                if self._survey.complete:
                    return completed_status(self._survey, scheduler=self._address, set_aside=self._workers.set_aside())
            if self._blame.given_up_in_a_row >= MOST_GIVEN_UP or self._dispatch.is_empty:
                return self._status(
                    "failed", next(reversed(self._blame.errors.values()), "Chunks cannot be read back.")
                )
            if time.monotonic() >= next_look:
                self._look()
                starting = not self._threads and any(worker.is_being_checked for worker in self._workers.present)
                next_look = time.monotonic() + (STARTING_SECONDS if starting else REPORT_SECONDS)
                if fault := self._dead_end():
                    return self._status("failed", fault)
            self._dispatch.hand_out()
            if time.monotonic() >= next_report:
                self._tell()
                next_report = time.monotonic() + REPORT_SECONDS
            for task, worker in self._dispatch.collect(max(next_look - time.monotonic(), 0)):
                self._finish(task, worker)
        return self._status("cancelled")

    def _refill(self) -> None:
        if self._survey.steps or self._survey.is_replicated:
            self._history.clear()  # the next stage has a pace of its own
        self._survey.refresh()  # the job may have been extended, or helped by another runner
        missing, sent = self._survey.missing(), set(self._dispatch.sent)
        for task in filter(self._writers.__contains__, missing):
            self._unread(task)
        self._writers.clear()
        self._dispatch.replace([task for task in missing if task not in sent and task not in self._blame.given_up])

    def _describe(self, chunk: Task) -> str:
        if isinstance(chunk, Step):
            return chunk.name
        return f"{self._store.parts[chunk.part]}, {self._store.unit} {chunk.block.start + 1}-{chunk.block.stop}"

    def _seconds(self, chunk: Task) -> float:
        return chunk.seconds if isinstance(chunk, Step) else chunk.block.size * self._store.seconds[chunk.part]

    def _key(self, words: str) -> tuple[str, str, int]:
        name = self._store.location.rsplit("/", 1)[-1].removesuffix(".zarr")
        # The dashboard groups tasks by the words before the first that has a digit.
        kind = "observed" if self._survey.steps else "tail" if self._survey.is_replicated else self._store.kind
        label = re.sub(r"\W+", "_", f"{kind} {name}")
        return f"{label}-{self._run.name}", words, next(self._numbers)

    def _submit(self, chunk: Task, address: str) -> Future:
        store = self._store
        if isinstance(chunk, Chunk) and chunk.block not in self._declared:
            store.confirm()
            declare_block(store, chunk.block, self._survey.workload.layout(chunk.block.size))
            self._declared.add(chunk.block)
        # A job's first chunks go ahead of other jobs' queues, so that a new job starts at once.
        order: dict[str, Any] = {"priority": -min(self._submitted, SMALLEST_WINDOW), "fifo_timeout": "0ms"}
        self._submitted += 1
        function, *arguments = (run_step, *chunk) if isinstance(chunk, Step) else (run_chunk, chunk.part, *chunk.block)
        key = self._key(self._describe(chunk))
        return self._client.submit(
            function, store.location, store.job_id, *arguments, key=key, workers=[address], **order
        )

    def _show_demand(self, chunks: int) -> None:
        """Keep this many placeholder tasks on the scheduler, to stand for chunks that are not yet sent.

        Adaptive clusters grow by the tasks that they see waiting. No worker can run a placeholder.
        """
        while len(self._placeholders) > chunks:
            self._placeholders.pop().release()
        while len(self._placeholders) < chunks:
            key = self._key("waiting for a worker")
            self._placeholders.append(self._client.submit(int, key=key, resources={"scanner placeholder": 1}))

    def _finish(self, chunk: Task, worker: Worker) -> None:
        self._writers[chunk], self._last_sign = worker, time.monotonic()
        self._finished_work += self._seconds(chunk)
        self._history.append((self._last_sign, self._finished_work))
        if isinstance(chunk, Step):
            self._survey.finish(chunk)
            return
        block, parts = chunk.block, range(len(self._store.parts))
        self._survey.done[block].add(chunk.part)
        if len(self._survey.done[block]) == len(parts):
            self._survey.check(block)
            for task in (Chunk(block, part) for part in parts):
                if task.part not in self._survey.done[block]:
                    self._unread(task)
                    self._dispatch.retry(task)
                self._writers.pop(task, None)
            if self._survey.verdict and self._survey.tail.left():
                self._dispatch.replace([])  # the rule has ended the chunks, though not the job

    def _unread(self, task: Task) -> None:
        if writer := self._writers.get(task):
            others = any(worker is not writer and not worker.unread for worker in self._workers.usable())
            self._blame.unread(task, writer, others)

    def _status(self, state: State, reason: str = "", **more: Any) -> JobStatus:
        failures = tuple(Failure(self._describe(chunk), error) for chunk, error in self._blame.errors.items())
        known = {"scheduler": self._address, "failures": failures[:100], "set_aside": self._workers.set_aside()}
        return surveyed_status(self._survey, state, reason=reason, **known, **more)

    def _look(self) -> None:
        if loss := self._loss():
            raise ScannerError(loss)
        with suppress(OSError):  # a busy scheduler; a lost one cancels the futures
            infos, self._supply = take_census(self._client, self._run.name, self._workers.unfit())
            self._last_census = time.monotonic()
            self._workers.review(infos)
            self._dispatch.review()
        self._threads = sum(worker.info.threads for worker in self._workers.usable() if not worker.fault)
        self._had_workers |= self._threads > 0
        if not self._threads:
            self._last_sign = time.monotonic()
            self._history.clear()

    def _no_fit_worker(self) -> str:
        first, *others = self._workers.set_aside()
        more = f" So {'is 1 other' if len(others) == 1 else f'are {len(others)} others'}." if others else ""
        return f"No worker can do the job. Worker {first.worker} is set aside: {first.reason}{more}"

    def _dead_end(self) -> str:
        """Why the job cannot go on, or "" while a healthy worker may still be had."""
        present, now = self._workers.present, time.monotonic()
        if not all(worker.fault for worker in present):
            self._faulty_since = None
            return ""
        if self._supply.fault:
            return self._supply.fault
        if not present or self._supply.coming or (self._detached and not self._blame.errors):
            return ""
        self._faulty_since = self._faulty_since or now
        return self._no_fit_worker() if now - self._faulty_since > GRACE_SECONDS and not self._dispatch.sent else ""

    def _condition(self) -> tuple[State, str]:
        present, note, now = self._workers.present, self._supply.note, time.monotonic()
        if now - self._last_census > PATIENCE_SECONDS:
            return "stalled", f"The scheduler has not answered for {duration(now - self._last_census)}."
        if not present:
            reason = f"It has no workers, and goes on when one joins. {note}".strip()
            return "stalled" if self._had_workers else "waiting", reason
        if all(worker.why_set_aside() for worker in present):
            return "stalled", f"{self._no_fit_worker()} {note}".strip()
        longest = max(map(self._seconds, self._dispatch.sent), default=0)
        if (silence := now - self._last_sign) > PATIENCE_SECONDS + 10 * longest:
            return "stalled", f"No chunk has finished for {duration(silence)}: workers compile, hang or do other work."
        return "running", note

    def _tell(self) -> None:
        room = max(SMALLEST_WINDOW, 4 * self._threads) - len(self._dispatch.sent)
        self._show_demand(max(min(self._dispatch.unsent, room), 0))
        state, reason = self._condition()
        rate = seconds_left = None
        # From the first finished chunk on, so that start-up and compilation do not count.
        history = self._history
        if state == "running" and len(history) > min(self._threads, 250) and history[-1][0] > history[0][0]:
            (began, first), (ended, last) = history[0], history[-1]
            pace, (done, whole) = (last - first) / (ended - began), self._survey.seconds()
            rate = None if self._survey.steps or self._survey.is_replicated else pace / sum(self._store.seconds)
            seconds_left = (whole - done) / pace
        workers = sum(not worker.why_set_aside() for worker in self._workers.present)
        self._run.status = self._status(
            state, reason, active=True, workers=workers, rate=rate, seconds_left=seconds_left
        )
        with suppress(OSError):
            job_list.post(self._client, self._store.job_id, self._run.record())
        self._report(self._run.status)
