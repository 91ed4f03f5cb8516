"""The mixture of tilts that a series of replicates draws from, given the pilot's best.

Weaker tilts are mixed in. If z can get high in a way that the best tilt seldom takes, they are likelier to find it,
and its large weights then show in the effective sample size.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scanner.linkage.tail import UNTILTED_SHARE
from scanner.linkage.tail.sampler import Sampler
from scanner.linkage.tail.shapes import Proposal, Setting

_TRIED = 64  # replicates at each rung
_RUNGS = (-12, -8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8, 12)  # steps from the best tilt
_FEW, _MOST = 0.25, 0.7  # of the replicates reach the level at the weakest tilt, and at the strongest
_MOST_TILTS = 4
_HALF_SHARE, _OWN_SHARE = 0.1, 0.1  # of a tilt half as strong, and of the test's own if the pilot corrected that
_MOST_TABLE_BYTES = 256 << 20  # of all tilts together


def _power(steps: float, level: float) -> float:
    """Return the power of a tilt that moves z by about `steps`, from near `level`."""
    return float((1 + 1 / np.clip(level, 3, 40)) ** steps)


def _mixed(sampler: Sampler, best: Setting, powers: Sequence[float], weights: Sequence[float]) -> Proposal:
    """Mix these powers of the best tilt, in proportion to `weights`, with weaker tilts that guard them.

    The most needed power comes first. If not all tables fit in memory, it and then its guards are kept before the rest.
    """
    guards = [(best._replace(power=min(powers) / 2), _HALF_SHARE)]
    guards += [(Setting(best.strength, power=powers[0]), _OWN_SHARE)] * bool(best.correction.any())
    each = (1 - UNTILTED_SHARE - sum(share for _, share in guards)) / sum(weights)
    tilts = [(best._replace(power=power), each * weight) for power, weight in zip(powers, weights, strict=True)]
    room = max(_MOST_TABLE_BYTES // max(sampler.shape.table_bytes, 1), 1)
    kept = (tilts[: max(room - len(guards), 1)] + guards)[:room]
    shares = np.array([share for _, share in kept])
    return Proposal(tuple(setting for setting, _ in kept), shares * (1 - UNTILTED_SHARE) / shares.sum())


def at_peak(sampler: Sampler, best: Setting, level: float) -> Proposal:
    """Return the proposal for reaching a z of `level` at the position where the pilot found the `best` tilt."""
    return _mixed(sampler, best, [1, _power(-1.5, level)], [6, 1])


def along_chromosome(sampler: Sampler, best: Setting, low: float, high: float, seed: str) -> Proposal:
    """Return the proposal for reaching levels of z from `low` to `high`, anywhere on the sampler's chromosome.

    It tries powers of the `best` tilt under a seed that must serve nothing else.

    Where markers say less, a tilt must be stronger to bring z as high. So the tilts run from one at which few
    positions reach the low level to one at which most reach the high one.
    """
    tried: dict[int, NDArray[np.float32]] = {}

    def reaching(rung: int, level: float) -> float:
        if rung not in tried and best.strength:
            tried[rung] = sampler.trial(best._replace(power=_power(rung, high)), seed, _TRIED).z
        return float((tried[rung] >= level).mean()) if best.strength else 1.0

    below, above = _RUNGS[_RUNGS.index(0) :: -1], _RUNGS[_RUNGS.index(0) :]
    weakest = next((rung for rung in below if reaching(rung, low) <= _FEW), below[-1])
    if not any(reaching(rung, high) >= _MOST for rung in above):  # the rest takes lucky markers
        enough = _MOST * max(reaching(rung, high) for rung in above)
    else:
        enough = _MOST
    strongest = next(rung for rung in _RUNGS if rung >= weakest and reaching(rung, high) >= enough)
    if not enough:  # none came so high, which does not prove that none can
        strongest = max(above, key=lambda rung: np.sort(tried[rung])[-_TRIED // 8])
    rungs = np.linspace(weakest, strongest, min(strongest - weakest + 1, _MOST_TILTS))
    rungs = rungs[np.argsort(np.abs(rungs - rungs.mean() - 0.1))]
    return _mixed(sampler, best, [_power(rung, high) for rung in rungs], [1] * len(rungs))
