"""Steering for a drone that is asked for full states. docs/crazyflie.md describes what it does.

The reference is an average of where the commands have led. So it passes through the states asked for if the commands
lead ahead of them by that average's delay. All that follows steers the commands' end, and never the drone itself.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from dcbf_ros.core.kinds.quadrotor import levelled
from dcbf_ros.core.kinds.reference import Setpoint
from dcbf_ros.core.messages import Route
from dcbf_ros.core.networks.corrector import Correction
from dcbf_ros.core.ops import FLOATS, TINY, Array, Vector, along, capped, dot, minus, times, unit
from dcbf_ros.core.shield.path_keeper import PathKeeper, Way
from dcbf_ros.core.shield.rule import Obstacle, Proposal, Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.shield.tube import Moves
from dcbf_ros.core.steering.base import Remark, Steered, Steering
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.steering.trail import Trail
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.timeline import ROUNDING
from dcbf_ros.core.world.track import Track

_CLOSING = 0.5  # share of `agility` with which it gets to where it is due; the rest is for the path's own turns
_HURRY = 0.3  # the most by which a late drone goes faster than it was asked to, as a share
_CAUGHT_UP = 0.25  # s of lateness below which it eases off
_ARRIVED = 1e-4  # m
_EASE = 2.0  # holds in which it takes up the room before an obstacle
_CUSHION = 2.0  # tracking errors left beside what stands, so that either drone can still reserve a column
_LEANING = 0.2  # sine of the angle by which a wish must lean to the left for the drone to pass on that side
_STEEP = 0.1  # squared cosine of a slope that no level move gets away from
_CREEPING = 0.1  # share of top speed below which a neighbour is not waited for
_LEEWAY = 0.04  # m by which a promise is wider than the way ahead
_SAMPLES = np.linspace(0.0, 1.0, 7)  # of the way ahead


class Tracking(Steering):
    """Call `wish`, then `propose` or another steering's, and then `follow` with what the shield allowed."""

    def __init__(self, world: World, rule: Rule, keeper: PathKeeper) -> None:
        super().__init__(world, rule)
        self._keeper, self._trail = keeper, Trail(keeper.reference.delay)
        self._asked = -math.inf
        # Where the commands so far lead, and the velocity wished for before any limit.
        self._end = self._wish = np.zeros(3)
        # Seconds along the trail for each second: as wished for, and as the last command made good.
        self._rate = self._progress = 1.0
        self._proposed: Vector = self._kind.rest
        self._blocker: str | None = None
        self._leaves_path = self._too_fast = False

    def wish(self, target: Setpoint) -> Vector:
        """The velocity that follows `target`, or the way that it has taken if the drone is late."""
        world, profile, trail, dt = self._world, self._world.profile, self._trail, self.rule.dt
        uptime, reference = world.timeline.uptime, self._keeper.reference
        if not self._is_current:
            trail.clear()
        feasible = capped(FLOATS, tuple(target.acceleration), self._kind.deceleration)
        trail.add(uptime, np.array([target.position, target.velocity, feasible]), self._progress)
        self._leaves_path &= self._blocker is not None  # it goes on round for as long as it is held up
        self._asked, self._blocker = uptime, None

        position, velocity, acceleration = trail.due()
        pending = reference.pending(uptime)
        self._end = Moves(*pending).end if pending else np.array(world.own.position)
        self._rate = 1 + _HURRY * min(math.sqrt(trail.late / _CAUGHT_UP), 1.0)
        offset = position - reference.spread / 2 * acceleration - self._end  # an average cuts corners by that much
        distance = math.hypot(*offset)
        closing = min(1 / dt, math.sqrt(2 * _CLOSING * profile.agility / distance)) if distance > _ARRIVED else 0.0
        self._wish = wish = self._rate * (velocity + dt / 2 * acceleration) + closing * offset
        # Each axis has a limit of its own, and clipping one would turn the command.
        excess = max(1.0, math.hypot(*wish) / profile.top_speed, *(np.abs(wish) / self._kind.limits).tolist())
        self._too_fast = excess > 1
        return tuple((wish / excess).tolist())

    def horizon(self) -> float:
        return self.rule.longest_claim + self._world.profile.top_speed * _EASE * self.rule.promise.hold

    def propose(self, now: float, nominal: Vector, nearby: Nearby) -> Steered:
        control, speed = nominal, math.hypot(*nominal)
        limits = [self._limit(name, obstacle, speed) for name, obstacle in zip(*nearby, strict=True)]
        excesses = [dot(nominal, slope) - most for slope, most in limits]
        if excesses and (worst := max(excesses)) > 0:
            index = excesses.index(worst)
            self._blocker, slope = nearby.names[index], limits[index][0]
            track = self._world.tracks.get(self._blocker)
            passes = track is not None and self._changes_places(track, nearby.obstacles[index])
            # It waits on its path for what will be out of the way, and slides along what will not.
            stays = track is None or track.pace < _CREEPING * self._kind.top_speed
            self._leaves_path |= self.rule.profile.detours and (passes or stays)
            if self._leaves_path:
                control = along(nominal, _aside(nominal, slope), worst * passes)
                for slope, most in [limits[index], *limits]:
                    control = _slid(control, nominal, slope, most)
            shares = [max(most, 0.0) / dot(control, slope) for slope, most in limits if dot(control, slope) > 1e-6]
            control = capped(FLOATS, times(control, min([1.0, *shares])), speed)
        self._proposed, own = control, self._world.own
        # The promise would let it resume a recent command at once, even the opposite of the last. A drone that is
        # jerked so loses height, so it gains speed only on what it has in this direction.
        direction = unit(FLOATS, control)
        pace = max(dot(own.last_control, direction), dot(own.velocity, direction), 0.0)
        control = capped(FLOATS, control, pace + self.rule.allowance(pace, self.rule.dt))
        return Steered(Proposal(control, control), Correction(nominal))

    def blame(self, steered: Steered, nearby: Nearby, hindered: bool) -> str | None:
        self._blocker = self._blocker or super().blame(steered, nearby, hindered)
        if hindered:  # so it promises no more way than it is making
            self._proposed = self._kind.rest
        return self._blocker

    def remark(self) -> Remark:
        return Remark("keeping to the path that it has promised" if self._keeper.held else "")

    def announcement(self) -> tuple[Route | None, Vector | None]:
        return None, tuple(self._trail.furthest().tolist()) if self._is_current else None

    def follow(self, control: Vector) -> Way | None:
        """Take in the step's command, and return what the drone can promise: nothing, unless it has a plan."""
        # A drone that is held up gets only as far along its trail as the command takes it.
        square = float(self._wish @ self._wish)
        share = FLOATS.clip(float(self._wish @ control) / square, 0.0, 1.0) if square > TINY else 1.0
        held = self._blocker or self._trail.late > ROUNDING or self._too_fast
        self._progress = self._rate * (share if held and not self._leaves_path else 1.0)
        moves = self._keeper.moves
        return partial(self._way, self._plan, moves, control) if self._plan and moves else None

    @property
    def _is_current(self) -> bool:
        return self._world.timeline.uptime - self._asked <= self.rule.promise.hold + ROUNDING

    def _way(self, plan: Plan, moves: Moves, control: Vector, seconds: Array) -> tuple[Array, Array]:
        """A `Way`: for each of `seconds`, a chord of the line ahead, as long as the drone can fly in that time."""
        profile, span, trail = self.rule.profile, seconds + self.rule.promise.hold, self._trail
        speed = math.hypot(*control)
        top = max(math.hypot(*self._proposed), speed) if self._blocker else profile.top_speed
        lengths = np.minimum(speed * span + profile.agility * seconds * (span - seconds / 2), top * span)
        if self._leaves_path:
            ahead = self._end + np.multiply([self._proposed if any(self._proposed) else control], span[-1])
        else:
            onwards = plan.ahead(tuple(trail.furthest().tolist()), lengths[-1] * _SAMPLES[1:])
            ahead = np.vstack([trail.ahead(), trail.furthest() + onwards.T])
            ahead = ahead[np.argmax((ahead - self._end) @ self._wish >= 0) :]  # without what it has passed
        line = np.vstack([self._end, ahead])
        along_line = np.append(0.0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
        places = np.stack([np.interp(lengths[:, None] * _SAMPLES, along_line, axis) for axis in line.T], axis=-1)
        places -= moves.start
        chords = places[:, -1:]
        shares = np.clip((places * chords).sum(-1) / ((chords * chords).sum(-1) + TINY), 0.0, 1.0)
        widths = np.linalg.norm(places - shares[..., None] * chords, axis=-1).max(axis=1)
        heads = moves.start + chords[:, 0]
        return heads, np.maximum(widths, moves.radii(moves.start[None], heads)) + _LEEWAY

    def _limit(self, name: str, obstacle: Obstacle, speed: float) -> tuple[Vector, float]:
        """The direction (3,) towards an obstacle in the world frame, and the highest comfortable speed along it."""
        rule, track = self.rule, self._world.tracks.get(name)
        slope = rule.squashed(obstacle.normal)
        size, ease = math.hypot(*slope), _EASE * rule.promise.hold
        slope, room = times(slope, 1 / size), self._keeper.room(rule, obstacle) / size
        if room == -math.inf:  # the shield goes by the ordinary claim
            room, ease = obstacle.gap / size, rule.promise.lead + rule.memory
        if room < 0:  # only a command that leads away is allowed
            return slope, -obstacle.lean * speed
        leaving = max(dot(track.velocity, slope), 0.0) if track else 0.0
        cushion = _CUSHION * rule.profile.tracking_error
        return slope, min(max(room - cushion, 0.0) / ease + leaving, max(room - _LEEWAY / 2, 0.0) / ease)

    def _changes_places(self, track: Track, obstacle: Obstacle) -> bool:
        """Whether we are asked to be beyond the neighbour's goal, or beyond the neighbour if it announces none."""
        goal = track.report.annex.goal if track.report.annex else None
        theirs = goal if goal and len(goal) == len(track.position) else track.position
        return bool(dot(self.rule.squashed(minus(tuple(self._trail.furthest().tolist()), theirs)), obstacle.normal) > 0)


def _aside(wish: Vector, slope: Vector) -> Vector:
    """The level way round what lies along the unit vector `slope`: out from under it, or to the side that `wish` leans.

    In doubt both drones keep right.
    """
    east, north = slope[0] + 1e-3 * slope[2], slope[1]  # straight up counts as east, and down as west
    right = (north, -east, 0.0)
    side = 1.0 if dot(wish, right) > -_LEANING * math.hypot(*wish) else -1.0
    return along(times(right, side), unit(FLOATS, (east, north, 0.0)), -abs(slope[2]))


def _slid(control: Vector, wish: Vector, slope: Vector, most: float) -> Vector:
    """`control`, with at most `most` m/s along the unit vector `slope`, climbing or sinking no more than `wish`."""
    control = levelled(FLOATS, wish, along(control, slope, min(most - dot(control, slope), 0.0)))
    level = (slope[0], slope[1], 0.0)
    return along(control, level, min(most - dot(control, slope), 0.0) / max(dot(level, level), _STEEP))
