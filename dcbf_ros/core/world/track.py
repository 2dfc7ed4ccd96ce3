"""One life of one neighbour, from a start of its filter to its end: its newest messages, and when they were true."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from dcbf_ros.core.messages import Annex, Bulletin, Echo, Route
from dcbf_ros.core.ops import FLOATS, Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.shield.promise import Promise, reach
from dcbf_ros.core.shield.tube import Tube
from dcbf_ros.core.world.clocks import DRIFT, Bound, Clock
from dcbf_ros.core.world.history import Between, History
from dcbf_ros.core.world.lateness import Lateness
from dcbf_ros.core.world.timeline import NEVER

#: The boot id of a robot that sends messages of version 1.
NO_BOOT = 0
AGELESS = 1e5  # s; a reach this old holds any arena
_USUAL_AGE = 0.5  # s
#: What the networks need of a message: its stamp on our clock, its position and velocity, and our own motion then.
Sample = tuple[float, Vector, Vector, Between]


@dataclass(slots=True)
class Report:
    """A sound message, in the world frame and on its sender's clock."""

    stamp: float
    position: Vector
    velocity: Vector
    promise: Promise
    pace: float
    still_for: float  # s after the stamp; zero if it promises nothing
    annex: Annex | None
    route: Route | None = None  # not checked yet, since most are never read
    bulletin: Bulletin | None = None  # nor is this
    tube: Tube | None = None  # nor this
    foreign: Vector = ()  # the position as it was sent, if only one of the sender and we is a drone

    @property
    def place(self) -> Vector:
        """The position as it was sent."""
        return self.foreign or self.position


@dataclass(slots=True, eq=False)
class Track:
    """`report` is the newest message. Times are on the clock of our `now`, unless they are called uptimes.

    Unless it is `trusted`, the shield takes no stamp of this robot at its word, and goes by echoes alone.
    """

    ours: Profile
    robot_id: str
    boot: int
    trusted: bool
    clock: Clock
    report: Report
    bound: Bound = field(default_factory=Bound)
    ages: Lateness = field(default_factory=Lateness)
    pending: list[Report] = field(default_factory=list)
    #: The newest few messages, oldest first, for the networks.
    samples: tuple[Sample, ...] = ()

    position: Vector = field(init=False)
    velocity: Vector = field(init=False)
    pace: float = field(init=False)
    promise: Promise = field(init=False)
    #: For a drone: the lowest and highest z of a takeoff or landing under way or of a ground robot, or ().
    column: Vector = ()
    #: For a ground robot: how far in m a drone may descend before it matters. Negative for any other.
    headroom: float = -math.inf
    #: The distance in m that our centres must keep, and by how many seconds a clock can be off and nobody notice.
    clearance: float = field(init=False)
    unnoticed: float = field(init=False)
    #: Its newest sound bulletin, less any notices that have been read.
    bulletin: Bulletin | None = None

    #: What orders its messages: its uptime, or else its stamp on our clock.
    order: float = NEVER
    #: Our best guess of when the newest was true, and the earliest that it can have been. Either may be unknown.
    stamp: float = NEVER
    since: float = NEVER
    #: When the first and the newest arrived, and how old the newest was then, in s: zero if that is unknown.
    first_heard: float = NEVER
    arrived: float = NEVER
    lateness: float = 0.0
    #: Our uptime when the newest arrived, and when anything new did, understood or not.
    received: float = NEVER
    heard: float = NEVER

    #: Its uptime until which our echoes let it move.
    granted: float = NEVER
    #: Whether it has had its first turn for an echo.
    was_echoed: bool = False
    #: The newest uptime of ours that it has echoed, and until when that lets us move.
    acknowledged: float = NEVER
    lets_move_until: float = NEVER
    #: Our uptime when that echo came, and the lease in s that would lately have bridged the waits for its echoes.
    answered: float = NEVER
    outage: float = 0.0
    #: For a life that needs our echo to start: it has not moved before this time. Infinite while it gets none.
    free_from: float = NEVER
    #: Other robots' newest echoes of it while it is silent, by their ids, each with the earliest time of its sending.
    testimony: dict[str, tuple[Echo, float]] = field(default_factory=dict)
    #: Seconds after the newest message by which it surely stopped, because its lease ran out.
    lapsed_after: float | None = None

    #: A farewell of unknown date does not count: the robot may have been started again since.
    said_farewell: bool = False
    #: The latest time at which, by another robot's notice, that farewell was still the last word.
    confirmed: float = NEVER
    #: Why it is presumed to stand, or ""; and whether that is worth passing on, as an operator's word is.
    presumed: str = ""
    placed: bool = False
    #: Why the guarantee is weaker with this robot, or "".
    doubt: str = ""
    #: It will not move again in this life, as far as we know or presume; it is within `blur` m of `position`.
    parked: bool = False
    blur: float = 0.0
    #: Whether its newest message could be its last from within range; None until that is worked out.
    may_have_left: bool | None = None
    #: By how much its clock is ahead of ours, in s, if that is more than it should be; and when we last saw so.
    clock_offset: float = 0.0
    clock_seen: float = NEVER
    #: For the monitor: an earlier message with its `order`, and when it last broke its promise or leapt.
    checkpoint: tuple[float, Report] | None = None
    strayed: float = NEVER
    leapt: float = NEVER
    #: On an addressed radio: the longest wait for a message at its distance, in s; our uptimes when it next needs one,
    #: and one that echoes it; and how many of its echoes have come since we sent it the last of ours.
    interval: float = 0.0
    due: float = NEVER
    echo_due: float = NEVER
    unanswered: int = 0

    def __post_init__(self) -> None:
        self.position, self.velocity, self.pace = self.report.position, self.report.velocity, self.report.pace
        self._take_promise(self.report)

    @property
    def resting_place(self) -> Vector:
        """`position`, for presuming that it stands there. Between a drone and a ground robot, that is on the floor."""
        return self.position[:2] if self.report.foreign else self.position

    @property
    def heights(self) -> Vector:
        """The column as its newest message gave it."""
        return self.report.annex.column if self.report.annex else ()

    @property
    def overhead(self) -> bool:
        """Whether it is a drone that flies too high to be worth steering round."""
        return self.headroom > self.promise.top_speed * (self.promise.lead + _USUAL_AGE)

    @property
    def is_asking(self) -> bool:
        """Whether it echoes us more often than we send it echoes, as a robot does that waits for one."""
        return self.interval > 0 and self.unanswered > 2

    @property
    def where(self) -> str:
        return "(" + ", ".join(f"{part:.2f}" for part in self.position[:2]) + ")"

    def spread(self, now: float) -> float:
        """How far from `position` it can have come to rest, if it has moved until `now` at most. In m."""
        if self.parked:
            return self.blur
        duration, radius = reach(FLOATS, self.promise, self.pace, min(self.age(now), AGELESS))
        return float(radius + duration * self.pace)

    def age(self, now: float) -> float:
        """The longest time for which it can have gone on since its newest message, in s."""
        age = self.lapsed_after
        if age is None:
            age = now - (self.since if self.since > self.free_from else self.free_from)
            age = age if self.trusted else age * (1 + DRIFT)
        age += self.unnoticed
        return age if age > 0 else 0.0

    def is_news(self, order: float, report: Report) -> bool:
        """Whether `report` is newer than all so far. A farewell can bear the time of the message before it."""
        return order > self.order or (order == self.order and report.still_for > self.report.still_for)

    def note(self, report: Report, order: float, stamp: float, now: float, uptime: float) -> None:
        """Make `report` the newest."""
        self.report, self.order, self.stamp = report, order, stamp
        self.position, self.velocity, self.pace = report.position, report.velocity, report.pace
        if annex := report.annex:
            self.column = annex.column if len(self.position) == 3 else ()
            if order + annex.lease > self.granted:
                self.granted = order + annex.lease
        if report.promise is not self.promise or report.foreign:
            self._take_promise(report)
        self.arrived, self.lateness = now, now - stamp if stamp > NEVER else 0.0
        self.received = self.heard = uptime
        if self.trusted:
            self.since = stamp
        self.parked, self.blur, self.presumed, self.placed = False, 0.0, "", False
        self.lapsed_after = self.may_have_left = None

    def keep(self, report: Report, stamp: float, history: History, depth: int) -> None:
        """Add a message to the newest `depth`, whatever its order of arrival."""
        samples, place = self.samples, len(self.samples)
        while place and samples[place - 1][0] >= stamp:
            place -= 1
        if place == len(samples) or (samples[place][0] != stamp and (place or len(samples) < depth)):
            sample = (stamp, report.position, report.velocity, history.around(stamp))
            self.samples = (*samples[:place], sample, *samples[place:])[-depth:]

    def _take_promise(self, report: Report) -> None:
        ours, promise = self.ours, report.promise
        self.promise, self.clearance = promise, ours.radius + promise.radius
        if not report.foreign:
            self.clearance *= max(1.0, promise.downwash / ours.downwash)
        elif ours.kind.flies:
            self.column = (0.0, ours.ground_height)
        else:
            lowest = min([report.foreign[2], *self.heights]) - promise.pose_error
            self.headroom = lowest - ours.ground_height - self.clearance * promise.downwash
        # A clock can be set by up to a period and no step look wrong.
        self.unnoticed = max(ours.clock_error + promise.clock_error, 0.0 if self.trusted else ours.period)
