"""What runs on a worker. It is told a store and a chunk, and finds all else in the store."""

import asyncio
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

from scanner.batch.store.blocks import Block, Step
from scanner.batch.store.chunks import BlockArrays
from scanner.batch.store.job import JobStore
from scanner.batch.workload import Workload, workload_class
from scanner.errors import InputError, ScannerError

_opening = threading.Lock()


def reach(location: str, job_id: str) -> JobStore:
    """Open a store that another machine has named. Raise ScannerError if it is out of reach or holds another job."""
    mend = "Put the store on a file system that all machines share, or on S3."
    try:
        store = JobStore(location)
    except InputError as error:
        raise ScannerError(f"The store cannot be opened from here. {mend} ({error})") from None
    if store.job_id != job_id:
        raise ScannerError(f"{location} holds another job, as seen from here. {mend}")
    return store


@lru_cache(maxsize=4)
def _job(location: str, job_id: str) -> tuple[JobStore, Workload, ThreadpoolController]:
    store = reach(location, job_id)
    workload = workload_class(store)(store)
    workload.check_statistics()
    return store, workload, ThreadpoolController()


@lru_cache(maxsize=16)
def _block(location: str, job_id: str, block: Block) -> BlockArrays:
    store, workload, _ = _job(location, job_id)
    return BlockArrays(store, block, workload.layout(block.size))


@contextmanager
def _working(location: str, job_id: str) -> Iterator[tuple[JobStore, Workload]]:
    try:
        with _opening:
            store, workload, thread_pools = _job(location, job_id)
        with thread_pools.limit(limits=1):  # dask already gives every core a task
            yield store, workload
    except ScannerError as error:
        raise ScannerError(f"On {socket.gethostname()}: {error}") from None


def run_chunk(location: str, job_id: str, part: int, start: int, stop: int) -> None:
    """Compute and store a chunk, unless it is already there. Running it twice is harmless."""
    with _working(location, job_id) as (store, workload):
        stored = _block(location, job_id, Block(start, stop))
        if part not in stored.read(range(part, part + 1))[1]:
            arrays = workload.compute(part, start, stop)
            store.confirm()
            stored.write(part, arrays)


def run_step(location: str, job_id: str, stage: int, name: str, seconds: float) -> None:
    """Compute and store one step of the observed scan or of the tilted replicates. Running it twice is harmless."""
    with _working(location, job_id) as (_, workload):
        workload.run_step(Step(stage, name, seconds))


def _pause_fault(worker: Any) -> str:
    """Lift a worker's pause if that serves no purpose. Return why the worker stays paused, or "" if it runs.

    dask pauses a worker near its memory limit until it has spilled results to disk, and chunks leave none to spill.
    """
    memory = worker.memory_manager
    if worker.status.name != "paused":
        return ""
    if not (memory.memory_limit and memory.memory_pause_fraction):
        return "is paused."
    if worker.state.nbytes > memory.memory_limit / 100:
        return "is paused, since the results of other work fill its memory."
    memory.memory_pause_fraction, worker.status = False, type(worker.status).running
    return ""


async def probe(location: str, job_id: str, dask_worker: Any) -> str:
    """Why this worker could not do the job, as the rest of a sentence that begins with it, or "" if it could."""

    def read_and_write() -> None:
        storage, name = reach(location, job_id).storage, f"runs/.probe-{secrets.token_hex(4)}"
        storage.write_record(name)
        storage.delete(name)

    try:
        await asyncio.to_thread(read_and_write)
    except (ScannerError, OSError) as error:
        return f"cannot reach the store. On {socket.gethostname()}: {error}"
    return _pause_fault(dask_worker)
