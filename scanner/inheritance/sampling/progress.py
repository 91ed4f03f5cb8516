"""What the progress of a family's chains says: their means, their error, and where they have failed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import Loci

# Where a chain stands after a round: `sums`[position, term] over its `sweeps`; the terms at a few single
# `draws`[draw, position, term]; the `fits`[draw] of those; the fields of its `State`; and, for each term that takes
# chances, its `Averager`'s `stakes` (with the gains) and `left_out`.
Progress = Mapping[str, NDArray[Any]]

_SPARE_LOOSE = 2  # markers that no chain explains, as Mendelian errors may
_WORSE_FIT = 8  # a chain whose log probability is so far below the best's, beyond its spread, starts afresh
_CROWDED = 0.05  # a claim for which a block should have had room


def jackknife_error(left_out: NDArray[np.float64]) -> NDArray[np.float64]:
    """The standard error of an estimate, from its values[chain, ...] with each chain left out in turn."""
    with np.errstate(invalid="ignore"):
        error = np.sqrt(len(left_out) - 1) * left_out.std(axis=0)
    return np.where((left_out == left_out[0]).all(axis=0), 0, np.where(np.isinf(left_out).any(axis=0), np.inf, error))


def pooled_means(chains: Sequence[Progress]) -> NDArray[np.float64]:
    """Return the terms' means[1 + chains, position, term]: first over all chains, then with each left out in turn."""
    means = np.array([chain["sums"] / chain["sweeps"] for chain in chains])
    return np.array([means.mean(axis=0), *(np.delete(means, own, axis=0).mean(axis=0) for own in range(len(means)))])


def _loose_markers(chain: Progress) -> NDArray[np.bool_]:
    return chain["loose"].max(axis=1) > 0


def crowded_positions(chains: Sequence[Progress]) -> Iterator[NDArray[np.bool_]]:
    """For each term that takes chances, mark the positions whose blocks left out a move that may matter."""
    return iter(np.mean([chain["left_out"] for chain in chains], axis=0) > _CROWDED)


def are_stuck(chains: Sequence[Progress]) -> NDArray[np.bool_]:
    fits = np.array([chain["fits"] for chain in chains])
    return fits.mean(axis=1) < fits.mean(axis=1).max() - _WORSE_FIT - fits.std(axis=1).mean()


def unexplained(loci: Loci, chains: Sequence[Progress]) -> NDArray[np.bool_]:
    """Mark the positions at which no chain found an inheritance that fits the calls.

    A marker that is no position itself marks the nearest on each side. If even the best chain fails at more than a few
    markers, all positions are marked.
    """
    loose = np.array([_loose_markers(chain) for chain in chains])
    is_common = loose.sum(axis=1).min() > max(_SPARE_LOOSE, len(loci.chromosome.markers) / 50)
    analysed, failed = np.flatnonzero(loci.position >= 0), np.flatnonzero(loose.min(axis=0))
    before, after = np.flatnonzero(loci.marker[: analysed[0]] >= 0), np.flatnonzero(loci.marker >= 0)
    low, high = before.max(initial=0), after[after > analysed[-1]].min(initial=len(loci.marker))
    failed = failed[(low <= failed) & (failed <= high)]  # not those far outside --start and --stop
    beside = np.concatenate([analysed.searchsorted(failed, "right") - 1, analysed.searchsorted(failed)])
    return np.isin(np.arange(len(analysed)), beside) | is_common
