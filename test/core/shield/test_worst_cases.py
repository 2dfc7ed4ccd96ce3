"""Each half of the proof, on thousands of the worst robots with lag, and proof that these attacks can win."""

import dataclasses

import numpy as np
import pytest
from worst_plant import LAGGING, WorstPlant

from dcbf_ros.core.kinds.car import Car
from dcbf_ros.core.kinds.unicycle import Unicycle
from dcbf_ros.core.ops import ARRAYS, capped, columns
from dcbf_ros.core.shield import claims
from dcbf_ros.core.shield.claims import HolonomicClaim, UnicycleClaim, claim_of
from dcbf_ros.core.shield.course import Driving, capsule
from dcbf_ros.core.shield.promise import Promise
from dcbf_ros.core.shield.rule import Proposal, Rule, Situation

ROBOTS = 4000
UNICYCLE, CAR, MECANUM, DRONE = LAGGING.values()
ASKEW = dataclasses.replace(UNICYCLE, name="askew", heading_error=0.3)


class Hostile:
    """Robots that cruise east, each at its own speed, and then thrash. Every step is as late as it may be."""

    def __init__(self, profile, seed):
        self.kind, self.rule, self.rng = profile.kind, Rule(profile, profile.period), np.random.default_rng(seed)
        self.dt = self.rule.promise.hold
        self.plant = WorstPlant(profile, np.zeros((ROBOTS, self.kind.state_size)), self.rng, self.dt)
        self.nominal = self.rng.choice([-1, 0, 0.2, 0.6, 1, 1], (ROBOTS, 1)) * np.eye(self.kind.control_size)[0]
        self._fickle = self.rng.choice([0, 0.1, 0.5], (ROBOTS, 1)) * self.dt / 0.1

    def cruise(self):
        self.plant.commands[:] = self.nominal * min(self.kind.limits[0], self.kind.top_speed)

    def directions(self):
        directions = self.rng.normal(size=(ROBOTS, self.kind.dimensions))
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def recent(self):
        return [columns(command) for command in self.plant.commands]

    def change_minds(self, chance):
        fresh = self.rng.choice([-1, -0.2, 0, 0, 0.2, 1], self.nominal.shape)
        self.nominal = np.where(self.rng.random((ROBOTS, 1)) < chance, fresh, self.nominal)

    def step(self, stop=False, obstacles=()):
        self.change_minds(self._fickle)
        control = columns(self.nominal * self.kind.limits)
        situation = Situation(columns(self.plant.measure()), self.recent(), obstacles, self.dt)
        allowed = claim_of(self.kind).allowed(ARRAYS, self.rule, situation, Proposal(control, control)).control
        self.plant.advance(np.where(stop, 0.0, np.hstack(allowed)))


def distance_from_segment(points, travel):
    share = (points * travel).sum(axis=1) / np.maximum((travel * travel).sum(axis=1), 1e-18)
    return np.linalg.norm(points - np.clip(share, 0, 1)[:, None] * travel, axis=1)


def room_in_the_reach(profile, seed=0):
    """How far within its reach the boldest robot stays, in m. Each sends one message, and later stops."""
    robots = Hostile(profile, seed)
    rule, plant, memory = robots.rule, robots.plant, len(robots.plant.commands)
    robots.cruise()
    for _ in range(memory):
        robots.step()
    plant.aim, start = robots.directions(), plant.positions.copy()
    pace, course = (
        rule.pace(ARRAYS, robots.recent()),
        claim_of(rule.kind).course(ARRAYS, rule, columns(plant.measure()), robots.recent()),
    )
    last, room = robots.rng.integers(0, memory + 1, (ROBOTS, 1)), np.inf
    robots.change_minds(0.8)
    for step in range(2 * memory):
        robots.step(stop=step > last)
        moved = plant.positions - start
        # An observer on the robot's path is given whichever of ball and capsule leaves it less room.
        travel, radius = capsule(ARRAYS, rule.promise, columns(moved), pace, course, last * robots.dt, columns(-moved))
        room = min(room, (radius[:, 0] - distance_from_segment(moved, np.hstack(travel))).min())
    return room


def room_beside_an_obstacle(profile, seed=0):
    """How much further than min(d, D) the boldest robot stays from a segment close by, in m."""
    robots = Hostile(profile, seed)
    rule, plant, clearance = robots.rule, robots.plant, 2 * profile.radius
    squash = np.array([1, 1, profile.downwash])[: robots.kind.dimensions]
    tail = robots.directions() * (clearance + robots.rng.uniform(-0.05, 0.5, (ROBOTS, 1)))
    travel = robots.directions() * robots.rng.choice([0, 0.5], (ROBOTS, 1))
    least, room = np.minimum(distance_from_segment(-tail, travel), clearance), np.inf
    for _ in range(round(4 / robots.dt)):
        offset = tail - plant.positions / squash
        share = np.clip(-(offset * travel).sum(axis=1) / np.maximum((travel**2).sum(axis=1), 1e-18), 0, 1)
        nearest = offset + share[:, None] * travel
        distance = np.linalg.norm(nearest, axis=1)
        room = min(room, (distance - least).min())
        plant.aim = nearest / squash / np.linalg.norm(nearest / squash, axis=1, keepdims=True)
        seen = columns(tail * squash - plant.measure()[:, : len(squash)])
        robots.step(
            obstacles=[rule.obstacle(ARRAYS, seen, columns(travel * squash), profile.position_error, clearance)]
        )
    return room


@pytest.mark.parametrize("profile", [*LAGGING.values(), ASKEW], ids=lambda profile: profile.name)
def test_the_reach_holds_the_path_and_the_claim(profile):
    assert room_in_the_reach(profile) >= -1e-9


@pytest.mark.parametrize("profile", [*LAGGING.values(), ASKEW], ids=lambda profile: profile.name)
def test_a_claim_keeps_its_distance_or_leads_away(profile):
    assert room_beside_an_obstacle(profile) >= -1e-9


def altered(owner, method, change):
    """A weakening in which `change` alters what a method returns."""
    original = getattr(owner, method)
    return owner, method, lambda *arguments: change(original(*arguments))


def misled(owner, method, change):
    """A weakening in which `change` alters a method's arguments."""
    original = getattr(owner, method)
    return owner, method, lambda *arguments: original(*change(*arguments))


def either_gear(kind, xp, rule, span, *rest):
    pace = np.maximum(span.ahead, span.astern)
    return kind, xp, rule, span._replace(ahead=pace, astern=pace), *rest


def any_turn(kind, xp, rule, span, *rest):
    return kind, xp, rule, span._replace(left=span.left + 100), *rest


class NoRestart(Promise):
    def drift(self, xp, speed, age):
        return super().drift(xp, speed, age) if np.ndim(speed) else (0.0, 0.0)


def only_speed_promised(rule, xp, wish, before, allowance):
    return capped(xp, wish, xp.norm(before) + allowance)


def last_command_only(kind, xp, rule, situation, proposal):
    return kind, xp, rule, situation._replace(recent=situation.recent[-1:]), proposal


def in_course(kind, **changes):
    return altered(
        kind, "course", lambda course: course._replace(**{k: v * getattr(course, k) for k, v in changes.items()})
    )


SURE_OF_HEADING = altered(UnicycleClaim, "_facing", lambda facing: (facing[0], np.where(facing[1] < 3, 0.0, facing[1])))
BLIND_TO_GEAR_CHANGES = altered(
    UnicycleClaim, "_facing", lambda facing: (facing[0], np.where(facing[1] < 3, facing[1], 0.05))
)
TRUSTS_TURN_COMMANDS = (Car, "span", Unicycle.span)

WEAKER_REACHES = {
    "no promise on turning": (UNICYCLE, misled(UnicycleClaim, "_promised", any_turn)),
    "one ramp for both gears": (UNICYCLE, misled(UnicycleClaim, "_promised", either_gear)),
    "no recent turn": (UNICYCLE, in_course(UnicycleClaim, turn_rate=0)),
    "no sharper turn": (UNICYCLE, in_course(UnicycleClaim, turn_agility=0)),
    "no turning within the claim": (UNICYCLE, in_course(UnicycleClaim, memory=0.5)),
    "no restart": (UNICYCLE, misled(Driving, "width", lambda c, xp, p, *rest: (c, xp, NoRestart(*p), *rest))),
    "no heading error": (ASKEW, SURE_OF_HEADING),
    "no change of gear": (UNICYCLE, BLIND_TO_GEAR_CHANGES),
    "a car that goes straight": (CAR, in_course(UnicycleClaim, turn_rate=0)),
    "no promise on direction": (MECANUM, (Rule, "promised", only_speed_promised)),
    "no slack": (MECANUM, in_course(HolonomicClaim, slack=0)),
    "a short memory": (MECANUM, in_course(HolonomicClaim, memory=0.7)),
    "late steps that gain more": (DRONE, misled(Rule, "allowance", lambda rule, speed, dt: (rule, speed, 2 * dt))),
    "no climb": (DRONE, in_course(HolonomicClaim, climb=0)),
}
WEAKER_CLAIMS = {
    "wheels with no memory": (UNICYCLE, misled(UnicycleClaim, "allowed", last_command_only)),
    "no left turn": (UNICYCLE, altered(Unicycle, "span", lambda span: span._replace(left=0 * span.left))),
    "no right turn": (UNICYCLE, altered(Unicycle, "span", lambda span: span._replace(right=0 * span.right))),
    "no heading error": (ASKEW, SURE_OF_HEADING),
    "no change of gear": (UNICYCLE, BLIND_TO_GEAR_CHANGES),
    "a car that turns as told": (CAR, TRUSTS_TURN_COMMANDS),
    "a base with no memory": (MECANUM, misled(HolonomicClaim, "allowed", last_command_only)),
    "flatter errors": (DRONE, altered(Rule, "obstacle", lambda o: o._replace(gap=o.gap + abs(o.normal[2]) / 100))),
    "no fan": (DRONE, altered(claims, "_spread", lambda spread: 0 * spread)),
}


@pytest.mark.parametrize("weakening", WEAKER_REACHES)
def test_robots_leave_a_weakened_reach(monkeypatch, weakening):
    profile, patch = WEAKER_REACHES[weakening]
    monkeypatch.setattr(*patch)
    assert room_in_the_reach(profile) < -1e-4


@pytest.mark.parametrize("weakening", WEAKER_CLAIMS)
def test_robots_close_in_under_a_weakened_claim(monkeypatch, weakening):
    profile, patch = WEAKER_CLAIMS[weakening]
    monkeypatch.setattr(*patch)
    assert room_beside_an_obstacle(profile) < -1e-4
