"""Drones that follow their setpoints, with plans that lie and steering that rams. docs/proof-paths.md has the proof."""

import copy
import dataclasses
import itertools
import math

import numpy as np
import pytest
from tracked_fleet import FAST, START, fly, hover, load_drones, move, reference_of

from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.shield.path_keeper import PathKeeper
from dcbf_ros.core.shield.tube import Capsule, Moves, Tube

HOLD, STILL = FAST.period + FAST.jitter, np.zeros(3)
SQUASH = np.array([1.0, 1.0, FAST.downwash])
MARGIN = FAST.tracking_error + FAST.pose_error


def distance(points, tail, head):
    """Of `points` (n, 3) from a segment."""
    offsets, axis = np.subtract(points, tail), np.subtract(head, tail)
    shares = np.clip(offsets @ axis / (axis @ axis + 1e-30), 0.0, 1.0)
    return np.linalg.norm(offsets - shares[:, None] * axis, axis=1)


def claim_of(drone, held):
    """Points on the reference's path, if the last command is `held` for so many seconds and then only stops follow."""
    world, shield = internals_of(drone)
    reference, now = copy.copy(shield.paths.reference), world.timeline.uptime
    reference.advance(now + held, STILL, FAST.period, reference_of(drone, held), 0.0)
    later = [reference.pending(now + held + seconds)[0] for seconds in (0.0, 0.1, 0.2, 0.35, 1.0)]
    return np.array([reference_of(drone, 0.0), *later])


def test_the_bounds_on_a_claim_hold_at_each_of_its_corners():
    rng = np.random.default_rng(0)
    corners = np.array(list(itertools.product((0, 1), repeat=5)))
    for _ in range(200):
        moves, (tail, head, slope) = Moves(rng.normal(size=3), rng.normal(size=(5, 3))), rng.normal(size=(3, 3))
        head, points = (head, tail)[rng.integers(2)], moves.start + corners @ moves.steps
        assert distance(points, tail, head).max() <= moves.radii(tail[None], head[None])[0] + 1e-9
        assert ((points - moves.start) @ slope).max() == pytest.approx(moves.furthest(slope))


def worst_escape(seed):
    """How far a lone drone's claims get out of the tubes that it has sent, and its top speed while they bind."""
    rng, (drone,) = np.random.default_rng(seed), load_drones(1)
    now, place, promises, worst, fastest = START, np.array([0.0, 0.0, 5.0]), [], -math.inf, 0.0
    for step in range(240):
        if tube := drone.observe(now, [*place, *STILL]).tube:
            promises += [(now + time, capsule) for time, capsule in zip(*tube, strict=True)]
        promises = [promise for promise in promises if promise[0] >= now]
        if step % 20 == 0:
            velocity, lie = rng.normal(size=(2, 3)) * 1.5
            aim = place.copy()
            drone.intend(now, [place, place + 5 * (lie if rng.random() < 0.5 else velocity)])
        elif rng.random() < 0.1:
            velocity = velocity + rng.normal(size=3)
        decision = drone.track(now, aim, velocity, STILL) if step % 60 < 50 else drone.step(now, -velocity)
        claim = np.vstack([claim_of(drone, HOLD), claim_of(drone, 0.01)])
        for _, (tail, head, radius) in promises:
            worst = max(worst, distance(claim, tail, head).max() + MARGIN - radius)
            fastest = max(fastest, math.hypot(*decision.control))
        interval = rng.choice([0.02, FAST.period, HOLD])
        now, place, aim = now + interval, reference_of(drone, interval), aim + interval * velocity
    return worst, fastest


@pytest.mark.parametrize("seed", range(2))
def test_no_claim_leaves_a_tube_that_was_sent(seed):
    worst, fastest = worst_escape(seed)
    assert worst <= 1e-9 and fastest > 1.0


def test_claims_leave_their_tubes_once_the_shield_does_not_keep_them(monkeypatch):
    monkeypatch.setattr(PathKeeper, "_kept", lambda self, rule, control: control)
    assert worst_escape(0)[0] > 0.1


class Attack:
    """Three drones hover, and then ram each other. Those that lie plan to leave, or promise as little as they can."""

    def __init__(self, seed, together=False, delay=3, silence=(), lies=0.3):
        self.rng, angles = np.random.default_rng(seed), np.arange(3) * math.tau / 3
        self.places = np.c_[np.cos(angles), np.sin(angles), self.rng.uniform(1.0, 1.6, 3)] * (0.7, 0.7, 1.0)
        self.drones, self.air = load_drones(3, together, steering=self.ram), []
        self.delay, self.silence, self.lies = delay, silence, lies
        self.way = self.victims = self.liars = None

    def ram(self, *_):
        way = self.way + self.rng.normal(0, 0.1, 3)
        return FAST.top_speed * way / np.linalg.norm(way)

    def exchange(self, step, now):
        """Each seems further from its victim than it is, by all that the errors allow."""
        for drone, place, victim in zip(self.drones, self.places, self.victims, strict=True):
            away = (place - self.places[victim]) / math.dist(place, self.places[victim])
            message = drone.observe(now, [*(place + 0.99 * MARGIN * away * min(step / 10, 1)), *STILL])
            hearers = [other for other in self.drones if self.rng.random() > 0.2 and step not in self.silence]
            self.air += [(step + self.rng.integers(self.delay + 1), other, message) for other in hearers]
        for _, drone, message in (entry for entry in self.air if entry[0] == step):
            drone.receive(message)

    def command(self, index, step, now):
        drone, place = self.drones[index], self.places[index]
        self.way = self.places[self.victims[index]] - place
        lie = self.rng.choice([0, -3]) if self.liars[index] else 3
        drone.intend(now, [place, place + lie * self.way])
        drone.track(now, place, self.way * (step >= 15), STILL)

    def least_gap(self, steps=80):
        """Between claims, for drones that may each be a tracking error from their references."""
        now, least = START, math.inf
        for step in range(steps):
            if step % 40 == 0:
                self.victims = (np.arange(3) + self.rng.integers(1, 3, 3)) % 3
                self.liars = self.rng.random(3) < self.lies
            self.exchange(step, now)
            for index in range(3):
                self.command(index, step, now)
            interval = self.rng.choice([FAST.period, HOLD])
            for ours, theirs in itertools.combinations([claim_of(drone, interval) for drone in self.drones], 2):
                least = min(least, np.linalg.norm((ours[:, None] - theirs) / SQUASH, axis=-1).min())
            now, self.places = now + interval, np.array([reference_of(drone, interval) for drone in self.drones])
        return least - 2 * (FAST.radius + FAST.tracking_error)


ONE_PROCESS, LIARS, SILENCE = {"together": True}, {"lies": 1.0}, {"silence": range(15, 40), "lies": 0.0}


@pytest.mark.parametrize("options", [{"delay": 0}, ONE_PROCESS, LIARS, SILENCE], ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_drones_that_ram_each_other_keep_their_claims_apart(seed, options):
    assert 0 <= Attack(seed, **options).least_gap() < 0.3


@pytest.mark.parametrize(
    ("owner", "name", "weakened", "options"),
    [
        (Moves, "furthest", lambda self, slope: 0.0, ONE_PROCESS),
        (Moves, "then", lambda self, step: self, ONE_PROCESS),
        (PathKeeper, "_kept", lambda self, rule, control: control, LIARS),
        (Tube, "at", lambda self, age: self.capsules[0], SILENCE),
    ],
    ids=["earlier commands", "the new command", "keeping the promise", "its end"],
)
def test_the_attack_wins_against_a_shield_that_forgets_one_thing(monkeypatch, owner, name, weakened, options):
    monkeypatch.setattr(owner, name, weakened)
    assert any(Attack(seed, **options).least_gap() < 0 for seed in range(6))


@pytest.mark.parametrize(
    "tube",
    [
        "a tube",
        Tube((1.0,), ()),
        Tube((math.inf,), (Capsule((9, 9, 9), (9, 9, 9), 0.1),)),
        Tube((1.0,), (Capsule((9, 9, 9), (9, 9, 9), -5.0),)),
        Tube((1.0,), (Capsule((9, 9), (9, 9), 0.1),)),
        Tube((1.0,), (Capsule((9, 9, math.nan), (9, 9, 9), 0.1),)),
        Tube(None, None),
    ],
)
def test_a_corrupt_tube_is_not_believed(tube):
    drones = load_drones(2, detours=False)
    observe = drones[1].observe
    drones[1].observe = lambda *given: dataclasses.replace(observe(*given), tube=tube)
    assert fly([move((-1.5, 0, 1), (1, 0, 1), 2), hover((0, 0, 1))], 2.5, drones).closest > 0.8


def test_a_drone_that_is_not_at_its_reference_promises_nothing_and_says_so():
    (drone,) = load_drones(1)
    fly([hover((0, 0, 1))], 0.5, [drone])
    assert drone.observe(START + 0.5, [MARGIN + 0.01, 0, 1, *STILL]).tube
    decision = drone.track(START + 0.5, (0, 0, 1), STILL, STILL)
    assert not drone.observe(START + 0.55, [MARGIN + 0.01, 0, 1, *STILL]).tube
    assert "tracking_error" in decision.caveats[0]


def test_a_column_waits_for_the_promise_to_hover_and_is_then_promised_itself():
    (drone,), answers = load_drones(1), []
    fly([hover((0, 0, 1))], 0.5, [drone])
    for now in START + 0.5 + FAST.period * np.arange(10):
        answers.append(drone.reserve_column((0.0, 1.0)))
        tube = drone.observe(now, [0, 0, 1, *STILL]).tube
        drone.halt(now, "landing")
    assert answers[:6] == ["a"] * 6 and answers[-1] is None
    assert tube.at(0.1)[:2] == ((0, 0, 0), (0, 0, 1))


def hover_together(drones, places, steps, since=0.5):
    """Each is measured at its entry of `places()`, hears the others and is told to stop. Returns the time after."""
    for now in START + since + FAST.period * np.arange(steps):
        messages = [drone.observe(now, [*place, *STILL]) for drone, place in zip(drones, places(), strict=True)]
        for drone, message in itertools.product(drones, messages):
            drone.receive(message)
        for drone in drones:
            drone.halt(now, "hovering")
    return since + FAST.period * steps


def test_landings_that_are_called_off_do_not_walk_a_drone_into_its_neighbour():
    """A draught holds it to one side of its reference."""
    drones, since = load_drones(2, together=True), 0.5
    fly([hover((0, 0, 1)), hover((0.6, 0, 1))], 0.5, drones)
    drifter, east = internals_of(drones[0]), np.array([FAST.tracking_error, 0, 0])

    def places():
        known = drifter.shield.paths.reference.pending(drifter.world.timeline.uptime)
        return [known[0] + east if known else drifter.world.own.position, (0.6, 0, 1)]

    for _ in range(6):
        assert drones[0].reserve_column((0.0, 1.0)) == "b"
        since = hover_together(drones, places, 4, since)
        drones[0].reserve_column(None)
        since = hover_together(drones, places, 4, since)
    assert math.dist(*places()) == pytest.approx(0.6 - FAST.tracking_error, abs=1e-3)


@pytest.mark.parametrize("together", [False, True])
def test_the_reference_starts_from_a_drone_that_its_firmware_has_moved(together):
    drones = load_drones(1, together)
    fly([hover((0, 0, 0))], 0.5, drones)
    drones[0].reserve_column((0.0, 0.15))
    since = hover_together(drones, lambda: [(0, 0, 0.15)], 20)
    drones[0].reserve_column(None)
    decision = drones[0].track(START + since, (0, 0, 0.15), STILL, STILL)
    assert decision.setpoint.position == pytest.approx((0, 0, 0.15)) and not decision.caveats


@pytest.mark.parametrize("options", [ONE_PROCESS, {}, {"path_notice": 0.0}], ids=str)
@pytest.mark.parametrize("heights", [(0.0, 3.0), (0.0, 0.5)], ids=str)
def test_a_drone_that_waits_for_its_column_is_within_what_its_neighbour_avoids(heights, options):
    """It is measured as far from the neighbour as it can be, and may stray towards it."""
    drones = load_drones(2, **options)
    fly([hover((0, 0, 3)), hover((1.5, 0, 3))], 0.5, drones)
    drones[0].reserve_column(heights)
    hover_together(drones, lambda: [(-MARGIN, 0, 3), (1.5, 0, 3)], 12)
    world, shield = internals_of(drones[1])
    (obstacle,) = shield.nearby(9.0).obstacles
    room = 1.5 - FAST.tracking_error - 2 * FAST.radius - world.own.error
    assert obstacle.gap <= room and obstacle.normal == pytest.approx((-1, 0, 0), abs=1e-3)


def test_a_column_is_not_cleared_by_where_a_neighbour_was_when_its_claim_is_at_another_height():
    """The neighbour's last message is from 0.6 m higher."""
    drones = load_drones(2, together=True)
    fly([hover((0, 0, 3)), hover((0.55, 0, 1))], 0.5, drones)
    drones[0].reserve_column((0.0, 3.0))
    hover_together(drones, lambda: [(0, 0, 3), (0.55, 0, 1)], 6)
    internals_of(drones[0]).world.tracks["b"].position = (0.55, 0.0, 1.6)
    assert drones[0].reserve_column((0.0, 3.0)) == "b"


def test_a_drone_whose_localiser_is_found_to_be_off_promises_nothing():
    (drone,) = load_drones(1)
    fly([hover((0, 0, 1))], 0.5, [drone])
    internals_of(drone).world.own.excess = 0.3
    hover_together([drone], lambda: [(0, 0, 1)], 1)
    assert not drone.observe(START + 0.55, [0, 0, 1, *STILL]).tube
