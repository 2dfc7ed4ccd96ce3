import math
import re
from pathlib import Path

import pytest

from dcbf_ros.core.ops import FLOATS, times
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.course import capsule
from dcbf_ros.core.shield.promise import UNSHIELDED, reach
from dcbf_ros.core.shield.rule import Rule

NAMES = {"Burger": "turtlebot3_burger", "Crazyflie": "crazyflie"}
AGE = 0.14  # s: two steps of delay, and both clock errors


class Cruiser:
    """A robot that has been going east at `speed`."""

    def __init__(self, name, speed):
        profile = load_profile(name)
        self.rule, self.speed = Rule(profile, profile.period), speed
        self.east = (1.0, 0.0, 0.0)[: profile.kind.dimensions]
        self.course = claim_of(self.rule.kind).course(
            FLOATS, self.rule, (0.0,) * profile.kind.state_size, [times(self.east, speed)] * 10
        )

    def seen(self, offset, age=AGE, **changes):
        given = {"promise": self.rule.promise, "course": self.course, "velocity": times(self.east, self.speed)}
        return capsule(FLOATS, pace=self.speed, age=age, offset=offset, **given | changes)

    def obstacle(self, offset, **changes):
        travel, radius = self.seen(offset, **changes)
        promise = self.rule.promise
        return self.rule.obstacle(FLOATS, offset, travel, radius + 2 * promise.pose_error, 2 * promise.radius)


@pytest.mark.parametrize(
    ("name", "speed", "spacing", "limit"), [("turtlebot3_burger", 0.15, 0.5, 0.36), ("crazyflie", 0.3, 0.7, 0.35)]
)
def test_a_follower_is_inside_the_limit_and_would_have_less_room_behind_a_ball(name, speed, spacing, limit):
    leader = Cruiser(name, speed)
    offset = times(leader.east, spacing - 0.05 * speed)
    narrow, round_ = leader.obstacle(offset), leader.obstacle(offset, course=())
    assert leader.rule.speed_limit(FLOATS, leader.east, 0.05, [narrow]) > limit
    assert narrow.gap > round_.gap + 0.05


def test_no_observer_has_less_room_than_beside_the_ball():
    robot = Cruiser("turtlebot3_burger", 0.21)
    offsets = [(0.5 * math.cos(step / 10), 0.5 * math.sin(step / 10)) for step in range(63)]
    gains = [robot.obstacle(offset).gap - robot.obstacle(offset, course=()).gap for offset in offsets]
    assert min(gains) == 0
    assert max(gains) > 0.05


@pytest.mark.parametrize("name", NAMES.values())
def test_an_unknown_course_or_a_broken_promise_gives_the_ball(name):
    robot = Cruiser(name, 0.2)
    ball = (times(robot.east, 0.0), reach(FLOATS, robot.rule.promise, 0.2, AGE)[1])
    for course in ((), robot.course[:3], (*robot.course, 1.0, 1.0)):
        assert robot.seen(robot.east, course=course) == ball
    assert robot.seen(robot.east, promise=robot.rule.promise._replace(kind=UNSHIELDED))[1] >= ball[1]


@pytest.mark.parametrize("count", [4, 5])
@pytest.mark.parametrize("number", [-3e38, -1.0, 3e38])
@pytest.mark.parametrize("age", [0.0, 1e3])
def test_an_absurd_course_can_be_computed_with(count, number, age):
    travel, radius = Cruiser("turtlebot3_burger", 0.2).seen((1.0, 0.0), age, course=(number,) * count)
    assert math.isfinite(math.hypot(*travel, radius))
    assert radius >= 0


def test_the_proof_gives_the_present_figures():
    page = (Path(__file__).parents[3] / "docs" / "proof-lag.md").read_text(encoding="utf-8")
    rows = re.findall(r"\| (\w+) at (\S+) m/s \| (\S+) s \| (\S+) m \| (\S+) m \|", page)
    assert len(rows) == 4
    for name, speed, age, ball, width in rows:
        robot = Cruiser(NAMES[name], float(speed))
        assert f"{robot.seen(robot.east, float(age), course=())[1]:.3f}" == ball
        assert f"{robot.seen(robot.east, float(age))[1]:.3f}" == width
