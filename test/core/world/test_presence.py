"""Who counts as there: robots that are late, of another kind, or not understood."""

import dataclasses

import pytest
from arena import BURGER, POINT, Arena, Robot

from dcbf_ros import StateMessage, Status


def test_without_a_roster_nobody_is_forgotten_while_its_messages_keep_coming():
    robots, heard = [Robot("a", POINT, (-2, -2), (2, 2)), Robot("b", POINT, (2, 2), (-2, -2))], []
    arena = Arena(robots, lambda *_: 0.8, roster=False).run(
        8, lambda: heard.append("b" in robots[0].decision.neighbors)
    )
    assert arena.gap >= 0
    assert all(heard[28:])


def test_a_robot_of_another_kind_is_avoided():
    robots = [Robot("a", POINT, (-1, 0), (1, 0)), Robot("b", BURGER, (0, 0, 0), period=0.03)]
    arena = Arena(robots, roster=False).run(12)
    assert (arena.gap >= 0, arena.left < 0.1) == (True, True)


@pytest.mark.parametrize("roster", [True, False])
@pytest.mark.parametrize(
    "message", [StateMessage("x", 100.0, (0.0,) * 7, (0.0,) * 3), StateMessage("x", 100.0, (float("nan"),) * 2, (0, 0))]
)
def test_a_robot_that_is_not_understood_is_waited_for_and_once_silent_is_a_caveat(message, roster):
    robot = Robot("a", POINT, (0, 0), (9, 0))
    arena = Arena([robot], roster=roster).run(5, lambda: robot.filter.receive(message))
    assert (robot.decision.status, robot.decision.blocker, robot.driven < 1e-3) == (Status.waiting, "x", True)
    assert "not understood" in robot.decision.reason
    arena.run(4)
    assert robot.decision.control[0] > 0 and "never understood" in robot.decision.caveats[0]


def test_a_neighbour_whose_messages_turn_to_garbage_is_not_presumed_stopped():
    robots = [Robot("a", POINT, (-1, 0), (1, 0)), Robot("b", POINT, (-0.3, 0))]
    arena = Arena(robots, roster=False).run(0.2)
    robots[1].rewrite = lambda message: dataclasses.replace(message, state=())
    assert (arena.run(8)["a"].decision.status, arena.caveats) == (Status.waiting, set())
