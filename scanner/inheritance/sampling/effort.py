"""How much each round of a chain may spend on averaging a likelihood ratio."""

from typing import NamedTuple

# Up to so many people, blocks can hold what decides even a very low LOD. In more, they form only above it.
FEW_PEOPLE, VERY_LOW_LOD = 32, -3.0
_ROUNDS = (48, 13, 2**18, 2**20), (128, 15, 2**20, 2**23), (384, 16, 2**21, 2**25)  # the first fields of `Effort`


class Effort(NamedTuple):
    """What one round of a chain may spend on a stretch."""

    looks: int  # the states that are counted
    bits: int  # of a block
    entries: float  # its states times the stretch's length
    all_entries: float  # their sum over the looks, so a large block is looked at less often
    reach: float  # multiplies the claims, which lets a block take in more distant relatives
    least_ratio: float  # below which a position gets no block


def effort_for(turn: int, people: int, sweeps: int) -> Effort:
    """Return the effort of round `turn`. In a larger family more stretches need a block, so each gets less."""
    (looks, bits, entries, all_entries), share = _ROUNDS[turn], min(FEW_PEOPLE / people, 1)
    least_ratio = 0 if people <= FEW_PEOPLE else 10**VERY_LOW_LOD
    return Effort(min(looks, sweeps), bits, entries * share, all_entries * share, 2**turn, least_ratio)
