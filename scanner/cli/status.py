"""The command that tells where a job, or every job of a scheduler, stands."""

import json
import shlex
import time
from contextlib import closing, suppress
from typing import Annotated

import typer

from scanner.batch.options import ConnectionOptions
from scanner.batch.status import JobStatus, duration, rate_text
from scanner.cli.output import aligned, say
from scanner.cli.progress import ProgressDisplay
from scanner.cli.settings import with_settings, without_job_file

app = typer.Typer()

_WATCH_SECONDS = 2


def _describe(status: JobStatus) -> str:
    chunks = f"{status.chunks:,} of {status.chunks_total:,}"
    rows = {
        "Store": status.store,
        "State": f"{status.state}. {status.reason}" if status.reason else status.state,
        "Progress": f"{status.percent}%",
        "Observed": status.observed_fraction or None,
        status.unit.capitalize(): status.fraction,
        "Tilted": f"{status.tail_fraction} replicates for each level" if status.tail_fraction else None,
        "Chunks": f"{chunks}; {status.chunks_damaged:,} damaged" if status.chunks_damaged else chunks,
        "Rate": None if status.rate is None else f"{rate_text(status.rate)} {status.unit} per second",
        "Time left": None if status.seconds_left is None else duration(status.seconds_left),
        "Scheduler": status.scheduler,
        "Workers": status.workers,
        "Top peak": status.headline or None,
    }
    lines = [f"{name:<12}{value}" for name, value in rows.items() if value is not None]
    lines += [f"{'Failed':<12}{failure.chunk}: {failure.error}" for failure in status.failures]
    lines += [f"{'Set aside':<12}{each.worker}: {each.reason}" for each in status.set_aside]
    if not status.active and status.state != "complete":
        lines.append(f"`scanner resume {shlex.quote(status.store)}` does the rest.")
    return "\n".join(lines)


def _tabulate(jobs: list[JobStatus]) -> str:
    rows = [["state", "progress", "complete", "time left", "store", "note"]]
    for job in jobs:
        left = "-" if job.seconds_left is None else duration(job.seconds_left)
        done = f"{job.tail_fraction} tilted" if job.is_tilting else job.observed_fraction or job.fraction
        rows.append([job.state, f"{job.percent}%", done, left, job.store, job.reason])
    return aligned(rows) if jobs else "The scheduler has had no job."


def _one_job(store: str, watch: bool, as_json: bool) -> None:
    from scanner.batch.control import watch_job

    # The exit status tells of the job, whether or not anyone reads to the end.
    with suppress(BrokenPipeError), closing(ProgressDisplay()) as display:
        for status in watch_job(store):
            if as_json:
                print(json.dumps(status.plain()), flush=True)
            if not (watch and status.active):
                break
            if not as_json:
                display(status)
            time.sleep(_WATCH_SECONDS)
    if not as_json:
        with suppress(BrokenPipeError):
            print(_describe(status))
    if watch and status.state != "complete":
        raise typer.Exit(1)


def _all_jobs(connection: ConnectionOptions, watch: bool, as_json: bool) -> None:
    from scanner.batch.control import list_jobs

    for jobs in list_jobs(connection, say):
        print(json.dumps([job.plain() for job in jobs]) if as_json else _tabulate(jobs), flush=True)
        if not (watch and any(job.active for job in jobs)):
            return
        time.sleep(_WATCH_SECONDS)


@app.command()
@without_job_file
@with_settings
def status(
    connection: ConnectionOptions,
    store: Annotated[
        str | None,
        typer.Argument(metavar="[STORE]", help="Without one, list the scheduler's jobs.", show_default=False),
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Follow the job; exit with 0 only if it completes.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, one line for each look.")] = False,
) -> None:
    """Tell a job's state, progress, rate, time left, failed chunks and unfit workers."""
    if store is None:
        _all_jobs(connection, watch, as_json)
    else:
        _one_job(store, watch, as_json)
