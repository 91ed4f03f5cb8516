"""Plan a scan, and let it in only if it fits."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from scanner.batch.options import ClusterOptions, StoreOptions
from scanner.batch.spec import ScanSpec
from scanner.batch.work.estimate import Estimate, estimate_outline, estimate_scan
from scanner.batch.work.fit import check_client, check_disk, fit_workers
from scanner.batch.work.new_scan import PreparedScan, prepare_scan
from scanner.study.findings import Finding
from scanner.study.outline import Outline
from scanner.study.study import Study


class Admitted(NamedTuple):
    """A scan that is planned and may fit, with its estimated cost and any warnings about memory or disk."""

    prepared: PreparedScan
    cost: Estimate
    findings: list[Finding]  # of what may not fit
    workers: int | None  # to start, if fewer than the default fit in memory

    def cluster(self, options: ClusterOptions) -> ClusterOptions:
        """Return the cluster options, with the number of workers lowered if memory calls for that."""
        return options if self.workers is None else dataclasses.replace(options, workers=self.workers)


def _check(
    cost: Estimate, spec: ScanSpec, output: StoreOptions, cluster: ClusterOptions | None
) -> tuple[list[Finding], int | None]:
    check_client(cost)
    findings = check_disk(cost, output, spec.replication.keep_replicates)
    if cluster is None or not cost.tasks:
        return findings, None
    from scanner.batch.cluster.checks import usable_memory  # dask is slow to import
    from scanner.batch.cluster.connection import uses_running_scheduler
    from scanner.batch.cluster.start import worker_limit

    if uses_running_scheduler(cluster):
        return findings, None
    limit = worker_limit(cluster)
    more, workers = fit_workers(cost, cluster, limit and usable_memory(limit))
    return findings + more, workers


def admit_scan(
    spec: ScanSpec,
    output: StoreOptions,
    cluster: ClusterOptions | None,
    study: Study | None = None,
    timed: bool = False,
    before_genotypes: Callable[[], None] = lambda: None,
) -> Admitted:
    """Plan and estimate a scan, reading its study unless that is given, and return it with any warnings.

    It raises InputError as soon as the job plainly cannot fit. `cluster` is None where the workers are not ours to
    start. With `timed`, a trial gives the replicates' time. `before_genotypes` is called before those are read.
    """

    def preview(outline: Outline) -> None:
        _check(estimate_outline(outline, spec), spec, output, cluster)
        before_genotypes()

    prepared = prepare_scan(spec, study, preview)
    cost = estimate_scan(prepared, spec, timed=timed)
    # The store keeps the estimate, so that any worker that ever joins can be judged by it.
    prepared = dataclasses.replace(prepared, plan=dataclasses.replace(prepared.plan, worker_bytes=cost.worker_bytes))
    return Admitted(prepared, cost, *_check(cost, spec, output, cluster))
