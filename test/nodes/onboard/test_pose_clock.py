import pytest

from dcbf_ros.nodes.onboard.pose_clock import PoseClock

TIMES = [1000 + 0.05 * step for step in range(100)]


def ages(clock, stamp_of, times=TIMES):
    """How old each pose is taken to be on arrival, or None where it is refused."""
    translated = [clock.translate(stamp_of(now), now) for now in times]
    return [None if time is None else now - time for now, time in zip(times, translated, strict=True)]


def test_ordinary_latency_stays_latency():
    clock = PoseClock(latency=0.125)
    assert ages(clock, lambda now: now - 0.04) == pytest.approx([0.04] * 100)
    assert clock.offset == 0


@pytest.mark.parametrize("ahead", [0.77, -0.77, 5e8, -999.0])
def test_an_offset_is_believed_only_once_it_has_held(ahead):
    clock = PoseClock(latency=0.125)
    seen = ages(clock, lambda now: now + ahead)
    assert seen[:3] == [None] * 3
    assert seen[6:] == pytest.approx([0.0] * 94, abs=1e-6)
    assert clock.offset == pytest.approx(-ahead)


@pytest.mark.parametrize("wild", [1e6, -500.0])
def test_one_wild_stamp_is_refused_and_changes_nothing(wild):
    seen = ages(PoseClock(latency=0.125), lambda now: now + wild * (now == TIMES[50]))
    assert seen == [0.0] * 50 + [None] + [0.0] * 49


@pytest.mark.parametrize("offset", [0.0, 0.77])
def test_a_link_that_clogs_is_never_taken_for_an_offset(offset):
    clock = PoseClock(latency=0.125)
    ages(clock, lambda now: now + offset)
    later = [TIMES[-1] + 2.05 + 0.05 * step for step in range(1200)]
    assert min(ages(clock, lambda now: now + offset - 2, later)) > 1.9


def test_a_burst_of_old_poses_is_never_taken_for_fresh_ones():
    clock = PoseClock(latency=0.125)
    ages(clock, lambda now: now)
    assert {clock.translate(old, TIMES[-1] + 1e-3 * index) for index, old in enumerate(TIMES)} == {None}


def test_a_frozen_stamp_is_refused_for_ever():
    assert set(ages(PoseClock(latency=0.125), lambda now: TIMES[0])[1:]) == {None}


@pytest.mark.parametrize("jump", [30.0, -30.0])
def test_a_source_whose_clock_is_set_is_followed(jump):
    seen = ages(PoseClock(latency=0.125), lambda now: now + jump * (now > TIMES[50]))
    assert seen[51] is None
    assert seen[60:] == pytest.approx([0.0] * 40, abs=1e-9)
