"""A real dask worker that does as a file tells it. A fork server imports this once, so a worker starts in no time."""

import asyncio
import os
import time
from pathlib import Path

import dask
import psutil
from distributed import Worker

import scanner
from scanner.batch.cluster import start, tasks  # noqa: F401
from scanner.batch.work.scan import ScanWorkload
from tests.batch.jobs import truth

truth(16)  # loads the kernels


def _obeying(compute, orders, seconds):
    def obey(*arguments):
        while (order := orders.read_text()) == "hang":
            time.sleep(0.05)
        if order == "fail":
            raise RuntimeError("This node is broken.")
        if order == "die":
            os._exit(1)
        time.sleep(seconds)
        return compute(*arguments)

    return obey


def serve(address, name, orders, seconds=0.0, cwd=None, version=None, memory_used=None, memory_limit=0):
    """Each chunk takes `seconds` longer. With `memory_used`, that share of the worker's limit is already taken."""
    orders = Path(orders)
    os.chdir(cwd or orders.parent)
    os.dup2(os.open(orders.with_suffix(".log"), os.O_WRONLY | os.O_CREAT), 2)
    scanner.__version__ = version or scanner.__version__
    ScanWorkload.compute = _obeying(ScanWorkload.compute, orders, seconds)
    if memory_used:
        ballast = b"x" * 2**29  # noqa: F841  (so that what a chunk adds is a small share)
        memory_limit = int(psutil.Process().memory_info().rss / memory_used)
    # As scanner's own workers, but with dask's usual ways near a memory limit.
    dask.config.set({key: value for key, value in start._SETTINGS.items() if ".memory." not in key})

    async def work():
        where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": orders.parent}
        async with Worker(address, name=name, nthreads=1, memory_limit=memory_limit, **where) as worker:
            await worker.finished()

    asyncio.run(work())
