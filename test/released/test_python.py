"""A program written against version 0.1.0 or 0.2.0 keeps working. Names may be added; these stay for good."""

import dataclasses
import inspect

import numpy as np
import pytest
from released import STORED_0_2

import dcbf_ros
from dcbf_ros import Decision, SafetyFilter, Scan, StateMessage, Status
from dcbf_ros.core.nominal import nominal_control
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.core.promise import Promise

FIELDS = {
    Profile: "name dynamics radius period control_limits top_speed format_version downwash goal_tolerance radio_range "
    "lag braking jitter pose_error heading_error clock_error state_timeout agility agility_gain listen "
    "silence_timeout roster_timeout geofence faults manoeuvres wheel_base turn_agility tracking_error tilt_lag "
    "turning_radius range_error scan_timeout walking_speed darting_speed",
    Promise: "kind radius top_speed hold lead pose_error clock_error agility agility_gain downwash",
    StateMessage: "robot_id stamp state last_control promise pace still_until annex",
    Decision: "control correction status reason barrier neighbors predicted shield_acted blocker caveats setpoint",
    Scan: "stamp angle_min angle_increment ranges range_min range_max mount time_increment",
}
# Dynamics, and the sizes of state, control and position.
PROFILES = {
    "single_integrator": ("single_integrator", 2, 2, 2),
    "dubins": ("dubins", 4, 2, 2),
    "turtlebot3_burger": ("unicycle", 4, 2, 2),
    "turtlebot3_burger_amcl": ("unicycle", 4, 2, 2),
    "turtlebot3_waffle": ("unicycle", 4, 2, 2),
    "turtlebot4": ("unicycle", 4, 2, 2),
    "crazyflie": ("quadrotor", 6, 3, 3),
}
PROMISE = (2.0, 0.025, 0.5, 0.03, 0.03, 0.001, 0.002, 0.5, 1.0, 1.0)


def test_the_package_exports_its_names():
    assert {"Decision", "SafetyFilter", "Scan", "StateMessage", "Status"} <= set(dcbf_ros.__all__)


@pytest.mark.parametrize(
    "name", ["ok", "corrected", "shielded", "listening", "waiting", "yielding", "stuck", "stopped"]
)
def test_a_status_equals_its_name(name):
    assert Status(name) is Status[name]
    assert Status(name) == str(Status(name)) == name


@pytest.mark.parametrize("kind", FIELDS, ids=lambda kind: kind.__name__)
def test_fields_keep_their_order_and_new_ones_are_optional(kind):
    released, parameters = FIELDS[kind].split(), list(inspect.signature(kind).parameters.values())
    assert [parameter.name for parameter in parameters[: len(released)]] == released
    assert all(parameter.default is not parameter.empty for parameter in parameters[len(released) :])


def test_a_profile_is_made_by_position_and_by_replace():
    made = Profile("puck", "unicycle", 0.1, 0.05, (0.3, 2.0), 0.25)
    assert load_profile(profile=made) is made
    robot = SafetyFilter.load(dataclasses.replace(made, control_limits=(0.2, 1.0)), robot_id="a", mode="nominal")
    assert (robot.profile.radius, robot.profile.motion.limits, robot.profile.motion.top_speed) == (0.1, (0.2, 1), 0.25)


def test_a_decision_is_made_from_three_fields():
    decision = Decision(np.zeros(2), np.zeros(2), Status.ok)
    assert dataclasses.astuple(decision)[3:10] == ("", None, {}, {}, False, None, ())


def test_a_message_crosses_a_wire_of_floats():
    message = StateMessage("b", 2.0, (0.3, 0.0), (0.1, 0.0), Promise(*PROMISE), 0.25, 3.5)
    assert message.promise.is_sound()
    assert message.extras() == (*PROMISE, 0.25, 1.5)
    basics = {"robot_id": "b", "stamp": 2.0, "state": [0.3, 0.0], "last_control": [0.1, 0.0]}
    assert StateMessage.with_extras(**basics, extras=[*PROMISE, 0.25, 1.5]) == message
    unpaced = dataclasses.replace(message, pace=None, still_until=None)
    assert StateMessage.with_extras(*basics.values(), [*PROMISE, -1, -1]) == unpaced
    bare = StateMessage("b", 2.0, (0.3, 0.0), (0.1, 0.0))
    assert (bare.extras(), StateMessage.with_extras(*basics.values(), ())) == ((), bare)


@pytest.mark.parametrize("mode", ["nominal", "delay_blind", "learned", "heuristic", "shielded", "shield_only"])
@pytest.mark.parametrize("name", PROFILES)
def test_every_call_takes_its_arguments_by_name(name, mode):
    dynamics, states, controls, dimensions = PROFILES[name]
    a, b = (
        SafetyFilter.load(profile=name, robot_id=robot, mode=mode, model=None, roster=["a", "b"], phi=1.0)
        for robot in "ab"
    )
    profile, motion = a.profile, a.profile.motion
    assert (a.robot_id, a.mode, profile, profile.dynamics) == ("a", mode, load_profile(name), dynamics)
    assert (motion.state_size, motion.control_size, motion.dimensions) == (states, controls, dimensions)
    assert (motion.limits, motion.top_speed) == (profile.control_limits, profile.top_speed)

    here, there = np.zeros(states), np.zeros(states)
    here[2:dimensions] = there[2:dimensions] = 1.0
    there[0] = -8 * profile.radius
    nominal = nominal_control(profile=profile, state=here, goal=[1.0, 0.0, 1.0])
    assert nominal[0] > 0
    for step in range(3):
        now = step * profile.period
        assert a.observe(now=now, state=here).robot_id == "a"
        sent = b.observe(now, there)
        a.receive(message=StateMessage.with_extras("b", sent.stamp, sent.state, sent.last_control, sent.extras()))
        b.halt(now, "parked")
        decision = a.step(now=now, nominal=nominal)
    assert decision.control[0] > 0
    assert decision.correction == pytest.approx(decision.control - nominal)
    assert decision.neighbors == {"b": 0.0}
    assert a.datasets(now=now)["b"].shape == (3, 4 * dimensions + 1)

    assert not a.dropped
    a.receive(StateMessage("b", now, there * np.nan, sent.last_control))
    stop = a.halt(now=now, reason="asked to")
    assert (stop.status, stop.reason, stop.control.tolist()) == ("stopped", "asked to", [0.0] * controls)
    assert a.dropped.total() == 1
    a.release(robot_id="b")
    assert a.farewell(now=now).still_until > 1e9


def alone(profile="turtlebot3_burger", **options):
    return SafetyFilter.load(profile, robot_id="a", mode="shield_only", roster=["a"], **options)


def drive(robot, x, scan_at=None):
    """Where a robot that is told to go straight along the world's x gets to in 4 s, and what held it."""
    speed, blockers = 0.0, set()
    for step in range(80):
        now = 0.05 * step
        robot.observe(now, [x, 0.65, speed, 0.0])
        if scan_at and step % 4 == 0:
            robot.sense(scan=scan_at(now, x))
        decision = robot.step(now, [0.2, 0.0])
        speed = decision.control[0]
        x += 0.05 * speed
        blockers.add(decision.blocker)
    return x, blockers


@pytest.mark.parametrize("later", [False, True], ids=["load", "use_map"])
def test_a_map_keeps_the_robot_off_its_wall(later):
    robot = alone() if later else alone(map=STORED_0_2 / "lab.yaml")
    if later:
        robot.use_map(map=str(STORED_0_2 / "lab.yaml"))
    x, blockers = drive(robot, -0.6)
    assert -0.5 < x < -0.05 - robot.profile.radius
    assert "wall" in blockers


def test_a_scan_keeps_the_robot_off_what_it_shows():
    def scan_at(now, x):
        ahead = np.cos(np.radians(np.arange(360)))
        ranges = np.where(ahead > 0.2, (0.55 - x) / np.maximum(ahead, 0.2), np.inf)
        angles = {"angle_min": 0.0, "angle_increment": np.radians(1)}
        return Scan(stamp=now, **angles, ranges=ranges, range_min=0.1, range_max=3.5, mount=(0, 0, 0), time_increment=0)

    robot = alone()
    x, blockers = drive(robot, 0.0, scan_at)
    assert 0.1 < x < 0.55 - robot.profile.radius
    assert "obstacle" in blockers


def test_a_plan_and_a_parked_robot_are_given_by_name():
    robot = alone()
    robot.intend(now=0.0, path=[(0.0, 0.65), (3.0, 0.65)])
    robot.park(robot_id="b")
    assert drive(robot, 0.0)[0] > 0.5
    robot.intend(4.0, [])


def test_a_drone_has_a_setpoint_and_reserves_a_column():
    drone = alone("crazyflie")
    for step in range(40):
        drone.observe(0.05 * step, [1.0, 2.0, 0.5, 0.0, 0.0, 0.0])
        setpoint = drone.step(0.05 * step, [0.0, 0.0, 0.0]).setpoint
    assert setpoint._fields[:3] == ("position", "velocity", "acceleration")
    assert np.concatenate(setpoint[:3]) == pytest.approx([1.0, 2.0, 0.5] + [0.0] * 6)
    assert drone.reserve_column(heights=(0.0, 0.5)) in (None, "a")
    assert drone.observe(2.0, [1.0, 2.0, 0.5, 0.0, 0.0, 0.0]).annex.column == (0.0, 0.5)
    assert drone.reserve_column(None) is None


def test_a_mistake_raises_value_error():
    with pytest.raises(ValueError, match="no_such_robot"):
        SafetyFilter.load("no_such_robot", robot_id="a")
