import dataclasses
import json
import shutil

import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.networks.model import digest
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.resources import data_path


@pytest.fixture
def model(tmp_path):
    return shutil.copytree(data_path("models") / "single_integrator", tmp_path / "model")


def edit_card(model, **changes):
    card = json.loads((model / "card.json").read_text())
    (model / "card.json").write_text(json.dumps(card | changes))


def forge(model):
    (model / "shielded.onnx").write_bytes(b"not a graph")
    edit_card(model, files={"shielded.onnx": digest(b"not a graph")})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda model: (model / "card.json").unlink(), "not a model folder"),
        (lambda model: (model / "card.json").write_text("{"), "damaged: card.json"),
        (lambda model: (model / "card.json").write_text("[" * 100_000), "card.json.*limit of 32 levels"),
        (lambda model: edit_card(model, padding="x" * 1_000_000), "card.json.*limit of 1 MB"),
        (lambda model: (model / "shielded.onnx").unlink(), "damaged: shielded.onnx"),
        (lambda model: (model / "shielded.onnx").write_bytes(b"cut"), "does not match its card"),
        (forge, "does not load"),
        (lambda model: edit_card(model, perception={"history": 0}), "damaged.*perception.history"),
        (lambda model: edit_card(model, format_version=2), "format version 2.*upgrade"),
    ],
)
def test_a_damaged_model_is_refused(model, damage, message):
    damage(model)
    with pytest.raises(ValueError, match=message):
        SafetyFilter.load("single_integrator", robot_id="a", model=model)


@pytest.mark.parametrize(("profile", "other"), [("dubins", "single_integrator"), ("turtlebot4", "turtlebot3_waffle")])
def test_a_model_for_another_profile_is_refused(profile, other):
    with pytest.raises(ValueError, match=f"trained for profile {other} and does not suit {profile}"):
        SafetyFilter.load(profile, robot_id="a", model=data_path("models") / other)


UNSERVED = {
    "fast": ("turtlebot4", {"top_speed": 0.46, "control_limits": (0.46, 1.9)}),
    "seldom": ("turtlebot3_burger", {"period": 0.2, "state_timeout": 0.5}),
    "car": ("turtlebot3_burger", {"turning_radius": 0.4}),
    "mecanum": ("single_integrator", {"lag": 0.2, "braking": 1.0}),
}


def unserved(name):
    base, changes = UNSERVED[name]
    return dataclasses.replace(load_profile(base), **{"name": name, **changes})


def meeting(profile, mode):
    """The decisions of a robot that is asked to drive at one that stands just ahead."""
    robots = [SafetyFilter.load(profile, robot_id=name, mode=mode, roster=["a", "b"]) for name in "ab"]
    states = [[x] + [0.0] * (profile.kind.state_size - 1) for x in (0.0, 2.3 * profile.radius)]
    decisions = []
    for step in range(30):
        now = step * profile.period
        robots[0].observe(now, states[0])
        robots[0].receive(robots[1].observe(now, states[1]))
        robots[1].step(now, [0, 0])
        decisions.append(robots[0].step(now, [0.2, 0]))
    return decisions


@pytest.mark.parametrize("name", UNSERVED)
def test_a_robot_that_no_model_serves_is_shielded_without_one_and_told_once(name, caplog):
    profile = dataclasses.replace(unserved(name), name=f"told_{name}")
    alone = meeting(profile, "shield_only")
    assert not caplog.records
    decisions = meeting(profile, "shielded")
    assert [f"no shipped model suits profile told_{name}" in line for line in caplog.messages] == [True]
    assert [one.control.tolist() for one in decisions] == [one.control.tolist() for one in alone]
    assert decisions[-1].control[0] < 0.2
    assert all(one.barrier is None and not one.caveats for one in decisions)


@pytest.mark.parametrize("name", UNSERVED)
def test_it_is_refused_a_named_model_and_the_modes_that_are_only_a_network(name):
    for asked in ({"model": data_path("models") / UNSERVED[name][0]}, {"mode": "learned"}, {"mode": "delay_blind"}):
        with pytest.raises(ValueError, match=f"does not suit {name}: .*shield_only"):
            SafetyFilter.load(unserved(name), robot_id="a", **asked)


def test_a_model_of_ones_own_for_a_car_suits_that_car_and_no_unicycle(tmp_path):
    car, model = unserved("car"), shutil.copytree(data_path("models") / "turtlebot3_burger", tmp_path / "model")
    edit_card(model, profile="car", conditions={"profile": dataclasses.asdict(car)})
    assert SafetyFilter.load(car, robot_id="a", model=model, mode="learned").mode == "learned"
    with pytest.raises(ValueError, match=r"does not suit turtlebot3_burger: .*turning_radius"):
        SafetyFilter.load("turtlebot3_burger", robot_id="a", model=model)
