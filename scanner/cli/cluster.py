"""The command that keeps a cluster running."""

import dataclasses
import logging
import time
from contextlib import suppress

import typer

from scanner.batch.interruption import Interruption
from scanner.batch.options import ClusterOptions
from scanner.batch.spec import JOB_GROUPS
from scanner.cli.output import say
from scanner.cli.progress import interruptible
from scanner.cli.settings import tolerating, with_settings
from scanner.errors import InputError

app = typer.Typer()

DEFAULT_PORT = 8786


@app.command()
@with_settings
@tolerating(*JOB_GROUPS)
def cluster(options: ClusterOptions) -> None:
    """Start a scheduler with local or batch workers, print its address, and serve until stopped."""
    if options.scheduler:
        raise InputError("`scanner cluster` starts a new scheduler.", mend="Give --host and --port, not --scheduler.")
    from scanner.batch.cluster.start import scheduler_file, start_cluster

    if options.port is None:
        options = dataclasses.replace(options, port=DEFAULT_PORT)
    with (
        suppress(KeyboardInterrupt),
        interruptible(),
        Interruption() as interruption,
        start_cluster(options, say, log_level=logging.WARNING) as started,
        scheduler_file(started, options.scheduler_file),
    ):
        interruption.check()
        print(started.scheduler_address, flush=True)
        say(f"Send jobs with: scanner submit JOB.toml --out STORE --scheduler {started.scheduler_address}")
        while started.scheduler.status.name == "running":
            time.sleep(0.2)
            interruption.check()
    say("The cluster has stopped. `scanner resume` continues any job that was unfinished.")
