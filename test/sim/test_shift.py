import dataclasses
import json

import numpy as np
import pytest

from dcbf_ros.cli.main import main
from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment, evaluate
from dcbf_ros.sim.fleet import Fleet
from dcbf_ros.sim.planners import Seek
from dcbf_ros.sim.room.room import load_room
from dcbf_ros.sim.room.trips import room_scenario
from dcbf_ros.sim.shift import STARVED, Shift
from dcbf_ros.sim.stations import Stations

BURGER = load_profile("turtlebot3_burger")
START = np.array([[0.0, 0.0, 0.0, 0.0], [0.0, 2.0, 0.0, 0.0]])


def two_robots(seed=0):
    goals = np.array([[2.0, 0.0], [2.0, 2.0]])
    return Shift([BURGER] * 2, START, goals, None, seed), goals


def at(goals):
    return np.pad(goals, ((0, 0), (0, 2)))


def test_robots_that_drive_through_each_other_do_all_the_work(capsys):
    assert main(["eval", "--robots", "2", "--mode", "nominal", "--shift", "0.4", "--episodes", "1", "--json"]) == 0
    score = json.loads(capsys.readouterr().out)
    assert (score["throughput"], score["starved"], score["steps"]) == (pytest.approx(1, abs=0.01), 0, 800)
    assert score["trips"] > 2


def test_a_robot_that_is_held_for_half_of_a_shift_does_half_the_work(monkeypatch):
    step = Fleet.step
    monkeypatch.setattr(Fleet, "step", lambda fleet: step(fleet, np.zeros((1, 2)) if fleet.steps < 300 else None))
    score = evaluate(Experiment(BURGER, 1, Channel(), "nominal", planner="dwb", shift=0.5), 1)
    assert score.work.throughput == pytest.approx(0.5, abs=0.04)


def test_a_trip_that_the_planner_alone_would_never_end_earns_only_its_straight_line():
    class Circling(Seek):
        def command(self, now, state):
            return (0.1, 1.0)

    goals = np.array([[2.0, 0.0]])
    shift = Shift([BURGER], START[:1], goals, None, 0, Circling)
    shift.update(20.0, at(goals))
    assert shift.work(20.0, at(goals)).throughput == pytest.approx(2 / BURGER.top_speed / 20)


def test_a_robot_stands_for_a_few_seconds_and_leaves_when_a_plan_is_due():
    shift, goals = two_robots()
    states = np.vstack([at(goals)[0], START[1]])
    left = {step / 20: robots for step in range(1, 200) if (robots := shift.update(step / 20, states))}
    ((when, who),) = left.items()
    assert (when in (3, 4, 5), who, shift.trips) == (True, [0], 1)
    assert goals[0].tolist() in ([0, 0], [0, 2], [2, 2])


@pytest.mark.parametrize("arrives", [False, True])
@pytest.mark.parametrize(("waited", "starved"), [(STARVED - 5, 0), (STARVED + 15, 2)])
def test_a_trip_starves_when_it_runs_two_minutes_over_whether_or_not_it_ends(arrives, waited, starved):
    shift, goals = two_robots()
    states = at(goals) if arrives else START
    shift.update(waited, states)
    work = shift.work(waited, states)
    assert (work.starved, work.trips, work.throughput > 0) == (starved, 2 * arrives, arrives)


def test_the_seed_fixes_each_robots_goals_however_slow_the_others_are():
    def round_of_first(seed, other_moves):
        (shift, goals), served = two_robots(seed), []
        for now in range(1, 60):
            if 0 in shift.update(now, np.vstack([at(goals)[0], at(goals)[1] if other_moves else START[1]])):
                served.append(goals[0].tolist())
        return served

    assert round_of_first(0, True) == round_of_first(0, False) != round_of_first(1, True)


def test_among_dead_ends_a_robot_goes_between_the_aisles_and_the_bay():
    room, rng = load_room("dead_ends"), np.random.default_rng(0)
    start, goals, _ = room_scenario(room, BURGER, 6, "random", rng)
    stations, places = Stations(start, goals, room), [tuple(goals[0])]
    for _ in range(7):
        places.append(stations.after(places[-1], BURGER, rng))
    assert [x > 1.5 for x, _ in places] == [True, False] * 4
    assert len(set(places)) > 2


@pytest.mark.parametrize(
    ("change", "words"), [({"planner": "formation"}, "no new goals"), ({"engine": "batch"}, "no shift")]
)
def test_what_cannot_work_a_shift_is_refused(change, words):
    with pytest.raises(ValueError, match=words):
        dataclasses.replace(Experiment(BURGER, 2, Channel(), shift=1.0), **change)
