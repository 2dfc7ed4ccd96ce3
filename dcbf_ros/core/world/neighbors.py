"""What one robot has heard: a track for each life of each neighbour, whatever the order of arrival."""

from __future__ import annotations

import math
import secrets
from collections import Counter, deque

from dcbf_ros.core.messages import FAREWELL, LONGEST_LEASE, Annex, Bulletin, StateMessage
from dcbf_ros.core.ops import Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import Promise
from dcbf_ros.core.world.clocks import Bound, Clock
from dcbf_ros.core.world.history import History
from dcbf_ros.core.world.reading import Reader, is_id
from dcbf_ros.core.world.shortlist import Shortlist
from dcbf_ros.core.world.timeline import NEVER, Timeline
from dcbf_ros.core.world.track import NO_BOOT, Report, Track

MAX_NEIGHBORS = 256
MAX_PENDING = 32  # messages per neighbour between two steps
_MOST_LIVES = 16  # per neighbour
_ALARM = 1.0  # s for which a conflict stays raised
_OUTAGE_FADES = 90.0  # s in which the memory of an outage falls to 1/e
# A stamp further behind than this, in s, is put down to a wrong clock where no echo can tell.
_SLOWEST_RADIO = 60.0
_SLOWEST_FOR_A_MEMBER = 86_400.0  # a roster presumes nothing, so only a clock that was never set is corrected


class Neighbors:
    """`tracks` holds each neighbour's latest life that we know of. `rivals` are other lives that may be later still."""

    def __init__(
        self, profile: Profile, robot_id: str, members: frozenset[str], depth: int, history: History, timeline: Timeline
    ) -> None:
        self.profile, self.robot_id, self.members = profile, robot_id, members
        self.history, self.timeline, self._depth = history, timeline, depth
        self.boot = 1 + secrets.randbelow(2**32 - 1)
        self.tracks: dict[str, Track] = {}
        self.rivals: list[Track] = []
        #: The tracks that had news in this step.
        self.fresh: list[Track] = []
        #: Robots whose last message could not be understood, and our uptime when it came.
        self.unreadable: dict[str, float] = {}
        #: When our lease last ran out. Testimony counts only from those who have heard us since.
        self.lapsed = NEVER
        #: Tells fleets with different rosters apart; zero if we wait for nobody.
        self.digest = 0
        #: When we first had nobody to wait for, and when all that was said of our earlier lives had expired.
        self.admitted = self.settled = NEVER
        #: Each life that is new since `Reboots` last looked, with the one that we held before.
        self.restarts: deque[tuple[Track, Track]] = deque(maxlen=MAX_NEIGHBORS)
        self.dropped: Counter[str] = Counter()
        self._reader = Reader(profile)
        self._other_lives: dict[str, list[Track]] = {}
        self._removed: dict[str, Track] = {}
        self._garbled: set[str] = set()
        self._waiting: list[Track] = []
        self._shortlists: list[Shortlist] = []
        self._tolerance = 2 * profile.clock_error + profile.period + profile.jitter
        self._fresh_conflict = self._conflict = ""
        self._conflict_time = NEVER

    def lives(self) -> list[Track]:
        """Every life that may be the present one of its robot."""
        return [*self.tracks.values(), *self.rivals]

    def shortlist(self) -> Shortlist:
        """A new one, which holds only `lives`."""
        self._shortlists.append(Shortlist())
        self._refill()
        return self._shortlists[-1]

    def touch(self, life: Track) -> None:
        """Call whenever something has been learnt of a life."""
        if self.tracks.get(life.robot_id) is life or life in self.rivals:
            for shortlist in self._shortlists:
                shortlist.lives[life] = None

    def receive(self, message: StateMessage) -> None:
        """Queue a message for the next `absorb`, or count why not. Never raises."""
        sender = getattr(message, "robot_id", None)
        if not (isinstance(sender, str) and ((track := self.tracks.get(sender)) or is_id(sender))):
            self.dropped["malformed"] += 1
            return
        report = self._reader.read(message, track.promise if track else None)
        if report is None:
            self.dropped["malformed"] += 1
            if sender != self.robot_id and len(self._garbled) < MAX_NEIGHBORS:
                self._garbled.add(sender)
            return
        boot = report.annex.boot if report.annex else NO_BOOT
        if sender == self.robot_id:
            if boot != self.boot:
                self._check_for_twin(report)
            return
        if (track is None or track.boot != boot) and (track := self._life(sender, boot, report)) is None:
            return
        if not track.pending:
            self._waiting.append(track)
        track.pending.append(report)
        if len(track.pending) > MAX_PENDING:
            by_order = {(_own_order(report), report.still_for): report for report in track.pending}
            newest = [by_order[order] for order in sorted(by_order)[-MAX_PENDING // 2 :]]
            self.dropped["flood"] += len(track.pending) - len(newest)
            track.pending = newest

    def has_known(self, name: str) -> bool:
        return name in self.tracks or name in self._removed

    def is_binding(self, life: Track) -> bool:
        """Whether any later life of this robot needs our echo before it moves."""
        return life.since > self.admitted or life.confirmed > self.settled or (life.trusted and life.since > NEVER)

    def can_keep_promises(self, life: Track) -> bool:
        """Whether a promise with an end, in its newest message, can be dated and binds whatever life is running."""
        return life.since >= life.free_from and self.is_binding(life)

    def is_final(self, life: Track) -> bool:
        """Whether it is binding, and we know of no other life of this robot that may be later."""
        return self.is_binding(life) and not any(rival.robot_id == life.robot_id for rival in self.rivals)

    def take_farewell(self, robot_id: str, position: Vector, promise: Promise, annex: Annex) -> Track | None:
        """File a farewell that another robot has passed on, as if it had come late. Returns its life."""
        report, life = self._reader.at_rest(self.timeline.stepped, position, promise, annex), self.tracks.get(robot_id)
        if (life := life or self._life(robot_id, annex.boot, report)) and life.is_news(annex.uptime, report):
            now = self.timeline.now
            life.first_heard = now if life.first_heard == NEVER else life.first_heard
            life.note(report, annex.uptime, life.stamp, now, self.timeline.uptime)
            life.since = max(min(life.bound.earliest(annex.uptime), now), life.since)
        return life if life and life.report is report else None

    def add_standing(self, name: str, position: Vector, promise: Promise) -> Track:
        """Make a track for something that has sent no message. A robot of this name that does so takes its place."""
        report = self._reader.at_rest(NEVER, position, promise, None)
        track = self.tracks[name] = Track(self.profile, name, NO_BOOT, True, Clock(_SLOWEST_FOR_A_MEMBER), report)
        track.first_heard = self.timeline.now
        self._refill()
        return track

    def remove(self, robot_id: str) -> None:
        """Forget a robot until something newer comes from it."""
        self._other_lives.pop(robot_id, None)
        self.rivals = [rival for rival in self.rivals if rival.robot_id != robot_id]
        if track := self.tracks.pop(robot_id, None):
            self._removed[robot_id] = track
            if len(self._removed) > MAX_NEIGHBORS:
                del self._removed[next(iter(self._removed))]
            self._refill()

    def conflict(self) -> str:
        """Why the tracks cannot be trusted now, or ""."""
        if self._fresh_conflict:
            self._conflict, self._conflict_time, self._fresh_conflict = self._fresh_conflict, self.timeline.uptime, ""
        return self._conflict if self.timeline.uptime - self._conflict_time < _ALARM else ""

    def absorb(self) -> None:
        """Move the queued messages into their tracks. Needs at least one state in the history."""
        self.fresh = []
        for sender in self._garbled:
            self.unreadable.pop(sender, None)
            self.unreadable[sender] = self.timeline.uptime
            if len(self.unreadable) > MAX_NEIGHBORS:
                del self.unreadable[next(iter(self.unreadable))]
        self._garbled.clear()
        for track in self._waiting:
            if self.tracks.get(track.robot_id) is track:
                self._absorb(track)
        self._waiting.clear()
        if self._other_lives:
            before = self.lives()
            self._choose_lives()
            if self.lives() != before:
                self._refill()

    def _refill(self) -> None:
        for shortlist in self._shortlists:
            shortlist.refill(self.lives())

    def _life(self, sender: str, boot: int, report: Report) -> Track | None:
        for life in self._other_lives.get(sender, ()):
            if life.boot == boot:
                return life
        if removed := self._removed.get(sender):
            if removed.boot == boot and 0 <= _own_order(removed.report) - _own_order(report) < _SLOWEST_FOR_A_MEMBER:
                return None
            del self._removed[sender]
        member = sender in self.members
        slowest = _SLOWEST_FOR_A_MEMBER if member else _SLOWEST_RADIO
        life = Track(self.profile, sender, boot, boot == NO_BOOT or not member, Clock(slowest), report)
        if sender in self.tracks:
            others = self._other_lives.setdefault(sender, [])
            if len(others) >= _MOST_LIVES:
                # Only a life that has surely ended may go. One that we turn away is never echoed, so it never moves.
                others[:] = [old for old in others if old.pending or old in self.rivals]
            if len(others) >= _MOST_LIVES:
                self._fresh_conflict = (
                    f"'{sender}' has restarted over {_MOST_LIVES} times without hearing us: release it"
                )
                return None
            others.append(life)
            before, waits = self.tracks[sender], report.annex and report.annex.roster == self.digest != 0
            life.free_from = self.timeline.now if waits and not before.trusted and self.is_binding(before) else NEVER
            self.restarts.append((life, before))
        elif len(self.tracks) < MAX_NEIGHBORS or self._make_room():
            self.tracks[sender] = life
            self.touch(life)
        else:
            self.dropped["too_many_neighbors"] += 1
            self._fresh_conflict = f"more than {MAX_NEIGHBORS} robots are talking, so some cannot be tracked"
            return None
        return life

    def _make_room(self) -> bool:
        spare = next((name for name, track in self.tracks.items() if track.parked and name not in self.members), None)
        if spare:
            self.remove(spare)
        return spare is not None

    def _check_for_twin(self, report: Report) -> None:
        """A shared topic returns our own messages. One that we did not send means that another robot has our id."""
        history, stamp = self.history, self.timeline.place(report.stamp)
        if not history.stamps or 0 < history.stamps[0] - stamp < _SLOWEST_RADIO:  # from before a restart, or long ago
            return
        unrecorded = min(max(stamp - history.stamps[-1], 0.0), self._tolerance)
        slack = self.profile.radius / 2 + self.profile.top_speed * unrecorded
        if math.dist(history.at(stamp)[0], report.position) > slack:
            self.dropped["duplicate_id"] += 1
            self._fresh_conflict = f"another robot also uses the id '{self.robot_id}': give each its own"

    def _absorb(self, track: Track) -> None:
        now, before = self.timeline.now, track.report
        first = track.first_heard == NEVER
        if first:
            track.first_heard = now
        for report in track.pending:
            if report.annex:
                self._read_echoes(track, report.annex)
            if report.bulletin:
                self._read_bulletin(track, report.bulletin)
            self._date(track, report, now)
        track.pending.clear()
        self.touch(track)
        if track.boot != NO_BOOT and track.order >= 0:
            earliest = track.bound.earliest(track.order)
            if earliest > track.arrived + self._tolerance:  # its clock has run faster than any should
                track.bound = Bound()
            elif earliest > track.since:
                track.since = earliest if earliest < track.arrived else track.arrived
        track.said_farewell = track.report.still_for > FAREWELL and (track.since > NEVER or track.confirmed > NEVER)
        if first or track.report is not before:
            self.fresh.append(track)
            self.unreadable.pop(track.robot_id, None)

    def _read_echoes(self, track: Track, annex: Annex) -> None:
        for echo in annex.echoes:
            if echo.boot == self.boot:
                timeline, (_, uptime, held, lease, _) = self.timeline, echo
                sent = timeline.time_of(uptime)
                if annex.uptime >= 0 and NEVER < sent <= timeline.now + self._tolerance:
                    track.bound.learn(sent, annex.uptime - held)
                    track.unanswered += 1
                    if uptime > track.acknowledged:
                        self._note_outage(track, sent)
                        track.acknowledged, track.answered = uptime, timeline.uptime
                        if sent + lease > track.lets_move_until:
                            track.lets_move_until = sent + lease
            elif echo.held > echo.lease and echo.vouched and annex.uptime > track.order:
                for subject in self.tracks.values():
                    if subject.boot == echo.boot and track.lets_move_until > self.lapsed:
                        subject.testimony[track.robot_id] = echo, track.bound.earliest(annex.uptime)

    def _note_outage(self, track: Track, sent: float) -> None:
        """An echo has come of the message that we `sent`. No lease could bridge a wait beyond the longest."""
        timeline, first = self.timeline, track.acknowledged == NEVER
        waited = timeline.now - (sent if first else timeline.time_of(track.acknowledged))
        faded = 0.0 if first else track.outage * math.exp((track.answered - timeline.uptime) / _OUTAGE_FADES)
        track.outage = waited if faded < waited < LONGEST_LEASE else faded

    def _read_bulletin(self, track: Track, bulletin: Bulletin) -> None:
        if not (isinstance(bulletin, Bulletin) and bulletin.is_sound()):
            self.dropped["malformed"] += 1
        elif bulletin.boot == track.boot and not (track.bulletin and track.bulletin.uptime >= bulletin.uptime):
            track.bulletin = bulletin

    def _date(self, track: Track, report: Report, now: float) -> None:
        """Work out when `report` was true, and file it."""
        annex, offset = report.annex, track.clock.offset
        stamp = claimed = self.timeline.place(report.stamp)
        earliest = track.bound.earliest(annex.uptime) if annex and annex.uptime >= 0 else NEVER
        if earliest > NEVER:
            track.clock.offset = 0.0
            if not earliest - self._tolerance <= claimed <= now + self._tolerance:
                stamp = min(earliest, now)
        elif track.clock.accepts(claimed, now, self._tolerance):
            stamp = claimed - track.clock.offset
            if track.clock.offset != offset and not annex:
                track.order = NEVER
        else:
            self.dropped["wild_stamp"] += 1
            if not annex and track.stamp > NEVER:
                track.heard = self.timeline.uptime
                return
            stamp = min(track.stamp + annex.uptime - track.order, now) if annex and track.order >= 0 else NEVER
            claimed = stamp
        if stamp != claimed:
            track.clock_offset, track.clock_seen = claimed - stamp, now

        order = annex.uptime if annex else stamp
        if track.is_news(order, report) or track.stamp == order == NEVER:
            if stamp < track.stamp:  # the estimate of its clock changed
                track.samples = ()
            self._check_for_leap(track, report, stamp)
            track.note(report, order, stamp, now, self.timeline.uptime)
        elif not annex:
            self._check_for_leap(track, report, stamp)
        if NEVER < stamp <= track.stamp:
            track.keep(report, stamp, self.history, self._depth)

    def _check_for_leap(self, track: Track, report: Report, stamp: float) -> None:
        """Two robots under one id, whose messages bear no boot id, look like one that leaps back and forth."""
        promise = report.promise
        leap = math.dist(report.position, track.position) - promise.radius
        if track.samples and leap > 2 * (promise.pose_error + promise.top_speed * abs(stamp - track.stamp)):
            if self.timeline.now - track.leapt < _ALARM:
                self._raise_two_places(track)
            track.leapt = self.timeline.now

    def _raise_two_places(self, track: Track) -> None:
        self._fresh_conflict = f"'{track.robot_id}' is in two places: two robots share it, or its pose jumps"

    def _choose_lives(self) -> None:
        """Lives do not overlap. So one that was alive after we first heard another is the later of the two."""
        rivals = []
        for name, others in self._other_lives.items():
            for life in others:
                if life.pending:
                    self._absorb(life)
            lives = sorted([self.tracks[name], *others], key=lambda life: life.first_heard)
            latest = self.tracks[name] = max(reversed(lives), key=lambda life: life.since)
            others[:] = [life for life in lives if life is not latest]
            for life in others:
                if life.first_heard >= latest.since:
                    rivals.append(life)
                elif life in self.fresh and life.since > latest.first_heard + self._tolerance:
                    self._raise_two_places(life)
        self.rivals = rivals


def _own_order(report: Report) -> float:
    return report.annex.uptime if report.annex else report.stamp
