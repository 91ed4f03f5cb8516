"""Commands that check and export a study."""

import typer

app = typer.Typer()
