"""P(phenotypes, one marker's calls) in a whole pedigree, when the disease locus is θ from the marker.

Each gene slot holds a haplotype, which is a marker allele and a disease allele. The likelihood is the sum over all of
them of a product: each founder haplotype's frequency, each meiosis's chance, and each person's calls and phenotype.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.mistyping.model import haploid, snp_call_chances
from scanner.inheritance.peeling.elimination import Factor, Order, log_sum, plan_order
from scanner.inheritance.plan import NO_MEIOSIS, descent
from scanner.study.pedigree import Pedigree

MOST_WORK = 2e10  # multiplications for one marker and θ: about a minute


class TooManyLoopsError(ValueError):
    """The pedigree's loops, with this marker's alleles, would take too long."""


class Markers(NamedTuple):
    """A family's calls at markers that are peeled together: either several SNPs, or one marker of more alleles."""

    calls: NDArray[np.int16]  # [marker, person, 2]
    frequencies: NDArray[np.float64]  # [marker, person, allele]; only the founders' are used
    error_rate: float = 0.0


def _call_chances(markers: Markers, is_haploid: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """P(call | true alleles)[marker, person, allele, allele], and the frequencies of those alleles.

    Alleles that nobody in the family shows cannot be told apart, and so count as one.
    """
    (calls, frequencies, rate), (a, b) = markers, np.moveaxis(markers.calls - 1, 2, 0)
    if frequencies.shape[2] <= 2:
        chances = snp_call_chances(rate).mT[is_haploid, np.maximum(a + b, 0)][..., [[0, 1], [1, 2]]]
        frequencies = np.pad(frequencies, [(0, 0), (0, 0), (0, 2 - frequencies.shape[2])])
        return np.where(a[..., None, None] < 0, 1, chances), frequencies
    shown = np.unique(calls[calls > 0]) - 1
    x, y, a, b = np.append(shown, -2)[:, None], np.append(shown, -2), a[..., None, None], b[..., None, None]
    p, q = (np.take_along_axis(frequencies, allele[..., 0], axis=2)[..., None] for allele in (a, b))
    random = p * np.where(is_haploid[:, None, None], 1, q * (1 + (a != b)))
    chances = (1 - rate) * ((x == a) & (y == b) | (x == b) & (y == a)) + rate * random
    others = np.delete(frequencies, shown, axis=2).sum(axis=2, keepdims=True)
    return np.where(a < 0, 1, chances), np.concatenate([frequencies[..., shown], others], axis=2)


class TwoLoci:
    """The joint likelihood of one family's phenotypes and a marker's calls, under one disease model.

    `frequency` is that of the disease allele, and phenotypes[person, copies] is the chance of the person's phenotype
    with 0, 1 or 2 copies of it.
    """

    def __init__(self, pedigree: Pedigree, x_linked: bool, frequency: float, phenotypes: NDArray[np.float64]) -> None:
        self._descent, self._haploid = descent(pedigree, x_linked), haploid(pedigree, x_linked)
        self._disease, self._phenotypes = np.array([1 - frequency, frequency]), phenotypes[:, [[0, 1], [1, 2]]]
        self._orders: dict[bytes, Order] = {}

    def log_likelihoods(self, markers: Markers, theta: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return ln P(phenotypes, calls) as [marker, θ], at the recombination fractions theta[marker, θ].

        It is −∞ at θ = ½ only if the calls or phenotypes are impossible.
        """
        chances, frequencies = _call_chances(markers, self._haploid)
        # Haplotype h has the marker allele h // 2 and the disease allele h % 2.
        people = chances[:, :, :, None, :, None] * self._phenotypes[:, None, :, None, :]
        people = people.reshape(*people.shape[:2], 2 * chances.shape[2], -1)
        possible = [np.flatnonzero(own) for own in people.max(axis=(0, 3))]  # in either of a person's slots
        if not all(map(len, possible)):
            return np.full(theta.shape, -np.inf)
        repeats, crossover, factors = theta.shape[1], theta.reshape(-1, 1, 1, 1), []
        for slot, (origin, meiosis) in enumerate(zip(*(column.tolist() for column in self._descent), strict=True)):
            person, own = slot // 2, possible[slot // 2]
            if origin < 0:
                prior = frequencies[:, person, own // 2] * self._disease[own % 2]
                factors.append(Factor((slot,), prior.repeat(repeats, axis=0)))
            elif meiosis == NO_MEIOSIS:
                factors.append(Factor((slot, origin), np.equal.outer(own, possible[origin // 2])[None] * 1.0))
            else:
                child, first, second = np.ix_(own, possible[origin // 2], possible[origin // 2])
                whole = (child == first) * 0.5 + (child == second) * 0.5
                mixed = (child == (first & ~1 | second & 1)) * 0.5 + (child == (second & ~1 | first & 1)) * 0.5
                factors.append(Factor((slot, origin, origin + 1), (1 - crossover) * whole + crossover * mixed))
            if slot % 2:
                factors.append(Factor((slot - 1, slot), people[:, person, own[:, None], own].repeat(repeats, axis=0)))
        sizes = {slot: len(possible[slot // 2]) for slot in range(2 * len(possible))}
        # One order serves all markers at which the same people have few haplotypes to choose from.
        if (key := (np.array(list(sizes.values())) > 4).tobytes()) not in self._orders:
            self._orders = {key: plan_order((factor.variables for factor in factors), sizes)}
        if self._orders[key].work(sizes) > MOST_WORK:
            raise TooManyLoopsError
        return log_sum(factors, self._orders[key], theta.size).reshape(theta.shape)
