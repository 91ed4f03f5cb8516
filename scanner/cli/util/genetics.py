"""Commands for markers, maps and linkage."""

from typing import Annotated, Any, Literal

import typer

from scanner.cli.util.calculator import calculator
from scanner.cli.util.numbers import Numbers
from scanner.errors import InputError
from scanner.utilities import checks

app = typer.Typer()

_QUANTITIES = ("male", "female", "average", "male-cm", "female-cm", "ratio")


@calculator(
    app,
    "het",
    "COUNT...",
    maximum_likelihood="Maximum likelihood (95%)",
    maximum_likelihood_se="  standard error",
    unbiased="Unbiased (95%)",
    unbiased_se="  standard error",
)
def het(numbers: Numbers) -> object:
    """Heterozygosity of a marker, from the count of each allele."""
    from scanner.utilities import markers

    return markers.het([int(count) for count in numbers.values(check=checks.count)])


@calculator(app, "hwe", "COUNT...", log_likelihood_hwe="ln L under HWE", log_likelihood_free="ln L without HWE")
def hwe(numbers: Numbers) -> object:
    """Hardy-Weinberg chi-square for any number of alleles.

    Genotype counts in the order 1/1 1/2 2/2 1/3 2/3 3/3 1/4 ...
    """
    from scanner.utilities import markers

    return markers.hwe(numbers.counts())


@calculator(app, "hwe2", "AA AB BB", allele_frequency="Frequency of A", p="Exact P")
def hwe2(numbers: Numbers) -> object:
    """Exact Hardy-Weinberg test for two alleles."""
    from scanner.utilities import markers

    return markers.hwe2(*numbers.counts(3))


@calculator(
    app,
    "ibd",
    "F1...F9 FREQ_A FREQ_B",
    both_parents="Sharing 0, 1 or 2 alleles from both parents",
    one_parent="Sharing 0 or 1 allele from one parent",
    joint="Locus 1 down, locus 2 across",
    deviation="Deviation from independence",
)
def ibd(numbers: Numbers) -> object:
    """Affected sib pairs' sharing, and prevalence, under a two-locus model.

    Nine penetrances in rows aa, Aa, AA and columns bb, Bb, BB, then the frequencies of A and B.
    """
    from scanner.utilities import two_locus

    *penetrances, first, second = numbers.values(11, check=checks.probability)
    return two_locus.ibd(penetrances, first, second)


@calculator(app, "lods", "LOD THETA [LOD THETA]", theta="Theta at the maximum", lod="Maximum LOD")
def lods(
    numbers: Numbers,
    counts: Annotated[bool, typer.Option("--counts", help="The numbers are recombinants and meioses.")] = False,
    theta: Annotated[list[float] | None, typer.Option(help="Where to give the curve. May repeat.")] = None,
) -> object:
    """Equivalent recombinants and meioses from a maximum LOD or two points, or the reverse."""
    from scanner.utilities import equivalent_meioses as meioses

    thetas = theta or meioses.THETAS
    first, second, *more = numbers.values(2) if counts else numbers.values(2, 4)
    if more:
        return meioses.lods_of_points(first, second, more[0], more[1], thetas)
    return (meioses.lods_of_counts if counts else meioses.lods_of_maximum)(first, second, thetas)


@calculator(app, "mapfun", "VALUE...")
def mapfun(
    numbers: Numbers,
    given: Annotated[Literal["theta", "cm", "morgans"], typer.Option(help="What the numbers are.")] = "theta",
    rao: Annotated[float, typer.Option(help="Rao's p: 1 is Haldane, 0.5 Kosambi.")] = 0.35,
    felsenstein: Annotated[float, typer.Option(help="Felsenstein's K: 1 is Haldane, 0 Kosambi.")] = 0.5,
    sturt: Annotated[float, typer.Option(help="Sturt's length of the chromosome arm, in cM.")] = 100,
    binomial: Annotated[int, typer.Option(help="The binomial function's largest number of crossovers.")] = 4,
) -> object:
    """Seven map functions, either way, with running sums over adjacent intervals."""
    from scanner.utilities import maps

    values = numbers.values(check=checks.theta if given == "theta" else checks.distance)
    return maps.mapfun(values, given, rao=rao, felsenstein=felsenstein, sturt=sturt, binomial=binomial)


@calculator(app, "sexdif", "FIRST SECOND", male_cm="Male cM", female_cm="Female cM", ratio="Female to male distance")
def sexdif(
    numbers: Numbers,
    given: Annotated[str, typer.Option(help=f"What the numbers are: two of {', '.join(_QUANTITIES)}.")] = "male,female",
    function: Annotated[Literal["haldane", "kosambi"], typer.Option(help="The map function.")] = "haldane",
) -> object:
    """Male, female and average recombination, distances and their ratio, from any two."""
    from scanner.utilities import maps

    names = given.replace(",", " ").split()
    if len(names) != 2 or not set(names) <= set(_QUANTITIES):
        raise InputError(f"--given takes two of {', '.join(_QUANTITIES)}.", mend="For example: --given average,ratio")
    stated: dict[str, Any] = dict(zip((name.replace("-", "_") for name in names), numbers.values(2), strict=True))
    return maps.sexdif(function=function, **stated)
