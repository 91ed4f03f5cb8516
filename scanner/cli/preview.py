"""What `scanner run` says before a scan."""

from itertools import islice
from typing import TYPE_CHECKING

from scanner.batch.status import duration, size_text
from scanner.cli.output import aligned, say, say_findings

if TYPE_CHECKING:
    from scanner.batch.work.estimate import Estimate
    from scanner.batch.work.new_scan import PreparedScan

_NULL_MODELS_SHOWN = 10


def say_scan(prepared: "PreparedScan") -> None:
    """Echo what is about to be scanned."""
    from scanner.linkage.null.summary import describe_null_model

    study, scan, models = prepared.study, prepared.scan, prepared.planned.summary["null_models"]
    say_findings((*study.findings, *prepared.findings))
    sizes = {
        "Families": len(study.families),
        "people": int(study.first_row[-1]),
        "markers": sum(len(chromosome.markers) for chromosome in study.chromosomes),
        "chromosomes scanned": len(scan.regions),
        "positions": sum(len(region.marker) for region in scan.regions),
    }
    say("; ".join(f"{name}: {count:,}" for name, count in sizes.items()) + ".")
    shown = len(models) if len(models) <= _NULL_MODELS_SHOWN else 3
    for trait, model in islice(models.items(), shown):
        say(describe_null_model(trait, model))
    if shown < len(models):
        say(f"The null models of {len(models) - shown:,} more traits are in the store.")


def say_estimate(cost: "Estimate") -> None:
    """In one line, for a job that is not small."""
    if cost.observed_chunks or cost.replicate_seconds + cost.tail_seconds > 60:
        say(
            f"Estimated: roughly {duration(cost.seconds)} of CPU, "
            f"{size_text(cost.worker_bytes)} for each worker, and up to {size_text(cost.disk_bytes)} of disk."
        )


def print_estimate(cost: "Estimate", replicates: int, workers: int) -> None:
    busy, seconds = max(min(workers, cost.tasks), 1), cost.seconds
    worker = size_text(cost.worker_bytes)
    if cost.most_worker_bytes > 1.2 * cost.worker_bytes:
        worker += f" to {size_text(cost.most_worker_bytes)}"
    rows = [
        ["Replicates", f"{replicates:,} in {cost.chunks:,} chunks"],
        ["Time", f"about {duration(seconds / busy)} with workers: {busy} ({duration(seconds)} of CPU)"],
        ["Memory", f"about {worker} for each worker, and {size_text(cost.client_bytes)} for the client"],
        ["Disk", f"up to {size_text(cost.disk_bytes)} in about {cost.files:,} files"],
    ]
    if cost.observed_chunks:
        rows.append(["Observed", f"{cost.observed_chunks:,} chunks, and {duration(cost.observed_seconds)} of that CPU"])
    if cost.tail_seconds:
        tail = f"perhaps {cost.tail_chunks:,} chunks, and {duration(cost.tail_seconds)} of that CPU"
        rows.append(["Tail", f"{tail}; the peaks decide it"])
    if cost.scratch_bytes:
        rows.append(["Scratch", f"{size_text(cost.scratch_bytes)} of temporary disk for each worker"])
    print(aligned(rows))
    say("This was a dry run: nothing was written.")
