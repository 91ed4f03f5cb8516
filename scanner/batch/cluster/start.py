"""Starting a scheduler with workers of its own: local processes, or jobs of a batch system."""

import errno
import shutil
import signal
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import dask
from distributed import Nanny, Scheduler, Security, SpecCluster
from distributed.comm import get_address_host

from scanner.batch.cluster import jobqueue
from scanner.batch.cluster.batch_jobs import BatchJobs
from scanner.batch.cluster.census import Supply, register_of
from scanner.batch.cluster.connection import LOOPBACK, exposure_warning, is_loopback, security, unless_configured
from scanner.batch.cluster.job_list import add_page
from scanner.batch.machine import cores
from scanner.batch.options import ClusterOptions
from scanner.batch.status import Notify
from scanner.errors import InputError, ScannerError

_SETTINGS = {
    **jobqueue.NO_PAUSE,
    # dask watches itself many times a second, on the same cores that should be computing.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "60s",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.worker.memory.monitor-interval": "1s",
    # The scheduler sees only a few seconds of each job at a time, and must still ask for more workers.
    "distributed.adaptive.target-duration": "1s",
    # With a threshold set, glibc hands every large array back to the kernel and faults it in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.nanny.pre-spawn-environ.NUMBA_NUM_THREADS": 1,
}


def worker_memory(options: ClusterOptions) -> int | None:
    """Return --worker-memory in bytes, or None if it is not given. Raise InputError unless it is 256 MiB to 1 PiB."""
    if options.worker_memory is None:
        return None
    if (size := jobqueue.memory_size(options.worker_memory)) < 2**28:
        raise InputError(
            f"--worker-memory is {options.worker_memory!r}.", mend="Give 256MiB or more, up to 1PiB, such as 4GiB."
        )
    return size


def worker_limit(options: ClusterOptions) -> int | None:
    """The bytes that each worker will have, or None for no limit."""
    if (given := worker_memory(options)) or options.cluster == "local":
        return given
    job_cores, memory = jobqueue.job_size(options, None)
    return memory // job_cores


def scheduler_options(options: ClusterOptions, credentials: Security) -> dict[str, Any]:
    """Return the arguments of a new dask `Scheduler`.

    It and its dashboard listen on loopback, unless the options or dask's configuration of the batch system say
    otherwise.
    """
    configured = {} if options.cluster == "local" else jobqueue.configured_scheduler(options)
    chosen = {"dashboard": True, "dashboard_address": f"{LOOPBACK}:8787", "port": 0, **configured}
    if options.host or not (chosen.get("host") or chosen.get("interface")):
        chosen |= {"host": options.host or LOOPBACK, "interface": None}
    given = {"port": options.port, "dashboard_address": options.dashboard_address}
    chosen |= {name: value for name, value in given.items() if value is not None}
    host, _, port = str(chosen["dashboard_address"]).rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"--dashboard-address is {chosen['dashboard_address']!r}.", mend="Write it as HOST:PORT.")
    # To dask, no host means every interface.
    return chosen | {
        "dashboard_address": f"{host or LOOPBACK}:{port}",
        "protocol": "tls" if credentials.require_encryption else "tcp",
        "security": credentials,
    }


def _new_cluster(options: ClusterOptions, credentials: Security, log_level: int) -> SpecCluster:
    """A scheduler with no workers yet, and the recipe for local ones."""
    scheduler = scheduler_options(options, credentials)
    # Not LocalCluster: it cannot keep a worker's HTTP port on loopback without loading a dashboard in it.
    worker = {
        "host": LOOPBACK,
        "protocol": scheduler["protocol"],
        "security": credentials,
        "nthreads": 1,
        "memory_limit": worker_memory(options) or 0,
        "dashboard": False,
        "dashboard_address": f"{LOOPBACK}:0",
        "silence_logs": log_level,
    }
    return SpecCluster(
        scheduler={"cls": Scheduler, "options": scheduler},
        worker={"cls": Nanny, "options": worker},
        silence_logs=log_level,
        security=credentials,
    )


def check_options(options: ClusterOptions) -> None:
    """Refuse, without starting anything, a cluster that could not start."""
    scheduler_options(options, security(options))
    worker_memory(options)
    if options.cluster != "local":
        command = jobqueue.cluster_class(options).job_cls.submit_command
        if options.workers is None and options.max_workers is None:
            raise InputError(f"--cluster {options.cluster} needs a size.", mend="Give --workers or --max-workers.")
        if shutil.which(command) is None:
            raise InputError(f"--cluster {options.cluster} needs {command}.", mend="Run this where you submit jobs.")


async def _start_local(cluster: SpecCluster, options: ClusterOptions, workers: int) -> None:
    register_of(cluster.scheduler).supply = Supply(memory_limit=worker_memory(options) or 0)
    cluster.scale(workers)
    await cluster
    for worker in list(cluster.workers.values()):
        await worker  # awaiting the cluster alone may hide that one could not start


def _batch_jobs(cluster: SpecCluster, options: ClusterOptions, notify: Notify) -> BatchJobs:
    settings = jobqueue.job_settings(options, scheduler_options(options, cluster.security), worker_memory(options))
    address = cluster.scheduler.contact_address or cluster.scheduler.address
    script = jobqueue.cluster_class(options).job_cls
    return BatchJobs(cluster.scheduler, options, lambda name: script(address, name=name, **settings), notify)


@contextmanager
def _sheltering_children() -> Iterator[None]:
    """Threads started here, and so the workers, never see Ctrl-C: the client stops them in good order."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # its start would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _announce(cluster: SpecCluster, options: ClusterOptions, notify: Notify) -> None:
    host, port = cluster.scheduler.http_server.address, cluster.scheduler.http_server.port
    notify(f"Dashboard: http://{host}:{port}/status, and jobs at http://{host}:{port}/jobs")
    if not is_loopback(host):
        notify("Warning: the dashboard is open to the network, with no encryption and no password.")
    if warning := exposure_warning(cluster.scheduler.listen_address):
        notify(warning)
    if options.cluster != "local" and is_loopback(get_address_host(cluster.scheduler_address)):
        notify("Warning: the scheduler listens on loopback, out of reach of other nodes. For them, give --host.")


@contextmanager
def start_cluster(
    options: ClusterOptions, notify: Notify, *, most_workers: int | None = None, log_level: int = 100
) -> Iterator[SpecCluster]:
    """Start a scheduler with local workers or batch jobs, yield the cluster, and close it afterwards.

    If the options give no number of workers, it starts one for each core, but no more than `most_workers`.
    """
    check_options(options)
    credentials = security(options)
    workers = options.workers
    if workers is None and options.max_workers is None:
        workers = min(cores(), most_workers or cores())
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(unless_configured(_SETTINGS)))
        try:
            with warnings.catch_warnings(), _sheltering_children():
                warnings.filterwarnings("ignore", "Port .* is already in use")  # the dashboard takes another
                cluster = _new_cluster(options, credentials, log_level)
                stack.callback(cluster.close)
            cluster.sync(add_page, cluster.scheduler)
            _announce(cluster, options, notify)
            if options.cluster == "local":
                cluster.sync(_start_local, cluster, options, workers or 0)
            else:
                jobs = _batch_jobs(cluster, options, notify)
                stack.callback(cluster.sync, jobs.close)
                cluster.sync(jobs.start)
        except (OSError, RuntimeError, ValueError) as error:
            while isinstance(error.__cause__, OSError | RuntimeError | ValueError):
                error = error.__cause__
            taken = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = f"port {options.port} is in use. Choose another --port." if taken else error
            raise ScannerError(f"The cluster did not start: {cause}") from None
        if options.cluster == "local" and options.max_workers is not None:
            # Workers take long to start, so keep them through short lulls.
            cluster.adapt(minimum=workers or 0, maximum=options.max_workers, interval="2s", wait_count=5)
        yield cluster


@contextmanager
def scheduler_file(cluster: SpecCluster, path: Path | None) -> Iterator[None]:
    """Keep the cluster's address in a file, in dask's form, for as long as the context lasts."""
    if path is None:
        yield
        return
    scratch = path.with_name(f".{path.name}.partial")
    try:
        scratch.write_text(f'{{"type": "Scheduler", "address": "{cluster.scheduler_address}"}}\n')
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"{error.strerror}.", mend="Choose another --scheduler-file.", file=path) from None
    try:
        yield
    finally:
        path.unlink(missing_ok=True)
