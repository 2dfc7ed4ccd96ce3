"""The hand-over, against a model of the firmware's commander."""

import math
from concurrent.futures import Future

import numpy as np
import pytest

from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.onboard.flight import Flight, Phase

STEP = 0.05


class Firmware:
    """Setpoints lock takeoff and landing out until notified, and 2 s of silence while locked cuts the motors."""

    def __init__(self):
        self.position, self.target, self.velocity = np.array([1.0, 2.0, 0.0]), None, None
        self.locked = self.fell = False
        self.armed = self.answering = True
        self.silence, self.calls = 0.0, []

    def setpoint(self, position, velocity):
        self.calls.append("setpoint")
        self.locked, self.silence, self.target, self.velocity = True, 0.0, np.array(position), velocity

    def notify_setpoints_stop(self):
        self.locked &= not self.answering
        return self.answer("notify")

    def takeoff(self, height, duration):
        return self.go("takeoff", height)

    def land(self, height, duration):
        return self.go("land", height)

    def go(self, name, height):
        if self.answering and not self.locked:
            self.target = np.array([*self.position[:2], height])
        return self.answer(name)

    def answer(self, name):
        self.calls.append(name)
        future = Future()
        if self.answering:
            future.set_result(None)
        return future

    def advance(self):
        self.silence += STEP
        self.fell |= self.locked and self.silence > 2
        if self.armed and self.target is not None:
            self.position += 0.3 * (self.target - self.position)


class Flying:
    def __init__(self):
        self.drone, self.now = Firmware(), 0.0
        self.flight = Flight(self.drone, load_profile("crazyflie"), height=0.5)
        self.run(0.2)

    def run(self, seconds, velocity=(0.0, 0.0, 0.0), seen=True):
        """Returns what the drone was sent meanwhile."""
        self.drone.calls = []
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            self.flight.update(self.now, tuple(self.drone.position) if seen else None, velocity)
            self.drone.advance()
        assert not self.drone.fell
        return self.drone.calls

    def airborne(self):
        self.flight.take_off(self.now)
        self.run(3)
        assert self.flight.phase is Phase.FLYING
        return self


def test_nothing_is_streamed_before_or_during_takeoff():
    bench = Flying()
    assert bench.run(1, velocity=(0.5, 0.0, 0.0)) == []
    bench.flight.take_off(bench.now)
    assert bench.run(1.5) == ["takeoff"]
    assert bench.run(1)[-10:] == ["setpoint"] * 10
    assert bench.drone.position == pytest.approx((1, 2, 0.5), abs=0.01)


def test_the_setpoint_follows_the_command_and_a_stop_is_streamed_for_ever():
    bench = Flying().airborne()
    bench.run(2, velocity=(0.2, 0.0, 0.0))
    assert bench.run(10) == ["setpoint"] * 200
    assert bench.drone.position == pytest.approx((1.4, 2, 0.5), abs=0.01)


def test_the_setpoint_does_not_run_away_from_a_drone_that_is_held():
    bench = Flying().airborne()
    bench.drone.armed = False
    bench.run(10, velocity=(0.1, 0.0, 0.0))
    assert 0.04 < math.dist(bench.drone.target, bench.drone.position) <= 0.1 * 0.3 + 0.02 + 1e-9
    bench.drone.position[1] += 1.0
    bench.run(0.1)
    assert math.dist(bench.drone.target, bench.drone.position) == pytest.approx(0.5 * 0.3 + 0.02)


def test_a_drone_that_was_taken_over_in_the_air_lands_on_the_floor():
    bench = Flying()
    bench.drone.position[2] = 1.0
    bench.run(0.1)
    bench.airborne().flight.land(bench.now)
    bench.run(5)
    assert bench.drone.position[2] == pytest.approx(0.03)


def test_landing_stops_streaming_notifies_lands_and_stays_quiet():
    bench = Flying().airborne()
    bench.flight.land(bench.now)
    assert bench.drone.calls[-1] == "notify"
    assert bench.run(10, velocity=(0.5, 0.0, 0.0)) == ["land"]
    assert (bench.flight.phase, bench.drone.position[2]) == (Phase.LANDED, pytest.approx(0.03))
    bench.airborne()


def test_a_drone_with_no_pose_holds_and_then_lands():
    bench = Flying().airborne()
    assert bench.run(1.9, velocity=(0.5, 0.0, 0.0), seen=False) == ["setpoint"] * 38
    assert (bench.drone.velocity, bench.drone.position[0]) == ((0, 0, 0), pytest.approx(1.0))
    assert bench.run(5, seen=False)[-2:] == ["notify", "land"]
    assert bench.drone.position[2] < 0.05


def test_a_landing_that_is_not_answered_is_asked_again():
    bench = Flying().airborne()
    bench.drone.answering = False
    bench.flight.land(bench.now)
    bench.run(1)
    bench.drone.answering = True
    assert "setpoint" not in bench.run(5)
    assert bench.drone.position[2] < 0.05


def test_a_drone_that_never_lifts_off_is_sent_no_setpoint():
    bench = Flying()
    bench.drone.armed = False
    bench.flight.take_off(bench.now)
    assert bench.run(10) == ["takeoff", "notify", "land"]
    assert bench.flight.phase is Phase.LANDED
