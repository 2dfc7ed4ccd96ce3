"""What the filter may do to the commands of planners that it knows nothing about."""

import math

import numpy as np
import pytest
from planners import BURGER, DRONE, SPIN, STAND, WIFI, constant, drive, left, off_the_nose, smoothed, turn_then_go
from sites import SWAP, Passage

from dcbf_ros import Status
from dcbf_ros.core.ops import FLOATS
from dcbf_ros.sim.channels import Channel


@pytest.mark.parametrize("chain", [lambda planner: planner, smoothed], ids=["bare", "smoothed"])
def test_a_detour_is_carried_through_a_turn_on_the_spot_no_faster_than_was_asked(behind_a_parked_robot, chain):
    fleet = behind_a_parked_robot()
    log = drive(fleet, [chain(turn_then_go((1.8, 0))), constant(*STAND)], 16)
    assert left(fleet) < 0.1
    speeds = np.array([(nominals[0, 0], decisions[0].control[0]) for nominals, decisions, _ in log])
    asked = speeds[:, 0] > 0
    assert (speeds[asked, 1] <= speeds[asked, 0] + 1e-12).all()
    assert 0.15 < speeds[~asked, 1].max() <= 0.2 + 1e-12


def test_without_manoeuvres_the_robot_is_never_faster_than_the_planner_asks(behind_a_parked_robot):
    log = drive(behind_a_parked_robot(manoeuvres=False), [turn_then_go((1.8, 0)), constant(*STAND)], 8)
    assert all(abs(decisions[0].control[0]) <= nominals[0, 0] + 1e-12 for nominals, decisions, _ in log)
    assert min(states[0, 3] for *_, states in log) < -0.2, "it still steers"


def test_a_planner_that_only_turns_never_starts_a_manoeuvre(make_fleet):
    fleet = make_fleet(BURGER, [[0, 0], [0.28, 0], [-1, 0]], np.zeros((3, 2)), Channel(), True)
    log = drive(fleet, [constant(*SPIN), constant(*STAND), constant(0.2, 0.0)], 5)
    assert all(decisions[0].control[0] == 0 for _, decisions, _ in log)


@pytest.mark.parametrize("interruption", ["zero", "halt", "the other way"])
def test_a_manoeuvre_does_not_outlive_a_stop_or_a_turn_the_other_way(on_a_detour, interruption):
    fleet = on_a_detour()
    if interruption == "halt":
        fleet.filters[0].halt((fleet.steps - 0.5) * 0.05, "emergency")
    else:
        nominal = STAND if interruption == "zero" else (0.0, -1.0)
        assert fleet.step(np.array([nominal, STAND]))[0].control[0] == 0
    assert not any(d[0].control[0] for _, d, _ in drive(fleet, [constant(*SPIN), constant(*STAND)], 1))


@pytest.mark.parametrize(
    ("other", "its_command"),
    [([0, 0.45, 0, 0], (0.2, 0.0)), ([2, 0.65, 0, math.pi], (0.2, 0.0)), ([1, -0.5, 0, 0], STAND)],
    ids=["abreast", "oncoming", "parked"],
)
def test_a_command_that_threatens_nothing_passes_unchanged(make_fleet, other, its_command):
    fleet = make_fleet(BURGER, [[0, 0, 0, 0], other], np.zeros((2, 2)), Channel(latency=0.05), True)
    log = drive(fleet, [constant(0.2, 0.0), constant(*its_command)], 8)[30:]
    assert {(*decisions[0].control, decisions[0].status) for _, decisions, _ in log} == {(0.2, 0.0, Status.ok)}


def test_a_steady_circle_is_not_mistaken_for_its_tangent(make_fleet):
    fleet = make_fleet(BURGER, [[0, 0], [0.75, 0.1]], np.zeros((2, 2)), Channel(latency=0.05), True)
    log = drive(fleet, [constant(0.15, 0.5), constant(*STAND)], 6)[30:]
    assert {decisions[0].status for _, decisions, _ in log} == {Status.ok}


def test_a_plan_that_ends_short_of_a_robot_needs_no_detour(behind_a_parked_robot):
    fleet = behind_a_parked_robot()
    fleet.filters[0].intend(0.0, [[0, 0], [0.48, 0]])
    log = drive(fleet, [lambda state: (0.2 * (state[0] < 0.45), 0.0), constant(*STAND)], 6)
    assert fleet.state[0, 0] > 0.45
    assert not any(decisions[0].control[1] for _, decisions, _ in log)


def test_a_plan_that_the_commands_do_not_follow_is_ignored(behind_a_parked_robot):
    fleet = behind_a_parked_robot()
    fleet.filters[0].intend(0.0, [[0, 0], [-1, 2]])
    drive(fleet, [turn_then_go((1.8, 0)), constant(*STAND)], 16)
    assert left(fleet) < 0.1


def test_a_drone_that_was_stopped_for_one_step_resumes_at_once(make_fleet):
    fleet, cruise = make_fleet(DRONE, [[0, 0, 1]], [[9, 0, 1]], roster=True), constant(0.3, 0.0, 0.0)
    drive(fleet, [cruise], 1.5)
    drive(fleet, [constant(0.0, 0.0, 0.0)], 0.05)
    assert drive(fleet, [cruise], 0.05)[0][1][0].control == pytest.approx([0.3, 0, 0])
    drive(fleet, [constant(0.0, 0.0, 0.0)], 1)
    assert drive(fleet, [cruise], 0.05)[0][1][0].control[0] < 0.05


def test_the_turn_is_handed_back_to_the_planner_gradually(on_a_detour):
    fleet = on_a_detour()
    turns = [decisions[0].control[1] for _, decisions, _ in drive(fleet, [constant(0.15, -1.5), constant(*STAND)], 2)]
    assert turns[-1] == fleet.profile.kind.limited(FLOATS, (0.15, -1.5))[1]
    assert np.abs(np.diff(turns)).max() < 0.26


def test_with_no_plan_a_manoeuvre_ends_within_8_s_of_the_last_command_to_drive(on_a_detour):
    fleet = on_a_detour()
    robot, states = fleet.filters[0], fleet.state.copy()
    controls = []
    for step in range(fleet.steps, fleet.steps + 200):  # its wheels slip, so the detour never ends by itself
        robot.receive(fleet.filters[1].observe(step * 0.05, states[1]))
        fleet.filters[1].receive(robot.observe(step * 0.05, states[0]))
        fleet.filters[1].step(step * 0.05, STAND)
        controls.append(tuple(robot.step(step * 0.05, SPIN).control))
    speeds = np.abs(controls)[:, 0]
    assert SPIN not in controls[:155] and set(controls[180:]) == {SPIN}
    assert speeds.max() <= 0.15 + 1e-12 and not speeds[161:].any()


def test_with_a_plan_giving_way_outlasts_a_planner_that_only_turns_but_not_a_stop(tmp_path):
    fleet = Passage(tmp_path, {"a": ((-0.3, 0.0), (2.5, 0.0)), "b": ((0.3, 0.0), (-2.5, 0.0))}, length=4.0)
    fleet.until(lambda: fleet.gave_way_to("a") | fleet.gave_way_to("b"), 10)
    loser = max(fleet.watch(3).robots.values(), key=lambda robot: robot.left)
    loser.planner = lambda *_: SPIN
    driven = fleet.watch(8.5)[loser.name].driven
    assert fleet.watch(1.5)[loser.name].driven > driven + 0.05
    loser.planner = lambda *_: STAND
    assert not fleet.watch(0.05)[loser.name].decision.control.any()
    loser.planner = lambda *_: SPIN
    assert not any(decision.control[0] for decision in fleet.watch(1).decisions(loser.name)[-20:])


def test_a_robot_with_nobody_in_its_way_is_left_alone(tmp_path):
    fleet = Passage(tmp_path, {"a": SWAP["a"], "far": ((2.0, 0.8), None)})
    fleet.finish(6)
    assert {decision.status for decision in fleet.decisions("a")[25:]} == {"ok"}


@pytest.mark.parametrize("reverses", [True, False])
def test_a_car_that_is_nose_to_a_robot_backs_off_only_if_it_may(make_fleet, reverses):
    places = [[0, 0], [0.4, 0]], [[1.6, 0], [0.4, 0]]
    fleet = make_fleet(BURGER, *places, WIFI, True, turning_radius=0.35, reverses=reverses)
    decisions = [fleet.step(np.array([(0.2, 0.0), (0.0, 0.0)]))[0] for _ in range(160)]
    assert any(decision.control[0] < 0 for decision in decisions) == reverses
    assert reverses or decisions[-1].status == "stuck"


@pytest.mark.parametrize("reverses", [True, False])
def test_under_a_planner_that_gives_no_speed_aside_a_robot_backs_away_only_if_it_may(make_fleet, reverses):
    def fading(state):
        turn = off_the_nose(state, (1.2, 0))
        return 0.2 * max(math.cos(turn), 0.0) ** 2, 2 * turn

    fleet = make_fleet(BURGER, [[0, 0], [0.28, 0]], np.zeros((2, 2)), Channel(latency=0.1), True, reverses=reverses)
    log = drive(fleet, [fading, constant(*STAND)], 8)
    assert any(decisions[0].control[0] < 0 for _, decisions, _ in log) == reverses
