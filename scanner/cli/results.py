"""Commands that read a finished or running job."""

import math
import sys
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scanner.cli.output import say, say_findings
from scanner.cli.power import print_power
from scanner.cli.settings import Store, with_settings, without_job_file
from scanner.errors import InputError
from scanner.report.files import PAGE_FORMATS, format_of, replacing
from scanner.report.options import FigureOptions, PedigreeOptions, SelectionOptions

if TYPE_CHECKING:
    from scanner.batch.results import ScanResults

app = typer.Typer()

_TABLES = ("tsv", "csv", "json", "parquet", "bed")

Estimator = Annotated[
    str | None, typer.Option(metavar="plus-one|ratio", help="P as (r+1)/(n+1), or as r/n. Default: the job's.")
]


def _out(help: str) -> Any:
    return typer.Option("--out", "-o", metavar="FILE", help=help, show_default=False)


def _read(store: str, estimator: Any = None) -> "ScanResults":
    from scanner.batch.results import read_results

    return read_results(store, estimator)


def _say_doubt(selection: SelectionOptions) -> None:
    if doubt := selection.doubt():
        say(f"Warning: {doubt}")


@app.command()
@without_job_file
@with_settings
def results(
    store: Store,
    selection: SelectionOptions,
    peaks: Annotated[bool, typer.Option("--peaks", help="Only the highest point of each chromosome.")] = False,
    separate: Annotated[
        bool, typer.Option("--separate", help="As --peaks, but every separate peak, each with its own interval.")
    ] = False,
    min_lod: Annotated[
        float | None, typer.Option(metavar="LOD", help="As --peaks, but only those that reach this LOD.")
    ] = None,
    per_family: Annotated[bool, typer.Option("--per-family", help="Each family's share of the observed scan.")] = False,
    form: Annotated[
        str | None, typer.Option("--format", metavar="|".join(_TABLES), help="Default: as --out ends, or tsv.")
    ] = None,
    out: Annotated[Path | None, _out("Write to this file, not to standard output.")] = None,
    estimator: Estimator = None,
) -> None:
    """Print a job's results as a table, from the replicates that are complete."""
    from scanner.batch.store.job import JobStore
    from scanner.report.tables.bed import bed_text
    from scanner.report.tables.columns import names_are_ascii, result_columns
    from scanner.report.tables.export import write_table

    peaks = peaks or separate or min_lod is not None
    if JobStore(store).kind == "power":
        if selection != SelectionOptions() or peaks or per_family or form or out or estimator:
            raise InputError("This store holds a power job, which has one plain table.", mend="Give no options.")
        print_power(store)
        return
    form = (form or (format_of(out, _TABLES) if out else "tsv")).lower()
    if form not in _TABLES:
        raise InputError(f"--format is {form!r}.", mend=f"Give one of {', '.join(_TABLES)}.")
    if form == "parquet" and out is None and sys.stdout.isatty():
        raise InputError("Parquet is not text.", mend="Give --out FILE.parquet.")
    if form == "bed" and per_family:
        raise InputError("BED holds peaks, not families.", mend="Leave out --per-family.")
    found, peaks, least = _read(store, estimator), peaks or form == "bed", -math.inf if min_lod is None else min_lod
    pieces = result_columns(found, selection, peaks=peaks, per_family=per_family, separate=separate, least_lod=least)
    _say_doubt(selection)
    if not per_family:
        say_findings(found.caveats)
    is_ascii = form != "csv" or names_are_ascii(found, peaks=peaks, per_family=per_family)
    with replacing(out) if out else nullcontext(sys.stdout.buffer) as file:
        if form == "bed":
            file.write(bed_text(pieces, {c.name: c.contig or c.name for c in found.study.chromosomes}).encode())
        else:
            write_table(pieces, file, form, is_ascii=is_ascii)


@app.command()
def report(
    store: Store,
    out: Annotated[Path, _out("The page to write: FILE.html.")],
    estimator: Estimator = None,
    pedigrees: Annotated[
        bool, typer.Option(help="Draw the families that make each peak, and say whose crossovers bound it.")
    ] = True,
) -> None:
    """Write one HTML page with the finding, plots, checks and a methods paragraph. It needs no network."""
    from scanner.report.page.render import write_page

    format_of(out, PAGE_FORMATS)
    found = _read(store, estimator)
    say_findings(found.caveats)
    write_page(found, out, pedigrees)
    say(f"Wrote {out}")


@app.command()
@without_job_file
@with_settings
def plot(
    store: Store,
    out: Annotated[Path, _out("The picture to write: FILE.png, FILE.svg or FILE.pdf.")],
    selection: SelectionOptions,
    figure: FigureOptions,
    pedigree: PedigreeOptions,
) -> None:
    """Plot the LOD along the genome or one region, with empirical thresholds; or draw a family with its haplotypes."""
    from scanner.report.plot import FORMATS, plot_scan
    from scanner.report.tables.dataset import to_dataset

    form = format_of(out, FORMATS)
    found = _read(store)
    with warnings.catch_warnings(record=True) as caught:
        if pedigree.family is None:
            drawn, findings = plot_scan(to_dataset(found, lazy=True), selection, figure), list(found.caveats)
        else:
            from scanner.report.pedigrees.subjects import plot_pedigree

            drawn, findings = plot_pedigree(found, selection, pedigree, figure)
        with replacing(out) as file:
            drawn.savefig(file, format=form)
    say_findings(findings)
    _say_doubt(selection)
    complaints = " ".join(str(warning.message) for warning in caught)
    if "missing from" in complaints and form != "svg":
        say("Warning: the font lacks some letters of the names. An SVG keeps them as text.")
    if "constrained_layout" in complaints:
        say("Warning: the labels do not fit. Raise --width or --height.")
    say(f"Wrote {out}")
