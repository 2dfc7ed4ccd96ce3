"""Fleets with a roster through outages, deaths, restarts and wrong clocks: they stay apart, and they get on."""

import dataclasses
import math
import random
import re

import pytest
from arena import BURGER, POINT, Arena, Robot, head_on

from dcbf_ros import SafetyFilter, StateMessage, Status

TRIPS = {"a": (-2, 0, 0), "b": (-2, 1.5, 0), "c": (2, 0, math.pi), "d": (2, 1.5, math.pi)}


def crossing(names):
    return [Robot(name, BURGER, TRIPS[name], (-TRIPS[name][0], TRIPS[name][1]), mode="shield_only") for name in names]


def abreast(*lanes):
    return [
        Robot(name, BURGER, (-1, y, 0), (1, y), mode="shield_only") for name, y in zip("abcde", lanes, strict=False)
    ]


@pytest.mark.parametrize("names", ["ac", "abc", "abcd"])
def test_a_network_that_splits_for_40_s_causes_no_collision_and_afterwards_all_arrive(names):
    arena = Arena(crossing(names), lambda t, p, q: None if 1 < t < 41 and (p in "ab") != (q in "ab") else 0.05).run(75)
    assert (arena.gap >= 0, arena.left < 0.1, arena.caveats) == (True, True, set())


@pytest.mark.parametrize("lanes", [(0, 1, 3), (0, 1, 2, 4)])
def test_one_dead_robot_does_not_stop_three_or_more_and_nothing_is_presumed(lanes):
    arena = Arena(abreast(*lanes)).run(2)
    arena.crash("abcd"[len(lanes) - 1])
    arena.run(16)
    assert (arena.left < 0.1, arena.caveats) == (True, set())


def test_survivors_go_round_the_area_in_which_a_dead_robot_may_be():
    robots = [Robot("a", BURGER, (-2, 0, 0), (2, 0)), Robot("b", BURGER, (0, 0.1, 0)), Robot("c", BURGER, (0, 4, 0))]
    arena = Arena(robots).run(1)
    arena.crash("b")
    assert arena.run(40).left < 0.1
    assert arena.gap > 0.2


def test_survivors_of_a_death_also_ride_out_an_outage():
    arena = Arena(abreast(0, 1, 3), lambda t, *_: None if 5 < t < 10 else 0.05).run(2)
    arena.crash("c")
    assert arena.run(24).left < 0.1


def test_a_robot_that_is_cut_off_stops_by_itself_however_far_away_the_others_are():
    arena = Arena(abreast(0, 1, 50), lambda t, *ends: None if t > 2 and "c" in ends else 0.05).run(5)
    assert (arena["c"].decision.status, arena["c"].decision.control.any()) == (Status.waiting, False)
    assert arena["a"].decision.control[0] > 0.1


@pytest.mark.parametrize(("word", "caveat"), [("release", "is not in the arena"), ("park", "stands at (0.00, 0.05)")])
def test_one_of_two_waits_for_an_operator_says_so_and_then_goes_on_with_a_caveat(word, caveat):
    arena = Arena([Robot("a", BURGER, (-1.5, 0, 0), (1.5, 0)), Robot("b", BURGER, (0, 0.05, 0))]).run(1)
    arena.crash("b")
    waiting = arena.run(35)["a"].decision
    assert (waiting.status, waiting.blocker, arena.caveats) == (Status.waiting, "b", set())
    assert "/release_robot" in waiting.reason and "/park_robot" in waiting.reason
    assert "(0.00, 0.05)" in waiting.reason
    getattr(arena["a"].filter, word)("b", *[arena["b"].position] * (word == "park"))
    for message in arena.sent[:10]:  # old duplicates do not undo the word
        arena["a"].filter.receive(message)
    assert arena.run(25).left < 0.1
    assert caveat in arena["a"].decision.caveats[0]
    assert (arena.gap >= 0) == (word == "park")
    arena["b"].start()
    assert arena.run(1)["a"].decision.caveats == ()


def test_a_relaunched_robot_waits_for_one_that_heard_only_its_farewell():
    robots = [Robot("a", BURGER, (-0.9, 0.35, 0), (2, 0.35)), Robot("b", BURGER, (0, 0, math.pi / 2))]
    arena = Arena(robots, lambda t, sender, _: None if sender == "b" and 2 <= t < 5 else 0.05).run(1)
    arena.leave("b")
    arena.run(1)["b"].start()
    arena["b"].goal = (0, 0.35)
    assert arena.run(3)["b"].driven == 0
    arena.run(25)
    assert (arena.gap >= 0, arena["b"].left < 0.1) == (True, True)


def test_the_last_two_of_five_go_on_after_the_others_farewells():
    arena = Arena(abreast(0, 1, 2, 3, 4)).run(2)
    for name in "cde":
        arena.leave(name)
    assert (arena.run(14).left < 0.1, arena.caveats) == (True, set())


@pytest.mark.parametrize("version", [1, 2])
def test_a_minute_of_delay_is_not_taken_for_a_clock_offset(version):
    arena = Arena(head_on(BURGER, mode="shield_only"), lambda *_: 61)
    if version == 1:
        for robot in arena.robots.values():
            robot.rewrite = lambda message: dataclasses.replace(message, annex=None)
    assert arena.run(75).gap > 1.5


@pytest.mark.parametrize("roster", [True, False])
@pytest.mark.parametrize("offset", [-7.0, 0.8, 1.8e9])
def test_robots_whose_clocks_are_apart_arrive_and_report_the_offset(offset, roster):
    robots = head_on(BURGER)
    robots[1].clock += offset
    arena = Arena(robots, roster=roster).run(22)
    assert (arena.gap >= 0, arena.left < 0.1) == (True, True)
    reported = re.match(r"the clock of b is about (\S+) s", arena["a"].decision.caveats[0])
    assert float(reported[1]) == pytest.approx(offset, abs=0.15)


def test_a_clock_that_is_ahead_by_the_delay_does_not_make_messages_look_fresh():
    robots = head_on(POINT, planner=lambda robot, _: (0.4 if robot.name == "a" else -0.4, 0.0), mode="shield_only")
    for robot in robots:
        robot.rewrite = lambda message: dataclasses.replace(message, stamp=message.stamp + 1.2)
    assert Arena(robots, lambda *_: 1.2).run(10).gap >= 0


@pytest.mark.parametrize("jump", [-1000.0, -0.3, 0.3, 1000.0])
def test_robots_arrive_although_one_clock_is_set_on_the_way(jump):
    arena = Arena(abreast(0, 0.6, 1.2)).run(4)
    arena["b"].clock += jump
    assert arena.run(12).left < 0.1
    assert any("clock" in caveat for caveat in arena["b"].caveats)


def test_the_lease_grows_to_suit_a_slow_radio():
    assert Arena(abreast(0, 4, 8), lambda *_: 1.5).run(25).left < 0.1


def test_a_link_that_passes_every_fourth_message_starves_nobody_of_echoes():
    robots = [Robot(f"r{y}", POINT, (0, 2 * y), (0.5, 2 * y), mode="shield_only") for y in range(13)]
    assert Arena(robots, lambda t, *_: None if round(t / 0.03) % 4 else 0.03).run(8).left < 0.1


@pytest.mark.parametrize("profile", [POINT, "dubins", BURGER, "crazyflie"])
def test_a_healthy_fleet_on_a_late_lossy_radio_has_no_caveat(profile):
    rng, robots = random.Random(0), head_on(profile)
    robots.append(Robot("c", profile, (0, 1.2, 1, 0), (0.2, -1.2, 1)[: len(robots[0].goal)]))
    robots[0].latency = 2
    arena = Arena(robots, lambda *_: None if rng.random() < 0.1 else rng.uniform(0, 0.2)).run(25)
    assert (arena.gap >= 0, arena.left < 0.1, arena.caveats) == (True, True, set())


@pytest.mark.parametrize(
    ("rewrite", "caveat"),
    [
        (lambda m: StateMessage.with_extras(m.robot_id, m.stamp, m.state, m.last_control, m.extras()), "version 1"),
        (lambda m: StateMessage(m.robot_id, m.stamp, m.state, m.last_control), "makes no promise"),
    ],
)
def test_a_member_that_sends_released_messages_is_avoided_and_lets_us_move(rewrite, caveat):
    robots = [Robot("a", BURGER, (-1, 0, 0), (1, 0)), Robot("b", BURGER, (0, 0, 0)), Robot("c", BURGER, (0, 3, 0))]
    robots[1].rewrite = rewrite
    arena = Arena(robots).run(25)
    assert (arena.gap >= 0, arena.left < 0.1) == (True, True)
    assert caveat in arena["a"].decision.caveats[0]


def test_a_timeout_that_the_user_chose_keeps_its_caveat_through_an_old_duplicate():
    a, b = (
        SafetyFilter.load(Robot(n, BURGER, (0, 0), roster_timeout=3.0).profile, robot_id=n, roster=["a", "b"])
        for n in "ab"
    )
    only, decisions = b.observe(1, [1, 0, 0, 0]), []
    for step in range(100):
        if step in (0, 80):
            a.receive(only)
        a.observe(1 + 0.05 * step, [-0.05 * sum(each.control[0] for each in decisions), 0, 0, math.pi])
        decisions.append(a.step(1 + 0.05 * step, [0.2, 0]))
    assert not any(decision.control.any() for decision in decisions[:60])
    assert all(decision.control[0] > 0 and "presuming that b" in decision.caveats[0] for decision in decisions[62:])


def test_two_robots_under_one_id_stop_their_neighbour():
    arena = Arena([Robot("a", BURGER, (0, 0, 0), (2, 0)), Robot("b", BURGER, (0, 2, 0))])
    twin = SafetyFilter.load(BURGER, robot_id="b", roster=["a", "b"])

    def twin_talks():
        now = arena["a"].time(arena.time)
        twin.receive(arena.sent[-2])
        twin.halt(now, "idle")
        arena["a"].filter.receive(twin.observe(now, (0, -2, 0, 0)))

    assert "'b' is in two places" in arena.run(2, twin_talks)["a"].decision.reason


@pytest.mark.parametrize("word", ["park", "release"])
def test_a_member_that_we_were_told_to_disregard_still_counts_towards_our_lapse(word):
    robots = [Robot("y", BURGER, (0, 0, 0)), Robot("c", BURGER, (4, 0, math.pi)), Robot("x", BURGER, (0, 8, 0))]
    arena = Arena(robots, lambda t, *ends: None if "y" in ends and t > (1 if "x" in ends else 5) else 0.05).run(4)
    getattr(arena["y"].filter, word)("x")
    arena.run(1)["y"].goal = (2, 0)
    assert arena.run(12)["y"].driven < arena["c"].filter._world.tracks["y"].blur


def test_late_farewells_of_earlier_lives_do_not_push_out_the_present_one():
    a, b, farewells = Robot("a", BURGER, (0, 0, 0)), Robot("b", BURGER, (2, 2, 0)), []
    arena = Arena([a, b], lambda t, sender, _: 0.05 if sender == "a" or 6 < t < 6.06 else None)
    for _ in range(20):
        farewells.append(arena.run(0.3)["b"].filter.farewell(b.time(arena.time)))
        b.start()
    arena.run(1)
    for farewell in farewells:
        a.filter.receive(farewell)
        arena.run(0.05)
    a.goal = (2, 0)
    assert arena.run(12)["a"].decision.status == Status.waiting


def test_the_lease_follows_the_survivors_radio_and_not_what_a_dead_robots_was():
    arena = Arena(abreast(0, 3, 6), lambda t, *_: 0.05 if t < 5 else 0.7).run(2)
    arena.crash("c")
    assert arena.run(22).left < 0.1


@pytest.mark.parametrize("jump", [-3600.0, 1.8e9])
def test_a_clock_may_be_set_between_the_first_state_and_the_first_step(jump):
    arena = Arena(abreast(0, 1))
    arena.send(arena["a"].filter.observe(100.0, arena["a"].body.state))
    arena["a"].clock += jump
    assert arena.run(14).left < 0.1


def test_rosters_that_differ_are_a_caveat():
    arena = Arena(abreast(0, 1))
    arena["b"].roster.append("c")
    arena["b"].start()
    assert arena.run(1)["a"].caveats == {"b has another roster, so it may not wait to hear from us"}


def test_a_lease_outlasts_the_outages_that_the_fleet_has_been_seeing():
    arena, speeds = Arena(abreast(0, 5, 10), lambda t, *_: 0.05 if t % 4 < 2 else 4 - t % 4).run(5), []
    for robot in arena.robots.values():
        robot.goal = (9, robot.goal[1])
    arena.run(1).run(12, lambda: speeds.extend(robot.decision.control[0] for robot in arena.robots.values()))
    assert min(speeds) > 0.15


def test_robots_that_an_outage_has_stopped_close_together_do_not_take_turns_afterwards():
    spots = [(1.3 * math.cos(angle), 1.3 * math.sin(angle)) for angle in (0.2 + k * math.tau / 6 for k in range(6))]
    robots = [Robot(name, POINT, (x, y), (-x, -y)) for name, (x, y) in zip("abcdef", spots, strict=True)]
    arena = Arena(robots, lambda t, *_: 0.0 if t % 4 < 2 else 4 - t % 4).run(17)
    assert (arena.gap >= 0, arena.left < 0.05) == (True, True)


def test_a_dead_robot_is_shown_to_have_lapsed_although_a_witness_lost_it_minutes_before():
    robots = [Robot(name, BURGER, (0, 3 * y, 0), mode="shield_only") for y, name in enumerate("abc")]
    arena = Arena(robots, lambda t, *ends: None if t > 1 and ends == ("c", "b") else 0.05).run(70)
    arena.crash("c")
    assert 0 < arena.run(4)["a"].filter._world.tracks["c"].blur < 1


def test_a_stall_between_observing_and_stepping_does_not_make_an_answer_look_fresh():
    arena = Arena(abreast(0, 1), lambda *_: 0.0).run(2)
    a, b, now = arena["a"].filter, arena["b"].filter, arena["a"].time(arena.time)
    b.receive(a.observe(now, arena["a"].body.state))
    b.observe(now, arena["b"].body.state)
    b.step(now, (0.0, 0.0))
    a.receive(b.observe(now + 0.05, arena["b"].body.state))
    a.observe(now + 5, arena["a"].body.state)
    a.step(now + 5, (0.2, 0.0))
    assert a._world.tracks["b"].age(a._world.timeline.now) > 4.9


def test_small_steps_of_a_clock_within_the_rate_assumed_do_no_harm_in_a_long_outage():
    """b drives straight at a, whose clock loses 1% in steps that it cannot notice."""
    robots = [Robot("a", BURGER, (0, 0, 0)), Robot("b", BURGER, (14, 0, math.pi), (0, 0))]
    arena = Arena(robots, lambda t, sender, _: None if sender == "b" and t > 2 else 0.05).run(2)
    for _ in range(30):
        arena.run(2)["a"].clock -= 0.0199
        track, now = robots[0].filter._world.tracks["b"], robots[0].filter._world.timeline.now
        assert track.age(now) >= arena.time - 2


@pytest.mark.parametrize(("names", "goes_on"), [("abc", False), ("abcd", False), ("abcde", True)])
def test_a_member_of_the_first_release_bears_no_witness_to_a_death(names, goes_on):
    robots = [Robot(name, BURGER, (0, 0.7 * y, 0), (9, 0.7 * y), mode="shield_only") for y, name in enumerate(names)]
    robots[-1].rewrite = lambda m: StateMessage.with_extras(m.robot_id, m.stamp, m.state, m.last_control, m.extras())
    arena = Arena(robots).run(1)
    arena.crash("b")
    assert (arena.run(9)["a"].decision.control[0] > 0.1) == goes_on
