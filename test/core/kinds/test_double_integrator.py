"""The double integrator's claim, and its messages among robots whose states have the same size."""

import dataclasses
import pickle

import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.ops import ARRAYS, columns
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.rule import Proposal, Rule, Situation
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.sim.evaluate import evaluate
from dcbf_ros.sim.tables import Cell
from dcbf_ros.wire.states import hear, pack_state
from dcbf_ros.wire.steps import decode_step, encode_step

PROFILE = load_profile("double_integrator")


@pytest.mark.parametrize("limits", [(10.0, 10.0), (0.6, 1.5)])
def test_any_command_but_the_stop_keeps_the_promise_and_brakes_to_rest_short_of_an_obstacle(limits):
    profile, rng, count = dataclasses.replace(PROFILE, control_limits=limits), np.random.default_rng(0), 20_000
    kind, rule, dt = profile.kind, Rule(profile, profile.period), profile.period
    before = rng.uniform(-0.35, 0.35, (count, 2)) * rng.random((count, 1))
    state, asked = columns(np.c_[-dt * before, before]), columns(rng.uniform(-1, 1, (count, 2)) * limits)
    post = np.exp(1j * rng.uniform(0, 7, count)) * rng.uniform(0.1, 0.1 + rule.longest_claim / 2, count)
    obstacle = rule.obstacle(ARRAYS, columns(np.c_[post.real, post.imag]), (0.0, 0.0), 0.0, 0.1)
    proposal = Proposal(asked, kind.wish(ARRAYS, state, asked, dt))
    control, hindered = claim_of(kind).allowed(ARRAYS, rule, Situation(state, [], [obstacle], dt), proposal)
    moves = np.abs(np.hstack(control) - np.hstack(kind.stop(ARRAYS, state, dt))).max(axis=1) > 1e-9
    assert (np.abs(np.hstack(control)) <= limits).all() and (moves & hindered[:, 0]).sum() > 100

    state = kind.advanced(ARRAYS, state, control, dt)
    after, speed = np.hstack(state[2:]), np.linalg.norm(before, axis=1)
    braked = before * np.clip((after * before).sum(axis=1) / speed**2, 0, 1)[:, None]
    assert (np.linalg.norm(after - braked, axis=1) <= rule.allowance(speed, dt) + 1e-9).all()
    for _ in range(30):
        state = kind.advanced(ARRAYS, state, kind.stop(ARRAYS, state, dt), dt)
        x, y = np.hstack(state[:2]).T
        assert np.abs(x + 1j * y - post)[moves].min() >= 0.1
        assert np.abs(x * after[:, 1] - y * after[:, 0]).max() < 1e-12  # in a straight line
    assert np.abs(state[2:]).max() < 1e-12


def through_a_step_record(message):
    loop = FilterLoop(FilterSettings(mode="nominal"), "a")
    loop.receive(pack_state(PROFILE.dynamics, message), 1.0)
    loop.step(1.0, None)
    return decode_step(encode_step(loop.record())).received[0][1]


@pytest.mark.parametrize("receiver", ["double_integrator", "dubins"])
@pytest.mark.parametrize(
    "carry",
    [
        lambda m: pickle.loads(pickle.dumps(m)),
        lambda m: hear(pack_state(PROFILE.dynamics, m)).message,
        through_a_step_record,
    ],
)
def test_its_velocity_is_not_taken_for_a_speed_and_a_heading(receiver, carry):
    shown = []
    robot = SafetyFilter.load(receiver, robot_id="a", steering=lambda scene, nominal: shown.append(scene) or nominal)
    robot.receive(carry(SafetyFilter.load(PROFILE, robot_id="b", mode="shield_only").observe(1.0, (0.4, 0, 0.1, 0.3))))
    robot.receive(SafetyFilter.load("dubins", robot_id="c", mode="shield_only").observe(1.0, (0.6, 0, 0.3, np.pi)))
    robot.observe(1.0, (0, 0, 0, 0))
    robot.step(1.0, (1, 0))
    np.testing.assert_allclose([each.velocity for each in shown[0].neighbors], [(0.1, 0.3), (-0.3, 0)], atol=1e-9)


@pytest.mark.parametrize("mode", ["shield_only", "unshielded"])
def test_a_zero_nominal_brakes_it(mode):
    robot = SafetyFilter.load(PROFILE, robot_id="a", mode=mode)
    robot.observe(1.0, (0, 0, 0.3, 0.4))
    assert robot.step(1.0, (0, 0)).control == pytest.approx((-6, -8))


def test_sixteen_arrive_behind_the_shield_and_collide_without_a_filter():
    cell = Cell("double_integrator", 16, 0.5)
    assert evaluate(cell.experiment("nominal"), 3, 500).safe == 0
    assert evaluate(cell.experiment("shielded"), 3, 500).success == 1
