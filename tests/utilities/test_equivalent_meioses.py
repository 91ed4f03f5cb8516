import math

import pytest
from pytest import approx

from scanner.errors import InputError
from scanner.utilities.equivalent_meioses import lods_of_counts, lods_of_maximum, lods_of_points


def lod(k, n, theta):
    return math.log10(theta**k * (1 - theta) ** (n - k) * 2**n)


@pytest.mark.parametrize(("k", "n"), [(4, 20), (0, 10), (1.5, 33.3)])
def test_round_trips(k, n):
    result = lods_of_counts(k, n)
    assert [point.lod for point in result.curve[1:]] == approx([lod(k, n, point.theta) for point in result.curve[1:]])
    for back in (lods_of_maximum(lod(k, n, k / n), k / n), lods_of_points(lod(k, n, 0.01), 0.01, lod(k, n, 0.3), 0.3)):
        assert (back.recombinants, back.meioses) == approx((k, n), abs=1e-9)


def test_theta_of_zero():
    assert lods_of_counts(1, 10).curve[0].lod == -math.inf
    assert lods_of_points(2.553, 0.1, 3.010, 0).meioses == approx(10, rel=1e-3)
    assert lods_of_counts(8, 10).lod == 0


@pytest.mark.parametrize(
    "points", [(1, 0.1, 2, 0.1), (1, 0.1, 2, 0.5), (5, 0.1, 0, 0.2), (3, 0, 1, 0.1), (0, 0.1, 0, 0.2)]
)
def test_impossible_points(points):
    with pytest.raises(InputError):
        lods_of_points(*points)
