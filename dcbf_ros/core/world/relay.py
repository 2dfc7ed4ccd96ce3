"""What robots pass on about those that are silent. docs/proof-knowledge.md shows why a farewell may be passed on."""

from __future__ import annotations

from dcbf_ros.core.messages import FOREVER, Annex, Bulletin, Notice
from dcbf_ros.core.shield.promise import Promise
from dcbf_ros.core.world.neighbors import Neighbors
from dcbf_ros.core.world.presence import Presence
from dcbf_ros.core.world.reboots import old_place_of
from dcbf_ros.core.world.timeline import NEVER
from dcbf_ros.core.world.track import Track

_ALARM = 1.5  # s for which a notice of our own old place stops us; it is repeated for as long as it holds


class Relay:
    """Writes one robot's bulletins, and reads its neighbours'."""

    def __init__(self, neighbors: Neighbors, presence: Presence) -> None:
        self._neighbors, self._presence, self._timeline = neighbors, presence, neighbors.timeline
        self._old_place: tuple[float, tuple[float, ...]] = (NEVER, ())
        self._plain = Bulletin(neighbors.boot, 0.0, neighbors.profile.dead_reckoned)

    @property
    def old_place(self) -> tuple[float, ...]:
        """Where the neighbours knew this robot to be before it restarted, if its pose disagrees. Otherwise ()."""
        return self._old_place[1] if self._timeline.uptime < self._old_place[0] else ()

    def bulletin(self, uptime: float, is_farewell: bool) -> Bulletin | None:
        """For a message of this `uptime`. A farewell always has one, which shows that it may be passed on.

        From its farewell on, others may start without this robot's echo, so it can vouch for nobody.
        """
        if is_farewell:
            return self._plain
        neighbors, uptime = self._neighbors, max(uptime, self._timeline.uptime)
        notices = [Notice(name) for name in sorted(self._presence.released)] if self._presence.released else []
        for track in self._presence.standing:
            reckoned = bool(track.bulletin and track.bulletin.dead_reckoned)
            if track.placed:
                promise = track.promise._replace(pose_error=track.promise.pose_error + track.blur)
                notices.append(Notice(track.robot_id, track.resting_place, promise, dead_reckoned=reckoned))
            elif track.said_farewell and track.bulletin and neighbors.is_final(track):
                report = track.report
                notices.append(
                    Notice(
                        track.robot_id, report.place, report.promise, track.boot, track.order, track.heights, reckoned
                    )
                )
        if notices:
            return self._plain._replace(uptime=uptime, notices=tuple(notices))
        return self._plain if self._plain.dead_reckoned else None

    def review(self) -> None:
        """Call once the step's messages have been absorbed."""
        for witness in self._neighbors.fresh:
            if (bulletin := witness.bulletin) and bulletin.notices:
                witness.bulletin = bulletin._replace(notices=())
                for notice in bulletin.notices:
                    self._take(witness, witness.bound.since_echo(bulletin.uptime), notice)

    def _take(self, witness: Track, time: float, notice: Notice) -> None:
        """`notice` was written at `time` or later."""
        neighbors, name = self._neighbors, notice.robot_id
        if name == old_place_of(neighbors.robot_id):
            self._old_place = self._timeline.uptime + _ALARM, notice.position
        elif (
            time <= self._timeline.began or witness.robot_id not in neighbors.members or name in self._presence.released
        ):
            return
        elif notice.boot and notice.promise and name in neighbors.members:
            self._take_farewell(time, notice, notice.promise)
        elif not (notice.boot or neighbors.has_known(name)):
            # An operator may have spoken before we started. Later words reach us directly.
            is_news = name in neighbors.members and self._timeline.now < neighbors.settled
            if notice.promise and (is_news or name in map(old_place_of, neighbors.members)):
                self._presence.place(name, notice.position, notice.promise)
                neighbors.tracks[name].bulletin = Bulletin(0, 0.0, notice.dead_reckoned)
            elif is_news:
                self._presence.release(name)

    def _take_farewell(self, time: float, notice: Notice, promise: Promise) -> None:
        neighbors, name = self._neighbors, notice.robot_id
        life = neighbors.tracks.get(name)
        if life and life.boot != notice.boot:
            return
        if not (life and life.report.still_for >= FOREVER / 2):
            annex = Annex(notice.boot, notice.uptime, 0.0, neighbors.digest, column=notice.column)
            life = neighbors.take_farewell(name, notice.position, promise, annex)
        if life:
            life.confirmed, life.said_farewell = max(time, life.confirmed), True
            neighbors.touch(life)
            life.bulletin = life.bulletin or Bulletin(life.boot, 0.0, notice.dead_reckoned)
