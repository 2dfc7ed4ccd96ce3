"""Robots pass on farewells and an operator's words, and a restart holds up only the robot that restarts."""

import dataclasses
import math

import pytest
from arena import BURGER, Arena, Robot, over_the_wire

from dcbf_ros.core.messages import Bulletin, Notice
from dcbf_ros.core.world.lease import FRESH


def in_lanes(names, delay=lambda *_: 0.05):
    robots = [Robot(name, BURGER, (0, 2 * y, 0), (30, 2 * y), mode="shield_only") for y, name in enumerate(names)]
    return Arena(robots, delay)


def relaunch(arena, name, how="leave"):
    getattr(arena, how)(name)
    arena.run(1)[name].start()
    arena[name].driven = 0.0


def moves(robot):
    return robot.decision.control[0] > 0.1


@pytest.mark.parametrize("parks", [False, True])
def test_a_robot_that_missed_a_farewell_learns_of_it_and_goes_round_the_true_place(parks):
    robots = [Robot("a", BURGER, (-1.2, 0, 0)), Robot("b", BURGER, (0, -1, math.pi / 2), (0, 0))]
    arena = Arena(
        [*robots, Robot("c", BURGER, (3, 3, 0))], lambda t, *ends: None if 1 < t < 10 and "a" in ends else 0.05
    )
    arena.run(9).leave("b")
    if parks:
        arena["a"].filter.park("b")
    arena.run(1.5)["a"].goal = (1.2, 0)
    assert (arena.run(22).left < 0.1, arena.gap > 0, arena["a"].decision.caveats) == (True, True, ())


@pytest.mark.parametrize("how", ["leave", "crash"])
@pytest.mark.parametrize("names", ["abc", "abcde"])
def test_a_robot_that_is_relaunched_while_another_is_off_gets_going_and_so_do_the_rest(names, how):
    arena = in_lanes(names).run(1)
    arena.leave("c")
    relaunch(arena.run(1), "b", how)
    arena.run(3)
    assert (moves(arena["a"]), moves(arena["b"]), arena.caveats) == (True, True, set())


def test_what_was_passed_on_outlasts_the_robot_that_first_heard_it():
    arena = in_lanes("abc").run(1)
    arena.leave("c")
    relaunch(arena.run(1), "b")
    arena.run(FRESH + 3).leave("a")
    arena["b"].goal = None
    arena.run(30)["b"].goal = (0, 3)
    assert moves(arena.run(5)["b"])


def test_a_farewell_that_was_only_just_passed_on_does_not_pin_a_robot_for_good():
    arena = in_lanes("abc").run(1)
    arena.leave("c")
    relaunch(arena.run(1), "b")
    arena.run(2).leave("a")
    arena["b"].goal = None
    arena.run(25)["b"].goal = (0, 4)
    waiting = arena.run(8)["b"].decision
    assert (waiting.control[0], waiting.blocker) == (0, "c") and "/park_robot" in waiting.reason


def test_a_robot_that_starts_counts_on_no_old_echo():
    """b has echoed a, but by the time that c does, b may have restarted and been told that a is gone."""

    def delay(time, *ends):
        cut = {"a", "b"} if time > 1 else None
        return None if set(ends) == cut or (time < 25 and set(ends) == {"a", "c"}) else 0.05

    arena = in_lanes("abc", delay)
    assert arena.run(27)["a"].driven == 0
    assert "waiting for b to hear us" in arena["a"].decision.reason


def test_the_farewell_of_an_earlier_release_is_not_passed_on():
    arena = in_lanes("abc").run(1)
    arena["c"].rewrite = lambda message: over_the_wire(dataclasses.replace(message, bulletin=None))
    arena.leave("c")
    relaunch(arena.run(1), "b")
    assert arena.run(3)["b"].driven < 1e-6


@pytest.mark.parametrize("word", ["release", "park"])
def test_an_operator_need_not_repeat_a_word_for_a_robot_that_is_relaunched(word):
    arena = in_lanes("abc").run(1)
    arena.crash("c")
    arena.run(1)
    for name in "ab":
        getattr(arena[name].filter, word)("c", *[arena["c"].position] * (word == "park"))
    relaunch(arena, "b")
    assert moves(arena.run(3)["b"]) and "presuming that c" in arena["b"].decision.caveats[0]


def test_a_robot_that_was_never_heard_can_be_parked_at_a_position():
    arena = Arena([Robot("a", BURGER, (-1.2, 0, 0), (1.2, 0)), Robot("b", BURGER, (0, 0, 0))])
    arena.crash("b")
    assert "/park_robot" in arena.run(4)["a"].decision.reason
    arena["a"].filter.park("b", (0.05, 0.05))
    assert (arena.run(22).left < 0.1, arena.gap > 0) == (True, True)


def test_parking_without_a_position_keeps_every_place_that_the_robot_may_have_reached():
    robots = [Robot("a", BURGER, (-2, 0, 0)), Robot("b", BURGER, (0, -0.7, math.pi / 2), (0, 0))]
    arena = Arena(robots, lambda t, sender, _: None if sender == "b" and t > 1 else 0.05).run(6)
    arena.crash("b")
    arena["a"].filter.park("b")
    arena["a"].goal = (2, 0)
    assert math.dist(arena["b"].position, (0, 0)) < 0.1
    assert arena.run(25).gap > 0 and "has stopped" in arena["a"].decision.caveats[0]


@pytest.mark.parametrize("position", [(0.0,), (0.0, math.nan), "here", (1, 2, 3, 4)])
def test_a_bad_position_is_refused(position):
    with pytest.raises(ValueError, match="position"):
        in_lanes("ab")["a"].filter.park("b", position)


@pytest.mark.parametrize("how", ["leave", "crash"])
def test_a_restart_does_not_slow_the_others(how):
    arena, speeds = in_lanes("abcde", lambda *_: 0.3).run(4), []
    relaunch(arena, "e", how)
    arena.run(3, lambda: speeds.extend(arena[name].decision.control[0] for name in "abc"))
    assert min(speeds) > 0.15 and moves(arena["e"])


@pytest.mark.parametrize(
    "notices",
    [(Notice("c", (math.nan, 0.0)),), (("c",),), 7, (Notice("c", (0.0, 0.0), "promise"),), (Notice("c"),) * 1000],
)
def test_a_damaged_bulletin_is_dropped_and_its_message_still_counts(notices):
    arena = in_lanes("ab")
    arena["b"].rewrite = lambda sent: dataclasses.replace(sent, bulletin=Bulletin(sent.annex.boot, 1.0, False, notices))
    assert moves(arena.run(2)["a"]) and arena["a"].filter.dropped["malformed"]
