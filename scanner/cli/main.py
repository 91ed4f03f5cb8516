"""The `scanner` command. Command modules import the library inside their functions, to keep `--help` quick."""

import logging
import os
import sys
from typing import Annotated

import typer

from scanner import __version__
from scanner.cli import cluster, ibd, jobs, planning, results, status, studies, util
from scanner.errors import InputError, ScannerError

app = typer.Typer(
    help="Genetic linkage scans with empirical significance.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (jobs, status, cluster, results, studies, ibd, planning):
    app.add_typer(module.app)
app.add_typer(util.app, name="util")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"scanner {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    # Our matrices are small and our parallelism is by process: BLAS threads would only compete.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    notices = logging.getLogger("scanner")
    notices.addHandler(logging.StreamHandler())
    notices.setLevel(logging.INFO)
    try:
        try:
            app(prog_name="scanner")
        finally:
            sys.stdout.flush()
    except ScannerError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the final flush would fail too
        if not isinstance(error, BrokenPipeError):  # which means that a reader such as `head` has had enough
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(1)
