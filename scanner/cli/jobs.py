"""Commands that start, watch and steer jobs."""

import typer

app = typer.Typer()
