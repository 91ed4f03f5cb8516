"""Handing a job's chunks to its fit workers, a few to each, and taking them back from those that fail or hang.

dask is told where each chunk runs. Left to itself it would favour a broken worker, which is always idle.
"""

import heapq
import itertools
import queue
import statistics
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from distributed import Future, KilledWorker

from scanner.batch.cluster.blame import Blame, Task
from scanner.batch.cluster.health import Worker, Workers
from scanner.batch.status import duration
from scanner.errors import ScannerError

OVERDUE_SECONDS = 40.0  # beyond what a chunk should take, before another worker gets it too
_DEPTH = (2, 16)  # chunks in hand for each thread: always, and at most if they are short
_AHEAD_SECONDS = 1.0  # of short chunks in hand, so that no worker waits for the runner


class _Sent(NamedTuple):
    task: Task
    address: str
    future: Future
    time: float
    seconds: float  # as planned


def explain(error: BaseException | None) -> str:
    """Return an error's message, with its type in front unless it is a ScannerError."""
    return str(error) if isinstance(error, ScannerError) else f"{type(error).__name__}: {error}"


class Dispatch:
    """Keeps the queue of a job's unsent chunks, and which chunks each worker has in hand.

    `submit(task, address)` sends a chunk to a worker and returns its future. `seconds(task)` is its planned cost.
    """

    def __init__(
        self, workers: Workers, submit: Callable[[Task, str], Future], seconds: Callable[[Task], float]
    ) -> None:
        self._workers, self._submit, self._seconds = workers, submit, seconds
        self.blame = Blame()
        self._waiting: deque[Task] = deque()
        self._again: deque[Task] = deque()  # these go first, each to the worker that suits it best
        self._hands: dict[Worker, dict[int, _Sent]] = {}  # oldest first, and never empty
        self._copies: Counter[Task] = Counter()  # in all hands
        self._overdue: set[int] = set()
        self._returned: queue.SimpleQueue[tuple[Worker, int]] = queue.SimpleQueue()
        self._numbers = itertools.count()
        self._turns: deque[float] = deque(maxlen=50)  # seconds from sending a chunk to its end

    @property
    def sent(self) -> list[Task]:
        return [sent.task for hand in self._hands.values() for sent in hand.values()]

    @property
    def unsent(self) -> int:
        return len(self._waiting) + len(self._again)

    @property
    def is_empty(self) -> bool:
        return not (self.unsent or self._hands)

    def replace(self, tasks: list[Task]) -> None:
        """Make these the chunks that are still to be sent."""
        self._again = deque(filter(self.blame.has_failed, tasks))
        self._waiting = deque(itertools.filterfalse(self.blame.has_failed, tasks))

    def retry(self, task: Task) -> None:
        """Queue a chunk again, unless it is given up, is already queued for another try, or is in a worker's hand."""
        if task not in self.blame.given_up and task not in self._again and not self._copies[task]:
            self._again.append(task)

    def _load(self, worker: Worker) -> float:
        return len(self._hands.get(worker, ())) / worker.info.threads

    def _has_room(self, worker: Worker) -> bool:
        load = self._load(worker)
        if worker.fault or not load:
            return not load
        if load < _DEPTH[0] or load >= _DEPTH[1] or not worker.proven or self._turns[-1] > 2 * _AHEAD_SECONDS:
            return load < _DEPTH[0]
        return sum(sent.seconds for sent in self._hands[worker].values()) < _AHEAD_SECONDS * worker.info.threads

    def _send(self, task: Task, worker: Worker) -> None:
        number, address = next(self._numbers), worker.info.address
        future = self._submit(task, address)
        sent = _Sent(task, address, future, time.monotonic(), self._seconds(task))
        self._hands.setdefault(worker, {})[number] = sent
        self._copies[task] += 1
        future.add_done_callback(lambda _: self._returned.put((worker, number)))

    def _take_back(self, worker: Worker, number: int) -> _Sent:
        """Remove a chunk from a worker's hand, release its future, and return its record.

        A chunk that has begun still runs to its end, which does no harm.
        """
        sent = self._hands[worker].pop(number)
        if not self._hands[worker]:
            del self._hands[worker]
        self._copies[sent.task] -= 1
        if not self._copies[sent.task]:
            del self._copies[sent.task]
        self._overdue.discard(number)
        sent.future.release()
        return sent

    def hand_out(self) -> None:
        """Send chunks that failed to the workers that suit them best, and then others to workers that have room."""
        if not (usable := self._workers.usable()):
            return
        for _ in range(len(self._again)):
            task = self._again.popleft()
            if task in self.blame.given_up:
                continue
            if not self.blame.has_failed(task):
                self._waiting.appendleft(task)
                continue
            best = min(usable, key=lambda worker: (self.blame.doubt(task, worker), self._load(worker)))
            if best.fault and not self._has_room(best):
                self._again.append(task)
            else:
                self._send(task, best)
        free = [(self._load(worker), index) for index, worker in enumerate(usable) if self._has_room(worker)]
        heapq.heapify(free)
        while free and self._waiting:
            index = heapq.heappop(free)[1]
            self._send(self._waiting.popleft(), usable[index])
            if self._has_room(usable[index]):
                heapq.heappush(free, (self._load(usable[index]), index))
        for load, index in free:
            if load < 1 and not usable[index].strikes and not self._relieve(usable[index]):
                break

    def _relieve(self, idle: Worker) -> bool:
        """Near the end, give an idle worker a chunk that waits behind another."""
        for busiest in heapq.nlargest(1, self._hands, key=self._load):
            number, sent = next(reversed(self._hands[busiest].items()))
            if self._load(busiest) > 1 and not self.blame.has_failed(sent.task) and self._copies[sent.task] == 1:
                self._send(self._take_back(busiest, number).task, idle)
                return True
        return False

    def review(self) -> None:
        """After a census: take chunks back from workers that are gone or set aside, and copy those that are overdue."""
        for worker, hand in list(self._hands.items()):
            has_died = not worker.present or next(iter(hand.values())).address != worker.info.address
            if has_died or not worker.usable:
                self._empty_hand(worker, has_died)
        usual = statistics.median(self._turns or [0])
        now, late, slow = time.monotonic(), Counter[Task](), set()
        for worker, hand in self._hands.items():
            patience = OVERDUE_SECONDS + 3 * usual + 10 * sum(sent.seconds for sent in hand.values())
            for number, sent in hand.items():
                if now - sent.time > patience:
                    self._overdue.add(number)
                    late[sent.task] += 1
                    slow.add(worker)
        others = [worker for worker in self._workers.usable() if not (worker.fault or worker in slow)]
        for task, copies in late.items():
            if others and copies == self._copies[task]:
                self._send(task, min(others, key=lambda worker: (not worker.proven, self._load(worker))))

    def _empty_hand(self, worker: Worker, has_died: bool = False) -> None:
        held = [(sent.future.done(), number) for number, sent in self._hands.get(worker, {}).items()]
        for place, number in enumerate([number for is_done, number in held if not is_done]):
            task = self._take_back(worker, number).task
            if has_died and place < worker.info.threads:
                self.blame.death(task, worker)
            self.retry(task)

    def collect(self, seconds: float) -> Iterator[tuple[Task, Worker]]:
        """Yield (chunk, worker) for each chunk that has finished, waiting up to `seconds` if none has come back.

        Failed chunks are recorded and queued again. A cancelled future means that the scheduler was lost, and raises
        ConnectionAbortedError.
        """
        for _ in range(self._returned.qsize() or 1):
            try:
                worker, number = self._returned.get(timeout=seconds)
            except queue.Empty:
                return
            if number not in self._hands.get(worker, ()):
                continue
            future = self._hands[worker][number].future
            if future.status == "cancelled":
                raise ConnectionAbortedError
            error = future.exception() if future.status == "error" else None
            sent = self._take_back(worker, number)
            if error is None:
                self._finish(sent, worker)
                yield sent.task, worker
                continue
            if isinstance(error, KilledWorker):
                self.blame.death(sent.task, worker)
            else:
                self.blame.failure(sent.task, worker, explain(error))
            self.retry(sent.task)
            if not worker.usable:
                self._empty_hand(worker)

    def _finish(self, sent: _Sent, worker: Worker) -> None:
        self.blame.success(sent.task, worker)
        self._turns.append(time.monotonic() - sent.time)
        for other, hand in list(self._hands.items()) if self._copies[sent.task] else ():
            for number, twin in list(hand.items()):
                if twin.task == sent.task:
                    if number in self._overdue and twin.time < sent.time:
                        other.set_aside(f"had not finished a chunk after {duration(time.monotonic() - twin.time)}.")
                    self._take_back(other, number)

    def close(self) -> None:
        """Take back every chunk that a worker has in hand."""
        for worker, hand in list(self._hands.items()):
            for number in list(hand):
                self._take_back(worker, number)
