"""What was once true of a robot must not pass for news, whatever clocks and processes do meanwhile."""

import math

import pytest
from arena import BURGER, Arena, Unsteered
from chaos import outside

from dcbf_ros.core.ops import minus


def fleet(cuts, **poses):
    """No message passes between a pair that is in `cuts`."""
    robots = [Unsteered(name, BURGER, pose) for name, pose in poses.items()]
    return Arena(robots, lambda _, *ends: None if ends in cuts or set(ends) in cuts else 0.05)


def test_a_clock_that_is_set_forwards_does_not_stretch_old_testimony():
    cuts = []
    arena = fleet(cuts, x=(-2.5, 0, 0), y=(0, -2, math.pi / 2), c=(9, 9, 0)).run(1)
    cuts.append(("y", "c"))
    arena.run(2)
    cuts.append(("y", "x"))
    arena.run(0.15)["x"].clock += 1.5
    arena.run(0.35)["y"].goal = (0, 0)
    cuts.remove(("y", "c"))
    arena.run(15)["x"].goal = (2, 0)
    assert arena.run(15).gap > 0


@pytest.mark.parametrize("fault", ["our clock is set", "the witness stalls"])
def test_a_notice_from_before_a_break_does_not_admit_a_robot(fault):
    cuts = []
    arena = fleet(cuts, x=(0, 0, 0), y=(0.6, -3, math.pi / 2), c=(9, 9, 0))
    x, c = arena["x"], arena["c"]
    arena.run(1).leave("y")
    old = [message for message in arena.run(1).sent if message.robot_id == "c" and message.bulletin][-1]
    arena["y"].start()
    arena.run(1).leave("x")
    cuts += [{"x", "y"}, ("c", "x")]
    arena.run(0.2)
    c.skips = fault == "the witness stalls"
    arena.run(0.8)
    x.start()
    x.goal = (0.6, 0)
    arena.run(0.1)
    cuts.pop()
    arena.run(5.2 if c.skips else 0.1)
    x.clock, c.skips = x.clock + 100.0 * (not c.skips), False
    arena.run(0.5)["x"].filter.receive(old)
    assert arena.run(3)["x"].driven == 0


def test_a_filter_that_runs_on_after_its_farewell_vouches_for_nobody():
    cuts = []
    arena = fleet(cuts, x=(0, 0, 0), y=(0.6, -2, math.pi / 2), c=(9, 9, 0), d=(-9, 9, 0))
    arena.run(1).leave("y")
    arena.send(arena.run(1)["c"].filter.farewell(arena["c"].time(arena.time)))
    arena.run(1)
    cuts.append({"c", "y"})
    arena["y"].start()
    arena.run(2).leave("x")
    cuts.append({"x", "y"})
    arena.run(1)["x"].start()
    arena["x"].goal = (0.6, 0)
    assert arena.run(4)["x"].driven == 0


def assert_x_allows_for_y(arena):
    x = arena["x"]
    if x.decision.control[0] > 1e-3:
        theirs = [obstacle for name, obstacle in zip(*x.filter._shield.nearby(1e6), strict=True) if name == "y"]
        assert min(outside(minus(arena["y"].position, x.position), obstacle) for obstacle in theirs) < 0


def standing_for(robot):
    return robot.filter._shield.standing.until - robot.filter._world.timeline.uptime


def test_a_restarted_robots_promise_to_stand_does_not_run_from_its_arrival():
    cuts = []
    arena = fleet(cuts, x=(2, 0, math.pi), y=(0, 0, 0), c=(-0.25, 0, 0))
    arena.run(1).leave("y")
    cuts.append(("y", "x"))
    first = len(arena.run(1).sent)
    arena["y"].start()
    promises = [message for message in arena.run(5).sent[first:] if message.robot_id == "y" and message.still_until]
    while not 0 < standing_for(arena.run(0.05)["y"]) <= 0.1:
        pass
    arena["x"].filter.receive(max(promises, key=lambda message: message.still_until - message.stamp))
    arena["x"].goal, arena["y"].goal = (-1, 0), (2, 0)
    assert arena.run(3, lambda: assert_x_allows_for_y(arena))["y"].driven > 0.1


def test_a_promise_to_stand_that_is_not_binding_may_be_broken_by_the_next_life():
    cuts = []
    arena = fleet(cuts, x=(1.2, 0, math.pi), y=(0, 0, 0), c=(-0.25, 0, 0))
    arena.run(1).leave("x")
    arena.run(1)
    cuts.append({"x", "c"})
    arena["x"].start()
    arena["x"].goal = (-1, 0)
    arena.run(1)
    while standing_for(arena["y"]) <= 1.3:
        assert arena.run(0.05).time < 9
    arena.run(0.1).crash("y")
    cuts.append({"x", "y"})
    arena.run(0.1)["y"].start()
    arena["y"].goal = (2, 0)
    arena.run(0.25)
    cuts.remove({"x", "c"})
    assert arena.run(2, lambda: assert_x_allows_for_y(arena))["y"].driven > 0.05
