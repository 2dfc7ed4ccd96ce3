"""What the shielded mode promises, on small fleets of real filters."""

import dataclasses

import numpy as np
import pytest

from dcbf_ros import SafetyFilter, Status
from dcbf_ros.core.profile import Geofence, load_profile
from dcbf_ros.sim.channels import LOST, Channel
from dcbf_ros.sim.fleet import Fleet
from dcbf_ros.sim.scenarios import deadline, make_scenario

SI = "single_integrator"
HEAD_ON = ([[0.0, 0.0], [2.0, 0.0]], [[2.0, 0.0], [0.0, 0.0]])


@dataclasses.dataclass
class Mute:
    """A perfect radio, except that `robot` falls silent after `step`."""

    robot: int
    step: int

    def transmit(self, rng, step, period, senders, receivers, robots):
        return np.where((senders == self.robot) & (step > self.step), LOST, 0)


def statuses(fleet, steps, robot=0):
    return [fleet.step()[robot] for _ in range(steps)]


@pytest.mark.parametrize(
    ("name", "layout"),
    [(SI, "circle"), ("dubins", "circle"), ("turtlebot3_burger", "circle"), ("crazyflie", "vertical")],
)
def test_a_symmetric_swap_does_not_deadlock(make_fleet, name, layout):
    profile = load_profile(name)
    fleet = make_fleet(name, *make_scenario(profile, 2, layout, np.random.default_rng(0)), Channel(0.5))
    outcome = fleet.run(deadline(profile, 2))
    assert outcome.safe and outcome.arrived


def test_robots_of_different_sizes_share_a_fleet():
    names = ["turtlebot3_burger", "turtlebot3_waffle"] * 2
    filters = [SafetyFilter.load(name, robot_id=f"r{index}") for index, name in enumerate(names)]
    rng = np.random.default_rng(0)
    start, goals = make_scenario(filters[1].profile, 4, "circle", rng, arena=4.0)
    outcome = Fleet(filters, start, goals, Channel(latency=0.15, loss=0.1), rng).run(1500)
    assert outcome.safe and outcome.arrived


def test_speed_never_exceeds_the_nominal_and_zero_means_stand_still(make_fleet):
    fleet, rng = make_fleet(SI, [[0, 0], [0.25, 0], [0, 0.3]], np.zeros((3, 2)), Channel(0.5)), np.random.default_rng(0)
    for step in range(200):
        if step % 20 == 0:
            nominals = rng.uniform(-0.4, 0.4, (3, 2)) * [[1], [0], [0.1]]
        controls = np.array([decision.control for decision in fleet.step(nominals)])
        assert (np.linalg.norm(controls, axis=1) <= np.linalg.norm(nominals, axis=1) + 1e-12).all()
    assert fleet.positions[1].tolist() == [0.25, 0.0]
    assert np.linalg.norm(fleet.positions[0]) > 0.05


def test_a_zero_command_brakes_a_dubins_car(make_fleet):
    fleet = make_fleet("dubins", [[0.0, 0.0, 0.5, 0.0]], [[0, 0]], listen=0.0)
    for _ in range(3):
        fleet.step(np.zeros((1, 2)))
    assert fleet.state[0, 2] == pytest.approx(0.0, abs=1e-12)


def test_without_a_roster_a_robot_listens_before_its_first_move(make_fleet):
    decisions = statuses(make_fleet(SI, [[0, 0]], [[1, 0]]), 12)
    assert [d.status for d in decisions[:10]] == [Status.listening] * 10
    assert not np.any([d.control for d in decisions[:10]])
    assert decisions[10].control[0] > 0


def test_with_a_roster_a_robot_waits_for_every_member(make_fleet):
    decisions = statuses(make_fleet(SI, *HEAD_ON, Channel(outages=((0.0, 1.49),)), roster=True), 52)
    assert {(d.status, d.blocker) for d in decisions[:51]} == {(Status.waiting, "r1")}
    assert (decisions[49].reason, decisions[50].reason) == ("waiting to hear from r1", "waiting for r1 to hear us")
    assert decisions[51].control[0] > 0


@pytest.mark.parametrize("name", [SI, "dubins"])
def test_robots_wait_out_an_outage_and_carry_on(make_fleet, name):
    fleet = make_fleet(name, *HEAD_ON, Channel(0.5, outages=((1.2, 9.0),)), roster=True)
    during = statuses(fleet, 290)[-1]
    assert (during.status, during.blocker, during.caveats) == (Status.waiting, "r1", ())
    outcome = fleet.run(500)
    assert outcome.safe and outcome.arrived


def test_a_dead_robot_is_waited_for_then_passed_under_a_caveat(make_fleet):
    fleet = make_fleet(SI, [[0, 0], [1, 0]], [[2, 0], [1, 0]], Mute(1, 5), roster=True, roster_timeout=4.0)
    assert statuses(fleet, 130)[-1].status == Status.waiting
    assert "presuming that r1" in statuses(fleet, 20)[-1].caveats[0]
    outcome = fleet.run(400)
    assert outcome.safe and outcome.arrived


def test_a_robot_that_hears_nobody_presumes_nothing(make_fleet):
    starts = [[0, 0], [1, 0], [0, 1]]
    fleet = make_fleet(SI, starts, np.array(starts) + 3, Channel(outages=((0.2, 99),)), True, roster_timeout=2.0)
    last = statuses(fleet, 200)[-1]
    assert (last.status, last.caveats, last.control.any()) == (Status.waiting, (), False)


def test_a_silent_neighbour_in_range_is_not_free_space(make_fleet):
    outcome = make_fleet(SI, [[0, 0], [0.7, 0]], [[1.5, 0], [0.7, 0]], Mute(1, 3)).run(500)
    assert outcome.safe and outcome.arrived


def test_a_neighbour_that_leaves_range_is_forgotten_without_a_stop(make_fleet):
    decisions = statuses(make_fleet(SI, [[0, 0], [0.5, 0]], [[-3, 0], [3, 0]], Channel(0.5)), 150)
    assert "r1" in decisions[20].neighbors
    assert decisions[-1].neighbors == {}
    assert all(d.blocker is None and not d.caveats for d in decisions)


def test_a_farewell_frees_the_others_at_once(make_fleet):
    fleet = make_fleet(SI, [[0, 0], [1, 0]], [[2, 0], [1, 0]], Mute(1, 5), roster=True)
    statuses(fleet, 10)
    fleet.filters[0].receive(fleet.filters[1].farewell(0.27))
    outcome = fleet.run(350)
    assert outcome.safe and outcome.arrived
    assert fleet.step()[0].caveats == ()
    assert fleet.step()[1].status == Status.stopped


def test_an_operator_can_release_a_robot_that_never_came():
    robot = SafetyFilter.load(SI, robot_id="a", roster=["a", "b"])
    robot.release("b")
    robot.observe(0.0, [0, 0])
    decision = robot.step(0.0, [0.3, 0])
    assert decision.control[0] > 0
    assert "released by an operator" in decision.caveats[0]


@pytest.mark.parametrize("name", [SI, "dubins"])
@pytest.mark.parametrize("gap", [0.0, 0.01, 0.07])
def test_robots_that_start_too_close_separate_and_never_get_closer(make_fleet, name, gap):
    fleet = make_fleet(name, [[0, 0], [gap, 0]], [[-1, 0.1], [1, 0.1]], Channel(1.0))
    assert fleet.run(700).arrived
    assert fleet.closest.min() >= gap - 1e-12


def test_robots_that_start_too_close_cannot_pass_through_each_other(make_fleet):
    fleet = make_fleet(SI, [[0, 0], [0.05, 0]], [[1, 0], [-1, 0]], Channel(1.0))
    fleet.run(300)
    assert fleet.closest.min() >= 0.05 - 1e-12


def test_a_robot_that_is_boxed_in_says_that_it_is_stuck_and_by_whom(make_fleet):
    angles = np.arange(8) * np.pi / 4
    ring = (0.16 * np.c_[np.cos(angles), np.sin(angles)]).tolist()
    last = statuses(make_fleet(SI, [[0, 0], *ring], [[1, 0], *ring]), 230)[-1]
    assert last.status == Status.stuck
    assert "no way past r" in last.reason


def test_a_robot_finds_its_way_out_of_a_pocket(make_fleet):
    wall = [[1.0, -0.21], [1.1, 0.0], [1.0, 0.21]]
    outcome = make_fleet(SI, [[0, 0], *wall], [[2, 0], *wall], Channel(0.5)).run(400)
    assert outcome.safe and outcome.arrived


def test_the_shield_heeds_neighbours_that_the_network_does_not_see(make_fleet):
    behind = [[-0.12 - 0.01 * k, 0.11 * (k - 3)] for k in range(7)]
    fleet = make_fleet(SI, [[0, 0], [0.6, 0], *behind], [[0.6, 0], [0.6, 0], *behind], Channel(0.3))
    decisions = statuses(fleet, 200)
    assert "r1" not in decisions[10].predicted
    assert fleet.closest[0, 1] >= 0.1


@pytest.mark.parametrize("name", [SI, "dubins", "turtlebot4", "crazyflie"])
def test_the_geofence_holds_the_body_and_is_named(make_fleet, name):
    size = load_profile(name).kind.dimensions
    fleet = make_fleet(name, [[0.0, 0.0]], [[5.0] * size], geofence=Geofence((-0.8,) * size, (0.8,) * size))
    farthest, blockers = 0.0, set()
    for _ in range(300):
        blockers.add(fleet.step()[0].blocker)
        farthest = max(farthest, np.abs(fleet.positions).max())
    assert 0.5 < farthest <= 0.8 - fleet.profile.radius
    assert blockers == {None, "geofence"}


def test_a_drone_waits_for_one_that_hovers_over_its_goal_and_does_not_circle_it(make_fleet):
    fleet = make_fleet("crazyflie", [[0.9, 0, 0.5], [0.2, 0, 0.9]], [[0, 0, 0.5], [0.2, 0, 0.9]])
    fleet.filters[0].intend(0.0, [[0, 0, 0.5]])
    statuses(fleet, 500)  # by then it has slid to the nearest place
    place = fleet.positions[0].copy()
    for _ in range(200):
        decision = fleet.step()[0]
        assert (decision.status, decision.blocker) == ("stuck", "r1")
        assert np.linalg.norm(fleet.positions[0] - place) < 0.15
