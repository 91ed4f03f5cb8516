"""What `scanner power` does and prints."""

import csv
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from scanner.batch.options import ClusterOptions, StoreOptions
from scanner.cli.output import say, say_findings
from scanner.cli.progress import wait_for_job
from scanner.errors import InputError
from scanner.simulation.designs import Design, design_labels
from scanner.simulation.options import PowerOptions
from scanner.study.findings import Finding


def _print_tables(tables: Iterable[dict[str, Any]]) -> None:
    from scanner.report.tables import text_rows

    csv.writer(sys.stdout, delimiter="\t", lineterminator="\n").writerows(text_rows(iter(tables)))


def print_power(location: str) -> None:
    from scanner.batch.power import read_power

    results = read_power(location)
    say_findings(results.caveats)
    _print_tables(results.tables)


def simulate_power(
    designs: Sequence[Design], options: PowerOptions, output: StoreOptions, cluster: ClusterOptions
) -> None:
    """Without --out the store is temporary. It is kept if the job does not finish, so that it can be resumed."""
    from scanner.batch.power import plan_power
    from scanner.batch.runner import running_cluster
    from scanner.batch.store import JobStore, check_vacant

    if output.out is not None:
        check_vacant(output.out, output.overwrite)
    elif cluster.cluster != "local" or cluster.scheduler or cluster.scheduler_file:
        raise InputError("A cluster's workers need a store that they can reach.", mend="Give --out STORE.")
    findings: list[Finding] = []
    plan = plan_power(designs, options, findings)
    say_findings(findings)
    with running_cluster(cluster, say, required=False) as client:
        place = output.out or Path(tempfile.mkdtemp(prefix="scanner-power-", suffix=".zarr"))
        store = JobStore.create(place, plan, overwrite=output.overwrite)
        say(f"Store: {store.location}{'' if output.out else ' (temporary)'}\nSeed: {store.seed}")
        wait_for_job(store.location, cluster, client)
    print_power(store.location)
    if output.out is None:
        shutil.rmtree(place, ignore_errors=True)


def print_analytic(designs: Sequence[Design], options: PowerOptions) -> None:
    import numpy as np

    from scanner.simulation.analytic import plan_study
    from scanner.simulation.pedigrees import make_families, read_pedigree_files
    from scanner.simulation.simulator import stream

    findings: list[Finding] = []
    samples = [
        make_families(
            each.families, read_pedigree_files(each.families, findings), stream(options.seed or 0, "families")
        )
        for each in designs
    ]
    say_findings(dict.fromkeys(findings))

    def rows() -> Iterator[dict[str, Any]]:
        for design, sample, label in zip(
            designs, samples, design_labels(designs, list(map(len, samples))), strict=True
        ):
            for theta in design.trial.thetas:
                plans = plan_study(design, sample, theta, options.target_power)
                for alpha, (noncentrality, power, needed) in zip(design.trial.alphas, plans, strict=True):
                    yield label | {
                        "theta": theta,
                        "test": "lrt",
                        "alpha": alpha,
                        "noncentrality": float(noncentrality),
                        "power": power,
                        "target_power": options.target_power,
                        "families_needed": max(round(needed), 1) if noncentrality else "NA",
                    }

    _print_tables([{name: np.array([value]) for name, value in row.items()} for row in rows()])
