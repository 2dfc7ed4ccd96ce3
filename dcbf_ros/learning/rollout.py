"""Dozens of fleets stepped at once on tensors, so that gradients flow through their motion."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from dcbf_ros.core.networks.datasets import Perception
from dcbf_ros.core.nominal import seek
from dcbf_ros.core.ops import Array, Vector, columns, minus
from dcbf_ros.core.profile import Profile
from dcbf_ros.learning.networks import Networks
from dcbf_ros.learning.pursuit import LOOKAHEADS, pursue
from dcbf_ros.learning.recipe import Stage
from dcbf_ros.learning.tensors import TENSORS, lift, lower
from dcbf_ros.sim.batch import BatchFilter
from dcbf_ros.sim.channels import Channel, links_in_range
from dcbf_ros.sim.metrics import separation
from dcbf_ros.sim.plant import Body, pose_noise
from dcbf_ros.sim.scenarios import deadline, make_scenario

_LOG_SPAN = 256  # steps; far beyond any age that training sees


@dataclass(frozen=True)
class Step:
    """One step of every fleet. Positions and velocities are the true ones, (robots, d) in the world frame."""

    receivers: Tensor  # (edges,)
    senders: Tensor
    datasets: Tensor  # (history, edges, 4d+1)
    context: Tensor  # (robots, 2d+5)
    edges: Tensor  # the controller's features
    barrier_edges: Tensor  # the barrier's features, from predicted states
    state: Vector  # as measured
    nominal: Vector
    action: Tensor  # (robots, controls); zero where the network was not in charge
    override: Tensor  # (robots,): the square of the velocity that the shield took away
    position: Tensor
    velocity: Tensor
    next_position: Tensor
    next_velocity: Tensor
    detour: Tensor  # (robots, 2): the unit vector round standing robots, minus the one straight to the goal
    nearest: Array  # (robots,): separation from the closest other robot, in diameters
    pairs: Tensor  # (2, pairs) that are close and under the network's control


class Fleets:
    """Training episodes that restart as they end. `trace` adds recorded delays to the stage's channel."""

    def __init__(
        self,
        profile: Profile,
        stage: Stage,
        perception: Perception,
        rng: np.random.Generator,
        device: torch.device,
        trace: Array | None = None,
    ) -> None:
        period = profile.period * stage.stride
        profile = replace(profile, period=period, state_timeout=max(profile.state_timeout, period))
        self.profile, self.stage, self.rng, self.trace = profile, stage, rng, trace
        self.device, self.lift = device, partial(lift, device=device)
        self.sizes = np.linspace(*stage.robots, stage.fleets).round().astype(int)
        self.fleet = np.repeat(np.arange(stage.fleets), self.sizes)
        self.robots = robots = len(self.fleet)
        self.goals = np.zeros((robots, profile.kind.dimensions))
        self.exploring: Array = np.zeros(robots, bool)
        self._lookahead = np.zeros((robots, 1))  # of pure pursuit, in m; zero under `seek`
        self._radio_settings = np.zeros((3, robots))
        self._ends = np.zeros(stage.fleets, int)
        shielded = stage.policy == "shielded"
        self.filters = BatchFilter(TENSORS, profile, perception, robots, shielded, _LOG_SPAN, self.lift, lower)
        self.body = Body(TENSORS, profile, columns(self.lift(np.zeros((robots, profile.kind.state_size)))))
        self.renew(0.0)
        self._ends = (self._ends * rng.random(stage.fleets)).astype(int)  # so that episodes do not run in phase

    def renew(self, epsilon: float) -> None:
        """Cut the gradient, and restart fleets that are done. Each runs on the nominal with probability `epsilon`."""
        profile, stage, rng, radio = self.profile, self.stage, self.rng, self.filters.radio
        state = lower(self.body.state)
        away = np.linalg.norm(self.goals - state[:, : self.goals.shape[1]], axis=1) > 2 * profile.radius
        done = (np.bincount(self.fleet, away) == 0) | (self._ends <= radio.step + 1)
        for fleet in np.flatnonzero(done):
            members, size = self.fleet == fleet, int(self.sizes[fleet])
            swap = rng.choice(profile.kind.swaps)
            layout = str(swap) if rng.random() < stage.swaps else "random"
            state[members], self.goals[members] = make_scenario(profile, size, layout, rng)
            loss = stage.loss * (rng.random() < 1 / 3)
            slowest = max(stage.delay[0], min(stage.delay[1], (stage.load or np.inf) / size))
            self._radio_settings[:, members] = [
                [rng.uniform(stage.delay[0], slowest)],
                [loss],
                [rng.uniform(*stage.latency)],
            ]
            self.exploring[members] = rng.random() < epsilon
            if stage.pursuit and not profile.turning_radius:
                self._lookahead[members] = (
                    (rng.random() < stage.pursuit) * rng.uniform(*LOOKAHEADS) * 2 * profile.radius
                )
            self._ends[fleet] = radio.step + 0.6 * deadline(profile, size)
        radio.restart(np.flatnonzero(done[self.fleet]))
        delays, losses, latencies = self._radio_settings
        self.channel = Channel(delays / stage.stride, losses, latencies, trace=self.trace)
        self._goal = columns(self.lift(self.goals))
        self.body.state = columns(self.lift(state))
        going = self.lift(~done[self.fleet, None])

        def carried(vector: Vector) -> Vector:
            return tuple(part.detach() * going for part in vector)

        self.body.delivered = carried(self.body.delivered)
        self.body.queue = [carried(command) for command in self.body.queue]
        self.filters.recent = [carried(command) for command in self.filters.recent]

    def kinematics(self) -> tuple[Tensor, Tensor]:
        """True position and velocity, each (robots, d)."""
        kind, state = self.profile.kind, self.body.state
        velocity = kind.velocity(TENSORS, state, self.body.delivered)
        return torch.cat(state[: kind.dimensions], dim=1), torch.cat(velocity, dim=1)

    def step(self, networks: Networks) -> Step:
        """Advance every fleet by one period under `networks`."""
        profile, filters, size = self.profile, self.filters, self.profile.kind.dimensions
        position, velocity = self.kinematics()
        truth = position.detach().cpu().numpy().astype(float)
        links = links_in_range(truth, profile.radio_range, self.fleet)
        # Close to a goal its bearing swings wildly, and so would the gradient.
        far = self.lift(np.linalg.norm(self.goals - truth, axis=1, keepdims=True)) > profile.radius
        state = self.body.state = tuple(torch.where(far, part, part.detach()) for part in self.body.state)
        if profile.faults.pose_noise:
            noise = columns(self.lift(pose_noise(profile, self.rng, self.robots)))
            state = tuple(part + error for part, error in zip(state, noise, strict=True))
        filters.observe(state, self.channel, self.rng, links)

        nominal, detour = self._way_round(self._planned(state))
        seen = filters.radio.sightings(blind=self.stage.policy == "delay_blind")
        receivers, senders = (torch.from_numpy(index).to(self.device) for index in (seen.receivers, seen.senders))
        # What was heard is given, but our own position in each offset carries its gradient.
        moved = torch.nn.functional.pad(position - position.detach(), (0, 3 * size + 1)).index_select(0, receivers)
        datasets, context = self.lift(seen.datasets), torch.cat(filters.context(nominal), dim=1)
        edges, barrier_edges = networks.edges(datasets - moved, receivers, context, self.stage.stride > 1)
        action = networks.action(edges, receivers, context)
        active = self.lift((filters.heeding(seen, lower((context,))) & ~self.exploring)[:, None])
        proposal = filters.corrected(nominal, columns(action), active > 0)
        control = filters.commit(proposal)
        override = self._override(proposal, control)
        self.body.advance(control)

        gaps = separation(profile, truth[links[0]] - truth[links[1]]) / (2 * profile.radius)
        nearest = np.full(self.robots, np.inf)
        np.minimum.at(nearest, links[0], gaps)
        close = (gaps < self.stage.margin + 0.5) & (links[0] < links[1]) & ~self.exploring[links[0]]
        pairs = torch.from_numpy(np.stack(links)[:, close]).to(self.device)
        seen_parts = (receivers, senders, datasets, context, edges, barrier_edges, state, nominal)
        return Step(
            *seen_parts, action * active, override, position, velocity, *self.kinematics(), detour, nearest, pairs
        )

    def _planned(self, state: Vector) -> Vector:
        sought = seek(TENSORS, self.profile, state, self._goal)
        if not self._lookahead.any():
            return sought
        lookahead = self.lift(self._lookahead)
        pursued = pursue(self.profile, state, self._goal, lookahead.clamp(min=self.profile.radius))
        return tuple(torch.where(lookahead > 0, one, other) for one, other in zip(pursued, sought, strict=True))

    def _way_round(self, nominal: Vector) -> tuple[Vector, Tensor]:
        """`nominal`, turned round standing robots if the stage takes detours, and the step's `detour`."""
        filters, stage, diameter = self.filters, self.stage, 2 * self.profile.radius
        turning = filters.shielded or stage.detours
        if not (turning or stage.objective == "rollout"):
            return nominal, self.lift(np.zeros((self.robots, 2)))
        berth = diameter + filters.sidestep.berth if filters.shielded else diameter * stage.berth
        aim, turn = filters.way_round(nominal, berth)
        bearings = np.hstack([aim.bearing + turn, aim.bearing])
        detour = self.lift(np.c_[np.cos(bearings) @ [1, -1], np.sin(bearings) @ [1, -1]])
        return filters.turned(nominal, aim, turn) if turning else nominal, detour

    def _override(self, proposal: Vector, control: Vector) -> Tensor:
        if not (self.filters.shielded and self.stage.override):
            return torch.zeros(self.robots, device=self.device)
        wish = partial(self.profile.kind.wish, TENSORS, self.filters.state, dt=self.profile.period)
        taken = torch.cat(minus(wish(proposal), wish(control)), dim=1) / self.profile.top_speed
        return taken.square().sum(dim=1) * self.lift(~self.filters.radio.listening()[:, 0])
