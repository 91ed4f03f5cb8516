import numpy as np

from scanner.significance.peaks import Peak, find_peaks


def peaks_of(lod, *chromosomes):
    lod = np.atleast_2d(np.array(lod, float))
    return find_peaks(lod, lod, chromosomes or [slice(0, lod.shape[1])])


def test_the_interval_reaches_the_first_position_beyond_the_drop():
    assert peaks_of([0, 1, 2.5, 3, 2.1, 1.9, 0]) == (Peak(0, 3, 1, 5),)


def test_the_interval_spans_a_dip_and_stops_at_the_chromosome():
    assert peaks_of([3, 0, 2.5, 4, 0, 0], slice(0, 3), slice(3, 6)) == (Peak(0, 3, 3, 4), Peak(0, 0, 0, 2))


def test_missing_positions_are_passed_over():
    assert peaks_of([[0, np.nan, 3, np.nan, np.nan], [np.nan] * 5]) == (Peak(0, 2, 0, 2),)


def test_an_impossible_chromosome_still_has_its_row():
    assert peaks_of([-np.inf, -np.inf]) == (Peak(0, 0, 0, 1),)
