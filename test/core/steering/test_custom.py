"""A user's own steering, and the shield that stands alone behind it."""

import dataclasses
import math

import numpy as np
import pytest
from made_rooms import Drive, Room, walled

from dcbf_ros import SafetyFilter, Scene
from dcbf_ros.core.shield.rule import Proposal
from dcbf_ros.core.steering.routed import RoutedSteering

BURGER, AHEAD = "turtlebot3_burger", (0.2, 0.0)


def alone(steering, profile=BURGER, **options):
    return SafetyFilter.load(profile, robot_id="a", roster=["a"], steering=steering, **options)


def last_of(robot, nominal, steps=30):
    for step in range(steps):
        now = 1 + step * robot.profile.period
        robot.observe(now, np.zeros(robot.profile.kind.state_size))
        decision = robot.step(now, nominal)
    return decision


def test_its_control_takes_the_nominals_place_within_the_limits():
    decision = last_of(alone(lambda scene, nominal: nominal * [0.5, 1] + [0, 0.1]), AHEAD)
    assert (decision.control.tolist(), decision.status, decision.reason) == ([0.1, 0.1], "corrected", "steering")
    assert last_of(alone(lambda scene, nominal: (1e300, 0)), AHEAD).control == pytest.approx((0.21, 0))
    assert last_of(alone(lambda scene, nominal: nominal), AHEAD).status == "ok"


def test_it_cannot_move_a_robot_that_is_told_to_stop():
    assert not last_of(alone(lambda scene, nominal: AHEAD), (0, 0)).control.any()


@pytest.mark.parametrize("answer", [(math.nan, 0), (0.2, math.inf), None, "left", (0.2,), [[0.2, 0]], (10**400, 0)])
def test_an_answer_that_is_no_command_is_a_stop_that_says_so(answer):
    decision = last_of(alone(lambda scene, nominal: answer), AHEAD, 2)
    assert (decision.status, decision.control.tolist()) == ("stopped", [0, 0])
    assert "steering must return 2 finite numbers" in decision.reason


def test_so_is_an_exception():
    decision = last_of(alone(lambda scene, nominal: scene.neighbors[0]), AHEAD, 2)
    assert decision.status == "stopped"
    assert decision.reason.startswith("steering raised IndexError: tuple index out of range (test_custom.py, line ")


@pytest.mark.parametrize("profile", [BURGER, "crazyflie"])
@pytest.mark.parametrize("spoilt", ["control", "velocity"])
def test_the_shield_lets_no_nan_out_of_our_own_steering(profile, spoilt, monkeypatch):
    robot = alone(None, profile)
    sound = (0.1,) * robot.profile.kind.control_size
    proposal = Proposal(sound, sound)._replace(**{spoilt: (math.nan, *sound[1:])})
    monkeypatch.setattr(RoutedSteering, "_proposal", lambda *_: proposal)
    decision = last_of(robot, sound, 2)
    assert (decision.status, decision.control.any()) == ("stopped", False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steering": "orca"}, "must be a function"),
        ({"mode": "learned"}, "behind the shield"),
        ({"model": "m"}, "one or"),
    ],
)
def test_a_mistake_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        alone(**{"steering": min, **options})


@pytest.fixture
def scenes(tmp_path):
    """What a robot is shown beside a mapped wall and a box, while another drives past on a radio 0.2 s late."""
    mapped, shown = Room([(-3, 1.0, 3, 1.1)]), []
    room = Room([*mapped.boxes, (0.8, -0.1, 1.0, 0.1)])
    other = SafetyFilter.load(BURGER, robot_id="b", mode="nominal")
    robot = SafetyFilter.load(
        BURGER, robot_id="a", map=mapped.write(tmp_path), steering=lambda scene, _: shown.append(scene) or (0, 0)
    )
    robot.intend(0, [(0, 0), (2, 0)])
    for step in range(12):
        now = 1 + 0.05 * step
        robot.receive(other.observe(now - 0.2, (-1 + 0.2 * (now - 0.2), -0.6, 0.2, 0)))
        robot.observe(now, (0, 0, 0, 0))
        robot.sense(room.scan(now, (0, 0), 0.0, discs=[(-1 + 0.2 * now, -0.6, 0.107)]))
        robot.step(now, AHEAD)
    return shown


def test_the_scene_holds_what_the_robot_knows(scenes):
    scene = scenes[-1]
    assert isinstance(scene, Scene)
    assert (scene.time, scene.state.tolist(), scene.plan.tolist()) == (1.55, [0] * 4, [[0, 0], [2, 0]])
    ((name, position, velocity, radius, age, (standing, moving), route),) = scene.neighbors
    assert 2 * radius < standing <= moving and route is None
    assert (name, *position, *velocity, radius, age) == pytest.approx(("b", -0.69, -0.6, 0.2, 0, 0.107, 0.2))
    x, y = scene.obstacles.T
    on_wall, on_box = np.abs(y - 1.05) < 0.06, (np.abs(x - 0.8) < 0.01) & (np.abs(y) <= 0.1)
    assert on_wall.any() and on_box.any() and (on_wall | on_box).all()


def test_it_cannot_be_changed_and_later_steps_leave_it_alone(scenes):
    scene = scenes[-5]
    assert scene.neighbors[0].position[0] == pytest.approx(-0.73)
    for array in (
        scene.state,
        scene.position,
        scene.velocity,
        scene.plan,
        scene.obstacles,
        scene.neighbors[0].position,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 9
    with pytest.raises(dataclasses.FrozenInstanceError):
        scene.time = 0


@pytest.mark.parametrize("nominal", [(0.15, 0.0), (0.15, 0.05)])
def test_without_detours_a_command_is_only_slowed(nominal):
    drive = Drive(Room([*walled(3, 2), (1.0, -0.2, 1.4, 0.4)]), (0, 0, 0, 0), lidar=Drive.scan, detours=False)
    assert drive.hold(nominal, 11).status == "stuck"
    speeds, turns = np.array([decision.control for decision in drive.decisions]).T
    assert turns == pytest.approx(speeds * nominal[1] / nominal[0])
    assert 0 < drive.least_gap < 0.1


def test_with_them_it_goes_round():
    drive = Drive(Room([*walled(3, 2), (1.0, -0.2, 1.4, 0.4)]), (0, 0, 0, 0), lidar=Drive.scan)
    drive.hold((0.15, 0.0), 7)
    assert max(abs(decision.control[1]) for decision in drive.decisions) > 0.5
