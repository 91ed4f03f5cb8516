"""Commands that start and steer jobs."""

import shlex
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scanner.batch.interruption import Interruption
from scanner.batch.options import ClusterOptions, ConnectionOptions, EstimatorOptions, ReplicateOptions, StoreOptions
from scanner.batch.spec import ScanSpec
from scanner.cli.output import say, say_findings
from scanner.cli.power import print_power
from scanner.cli.preview import print_estimate, say_estimate, say_scan
from scanner.cli.progress import interruptible, progress_line, wait_for_job
from scanner.cli.settings import Store, tolerating, with_settings, without_job_file
from scanner.cli.summary import print_peaks
from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.linkage.options import AnalysisOptions, PositionOptions
from scanner.quality.options import CleaningOptions

if TYPE_CHECKING:
    from scanner.batch.admission import Admitted
    from scanner.batch.work.new_scan import PreparedScan

app = typer.Typer()

DryRun = Annotated[bool, typer.Option("--dry-run", help="Check the job and estimate its time, memory and disk.")]
Detach = Annotated[bool, typer.Option("--detach", help="Hand the job to the scheduler and return, as submit does.")]

# What to print when a job of each kind is complete.
ENDINGS: dict[str, Callable[[str], None]] = {"scan": print_peaks, "power": print_power}


def _prepare(
    spec: ScanSpec, output: StoreOptions, connection: ConnectionOptions, dry_run: bool, workers: int
) -> "Admitted":
    """Read, plan and estimate the scan. A dry run reckons its time with so many `workers`."""
    from scanner.batch.admission import admit_scan
    from scanner.batch.control import try_cluster
    from scanner.batch.store.job import check_vacant

    if output.out is not None:
        check_vacant(output.out, output.overwrite)
    elif not dry_run:
        raise InputError("No store is named.", mend="Give --out STORE, such as --out scan.zarr.")
    cluster = connection if isinstance(connection, ClusterOptions) else None

    def try_early() -> None:
        if not dry_run and (cluster is None or spec.replication.draws_any):
            try_cluster(connection, required=cluster is None)

    admitted = admit_scan(spec, output, cluster, timed=dry_run, before_genotypes=try_early)
    say_scan(admitted.prepared)
    say_findings(admitted.findings)
    if dry_run:
        print_estimate(admitted.cost, spec.replication.replicates, admitted.workers or workers)
    else:
        say_estimate(admitted.cost)
    return admitted


def _create(prepared: "PreparedScan", output: StoreOptions, threads: int | None = None) -> str:
    from scanner.batch.work.new_scan import create_scan

    with interruptible(), Interruption() as interruption, interruption.at_once():  # leaves no half-made store
        store = create_scan(prepared, str(output.out), overwrite=output.overwrite, threads=threads)
    say(f"Store: {store.location}" + (f"\nSeed: {store.seed}" if store.replication.draws_any else ""))
    return store.location


def _hand_over(location: str, client: Any) -> None:
    from scanner.batch.control import submit_job

    if submit_job(location, client, notify=say).state == "complete":
        say("The job is complete.")
    else:
        say(f"The scheduler has the job. Follow it with: scanner status {shlex.quote(location)} --watch")


@app.command()
@with_settings
def run(
    inputs: InputOptions,
    cleaning: CleaningOptions,
    positions: PositionOptions,
    analysis: AnalysisOptions,
    replication: ReplicateOptions,
    estimation: EstimatorOptions,
    output: StoreOptions,
    cluster: ClusterOptions,
    dry_run: DryRun = False,
) -> None:
    """Scan for linkage, run the null replicates, wait, and print the peaks."""
    from scanner.batch.control import running_cluster
    from scanner.batch.machine import cores

    spec = ScanSpec(inputs, cleaning, positions, analysis, replication, estimation)
    admitted = _prepare(spec, output, cluster, dry_run, cluster.max_workers or cluster.workers or cores())
    prepared, cluster = admitted.prepared, admitted.cluster(cluster)
    if dry_run:
        return
    with ExitStack() as stack:
        # Connect first, so that a wrong address leaves no store behind.
        client = stack.enter_context(running_cluster(cluster, say, required=False)) if prepared.needs_cluster else None
        location = _create(prepared, output, cluster.workers)
        if prepared.needs_cluster:
            wait_for_job(location, cluster, client)
    print_peaks(location)


@app.command()
@with_settings
@tolerating(ClusterOptions)
def submit(
    inputs: InputOptions,
    cleaning: CleaningOptions,
    positions: PositionOptions,
    analysis: AnalysisOptions,
    replication: ReplicateOptions,
    estimation: EstimatorOptions,
    output: StoreOptions,
    connection: ConnectionOptions,
    workers: Annotated[int, typer.Option(metavar="N", min=1, help="The workers that --dry-run reckons with.")] = 1,
    dry_run: DryRun = False,
) -> None:
    """Read and check the study, hand its scan and null replicates to a running scheduler, and return."""
    from scanner.batch.control import running_cluster

    spec = ScanSpec(inputs, cleaning, positions, analysis, replication, estimation)
    prepared = _prepare(spec, output, connection, dry_run, workers).prepared
    if dry_run:
        return
    with running_cluster(connection, say) as client:
        _hand_over(_create(prepared, output), client)


def _continue(
    store: str, cluster: ClusterOptions, detach: bool, total: int | None = None, tail: int | None = None
) -> None:
    from scanner.batch.control import extend_job, running_cluster
    from scanner.batch.store.job import JobStore
    from scanner.batch.store.zarr_io import resolve

    location = resolve(store)
    # Connect first, so that a wrong address neither extends the job nor marks it as failed.
    with running_cluster(cluster, say, required=detach) as client:
        if total is not None or tail is not None:
            # A running scheduler's workers are judged as they join.
            cluster = extend_job(location, total, tail=tail, cluster=None if client else cluster, notify=say) or cluster
        if detach:
            _hand_over(location, client)
            return
        wait_for_job(location, cluster, client)
    ENDINGS[JobStore(location).kind](location)


@app.command()
@without_job_file
@with_settings
def resume(store: Store, cluster: ClusterOptions, detach: Detach = False) -> None:
    """Compute what a job still lacks, and whatever is damaged."""
    _continue(store, cluster, detach)


@app.command()
@without_job_file
@with_settings
def extend(
    store: Store,
    cluster: ClusterOptions,
    replicates: Annotated[int | None, typer.Option(metavar="TOTAL", help="The new total.", min=1, max=10**9)] = None,
    tail: Annotated[
        int | None, typer.Option(metavar="TOTAL", help="The new total of tilted replicates.", min=1, max=10**7)
    ] = None,
    detach: Detach = False,
    undo: Annotated[
        bool, typer.Option("--undo", help="Take back an unfinished extension, and compute nothing.")
    ] = False,
) -> None:
    """Add replicates to a job. The results are those of one longer run."""
    from scanner.batch.control import undo_extension

    has_total = replicates is not None or tail is not None
    if undo and has_total:
        raise InputError("--undo takes no total.", mend="Give --undo alone, and then extend the job again.")
    if undo:
        say(progress_line(undo_extension(store, say)))
    elif has_total:
        _continue(store, cluster, detach, replicates, tail)
    else:
        raise InputError("No new total is given.", mend="Give --replicates TOTAL, --tail TOTAL or both.")


@app.command()
def cancel(store: Store) -> None:
    """Stop a job, wherever it runs. Its finished chunks are kept."""
    from scanner.batch.control import cancel_job

    status = cancel_job(store, say)
    say(progress_line(status))
    if status.active:
        say("Its runner has not answered yet, and will stop when it next reads the store.")
