"""Commands for distributions and P values."""

from typing import Annotated, Literal

import typer

from scanner.cli.util.calculator import calculator
from scanner.cli.util.numbers import Numbers
from scanner.utilities import checks

app = typer.Typer()

_NORMAL = {"p": "P, upper tail", "p_lower": "P, lower tail"}


@calculator(
    app, "binom", "K N", p_exactly="P(X = k)", p_at_most="P(X <= k)", p_at_least="P(X >= k)", p_range="P(k <= X <= to)"
)
def binom(
    numbers: Numbers,
    p: Annotated[float | None, typer.Option("--p", help="Give probabilities under this chance of a success.")] = None,
    to: Annotated[int | None, typer.Option(help="With --p: also the probability of K to this many.")] = None,
    lower_tail: Annotated[float, typer.Option(help="The error probability at the lower limit.")] = 0.025,
    upper_tail: Annotated[float, typer.Option(help="The error probability at the upper limit.")] = 0.025,
) -> object:
    """Exact interval and binomial probabilities for K successes in N trials."""
    from scanner.utilities import proportions

    k, n = numbers.counts(2)
    return proportions.binom(k, n, p, to=to, lower_tail=lower_tail, upper_tail=upper_tail)


@calculator(
    app,
    "bonferroni",
    "P TESTS",
    level_bonferroni="Level for each test, Bonferroni",
    level_sidak="Level for each test, Sidak",
    p_bonferroni="Corrected P, Bonferroni",
    p_sidak="Corrected P, Sidak",
)
def bonferroni(numbers: Numbers) -> object:
    """Bonferroni and Sidak corrections, taking P both as an overall level and as one test's result."""
    from scanner.utilities import multiple_tests

    return multiple_tests.bonferroni(*numbers.values(2))


@calculator(app, "chiprob", "CHISQ DF")
def chiprob(numbers: Numbers) -> object:
    """The P value of a chi-square."""
    from scanner.utilities import tails

    return tails.chiprob(*numbers.values(2))


@calculator(app, "lod", "VALUE")
def lod(
    numbers: Numbers,
    given: Annotated[Literal["lod", "chisq", "z", "p"], typer.Option(help="What the number is.")] = "lod",
    two_sided: Annotated[bool, typer.Option("--two-sided", help="P is two-sided, unlike in a scan.")] = False,
) -> object:
    """LOD, chi-square on 1 df, z and P, each from any other."""
    from scanner.utilities import tails

    return tails.lod(numbers.values(1)[0], given, two_sided=two_sided)


@calculator(app, "mcp", "R N", p="P (exact 95%)", assumed_p="Assumed true P", p_below_alpha="Test of P < alpha: P")
def mcp(
    numbers: Numbers,
    alpha: Annotated[float, typer.Option(help="The level to test P against.")] = 0.05,
    precision: Annotated[
        float | None, typer.Option(help="Give the replicates needed for a 95% interval of this half-width.")
    ] = None,
    p: Annotated[float | None, typer.Option("--p", help="The true P to assume, instead of R/N.")] = None,
) -> object:
    """A Monte Carlo P value, when R of N replicates reach the observed statistic."""
    from scanner.utilities import proportions

    r, n = numbers.counts(2)
    return proportions.mcp(r, n, alpha=alpha, precision=precision, p=p)


@calculator(app, "norinv", "P", **_NORMAL)
def norinv(
    numbers: Numbers,
    tail: Annotated[Literal["upper", "lower", "both"], typer.Option(help="Where P lies.")] = "upper",
) -> object:
    """The normal deviate of a tail probability."""
    from scanner.utilities import tails

    return tails.norinv(numbers.values(1)[0], tail)


@calculator(app, "norprob", "Z", **_NORMAL)
def norprob(numbers: Numbers) -> object:
    """The tail probabilities of a normal deviate."""
    from scanner.utilities import tails

    return tails.norprob(*numbers.values(1))


@calculator(app, "pvalues", "P...", p_fisher="P, Fisher's method", p_z="P, Z method")
def pvalues(numbers: Numbers) -> object:
    """Combine independent P values by Fisher's method and the Z method."""
    from scanner.utilities import multiple_tests

    return multiple_tests.pvalues(numbers.values(check=checks.p_to_combine))


@calculator(app, "tprob", "T DF", p="P, two-sided")
def tprob(numbers: Numbers) -> object:
    """The P value of a t statistic."""
    from scanner.utilities import tails

    return tails.tprob(*numbers.values(2))
