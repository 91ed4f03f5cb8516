"""Commands that read a finished or running job."""

import csv
import sys
from typing import Annotated, Any

import typer

from scanner.cli.output import say_findings

app = typer.Typer()


@app.command()
def results(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A job's store.", show_default=False)],
    per_family: Annotated[bool, typer.Option("--per-family", help="Each family's share of the observed scan.")] = False,
    estimator: Annotated[
        str | None, typer.Option(metavar="plus-one|ratio", help="P as (r+1)/(n+1), or as r/n. Default: the job's.")
    ] = None,
) -> None:
    """Print a job's results as TSV, from the replicates that are complete."""
    from scanner.batch.results import read_results
    from scanner.report.tables import family_columns, result_columns, text_rows

    chosen: Any = estimator  # checked by read_results
    found = read_results(store, chosen)
    if not per_family:
        say_findings(found.caveats)
    rows = text_rows(family_columns(found) if per_family else result_columns(found))
    csv.writer(sys.stdout, delimiter="\t", lineterminator="\n").writerows(rows)
