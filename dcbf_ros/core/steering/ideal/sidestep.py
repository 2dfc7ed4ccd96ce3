"""Bending a command along the shield's obstacles, so that the shield seldom has to brake. Robots keep right."""

from __future__ import annotations

from collections.abc import Sequence

from dcbf_ros.core.ops import FLOATS, TINY, Ops, Scalar, Vector, along, capped, differ, dot, minus
from dcbf_ros.core.shield.promise import reach
from dcbf_ros.core.shield.rule import Obstacle, Proposal, Rule
from dcbf_ros.core.steering.handling import handling_of

KEEP_RIGHT = 0.5  # sideways push per unit of push back; it breaks head-on ties
_USUAL_AGE = 0.25  # s; of a neighbour's newest message, on a radio that is late but working
_CUSHION = 0.2  # radii left beyond the shield's own gap, so that noise does not trip it
# Obstacles are approached at gap / ease, well under the hard limit of gap / lead.
_LEAST_EASE = 0.12  # s
_EASE = 2  # leads
_SLUGGISH_EASE = 4  # leads; a robot with lag gives way sooner, because it turns late


class Sidestep:
    """The comfortable way past obstacles, for a robot under `rule`."""

    def __init__(self, rule: Rule) -> None:
        self.rule, self._profile = rule, rule.profile
        profile = rule.profile
        self._ease = max(_LEAST_EASE, (_SLUGGISH_EASE if profile.lag else _EASE) * rule.promise.lead)
        self._cushion = _CUSHION * profile.radius
        #: An obstacle with a wider gap than this, in m, changes nothing.
        self.influence = self._cushion + self._ease * profile.top_speed
        #: Beyond the two radii, the room that it takes to pass a standing robot on a usual radio.
        self.berth: float = 2 * profile.position_error + reach(FLOATS, rule.promise, 0.0, _USUAL_AGE)[1] + self._cushion

    def propose(self, xp: Ops, state: Vector, control: Vector, obstacles: Sequence[Obstacle]) -> Proposal:
        """`control`, bent along the obstacles and no faster."""
        kind = self.rule.kind
        wish = handling_of(kind).sidestep_from(xp, state, control, self.rule.dt)
        if not obstacles:
            return Proposal(control, wish)
        return handling_of(kind).sidestepped(xp, control, wish, self._bent(xp, wish, obstacles))

    def unchecked(self, xp: Ops, state: Vector, proposal: Proposal) -> Vector:
        """The control for a `proposal` that no shield will see. Otherwise the shield works an acceleration out."""
        kind, dt, (control, velocity) = self.rule.kind, self.rule.dt, proposal
        if not kind.takes_acceleration:
            return control
        bent = differ(velocity, kind.wish(xp, state, control, dt))
        reaching = kind.limited(xp, kind.toward(xp, state, velocity, dt))
        return tuple(xp.where(bent, new, old) for new, old in zip(reaching, control, strict=True))

    def pressure(self, xp: Ops, wish: Vector, obstacle: Obstacle) -> Scalar:
        """By how much the squashed velocity `wish` approaches `obstacle` faster than is comfortable, in m/s."""
        easy = (obstacle.gap - self._cushion) / self._ease
        return dot(wish, obstacle.normal) - xp.where(obstacle.gap > 0, easy, -obstacle.lean * xp.norm(wish))

    def _bent(self, xp: Ops, wish: Vector, obstacles: Sequence[Obstacle]) -> Vector:
        bent = flat = self.rule.squashed(wish)
        for obstacle in obstacles:
            push = xp.maximum(self.pressure(xp, flat, obstacle), 0.0)
            normal = obstacle.normal
            # Right of a vertical approach is undefined, so there the climber goes east and the other west.
            right = (normal[1], -normal[0]) if len(normal) == 2 else (normal[1] + normal[2], -normal[0], -normal[0])
            sideways = KEEP_RIGHT
            if self._profile.lag:  # it is pushed from further off, and that must not fight a detour to the left
                sideways *= xp.minimum(1 + dot(flat, right) / (xp.norm(flat) + TINY), 1.0)
            bent = minus(bent, tuple([xp.total(push * part) for part in along(normal, right, -sideways)]))
        if len(bent) == 3:
            bent = (bent[0], bent[1], bent[2] * self._profile.downwash)
        return capped(xp, bent, xp.norm(wish))
