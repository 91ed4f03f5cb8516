"""The script of a batch job for SLURM, PBS, SGE or LSF, through dask-jobqueue. Options win over its configuration."""

import math
import re
import shlex
import sys
from pathlib import Path
from typing import Any
from unittest import mock

import dask
from dask.utils import parse_bytes
from distributed import Security

from scanner.batch.cluster.connection import LOOPBACK, is_loopback, unless_configured
from scanner.batch.options import ClusterOptions
from scanner.errors import InputError

# On import it would make Ctrl-C a quiet exit for the whole program, and fail outside the main thread.
with mock.patch("signal.signal"):
    import dask_jobqueue
    from dask_jobqueue.lsf import lsf_detect_units, lsf_format_bytes_ceil

# dask would pause a worker near its memory limit until it had spilled results to disk. Chunks leave none to spill.
NO_PAUSE = {f"distributed.worker.memory.{key}": False for key in ("target", "spill", "pause")}
_ONE_THREAD = "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1"
_SGE_MEMORY = r"\b(\w*mem\w*|mf|virtual_free|vf|[hs]_rss|[hs]_data)=[^,\s]+"


def cluster_class(options: ClusterOptions) -> Any:
    """Return dask-jobqueue's class for the batch system that the options name."""
    return getattr(dask_jobqueue, f"{options.cluster.upper()}Cluster")


def _configured(options: ClusterOptions, key: str) -> Any:
    return dask.config.get(f"jobqueue.{options.cluster}.{key}", None)


def configured_scheduler(options: ClusterOptions) -> dict[str, Any]:
    """Return the scheduler's options from dask's configuration of this batch system."""
    return {"interface": _configured(options, "interface"), **(_configured(options, "scheduler-options") or {})}


def memory_size(text: str) -> int:
    """Return the bytes of a size such as "4GiB", or 0 if it is not a size that any memory has."""
    try:
        size = parse_bytes(text)
    except (ValueError, OverflowError):
        return 0
    return size if 0 < size <= 2**50 else 0


def job_size(options: ClusterOptions, worker_memory: int | None) -> tuple[int, int]:
    """Return the cores and the bytes of memory of one batch job. `worker_memory` is bytes for each worker, if given.

    Where --job-cores changes a configured size, each worker keeps its share of the configured memory.
    """
    site_cores, site_memory = _configured(options, "cores"), _configured(options, "memory")
    cores = options.job_cores or site_cores or 1
    if worker_memory or not site_memory:
        return cores, cores * (worker_memory or 2 << 30)
    if not (size := memory_size(site_memory)):
        raise InputError(
            f"dask's setting jobqueue.{options.cluster}.memory is {site_memory!r}.",
            mend="Make it a size such as 4GiB, or give --worker-memory.",
        )
    return cores, size * cores // (site_cores or cores)


def _tls_arguments(credentials: Security) -> list[str]:
    """Return the TLS arguments of a worker's command line.

    dask-jobqueue's own would write an absent key as "None", and a path without quotes.
    """
    files = credentials.get_tls_config_for_role("worker")
    given = {kind.replace("_", "-"): files[kind] for kind in ("ca_file", "cert", "key") if files[kind]}
    return [f"--tls-{kind} {shlex.quote(str(Path(path).absolute()))}" for kind, path in given.items()]


def _is_sized(options: ClusterOptions) -> bool:
    return bool(options.job_cores or options.worker_memory)


def _mebibytes(size: float) -> int:
    return math.ceil(size / 2**20)


def _slurm_request(options: ClusterOptions, cores: int, memory: int, directives: list[str]) -> dict[str, Any]:
    request: dict[str, Any] = {"account": options.account, "job_cpu": options.job_cores}
    if _is_sized(options):
        request["job_mem"] = f"{memory >> 30}G" if memory % 2**30 == 0 else f"{_mebibytes(memory)}M"
    if any(re.match(r"--mem(-per-cpu)?\b", line) for line in directives):  # sbatch refuses two ways of asking
        request["job_directives_skip"] = ["--mem=", *(_configured(options, "job-directives-skip") or [])]
    return request


def _pbs_request(options: ClusterOptions, cores: int, memory: int, directives: list[str]) -> dict[str, Any]:
    """Return dask-jobqueue's arguments for PBS.

    A configured resource-spec, as for Torque, keeps its form and gets our cores and memory.
    """
    if spec := _configured(options, "resource-spec"):
        spec = re.sub(r"\b(ncpus|ppn)=\d+", rf"\1={cores}", spec)
        spec = re.sub(r"\b(mem)=\w+", rf"\1={_mebibytes(memory)}mb", spec) if _is_sized(options) else spec
    return {"account": options.account, "resource_spec": spec}


def _sge_request(options: ClusterOptions, cores: int, memory: int, directives: list[str]) -> dict[str, Any]:
    """Return dask-jobqueue's arguments for SGE, with requests for cores and memory, which it would not make itself.

    SGE multiplies a request for memory by the slots, so the request is for one core's share.
    """
    spec, share = _configured(options, "resource-spec") or "", f"{_mebibytes(memory / cores)}M"
    if options.worker_memory:
        spec = re.sub(_SGE_MEMORY, rf"\1={share}", spec)
    if not re.search(_SGE_MEMORY, " ".join([spec, *directives])):
        spec = f"{spec},mem_free={share}".lstrip(",")  # h_vmem would count address space that is never used
    directives = [re.sub(r"^(-pe\s+\S+).*", rf"\1 {cores}", line) for line in directives]
    if cores > 1 and not any(line.startswith("-pe") for line in directives):
        directives.append(f"-pe smp {cores}")
    if not any(line.startswith("-S") for line in directives):
        directives.append("-S /bin/bash")  # or it runs the script in the queue's shell, which may be csh
    return {"project": options.account, "resource_spec": spec or None, "job_extra_directives": directives}


def _lsf_request(options: ClusterOptions, cores: int, memory: int, directives: list[str]) -> dict[str, Any]:
    """Return dask-jobqueue's arguments for LSF, with a reservation of memory and a folder for the log.

    By itself it would set a limit on memory and reserve none, and leave the log to be sent by mail.
    """
    if not any("rusage" in line for line in directives):
        detected = lsf_detect_units()  # one letter if lsf.conf names a unit; if not, reservations are in MB
        units = _configured(options, "lsf-units") or (detected if len(detected) == 1 else "mb")
        directives = [*directives, f'-R "rusage[mem={lsf_format_bytes_ceil(memory, units)}]"']
    request = {"project": options.account, "ncpus": options.job_cores, "job_extra_directives": directives}
    if options.walltime and options.walltime.count(":") == 2:
        hours, minutes, _ = options.walltime.split(":")  # LSF takes no seconds
        request["walltime"] = f"{hours}:{minutes}" if f"{hours}{minutes}".strip("0") else "00:01"
    log_directory = _configured(options, "log-directory") or "."
    return request | {"mem": memory if _is_sized(options) else None, "log_directory": log_directory}


_REQUESTS = {"slurm": _slurm_request, "pbs": _pbs_request, "sge": _sge_request, "lsf": _lsf_request}


def job_settings(options: ClusterOptions, scheduler: dict[str, Any], worker_memory: int | None) -> dict[str, Any]:
    """Return dask-jobqueue's arguments for a batch job that runs one single-threaded worker on each of its cores."""
    cores, memory = job_size(options, worker_memory)
    extra = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    if is_loopback(scheduler.get("host") or "") and not _configured(options, "interface"):
        extra += ["--host", LOOPBACK]
    if scheduler["protocol"] == "tls":
        extra += _tls_arguments(scheduler["security"])
    exports = [f"export DASK_{key.upper().replace('.', '__')}=False" for key in unless_configured(NO_PAUSE)]
    directives = [line.strip() for line in _configured(options, "job-extra-directives") or []]
    given = {"queue": options.queue, "walltime": options.walltime}
    given |= _REQUESTS[options.cluster](options, cores, memory, directives)
    return {
        "cores": cores,
        "processes": cores,
        "memory": f"{memory}B",
        "protocol": f"{scheduler['protocol']}://",
        "python": _configured(options, "python") or shlex.quote(sys.executable),
        "worker_extra_args": [*extra, *(_configured(options, "worker-extra-args") or [])],
        "job_script_prologue": [_ONE_THREAD, *exports, *(_configured(options, "job-script-prologue") or [])],
        **{name: value for name, value in given.items() if value is not None},
    }
