"""Hostile nominals, policies and channels against the shield, and proof that these attacks can win."""

import dataclasses
from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from worst_plant import LAGGING, WorstPlant

from dcbf_ros import SafetyFilter
from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.nominal import nominal_control
from dcbf_ros.core.ops import FLOATS
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.shield import promise, rule, shield
from dcbf_ros.sim import fleet as fleets
from dcbf_ros.sim.channels import LOST

PROFILES = {name: load_profile(name) for name in ("single_integrator", "dubins", "double_integrator")} | LAGGING
PROFILES["weak double_integrator"] = dataclasses.replace(PROFILES["double_integrator"], control_limits=(1.0, 2.0))
# What the monitor says of a robot that leaves its claim or its reach.
FINDINGS = ("left its", "commands explain")


@dataclasses.dataclass(frozen=True)
class Attack:
    seed: int
    robots: int
    nominal: str
    policy: str
    radio: str
    delay: int


ATTACKS = st.builds(
    Attack,
    seed=st.integers(0, 2**32 - 1),
    robots=st.integers(2, 4),
    nominal=st.sampled_from(["ram", "feint", "thrash"]),
    policy=st.sampled_from(["obedient", "random", "steered"]),
    radio=st.sampled_from(["steady", "shuffled", "bursts", "one_way", "blackout"]),
    delay=st.integers(0, 25),
)


@dataclasses.dataclass
class HostileChannel:
    kind: str
    delay: int

    def transmit(self, rng, step, period, senders, receivers, robots):
        steady = np.full(len(senders), self.delay)
        return {
            "steady": steady,
            "shuffled": np.where(rng.random(len(senders)) < 0.4, LOST, rng.integers(0, 3 * steady + 1)),
            "bursts": np.full(len(senders), -step % (self.delay + 1)),
            "one_way": np.where((senders == 0) & (step > 20), LOST, steady // 4),
            "blackout": np.where(step % 60 > 30, LOST, steady // 4),
            "cut": np.where(step > self.delay, LOST, 0 * steady),
        }[self.kind]


class Pursuers(WorstPlant):
    """Each robot's plant and sensors work against its nearest neighbour."""

    def measure(self):
        offsets = to_nearest(self.positions)
        self.aim = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        return super().measure()


def to_nearest(positions):
    offsets = positions - positions[:, None]
    victims = (np.linalg.norm(offsets, axis=2) + 1e6 * np.eye(len(positions))).argmin(axis=1)
    return offsets[np.arange(len(positions)), victims]


def hostile_nominals(attack, fleet, rng):
    profile, positions = fleet.profile, fleet.positions
    limits = np.array(profile.control_limits)
    if attack.nominal == "thrash":
        return rng.choice([-2.0, 0.0, 1.0, 2.0], (len(positions), len(limits))) * limits
    aims = to_nearest(positions)
    if attack.nominal == "feint":  # flee, pass by, or stop dead, then turn on the pursuer
        aims[:, :2] = aims[:, :2] @ [[[1, 0], [0, 1]], [[-1, 0], [0, -1]], [[1, 1], [-1, 1]]][fleet.steps // 17 % 3]
        aims[0] *= -1
    aims *= 3 / np.maximum(np.linalg.norm(aims, axis=1, keepdims=True), 1e-9)
    nominals = np.array(
        [nominal_control(profile, x, p + a) for x, p, a in zip(fleet.state, positions, aims, strict=True)]
    )
    if profile.dynamics == "dubins":
        nominals = nominals * [1, 10] + [5, 0]
    return nominals * (attack.nominal != "feint" or rng.random((len(positions), 1)) > 0.02)


def survive(make_fleet, name, attack, roster=True, **changes):
    profile, rng = PROFILES[name], np.random.default_rng(attack.seed)
    angles = np.arange(attack.robots) * 2 * np.pi / attack.robots + rng.uniform(-0.1, 0.1, attack.robots)
    ring = profile.radius * rng.uniform(1.8, 5.0)
    starts = np.zeros((attack.robots, profile.kind.state_size))
    starts[:, :2] = ring * np.c_[np.cos(angles), np.sin(angles)]
    if profile.kind.has_heading:
        starts[:, 3] = angles + np.pi + rng.normal(0, 0.5, attack.robots)
    elif profile.kind.dimensions == 3:
        starts[:, 2] = rng.uniform(0, 6 * ring, attack.robots) * rng.integers(2)

    def steering(scene, nominal):
        if attack.policy == "obedient":
            return nominal
        action = tuple(rng.uniform(-2, 2, len(nominal)).tolist())
        return encoding_of(profile.kind).corrected(FLOATS, tuple(scene.state), tuple(nominal), action)

    with pytest.MonkeyPatch.context() as patch:
        if attack.policy != "steered":
            patch.setattr(SafetyFilter, "load", partial(SafetyFilter.load, steering=steering))
        if name in LAGGING:
            patch.setattr(fleets, "Plant", Pursuers)
        goals, channel = starts[:, : profile.kind.dimensions], HostileChannel(attack.radio, attack.delay)
        fleet, caveats = (
            make_fleet(profile, starts, goals, channel, roster, attack.seed, "shield_only", **changes),
            set(),
        )
        for _ in range(130):
            caveats.update(*(decision.caveats for decision in fleet.step(hostile_nominals(attack, fleet, rng))))
            if rng.random() < 0.1:  # duplicates
                fleet.relay.send(fleet.steps + 3, fleet.positions, dict(enumerate(fleet.messages)))
    assert fleet.outcome().safe, f"collision: centres came within {fleet.closest.min():.4f} m"
    return [caveat for caveat in caveats if any(words in caveat for words in FINDINGS)]


def besiege(make_fleet, name, examples):
    """Returns what the monitor found."""
    findings = []

    @settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    @given(ATTACKS)
    def attack_once(attack):
        findings.extend(survive(make_fleet, name, attack))

    attack_once()
    return findings


@pytest.mark.parametrize("name", PROFILES)
def test_no_attack_causes_a_collision_or_a_broken_promise(make_fleet, name):
    assert besiege(make_fleet, name, 20 if name in LAGGING else 12 if "double" in name else 40) == []


def ram_from_the_start(make_fleet):
    """Without a roster robots listen and then leap. The radio dies while they listen, or about as they set off."""
    for last_heard in (0, 9, 10, 11, 12):
        attack = Attack(last_heard, 2 + last_heard % 2, "ram", "obedient", "cut", last_heard)
        assert survive(make_fleet, "single_integrator", attack, False, radio_range=None, silence_timeout=None) == []


def test_robots_that_leap_at_each_other_after_listening_do_not_collide(make_fleet):
    ram_from_the_start(make_fleet)


def test_a_leap_that_the_messages_do_not_declare_causes_a_collision(make_fleet, monkeypatch):
    monkeypatch.setattr(promise.Promise, "widened", lambda self, leap: self)
    with pytest.raises(AssertionError, match="collision"):
        ram_from_the_start(make_fleet)


def ignore_age(patch):
    capsule = shield.capsule
    patch.setattr(shield, "capsule", lambda *given: capsule(*given[:-2], 0.0, given[-1]))


def break_promise(patch):
    patch.setattr(rule.Rule, "allowance", lambda self, speed, elapsed: 100.0)


def drop_speed_limit(patch):
    patch.setattr(rule.Rule, "speed_limit", lambda self, *arguments: rule.FAR)


@pytest.mark.parametrize(
    ("name", "weaken"),
    [
        *((name, weaken) for name in PROFILES if "weak" not in name for weaken in (ignore_age, drop_speed_limit)),
        ("single_integrator", break_promise),
        ("dubins", break_promise),
        ("double_integrator", break_promise),
    ],
)
def test_the_attacks_beat_a_weakened_shield(make_fleet, monkeypatch, name, weaken):
    weaken(monkeypatch)
    with pytest.raises(AssertionError, match="collision"):
        besiege(make_fleet, name, 200)
