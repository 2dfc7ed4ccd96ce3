from types import SimpleNamespace

import numpy as np
import pytest

from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.onboard.scan_clock import ScanClock

SWEEP, LATENCY = 0.2, 0.03  # s
STARTS = 1000.0 + SWEEP * np.arange(30)  # when each sweep's first beam is truly measured


def dated(ahead=0.0, late=0.0, odometry_ahead=0.0, starts=STARTS, increment=SWEEP / 100):
    """How much too late each scan is dated, or NaN if it is dropped, and the last warning."""
    clock, times = ScanClock(load_profile("turtlebot4")), []
    for stamp, arrival in zip(starts + ahead, starts + SWEEP + LATENCY + late, strict=True):
        header = SimpleNamespace(stamp=SimpleNamespace(sec=int(stamp), nanosec=round(stamp % 1 * 1e9)))
        message = SimpleNamespace(header=header, time_increment=increment, ranges=[1.0] * 101)
        times.append(clock.translate(message, arrival, -odometry_ahead))
    return np.array(times, float) - starts, clock.warning


@pytest.mark.parametrize("odometry_ahead", [0.0, 0.3, -0.3, 40.0, -40.0])
@pytest.mark.parametrize("shared", [False, True], ids=["our clock", "the odometry's"])
def test_scans_on_a_known_clock_are_dated_exactly_from_the_first(odometry_ahead, shared):
    errors, warning = dated(odometry_ahead * shared, odometry_ahead=odometry_ahead)
    assert (errors, warning) == (pytest.approx(0, abs=1e-6), "")


@pytest.mark.parametrize("odometry_ahead", [0.0, 7.0, -7.0])
@pytest.mark.parametrize(("ahead", "said"), [(0.5, "0.47 s ahead"), (-0.5, "0.53 s behind"), (-900, "900.03 s behind")])
def test_a_clock_of_their_own_is_off_by_the_least_latency_and_not_by_a_sweep(ahead, said, odometry_ahead):
    late = np.random.default_rng(0).uniform(0, 0.08, len(STARTS)) * (np.arange(len(STARTS)) != 4)
    errors, warning = dated(ahead, late, odometry_ahead)
    assert np.isnan(errors[0])
    assert errors[4:] == pytest.approx(LATENCY, abs=0.006)
    assert said in warning


def test_a_driver_that_stamps_the_end_of_its_sweep_is_no_wrong_clock():
    errors, warning = dated(ahead=SWEEP)
    assert (errors, warning) == (pytest.approx(LATENCY, abs=1e-6), "")


def test_a_slow_link_is_taken_at_its_word_with_a_warning():
    errors, warning = dated(late=0.12)
    assert errors == pytest.approx(0, abs=1e-6)
    assert "0.15 s after their sweeps end" in warning


@pytest.mark.parametrize("ahead", [0.0, 5.0, -5.0])
def test_a_link_that_clogs_does_not_make_old_scans_new(ahead):
    errors, _ = dated(ahead, late=2.0 * (STARTS > 1002))
    assert errors[3:] == pytest.approx(0, abs=LATENCY + 0.005)


@pytest.mark.parametrize("jump", [4.0, -4.0])
def test_a_clock_that_is_set_is_followed_and_one_wild_stamp_is_not(jump):
    errors, _ = dated(jump * (np.arange(30) >= 10))
    assert np.isnan(errors[10])
    assert errors[12:] == pytest.approx(LATENCY, abs=1e-6)
    errors, _ = dated(jump * (np.arange(30) == 10))
    assert np.isnan(errors[10])
    assert errors[11:] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("rate", [1e-4, -1e-4])
def test_a_clock_that_drifts_for_hours_leaves_scans_fresh(rate):
    starts = 1000.0 + 10 * np.arange(2000)
    errors, _ = dated(rate * (starts - 1000), starts=starts)
    assert np.abs(errors).max() < SWEEP
    assert errors[-1] == pytest.approx(LATENCY, abs=1e-6)


def test_a_frozen_stamp_is_never_believed_again():
    errors, warning = dated(STARTS[0] - STARTS)
    assert np.isnan(errors[1:]).all()
    assert "repeated" in warning


def test_zero_stamps_end_on_arrival():
    errors, warning = dated(-STARTS)
    assert errors == pytest.approx(LATENCY)
    assert "zero" in warning


@pytest.mark.parametrize("increment", [0.0, -SWEEP / 100, np.nan, 5.0])
def test_a_time_increment_that_gives_no_sweep_moves_no_stamp(increment):
    assert dated(increment=increment)[0] == pytest.approx(0, abs=1e-6)
