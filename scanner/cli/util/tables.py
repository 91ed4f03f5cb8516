"""Commands for tables of counts."""

from typing import Annotated

import typer

from scanner.cli.util.calculator import calculator
from scanner.cli.util.numbers import Numbers

app = typer.Typer()


@calculator(app, "2by2", "A B C D", odds_ratio="Odds ratio (95%)", odds_ratio_half_added="With 1/2 added to each cell")
def two_by_two(numbers: Numbers) -> object:
    """Fisher's exact test, odds ratio, D and D' for the rows A B and C D."""
    from scanner.utilities import fourfold

    return fourfold.two_by_two(*numbers.counts(4))


@calculator(app, "3by3", "COUNT...", frequencies="Haplotype frequencies", r_squared="r squared", ab="ab")
def three_by_three(numbers: Numbers) -> object:
    """Haplotype frequencies and D' for two SNPs.

    Nine counts, row by row: rows AA, Aa, aa and columns BB, Bb, bb.
    """
    from scanner.utilities import haplotypes

    counts = numbers.counts(9)
    return haplotypes.three_by_three([counts[:3], counts[3:6], counts[6:]])


@calculator(app, "conting", "COUNT...", p_permutation="Permutation P (95%)")
def conting(
    numbers: Numbers,
    columns: Annotated[int | None, typer.Option(help="Needed unless each row has a line of its own.")] = None,
    permutations: Annotated[int, typer.Option(help="For 2 x 3; the observed data count as one.")] = 100_000,
    seed: Annotated[int, typer.Option(help="The seed of the permutations.")] = 1,
) -> object:
    """Pearson and likelihood ratio tests for a table of counts.

    A 2 x 3 table is also taken as genotypes 1/1, 1/2, 2/2, and its alleles are tested by permutation.
    """
    from scanner.utilities import contingency

    return contingency.conting(numbers.table(columns), permutations=permutations, seed=seed)


_WOOLF = {"tables": "Odds ratio of each table (95%)", "odds_ratio": "Combined (95%)"}


@calculator(app, "relrisk", "A B C D...", **_WOOLF)
@calculator(app, "oddsratio", "A B C D...", **_WOOLF)
def oddsratio(numbers: Numbers) -> object:
    """Woolf's combined odds ratio and its heterogeneity, over 2 x 2 tables.

    Four counts for each table; 1/2 is added to every cell. oddsratio and relrisk are the same command.
    """
    from scanner.utilities import fourfold

    return fourfold.oddsratio(numbers.table(4))


@calculator(app, "par", "A B C D", par="Attributable risk (95%)", odds_ratio="Odds ratio (95%)")
def par(numbers: Numbers) -> object:
    """Population attributable risk.

    From exposed cases, unexposed cases, exposed controls and unexposed controls, in that order.
    """
    from scanner.utilities import fourfold

    return fourfold.par(*numbers.counts(4))


@calculator(app, "trend", "COUNT...", conditional="With N - 1")
def trend(numbers: Numbers) -> object:
    """Cochran-Armitage trend test for two rows of three genotype counts."""
    from scanner.utilities import contingency

    counts = numbers.counts(6)
    return contingency.trend([counts[:3], counts[3:]])
