"""The commands that lead from a peak to the variant."""

import os
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from scanner.cli.output import say_findings
from scanner.cli.settings import Store, with_settings, without_job_file
from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.quality.options import CleaningOptions
from scanner.report.files import format_of, replacing
from scanner.report.follow_up.options import FamilyOptions, ListingOptions, VariantOptions

app = typer.Typer()

_FORMATS = ("tsv", "vcf")
Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="FILE", help="Write to this file, not to standard output.", show_default=False),
]


def _refuse_input_file(out: Path | None, inputs: Iterable[Path]) -> None:
    if out and os.path.realpath(out.expanduser()) in (os.path.realpath(path.expanduser()) for path in inputs):
        raise InputError("This is one of the input files.", mend="Choose another --out.", file=out)


@app.command()
@without_job_file
@with_settings
def haplotypes(
    families: FamilyOptions,
    listing: ListingOptions,
    inputs: InputOptions,
    cleaning: CleaningOptions,
    store: Annotated[
        str | None,
        typer.Argument(metavar="[STORE|JOB.toml]", help="A scan's store; or give a job file or the input files."),
    ] = None,
    out: Out = None,
) -> None:
    """Print, as TSV, the most likely inheritance as segments of founder genes. It needs no trait."""
    from scanner.report.follow_up.rows import write_tsv
    from scanner.report.follow_up.segments import haplotype_table
    from scanner.report.follow_up.source import open_source

    if out:
        format_of(out, ["tsv"])
    source = open_source(store, inputs, cleaning, families)
    _refuse_input_file(out, source.files)
    with replacing(out) if out else nullcontext(sys.stdout.buffer) as file:
        write_tsv(haplotype_table(source, listing), file)
    say_findings(source.findings())


@app.command()
@without_job_file
@with_settings
def variants(
    store: Store,
    options: VariantOptions,
    families: FamilyOptions,
    form: Annotated[
        str | None, typer.Option("--format", metavar="|".join(_FORMATS), help="Default: as --out ends, or tsv.")
    ] = None,
    out: Out = None,
) -> None:
    """List the variants under the peaks whose calls fit the linked haplotypes and the disease model."""
    from scanner.batch.results import read_results
    from scanner.report.follow_up.candidates import candidate_table, write_vcf
    from scanner.report.follow_up.rows import write_tsv
    from scanner.report.follow_up.search import Search
    from scanner.report.follow_up.source import Source

    form = (form or (format_of(out, _FORMATS) if out else "tsv")).lower()
    if form not in _FORMATS:
        raise InputError(f"--format is {form!r}.", mend=f"Give one of {', '.join(_FORMATS)}.")
    source = Source(read_results(store), families)
    _refuse_input_file(out, filter(None, (*options.vcf, options.genes, *source.files)))
    search = Search(source, options)
    say_findings(search.findings)
    with replacing(out) if out else nullcontext(sys.stdout.buffer) as file:
        if form == "vcf":
            write_vcf(search, file)
        else:
            write_tsv(candidate_table(search), file)
