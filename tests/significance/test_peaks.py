import numpy as np
from scipy import signal

from scanner.significance.peaks import Peak, find_peaks, find_plateau


def peaks_of(lod, *chromosomes):
    lod = np.atleast_2d(np.array(lod, float))
    return find_peaks(lod, lod, chromosomes or [slice(0, lod.shape[1])])


def test_the_interval_reaches_the_first_position_beyond_the_drop():
    assert peaks_of([0, 1, 2.5, 3, 2.1, 1.9, 0]) == (Peak(0, 3, 1, 5),)


def test_the_interval_spans_a_dip_and_stops_at_the_chromosome():
    assert peaks_of([3, 0, 2.5, 4, 0, 0], slice(0, 3), slice(3, 6)) == (Peak(0, 3, 3, 4), Peak(0, 0, 0, 2))


def test_missing_positions_are_passed_over():
    assert peaks_of([[0, np.nan, 3, np.nan, np.nan], [np.nan] * 5]) == (Peak(0, 2, 0, 2),)


def test_an_impossible_chromosome_has_no_peak():
    assert peaks_of([-np.inf, np.nan, -np.inf, -3], slice(0, 2), slice(2, 4)) == (Peak(0, 3, 2, 3),)


def separate(lod):
    lod = np.array([lod], float)
    return [peak[1:] for peak in find_peaks(lod, lod, [slice(0, lod.shape[1])], separate=True)]


def test_separate_peaks_have_their_own_intervals():
    lod = [0, 3.5, 4, 2, 0.5, 2, 3.6, 3, 1]
    assert peaks_of(lod) == (Peak(0, 2, 0, 8),)
    assert separate(lod) == [(2, 0, 3), (6, 5, 8)]


def test_a_shallow_dip_separates_nothing():
    assert separate([0, 1, 4, 2.8, 3.5, 1, 1.9, 0]) == [(2, 1, 5)]
    assert separate([0, 10, 5, 9.5, 0]) == [(1, 0, 4)]


def test_an_interval_does_not_cross_a_lod_of_zero_to_a_mere_bump():
    assert separate([0, 1.5, 0, 0, 0.8, 0]) == [(1, 0, 2)]
    assert separate([0, 0.9, 0, 0, 0.8, 0]) == [(1, 0, 5)]


def test_separate_peaks_among_gaps_and_infinities():
    assert separate([2, np.nan, -np.inf, 0.9, -np.inf, np.inf, np.inf, np.nan]) == [(5, 4, 6), (0, 0, 2)]


def test_separate_peaks_are_those_of_enough_prominence():
    random = np.random.default_rng(0)
    for _ in range(300):
        lod = np.abs(random.normal(0, 0.6, 60).cumsum())
        found = separate(lod)
        tops, shapes = signal.find_peaks(np.pad(lod, 1), prominence=1)
        prominent = tops[shapes["prominences"] >= lod[tops - 1] / 2] - 1
        assert {top for top, _, _ in found} == {*prominent, lod.argmax()}
        spans = sorted((first, top, last) for top, first, last in found)
        assert (np.diff(np.ravel(spans)) >= 0).all()  # each holds its peak, and none overlaps


def plateau(lod):
    return find_plateau(np.array(lod, float), np.arange(len(lod), dtype=float), peaks_of(lod)[0])


def test_a_plateau_spans_ripples_and_shallow_dips():
    assert plateau([0, 2.7, 3.0, 3.01, np.nan, 2.7, 2.99, 3.0, 2.8, -np.inf]) == (2, 7, True)
    assert plateau([3, 3, 3.01, 1, 3, 3]) == (0, 2, True)
    assert plateau([0, np.inf, np.inf, np.inf, 0]) == (1, 3, True)


def test_what_is_no_plateau():
    assert plateau([0, 1, 3, 1, 0]) == (2, 2, False)
    assert plateau([0.3] * 5) is None
    assert not plateau([0, 3, 3, *[2.6] * 9, 3, 0]).is_flat
    for width in (20, 50, 300):
        first, last, is_flat = plateau(3 - (np.arange(-400, 401) / width) ** 2)
        assert (400 - first, last - 400, is_flat) == (int(width * 0.05**0.5), int(width * 0.05**0.5), False)
