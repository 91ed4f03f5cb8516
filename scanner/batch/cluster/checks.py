"""Whether a scheduler, and each of its workers, can do a job.

Only the names of functions are ever sent. Bytecode from another version of Python would crash whoever ran it.
"""

import asyncio
import pkgutil
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from typing import Any

import dask
import distributed
from distributed import Client

from scanner import __version__
from scanner.batch.cluster.census import Census, WorkerInfo, add_register, take_census
from scanner.batch.cluster.tasks import probe
from scanner.batch.status import Notify, size_text
from scanner.batch.store.job import JobStore
from scanner.errors import ScannerError

_VERSION = "scanner:__version__"
_FIRST_LOOK_SECONDS = 10
_ANSWER_SECONDS = 300
_SPARE_BYTES = 100 << 20  # what the estimate allows for Python and its libraries, beyond what they need on Linux


def usable_memory(limit: int) -> int:
    """Return the bytes that a worker with this memory limit can use before dask restarts it."""
    return int(limit * (dask.config.get("distributed.worker.memory.terminate") or 1))


def _memory_fault(store: JobStore, limit: int) -> str:
    if not limit or usable_memory(limit) >= store.worker_bytes - _SPARE_BYTES:
        return ""
    return (
        f"has a memory limit of {size_text(limit)}, and this job needs about {size_text(store.worker_bytes)}. "
        "Raise --worker-memory, or the --memory-limit of `dask worker`."
    )


def _version_fault(version: object) -> str:
    if version == __version__:
        return ""
    has = f"runs scanner {version}" if isinstance(version, str) else "does not have scanner"
    return f"{has}, and this is version {__version__}. Install the same everywhere."


async def _examine(client: Client, worker: WorkerInfo, store: JobStore | None) -> str:
    async def ask(function: Callable[..., Any], *arguments: str) -> Any:
        call = client.run(function, *arguments, workers=[worker.address], on_error="return", asynchronous=True)
        return (await call)[worker.address]

    try:
        async with asyncio.timeout(_ANSWER_SECONDS):
            version = await ask(pkgutil.resolve_name, _VERSION)
            if isinstance(version, OSError):
                return ""  # behind a firewall it takes no calls, and yet takes chunks, which check for themselves
            if fault := _version_fault(version):
                return fault
            if store is None:
                return ""
            said = _memory_fault(store, worker.memory_limit) or await ask(probe, store.location, store.job_id)
    except TimeoutError:
        return "does not answer its check. Its file system may hang."
    except Exception as error:  # such as a broken installation
        said = error
    if isinstance(said, OSError):
        return ""
    return said if isinstance(said, str) else f"cannot be checked. {type(said).__name__}: {said}"


def examine(client: Client, worker: WorkerInfo, store: JobStore | None) -> futures.Future[str]:
    """Begin checking a worker's version and, given a store, its memory limit and its access to that store.

    The future gives "" if no fault is found, or else the fault as the rest of a sentence that begins with the worker.
    """
    assert client.loop is not None
    return asyncio.run_coroutine_threadsafe(_examine(client, worker, store), client.loop.asyncio_loop)  # type: ignore[attr-defined]


def _all_unfit(client: Client, census: Census, store: JobStore | None) -> str:
    """Return one worker's fault if every worker fails its check and no others can be expected, or else ""."""
    if census.supply.coming or census.supply.fault:
        return ""
    checks, fault = {examine(client, worker, store): worker for worker in census.workers}, ""
    try:
        for check in futures.as_completed(checks, _FIRST_LOOK_SECONDS):
            if not check.result():
                return ""
            fault = f"Worker {checks[check].label} {check.result()}"
    except TimeoutError:
        return ""  # the job's runner goes on checking
    finally:
        for check in checks:
            check.cancel()
    return fault


def dask_mismatch(client: Client) -> str:
    """Return a message if the scheduler's version of dask differs from ours, or else "".

    Near versions mostly agree, so this is no ground for refusal. Distant ones make the scheduler hang up.
    """
    theirs, ours = client.run_on_scheduler(pkgutil.resolve_name, "distributed:__version__"), distributed.__version__
    return "" if theirs == ours else f"The scheduler has dask {theirs} and this has {ours}. Install the same on both."


def check_versions(client: Client, notify: Notify) -> None:
    """Refuse a cluster if its scheduler, or every one of its workers, lacks this version of scanner."""
    version = None
    with suppress(ImportError, AttributeError):
        version = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
    if fault := _version_fault(version):
        raise ScannerError(f"The scheduler {fault}")
    if mismatch := dask_mismatch(client):
        notify(f"Warning: {mismatch}")
    client.run_on_scheduler(add_register)
    if fault := _all_unfit(client, take_census(client), None):
        raise ScannerError(fault)


def check_workers(client: Client, store: JobStore) -> None:
    """Refuse a cluster none of whose workers could do the job. The runner sets single ones aside."""
    client.run_on_scheduler(add_register)
    census = take_census(client)
    too_small = _memory_fault(store, census.supply.memory_limit)
    if fault := f"Each worker {too_small}" if too_small else _all_unfit(client, census, store):
        raise ScannerError(f"{fault} Then run `scanner resume`.")
