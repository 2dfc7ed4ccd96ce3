"""Takeoff, streaming and landing, against a model of the firmware's commander."""

import math

import numpy as np
import pytest
from crazyflie_commander import Commander

from dcbf_ros.nodes.onboard.flight import Flight, Phase
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.nodes.onboard.supervisor import ARMED, ARMS_ITSELF, CAN_BE_ARMED, CAN_FLY

STEP, TICK = 0.05, 0.01  # s; the filter's period, and that of the firmware's planner
STILL, EAST = (0.0, 0.0, 0.0), (0.5, 0.0, 0.0)


class Flying:
    """A drone that is wherever its firmware wants it, if it is `armed`. `cut` is its time in the air without motors."""

    def __init__(self, latency=TICK, **parameters):
        self.position, self.now, self.cut, self.armed, self.fault = np.array([1.0, 2.0, 0.0]), 1.0, 0.0, True, ""
        self.firmware = Commander(self.position, latency)
        usual = {"profile": "crazyflie", "mode": "nominal", "output_type": "full_state"}
        self.loop = FilterLoop(FilterSettings(**usual | parameters), "cf1")
        self.flight = Flight(self.firmware, self.loop, lambda: self.fault)
        self.run(0.2)

    def run(self, seconds, velocity=STILL, seen=True):
        """Returns what the drone was sent meanwhile."""
        self.firmware.calls = []
        for _ in range(round(seconds / STEP)):
            if seen:
                self.loop.observe(self.now, (*self.position, *STILL))
            pause = self.flight.unready()
            self.loop.step(self.now, None if pause else velocity, pause)
            self.flight.update(self.now, tuple(self.position) if seen else None)
            for _ in range(round(STEP / TICK)):
                self.now += TICK
                self.goal = self.firmware.goal(self.now, self.position)
                if self.goal is None:
                    self.cut += TICK * (self.position[2] > 0.05)
                elif self.armed:
                    self.position = self.goal[0].copy()
        return self.firmware.calls

    def airborne(self):
        assert self.flight.take_off(self.now) == ""
        self.run(4.5)
        assert self.flight.phase is Phase.FLYING
        return self

    def has_landed_gently(self):
        return self.flight.phase is Phase.LANDED and self.position[2] == pytest.approx(0.03) and self.cut == 0


def test_the_model_cuts_the_motors_between_a_notification_and_a_late_landing():
    firmware, here = Commander((0, 0, 1)), (0, 0, 1)
    firmware.setpoint(here, STILL, STILL)
    assert firmware.goal(0.0, here) is not None
    firmware.notify_setpoints_stop()
    assert firmware.goal(0.05, here) is None
    firmware.land(0.03, 2.0)
    assert firmware.goal(0.1, here) is not None


def test_nothing_is_streamed_before_or_during_takeoff():
    bench = Flying()
    assert bench.run(1, velocity=EAST) == []
    bench.flight.take_off(bench.now)
    assert bench.run(1.5, velocity=EAST) == ["takeoff", "notify", "takeoff"]
    assert bench.run(1)[-10:] == ["setpoint"] * 10
    assert bench.position == pytest.approx((1, 2, 0.5), abs=0.01)


def test_the_decisions_setpoint_is_streamed_and_a_stop_for_ever():
    bench = Flying().airborne()
    bench.run(0.2, velocity=(0.2, 0.0, 0.0))
    assert bench.goal == pytest.approx(np.array(bench.loop.decision.setpoint)) and bench.goal[2, 0] > 0.1
    bench.run(1.8, velocity=(0.2, 0.0, 0.0))
    assert bench.run(10) == ["setpoint"] * 200
    assert bench.position == pytest.approx((1.4, 2, 0.5), abs=0.01)
    assert bench.flight.warnings(bench.now) == []


def test_the_firmwares_velocity_loop_gets_the_command_itself_and_is_told_to_make_up_lost_height():
    bench = Flying(output_type="velocity_world").airborne()
    bench.run(STEP, velocity=EAST)
    assert bench.goal[1] == pytest.approx(EAST)
    bench.armed, bench.position[2] = False, 0.45
    bench.run(STEP, velocity=EAST)
    assert bench.goal[1] == pytest.approx((0.5, 0.0, 0.1))
    bench.run(STEP, seen=False)
    assert not bench.goal[1].any()


def test_a_drone_that_does_not_follow_is_reported_and_not_run_away_from():
    bench = Flying().airborne()
    bench.armed = False
    bench.run(10, velocity=(0.1, 0.0, 0.0))
    assert 0.1 < math.dist(bench.goal[0], bench.position) < 0.2
    assert "velocity_world" in bench.flight.warnings(bench.now)[0]
    bench.armed = True
    bench.run(4)
    assert bench.flight.warnings(bench.now) == []


def test_a_drone_that_took_off_from_a_table_lands_on_the_floor():
    bench = Flying()
    bench.position[2] = 1.0
    bench.run(0.1)
    bench.airborne().flight.land(bench.now)
    bench.run(5)
    assert bench.position[2] == pytest.approx(0.03)


@pytest.mark.parametrize("urgent", [False, True])
def test_a_moving_drone_stops_lands_and_stays_quiet(urgent):
    bench = Flying().airborne()
    bench.run(1, velocity=EAST)
    bench.flight.land(bench.now, urgent=urgent)
    calls = bench.run(10, velocity=EAST)
    assert set(calls[:-3]) == {"setpoint"} and calls[-3:] == ["land", "notify", "land"]
    assert bench.has_landed_gently() and bench.position[0] == pytest.approx(1.5)
    assert not bench.firmware.drifted
    bench.airborne()


@pytest.mark.parametrize("name", ["setpoint", "notify", "land"])
@pytest.mark.parametrize("latency", [0.03, 0.06, 0.2, 0.45])
def test_the_motors_never_stop_in_the_air_whichever_request_is_slow(name, latency):
    bench = Flying().airborne()
    bench.firmware.latency[name] = latency if name != "setpoint" else min(latency, 0.06)
    bench.flight.land(bench.now)
    bench.run(8)
    assert bench.has_landed_gently()


def test_a_setpoint_that_straggles_in_after_the_landing_does_not_cancel_it():
    bench = Flying().airborne()
    bench.firmware.latency["setpoint"] = 0.09
    bench.flight.land(bench.now)
    bench.run(8)
    assert bench.has_landed_gently()


@pytest.mark.parametrize(("lost", "seconds"), [("land", 6.0), ("notify", 2.0)])
def test_a_request_that_is_lost_is_made_again_and_the_drone_stays_up(lost, seconds):
    bench = Flying().airborne()
    bench.firmware.latency[lost] = None
    bench.flight.land(bench.now)
    assert bench.run(seconds).count(lost) > 1 and not bench.flight.handed_over
    bench.firmware.latency[lost] = TICK
    bench.run(5)
    assert bench.has_landed_gently()


def test_a_drone_with_no_pose_holds_and_then_lands():
    bench = Flying().airborne()
    assert bench.run(1.9, seen=False) == ["setpoint"] * 38
    assert bench.position == pytest.approx((1, 2, 0.5))
    assert bench.run(5, seen=False)[-3:] == ["land", "notify", "land"]
    assert bench.has_landed_gently()


def test_a_drone_that_never_lifts_off_is_sent_no_setpoint():
    bench = Flying()
    bench.armed = False
    bench.flight.take_off(bench.now)
    assert bench.run(10) == ["takeoff", "notify", "takeoff", "land", "notify", "land"]
    assert bench.flight.phase is Phase.LANDED


@pytest.mark.parametrize("after", [0.0, 0.05, 0.1, 1.0])
def test_a_landing_ends_a_takeoff_at_any_stage(after):
    bench = Flying()
    bench.flight.take_off(bench.now)
    bench.run(after)
    assert bench.flight.land(bench.now) == ""
    assert "setpoint" not in bench.run(5)
    assert bench.flight.phase is Phase.LANDED and bench.position[2] < 0.05 and bench.cut == 0


def test_a_fault_before_the_drone_lifts_calls_the_takeoff_off():
    bench = Flying()
    bench.flight.take_off(bench.now)
    bench.fault = "the emergency stop is set"
    assert bench.run(2) == []
    bench.fault = ""
    assert bench.run(2) == [] and "called off: the emergency stop is set" in bench.flight.warnings(bench.now)[0]


@pytest.mark.parametrize(
    ("status", "arms"), [(None, False), (ARMED | ARMS_ITSELF | CAN_FLY, False), (ARMED | CAN_FLY, True)]
)
def test_only_a_drone_that_disarms_itself_is_armed(status, arms):
    bench = Flying()
    bench.firmware.status = status
    bench.flight.take_off(bench.now)
    assert bench.firmware.calls == ["arm"] * arms and "takeoff" in bench.run(0.5)


def test_a_takeoff_waits_until_the_drone_can_fly():
    bench = Flying()
    bench.firmware.status = CAN_BE_ARMED
    assert bench.flight.take_off(bench.now) == "" and bench.firmware.calls == ["arm"]
    assert bench.run(2.5) == []
    bench.firmware.status = ARMED | CAN_FLY
    bench.run(2.5)
    assert bench.flight.phase is Phase.FLYING


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (None, "log `status`"),
        (0, "preflight checks"),
        (CAN_BE_ARMED, "did not arm"),
        (ARMED | CAN_FLY, "battery"),
        (32, "tumbled"),
        (64, "locked"),
    ],
)
def test_a_takeoff_that_fails_says_why(status, words):
    bench = Flying()
    bench.armed, bench.firmware.status = False, status
    refusal = bench.flight.take_off(bench.now)
    bench.run(8)
    assert words in (refusal or bench.flight.warnings(bench.now)[0]) and bench.flight.phase is Phase.LANDED


def test_a_takeoff_through_the_geofence_is_refused(tmp_path):
    (tmp_path / "low.yaml").write_text("base: crazyflie\ngeofence: {low: [-5, -5, 0], high: [5, 5, 1]}")
    bench = Flying(profile=str(tmp_path / "low.yaml"))
    assert "geofence" in bench.flight.take_off(bench.now, 0.9) and bench.flight.take_off(bench.now, 0.8) == ""
