"""Unrolled code gives the same numbers whether it takes all lanes at once or half at a time."""

import numba
import numpy as np
import pytest

from scanner.inheritance.lanes.wide_sweeps import crossed
from scanner.inheritance.simd import unrolled
from scanner.inheritance.simd.vector import LANES, store


@pytest.mark.parametrize("has_wide_registers", [True, False])
def test_meioses_in_place_match_their_matrix(has_wide_registers, monkeypatch):
    monkeypatch.setattr(unrolled, "has_feature", lambda context, name: has_wide_registers)

    @unrolled.unrolled([1, 3], vectors=2)
    def sweep(bits, x, first, odds):
        values = dict(crossed(x, [first + i for i in range(1 << bits)], [odds] * bits))
        for i, value in values.items():
            x[first + i] = value
        return values[0], values[1]

    @numba.njit
    def run(bits, x, odds):
        a, b = sweep(bits, (x, 2, odds))
        store(x, 0, a)
        store(x, 1, b)

    for bits in (1, 3):
        x, states = np.random.default_rng(bits).random((11, LANES), np.float32), np.arange(1 << bits)
        expected = x.copy()
        expected[2 + states] = 0.25 ** np.bitwise_count(states[:, None] ^ states) @ x[2 + states]
        expected[:2] = expected[2:4]
        run(bits, x, np.float32(0.25))
        np.testing.assert_allclose(x, expected, rtol=1e-6)
