"""Commands that read a finished or running job."""

import typer

app = typer.Typer()
