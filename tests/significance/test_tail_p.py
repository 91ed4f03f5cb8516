import numpy as np
import pytest
from scipy import stats

from scanner.significance.levels import Target, gather_levels, served_analyses
from scanner.significance.tail import TailP, tail_p


def shifted_normals(rng, level, chromosomes, replicates):
    z = rng.normal(level, 1, (chromosomes, replicates))
    return level**2 / 2 - level * z, z >= level


@pytest.mark.parametrize(("level", "chromosomes", "replicates"), [(7, 1, 400), (5, 22, 50), (1.5, 22, 50), (0, 3, 60)])
def test_intervals_cover(level, chromosomes, replicates):
    rng, truth = np.random.default_rng(0), -np.expm1(chromosomes * stats.norm.logcdf(level))
    found = [tail_p(*shifted_normals(rng, level, chromosomes, replicates)) for _ in range(1000)]
    assert 0.93 < np.mean([each.low <= truth <= each.high for each in found]) < 0.98
    assert np.mean([each.p for each in found]) == pytest.approx(truth, rel=0.02)


def test_a_p_that_the_weights_do_not_support_is_withheld():
    logs, reached = np.full((1, 100), -20.0), np.ones((1, 100), bool)
    assert tail_p(logs, reached).p == pytest.approx(np.exp(-20))
    assert tail_p(logs, ~reached).withheld == "unreached"
    assert tail_p(40 * logs, reached).withheld == "tiny"
    logs[0, 0] = -16
    found = tail_p(logs, reached)
    assert found.withheld == "uneven"
    assert np.isnan(found[:3]).all()
    assert found.effective == pytest.approx((99 + np.exp(4)) ** 2 / (99 + np.exp(8)))


def test_many_replicates_whose_weights_have_a_heavy_tail_give_no_p():
    logs = -np.log(np.arange(1, 100_001))[None] - 20
    found = tail_p(logs, np.ones(logs.shape, bool))
    assert (found.withheld, found.effective > 80) == ("uneven", True)


def test_a_level_that_all_reach_has_an_interval_up_to_1():
    found = tail_p(np.zeros((1, 100)), np.ones((1, 100), bool))
    assert 0.95 < found.low < found.p <= found.high == 1


def test_plain_replicates_can_contradict_a_p():
    found = TailP(1e-8, 8e-9, 1.2e-8, 100)
    assert found.unless_contradicted(0, 10_000) == found.unless_contradicted(0, 0) == found
    assert found.unless_contradicted(1, 10_000).withheld == "contradicted"
    assert TailP(0.01, 0.009, 0.011, 100).unless_contradicted(0, 10_000).withheld == "contradicted"


def test_a_genomewide_p_is_never_below_the_pointwise_one():
    assert TailP(1, 0.5, 4, 50).at_least(TailP(2, 1, 3, 30)) == TailP(2, 1, 4, 50)
    assert TailP(2, 1, 3, 30).at_least(TailP(1, 0.5, 4, 50)) == TailP(2, 1, 3, 30)


def test_peaks_of_like_height_share_a_level():
    levels = gather_levels([Target(*each) for each in enumerate([2.2, 6.0, 3.1, 5.2, 4.9])])
    assert [[target.position for target in level] for level in levels] == [[1, 3], [4], [2, 0]]


def test_of_many_analyses_the_strongest_are_served():
    z = np.linspace(1, 4, 100)
    assert served_analyses(z, z**2 / 4.6) == list(range(80, 100))
    assert served_analyses(z + 10, z + 10) == list(range(100))
    assert served_analyses(np.array([np.nan, -1]), np.zeros(2)) == [1]
