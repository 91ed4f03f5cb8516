"""P values that allow for every trait scanned with one test: Westfall and Young's single-step smallest P.

Each trait's highest z in a replicate is turned into a rank among that trait's own maxima, which is its genome-wide
P. So a trait whose null maxima run high, as a skewed one's do, counts for no more than any other.

The observed scan is ranked along with the replicates, and ties of rank go to the higher z. Both rules treat the
observed scan and the replicates alike, so (r + 1)/(n + 1) holds its size at any n.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scanner.significance.empirical import EmpiricalP, Estimator, count_reaching, empirical_p, reaching_level


def _standing(rank: ArrayLike, z: ArrayLike) -> NDArray[np.complex128]:
    """Pack ranks and z into complex numbers that sort the strongest first: by rank, and then by higher z.

    NumPy orders complex numbers by their real parts, and then by their imaginary ones.
    """
    standing = np.array(rank, complex)
    standing.imag = np.negative(z)
    return standing


class SmallestP:
    """Gives study-wide P values, from each replicate's strongest result for any trait.

    Add all the traits before asking for any P value.
    """

    def __init__(self, replicates: int) -> None:
        self._strongest = _standing(np.full(replicates, np.inf), -np.inf)

    def add(self, maxima: NDArray[Any], observed: float) -> None:
        """Take in one trait's highest z in each replicate, maxima[replicate], and in the observed scan.

        NaN reaches nothing.
        """
        rank = count_reaching(np.append(maxima, observed), maxima)
        np.fmin(self._strongest, _standing(rank, maxima), out=self._strongest)  # passes over NaN

    @cached_property
    def _ordered(self) -> NDArray[np.complex128]:
        return np.sort(self._strongest)

    @cached_property
    def _share_by_rank(self) -> NDArray[np.float64]:
        """[rank]: the share of replicates in which some trait has that rank or a better one."""
        pooled = len(self._strongest) + 1
        return np.searchsorted(self._ordered.real, np.arange(pooled + 1), side="right") / pooled

    def p_values(
        self, z: NDArray[np.float64], genomewide: EmpiricalP, estimator: Estimator, *, sequential: bool = False
    ) -> EmpiricalP:
        """Return the study-wide P values of observed z of any shape, given their genome-wide P values."""
        replicates = len(self._strongest)
        if not replicates:
            return genomewide
        count = np.searchsorted(self._ordered, _standing(genomewide.count + 1, reaching_level(z)), side="right")
        own = empirical_p(np.maximum(count, genomewide.count), replicates, estimator, sequential=sequential)
        # The trait's own P is an estimate too, and its error grows with the number of traits. So the binomial
        # interval is widened to hold the study-wide P at each of the genome-wide limits.
        low, high = (
            self._share_by_rank[(np.nan_to_num(limit) * (replicates + 1)).astype(int)]
            for limit in (genomewide.low, genomewide.high)
        )
        low = np.maximum(np.minimum(own.low, low), genomewide.low)
        return EmpiricalP(own.count, own.p, low, np.maximum(own.high, high))
