"""Decide at which positions a family's chains go on for a further round."""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.loci import Loci
from scanner.inheritance.sampling import LOD_TOLERANCE, ROUNDS
from scanner.inheritance.sampling.effort import FEW_PEOPLE
from scanner.inheritance.sampling.progress import jackknife_error
from scanner.inheritance.sampling.stretches import stretches_of

# The long round is dear. So only a family of `FEW_PEOPLE` has it, and only in the stretches with the highest LODs.
LONG_ROUND, LONG_STRETCHES = ROUNDS - 1, 3
_ERRORS = LOD_TOLERANCE / 4, LOD_TOLERANCE / 3, LOD_TOLERANCE / 5  # above which a position needs each further round
_LOW_LOD = -2.0  # below which a family of more people has one further round at most
_CROWDED_CARE = 0.2  # where the chains agree, and a round is run only to try a larger block


def care_for(
    turn: int, people: int, loci: Loci, lods: NDArray[np.float64], lacks_room: NDArray[np.bool_] | bool
) -> NDArray[np.float64]:
    """Return how much of round `turn` each position needs, from 0 to 1.

    lods[1 + chains, position] are the family's so far: over all chains, and then with each left out. `lacks_room` marks
    the positions whose blocks left out a move that may matter.
    """
    is_unsure, highest = jackknife_error(lods[1:]) > _ERRORS[turn - 1], lods.max(axis=0)
    if turn < LONG_ROUND:
        counts = (highest > _LOW_LOD) | (people <= FEW_PEOPLE)
        return np.maximum(is_unsure & (counts | (turn == 1)), _CROWDED_CARE * (lacks_room & counts))
    care = np.zeros_like(highest)
    unsure = [each.positions for each in stretches_of(loci) if is_unsure[each.positions].any()]
    for own in sorted(unsure, key=lambda own: -highest[own][is_unsure[own]].max())[:LONG_STRETCHES]:
        care[own] = 1
    return care
