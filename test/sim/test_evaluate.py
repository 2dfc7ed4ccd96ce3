import numpy as np
import pytest

from dcbf_ros import SafetyFilter
from dcbf_ros.core.modes import MODES
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.steering.named import make_steering
from dcbf_ros.sim.audit import audit_barrier, audit_predictor
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.evaluate import Episodes, Experiment, evaluate
from dcbf_ros.sim.tables import Cell


class Overheard:
    """A channel that notes when each message arrives, so that real filters can be given the same ones."""

    def __init__(self, channel):
        self.channel, self.due = channel, {}

    def transmit(self, rng, step, period, senders, receivers, robots):
        delays = self.channel.transmit(rng, step, period, senders, receivers, robots)
        for sender, receiver, delay in zip(senders, receivers, delays, strict=True):
            if delay >= 0:
                self.due.setdefault(step + delay, []).append((step, sender, receiver))
        return delays


@pytest.mark.parametrize(
    ("name", "mode", "steering"),
    [
        *(("single_integrator", mode, "ours") for mode in MODES if mode != "nominal"),
        ("dubins", "learned", "ours"),
        ("dubins", "shielded", "ours"),
        ("double_integrator", "shielded", "ours"),
        ("double_integrator", "unshielded", "ours"),
        ("turtlebot3_burger", "learned", "ours"),
        ("crazyflie", "learned", "ours"),
        ("single_integrator", "unshielded", "orca"),
        ("single_integrator", "shielded", "qp"),
    ],
)
def test_the_batch_decides_what_each_robots_own_filter_would(name, mode, steering):
    profile, channel = load_profile(name), Overheard(Channel(0.6, loss=0.2))
    episodes = Episodes(
        Experiment(profile, 8, channel, mode, arena=32 * profile.radius, steps=140, steering=steering), [3]
    )
    filters = [
        SafetyFilter.load(profile, robot_id=str(index), mode=mode, steering=make_steering(steering, profile))
        for index in range(8)
    ]
    sent, corrected = [], 0
    for step in episodes.run():
        now = step * profile.period
        sent.append(
            [f.observe(now, state) for f, state in zip(filters, np.hstack(episodes.filters.state), strict=True)]
        )
        for stamp, sender, receiver in channel.due.pop(step, []):
            filters[receiver].receive(sent[stamp][sender])
        decisions = [f.step(now, nominal) for f, nominal in zip(filters, np.hstack(episodes.nominal), strict=True)]
        # A Dubins command is a change of velocity divided by the period, which magnifies float32 rounding.
        tolerance = 2e-2 if profile.kind.takes_acceleration else 1e-3
        np.testing.assert_allclose([d.control for d in decisions], episodes.control, atol=tolerance, err_msg=f"{step}")
        corrected += sum(np.abs(d.correction).max() > 0.05 and d.status != "listening" for d in decisions)
    assert corrected > 20


def test_unfiltered_robots_collide_and_shielded_ones_arrive():
    cell = Cell("single_integrator", 10, 0.5, layout="circle")
    assert evaluate(cell.experiment("nominal"), 4).safe == 0
    assert evaluate(cell.experiment("shielded"), 4).success == 1


@pytest.mark.parametrize("name", ["single_integrator", "dubins"])
def test_the_shipped_barrier_has_the_right_sign(name):
    audit = audit_barrier(Cell(name, 10, 0.5).experiment("learned"), range(900, 908))
    assert audit.unsafe_samples > 100
    assert min(audit.safe_right, audit.unsafe_right) >= 0.99


@pytest.mark.parametrize("name", ["single_integrator", "dubins"])
def test_the_shipped_predictor_beats_holding_and_dead_reckoning(name):
    errors = audit_predictor(Cell(name, 15, 0.8).experiment("learned"), range(900, 904))
    for age in (3, 6):
        assert errors["predictor"][age] < errors["dead_reckoning"][age] < errors["hold"][age]
