"""Writes a robot's messages. Each says how it moved at the state's own time, and binds it from then on."""

from __future__ import annotations

import math
from functools import partial

from dcbf_ros.core.messages import FOREVER, UNTIMED, Annex, Route, StateMessage
from dcbf_ros.core.ops import FLOATS, Vector
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.promise import SPEED, promise_of
from dcbf_ros.core.shield.shield import Shield
from dcbf_ros.core.world.knowledge import World

_OLDEST_STATE = 30.0  # s; the wire could not say how long after an older one its echoes were made


class MessageBuilder:
    """Without a shield the robot promises nothing, but still echoes its neighbours so that they need not wait."""

    def __init__(self, world: World, shield: Shield, shielded: bool) -> None:
        self._world, self._shield, self._kind = world, shield, world.profile.kind
        self._no_promise = None if shielded else promise_of(world.profile, world.profile.period, shielded=False)
        self._uptime = self._newest = UNTIMED
        self._message = partial(StateMessage, dynamics=world.profile.dynamics if self._kind.named_in_messages else None)

    def announce(self, uptime: float, route: Route | None, goal: Vector | None) -> StateMessage:
        """The message for the state just observed, whose `uptime` may be `UNTIMED`. `route` and `goal` only steer."""
        world, shield, own = self._world, self._shield, self._world.own
        if uptime < max(world.timeline.uptime - _OLDEST_STATE, 0.0):
            uptime = UNTIMED
        self._uptime, self._newest = uptime, max(uptime, self._newest)
        basics = (world.robot_id, own.stamp, own.measured)
        if self._no_promise:
            annex = self._annex(uptime, (), goal)
            return self._message(*basics, own.last_control, self._no_promise, annex=annex, route=route)
        promise = shield.rule.promise
        if excess := shield.monitor.slip + own.excess + own.response.unseen:
            promise = promise._replace(pose_error=promise.pose_error + excess)
        if uptime == UNTIMED or shield.column:  # our commands say nothing of how it moves
            promise = promise._replace(kind=SPEED)
            return self._message(*basics, own.last_control, promise, promise.top_speed, None, self._annex(uptime))
        if leap := shield.standing.leap(uptime):
            promise = promise.widened(leap)
        own.commands.expire(uptime)
        acting, pace = own.commands.acting(uptime), own.pace(uptime, own.measured)
        still_for = shield.standing.promise(uptime, pace < 1e-9 and own.resting_since <= uptime)
        sure = not (shield.monitor.twist or shield.monitor.slip or own.excess_heading or own.response.unseen_turn)
        course = claim_of(shield.rule.kind).course(FLOATS, shield.rule, own.measured, acting) if sure else ()
        annex, still_until = self._annex(uptime, course, goal), own.stamp + still_for if still_for else None
        told = None if self._kind.follows_exactly else pace
        bulletin = world.relay.bulletin(uptime, shield.standing.until >= FOREVER)
        return self._message(*basics, acting[-1], promise, told, still_until, annex, route, bulletin)

    def farewell(self, time: float) -> StateMessage:
        """The message of a robot that stops for good at the caller's `time`."""
        world, own, promise = self._world, self._world.own, self._shield.rule.promise
        self._shield.standing.until = FOREVER
        # It may still be braking, and its state may be old: both go into the error that it declares.
        unseen = world.profile.state_timeout + promise.hold
        if 0 <= time - world.timeline.stepped <= promise.hold and own.observed >= world.timeline.broken:
            unseen = min(abs(time - own.stamp), unseen)
        moving = own.resting_since > self._uptime or math.hypot(*own.velocity) > 1e-9
        error = promise.pose_error + self._shield.monitor.slip + own.excess + own.response.unseen
        error += moving * promise.top_speed * (promise.lead + unseen)
        annex = self._annex(max(self._newest, world.timeline.uptime, 0.0))
        promise = promise._replace(pose_error=error)
        basics, bulletin = (world.robot_id, time, own.measured), world.relay.bulletin(annex.uptime, True)
        return self._message(*basics, self._kind.rest, promise, 0.0, FOREVER, annex, None, bulletin)

    def _annex(self, uptime: float, course: tuple[float, ...] = (), goal: Vector | None = None) -> Annex:
        world, lease = self._world, self._world.lease
        echoes = lease.echoes(uptime)
        # Neighbours take a drone in a column to be at rest, or to have declared its braking path in a farewell.
        rested = world.own.resting_since <= uptime or self._shield.standing.until >= FOREVER
        column = self._shield.column if rested else ()
        return Annex(world.neighbors.boot, uptime, lease.length, lease.digest, echoes, course, column, None, goal)
