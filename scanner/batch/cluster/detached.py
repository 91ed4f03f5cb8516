"""What runs inside the scheduler, so that a job goes on with no client alive."""

import asyncio
import threading
import time

from distributed import Scheduler, Security

from scanner.batch.cluster.connection import open_client
from scanner.batch.cluster.driver import Driver
from scanner.batch.cluster.tasks import reach
from scanner.batch.heartbeat import Run, surveyed_status
from scanner.batch.survey import Survey
from scanner.errors import ScannerError

_RETRY_SECONDS = 5
_RETRIES = 86_400 // _RETRY_SECONDS

_runs: dict[str, Run] = {}  # by job


def _as_client(scheduler: Security) -> Security:
    """Return client credentials made from the scheduler's certificate, with which it already calls its workers."""
    files = scheduler.get_tls_config_for_role("scheduler")
    return Security(
        require_encryption=scheduler.require_encryption,
        tls_ca_file=files["ca_file"],
        tls_client_cert=files["cert"],
        tls_client_key=files["key"],
    )


def _drive(address: str, credentials: Security, survey: Survey, run: Run) -> None:
    try:
        with open_client(address, credentials) as client:
            status = Driver(client, survey, run, lambda status: None, detached=True).drive()
    except Exception as error:  # or the heartbeat would go on saying that all is well
        status = surveyed_status(survey, "failed", reason=str(error))
    if _runs.get(survey.store.job_id) is run:
        del _runs[survey.store.job_id]
    # Nobody is watching: if a full disk ended the job, say so in the store as soon as it has room.
    for _ in range(_RETRIES if status.state == "failed" else 1):
        if run.end(status):
            return
        time.sleep(_RETRY_SECONDS)


def _start(address: str, credentials: Security, location: str, job_id: str) -> str:
    try:
        survey = Survey(reach(location, job_id))
        survey.refresh()
        run = Run(survey.store, surveyed_status(survey, "waiting", active=True, scheduler=address))
    except ScannerError as error:
        return str(error)
    if earlier := _runs.get(job_id):
        earlier.cancelled.set()  # two here would only compute the same chunks
    _runs[job_id] = run
    threading.Thread(target=_drive, args=(address, credentials, survey, run), name="scanner job", daemon=True).start()
    return ""


async def adopt(location: str, job_id: str, dask_scheduler: Scheduler) -> str:
    """Start driving a stored job in a thread of the scheduler. Return "", or the reason why that is impossible."""
    return await asyncio.to_thread(
        _start, dask_scheduler.address, _as_client(dask_scheduler.security), location, job_id
    )
