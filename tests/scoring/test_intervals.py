import numpy as np
import pytest
from scipy import stats

from speechflag.scoring.intervals import frame_intervals, mean_interval, wilson_interval


def test_wilsons_interval_matches_the_published_example():
    # Newcombe (1998), 81 of 263.
    assert wilson_interval(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)


def test_the_interval_of_independent_values_is_students():
    values = [0.7, 0.82, 0.79, 0.9, 0.66]
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert mean_interval([*values, None]) == pytest.approx(tuple(expected))


def test_more_recordings_of_the_same_people_do_not_narrow_the_interval():
    values = [0.7, 0.82, 0.79]
    assert mean_interval(values * 10, "abc" * 10) == pytest.approx(mean_interval(values))
    assert mean_interval(values, "aaa") is None


def test_block_intervals_cover_the_true_value_though_errors_come_in_runs():
    random = np.random.default_rng(0)
    covered = 0
    for _ in range(100):
        truth = np.repeat(random.random(300) < 0.5, 25)
        flag = truth ^ np.repeat(random.random(300) < 0.2, 25)
        low, high = frame_intervals([(truth, flag)], 250)["balanced_accuracy"]
        covered += low <= 0.8 <= high
        assert high - low < 0.15
    assert covered >= 88


def test_too_little_signal_gives_no_interval():
    truth = np.arange(300) % 50 < 20
    assert frame_intervals([(truth, truth)] * 5, 250) == {"f1": None, "balanced_accuracy": None}
