"""The command that prints IBD probabilities."""

import typer

app = typer.Typer()
