"""A likely path for a family that is too large for Viterbi: sample its inheritance, and then cool the chain."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group, stream_key
from scanner.inheritance.loci import Loci
from scanner.inheritance.sampling.chain import Chain

_CHAINS, _DRAWS = 3, 12  # draws of each chain, a sweep apart
_POWERS = (1.5, 2, 2, 3, 3, 4, 6, 6)  # to which the posterior is raised, a sweep each
_SPARE_LOOSE = 2  # the draws of a chain that explains so many fewer markers than another are left out


class _Run(NamedTuple):
    loose: int  # markers that it does not explain
    fit: float
    path: NDArray[np.uint8]
    draws: list[NDArray[np.uint8]]


def _run(chain: Chain) -> _Run:
    chain.start()
    plain, draws = chain.evidence, [chain.sweep().state.meioses.copy() for _ in range(_DRAWS)]
    for power in _POWERS:
        sharpened = {name: getattr(plain, name) ** power for name in ("odds", "frequencies", "chances")}
        chain.evidence = plain._replace(**sharpened)
        chain.sweep()
    chain.evidence = plain
    return _Run(int(chain.state.loose.any(axis=1).sum()), chain.fit(), chain.state.meioses, draws)


def cooled_and_drawn_meioses(group: Group, loci: Loci) -> tuple[NDArray[np.uint8], int]:
    """Return a large family's meioses[marker, path, slot], and the number of markers that the best path leaves out.

    Path 0 is the likeliest found, and the others are posterior draws. The chains depend on the family and the
    chromosome alone, so every command finds the same path.
    """
    key = int(stream_key(loci.chromosome.name)), int(group.keys[0])
    runs = [_run(Chain(group, loci, np.random.default_rng([*key, number]))) for number in range(_CHAINS)]
    best = min(runs, key=lambda run: (run.loose, -run.fit))
    draws = [draw for run in runs if run.loose <= best.loose + _SPARE_LOOSE for draw in run.draws]
    return np.stack([best.path, *draws], axis=1), best.loose
