"""Choose a tilt by trial at one position. The choice decides how precise a P is, and never what it estimates.

First the strength of the test's own tilt is set so that some replicates reach the level. If their weights are uneven,
the cross-entropy method corrects its shape: the tilt is refitted, again and again, to the weighted states of the
replicates that came highest (Rubinstein and Kroese 2004).
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.linkage.tail import effective_number
from scanner.linkage.tail.sampler import Sampler
from scanner.linkage.tail.shapes import FEATURES, Floats, Setting

_LOWEST_LEVEL = 1.0  # below which replicates need no tilt
_TRIED, _REACHING = 48, 0.5  # replicates at each strength, and the share of them that should reach the level
_FACTOR, _MOST_STEPS = 1.5, 10  # from the first guess
_TOLERANCE = 0.25  # in z
_MOST_ROUNDS, _ROUNDS_AT_LEVEL = 14, 8
_FIRST, _LATER, _ROUND_SECONDS = 768, (1024, 8192), 0.1  # replicates in a round: more of them where they are cheap
_HIGHEST = 0.1  # the share of a round that is fitted, while fewer reach the level
_FEWEST_FITTED = 60  # effective replicates; weights are flattened to give so many
_KEPT = 0.3  # the former tilt's share in each fit, so that no state is ruled out for not having been seen
_MOST_FEATURE_BYTES = 256 << 20


def _find_strength(tried: Callable[[float], NDArray[np.float32]], level: float, guess: float) -> float:
    """Return about the least strength at which half of the z that `tried(strength)` gives reach the level.

    The search starts from `guess`. If no strength is enough, it aims a little below the best that any gave.
    """
    high_z = cache(lambda strength: float(np.quantile(tried(strength), 1 - _REACHING, method="lower")))
    ladder = [guess * _FACTOR**step for step in range(_MOST_STEPS)]
    if not any(high_z(strength) >= level for strength in ladder):  # it takes lucky markers too, or another shape
        level = max(map(high_z, ladder)) - 2 * _TOLERANCE
    high = next(strength for strength in ladder if high_z(strength) >= level)
    for _ in range(_MOST_STEPS * (high == guess)):
        if high_z(high / _FACTOR) < level:
            break
        high /= _FACTOR
    low = high / _FACTOR
    while (high / low - 1) * min(abs(level), 100) > _TOLERANCE:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if high_z(middle) >= level else (middle, high)
    return float((low * high) ** 0.5)


def _moments(logs: Sequence[Floats], features: Sequence[Floats], step: Floats) -> tuple[float, Floats, Floats]:
    """Return the log of the tilt's normalising constant, with `step` added to the correction, and two derivatives.

    Those are the features' mean[feature] and covariance[feature, feature]. All are summed over families.
    """
    total, mean, covariance = 0.0, np.zeros(FEATURES), np.zeros((FEATURES, FEATURES))
    for own, values in zip(logs, features, strict=True):
        sums = special.logsumexp(moved := own + step @ values, axis=1, keepdims=True)
        chances = np.exp(moved - sums)[:, None]
        means = (values * chances).sum(axis=2, keepdims=True)
        spread = (values - means) * np.sqrt(chances)
        total, mean = total + sums.sum(), mean + means.sum(axis=(0, 2))
        covariance += np.tensordot(spread, spread, ((0, 2), (0, 2)))
    return total, mean, covariance


def _refit(logs: Sequence[Floats], features: Sequence[Floats], seen: Floats) -> Floats:
    """Return what to add to the correction for the features' means to move most of the way to seen[feature].

    It is found by Newton's method.
    """
    step = np.zeros(FEATURES)
    total, mean, covariance = _moments(logs, features, step)
    wanted = _KEPT * mean + (1 - _KEPT) * seen
    for _ in range(8):
        move = np.linalg.solve(covariance + 1e-2 * np.eye(FEATURES), wanted - mean)
        while move @ (wanted - mean) > 1e-3:
            if (found := _moments(logs, features, step + move))[0] - total < move @ wanted:
                step, (total, mean, covariance) = step + move, found
                break
            move /= 2
    return step


def find_tilt(sampler: Sampler, level: float, seed: str) -> Setting:
    """Return a tilt under which replicates often reach a z of `level`, by trials with a sampler of one position.

    The seed must serve nothing else. A low level gets a strength of 0, unless the test has a disease model.
    """
    shape = sampler.shape
    if level < (-np.inf if shape.has_model else _LOWEST_LEVEL):
        return Setting(0.0)
    guess = 0.7 if shape.has_model else min(level, 100)
    strength = _find_strength(lambda each: sampler.trial(Setting(each), seed, _TRIED).z, level, guess)
    setting, rounds_at_level = Setting(strength), 0
    if not 0 < shape.table_bytes * FEATURES <= _MOST_FEATURE_BYTES:
        return setting
    features = shape.features(strength)
    later = int(np.clip(_ROUND_SECONDS / sampler.seconds_per_replicate(), *_LATER))
    for turn in range(_MOST_ROUNDS):
        z, log_weight, states = sampler.trial(setting, f"{seed} {turn}", later if turn else _FIRST, weighed=True)
        reached = min(level, float(np.quantile(z, 1 - _HIGHEST, method="lower")))
        highest = np.flatnonzero(z >= reached)
        weights = special.softmax(log_weight[highest])
        # Were z normal, the best tilt would give about 0.8/z effective replicates for each one drawn.
        if reached == level and effective_number(weights) > 0.45 / max(level, 2) * len(z):
            break
        while effective_number(weights) < min(_FEWEST_FITTED, len(weights) / 2):
            weights = np.maximum(weights, 1e-300) ** 0.8
        seen = np.zeros(FEATURES)
        for values, own in zip(features, states, strict=False):
            cells = own[:, highest] + values.shape[2] * np.arange(len(own))[:, None]
            counts = np.bincount(cells.ravel(), np.tile(weights / weights.sum(), len(own)), values[:, 0].size)
            seen += np.einsum("fks,fs->k", values, counts.reshape(len(own), -1))
        setting = Setting(strength, setting.correction + _refit(shape.logs(setting), features, seen))
        if (rounds_at_level := rounds_at_level + (reached == level)) == _ROUNDS_AT_LEVEL:
            break
    return setting
