"""What silence means: who must still be waited for, who has left range, and what is only presumed."""

from __future__ import annotations

import math
from collections.abc import Iterable

from dcbf_ros.core.ops import FLOATS, Vector
from dcbf_ros.core.shield.promise import UNSHIELDED, Promise, promise_of
from dcbf_ros.core.world.clocks import DRIFT
from dcbf_ros.core.world.contact import LOSS_ALLOWANCE, contact_bound, could_have_left
from dcbf_ros.core.world.neighbors import Neighbors
from dcbf_ros.core.world.timeline import NEVER
from dcbf_ros.core.world.track import Track

LATE = 0.5  # s; a message older than this is worth telling the operator about
_VERY_LATE = 2 * LATE
_WORTH_PASSING_ON = 1e3  # m
_NAMED = 3  # robots named in one sentence
_TIMED_OUT = "now silent, stopped where last heard"
_HAS_STOPPED = "on an operator's word, has stopped"
_STANDS = "on an operator's word, stands at"
_ON_TRUST = "so its clock and its restarts are taken on trust: upgrade it"


def name_some(ids: Iterable[str]) -> str:
    names = sorted(ids)
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")


class Presence:
    """Applies docs/safety.md's rules on silence to one robot's tracks."""

    def __init__(self, neighbors: Neighbors, has_roster: bool, digest: int) -> None:
        self._digest = digest
        self._neighbors, self._timeline, self._has_roster = neighbors, neighbors.timeline, has_roster
        self._profile = profile = neighbors.profile
        self._timeout = (profile.roster_timeout if has_roster else profile.silence_timeout) or math.inf
        self._contact = math.inf if has_roster else contact_bound(profile, promise_of(profile, profile.period))
        #: Robots that an operator has taken away, and the tracks that stand for good.
        self.released: set[str] = set()
        self.standing: list[Track] = []
        self._unusual = neighbors.shortlist()
        self._lapsed: list[Track] = []
        self._clock_faults: dict[Track, str] = {}
        self._unheard = set(neighbors.members)
        self._given_up = False
        self._began = math.inf
        #: Roster members never heard, and robots heard but not understood. The robot waits for both.
        self.missing: set[str] = set()
        self.strangers: set[str] = set()

    def release(self, robot_id: str) -> None:
        """An operator says that this robot has been taken away. That holds until something newer comes from it."""
        neighbors = self._neighbors
        if robot_id in neighbors.members or robot_id in neighbors.tracks or robot_id in neighbors.unreadable:
            self.released.add(robot_id)
        neighbors.remove(robot_id)
        self._unheard.discard(robot_id)

    def park(self, robot_id: str, position: Vector | None) -> None:
        """An operator says that this robot has stopped, and perhaps where. That holds for as long."""
        neighbors = self._neighbors
        if position and robot_id in neighbors.members and robot_id not in neighbors.tracks:
            self.place(robot_id, position, promise_of(self._profile, self._profile.period))
        for life in neighbors.lives():
            if life.robot_id != robot_id:
                continue
            life.headroom = -math.inf  # a drone that has stopped is on the floor
            neighbors.touch(life)
            if position:  # by eye, any part of the body passes for its centre
                life.position, life.blur = (*position, *life.position[len(position) :]), life.promise.radius
                size = "" if life.order > NEVER or life.report.annex else " and is no larger than this robot"
                life.presumed, life.parked, life.placed = f"{_STANDS} {life.where}{size}", True, True
                life.column = life.column if life.report.foreign else ()
            elif not (life.presumed or (life.said_farewell and neighbors.is_binding(life))):
                life.blur = life.spread(self._timeline.now)
                life.presumed, life.parked, life.placed = _HAS_STOPPED, True, life.blur < _WORTH_PASSING_ON

    def place(self, name: str, position: Vector, promise: Promise, blur: float = 0.0) -> None:
        """Presume that something of which there is no track stands within `blur` m of `position`."""
        track = self._neighbors.add_standing(name, position, promise)
        track.presumed, track.parked, track.placed, track.blur = f"{_STANDS} {track.where}", True, True, blur
        self.released.discard(name)

    def review(self) -> list[str]:
        """Update the tracks, `missing` and `strangers`. Returns what the guarantee now rests on, as sentences."""
        neighbors, now, uptime = self._neighbors, self._timeline.now, self._timeline.uptime
        self._began = min(self._began, uptime)
        if self._unheard or self.released:
            self._unheard -= neighbors.tracks.keys()
            self.released -= neighbors.tracks.keys()
        caveats = self._review_unreadable() if neighbors.unreadable or self.strangers else []
        presumed: dict[str, set[str]] = {}
        doubts: list[str] = []
        for life in neighbors.fresh:
            life.doubt = self._doubt_about(life)
        lives, self.standing = self._unusual.keep(lambda life: life.said_farewell or life.presumed or life.doubt), []
        for life in lives if self._timeout == self._contact == math.inf else neighbors.lives():
            quiet = uptime - life.heard
            if life.said_farewell and not life.presumed:
                # Unless it is binding, the robot may have been started again and be under way.
                unwatched = 0.0 if neighbors.is_binding(life) else self._unwatched(life)
                life.parked, life.blur = True, life.promise.top_speed * unwatched
                self.standing.append(life)
            elif now - life.stamp > self._contact and quiet > self._contact - LOSS_ALLOWANCE and self._has_left(life):
                neighbors.remove(life.robot_id)
                continue
            elif life.presumed or (quiet > self._timeout and self._has_quorum()):
                if not life.presumed:
                    life.presumed, life.parked, life.blur = _TIMED_OUT, True, 0.0
                    neighbors.touch(life)
                if life.order > NEVER or life.robot_id in neighbors.members:
                    presumed.setdefault(life.presumed, set()).add(life.robot_id)
                self.standing.append(life)
                continue
            if life.doubt:
                doubts.append(life.doubt)
        for why, names in presumed.items():
            caveats.append(f"presuming that {name_some(names)}, {why}")
        if self._unheard and not self._given_up:
            self._given_up = uptime - self._began > self._timeout and self._has_quorum()
        self.missing = self._unheard & neighbors.unreadable.keys() if self._given_up else self._unheard
        if self._unheard and self._given_up:
            caveats.append(f"presuming that {name_some(self._unheard)}, never heard, is not in the arena")
        if self.released:
            caveats.append(f"presuming that {name_some(self.released)}, released by an operator, is not in the arena")
        return caveats + doubts[:_NAMED] + self.clock_faults()

    def settle_lapses(self, silent: list[Track]) -> None:
        """Show steering a `silent` robot whose lease has run out as one that stands near where it was heard."""
        for track in (*self._lapsed, *silent):
            if track.parked == (track.lapsed_after is None) and not (track.presumed or track.said_farewell):
                track.blur = 0.0 if track.parked else track.spread(self._timeline.now)
                track.parked = not track.parked
                self._neighbors.touch(track)
        self._lapsed = [track for track in dict.fromkeys(self._lapsed + silent) if track.lapsed_after is not None]

    def clock_faults(self) -> list[str]:
        """The caveats about clocks and delays, which matter without a shield too. Call it once a step."""
        faults, tracks = self._clock_faults, self._neighbors.tracks
        for track in self._neighbors.fresh:
            name = track.robot_id
            if track.arrived - track.clock_seen < _VERY_LATE:
                dated = "its ages are estimates" if track.clock.offset else "its messages are dated by echoes"
                faults[track] = f"the clock of {name} is about {track.clock_offset:+.1f} s off ours, so {dated}"
            elif track.lateness > _VERY_LATE:
                late = f"messages from {name} arrive {track.lateness:.1f} s old"
                faults[track] = f"{late}: the radio is slow or its clock is behind"
            elif faults:
                faults.pop(track, None)
        if not faults:
            return []
        self._clock_faults = {track: fault for track, fault in faults.items() if tracks.get(track.robot_id) is track}
        return [fault for track, fault in self._clock_faults.items() if not track.parked][:_NAMED]

    def _unwatched(self, life: Track) -> float:
        """Seconds at top speed that hold its path and claim since it was last known to stand."""
        age = (self._timeline.now - max(life.since, life.confirmed)) * (1 + DRIFT)
        return age + life.unnoticed + life.promise.lead

    def _review_unreadable(self) -> list[str]:
        """A robot that is not understood is alive, and may be anywhere that its track does not rule out."""
        neighbors, uptime = self._neighbors, self._timeline.uptime
        self.strangers = set()
        silent: list[str] = []
        for name, heard in neighbors.unreadable.items():
            track, lately = neighbors.tracks.get(name), uptime - heard <= (self._profile.silence_timeout or math.inf)
            if track is not None:
                track.heard = max(track.heard, heard)
                if track.presumed == _TIMED_OUT and heard == uptime:
                    track.presumed = ""
                if lately and track.said_farewell:
                    self.strangers.add(name)
            elif lately and name not in self.released:
                self.strangers.add(name)
            elif name not in self.released and name not in neighbors.members:
                silent.append(name)
        if not silent:
            return []
        return [f"presuming that {name_some(silent)}, never understood and now silent, is not in the way"]

    def _has_left(self, track: Track) -> bool:
        if track.may_have_left is None:
            history = self._neighbors.history
            if not history.covers(track.stamp):
                return False
            were, went = history.at(track.stamp)[0], history.at(track.stamp + LOSS_ALLOWANCE)[0]
            track.may_have_left = could_have_left(
                FLOATS, self._profile, track.promise, track.position, track.velocity, were, went
            )
        # Behind a radio this slow, silence says nothing about range.
        in_doubt = track.lateness >= _VERY_LATE or track.robot_id in [life.robot_id for life in self._neighbors.rivals]
        return bool(track.may_have_left) and not in_doubt

    def _has_quorum(self) -> bool:
        """A robot that hears less than half of its roster is more likely cut off than a survivor."""
        members, uptime = self._neighbors.members - self.released, self._timeline.uptime
        tracks = [track for name, track in self._neighbors.tracks.items() if name in members]
        heard = sum(uptime - track.heard < _VERY_LATE or track.said_farewell for track in tracks)
        return 2 * (heard + 1) >= len(members) + 1

    def _doubt_about(self, track: Track) -> str:
        name, promise = track.robot_id, track.promise
        if promise.kind == UNSHIELDED:
            return f"{name} runs no shield and makes no promise, so it may run into us"
        if self._has_roster:
            if name not in self._neighbors.members:
                return f"{name} is not on the roster, so nobody waits to hear from it"
            if not (annex := track.report.annex):
                return f"{name} sends messages of version 1, {_ON_TRUST}"
            if annex.roster != self._digest:
                return f"{name} has {'another' if annex.roster else 'no'} roster, so it may not wait to hear from us"
        if promise.downwash != self._profile.downwash and not track.report.foreign:
            return f"{name} has a downwash of {promise.downwash:g}, not our {self._profile.downwash:g}"
        return ""
