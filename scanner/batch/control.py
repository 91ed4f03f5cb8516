"""Running, handing over, watching and steering a job of any kind.

dask is imported only when there is something to compute.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from scanner.batch.heartbeat import (
    Run,
    cancelled_status,
    completed_status,
    current_status,
    request_cancel,
    run_statuses,
    surveyed_status,
)
from scanner.batch.interruption import Interruption
from scanner.batch.options import ClusterOptions, ConnectionOptions, StoreOptions
from scanner.batch.status import JobStatus, Notify
from scanner.batch.store.job import JobStore, advising_resume, restore_record
from scanner.batch.store.zarr_io import DamageError, Location
from scanner.batch.survey import Survey
from scanner.batch.workload import workload_class
from scanner.errors import InputError, ScannerError

if TYPE_CHECKING:
    from scanner.batch.cluster.connection import Client
    from scanner.batch.work.estimate import Estimate

Progress = Callable[[JobStatus], None]

CANCEL_SECONDS = 15
_MOST_WARNINGS = 10


def _ignore(_: object) -> None:
    pass


@contextmanager
def running_cluster(
    options: ConnectionOptions, notify: Notify = _ignore, *, required: bool = True
) -> Iterator["Client | None"]:
    """Yield a client of the running scheduler that the options name, once its versions are checked.

    If no scheduler is `required` and the options ask for a cluster of the job's own, it checks those options and yields
    None.
    """
    from scanner.batch.cluster.checks import check_versions
    from scanner.batch.cluster.connection import connect, uses_running_scheduler
    from scanner.batch.cluster.start import check_options

    if not required and not uses_running_scheduler(options):
        if isinstance(options, ClusterOptions):
            if options.workers == 0 and options.max_workers is None:
                raise InputError("--workers 0 would compute nothing.", mend="Give at least 1, or --max-workers.")
            check_options(options)
        yield None
        return
    if isinstance(options, ClusterOptions) and options.asks_for_workers:
        notify("Note: the scheduler has its own workers, so the options that start workers do not apply.")
    with connect(options, notify) as client:
        check_versions(client, notify)
        yield client


def try_cluster(options: ConnectionOptions, *, required: bool = False) -> None:
    """Raise now what `running_cluster` would raise once the study has been read."""
    with running_cluster(options, required=required):
        pass


def _mended(location: Location, notify: Notify) -> Survey:
    """Open a store, mend any damage outside its chunks, and return an up-to-date survey of it."""
    restored = restore_record(location)
    store = JobStore(location)
    for mended in filter(None, (restored, workload_class(store).repair(store))):
        notify(f"Warning: {mended}")
    survey = Survey(store)
    survey.refresh()
    return survey


def _open(location: Location, notify: Notify) -> Survey:
    """Return the survey of a mended store, once it is sure that this version may compute what that lacks."""
    survey = _mended(location, notify)
    if survey.damaged_chunks:
        notify(f"Warning: damaged chunks will be computed again: {survey.damaged_chunks}.")
    if not survey.complete:
        survey.workload.check_statistics()
    return survey


def _own_cluster(stack: ExitStack, survey: Survey, options: ClusterOptions, notify: Notify) -> "Client":
    from scanner.batch.cluster.connection import open_client, quiet_dask
    from scanner.batch.cluster.start import start_cluster

    stack.enter_context(quiet_dask())
    cluster = stack.enter_context(start_cluster(options, notify, most_workers=survey.tasks_left))
    return stack.enter_context(open_client(cluster.scheduler_address, cluster.security))


def _cancel_unbegun(location: Location) -> None:
    """Mark a job as cancelled if it has had no run yet. Otherwise an interrupted one would seem to have stalled."""
    with suppress(ScannerError):
        if not (store := JobStore(location)).storage.children("runs"):
            request_cancel(store)


def _reporter(progress: Progress, notify: Notify, interruption: Interruption) -> Progress:
    """Wrap `progress` so that each call also raises any pending interruption and warns of workers set aside.

    Each worker is named once, and only the first few are.
    """
    named: set[str] = set()

    def report(status: JobStatus) -> None:
        interruption.check()
        for each in status.set_aside:
            if each.worker not in named and len(named) < _MOST_WARNINGS:
                named.add(each.worker)
                notify(f"Warning: worker {each.worker} is set aside. {each.reason}")
        progress(status)

    return report


def run_job(
    location: Location,
    cluster: ClusterOptions | None = None,
    *,
    client: "Client | None" = None,
    progress: Progress = _ignore,
    notify: Notify = _ignore,
) -> JobStatus:
    """Compute whatever a store lacks, and return once the job is complete or has been cancelled.

    The work goes to `client` if given, or else to the scheduler that `cluster` names, or else to a cluster
    started for it. `progress` is called about once a second and at the end; `notify` gets lines for the user.
    Failure raises ScannerError. Finished chunks are kept whatever happens, also on KeyboardInterrupt.
    """
    with Interruption() as interruption, ExitStack() as stack:
        try:
            with interruption.at_once():
                survey = _open(location, notify)
        except BaseException:
            if interruption.is_asked:
                _cancel_unbegun(location)
            raise
        if survey.complete:
            return completed_status(survey)

        from scanner.batch.cluster.checks import check_versions, check_workers
        from scanner.batch.cluster.driver import Driver

        options = cluster or ClusterOptions()
        run = Run(survey.store, surveyed_status(survey, "running", active=True, reason="It is starting."))
        try:
            if client is not None:
                check_versions(client, notify)
            client = client or stack.enter_context(running_cluster(options, notify, required=False))
            if client is None:
                with interruption.at_once():
                    survey.workload.warm_up()
                client = _own_cluster(stack, survey, options, notify)
            interruption.check()
            check_workers(client, survey.store)
            status = Driver(client, survey, run, _reporter(progress, notify, interruption)).drive()
            interruption.check()
        except BaseException as error:
            # A signal to a whole group of processes also ends the workers, and that is no failure.
            if interruption.is_asked or not isinstance(error, Exception):
                run.end(surveyed_status(survey, "cancelled"))
            else:
                run.end(surveyed_status(survey, "failed", reason=str(error)))
            raise
        run.end(status)
        progress(status)
    if status.state == "failed":
        where = f" ({status.failures[-1].chunk})" if status.failures else ""
        raise ScannerError(f"The job failed{where}: {status.reason} Finished chunks are kept for `scanner resume`.")
    return status


def submit_job(location: Location, client: "Client", *, notify: Notify = _ignore) -> JobStatus:
    """Hand whatever a store lacks to a scheduler, and return the job's status. It needs no client to finish."""
    from scanner.batch.cluster.checks import check_workers
    from scanner.batch.cluster.detached import adopt

    survey = _open(location, notify)
    store = survey.store
    if not survey.complete:
        check_workers(client, store)
        if fault := client.run_on_scheduler(adopt, store.location, store.job_id):
            raise ScannerError(f"The scheduler cannot take the job. {fault} Then run `scanner resume`.")
    return current_status(survey)


def watch_job(location: Location) -> Iterator[JobStatus]:
    """Yield the job's status without end, reading the store afresh for each one."""
    store = JobStore(location)
    with advising_resume():
        survey = Survey(store)
        while True:
            yield current_status(survey)


def job_status(location: Location) -> JobStatus:
    """Return where the job in a store stands, after verifying its chunks."""
    return next(watch_job(location))


def list_jobs(options: ConnectionOptions, notify: Notify = _ignore) -> Iterator[list[JobStatus]]:
    """Yield the list of a scheduler's jobs without end, asking the scheduler afresh for each one."""
    from scanner.batch.cluster import job_list
    from scanner.batch.cluster.connection import connect

    with connect(options, notify) as client:
        while True:
            try:
                yield job_list.list_jobs(client)
            except OSError:
                raise ScannerError("The scheduler was lost.") from None


def _stop_runners(store: JobStore) -> None:
    request_cancel(store)
    deadline = time.monotonic() + CANCEL_SECONDS
    while any(run.active for run in run_statuses(store)) and time.monotonic() < deadline:
        time.sleep(0.2)


def cancel_job(location: Location, notify: Notify = _ignore) -> JobStatus:
    """Stop every runner of the job, wait a little for them to say that they have, and return its status.

    Damage does not hinder it. `notify` is told of any, and the status is then what the last run reported.
    """
    if restored := restore_record(location):
        notify(f"Warning: {restored}")
    store, is_asked = JobStore(location), False
    try:
        survey = Survey(store)
        if is_asked := current_status(survey).state != "complete":
            _stop_runners(store)
        return current_status(survey)
    except DamageError as damage:
        if not is_asked:
            _stop_runners(store)
        notify(f"Warning: {damage} `scanner resume` mends it.")
        return cancelled_status(store)


def _admit(cost: "Estimate", store: JobStore, cluster: ClusterOptions | None, notify: Notify) -> ClusterOptions | None:
    """Check an extended scan as a new one is checked, and return `cluster` with as many workers as fit."""
    from scanner.batch.work.fit import check_client, check_disk, fit_workers

    check_client(cost, "Give a lower total, or use a larger machine.")
    # The estimate is of the whole store, so the room that it already takes counts as free.
    output = StoreOptions(out=Path(store.location), overwrite=True)
    findings = check_disk(cost, output, False, "Give a lower total, or move the store to a larger disk.")
    if cluster is not None:
        from scanner.batch.cluster.checks import usable_memory
        from scanner.batch.cluster.start import worker_limit

        limit = worker_limit(cluster)
        more, workers = fit_workers(cost, cluster, limit and usable_memory(limit))
        findings, cluster = findings + more, cluster if workers is None else replace(cluster, workers=workers)
    for finding in findings:
        notify(str(finding))
    return cluster


def extend_job(
    location: Location,
    total: int | None = None,
    *,
    tail: int | None = None,
    cluster: ClusterOptions | None = None,
    notify: Notify = _ignore,
) -> ClusterOptions | None:
    """Raise a job's number of replicates to `total`, or its number of tilted replicates to `tail`, or both.

    This only records the request. A runner at work goes on to the new replicates; otherwise the job must be run again.
    If the longer job cannot fit, InputError is raised and nothing is recorded. `cluster` gives the workers that will be
    started for it, if any, and is returned with fewer if memory calls for that.
    """
    from scanner.batch.work.extension import estimate_extended, new_totals

    survey = _mended(location, notify)
    survey.workload.check_statistics()
    store, (total, tail), worker_bytes = survey.store, new_totals(survey, total, tail), 0
    if (total or tail) and (cost := estimate_extended(survey, total, tail)):
        cluster, worker_bytes = _admit(cost, store, cluster, notify), cost.worker_bytes
    if total:
        store.extend(total, worker_bytes)
    if tail:
        store.extend_tail(tail, worker_bytes)
    return cluster


def undo_extension(location: Location, notify: Notify = _ignore) -> JobStatus:
    """Take back the largest extension of the plain and of the tilted replicates, each only if it is unfinished.

    Return the job's status after that. Raise InputError if there is no such extension, or if a runner is at work.
    """
    if any(run.active for run in run_statuses(JobStore(location))):  # it would go on with the chunks that it has listed
        raise InputError("The job is running.", mend="Stop it with `scanner cancel`, and then give --undo.")
    survey = _mended(location, notify)
    store, unfinished = (
        survey.store,
        {False: not survey.is_replicated, True: survey.tail.replicates < survey.tail.total},
    )
    last = {tail: totals[-1] for tail in unfinished if unfinished[tail] and (totals := store.extensions(tail=tail))}
    if not last:
        raise InputError("This job has no unfinished extension.", mend="Leave out --undo.", file=store.location)
    for tail, total in last.items():
        store.take_back(total, tail=tail)
        notify(f"The extension to {total:,} {'tilted replicates' if tail else store.unit} is taken back.")
    return current_status(survey)
