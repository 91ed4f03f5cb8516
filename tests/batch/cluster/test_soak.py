"""Several jobs share a dozen workers that are killed, paused, added and broken at random. No count may change.

For a longer soak: SOAK_SEEDS=1,2,3 SOAK_EVENTS=400 pytest tests/batch/cluster/test_soak.py
A seed fixes the events, but not the moment in a job at which each falls.
"""

import os
import random
import resource
import signal
import sys
from collections import Counter

import pytest

from tests.batch.cluster.fleet import told
from tests.batch.jobs import assert_exact, new_store, precision_met_at
from tests.batch.processes import marks, until

pytestmark = [pytest.mark.system, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]

SEEDS = [int(seed) for seed in os.environ.get("SOAK_SEEDS", "1").split(",")]
EVENTS = int(os.environ.get("SOAK_EVENTS", 40))
WORKERS = 12
CHUNKS_BETWEEN = 3  # events, so that a slow machine sees just as many
HARMS = ["kill", "terminate", "freeze", "fail", "hang", "die", "unwritable"]


class Mischief:
    """It leaves at least two workers healthy, though not always the same two."""

    def __init__(self, fleet, seed):
        self._fleet, self._random = fleet, random.Random(seed)
        self.healthy, self._harmed, self.done = [], [], Counter()
        for _ in range(WORKERS):
            self._add()

    def _add(self):
        self.healthy.append(self._fleet.add(seconds=self._random.uniform(0.1, 0.4)))

    def _harm(self, harm):
        member = self.healthy.pop(self._random.randrange(len(self.healthy)))
        if harm in ("kill", "terminate", "freeze"):
            member.signal({"kill": signal.SIGKILL, "terminate": signal.SIGTERM, "freeze": signal.SIGSTOP}[harm])
        elif harm == "unwritable":
            resource.prlimit(member.process.pid, resource.RLIMIT_FSIZE, (10, resource.RLIM_INFINITY))
        else:
            member.tell(harm)
        if harm not in ("kill", "terminate", "die"):
            self._harmed.append(member)

    def _heal(self):
        member = self._harmed.pop(self._random.randrange(len(self._harmed)))
        member.tell("work")
        member.signal(signal.SIGCONT)
        if member.process.is_alive():
            resource.prlimit(member.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
            self.healthy.append(member)

    def act(self):
        self.healthy = [member for member in self.healthy if member.process.is_alive()]
        choices = HARMS * (len(self.healthy) > 2) + ["heal"] * min(len(self._harmed), 4)
        choices += ["add", "add broken"] * 2 * (len(self.healthy) + len(self._harmed) < WORKERS)
        self.done[event := self._random.choice(choices)] += 1
        if event == "heal":
            self._heal()
        elif event == "add":
            self._add()
        elif event == "add broken":
            self._harmed.append(self._fleet.add(order="fail"))
        else:
            self._harm(event)


@pytest.mark.timeout(600 + 5 * EVENTS)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_counts_are_those_of_an_undisturbed_run(fleet, tmp_path, seed):
    n = 5 * EVENTS * CHUNKS_BETWEEN  # for somewhat more chunks than the events need
    jobs = {
        "detached": ({"replicates": n, "chunk_size": 16}, n),
        "waited": ({"replicates": n + 7, "chunk_size": 32}, n + 7),
        "stopping": ({"replicates": 1500, "chunk_size": 16, "precision": precision_met_at(512)}, 512),
    }
    stores = {name: tmp_path / f"{name}.zarr" for name in jobs}
    for name, (settings, _) in jobs.items():
        new_store(stores[name], **settings)
    mischief = Mischief(fleet, seed)
    fleet.client.wait_for_workers(WORKERS)
    fleet.submit(stores["detached"])
    fleet.submit(stores["stopping"])
    waited = fleet.run(stores["waited"])

    def has_reached(chunks):
        return sum(map(marks, stores.values())) >= chunks

    for event in range(1, EVENTS + 1):
        until(lambda event=event: has_reached(event * CHUNKS_BETWEEN))
        mischief.act()
    assert waited.result(300).state == "complete"
    for name, (_, replicates) in jobs.items():
        until(lambda name=name: not told(stores[name]).active, 300)
        assert_exact(stores[name], replicates)
    until(lambda: not fleet.scheduler.tasks)
    print(dict(mischief.done))
    assert set(mischief.done) >= {"add", "heal", "kill", "freeze", "fail"}
