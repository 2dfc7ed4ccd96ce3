"""Driving along a route, on time."""

from __future__ import annotations

import cmath
import math

import numpy as np

from dcbf_ros.core.ops import FLOATS, TINY, Ops, Scalar, Vector, capped, times
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.rule import Rule
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.course import Course, at_tick
from dcbf_ros.core.steering.intent import Intent
from dcbf_ros.core.world.knowledge import World

_SKIRT = 1.2  # share of the longest claim; from this gap on, a way must lean away from what stands
_STEADY_TURN = 0.55  # turn gain times lag; more would overshoot
_QUICKEST_TURN = 2.2  # rad/s
_PIVOT = 1.15  # rad off its way from which a base turns on the spot
_SHUNT = 0.5  # sine of the angle past abeam until which a robot that shunts keeps its gear
_COMPASS = np.exp(1j * np.linspace(-1.9, 1.9, 39))  # no wider, or between two things it would turn back


def follow(world: World, rule: Rule, course: Course, intent: Intent, nearby: Nearby) -> Vector:
    """The control that keeps to the `course`, as fast as the `intent` allows."""
    kind, own, (step, period) = world.profile.kind, world.own, course.pace
    speed = intent.speed
    here, tick = complex(*own.position[:2]), (world.timeline.uptime - course.start) / period
    offset = at_tick(course.places, tick + tuning.LOOKAHEAD) - here
    if course.arrives:  # The route may cross the goal before it ends there, and the planner may stop us at once.
        left = math.hypot(abs(course.places[-1] - here), *(course.heights[-1] - z for z in own.position[2:]))
        speed = min(speed, (left + tuning.THERE * step) / period)
    if abs(offset) > tuning.THERE * step and not world.profile.turning_radius:
        offset = _skirted(world, rule, offset, nearby)
    if not kind.has_heading:
        rise = [at_tick(course.heights, tick + tuning.LOOKAHEAD).real - z for z in own.position[2:]]
        wish = tuple([part / period for part in (offset.real, offset.imag, *rise)])
        return (
            kind.limited(FLOATS, capped(FLOATS, wish, speed)) if math.hypot(*wish) * period > step / 20 else kind.rest
        )
    speed = min(speed, abs(offset) / period)
    if abs(offset) < tuning.THERE * step:  # it waits, and turns to face the way that it will go
        later = course.places[int(tick) + 1 : int(tick) + 5] - here
        onward = later[np.abs(later) > 2 * tuning.THERE * step]
        if world.profile.turning_radius or not len(onward):
            return kind.rest
        offset, speed = complex(onward[0]), 0.0
    return _on_wheels(world, offset, speed, intent)


def head_for(world: World, rule: Rule, direction: Vector, speed: float, intent: Intent, nearby: Nearby) -> Vector:
    """The control that takes up the unit `direction` (d,), at a `speed` in m/s."""
    kind, level = world.profile.kind, _skirted(world, rule, complex(*direction[:2]) + TINY, nearby)
    if kind.has_heading:
        return _on_wheels(world, level, speed, intent)
    return kind.limited(FLOATS, times((level.real, level.imag, *direction[2:]), speed))


def driven(xp: Ops, profile: Profile, error: Scalar, speed: Scalar) -> Vector:
    """The speed and turn rate of a base that can pivot, whose way is `error` rad to its left."""
    turn = xp.clip(_STEADY_TURN / (profile.lag + profile.period) * error, -_QUICKEST_TURN, _QUICKEST_TURN)
    return profile.kind.limited(xp, (speed * xp.clip(1.7 * (1 - abs(error) / _PIVOT), 0.0, 1.0), turn))


def _on_wheels(world: World, offset: complex, speed: float, intent: Intent) -> Vector:
    kind, own, gear = world.profile.kind, world.own, intent.gear
    heading, reverses = cmath.rect(1.0, own.state[3]), world.profile.reverses and world.profile.manoeuvres
    if radius := world.profile.turning_radius:
        local = offset / heading
        drive = math.copysign(speed, local.real) if reverses else speed
        return kind.limited(
            FLOATS, (drive, drive * FLOATS.clip(2 * local.imag / abs(local) ** 2, -1 / radius, 1 / radius))
        )
    if intent.widest < math.pi:  # it must keep facing the planner's way, and so backs away
        aside = offset / cmath.rect(1.0, intent.bearing)
        ahead = aside.real + _SHUNT * abs(aside) * np.sign(gear * own.last_control[0])
        way = -1 if ahead < 0 and reverses else 1
        angle = FLOATS.clip(cmath.phase(way * aside), -intent.widest, intent.widest)
        offset, gear = cmath.rect(way, intent.bearing + angle), way * gear
    return driven(FLOATS, world.profile, cmath.phase(gear * offset / heading), gear * speed)


def _skirted(world: World, rule: Rule, offset: complex, nearby: Nearby) -> complex:
    """`offset`, turned as little as lets the robot move: the shield allows only a crawl along a margin."""
    skirt, costs = _SKIRT * rule.longest_claim, None
    doubt = world.profile.heading_error * world.profile.kind.has_heading  # which the limiter holds against it
    for name, obstacle in zip(*nearby, strict=True):
        if obstacle.gap < skirt and not ((track := world.tracks.get(name)) and track.pace):
            normal = complex(*obstacle.normal[:2]) * abs(offset) / offset
            share = max(obstacle.gap, 0.0) / skirt
            most = share - (1 - share) * min(obstacle.lean + doubt, 1.0)
            costs = np.maximum((_COMPASS * normal.conjugate()).real - most, 0.0) + (0.0 if costs is None else costs)
    if costs is None:
        return offset
    turn = complex(_COMPASS[(costs * 20 - _COMPASS.real).argmin()])
    return offset * turn
