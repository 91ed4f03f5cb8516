"""The settings of a job: how many replicates, where they are stored and where they run."""

import re
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from scanner.errors import InputError
from scanner.options import Options, flag, option

# A Path keeps only one of a URL's two slashes.
URL = re.compile(r"([A-Za-z][A-Za-z0-9+]+):/+(.*)", re.DOTALL)


def given_or_drawn(seed: int | None) -> int:
    """Return the seed, or a random one if it is None."""
    return secrets.randbelow(2**31) if seed is None else seed


@dataclass(frozen=True, kw_only=True)
class ReplicateOptions(Options):
    """How many plain and tilted replicates to draw, from what seed, and when to stop early."""

    title = "Null replicates"

    replicates: int = option(
        0, "Null replicates; with --precision or --alpha, the most to run.", metavar="N", low=0, high=10**9
    )
    seed: int | None = option(None, "Seed of the replicates. Default: drawn.", metavar="N", low=0, high=2**63 - 1)
    precision: float | None = option(
        None, "Stop once the top peak's genome-wide P is known to ± this.", metavar="P", low=1e-9, high=0.5
    )
    alpha: float | None = option(
        None, "Stop once the top peak's genome-wide P is clearly above or below this.", metavar="P", low=1e-9, high=0.5
    )
    keep_replicates: bool = option(False, "Also store every replicate's z at every position.")
    chunk_size: int | None = option(
        None, "Replicates in a chunk; results do not depend on it. Default: by cost.", metavar="N", low=1
    )
    tail: int = option(
        0, "Tilted replicates for each level of peak, which give P values of any size.", metavar="N", low=0, high=10**7
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.replicates == 0 and self.sequential:
            raise InputError("--precision and --alpha need a limit.", mend="Give --replicates, the most to run.")

    @property
    def draws_any(self) -> bool:
        """Whether the job has any replicates, plain or tilted."""
        return bool(self.replicates or self.tail)

    @property
    def sequential(self) -> bool:
        """Whether a stopping rule may end the replicates early."""
        return self.precision is not None or self.alpha is not None


@dataclass(frozen=True, kw_only=True)
class StoreOptions(Options):
    """Where a new job's store goes, and whether it may replace another."""

    title = "Store"

    out: Path | None = option(
        None, "The store to create: a folder or s3://BUCKET/NAME.", short="-o", metavar="STORE", not_a_file=URL.pattern
    )
    overwrite: bool = option(False, "Replace a store that is already there.")


@dataclass(frozen=True, kw_only=True)
class EstimatorOptions(Options):
    """How counts of replicates become P values."""

    title = "Empirical P values"

    estimator: Literal["plus-one", "ratio"] = option("plus-one", "P as (r+1)/(n+1), or as r/n.")


@dataclass(frozen=True, kw_only=True)
class ConnectionOptions(Options):
    """How to reach a scheduler that is already running."""

    title = "Scheduler"

    scheduler: str | None = option(None, "The address of a running scheduler.", metavar="ADDRESS")
    scheduler_file: Path | None = option(None, "A dask scheduler file, which holds the address.", metavar="FILE")
    tls_ca_file: Path | None = option(None, "For mutual TLS: the authority's certificate.", metavar="FILE")
    tls_cert: Path | None = option(None, "For mutual TLS: your certificate.", metavar="FILE")
    tls_key: Path | None = option(None, "For mutual TLS: your key, unless the certificate holds it.", metavar="FILE")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.tls_ca_file or self.tls_cert or self.tls_key) and not (self.tls_ca_file and self.tls_cert):
            raise InputError("Mutual TLS needs both --tls-ca-file and --tls-cert.", mend="Give the missing one.")


@dataclass(frozen=True, kw_only=True)
class ClusterOptions(ConnectionOptions):
    """Where a job runs: on a running scheduler, or on workers that are started for it."""

    title = "Cluster"

    workers: int | None = option(
        None, "Worker processes, each on one core. Default: this machine's cores.", metavar="N", low=0, high=100_000
    )
    max_workers: int | None = option(
        None, "Adapt to the load, between --workers (default 0) and this many.", metavar="N", low=1, high=100_000
    )
    cluster: Literal["local", "slurm", "pbs", "sge", "lsf"] = option("local", "Where to start the workers.")
    queue: str | None = option(None, "The batch system's queue or partition.", metavar="NAME")
    account: str | None = option(None, "The batch system's account or project.", metavar="NAME")
    walltime: str | None = option(None, "The time limit of each batch job.", metavar="HH:MM:SS")
    job_cores: int | None = option(None, "Workers in each batch job. Default: 1.", metavar="N", low=1)
    worker_memory: str | None = option(
        None, "Memory of each worker, such as 4GiB. Default: 2GiB in batch jobs, no limit locally.", metavar="SIZE"
    )
    host: str | None = option(None, "Where the new scheduler listens. Default: 127.0.0.1.", metavar="ADDRESS")
    port: int | None = option(
        None, "Its port. Default: any, or 8786 for `scanner cluster`.", metavar="N", low=0, high=65535
    )
    dashboard_address: str | None = option(
        None, "Where to serve the dashboard. Default: 127.0.0.1:8787.", metavar="HOST:PORT"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_workers is not None and (self.workers or 0) > self.max_workers:
            raise InputError(f"--workers {self.workers} is above --max-workers {self.max_workers}.", mend="Swap them.")
        if self.cluster == "local":
            for name in ("queue", "account", "walltime", "job_cores"):
                if getattr(self, name) is not None:
                    raise InputError(f"{flag(name)} is for a batch system.", mend="Give --cluster too.")
        for name in ("queue", "account", "walltime"):  # they go into a script
            if (word := getattr(self, name)) is not None and not re.fullmatch(r"[^\s\"'`]+", word):
                raise InputError(f"{flag(name)} is {word!r}.", mend="Give one word, without spaces or quotes.")

    @property
    def asks_for_workers(self) -> bool:
        return self.workers is not None or self.max_workers is not None or self.cluster != "local"
