"""How batch jobs are kept, on a make-believe batch system and clock. test_slurm.py has the real one."""

import asyncio
import itertools
import random
from types import SimpleNamespace

import pytest

from scanner.batch.cluster import batch_jobs, batch_system, census
from scanner.batch.cluster.batch_system import Listed
from scanner.batch.options import ClusterOptions
from scanner.errors import ScannerError

CORES = 8


class Site:
    """Both the batch system and the scheduler. A job stays queued until a test says otherwise."""

    def __init__(self, monkeypatch, **size):
        self.now, self.target, self.refusal, self.numbers = 1.0, 0, "", itertools.count(1)
        self.extensions, self.handlers, self.workers = {}, {}, {}
        self.listed, self.names, self.avoided, self.cancelled, self.notices = {}, {}, [], [], []
        for module in (batch_jobs, census):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: self.now, time=lambda: 0))
        for name in ("submit", "cancel", "list_jobs", "end_of_log"):
            monkeypatch.setattr(batch_system, name, getattr(self, name))
        options = ClusterOptions(cluster="slurm", **size)
        self.jobs = batch_jobs.BatchJobs(self, options, self._script, self.notices.append)
        self.register = census.register_of(self)

    def _script(self, name):
        return SimpleNamespace(name=name, worker_processes=CORES, worker_memory=CORES << 31)

    @property
    def tasks(self):
        return range(self.target)

    def adaptive_target(self):
        return self.target

    async def retire_workers(self, addresses, close_workers):
        self.workers = {address: worker for address, worker in self.workers.items() if address not in addresses}

    async def submit(self, job, avoid):
        if self.refusal:
            raise ScannerError(self.refusal)
        number = str(next(self.numbers))
        self.listed[number], self.names[number] = Listed("queued", "PENDING, Priority"), job.name
        self.avoided.append(avoid)
        return number

    async def cancel(self, job, numbers):
        self.cancelled += [number for number in numbers if self.listed.pop(number).phase != "ended"]
        gone = {self.names[number] for number in numbers}
        self.workers = {at: each for at, each in self.workers.items() if at.rpartition("-")[0] not in gone}

    async def list_jobs(self, system):
        return dict(self.listed)

    def end_of_log(self, job, number):
        return "Its log ends: no python."

    def start(self, number, node="good", busy=True):
        self.listed[number] = Listed("running", "RUNNING", node)
        for name in (f"{self.names[number]}-{index}" for index in range(CORES)):
            known = {"host": node, "nanny": None, "nthreads": 1, "last_seen": 0, "memory_limit": 0}
            state = {"status": SimpleNamespace(name="running"), "processing": busy}
            self.workers[name] = SimpleNamespace(name=name, address=name, **known, **state)

    def kill_all(self, node="bad"):
        self.listed = dict.fromkeys(self.listed, Listed("ended", "FAILED", node))

    def wait(self, seconds, each=lambda: None):
        async def looks():
            for _ in range(seconds):
                self.now += 1
                each()
                await self.jobs._look()

        asyncio.run(looks())
        return self.register.supply


def test_queued_jobs_keep_their_place_whatever_the_target_does(monkeypatch):
    site, chance = Site(monkeypatch, max_workers=256), random.Random(0)
    supply = site.wait(600, lambda: setattr(site, "target", chance.choice([1, 3, 9, 20])))
    assert (list(site.listed), site.cancelled) == (["1", "2", "3"], [])
    assert supply.note == "In the queue: 3 batch jobs (PENDING, Priority)."
    site.target = 0
    site.wait(15)
    assert not site.listed


@pytest.mark.parametrize(("size", "jobs"), [({"max_workers": 20}, 2), ({"max_workers": 3}, 1), ({"workers": 9}, 2)])
def test_sizes_are_in_whole_jobs(monkeypatch, size, jobs):
    site = Site(monkeypatch, **size)
    site.target = 1000
    site.wait(100)
    assert (len(site.listed), site.cancelled) == (jobs, [])


def test_only_a_job_whose_workers_are_all_idle_is_given_back(monkeypatch):
    site = Site(monkeypatch, max_workers=16)
    site.target = 16
    site.wait(1)
    site.start("1", busy=False)
    site.start("2", busy=False)
    site.workers["slurm-1-5"].processing, site.target = True, 1
    site.wait(30)
    assert site.cancelled == []
    site.wait(40)
    assert site.cancelled == ["1"]


def test_it_gives_up_within_a_minute_if_all_die_and_tries_again_for_a_new_run(monkeypatch):
    site = Site(monkeypatch, workers=16)
    supply = site.wait(30, site.kill_all)
    assert "ended before any worker connected (FAILED). Its log ends: no python." in supply.fault
    assert (site.wait(600).coming, len(site.names)) == (False, 2 * batch_jobs.ROUNDS)
    assert site.register.answer("a new run", {})["supply"][3] == ""
    assert not site.wait(5).fault
    assert len(site.listed) == 2


def test_a_job_that_still_waits_is_reason_to_hope_and_a_bad_node_is_avoided(monkeypatch):
    def swallow():
        site.listed |= {number: Listed("ended", "FAILED", "bad") for number in site.listed if number != "1"}

    site = Site(monkeypatch, workers=16)
    supply = site.wait(200, swallow)
    assert (supply.fault, supply.coming, "no python" in supply.note) == ("", True, True)
    assert site.avoided[2:4] == [[], ["bad"]]
    assert len(site.names) < 10


def test_a_job_of_unfit_workers_is_replaced_unless_another_run_uses_them(monkeypatch):
    site = Site(monkeypatch, workers=8)
    site.wait(1)
    site.start("1", "unmounted")
    unfit = dict.fromkeys(site.workers, "cannot reach the store.")
    site.wait(20, lambda: [site.register.answer("first", unfit), site.register.answer("second", {})])
    assert site.cancelled == []
    site.register.answer("second", None)
    site.wait(25, lambda: site.register.answer("first", unfit))
    assert (site.cancelled, list(site.listed), site.avoided[-1]) == (["1"], ["2"], ["unmounted"])


def test_a_batch_system_that_is_down_for_a_while_is_waited_for(monkeypatch):
    site = Site(monkeypatch, workers=8)
    site.wait(1)
    site.start("1")
    site.wait(5)
    site.workers, site.refusal = {}, "Unable to contact the controller"
    supply = site.wait(600)
    assert (supply.fault, site.refusal in supply.note) == ("", True)
    site.refusal = ""
    site.wait(61)
    assert list(site.listed) == ["2"]


def test_early_deaths_long_ago_do_not_count_when_good_jobs_reach_their_time_limit(monkeypatch):
    site = Site(monkeypatch, workers=16)
    site.wait(1)
    site.start("1")
    site.wait(20, lambda: site.listed.update({number: Listed("ended", "FAILED") for number in list(site.listed)[1:]}))
    site.workers = {}
    site.listed["1"] = Listed("ended", "TIMEOUT")
    assert not site.wait(90).fault
    assert len(site.listed) == 2


def test_a_refusal_from_the_first_is_given_up_on(monkeypatch):
    site = Site(monkeypatch, max_workers=8)
    site.target, site.refusal = 1, "Invalid partition"
    assert "Invalid partition" in site.wait(2).fault


def test_a_job_that_is_queued_again_is_kept_and_one_that_hangs_is_not(monkeypatch):
    site = Site(monkeypatch, workers=16)
    site.wait(1)
    site.start("1")
    site.listed["2"] = Listed("running", "RUNNING", "slow")
    assert site.wait(5).note == "Started, and not yet connected: 1 batch job (RUNNING)."
    site.workers, site.listed["1"] = {}, Listed("queued", "PENDING")
    site.wait(700)
    assert site.cancelled == ["2"]
