"""A scheduler in this process, so that tests can shorten its patience, with workers that are processes of their own."""

import importlib
import multiprocessing
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from scanner.batch.cluster.connection import open_client, quiet_dask
from scanner.batch.cluster.start import start_cluster
from scanner.batch.control import cancel_job, job_status, run_job, submit_job
from scanner.batch.heartbeat import run_statuses
from scanner.batch.options import ClusterOptions
from scanner.batch.store.job import JobStore

_WORKER = "tests.batch.cluster.forked"


def _serve(*arguments, **keywords):
    importlib.import_module(_WORKER).serve(*arguments, **keywords)


class Member:
    def __init__(self, address, name, folder, order, settings):
        self.name, self._orders = name, folder / f"{name}.orders"
        self.tell(order)
        forks = multiprocessing.get_context("forkserver")
        forks.set_forkserver_preload([_WORKER, __name__])
        self.process = forks.Process(target=_serve, args=(address, name, self._orders), kwargs=settings, daemon=True)
        self.process.start()

    def tell(self, order):
        """What its chunks do from now on: "work", "fail", "hang" or "die"."""
        self._orders.with_suffix(".new").write_text(order)
        self._orders.with_suffix(".new").replace(self._orders)

    def signal(self, number):
        if self.process.is_alive():
            os.kill(self.process.pid, number)

    def kill(self):
        self.signal(signal.SIGKILL)
        self.process.join()


class Fleet:
    def __init__(self, cluster, client, folder):
        self.scheduler, self.client, self._folder = cluster.scheduler, client, folder
        self.members, self.stores, self.notices = [], [], []
        self._threads = ThreadPoolExecutor()

    def add(self, name=None, order="work", **settings):
        name = name or f"worker-{len(self.members)}"
        self.members.append(Member(self.scheduler.address, name, self._folder, order, settings))
        return self.members[-1]

    def record(self, member):
        """The scheduler's, or None."""
        return next((each for each in list(self.scheduler.workers.values()) if each.name == member.name), None)

    def submit(self, store):
        self.stores.append(store)
        submit_job(store, self.client)

    def run(self, store):
        """A job that is waited for, as a future of its last status."""
        self.stores.append(store)
        return self._threads.submit(run_job, store, client=self.client, notify=self.notices.append)

    def close(self):
        for member in self.members:
            member.kill()
        for store in self.stores:
            if told(store).active:
                cancel_job(store)
        self._threads.shutdown()


def told(store):
    """What the latest run says of itself, which is quicker to read than the chunks are."""
    return next(reversed(run_statuses(JobStore(store))), None) or job_status(store)


@contextmanager
def start_fleet(folder):
    options = ClusterOptions(workers=0, dashboard_address="127.0.0.1:0")
    with (
        quiet_dask(),
        start_cluster(options, lambda line: None) as cluster,
        open_client(cluster.scheduler_address, cluster.security) as client,
    ):
        fleet = Fleet(cluster, client, folder)
        try:
            yield fleet
        finally:
            fleet.close()
