"""Sweeps of recombination that hold up to 32 states in registers, and so apply five meioses at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.recombination import Sweeps, fetch_four, recombine
from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unrolled import Symbol, unrolled
from scanner.inheritance.simd.unwrapped import unwrapped

Floats = NDArray[np.float32]


def cross(a: Symbol, b: Symbol, odds: Symbol) -> tuple[Symbol, Symbol]:
    """Return the values of two states after the meiosis in which they differ."""
    return a + b * odds, b + a * odds


def crossed(x: Symbol, rows: Sequence[Symbol], odds: Sequence[Symbol]) -> Iterator[tuple[int, Symbol]]:
    """Load the rows of x, and yield each one's index and its value after a meiosis in each bit of that index.

    `odds` has the lowest bit first. The work is ordered depth first, so that few values are in hand at a time.
    """
    if not odds:
        yield 0, x[rows[0]]
        return
    half = len(rows) // 2
    low = dict(crossed(x, rows[:half], odds[:-1]))
    for i, high in crossed(x, rows[half:], odds[:-1]):
        yield from zip((i, half + i), cross(low[i], high, odds[-1]), strict=True)


@unrolled([5])
def _cross_eighths(bits: int, x: Symbol, source: Symbol, target: Symbol, *odds: Symbol) -> None:
    """Apply the meioses of so many bits above the lowest three, to every eighth row from `source` on."""
    for i, value in crossed(x, [source + 8 * i for i in range(1 << bits)], odds):
        x[target + 8 * i] = value


@lean_routine
def _sweep_five(x: Floats, source: int, target: int, states: int, row: Sweeps, odds: Floats, ahead: int) -> int:
    odds, row = unwrapped(odds), unwrapped(row)
    five = odds[row[5]], odds[row[6]], odds[row[7]], odds[row[8]], odds[row[9]]
    for block in range(0, states, 256):
        for v in range(block, block + 8):
            for _ in range(4):
                ahead = fetch_four(x, ahead)
            _cross_eighths(5, (x, source + v, target + v, *five))
    return ahead


@inline
def early_sweeps(
    x: Floats, source: int, target: int, states: int, sweeps: Sweeps, odds: Floats, ahead: int
) -> tuple[int, int]:
    """Do as `recombine` does, with those sweeps of `plan_lane_sweeps` that come before the last."""
    has_five = len(sweeps) > 0 and sweeps[-1, 0] == 5
    source, ahead = recombine(x, source, target, states, sweeps[: len(sweeps) - has_five], odds, ahead)
    if has_five:
        return target, _sweep_five(x, source, target, states, sweeps[-1], odds, ahead)
    return source, ahead
