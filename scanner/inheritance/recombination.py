"""The step of the inheritance state from one locus to the next.

A crossover flips a mask of bits, so a meiosis is x[v] += odds · x[v ^ mask] with odds = θ/(1 − θ).
The constant factor that this leaves out is lost anyway when the pass rescales.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.jit import inline
from scanner.inheritance.unwrapped import unwrapped
from scanner.inheritance.vector import Vector, load, prefetch, store

# A row for each sweep over the states, which applies up to three meioses while they are in registers:
# how many, their pivot bits, three masks, and three columns of `crossover_odds`.
Sweeps = NDArray[np.int64]


def crossover_odds(theta: NDArray[np.float64]) -> NDArray[np.float64]:
    """From θ[locus, (male, female)], the odds of a flip by one meiosis of each sex, then by two of each."""
    flip = np.concatenate([theta, 2 * theta * (1 - theta)], axis=1)
    return flip / (1 - flip)


def plan_sweeps(meioses: Mapping[tuple[int, int], int]) -> Sweeps:
    """Pack meioses, given as (mask, sex) -> 1 or 2 of them, into sweeps of linearly independent masks."""
    waiting = [(mask, sex + 2 * (count - 1)) for (mask, sex), count in meioses.items()]
    # Wide masks first, while there are single bits left to go with them.
    waiting.sort(key=lambda meiosis: -meiosis[0].bit_count())
    rows = []
    while waiting:
        basis: list[int] = []
        taken: list[tuple[int, int]] = []
        for meiosis in waiting:
            rest = meiosis[0]
            for vector in basis:
                rest = min(rest, rest ^ vector)
            if rest and len(taken) < 3:
                basis.append(rest)
                taken.append(meiosis)
        waiting = [meiosis for meiosis in waiting if meiosis not in taken]
        masks, columns = zip(*taken, *[(0, 0)] * (3 - len(taken)), strict=True)
        rows.append([len(taken), sum(1 << (vector.bit_length() - 1) for vector in basis), *masks, *columns])
    return np.array(rows, np.int64).reshape(-1, 8)


@inline
def _cross(x: Vector, y: Vector, odds: float) -> tuple[Vector, Vector]:
    return x + odds * y, y + odds * x


@inline
def _load_four(x: NDArray[Any], base: int, v: int, a: int, b: int, odds_a: float, odds_b: float) -> tuple[Vector, ...]:
    """States v, v^a, v^b and v^a^b after the meioses with masks a and b."""
    x0, x1 = _cross(load(x, base + v), load(x, base + (v ^ a)), odds_a)
    x2, x3 = _cross(load(x, base + (v ^ b)), load(x, base + (v ^ a ^ b)), odds_a)
    x0, x2 = _cross(x0, x2, odds_b)
    x1, x3 = _cross(x1, x3, odds_b)
    return x0, x1, x2, x3


@inline
def _store_pair(x: NDArray[Any], base: int, v: int, mask: int, pair: tuple[Vector, Vector]) -> None:
    store(x, base + v, pair[0])
    store(x, base + (v ^ mask), pair[1])


@inline
def recombine(
    x: NDArray[Any], source: int, target: int, states: int, sweeps: Sweeps, odds: NDArray[Any], ahead: int
) -> None:
    """Carry the `states` vectors of x from row `source` across one interval, to row `target`, in place if equal.

    Memory would idle meanwhile, so the rows from `ahead` on are fetched for the next locus.
    """
    sweeps, odds = unwrapped(sweeps), unwrapped(odds)
    if len(sweeps) == 0:
        store(x, target, load(x, source))
    for sweep in range(len(sweeps)):
        width, pivots = sweeps[sweep, 0], sweeps[sweep, 1]
        a, b, c = sweeps[sweep, 2], sweeps[sweep, 3], sweeps[sweep, 4]
        odds_a, odds_b, odds_c = odds[sweeps[sweep, 5]], odds[sweeps[sweep, 6]], odds[sweeps[sweep, 7]]
        v = 0
        while v < states:
            if width == 3:
                for _ in range(5):
                    prefetch(x, ahead)
                    ahead += 1
                near = _load_four(x, source, v, a, b, odds_a, odds_b)
                far = _load_four(x, source, v ^ c, a, b, odds_a, odds_b)
                _store_pair(x, target, v, c, _cross(near[0], far[0], odds_c))
                _store_pair(x, target, v ^ a, c, _cross(near[1], far[1], odds_c))
                _store_pair(x, target, v ^ b, c, _cross(near[2], far[2], odds_c))
                _store_pair(x, target, v ^ a ^ b, c, _cross(near[3], far[3], odds_c))
            elif width == 2:
                near = _load_four(x, source, v, a, b, odds_a, odds_b)
                _store_pair(x, target, v, a, (near[0], near[1]))
                _store_pair(x, target, v ^ b, a, (near[2], near[3]))
            else:
                _store_pair(x, target, v, a, _cross(load(x, source + v), load(x, source + (v ^ a)), odds_a))
            v = ((v | pivots) + 1) & ~pivots  # the next state whose pivot bits are clear
        source = target
