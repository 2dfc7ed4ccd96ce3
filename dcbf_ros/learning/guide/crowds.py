"""Fleets as the guide is trained on them: long steps, a perfect radio, and no shield but for its promised ramp.

That is some hundred times cheaper than filters, so a rollout can last as long as a jam takes to form.
"""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from dcbf_ros.core.ops import wrapped
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.steering.guide import NEAREST
from dcbf_ros.core.steering.handling import GAIN
from dcbf_ros.core.steering.spacing import Spacing
from dcbf_ros.learning.guide.network import GuideNetwork, dot, length
from dcbf_ros.learning.recipe import Stage
from dcbf_ros.learning.tensors import TENSORS, lift
from dcbf_ros.sim.scenarios import arena_size, make_scenario

STEP = 0.15  # of the time that top speed takes to cover a spacing
_LONGEST_EPISODE = 120  # steps
_ABSENT = 50.0  # spacings between the spare robots of a small fleet
_TURN_GAIN, _QUICKEST_TURN = 1.4, 1.9  # 1/s and rad/s at which a wheeled robot takes up a direction
_PIVOT = 1.3  # rad off that direction from which it turns on the spot
_FEEDBACK = 0.6  # share of the gradient that passes through what robots see; all of it can explode
_OUTLIER = 2.5  # times the median fleet's gradient, to which any fleet's is cut


class Crowds:
    """Tensors are (fleets, robots, ...), in m and s. A fleet starts anew when it has arrived."""

    def __init__(self, profile: Profile, stage: Stage, rng: np.random.Generator, device: torch.device) -> None:
        self._profile, self._kind, self._stage, self._rng, self._device = profile, profile.kind, stage, rng, device
        self.spacing = Spacing.of(profile)
        self.dt = STEP * self.spacing.moving / profile.top_speed
        shape = (stage.fleets, stage.robots[1], profile.kind.dimensions)
        self.robots = shape[0] * shape[1]
        self.position, self.velocity, self.goal = (torch.zeros(shape, device=device) for _ in range(3))
        self.heading = torch.zeros((*shape[:2], 1), device=device)
        self.squash = self.goal.new_tensor([1.0, 1.0, 1 / profile.downwash][: shape[2]])
        self._ages = np.zeros(stage.fleets)
        self.renew()
        self._ages = _LONGEST_EPISODE * rng.random(stage.fleets)  # so that episodes do not run in phase

    def renew(self) -> None:
        """Cut the gradient, and restart fleets that are done."""
        profile, stage, rng, size = self._profile, self._stage, self._rng, self._kind.dimensions
        state = [part.detach().clone() for part in (self.position, self.velocity, self.heading, self.goal)]
        self.position, self.velocity, self.heading, self.goal = state
        left = (self.goal - self.position).norm(dim=-1).amax(dim=1).cpu().numpy()
        for fleet in np.flatnonzero((left < stage.arrival * self.spacing.moving) | (self._ages > _LONGEST_EPISODE)):
            robots = int(max(rng.integers(stage.robots[0], stage.robots[1] + 1, 2)))  # large fleets teach more
            layout = str(rng.choice(self._kind.swaps)) if rng.random() < stage.swaps else "random"
            arena = arena_size(profile, robots) * rng.uniform(*stage.arena)
            start, goals = make_scenario(profile, robots, layout, rng, arena)
            start[:, :size] += rng.normal(0, profile.radius / 10, (robots, size))  # a swap is never exact
            spare = _ABSENT * self.spacing.moving * np.arange(1, stage.robots[1] - robots + 1)[:, None] * np.ones(size)
            self.position[fleet] = lift(np.vstack([start[:, :size], spare]), self._device)
            self.goal[fleet] = lift(np.vstack([goals, spare]), self._device)
            self.heading[fleet, :robots] = lift(start[:, -1:], self._device)
            self.velocity[fleet], self._ages[fleet] = 0.0, 0

    def step(self, network: GuideNetwork) -> Tensor:
        """Advance every fleet under `network`. Returns by how much each robot was led astray (fleets, robots, d)."""
        going, _, inputs = self.look()
        action, concerns = network(*inputs)
        neutral = action.new_tensor([0.0, 1.0, 1.0][: action.shape[1]])
        change = torch.zeros_like(self.goal).flatten(0, 1).index_copy(0, going, (action - neutral) * concerns.amax(1))
        change = change.view(self.goal.shape)
        if change.requires_grad:
            change.register_hook(_without_outliers)  # type: ignore[no-untyped-call]
        self._move(change + neutral)
        self._ages += 1
        return change

    def look(self) -> tuple[Tensor, Tensor, tuple[Tensor, Tensor, Tensor]]:
        """The flat indices of the robots under way and of their nearest neighbours, and the network's inputs."""
        going = (length(self.goal - self.position.detach()).flatten() > self._profile.goal_tolerance).nonzero()[:, 0]
        unit, (_, robots, size) = self.spacing.moving, self.goal.shape
        position, velocity, heading = (
            part.detach().lerp(part, _FEEDBACK)
            for part in (self.position / unit, self.velocity / self._profile.top_speed, self.heading)
        )
        way, flat = self.goal / unit - position.detach(), position.detach() * self.squash
        facing = torch.cat([heading.cos(), heading.sin()], dim=-1) if self._kind.has_heading else 0 * way
        distances = torch.cdist(flat, flat).flatten(0, 1)[going]
        nearest = distances.topk(min(NEAREST + 1, robots), largest=False)[1][:, 1:] + (going - going % robots)[:, None]
        table = torch.stack([position, velocity, way], dim=2).flatten(0, 1)
        others = table.index_select(0, nearest.flatten()).view(*nearest.shape, 3, size)
        others = others - torch.nn.functional.pad(table.index_select(0, going)[:, None, :1], (0, 0, 0, 2))
        own = torch.stack([way, velocity, facing], dim=2).flatten(0, 1).index_select(0, going)
        return going, nearest, (own, others, length(way).amax(dim=1)[going // robots])

    def _move(self, action: Tensor) -> None:
        """As a robot follows a way, under a planner that slows for its goal."""
        profile, dt, before = self._profile, self.dt, self.velocity
        way = self.goal - self.position
        trip = way.detach().norm(dim=-1, keepdim=True)
        # Close to a goal its bearing swings wildly, and so would the gradient.
        way = torch.where(way.detach()[..., :2].norm(dim=-1, keepdim=True) > profile.radius, way, way.detach())
        going = trip > profile.goal_tolerance
        bearing = TENSORS.atan2(way[..., 1:2], way[..., :1]) + action[..., :1]
        speed = going * action[..., 1:2] * (GAIN * trip).clamp(max=profile.top_speed)
        pace = length(before)
        allowance = (profile.agility + profile.agility_gain * pace) * dt
        if self._kind.has_heading:
            self.velocity = self._driven(going * wrapped(bearing - self.heading), speed, pace + allowance)
        else:
            rise = way[..., 2:] / (trip + 1e-6) * action[..., 2:]
            level = (1 - rise.square().sum(dim=-1, keepdim=True)).clamp(min=1e-3).sqrt()
            wish = speed * torch.cat([level * bearing.cos(), level * bearing.sin(), rise], dim=-1)
            braked = before * (dot(wish, before) / pace**2).clamp(0, 1)
            self.velocity = braked.lerp(wish, (allowance / length(wish - braked)).clamp(max=1))
        self.position = self.position + dt * self.velocity.lerp(before, min(profile.lag / (2 * dt), 1.0))

    def _driven(self, error: Tensor, speed: Tensor, fastest: Tensor) -> Tensor:
        """Turn the wheeled robots towards a bearing that is `error` off. Returns their velocities."""
        rate = min(_QUICKEST_TURN, self._kind.limits[1])
        wish = (speed * (2 - 2 * error.abs() / _PIVOT).clamp(0, 1), (_TURN_GAIN * error).clamp(-rate, rate))
        speed, turn = self._kind.limited(TENSORS, wish)
        course, self.heading = self.heading + turn * (self.dt / 2), self.heading + turn * self.dt
        return torch.minimum(speed, fastest) * torch.cat([course.cos(), course.sin()], dim=-1)


def _without_outliers(gradient: Tensor) -> Tensor:
    sizes = gradient.flatten(1).norm(dim=1)
    shares: Tensor = (_OUTLIER * sizes.median() / (sizes + 1e-12)).clamp(max=1)
    return gradient * shares[:, None, None]
