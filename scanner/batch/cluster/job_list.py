"""A scheduler's list of jobs, on which each runner posts its status, and the dashboard page that shows it."""

import time
from collections.abc import Mapping
from typing import Any

from distributed import Client, Scheduler
from jinja2 import Environment, PackageLoader
from tornado.web import RequestHandler

from scanner.batch.cluster.census import TIMEOUT_SECONDS
from scanner.batch.heartbeat import recorded_status
from scanner.batch.status import JobStatus, duration, rate_text

_KEY = "scanner-jobs"
_TEMPLATES = Environment(loader=PackageLoader("scanner.batch.cluster", "."), autoescape=True)
_TEMPLATES.globals.update(duration=duration, rate_text=rate_text)


def post(client: Client, job_id: str, record: Mapping[str, Any]) -> None:
    """Put a run's record on the scheduler's list, in place of any earlier one for the same job."""
    client.sync(client.scheduler.set_metadata, keys=[_KEY, job_id], value=record, callback_timeout=TIMEOUT_SECONDS)


def _statuses(records: Mapping[str, Any]) -> list[JobStatus]:
    """Turn the posted records into statuses: active jobs first, then the most recent."""
    return sorted(map(recorded_status, reversed(list(records.values()))), key=lambda status: not status.active)


def list_jobs(client: Client) -> list[JobStatus]:
    """Return the status of each job on the scheduler's list."""
    return _statuses(client.get_metadata(_KEY, {}))


def render_page(jobs: list[JobStatus], workers: int) -> str:
    """Return the HTML of the page /jobs, for these jobs and this number of workers."""
    now = time.strftime("%H:%M:%S UTC", time.gmtime())
    return _TEMPLATES.get_template("jobs.html").render(jobs=jobs, workers=workers, now=now)


class _JobsPage(RequestHandler):
    def initialize(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def get(self) -> None:
        self.write(render_page(_statuses(self._scheduler.get_metadata([_KEY], {})), len(self._scheduler.workers)))


async def add_page(dask_scheduler: Scheduler) -> None:
    """Add the page /jobs to the scheduler's dashboard, unless it is there already.

    It is added to the running scheduler, so that one that dask started itself needs no configuration.
    """
    if "scanner" not in dask_scheduler.extensions:
        dask_scheduler.extensions["scanner"] = _JobsPage
        dask_scheduler.http_application.add_handlers(".*", [("/jobs", _JobsPage, {"scheduler": dask_scheduler})])
