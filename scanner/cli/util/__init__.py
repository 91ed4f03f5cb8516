"""The `scanner util` calculators."""

import typer

app = typer.Typer()
