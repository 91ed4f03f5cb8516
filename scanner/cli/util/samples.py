"""Commands for a sample of measurements."""

from typing import Annotated

import typer

from scanner.cli.util.calculator import calculator
from scanner.cli.util.numbers import Numbers
from scanner.errors import InputError

app = typer.Typer()

_POWER = "Transform x to (x^r - 1)/r + r with this r: 1 leaves it, 0 takes its logarithm."


@calculator(app, "hist", "VALUE...")
def hist(
    numbers: Numbers,
    power: Annotated[float, typer.Option(help=_POWER)] = 1,
    classes: Annotated[int, typer.Option(help="The number of classes.")] = 20,
) -> object:
    """A histogram, with an optional power transform."""
    from scanner.utilities import histogram

    return histogram.hist(numbers.values(), power=power, classes=classes)


@calculator(
    app,
    "nocom",
    "VALUE...",
    log_likelihood="ln L",
    single_power="Power of a single normal",
    single_log_likelihood="ln L of a single normal",
    statistic="Twice the gain in ln L",
)
def nocom(
    numbers: Numbers,
    components: Annotated[int, typer.Option(help="The number of normal distributions.")] = 2,
    power: Annotated[float, typer.Option(help=_POWER)] = 1,
    fit_power: Annotated[bool, typer.Option("--fit-power", help="Estimate the power too.")] = False,
    separate_sd: Annotated[bool, typer.Option("--separate-sd", help="Give each component its own SD.")] = False,
    hardy_weinberg: Annotated[
        bool, typer.Option("--hardy-weinberg", help="Hold three components to genotype proportions.")
    ] = False,
) -> object:
    """Fit a mixture of normal distributions, with an optional power transform."""
    from scanner.utilities import mixtures

    if fit_power and power != 1:
        raise InputError("--power fixes the power and --fit-power estimates it.", mend="Give one of them.")
    chosen = None if fit_power else power
    return mixtures.nocom(
        numbers.values(), components, power=chosen, separate_sd=separate_sd, hardy_weinberg=hardy_weinberg
    )
