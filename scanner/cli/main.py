"""The `scanner` command. Command modules import the library inside their functions, to keep `--help` quick."""

import gc
import io
import logging
import os
import sys
from collections.abc import Iterable
from types import ModuleType
from typing import Annotated

import typer

from scanner import __version__
from scanner.cli import cluster, follow_up, ibd, jobs, planning, results, status, studies, two_point, util
from scanner.cli.output import discard, say
from scanner.errors import InputError, ScannerError

# At Python's own 700, objects that stay are searched for cycles again and again.
_OBJECTS_AT_START, _OBJECTS_BETWEEN_COLLECTIONS = 500_000, 30_000

_MODULES = (jobs, status, cluster, results, follow_up, studies, ibd, two_point, planning)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"scanner {__version__}")
        raise typer.Exit


def _common(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _with_commands(modules: Iterable[ModuleType]) -> typer.Typer:
    made = typer.Typer(
        help="Genetic linkage scans with empirical significance.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        callback=_common,
    )
    for module in modules:
        made.add_typer(module.app)
    return made


app = _with_commands(_MODULES)
app.add_typer(util.app, name="util")


def _exit_status(error: BaseException) -> int | str | None:
    """Of a command that ended so. Any fault is told."""
    first = error
    while first.__context__ is not None:
        first = first.__context__
    if isinstance(first, BrokenPipeError) and not isinstance(error, ScannerError):
        return 0  # a reader such as `head` has had enough, which typer counts as failure
    if isinstance(error, SystemExit):
        return error.code
    for note in getattr(error, "__notes__", ()):
        say(note)
    say(f"Error: {error}")
    return 2 if isinstance(error, InputError) else 1


def _collect_late() -> None:
    """Put off the first search for garbage: loading modules makes many objects, and all of them stay."""

    def after_first(phase: str, _: object) -> None:
        if phase == "stop":
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            gc.callbacks.remove(after_first)

    gc.set_threshold(_OBJECTS_AT_START)
    gc.callbacks.append(after_first)


def main() -> None:
    # Our matrices are small and our parallelism is by process: BLAS threads would only compete.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    _collect_late()
    notices = logging.getLogger("scanner")
    notices.addHandler(logging.StreamHandler())
    notices.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may hold letters that the terminal lacks
    code = None
    try:
        # Typer builds every command before it runs one, which a small scan would feel.
        (_with_commands([jobs]) if sys.argv[1:2] == ["run"] else app)(prog_name="scanner")
    except (SystemExit, ScannerError, OSError) as error:
        code = _exit_status(error)
    try:
        sys.stdout.flush()
    except OSError as error:
        code = code or _exit_status(error)
        discard(sys.stdout)
    gc.freeze()  # or the exit would search every module for cycles
    sys.exit(code)
