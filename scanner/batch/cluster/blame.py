"""Whether a failure is the chunk's or the worker's.

A worker that fails several chunks in a row is at fault itself. A failure counts against the chunk only once that
worker has finished another, so that no number of bad workers can make a job give up on a sound chunk.
"""

from collections import Counter, defaultdict

from scanner.batch.cluster.health import STRIKES, Worker
from scanner.batch.store.blocks import Chunk, Step

Task = Chunk | Step

ATTEMPTS = 3
# A job's last chunk has no other to be compared with. A try by a worker that has finished any counts three times.
MOST_TRIES = 36
_DEATH = 0.5  # of a failure, since workers also die of time limits and of other jobs' chunks
_DIED = "Its process died, perhaps for lack of memory."
_UNREAD = "It was written, but is damaged or absent when read back."


class Blame:
    """Records the failures of chunks and workers, and decides which chunks to give up on."""

    def __init__(self) -> None:
        self.errors: dict[Task, str] = {}  # the latest of each chunk that is still to do
        self.given_up: set[Task] = set()
        self.given_up_in_a_row = 0
        self._failed_on: dict[Task, list[Worker]] = {}
        self._tries: Counter[Task] = Counter()
        self._charges: defaultdict[Task, float] = defaultdict(float)
        self._suspects: defaultdict[Worker, dict[Task, float]] = defaultdict(dict)

    def has_failed(self, task: Task) -> bool:
        return task in self._failed_on

    def doubt(self, task: Task, worker: Worker) -> tuple[float, ...]:
        """Return a sort key that is lowest for the worker most likely to finish a chunk that has failed before."""
        failed = self._failed_on.get(task, [])
        tried = failed.count(worker) + STRIKES * bool(worker.fault)
        same_host = any(other.info.host == worker.info.host for other in failed)
        return tried, worker.strikes, worker.failed / (worker.finished + 1), not worker.proven, same_host

    def success(self, task: Task, worker: Worker) -> None:
        """Record that a worker finished a chunk. The chunks that it failed just before are now charged for that."""
        worker.succeed()
        self.errors.pop(task, None)
        self.given_up.discard(task)
        for suspect, weight in self._suspects.pop(worker, {}).items():
            if suspect in self.errors:
                self._charge(suspect, weight)
        self.given_up_in_a_row = 0

    def failure(self, task: Task, worker: Worker, error: str, weight: float = 1) -> None:
        """Record that a chunk failed on a worker. `weight` is how much of a whole failure this counts as."""
        self._note(task, worker, error)
        self._suspects[worker][task] = weight
        worker.fail(error, weight)
        if worker.fault:
            del self._suspects[worker]

    def death(self, task: Task, worker: Worker) -> None:
        """Record that a worker died while it ran a chunk, which counts as half a failure."""
        self.failure(task, worker, _DIED, _DEATH)
        if len(self._failed_on[task]) == 1:
            del self.errors[task]  # once is no news

    def unread(self, task: Task, worker: Worker, has_others: bool) -> None:
        """Record that a worker reported a chunk as stored, but that the runner cannot read it back.

        After `STRIKES` such chunks the worker is banned, provided that the job `has_others` to use.
        """
        again = worker in self._failed_on.get(task, [])  # so there was no other to try
        self._note(task, worker, _UNREAD)
        self._charge(task, again)
        worker.unread += 1
        if worker.unread >= STRIKES and has_others:
            worker.ban("writes chunks that cannot be read back. It may see a copy of the store.")

    def _note(self, task: Task, worker: Worker, error: str) -> None:
        self.errors[task] = error
        self._failed_on.setdefault(task, []).append(worker)
        self._tries[task] += 0 if worker.fault else 3 if worker.proven else 1
        self._charge(task, 0)

    def _charge(self, task: Task, weight: float) -> None:
        self._charges[task] += weight
        if task not in self.given_up and (self._charges[task] >= ATTEMPTS or self._tries[task] >= MOST_TRIES):
            self.given_up.add(task)
            self.given_up_in_a_row += 1
