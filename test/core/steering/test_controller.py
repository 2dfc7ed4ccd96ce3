"""When the predictor and the controller run, what they are shown, and what they can do."""

import dataclasses

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

from dcbf_ros import SafetyFilter, Status
from dcbf_ros.core.networks.graph import Graph
from dcbf_ros.core.networks.layout import FORESIGHT, ROBOTS, SIGHT
from dcbf_ros.core.networks.model import Card
from dcbf_ros.core.networks.policy import Policy
from dcbf_ros.core.profile import Geofence, load_profile
from dcbf_ros.core.resources import data_path
from dcbf_ros.core.steering.spacing import Spacing
from dcbf_ros.sim import evaluate
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Experiment
from dcbf_ros.sim.room.room import load_room

BURGER = load_profile("turtlebot3_burger")
UNIT, CRUISE = Spacing.of(BURGER).moving, (0.21, 0.0)
REAL = ["turtlebot3_burger", "turtlebot3_burger_amcl", "turtlebot3_waffle", "turtlebot4", "crazyflie", "crazyflie_fast"]


class Network:
    """Stands in for the controller of a filter with no named model. It turns left, and keeps what it was shown."""

    def __init__(self):
        self.shown, self.action = [], [0.6, 1.0]

    def __call__(self, own, nodes):
        self.shown.append((own, nodes))
        return [np.array(self.action)]


@pytest.fixture
def network(monkeypatch):
    network, load = Network(), Policy.__init__

    def load_with_it(self, profile, mode, model=None):
        load(self, profile, mode, model)
        if model is None:
            self.routed = self.routed._replace(controller=network)

    monkeypatch.setattr(Policy, "__init__", load_with_it)
    return network


def meet(
    plan=((0, 0), (2.5, 0)), theirs=((0.9, 0.9), (0.9, -2.5)), facing=-np.pi / 2, ask=CRUISE, profile=BURGER, **load
):
    """a sets off east from the origin, and b from (0.9, 0.9). Both go straight on. Returns a's decisions."""
    a = SafetyFilter.load(profile, robot_id="a", roster=["a", "b"], **load)
    b = SafetyFilter.load(BURGER, robot_id="b", roster=["a", "b"], model=data_path("models") / BURGER.name)
    a.intend(0, plan)
    b.intend(0, theirs)
    decisions = []
    for now in np.arange(0, 2.0, BURGER.period):
        b.receive(a.observe(now, [ask[0] * now, 0, ask[0], 0]))
        a.receive(b.observe(now, [0.9, 0.9 + CRUISE[0] * now * np.sin(facing), CRUISE[0], facing]))
        b.step(now, CRUISE)
        decisions.append(a.step(now, ask))
    return decisions


def test_the_controller_is_shown_both_ways_and_the_nearest_wall(network):
    meet(profile=dataclasses.replace(BURGER, geofence=Geofence((-5.0, -0.5), (5.0, 5.0))))
    own, nodes = network.shown[0]
    gone = 2.5 - own[6] * UNIT
    np.testing.assert_allclose(own[[0, 1, 4, 5]], [own[6], 0, 1, 0], atol=1e-5)
    np.testing.assert_allclose(nodes[0, :2] * UNIT, [0.9 - gone, 0.9 - gone], atol=0.03)
    assert nodes[0, 5] == pytest.approx(-FORESIGHT, abs=1)
    assert (nodes[1:ROBOTS, 0] > SIGHT).all()
    np.testing.assert_allclose([*nodes[ROBOTS, :2] * UNIT, nodes[ROBOTS, -1]], [0, -0.5, 1], atol=1e-5)


@pytest.mark.parametrize(
    "case",
    [{"theirs": ((0.9, 0.9), (0.9, 2.5)), "facing": np.pi / 2}, {"ask": (0.0, 1.0)}, {"mode": "shield_only"}],
    ids=["no conflict", "only turning", "no networks"],
)
def test_it_has_no_say_in_a_command_that_threatens_nothing(network, case):
    decisions = meet(**case)
    assert not network.shown
    assert not any(decision.reason.startswith("going round") for decision in decisions)


def test_a_failure_of_the_network_stops_the_robot(network):
    network.action = [np.nan, 1.0]
    stops = [decision for decision in meet() if decision.status == Status.stopped]
    assert {(*stop.control, stop.reason) for stop in stops} == {(0, 0, "inference gave a value that is not finite")}


def spoil(monkeypatch, name):
    """Negate the matrices in the model's file of this `name`."""
    read = Card.read_file

    def read_spoilt(self, folder, file):
        content = read(self, folder, file)
        if file != f"{name}.onnx":
            return content
        graph = onnx.load_from_string(content)
        for weights in graph.graph.initializer:
            if len(weights.dims) == 2 and weights.data_type == onnx.TensorProto.FLOAT:
                weights.CopyFrom(numpy_helper.from_array(-numpy_helper.to_array(weights), weights.name))
        return graph.SerializeToString()

    monkeypatch.setattr(Card, "read_file", read_spoilt)


def crossing(profile, plan, room=None, robots=3):
    layout, planner = "random" if room else "circle", "pursuit" if room else "seek"
    options = {"layout": layout, "planner": planner, "plan": plan, "roster": True, "room": room and load_room(room)}
    return evaluate.make_fleet(Experiment(load_profile(profile), robots, Channel(latency=0.1), **options), 3)


def commands(fleet, steps):
    return np.array([[decision.control for decision in fleet.step()] for _ in range(steps)])


@pytest.mark.parametrize("profile", REAL)
@pytest.mark.parametrize("plan", [True, False])
def test_both_networks_run_on_every_real_robot(monkeypatch, profile, plan):
    ran, call = set(), Graph.__call__
    monkeypatch.setattr(Graph, "__call__", lambda self, *inputs: ran.add(len(inputs)) or call(self, *inputs))
    fleet = crossing(profile, plan)
    while len(ran) < 2 and fleet.steps < 200:
        fleet.step()
    assert ran == {2, 3}  # the controller has two inputs, and the predictor three


@pytest.mark.parametrize(
    ("case", "steps"),
    [((BURGER, True), 120), ((BURGER, False), 120), (("crazyflie", True), 80), ((BURGER, True, "doorway", 4), 300)],
    ids=["plan", "no plan", "drones", "walls"],
)
def test_spoilt_weights_of_either_network_change_the_commands_and_cause_no_contact(monkeypatch, case, steps):
    sound = commands(crossing(*case), steps)
    np.testing.assert_array_equal(commands(crossing(*case), steps), sound)
    for name in ("routed", "routed_predictor"):
        with monkeypatch.context() as patch:
            spoil(patch, name)
            fleet = crossing(*case)
        assert np.abs(commands(fleet, steps) - sound).max() > 0.01
        assert fleet.run(200).safe


@pytest.mark.parametrize("profile", REAL)
def test_every_shipped_controller_passes_on_the_right(make_fleet, profile):
    flies = load_profile(profile).kind.flies
    places = np.array([[-2.5, 0, 1], [2.5, 0, 1]])[:, : 2 + flies]
    starts = places if flies else np.c_[places, [0, 0], [0, np.pi]]
    fleet = make_fleet(profile, starts, places[::-1], Channel(latency=0.05), True)
    for robot, goal in zip(fleet.filters, places[::-1], strict=True):
        robot.intend(0.0, [goal])
    while fleet.positions[0, 0] < fleet.positions[1, 0] and fleet.steps < 500:
        fleet.step()
    assert fleet.positions[0, 1] < fleet.positions[1, 1] - 2 * fleet.profile.radius


def test_the_search_takes_over_from_a_controller_that_gets_nowhere(network):
    network.action = [0.0, 0.0]
    outcome = crossing(BURGER, True).run(900)
    assert network.shown
    assert outcome.safe and outcome.arrived


def test_the_predictor_beats_dead_reckoning_on_a_slow_radio():
    fleet = evaluate.make_fleet(Experiment(BURGER, 8, Channel(latency=0.4, loss=0.1), planner="pursuit", plan=True), 0)
    names, misses = [robot.robot_id for robot in fleet.filters], []
    for _ in range(30):
        fleet.run(7)
        now, truth = fleet.now, fleet.positions.copy()
        decisions = fleet.step()
        for robot, decision, message in zip(fleet.filters, decisions, fleet.messages, strict=True):
            for name, (*_, newest) in robot.datasets(now).items():
                if name in decision.predicted:
                    guesses = [decision.predicted[name], message.state[:2] + newest[:2] + newest[-1] * newest[2:4]]
                    misses.append(np.linalg.norm(guesses - truth[names.index(name)], axis=1))
    predicted, reckoned = np.mean(misses, axis=0)
    assert predicted < 0.8 * reckoned


def test_the_spacing_allows_for_both_robots_pose_errors():
    assert Spacing.of(dataclasses.replace(BURGER, pose_error=0.1)).moving == pytest.approx(UNIT + 0.16)
