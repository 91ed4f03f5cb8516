import itertools
import math

import pytest
from pytest import approx

from scanner.errors import InputError
from scanner.utilities.maps import mapfun, sexdif


def by_function(value, given="theta", **parameters):
    intervals = mapfun([value], given, **parameters).intervals
    return {row.function: row.cm if given == "theta" else row.theta for row in intervals}


def test_closed_forms():
    cm, theta = by_function(0.2), by_function(0.3, "morgans")
    assert len(cm) == 7
    assert cm["haldane"] == approx(-50 * math.log(0.6))
    assert cm["kosambi"] == approx(25 * math.log(1.4 / 0.6))
    assert cm["carter-falconer"] == approx(25 * (math.atanh(0.4) + math.atan(0.4)))
    assert cm["felsenstein"] == approx(100 / -3 * math.log(0.6 / 1.2))
    assert theta["sturt"] == approx((1 - 0.7 * math.exp(-0.3)) / 2)
    # Half of the chance of any chiasma, when each of four falls in the interval with probability 2x/4.
    assert theta["binomial"] == approx((1 - 0.85**4) / 2)


def test_the_families_contain_the_plain_functions():
    plain = by_function(0.3)
    haldane = by_function(0.3, rao=1, felsenstein=1, sturt=1e12, binomial=10**9)
    assert [haldane[name] for name in ("rao", "felsenstein", "sturt", "binomial")] == approx([plain["haldane"]] * 4)
    others = by_function(0.3, rao=0.5, felsenstein=0, sturt=50, binomial=1)
    assert list(others.values())[3:] == approx([plain["kosambi"], plain["kosambi"], 30, 30])
    assert by_function(0.3, rao=0)["rao"] == approx(30)


@pytest.mark.parametrize("rao", [0, 0.1, 0.35, 0.8])
def test_round_trips_keep_relative_precision(rao):
    for theta in (0, 1e-200, 1e-9, 0.01, 0.25, 0.4999):
        for name, cm in by_function(theta, rao=rao).items():
            assert by_function(cm, "cm", rao=rao)[name] == approx(theta, rel=1e-12, abs=0), name


def test_unlinked():
    assert list(by_function(0.5).values()) == [math.inf] * 5 + [100, 200]
    assert set(by_function(1e6, "cm").values()) == {0.5}
    with pytest.raises(InputError, match=r"at most 0\.5"):
        mapfun([10])


def test_running_sums_follow_the_addition_rules():
    haldane, kosambi = mapfun([0.1, 0.2]).intervals[1:4:2]
    assert haldane.total_theta == approx(0.1 + 0.2 - 2 * 0.02)
    assert kosambi.total_theta == approx(0.3 / (1 + 4 * 0.02))


@pytest.mark.parametrize(("function", "to_theta"), [("haldane", lambda x: 1 - math.exp(-x)), ("kosambi", math.tanh)])
def test_sexdif_from_any_two(function, to_theta):
    male, female = to_theta(10 / 50) / 2, to_theta(18 / 50) / 2
    truth = {
        "male": male,
        "female": female,
        "average": (male + female) / 2,
        "male_cm": 10,
        "female_cm": 18,
        "ratio": 1.8,
    }
    for first, second in itertools.combinations(truth, 2):
        given = {first: truth[first], second: truth[second], "function": function}
        if second == f"{first}_cm":
            with pytest.raises(InputError, match="one sex"):
                sexdif(**given)
        else:
            s = sexdif(**given)
            found = [s.male_theta, s.female_theta, s.average_theta, s.male_cm, s.female_cm, s.ratio]
            assert found == approx(list(truth.values()), rel=1e-12)


def test_sexdif_at_its_edges():
    assert sexdif(male=0, female=0.1).ratio == math.inf
    assert sexdif(male=0.5, female=0.5).ratio is sexdif(male=0, female=0).ratio is None
    assert sexdif(average=0.5, ratio=2).male_theta == 0.5
    with pytest.raises(InputError, match="impossible"):
        sexdif(average=0.1, male=0.3)
