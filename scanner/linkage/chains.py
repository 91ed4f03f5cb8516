"""From the chains of the large families to a test's statistics, with their Monte Carlo error."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import Loci
from scanner.inheritance.sampling import LOD_TOLERANCE
from scanner.inheritance.sampling.progress import Progress, jackknife_error, pooled_means, unexplained
from scanner.inheritance.sampling.sampled import Sampled
from scanner.inheritance.summing.posterior import Posterior
from scanner.inheritance.summing.slots import ONLY
from scanner.inheritance.terms import Totals, in_lanes
from scanner.linkage.protocol import LinkageTest

Floats = NDArray[np.float64]


class Chains:
    """What the sampled families, if there are any, add to the totals of one chromosome."""

    def __init__(
        self, loci: Loci, families: Sequence[tuple[Sampled, Sequence[Progress]]], positions: NDArray[np.int64] | None
    ) -> None:
        """Each family comes with its chains after the last round. `positions` are those of the totals, or all."""
        at = slice(None) if positions is None else positions
        self._terms = [terms for terms, _ in families]
        self._pooled = [pooled_means(chains)[:, at] for _, chains in families]
        self._in_doubt = [terms.in_doubt(means[:1]) for terms, means in zip(self._terms, self._pooled, strict=True)]
        self._draws = [np.concatenate([chain["draws"] for chain in chains])[:, at] for _, chains in families]
        self._unexplained = np.any([unexplained(loci, chains)[at] for _, chains in families], axis=0)

    def keep_shares(self, posterior: Posterior) -> None:
        """Record the sampled families' means in the posterior, so that their contributions can be found."""
        for terms, means in zip(self._terms, self._pooled, strict=True):
            posterior.keep(terms, ONLY, means[:1])

    def _added(self, totals: Floats, window: slice, means: Sequence[Floats]) -> Iterator[Floats]:
        """Yield totals[slot, position] plus each case of means[family][case, position, term] in turn."""
        for each in zip(*means, strict=True):
            own = totals.copy()
            for terms, values in zip(self._terms, each, strict=True):
                terms.add(own, np.arange(len(own)), ONLY, values[None, window])
            yield own

    def with_means(self, totals: Floats, window: slice) -> Floats:
        """The other families' totals[slot, position] in a window, with the means over all chains added."""
        return next(self._added(totals, window, self._pooled), totals)

    def judge(self, test: LinkageTest, first: int, totals: Floats, window: slice, z: Floats) -> tuple[Any, ...]:
        """Return `lod_error`, `chains_agree` and `z_compared`, as in `Observed`, for one test in a window.

        The test's tally starts at slot `first` of the other families' totals[slot, position], and it has this
        z[position].
        """
        if not test.tally.is_sampled:
            return np.zeros_like(z), np.ones_like(z), z

        def cases(means: Sequence[Floats]) -> Totals:
            own = [each[first : first + test.tally.slots] for each in self._added(totals, window, means)]
            return Totals(in_lanes(np.array(own)), 0)

        lods = test.describe(cases(list(map(np.vstack, zip(self._in_doubt, self._pooled, strict=True))))).lod
        (doubted, lod, *left_out), drawn = lods.reshape(len(lods), -1)[:, : len(z)], test.z(cases(self._draws))
        with np.errstate(invalid="ignore"):
            error = np.maximum(jackknife_error(np.array(left_out)), np.nan_to_num(np.abs(doubted - lod), posinf=np.inf))
        median = np.sort(drawn.reshape(len(drawn), -1)[:, : len(z)], axis=0)[(len(drawn) - 1) // 2]
        return error, (error <= LOD_TOLERANCE) & ~self._unexplained[window], median
