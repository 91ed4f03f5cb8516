"""Who gets which chunk and who is blamed, on make-believe workers and a make-believe clock."""

import random
from collections import Counter
from concurrent import futures
from types import SimpleNamespace

import pytest

from scanner.batch.cluster import dispatch, health
from scanner.batch.cluster.census import WorkerInfo
from scanner.batch.store.blocks import Block, Chunk


class Future:
    def __init__(self, task):
        self.task, self.status, self.age = task, "pending", 0

    def add_done_callback(self, callback):
        self._callback = callback

    def end(self, status):
        self.status = status
        self._callback(self)

    def done(self):
        return self.status != "pending"

    def exception(self):
        return RuntimeError("broken")

    def release(self):
        self.end("cancelled")


class World:
    """Each second every worker takes its oldest chunk, and `ways` says by name and chunk what it does with it."""

    def __init__(self, monkeypatch, chunks, **ways):
        self.now, self.ways, self.queues, self.finished, self.starts = 1.0, ways, {}, [], Counter()
        for module in (dispatch, health):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.workers = health.Workers(self._examine)
        self.dispatch = dispatch.Dispatch(self.workers, self._submit, lambda task: 1.0)
        self.dispatch.replace([Chunk(Block(0, 16), part) for part in range(chunks)])

    def _examine(self, info):
        (check := futures.Future()).set_result("")
        return check

    def _submit(self, task, address):
        self.queues.setdefault(address, []).append(Future(task))
        return self.queues[address][-1]

    def run(self, seconds=2000):
        for _ in range(seconds):
            if self.dispatch.is_empty:
                break
            self.now += 1
            addresses = {name: f"{name}:{self.starts[name]}" for name in self.ways}
            self.workers.review(
                WorkerInfo(at, name, "host", name, 1, "running", 0, 0) for name, at in addresses.items()
            )
            self.dispatch.review()
            self.dispatch.hand_out()
            for name, address in addresses.items():
                for future in [future for future in self.queues.get(address, []) if not future.done()][:1]:
                    outcome = self.ways[name](future.task.part)
                    self.starts[name] += outcome == "die"  # and its nanny starts it again
                    if outcome in ("finished", "error"):
                        future.end(outcome)
            self.finished += [(task.part, worker.info.name) for task, worker in self.dispatch.collect(0)]
        return self

    @property
    def parts(self):
        return {part for part, _ in self.finished}

    @property
    def named(self):
        return {each.worker.split()[0] for each in self.workers.set_aside()}


def always(outcome):
    return lambda part: outcome


@pytest.mark.parametrize("seed", range(12))
def test_one_healthy_worker_finishes_the_job_among_any_others(monkeypatch, seed):
    chance = random.Random(seed)

    def flaky(part):
        return chance.choice(["finished", "error", "error", "die"])

    kinds = [always("error"), always("die"), always("hang"), flaky]
    bad = {f"bad-{number}": chance.choice(kinds) for number in range(chance.choice([1, 3, 10, 40]))}
    world = World(monkeypatch, 80, **bad, good=always("finished")).run()
    assert (world.parts, world.dispatch.blame.given_up) == (set(range(80)), set())
    assert "good" not in world.named


@pytest.mark.parametrize("outcome", ["error", "die", "hang"])
def test_a_bad_worker_is_named(monkeypatch, outcome):
    assert World(monkeypatch, 100, bad=always(outcome), good=always("finished")).run().named == {"bad"}


@pytest.mark.parametrize("outcome", ["error", "die"])
@pytest.mark.parametrize("workers", [1, 2, 30])
def test_a_chunk_that_fails_everywhere_is_given_up_and_no_other(monkeypatch, outcome, workers):
    ways = {f"w{number}": lambda part: outcome if part == 7 else "finished" for number in range(workers)}
    world = World(monkeypatch, 100, **ways).run(60)
    if workers == 1 and outcome == "die":  # the chunk is all that it is ever given after a restart
        assert world.named == {"w0"}
        return
    world.run()
    assert [task.part for task in world.dispatch.blame.given_up] == [7]
    assert world.parts == set(range(100)) - {7}


def test_a_fault_that_passes_costs_no_chunk(monkeypatch):
    world = World(monkeypatch, 50, **{f"w{number}": always("finished") for number in range(8)}).run(4)
    world.ways.update(dict.fromkeys(world.ways, always("error")))
    assert len(world.run(15).named) == 8
    world.ways.update(dict.fromkeys(world.ways, always("finished")))
    assert world.run().parts == set(range(50))


def test_healthy_workers_share_the_work_evenly_and_do_none_twice(monkeypatch):
    world = World(monkeypatch, 200, **{f"w{number}": always("finished") for number in range(10)}).run()
    assert set(Counter(name for _, name in world.finished).values()) == {20}
    assert world.now == 22  # one second for the checks


def test_a_late_worker_relieves_a_busy_one_of_its_second_chunk(monkeypatch):
    world = World(monkeypatch, 2, busy=always("hang")).run(3)
    world.ways["late"] = always("finished")
    assert world.run(3).finished == [(1, "late")]
