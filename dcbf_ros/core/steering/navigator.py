"""Deciding whether the planner's command runs into anyone, and if so, which way round is quickest."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import TINY, Array, Vector
from dcbf_ros.core.shield.promise import promise_of
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.ground import Ground
from dcbf_ros.core.steering.handling import handling_of
from dcbf_ros.core.steering.intent import Intent
from dcbf_ros.core.steering.lookout import Lookout, Mover
from dcbf_ros.core.steering.patience import Patience
from dcbf_ros.core.steering.routes import Fan, as_asked, fan_out
from dcbf_ros.core.steering.scenery import Scenery
from dcbf_ros.core.steering.traffic import Traffic
from dcbf_ros.core.world.knowledge import World

# Times and costs are in tempos. A tempo is about the time that the robot takes to drive past another.
_BERTH = 1.5  # footprints
_SLOWEST_TEMPO = 0.4  # share of top speed; a slower robot looks no further ahead in time
_HORIZON = 5.2  # how far ahead routes are planned
_UNSURE = 0.86  # share of that without a plan, when the goal may be anywhere along it
_NOTICE = 2.3  # how far ahead a conflict starts a detour
_NOTICE_MOVING = 1.6  # the same without a plan
_NOTICE_STANDING = 0.82  # and with a standing robot, since the goal may well lie before it
_LINGER = 1.2  # a detour ends once the way is clear this many times as far
_BLIND = 0.73  # the same while the planner only turns, which hides where it wants to go
_STOPPING = 0.3  # how far ahead such a manoeuvre must stay on known ground
_STEADY = 0.82  # choices over which costs are averaged, since neighbours' velocities jitter
_THREAT = 0.26  # the cost of a conflict that is worth avoiding
_NO_WAY = 11.0  # the cost of standing
_RELUCTANCE = 0.7  # share of that below which a standing robot tries again
_KEEP_RIGHT = 0.05  # the cost of going left; it breaks ties in the same way for both robots
_FICKLE = 0.11  # the cost of changing the velocity by its own size
_IMPATIENCE = 1.1  # the cost of standing on, per tempo spent slowed, since waiting always looks cheap for a moment
_SWITCH = 0.32  # the cost of changing sides
_STUBBORN = 4  # power of the number of recent changes by which that grows, so that dithering ends
_LOYALTY = 2.1  # how long the side is remembered
_TRAP_GAP = 0.36  # elbow rooms; a gap that late messages often close
_USABLE = 0.85  # share of the widest angle that the planner allows, beyond which a detour would crawl
_BALKED, _BALKED_MOST = 2.0, 6.0  # s held on a chosen way; between them, each widens that gap by its own size
_TRAPPED = 9.8  # the cost of heading straight at an obstacle from inside its margin
_SCENERY = 3.0  # berths within which walls and boxes count
_FINE_STEPS = np.linspace(0.0, 1.0, 13)  # shares of the plan ahead at which it is tested for being in sight


class Way(NamedTuple):
    """Go along the unit vector `direction`, or as asked if that is None, at `pace` times the speed asked for."""

    direction: Vector | None
    pace: float
    blocker: str


class _Trap(NamedTuple):
    """From inside the margin of the `mover`th neighbour, the shield allows only ways that `lean` from its `normal`."""

    mover: int
    normal: Array
    lean: float
    weight: float

    def cost(self, directions: Array) -> Array:
        costs: Array = self.weight * np.maximum(self.normal @ directions + self.lean, 0.0)
        return costs


class Navigator:
    """One robot's choice of way. It keeps its side from one choice to the next."""

    def __init__(self, world: World, intent: Intent, lookout: Lookout) -> None:
        self._world, self._profile, self._intent = world, world.profile, intent
        self._lookout, self.patience = lookout, Patience(world, intent)
        self._ground = Ground(world)
        self._lead = promise_of(self._profile, self._profile.period).lead
        self._costs: Array = np.zeros(0)
        self.side, self._sided, self._flips = 0.0, -math.inf, 0.0
        self._slowed_since = 0.0
        self._balked, self._asked = 0.0, math.inf

    def choose(self, now: float, nearby: Nearby, way: Way | None) -> Way | None:
        """The way to take from `now`, after `way`. None while the command threatens nothing that we would go round."""
        profile, intent, own = self._profile, self._intent, self._world.own
        berth = profile.footprint * _BERTH
        tempo = berth / max(intent.speed, _SLOWEST_TEMPO * profile.top_speed) + self._lead
        length = max(_HORIZON * tempo * intent.speed, 2 * berth)
        self._ground.survey(way is not None)
        wariness = self._wariness(now, way)
        movers = self._lookout.movers(now, profile.lag, length, _HORIZON * tempo)
        movers = [mover for mover in movers if not self.patience.is_follower(mover)]
        scenery = Scenery.around(self._world, _SCENERY * berth)
        if not (movers or scenery):
            return None
        if scenery and intent.plan:  # routes end straight at their target, so it must not lie round a corner
            length *= scenery.share_in_sight(intent.plan.ahead(own.position, _FINE_STEPS * length))
        path = intent.path(own.position, length, way is not None)
        if way and path is None and not intent.driving and self._ground.is_left(_STOPPING * tempo):
            intent.end_manoeuvre()  # it follows a guess, and the goal is more likely behind than out there
            return None
        length = min(length * (_UNSURE if path is None else 1.0), intent.distance_left())
        target = intent.direction() * length if path is None else path[:, -1]
        elbow_room = self._lookout.elbow_room(intent.speed)
        traffic, swerve = Traffic(profile, movers, elbow_room), handling_of(profile.kind).swerve(intent.speed)
        traps = _traps(movers, nearby, wariness * _TRAP_GAP * elbow_room)

        turning = 0.0 if swerve.pivots else 1 / swerve.rate  # a car needs room to swing its nose
        standing, moving = tempo * self._notice(path is not None, way is not None) + turning
        asked, names = as_asked(intent, path, length), [mover.name for mover in movers]
        threats = traffic.threats(asked, np.array([standing if mover.standing else moving for mover in movers]))
        for trap in traps:
            threats[trap.mover] += trap.cost(intent.direction())
        goal = None if path is None else self._goal(path)
        threats[self.patience.waits_for(now, movers, way.blocker if way else None, goal)] = 0.0
        if scenery:
            fixed, name = scenery.threats(asked, standing * intent.speed, path is not None)
            threats, names = np.vstack([threats, fixed]), [*names, name]
        threats = threats[:, 0 if way else threats.sum(axis=0).argmin()]  # any harmless reading will do
        if threats.max() < _THREAT * (0.5 if way else 1.0):
            return None

        fan = fan_out(intent, swerve, target, tempo)
        costs = (fan.durations - fan.durations.min()) / tempo + traffic.conflicts(fan.routes, tempo, intent.speed)
        costs += self._ground.costs(fan.routes.points[:, :, -2])
        costs += scenery.conflicts(fan.routes, tempo * intent.speed) if scenery else 0.0
        costs += _NO_WAY * (np.abs(fan.options.aside) > _USABLE * intent.widest) * (intent.widest < math.pi)
        if traps:
            trapped = np.sum([trap.cost(fan.directions) for trap in traps], axis=0)
            costs += trapped - trapped.min()  # between two, the least bad way out is still worth trying
        return self._pick(now, tempo, fan, costs, way, names[threats.argmax()], path is not None)

    def _wariness(self, now: float, way: Way | None) -> float:
        """A factor on the margins to keep out of. It grows while a way that looked free gets the robot nowhere."""
        elapsed, self._asked = max(now - self._asked, 0.0), now
        held = way is not None and way.pace > 0 and not any(self._world.own.last_control)
        self._balked = min(max(self._balked + (elapsed if held else -elapsed), 0.0), _BALKED_MOST)
        return 1 + max(self._balked - _BALKED, 0.0)

    def _notice(self, planned: bool, detouring: bool) -> Array:
        """How soon a conflict must be to count: with what stands, and with what moves."""
        notices = (_NOTICE, _NOTICE) if planned else (_NOTICE_STANDING, _NOTICE_MOVING)
        stretch = 1.0 if not detouring else _LINGER if planned or self._intent.driving else _BLIND
        return np.array([stretch * notice for notice in notices])

    def _pick(
        self, now: float, tempo: float, fan: Fan, costs: Array, way: Way | None, blocker: str, planned: bool
    ) -> Way:
        if way and len(self._costs) == len(costs):
            costs += math.exp(-1 / _STEADY) * (self._costs - costs)
        self._costs = costs
        best = int((costs + self._habits(now, tempo, fan, way)).argmin())
        aside = fan.options.aside[best]
        if costs[best] > _NO_WAY * (_RELUCTANCE if way and not way.pace else 1.0):
            return Way(None, 0.0, blocker)
        pace = float(fan.options.pace[best])
        if aside:
            self._flips = self._flips * math.exp((self._sided - now) / (_LOYALTY * tempo)) + (aside * self.side < 0)
            self.side, self._sided = math.copysign(1.0, aside), now
        elif fan.options.climb[best] == 1 and (pace < 1 or not planned):
            return Way(None, pace, blocker)
        return Way(tuple(fan.directions[:, best].tolist()), pace, blocker)

    def _goal(self, path: Array) -> Vector:
        """The goal's offset, with its height squashed, or a point far off if it is not within the `path`."""
        if math.dist(path[:, -1], path[:, -2]) > TINY:
            return (math.inf,) * len(path)
        return tuple((path[:, -1] / [1.0, 1.0, self._profile.downwash][: len(path)]).tolist())

    def _habits(self, now: float, tempo: float, fan: Fan, way: Way | None) -> Array:
        """What it costs to break with convention, or with the last choice."""
        aside = fan.options.aside
        before = np.array(way.direction) if way and way.direction else self._intent.direction()
        change = fan.directions * fan.options.pace - before[:, None] * (way.pace if way else 1.0)
        costs: Array = _FICKLE * np.sqrt((change * change).sum(axis=0)) + _KEEP_RIGHT * (aside > 0)
        self._slowed_since = self._slowed_since if way and way.pace < 1 else now
        costs += _IMPATIENCE * (now - self._slowed_since) / tempo * (1 - fan.options.pace)
        if not self._profile.kind.has_heading:  # routes allow for a wheeled robot's turn, but not for momentum
            speed, profile = self._intent.speed, self._profile
            change = fan.directions * (speed * fan.options.pace) - np.array(self._world.own.velocity)[:, None]
            agility = profile.agility + profile.agility_gain * speed / 2
            costs += (change * change).sum(axis=0) / (2 * agility * speed * tempo)
        if now - self._sided < _LOYALTY * tempo:
            costs += _SWITCH * max(self._flips, 1.0) ** _STUBBORN * (aside * self.side < 0)
        return costs


def _traps(movers: list[Mover], nearby: Nearby, slack: float) -> list[_Trap]:
    """The standing movers whose margin we are in, or within `slack` metres of."""
    close = {name: obstacle for name, obstacle in zip(*nearby, strict=True) if obstacle.gap < slack}
    return [
        _Trap(index, np.array(obstacle.normal), obstacle.lean, _TRAPPED * min(1 - obstacle.gap / slack, 1.0) ** 2)
        for index, mover in enumerate(movers)
        if mover.standing and not mover.silent and (obstacle := close.get(mover.name))
    ]
