"""When the guide is asked, what it is shown, and what its advice can do."""

import dataclasses

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import numpy_helper

from dcbf_ros import SafetyFilter, Status
from dcbf_ros.core.networks.model import find_model
from dcbf_ros.core.networks.policy import Policy
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.steering.spacing import Spacing
from dcbf_ros.sim.channels import Channel

BURGER = load_profile("turtlebot3_burger")
UNIT, CRUISE = Spacing.of(BURGER).moving, (0.21, 0.0)


class Network:
    """Stands in for the guide's: it always turns left, and keeps what it was shown."""

    def __init__(self):
        self.shown, self.action = [], [0.6, 1.0]

    def __call__(self, own, others, longest):
        self.shown.append((own, others, longest))
        return [np.array([self.action]), np.ones((*others.shape[:2], 1))]


@pytest.fixture
def network(monkeypatch):
    network, load = Network(), Policy.__init__

    def load_with_guide(self, profile, mode, model=None):
        load(self, profile, mode, model)
        self.guide = network

    monkeypatch.setattr(Policy, "__init__", load_with_guide)
    return network


def meet(seconds=1.5, plan=((0, 0), (2.5, 0)), theirs=((0.7, 0.5), (0.7, -2.5)), facing=-np.pi / 2, ask=CRUISE, **load):
    """a is held at the origin facing east, and hears b at (0.7, 0.5). Returns a's last message, and its decisions."""
    a = SafetyFilter.load(BURGER, robot_id="a", roster=["a", "b"], **load)
    b = SafetyFilter.load(BURGER, robot_id="b", roster=["a", "b"], mode="shield_only")
    a.intend(0, plan)
    b.intend(0, theirs)
    decisions = []
    for now in np.arange(0, seconds, BURGER.period):
        message = a.observe(now, [0, 0, 0, 0])
        b.receive(message)
        a.receive(b.observe(now, [0.7, 0.5, 0.0, facing]))
        b.step(now, CRUISE)
        decisions.append(a.step(now, ask))
    return message, decisions


def test_the_network_is_shown_both_trips(network):
    message, _ = meet()
    own, others, longest = network.shown[-1]
    assert message.annex.goal == pytest.approx((2.5, 0))
    np.testing.assert_allclose(own, [[[2.5 / UNIT, 0], [0, 0], [1, 0]]], atol=1e-5)
    np.testing.assert_allclose(others * UNIT, [[[[0.7, 0.5], [0, 0], [0, -3]]]], atol=1e-5)
    assert longest.item() == pytest.approx(3 / UNIT)


@pytest.mark.parametrize(
    "case",
    [
        {"plan": ()},
        {"theirs": ((0.7, 0.5), (0.7, 2.5)), "facing": np.pi / 2},
        {"plan": ((0, 0), (1.2, 0), (1.2, 1.5))},
        {"plan": ((0, 0), (-2.5, 0))},
        {"ask": (0.0, 1.0)},
        {"mode": "shield_only"},
    ],
    ids=["no plan", "no conflict", "bend", "stale plan", "only turning", "no networks"],
)
def test_it_is_not_asked_about_what_it_was_not_trained_for(network, case):
    meet(**case)
    assert not network.shown


def test_spoilt_weights_change_the_commands_and_cause_no_contact(make_fleet, monkeypatch):
    def cross():
        starts = np.array([[-0.9, 0, 0, 0], [0.9, 0.1, 0, np.pi], [0.1, -0.9, 0, np.pi / 2]])
        fleet = make_fleet(BURGER, starts, -starts[:, :2], Channel(latency=0.05), True)
        for robot, goal in zip(fleet.filters, fleet.goals, strict=True):
            robot.intend(0.0, [goal])
        controls = np.array([[decision.control for decision in fleet.step()] for _ in range(100)])
        outcome = fleet.run(400)
        assert outcome.safe and outcome.arrived
        return controls

    def load_spoilt(self, profile, mode, model=None):
        load(self, profile, mode, model)
        graph = onnx.load(find_model(profile, model)[0] / "guide.onnx")
        for weights in graph.graph.initializer:
            if len(weights.dims) == 2 and weights.data_type == onnx.TensorProto.FLOAT:
                weights.CopyFrom(numpy_helper.from_array(-numpy_helper.to_array(weights), weights.name))
        session = onnxruntime.InferenceSession(graph.SerializeToString())
        self.guide = lambda own, others, longest: session.run(None, {"own": own, "others": others, "longest": longest})

    sound, load = cross(), Policy.__init__
    np.testing.assert_array_equal(cross(), sound)
    monkeypatch.setattr(Policy, "__init__", load_spoilt)
    assert np.abs(cross() - sound).max() > 0.1


def test_a_failure_of_the_network_stops_the_robot(network):
    network.action = [np.nan, 1.0]
    stops = [decision for decision in meet()[1] if decision.status == Status.stopped]
    assert {(*stop.control, stop.reason) for stop in stops} == {(0, 0, "inference gave a value that is not finite")}


def test_the_spacing_allows_for_both_robots_pose_errors():
    assert Spacing.of(dataclasses.replace(BURGER, pose_error=0.1)).moving == pytest.approx(UNIT + 0.16)
