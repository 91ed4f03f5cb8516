"""Make a command of a function from numbers to a result."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from scanner.cli.output import say_findings
from scanner.cli.settings import with_parameters
from scanner.cli.util.answer import as_json, as_text
from scanner.cli.util.numbers import read_numbers

Calculation = Callable[..., Any]


def calculator(app: typer.Typer, name: str, usage: str, **labels: str) -> Callable[[Calculation], Calculation]:
    """The function takes `Numbers`, then its own options. `labels` are the readable names of its result's fields."""

    def register(calculation: Calculation) -> Calculation:
        def common(
            numbers: Annotated[
                list[str] | None,
                typer.Argument(
                    metavar=usage, help="The numbers. Without them, --file or standard input.", show_default=False
                ),
            ] = None,
            file: Annotated[Path | None, typer.Option("--file", help="Read the numbers from this file.")] = None,
            json: Annotated[bool, typer.Option("--json", help="Print JSON at full precision.")] = False,
            **options: Any,
        ) -> None:
            result = calculation(read_numbers(numbers or [], file), **options)
            print(as_json(result) if json else as_text(result, labels))
            say_findings(result.findings)

        numbers, file, json, _ = inspect.signature(common).parameters.values()
        parameters = [numbers, *list(inspect.signature(calculation).parameters.values())[1:], file, json]
        functools.update_wrapper(common, calculation, assigned=("__name__", "__doc__"))
        # Unknown options pass through, so that -1.5 is a number. For the same reason there are no short options.
        app.command(name, context_settings={"ignore_unknown_options": True})(with_parameters(common, parameters))
        return calculation

    return register
