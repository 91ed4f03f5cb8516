"""The `scanner util` calculators."""

import typer

from scanner.cli.util import genetics, probabilities, samples, tables

app = typer.Typer(help="Small calculators for statistical genetics.", no_args_is_help=True)
for module in (tables, genetics, probabilities, samples):
    app.add_typer(module.app)
