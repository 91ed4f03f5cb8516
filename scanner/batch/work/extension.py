"""Which new totals a job may be given, and what a scan would then cost."""

from dataclasses import replace

from scanner.batch.spec import ScanSpec
from scanner.batch.store.job import JobPlan
from scanner.batch.survey import Survey
from scanner.batch.work.estimate import Estimate, estimate_scan
from scanner.batch.work.new_scan import PreparedScan
from scanner.batch.work.scan import ScanWorkload
from scanner.errors import InputError

_NEW_TOTAL = "Give the new total, not the number to add. To take back an unfinished extension, give --undo."


def new_totals(survey: Survey, total: int | None, tail: int | None) -> tuple[int | None, int | None]:
    """Return the totals of plain and tilted replicates to record, with None for one that would change nothing.

    The survey must be up to date. Raise InputError for a total that the job cannot be given.
    """
    store = survey.store
    if tail is not None and store.kind != "scan":
        raise InputError(f"A {store.kind} job has no peaks for --tail.", mend="Give --replicates.", file=store.location)
    if tail is not None and tail < survey.tail.total:
        raise InputError(
            f"--tail {tail} is below the {survey.tail.total:,} tilted replicates that this job has.", mend=_NEW_TOTAL
        )
    if total is not None:
        if total < survey.total:
            raise InputError(
                f"--replicates {total} is below the {survey.total:,} {store.unit} that this job has.", mend=_NEW_TOTAL
            )
        store.grid.check(total, len(store.parts))
    # The same total still ends a stopping rule, which might otherwise stop short of it.
    is_open = store.sequential and not survey.is_replicated
    return total if total != survey.total or is_open else None, tail if tail != survey.tail.total else None


def estimate_extended(survey: Survey, total: int | None, tail: int | None) -> Estimate | None:
    """Return the cost of a whole scan with these totals, or None for another kind of job. None keeps a total.

    Raise InputError if the scan would have too many chunks.
    """
    store, workload = survey.store, survey.workload
    if not isinstance(workload, ScanWorkload):
        return None
    from scanner.batch.work.planning import stored_plan  # imports numba

    wanted = replace(store.replication, replicates=total or survey.total, tail=tail or survey.tail.total)
    if total or survey.rule is None or survey.is_replicated:
        wanted = replace(wanted, precision=None, alpha=None)
    plan = JobPlan(
        kind=store.kind,
        unit=store.unit,
        parts=store.parts,
        seconds=store.seconds,
        layout=workload.layout,
        replication=wanted,
        settings=store.settings,
    )
    scan, spec = workload.scans(0), replace(ScanSpec.pick(store.settings), replication=wanted)
    planned = stored_plan(scan, workload.summary, list(store.seconds))
    series = workload.tilted.costs() if wanted.tail else []
    cost = estimate_scan(
        PreparedScan(scan.study, planned, workload.division, plan), spec, grid=store.grid, series=series
    )
    more = max(store.worker_bytes - cost.worker_bytes, 0)  # that a later block of traits needs
    return replace(cost, worker_bytes=cost.worker_bytes + more, most_worker_bytes=cost.most_worker_bytes + more)
