"""How much each round of a chain may spend on averaging a likelihood ratio."""

from typing import NamedTuple

# Up to so many people, blocks can hold most of what decides even a very low LOD. In more, they form only above it.
FEW_PEOPLE, VERY_LOW_LOD = 32, -3.0
_STATES = 512


class Effort(NamedTuple):
    """What one round of a chain may spend on a stretch."""

    looks: int  # the states that are counted
    bits: int  # of a block
    entries: float  # its states times the stretch's length
    all_entries: float  # their sum over the looks, so a large block is looked at less often
    suspects: int  # the people whose wrong calls are averaged over
    reach: float  # multiplies the claims, which lets a block take in more distant relatives
    states: int = _STATES  # of a block, at which the ratio is found
    margin: int = 1  # multiplies a stretch's margins
    far_claim: float = 0.02  # that every move has, as a share of the highest stake
    probed: tuple[int, ...] = (1, 8)  # the looks at which gains are measured
    least_ratio: float = 0  # below which a position gets no block


_ROUNDS = (
    Effort(looks=48, bits=13, entries=2**18, all_entries=2**20, suspects=8, reach=1),
    Effort(looks=128, bits=15, entries=2**20, all_entries=2**23, suspects=10, reach=2),
    Effort(looks=384, bits=16, entries=2**22, all_entries=2**26, suspects=12, reach=4, margin=2, states=2048),
    Effort(looks=1024, bits=18, entries=2**22, all_entries=2**28, suspects=12, reach=4, margin=2, states=2048),
)


def effort_for(turn: int, people: int, sweeps: int) -> Effort:
    """Return the effort of round `turn`. In a larger family more stretches need a block, so each gets less."""
    effort, share = _ROUNDS[turn]._replace(looks=min(_ROUNDS[turn].looks, sweeps)), FEW_PEOPLE / people
    if share >= 1:
        return effort
    return effort._replace(
        entries=min(effort.entries, 2**21) * share,
        all_entries=effort.all_entries * share**2 / 2,
        states=max(int(_STATES * share), 64),
        far_claim=0,
        probed=(1,),
        least_ratio=10**VERY_LOW_LOD,
    )
