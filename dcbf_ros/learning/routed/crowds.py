"""Fleets as the routed controller is trained on them: long steps, and the shield's margins as a cost.

That is some thirty times cheaper than filters, so a rollout can last as long as a jam takes to form.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dcbf_ros.core.networks.layout import FORESIGHT, LONGEST_TRIP, OLDEST, PROBE_RANGE, PROBES, ROBOTS, SIGHT
from dcbf_ros.core.ops import Array, wrapped
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import promise_of
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.follower import driven
from dcbf_ros.core.steering.handling import GAIN
from dcbf_ros.core.steering.spacing import Spacing
from dcbf_ros.core.steering.way_round import parked_radii, way_round
from dcbf_ros.core.world.scene import reaches
from dcbf_ros.learning.recipe import Stage
from dcbf_ros.learning.routed.ages import RADIOS, Ages
from dcbf_ros.learning.routed.floors import Floors
from dcbf_ros.learning.routed.limiter import Limiter, Motion, gathered
from dcbf_ros.learning.routed.networks import RoutedNetworks, dot, length, turned
from dcbf_ros.learning.tensors import TENSORS, lift
from dcbf_ros.sim.scenarios import arena_size, make_scenario

STEP = 0.15  # of the time that top speed takes to cover a spacing
_LONGEST_EPISODE = 130  # steps
_ABSENT = 50.0  # spacings between the spare robots of a small fleet
_FEEDBACK = 0.95  # share of the gradient that passes through what robots see; all of it can explode
_OUTLIER = 2.0  # times the median fleet's gradient, to which any fleet's is cut
# Spacings by which a way in training clears parked robots. A robot's own way has none, or it would shun gaps that fit.
_BERTH = 0.09
_GUESS_ERROR, _GUESS_MEMORY = 0.12, 0.8  # rad in a bearing that is read off a turn rate, and its share kept each step


class Step(NamedTuple):
    """One step of the robots that are `going` (m,), as flat indices. `nearest` (m, k) are their neighbours'."""

    going: Tensor
    nearest: Tensor
    own: Tensor
    nodes: Tensor
    #: By how much every robot was led astray (d, robots), and how far inside each margin they came (m, nodes), in m.
    change: Tensor
    depths: Tensor
    #: The length (1, robots) of every robot's way afterwards, in m.
    left: Tensor


class Crowds:
    """Tensors are (components, robots), fleet after fleet, in m and s. A fleet starts anew when it has arrived."""

    def __init__(
        self,
        profile: Profile,
        stage: Stage,
        rng: np.random.Generator,
        device: torch.device,
        trace: Array | None = None,
    ) -> None:
        self._profile, self._kind, self._stage, self._rng, self._device = profile, profile.kind, stage, rng, device
        self.spacing, promise = Spacing.of(profile), promise_of(profile, profile.period)
        self.dt, size = STEP * self.spacing.moving / profile.top_speed, profile.kind.dimensions
        self._limiter = Limiter(profile, device)
        self.size = stage.robots[1]
        self.robots, self._nearest = stage.fleets * self.size, min(ROBOTS, self.size - 1)
        self.position, self.velocity, self.goal = (torch.zeros(size, self.robots, device=device) for _ in range(3))
        self.heading, self._turn, self._misread = (torch.zeros(1, self.robots, device=device) for _ in range(3))
        self._squash = np.array([1.0, 1.0, 1 / profile.downwash])[:size]
        #: Whether each fleet works a shift, in which no robot's trip is the one that all wait for.
        self.shifts = np.zeros(stage.fleets, bool)
        self._places: dict[int, Array] = {}
        self._past = torch.zeros(2 * size, math.ceil(OLDEST / self.dt) + 2, self.robots, device=device)
        self._floors, self._ages = (
            Floors(stage.fleets, self.spacing.moving, rng, device),
            Ages(profile, stage, rng, trace),
        )
        unnoticed, least = 2 * profile.clock_error, 2 * (profile.radius + profile.position_error)
        usual = self._ages.usual + unnoticed
        self._margins = lift(np.array([[*(least + np.array(reaches(promise, a))), a] for a in usual]).T, device)
        self._probes = lift(np.array([PROBES.real, PROBES.imag]), device)[:, None] * self.spacing.moving
        self._radios, self._planned = np.zeros(stage.fleets, int), torch.ones(1, self.robots, device=device)
        #: A robot is left to its planner until that has begun to drive, and on its last approach.
        self._driving = self._planned < 0
        self._steps, self._time = np.zeros(stage.fleets), 0.0
        #: The turn in rad and the stretch (2, robots) that lead each way round. It is worked out at every other step.
        self._bend: Tensor | None = None
        for fleet in range(stage.fleets):
            self._restart(fleet)
        self._steps = _LONGEST_EPISODE * rng.random(stage.fleets)  # so that episodes do not run in phase

    def renew(self) -> None:
        """Cut the gradient, restart fleets that are done, and give new goals to robots that have served a shift's."""
        state = (self.position, self.velocity, self.heading, self._turn, self.goal, self._driving)
        self.position, self.velocity, self.heading, self._turn, self.goal, self._driving = (
            part.detach().clone() for part in state
        )
        self._bend = None
        left = length(self.goal - self.position).view(-1, self.size).cpu().numpy()
        arrived = left < self._stage.arrival * self.spacing.moving
        for fleet in range(len(left)):
            if self._steps[fleet] > _LONGEST_EPISODE or arrived[fleet].all():
                self._restart(fleet)
            elif self.shifts[fleet]:
                self._send_on(fleet, np.flatnonzero(arrived[fleet, : len(self._places[fleet]) // 2]))

    def _restart(self, fleet: int) -> None:
        profile, stage, rng, size = self._profile, self._stage, self._rng, len(self.goal)
        robots = int(max(rng.integers(stage.robots[0], self.size + 1, 2)))  # large fleets teach more
        layout = str(rng.choice(self._kind.swaps)) if rng.random() < stage.swaps else "random"
        arena = arena_size(profile, robots) * rng.uniform(*stage.arena)
        start, goals = make_scenario(profile, robots, layout, rng, arena)
        start[:, :size] += rng.normal(0, profile.radius / 10, (robots, size))  # a swap is never exact
        self._places[fleet] = np.vstack([start[:, :size], goals])
        self._floors.furnish(fleet, self._places[fleet][:, :2], rng.random() < stage.walls)
        spare = _ABSENT * self.spacing.moving * np.arange(1, self.size - robots + 1)[:, None] * np.ones(size)
        members = slice(fleet * self.size, (fleet + 1) * self.size)
        self.position[:, members] = lift(np.vstack([start[:, :size], spare]).T, self._device)
        self.goal[:, members] = lift(np.vstack([goals, spare]).T, self._device)
        self.heading[0, members][:robots] = lift(start[:, -1], self._device)
        self.velocity[:, members] = self._turn[:, members] = self._past[size:, :, members] = 0.0
        self._past[:size, :, members] = self.position[:, None, members]
        self._planned[:, members], self._driving[:, members] = float(rng.random() >= stage.guesses), False
        self._radios[fleet], self._steps[fleet] = rng.integers(RADIOS), 0
        self.shifts[fleet] = rng.random() < stage.shifts

    def _send_on(self, fleet: int, robots: Array) -> None:
        """Each goes to one of the fleet's places that is nobody's goal, if there is one."""
        first, places = fleet * self.size, self._places[fleet]
        for robot in (first + robots).tolist():
            offsets = (places[:, None] - self.goal[:, first : first + self.size].T.cpu().numpy()) * self._squash
            if len(free := places[np.linalg.norm(offsets, axis=2).min(axis=1) > 2 * self._profile.footprint]):
                self.goal[:, robot], self._driving[:, robot] = lift(self._rng.choice(free), self._device), False

    def step(self, networks: RoutedNetworks) -> Step:
        """Advance every fleet under `networks`."""
        bend = self._way_round() if self._bend is None else self._bend
        self._bend = bend if self._bend is None else None
        offset = self.goal - self.position
        offset = torch.cat([offset[:2] * bend[1:], offset[2:]])
        trip = length(offset.detach())
        going = (trip[0] > self._profile.goal_tolerance).nonzero()[:, 0]
        bearing = self._bearing(offset) + bend[:1]
        rise = offset[2:] / trip
        nearest, own, nodes, walls = self._look(going, _direction(bearing, rise).detach(), trip)
        action = networks.action(own, nodes)
        neutral = action.new_tensor([0.0, 1.0, 1.0][: len(action)])[:, None]
        change = torch.zeros_like(offset).index_copy(1, going, action - neutral)
        steered = self._driving & (trip > tuning.LAST_APPROACH * tuning.STEP * self.spacing.moving)
        change = change * steered
        if change.requires_grad:
            change.register_hook(self._without_outliers)  # type: ignore[no-untyped-call]
        speed = (trip > self._profile.goal_tolerance) * (GAIN * trip).clamp(max=self._profile.top_speed)
        bearing, rise, speed = bearing + change[:1], rise * (1 + change[2:]), speed * (1 + change[1:2])
        turn = 0 * speed
        if self._kind.has_heading:
            speed, turn = driven(TENSORS, self._profile, (speed > 0) * wrapped(bearing - self.heading), speed)
            bearing = self.heading + self._limiter.swing * turn
        self._driving = self._driving | (speed > tuning.SLOWEST * self._profile.top_speed)
        wish = speed * _direction(bearing, rise)
        ages = self._margins[2:, self._radios[(going // self.size).cpu().numpy()], None]
        fleet = Motion(self.position, self.velocity.detach(), self.heading.detach(), self._turn.detach())
        depths, shares = self._limiter.judge(fleet, going, nearest, ages, walls, wish, turn.detach())
        self._move(wish * torch.ones_like(speed).index_copy(1, going, shares), turn)
        self._steps, self._time = self._steps + 1, self._time + self.dt
        offset = self.goal - self.position
        way = turned(offset.detach(), bend[1:] * torch.cat([bend[:1].cos(), -bend[:1].sin()]))
        left = length(way + offset - offset.detach())  # it shrinks fastest along the way round
        return Step(going, nearest, own, nodes, change, depths * steered[0, going, None], left)

    def _way_round(self) -> Tensor:
        unit, fleets = self.spacing.moving, np.arange(self.robots) // self.size
        here, goals = self.position.detach().cpu().numpy(), self.goal.cpu().numpy()
        ways, ends = goals - here, goals.reshape(len(goals), -1, self.size)[:, fleets] - here[..., None]
        left, margins = np.linalg.norm(ways, axis=0), self._margins[0].cpu().numpy()[self._radios[fleets], None]
        theirs = left.reshape(-1, self.size)[fleets]
        radii = parked_radii(ways, ends, theirs, margins, self._profile.downwash, _BERTH * unit)
        radii *= self._planned[0, :, None].cpu().numpy() * (left[:, None] > self._profile.radius)
        places, targets, (pillars, sizes) = here[0] + 1j * here[1], ways[0] + 1j * ways[1], self._floors.pillars(fleets)
        found = way_round(
            targets,
            np.hstack([ends[0] + 1j * ends[1], pillars - places[:, None]]),
            np.hstack([radii, sizes + self.spacing.standing / 2]),
            lambda rows, corners: self._floors.holds(fleets[rows], corners + places[rows, None], self._profile.radius),
        )
        ratios = (found + 1e-6) / (targets + 1e-6)
        return lift(np.array([np.angle(ratios), np.abs(ratios)]), self._device)

    def _bearing(self, offset: Tensor) -> Tensor:
        """Of each `offset` (1, robots). A robot misreads it if it has no plan and must turn to go."""
        # Close to a goal its bearing swings wildly, and so would the gradient.
        offset = torch.where(length(offset.detach()[:2]) > self._profile.radius, offset, offset.detach())
        fresh = _GUESS_ERROR * math.sqrt(1 - _GUESS_MEMORY**2) * self._noise(1, self.robots)
        self._misread = (_GUESS_MEMORY * self._misread + fresh) * (1 - self._planned) * self._kind.has_heading
        bearing: Tensor = TENSORS.atan2(offset[1:2], offset[:1]) + self._misread
        return bearing

    def _look(self, going: Tensor, direction: Tensor, trip: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The neighbours of the robots `going`, the controller's two inputs, and the nearest walls' points."""
        unit, top, size, fleets = self.spacing.moving, self._profile.top_speed, len(direction), going // self.size
        position, velocity, heading = (
            part.detach().lerp(part, _FEEDBACK) for part in (self.position, self.velocity, self.heading)
        )
        flat = (position.detach().T * lift(self._squash, self._device)).reshape(-1, self.size, size)
        distances = torch.cdist(flat, flat).flatten(0, 1)[going]
        nearest = distances.topk(self._nearest + 1, largest=False)[1][:, 1:] + (fleets * self.size)[:, None]

        # A robot with no plan learns of its goal only once its planner slows for it.
        guessed, trip = (self._planned == 0) & (GAIN * trip > top), trip / unit
        left = torch.where(guessed, tuning.GUESS_AIM * tuning.STEP, trip.clamp(max=LONGEST_TRIP))
        straight = (self.goal - self.position).detach() / unit  # a robot announces its planner's way
        told = torch.where(guessed, tuning.GUESS_TOLD * tuning.STEP, length(straight).clamp(max=LONGEST_TRIP))
        straight = torch.where(guessed, direction, straight / length(straight))
        longest = torch.maximum(told.view(-1, self.size).amax(dim=1).repeat_interleave(self.size), left)
        facing = torch.cat([heading.cos(), heading.sin()]) * self._kind.has_heading
        flags = torch.cat([~guessed, lift(~self.shifts.repeat(self.size)[None], self._device)])
        own = torch.cat([direction * left.clamp(max=FORESIGHT), velocity / top, facing, left, longest, flags])

        radios = self._radios[fleets.cpu().numpy()]
        links = (going[:, None] * self.size + nearest).cpu().numpy()
        ages = lift(self._ages.at(self._time, radios[:, None], links), self._device)[None].clamp(max=OLDEST)
        motion = gathered(torch.cat([position, velocity]), nearest)
        motion = motion + self._reckoned(nearest, ages) - motion.detach()
        here = position.index_select(1, going)[..., None]
        ways = gathered(torch.cat([straight * told.clamp(max=FORESIGHT), told]), nearest)
        margins = self._margins[:2, radios, None].expand(-1, -1, self._nearest) / unit
        robots = torch.cat([(motion[:size] - here) / unit, motion[size:] / top, ways, margins, ages, 0 * ages])

        forward = direction[:2, going, None] / length(direction[:2, going, None])
        aside = torch.cat([-forward[1:], forward[:1]])
        probes = here.detach()[:2] + forward * self._probes[:1] + aside * self._probes[1:]
        points = self._floors.nearest(fleets, probes)
        offsets = torch.where(length(points - probes) < PROBE_RANGE * unit, (points - here[:2]) / unit, SIGHT)
        margin = (self._profile.radius + self._profile.position_error) / unit
        rest = offsets.new_tensor([*[0.0] * (3 * size - 1), margin, margin, 0.0, 1.0])[:, None, None]
        walls = torch.cat([offsets, rest.expand(-1, *offsets.shape[1:])])
        return nearest, own.index_select(1, going), torch.cat([robots, walls], dim=2), points[..., :1]

    def _reckoned(self, nearest: Tensor, ages: Tensor) -> Tensor:
        """Positions and velocities (2d, m, k) from messages of these `ages`. It stands in for the predictor."""
        size, steps = len(self.goal), ages / self.dt
        rows, past = steps[0].long() * self.robots + nearest, self._past.flatten(1)
        then = gathered(past, rows).lerp(gathered(past, rows + self.robots), steps.frac())
        noise = self._profile.faults.pose_noise * self._noise(size, *nearest.shape)
        return torch.cat([then[:size] + ages * then[size:] + noise, then[size:]])

    def _move(self, wish: Tensor, turn: Tensor) -> None:
        """Take up the velocity `wish`, or its speed and a `turn` rate, within the promised ramp and with lag."""
        profile, dt, before = self._profile, self.dt, self.velocity
        share = dt / (dt + profile.faults.dead_time + profile.faults.time_constant)
        pace = length(before)
        allowance = (profile.agility + profile.agility_gain * pace) * dt
        if self._kind.has_heading:
            self._turn = self._turn.lerp(turn, share)
            course, self.heading = self.heading + self._turn * (dt / 2), self.heading + self._turn * dt
            speed = pace.lerp(torch.minimum(length(wish), pace + allowance), share)
            self.velocity = speed * torch.cat([course.cos(), course.sin()])
        else:
            braked = before * (dot(wish, before) / pace**2).clamp(0, 1)
            self.velocity = before.lerp(braked.lerp(wish, (allowance / length(wish - braked)).clamp(max=1)), share)
        self.position = self.position + dt * self.velocity
        newest = torch.cat([self.position, self.velocity]).detach()[:, None]
        self._past = torch.cat([newest, self._past[:, :-1]], dim=1)

    def _noise(self, *shape: int) -> Tensor:
        return torch.from_numpy(self._rng.standard_normal(shape, np.float32)).to(self._device)

    def _without_outliers(self, gradient: Tensor) -> Tensor:
        by_fleet = gradient.reshape(len(gradient), -1, self.size)
        sizes = by_fleet.square().sum(dim=(0, 2)).sqrt()
        return (by_fleet * (_OUTLIER * sizes.median() / (sizes + 1e-12)).clamp(max=1)[:, None]).flatten(1)


def _direction(bearing: Tensor, rise: Tensor) -> Tensor:
    """Unit vectors (d, robots). `rise` (d - 2, robots) is their height."""
    level = (1 - rise.square().sum(dim=0, keepdim=True)).clamp(min=1e-3).sqrt()
    return torch.cat([level * bearing.cos(), level * bearing.sin(), rise])
