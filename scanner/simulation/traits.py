"""A trait of mean 0 and variance 1: the sum of a QTL, polygenes, a family's environment, covariates and a residual."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.inheritance.plan import Descent
from scanner.simulation.gene_flow import pass_down
from scanner.simulation.options import TraitOptions

POLYGENES = 10  # each with two equally frequent alleles, and kept as one bit of a gene
_RAISED = {"additive": (0, 1, 2), "dominant": (0, 1, 1), "recessive": (0, 0, 1)}


class Drawn(NamedTuple):
    """The last two axes are people and families, or the last is the people of a whole study."""

    values: NDArray[np.float64]  # [trait, ...]
    covariates: NDArray[np.float64]  # [covariate, ...]
    sides: NDArray[np.bool_]  # [2, ...]: the inheritance at the QTL


class TraitModel:
    def __init__(self, options: TraitOptions) -> None:
        self.options = options
        p = options.qtl_frequency
        self._genotype_frequencies = frequencies = np.array([(1 - p) ** 2, 2 * p * (1 - p), p * p])
        centred = np.array(_RAISED[options.qtl]) - frequencies @ _RAISED[options.qtl]
        # With 0, 1 and 2 copies of the raising allele.
        self.qtl_effects = centred * math.sqrt(options.qtl_variance / (frequencies @ centred**2))
        dominance = self.qtl_effects[1] - (self.qtl_effects[0] + self.qtl_effects[2]) / 2
        self.dominance_variance = float((2 * p * (1 - p) * dominance) ** 2)
        self.additive_variance = options.qtl_variance - self.dominance_variance
        self._polygene_effects = (np.arange(2 * POLYGENES + 1) - POLYGENES) * math.sqrt(
            2 * options.polygenic / POLYGENES
        )

    @property
    def sib_correlation(self) -> float:
        return (self.additive_variance + self.options.polygenic) / 2 + self.dominance_variance / 4 + self.options.shared

    def _residuals(self, random: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.float64]:
        """Of mean 0 and variance 1."""
        if self.options.residual == "t":
            return random.standard_t(self.options.t_df, shape) * math.sqrt(1 - 2 / self.options.t_df)
        normal = random.standard_normal(shape)
        return normal if self.options.residual == "normal" else (normal * normal - 1) / math.sqrt(2)

    def _residual_above(self, level: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.options.residual == "t":
            return special.stdtr(self.options.t_df, -level / math.sqrt(1 - 2 / self.options.t_df))
        if self.options.residual == "chi2":
            return special.erfc(np.sqrt(np.maximum(level * math.sqrt(2) + 1, 0) / 2))
        return special.ndtr(-level)

    def draw(self, at_qtl: Descent, autosomal: Descent, traits: int, count: int, random: np.random.Generator) -> Drawn:
        """`count` families of one shape from the population."""
        options, people = self.options, len(autosomal.origin) // 2
        sides = random.integers(0, 2, (2 * people, count), bool)
        raising = pass_down(at_qtl, lambda _: random.random(count) < options.qtl_frequency, sides.__getitem__)
        bits = random.integers(0, 1 << POLYGENES, (2 * people, traits, count), np.uint16)
        polygenes = np.bitwise_count(pass_down(autosomal, bits.__getitem__, bits.__getitem__))
        covariates = random.standard_normal((len(options.covariate_variance), people, count))
        values = self._residuals(random, (traits, people, count)) * math.sqrt(options.residual_variance)
        values += self.qtl_effects.take(np.add(raising[:, 0], raising[:, 1], dtype=np.intp))
        values += self._polygene_effects.take(polygenes[:, 0] + polygenes[:, 1]).swapaxes(0, 1)
        values += random.standard_normal((traits, 1, count)) * math.sqrt(options.shared)
        for share, covariate in zip(options.covariate_variance, covariates, strict=True):
            values += math.sqrt(share) * covariate
        return Drawn(values, covariates, sides.reshape(people, 2, count).swapaxes(0, 1))

    def penetrances(self, threshold: float) -> NDArray[np.float64]:
        """P(trait > threshold) with 0, 1 and 2 copies: a sum over the polygenes, an integral over the normal part."""
        options = self.options
        spread = math.sqrt(options.shared + sum(options.covariate_variance))
        grid = np.linspace(-8, 8, 2001) if spread else np.zeros(1)
        polygenes = special.comb(2 * POLYGENES, np.arange(2 * POLYGENES + 1))
        weights = np.outer(polygenes, np.exp(-(grid**2) / 2))
        rest = self.qtl_effects[:, None, None] + self._polygene_effects[:, None] + spread * grid
        above = self._residual_above((threshold - rest) / math.sqrt(options.residual_variance))
        return (above * weights).sum(axis=(1, 2)) / weights.sum()

    @cached_property
    def affected_above(self) -> float:
        """The value that the `prevalence` of the population exceed."""
        from scipy.optimize import brentq  # slow to import, and only binary traits need it

        def excess(threshold: float) -> float:
            return self._genotype_frequencies @ self.penetrances(threshold) - (self.options.prevalence or 0)

        # By Chebyshev's inequality, less than the lowest prevalence allowed lies beyond these.
        return float(brentq(excess, -1001, 1001, xtol=1e-10))
