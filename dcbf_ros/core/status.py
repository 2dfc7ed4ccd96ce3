"""The one author of a decision's status, reason and blocker. The shield and steering only supply the facts."""

from __future__ import annotations

import math
from typing import NamedTuple

from dcbf_ros.core.decision import Status
from dcbf_ros.core.ops import FLOATS, Vector, differ
from dcbf_ros.core.shield.shield import MAY_BE_DOWN, Hold, Shield, if_down
from dcbf_ros.core.steering.base import Remark, Steered
from dcbf_ros.core.steering.progress import Progress
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.presence import LATE
from dcbf_ros.core.world.room.docks import DOCK_SPEED
from dcbf_ros.core.world.room.names import MOVER

_SOON = 1.0  # s; a command that is an acceleration asks for the speed that it gives this much later
_OVERRULED = 0.5  # share of the velocity asked for that a network must change to be holding the robot back


class Report(NamedTuple):
    """Every status but `ok` has a reason."""

    status: Status
    reason: str = ""
    blocker: str | None = None
    shield_acted: bool = False


class Step(NamedTuple):
    """What became of one nominal command. `blamed` is the obstacle for which it was slowed, if one is known."""

    nominal: Vector
    steered: Steered
    remark: Remark
    control: Vector
    hold: Hold | None = None
    blamed: str | None = None


def stopped(reason: str) -> Report:
    return Report(Status.stopped, reason or "the caller asked for a stop")


def trying(fault: str) -> Report:
    """For the small move of a robot whose pose does not answer its commands."""
    return Report(Status.shielded, fault, None, True)


class StatusWriter:
    """Reports on each step of one robot, in order."""

    def __init__(self, world: World, shield: Shield, shielded: bool) -> None:
        self._world, self._shield, self._shielded = world, shield, shielded
        self._progress = Progress(world.profile.radius)

    def forget(self) -> None:
        """The robot has been stopped, so the time for which it was held up starts again."""
        self._progress.forget()

    def report(self, step: Step) -> Report:
        report, remark = self._cause(step), step.remark
        # Waiting for one's turn beside a robot that is heard well can be a way of being stuck.
        track = self._world.tracks.get(report.blocker or "")
        unheard = track is None or self._world.timeline.now - track.stamp > LATE
        if report.status is Status.listening or (report.status is Status.waiting and unheard):
            self.forget()
            return report
        bystander = remark.bystander if remark.gives_way else report.blocker or remark.bystander
        if blocker := self._stuck_behind(step, bystander):
            return report._replace(status=Status.stuck, reason=f"stuck: no way past {blocker}", blocker=blocker)
        if remark.gives_way:
            return report._replace(status=Status.yielding, reason=remark.reason, blocker=remark.bystander)
        return report

    def _cause(self, step: Step) -> Report:
        """Who had the last word on the command."""
        nominal, control, hold, wished = step.nominal, step.control, step.hold, step.steered.correction.control
        if hold:
            status = Status.listening if hold.listening else Status.waiting
            return Report(status, hold.reason, hold.blocker, control != nominal)
        if self._shielded and not any(nominal):
            return Report(Status.ok)
        if self._shielded and differ(control, wished):
            status, reason, blocker, _ = self._held_back(step.blamed)
            return Report(
                status, reason or step.remark.reason or "changing its speed and turn gradually", blocker, True
            )
        if control == nominal:
            return Report(Status.ok)
        within_limits = not differ(control, self._world.profile.kind.limited(FLOATS, nominal))
        return Report(
            Status.corrected, step.remark.reason or ("keeping to its limits" if within_limits else "steering")
        )

    def _held_back(self, blocker: str | None) -> Report:
        """Why the shield changed the command, with no reason if it only kept the robot's own promise."""
        world, shield = self._world, self._shield
        if shield.mover_limit == 0:
            return Report(Status.waiting, "standing still, because something close by is moving", MOVER)
        if shield.mover_limit < math.inf and blocker is None:
            return Report(Status.shielded, "slowing, because something close by is moving", MOVER)
        if shield.must_stand():
            return Report(Status.waiting, "standing still, so that a robot close by can move off", world.nearest())
        if blocker is None:
            return Report(Status.shielded, f"keeping within {DOCK_SPEED:g} m/s in a dock" * shield.creeping)
        track = world.tracks.get(blocker)
        if track is None:
            return Report(Status.shielded, f"keeping clear of {blocker}", blocker)
        if track.blur > (track.promise.radius if track.presumed else 0.0):
            reason = f"{blocker} is silent, and may be {track.blur:.2f} m from where it was: {if_down(track)}"
            return Report(Status.waiting, reason, blocker)
        age, quiet = world.timeline.now - track.stamp, world.timeline.uptime - track.heard
        if track.parked or age <= LATE:
            return Report(Status.shielded, f"keeping clear of {blocker}", blocker)
        if age == math.inf:
            return Report(Status.waiting, f"the stamps of {blocker} make no sense on our clock", blocker)
        advice = f": {if_down(track)}" if quiet > MAY_BE_DOWN else ""
        return Report(Status.waiting, f"the newest message from {blocker} is {age:.1f} s old{advice}", blocker)

    def _stuck_behind(self, step: Step, blocker: str | None) -> str | None:
        kind, own, dt = self._world.profile.kind, self._world.own, self._shield.rule.dt
        if blocker is None and step.control == step.nominal and self._progress.is_clear:
            return None
        nominal, (wished, forecast) = kind.limited(FLOATS, step.nominal), step.steered.correction
        wish = kind.wish(FLOATS, own.state, nominal, dt)
        speed = math.hypot(*wish)
        if blocker is None and forecast and wished != nominal:
            overruled = math.dist(wish, kind.wish(FLOATS, own.state, wished, dt)) > _OVERRULED * speed
            blocker = next(iter(forecast.seen.in_sight), None) if overruled else None
        speed = math.hypot(*kind.wish(FLOATS, own.state, nominal, _SOON)) if blocker else speed
        return self._progress.update(dt, own.position, speed, blocker, step.remark.gives_way)
