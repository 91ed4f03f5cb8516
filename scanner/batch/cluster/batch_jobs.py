"""Keeping enough batch jobs for a scheduler's load, and replacing those that die or are of no use.

dask's own scaling counts workers and not batch jobs, cancels queued jobs at random, and never asks what became of one.
"""

import asyncio
import itertools
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from distributed import Scheduler

from scanner.batch.cluster import batch_system
from scanner.batch.cluster.batch_system import Listed
from scanner.batch.cluster.census import Supply, register_of
from scanner.batch.options import ClusterOptions
from scanner.batch.status import Notify, duration
from scanner.errors import ScannerError
from scanner.wording import counted

LOOK_SECONDS = 1.0
ASK_SECONDS = (2.0, 20.0)  # between questions to the batch system: soon after a submission, and at most
IDLE_SECONDS = (10.0, 60.0)  # before a spare job is given back: with no work left, and in a lull of the work
LOST_SECONDS = 20.0  # time enough for a nanny to restart its worker
CONNECT_SECONDS = 600.0  # for a job that runs, before it counts as hung
SETTLED_SECONDS = 30.0  # of fit workers, after which a job counts as a success
REST_SECONDS = 60.0  # between tries, once several have failed
ROUNDS = 4  # of jobs that fail in a row, before it gives up


@dataclass(eq=False)
class _Job:
    name: str
    script: Any  # dask-jobqueue's job
    number: str
    listed: Listed = field(default=Listed("queued", "submitted"))
    unlisted: int = 0  # listings in a row that lack it
    workers: list[Any] = field(default_factory=list)  # the scheduler's records of them
    since: dict[str, float] = field(default_factory=dict)  # when each condition that now holds began
    first_seen: float | None = None

    def lasted(self, condition: str, holds: object) -> float:
        """Record whether a named condition holds now. Return the seconds it has held, or −1 if it does not hold."""
        if not holds:
            self.since.pop(condition, None)
            return -1
        return time.monotonic() - self.since.setdefault(condition, time.monotonic())


class BatchJobs:
    """Submits, watches and cancels the batch jobs that supply one scheduler with workers.

    It runs in the scheduler's event loop. `new_script` takes a name and returns a dask-jobqueue job.
    """

    def __init__(
        self, scheduler: Scheduler, options: ClusterOptions, new_script: Callable[[str], Any], notify: Notify
    ) -> None:
        self._scheduler, self._register = scheduler, register_of(scheduler)
        self._system, self._new_script, self._notify = options.cluster, new_script, notify
        self._sample = new_script("sample")
        self._cores: int = self._sample.worker_processes
        self._fewest = math.ceil((options.workers or 0) / self._cores)
        self._most = max(self._fewest, (options.max_workers or 0) // self._cores, bool(options.max_workers))
        self._jobs: list[_Job] = []  # oldest first
        self._names = (f"{options.cluster}-{number}" for number in itertools.count())
        self._stopping, self._task = asyncio.Event(), None
        self._failed_rounds, self._runs_begun, self._had_workers = 0, 0, False
        self._bad_nodes: Counter[str] = Counter()
        self._last_failure = self._refusal = self._silence = ""
        self._submit_due = self._submitted_at = self._asked_at = 0.0

    async def start(self) -> None:
        """Submit the first jobs, and raise if the batch system takes none."""
        await self._grow(self._fewest)
        if self._refusal and not self._jobs:
            raise ScannerError(self._refusal)
        self._publish()
        self._task = asyncio.create_task(self._keep_up())  # type: ignore[assignment]

    async def close(self) -> None:
        """Stop submitting, and cancel all of this cluster's batch jobs."""
        self._stopping.set()
        if self._task:
            await self._task  # a submission under way must end, or its job would be left behind
        await self._drop(list(self._jobs))

    async def _keep_up(self) -> None:
        while not self._stopping.is_set():
            try:
                await self._look()
            except Exception as error:  # or the cluster would dwindle in silence
                self._warn(f"The batch jobs could not be looked after: {type(error).__name__}: {error}")
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), LOOK_SECONDS)

    async def _look(self) -> None:
        await self._ask()
        self._match_workers()
        await self._bury()
        if self._register.runs_begun > self._runs_begun:
            self._runs_begun, self._failed_rounds, self._submit_due = self._register.runs_begun, 0, 0
            self._bad_nodes.clear()
        wanted = min(max(math.ceil(self._scheduler.adaptive_target() / self._cores), self._fewest), self._most)
        await self._shrink(wanted)
        if time.monotonic() >= self._submit_due and not self._has_given_up():
            await self._grow(wanted)
        self._publish()

    def _warn(self, failure: str) -> None:
        if failure != self._last_failure:
            self._notify(f"Warning: {failure}")
        self._last_failure = failure

    def _match_workers(self) -> None:
        by_job = defaultdict(list)
        for worker in self._scheduler.workers.values():
            by_job[str(worker.name).rpartition("-")[0] if self._cores > 1 else worker.name].append(worker)
        for job in self._jobs:
            job.workers = by_job[job.name]
            if job.workers:
                job.first_seen, self._had_workers = job.first_seen or time.monotonic(), True

    async def _ask(self) -> None:
        now = time.monotonic()
        pause = min(max((now - self._submitted_at) / 4, ASK_SECONDS[0]), ASK_SECONDS[1])
        if now < self._asked_at + pause or all(job.workers and job.listed.phase == "running" for job in self._jobs):
            return
        try:
            listing, self._silence = await batch_system.list_jobs(self._system), ""
        except ScannerError as error:
            self._silence = f"The batch system cannot be asked about its jobs: {error}."
        else:
            for job in self._jobs:
                job.unlisted = 0 if job.number in listing else job.unlisted + 1
                # A job that has just been submitted may not be listed yet.
                job.listed = listing.get(job.number, Listed("ended", "") if job.unlisted > 1 else job.listed)
        self._asked_at = time.monotonic()

    def _unfit(self, job: _Job) -> str:
        faults = [self._register.unfit(worker.address) for worker in job.workers]
        return faults[0] if faults and all(faults) else ""

    def _failure(self, job: _Job) -> str | None:
        """Return why a batch job must be dropped, or None if it may stay.

        The reason is "" if the job had workers and is simply over, as at its time limit.
        """
        is_queued = job.listed.phase == "queued" and not self._silence  # such as after it was pre-empted
        lost = job.lasted("lost", job.first_seen and not job.workers and not is_queued)
        hung = job.lasted("hung", not job.first_seen and job.listed.phase == "running")
        unfit = job.lasted("unfit", self._unfit(job))
        if job.first_seen is None:
            if job.listed.phase == "ended":
                return f"ended before any worker connected{f' ({job.listed.words})' if job.listed.words else ''}."
            return f"has run for {duration(hung)} and no worker has connected." if hung > CONNECT_SECONDS else None
        if not job.workers:
            return "" if lost > LOST_SECONDS or job.listed.phase == "ended" else None
        # One that has served for long may only be passing through a fault of its file system.
        if unfit >= min(max(time.monotonic() - job.first_seen - unfit, 0), REST_SECONDS):
            return f"was given back, since each of its workers {self._unfit(job)}"
        return None

    async def _bury(self) -> None:
        over = {job: failure for job in self._jobs if (failure := self._failure(job)) is not None}
        for job in [job for job in over if job.workers][1:]:
            del over[job]  # one at a time, since the fault may be the store's and allocations are hard to get
        if failed := [job for job, failure in over.items() if failure]:
            self._failed_rounds += 1
            self._bad_nodes.update({job.listed.node: 2 if job.workers else 1 for job in failed if job.listed.node})
            self._submit_due = time.monotonic() + REST_SECONDS * (self._failed_rounds >= ROUNDS)
            last = failed[-1]
            log = "" if last.workers else await asyncio.to_thread(batch_system.end_of_log, last.script, last.number)
            self._warn(f"Batch job {last.number} {over[last]} {log}".strip())
        await self._drop(list(over))
        fit = [job.lasted("fit", job.workers and not self._unfit(job)) for job in self._jobs]
        if (fit and fit[-1] > SETTLED_SECONDS) or (over and not failed):
            self._failed_rounds, self._last_failure = 0, ""

    async def _drop(self, jobs: list[_Job]) -> None:
        self._jobs = [job for job in self._jobs if job not in jobs]
        if jobs:
            await batch_system.cancel(self._sample, [job.number for job in jobs])

    async def _shrink(self, wanted: int) -> None:
        """Cancel batch jobs beyond the `wanted` number, once they have been idle for a while.

        A queued job keeps its place for as long as any work is left. Jobs without workers go first, then the newest.
        """
        has_work = bool(self._scheduler.tasks)
        spare, surplus = [], len(self._jobs) - wanted
        for job in reversed(self._jobs):
            is_idle = not any(worker.processing for worker in job.workers) and (job.workers or not has_work)
            if job.lasted("spare", surplus > 0 and is_idle) > IDLE_SECONDS[has_work]:
                spare.append(job)
        spare = sorted(spare, key=lambda job: bool(job.workers))[:surplus]
        if leaving := [worker.address for job in spare for worker in job.workers]:
            await self._scheduler.retire_workers(leaving, close_workers=True)
        await self._drop(spare)

    async def _grow(self, wanted: int) -> None:
        while len(self._jobs) < wanted and not self._stopping.is_set():
            name, avoid = next(self._names), sorted(node for node, count in self._bad_nodes.items() if count > 1)
            script = self._new_script(name)
            try:
                self._jobs.append(_Job(name, script, await batch_system.submit(script, avoid)))
            except ScannerError as error:
                if avoid:  # there may be no other nodes
                    self._bad_nodes.clear()
                    continue
                refusal = f"The batch system refused the workers: {error}"
                if refusal != self._refusal and (self._task or self._jobs):
                    self._notify(f"Warning: {refusal}")
                self._refusal, self._submit_due = refusal, time.monotonic() + REST_SECONDS
                return
            self._submitted_at = time.monotonic()
        self._refusal = ""

    def _has_given_up(self) -> bool:
        """Return whether to submit no more batch jobs until another run begins.

        A refusal counts only if there has never been a worker: a batch system that has served before may only be down.
        """
        is_hopeless = self._failed_rounds >= ROUNDS or bool(self._refusal and not (self._had_workers or self._jobs))
        return is_hopeless and self._submit_due > 0 and all(map(self._unfit, self._jobs))

    def _publish(self) -> None:
        notes = []
        for phase, doing in (("queued", "In the queue"), ("running", "Started, and not yet connected")):
            if jobs := [job for job in self._jobs if not job.workers and job.listed.phase == phase]:
                notes.append(f"{doing}: {counted(len(jobs), 'batch job')} ({jobs[0].listed.words}).")
        notes += [self._silence, self._refusal, self._last_failure if self._failed_rounds else ""]
        fault = ""
        if self._has_given_up() and self._register.runs_begun == self._runs_begun:
            fault = self._refusal or f"No batch job has given a fit worker in {ROUNDS} tries. {self._last_failure}"
            if not self._register.supply.fault:
                self._notify("Warning: no more batch jobs will be submitted until a job is next run or resumed.")
        memory = self._sample.worker_memory // self._cores
        self._register.supply = Supply(memory, self._most > 0 and not fault, " ".join(filter(None, notes)), fault)
