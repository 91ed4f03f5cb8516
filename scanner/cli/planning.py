"""Commands that simulate studies and plan their size."""

import typer

app = typer.Typer()
