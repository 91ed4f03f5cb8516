"""Which peaks get tilted replicates, and the levels of z into which they are gathered."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FEW_ANALYSES, STRONGEST = 30, 20  # a summary shows all of so few analyses, and otherwise the strongest
LEAST_LOD, LEAST_LOD_OF_MANY = 1, 3  # at which it lists a lesser peak
_WIDTH = 1.0  # in z, of the peaks that share their replicates


class Target(NamedTuple):
    """A peak that is to get a tail P."""

    position: int  # counted through the whole scan
    z: float  # that a replicate must reach


def served_analyses(z: NDArray[np.float64], lod: NDArray[np.float64]) -> list[int]:
    """Return the numbers of the analyses that get tilted replicates, given each one's highest z and LOD.

    With few analyses, these are all that have a z. With many, they are the strongest, and any whose LOD chance hardly
    explains.
    """
    served = ~np.isnan(z)
    if len(z) > FEW_ANALYSES:
        rank = np.argsort(np.argsort(-z, kind="stable"))
        served &= (rank < STRONGEST) | (lod >= LEAST_LOD_OF_MANY + np.log10(len(z)))
    return np.flatnonzero(served).tolist()


def gather_levels(targets: Sequence[Target]) -> list[list[Target]]:
    """Sort one analysis's peaks, highest first, into levels that are near enough in z for one tilt to serve them."""
    levels: list[list[Target]] = []
    for target in sorted(targets, key=lambda target: (-target.z, target.position)):
        if levels and target.z >= levels[-1][0].z - _WIDTH:
            levels[-1].append(target)
        else:
            levels.append([target])
    return levels
