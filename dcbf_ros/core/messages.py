"""What robots tell each other."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcbf_ros.core.ops import Array
from dcbf_ros.core.shield.promise import Promise
from dcbf_ros.core.shield.tube import Tube

FOREVER = 1e15  # s; finite, so that it crosses any wire
#: A promise to stand still for longer than this, in s, is a farewell.
FAREWELL = FOREVER / 2
#: The uptime of a state that its sender cannot place in time.
UNTIMED = -1.0
_LONGEST_UPTIME = 1e9  # s
_FURTHEST = 1e9  # m
MOST_ECHOES = 3  # what the wire has room for
MOST_COURSE = 5
MOST_CORNERS = 7
MOST_WAYPOINTS = 64
MOST_NOTICES = 512
LAST_NUMBER = 2**32 - 1
LONGEST_LEASE = 15.0  # s
#: The wire may shorten an echo's `uptime + lease` by up to this many seconds.
LEASE_GRAIN = 0.2


class Echo(NamedTuple):
    """The newest message that the sender holds from one neighbour."""

    boot: int
    uptime: float
    held: float  # s from its arrival to the uptime of the message that carries this echo
    lease: float  # s after `uptime` until which the neighbour may count on this acknowledgement
    vouched: bool  # the sender has acknowledged nothing newer from that robot, even before a restart


class Ticket(NamedTuple):
    """A robot's claim to a narrow stretch. Release 0.2.0 sends it, and we read it as that robot's route."""

    number: int  # the lowest goes first
    leads: bool  # the sender drew this number itself, so others may join it
    enters: float  # m along the route at which the stretch starts
    leaves: float  # and ends
    route: tuple[float, ...]  # x and y of each corner, in the world frame

    def is_sound(self) -> bool:
        """Whether a ticket from the network can be computed with."""
        try:
            corners, odd = divmod(len(self.route), 2)
            return (
                0 <= operator.index(self.number) <= LAST_NUMBER
                and 0 <= self.enters <= self.leaves < _FURTHEST
                and 2 <= corners <= MOST_CORNERS
                and not odd
                and math.hypot(*self.route) < _FURTHEST
            )
        except TypeError:
            return False


class Annex(NamedTuple):
    """What version 2 adds to a message. docs/proof-knowledge.md explains its use."""

    boot: int  # drawn at random each time a filter starts; never zero
    uptime: float  # s at which the state was true, on a clock that never gains on true time
    lease: float  # s for which an echo of this message lets the sender move; zero if it needs none
    roster: int  # a digest of the sender's roster; zero unless it is shielded and has one
    echoes: tuple[Echo, ...] = ()
    course: tuple[float, ...] = ()  # narrows the reach of a robot with lag
    column: tuple[float, ...] = ()  # the lowest and highest z of a takeoff or landing under way
    ticket: Ticket | None = None
    goal: tuple[float, ...] | None = None  # where the sender's plan ends, in the world frame; never with a ticket

    def is_sound(self) -> bool:
        """Whether an annex from the network can be computed with. One of the wrong shape raises TypeError."""
        boot, uptime, lease, _, echoes, course, column, _, goal = self
        total = sum((*course, *column, *(goal or ())))
        for echo in echoes:
            total += echo.boot + echo.uptime + echo.held + echo.lease
        return (
            0 < operator.index(boot) < 2**32
            and UNTIMED <= uptime < _LONGEST_UPTIME
            and 0 <= lease <= LONGEST_LEASE
            and abs(total) < FOREVER
            and len(column) in (0, 2)
        )


class Route(NamedTuple):
    """Where a robot means to be, and when. It only steers: docs/steering.md explains its use.

    Every message carries one, and most are never read. So its waypoints stay packed, which is cheap to copy and free.
    """

    stamp: float  # s, on the sender's clock
    rank: float | None  # s; the highest goes first. None if the sender cannot make way.
    dimensions: int = 0
    waypoints: bytes = b""  # `table`, as little-endian float64

    @classmethod
    def through(cls, stamp: float, rank: float | None, times: ArrayLike, points: ArrayLike) -> Route:
        """Raises ValueError unless there is one of the `points` (n, d) for each of the `times` (n,)."""
        table = np.column_stack([times, points]).astype("<f8", copy=False)
        return cls(stamp, rank, table.shape[1] - 1, table.tobytes()) if len(table) else cls(stamp, rank)

    @property
    def table(self) -> Array:
        """A read-only row for each waypoint: its time in s after the stamp, rising, and its place in the world."""
        return np.frombuffer(self.waypoints, "<f8").reshape(-1, 1 + self.dimensions)

    @property
    def points(self) -> tuple[tuple[float, ...], ...]:
        return tuple(map(tuple, self.table[:, 1:].tolist()))

    def is_sound(self, dimensions: int) -> bool:
        """Whether a route from the network can be computed with."""
        try:
            table = self.table
            return bool(
                math.isfinite(self.stamp)
                and abs(self.rank or 0.0) < _FURTHEST
                and self.dimensions == dimensions
                and 0 < len(table) <= MOST_WAYPOINTS
                and np.abs(table).max() < _FURTHEST
                and (table[:-1, 0] <= table[1:, 0]).all()
            )
        except (TypeError, ValueError, OverflowError):
            return False


class Notice(NamedTuple):
    """What the sender knows of a silent robot: its farewell if there is a `boot`, and otherwise an operator's word."""

    robot_id: str
    position: tuple[float, ...] = ()  # where it stands, in the world frame; () if it has been taken away
    promise: Promise | None = None  # with its radius, and the error of that position
    boot: int = 0  # these three are from the annex of its farewell
    uptime: float = 0.0
    column: tuple[float, ...] = ()
    dead_reckoned: bool = False

    def is_sound(self) -> bool:
        """Whether a notice from the network can be computed with. One of the wrong shape raises TypeError."""
        return (
            isinstance(self.robot_id, str)
            and len(self.position) in ((2, 3) if self.promise else (0,))
            and (self.promise is None or self.promise.is_sound())
            and 0 <= operator.index(self.boot) <= LAST_NUMBER
            and len(self.column) in (0, 2)
            and math.hypot(self.uptime, *self.position, *self.column) < _FURTHEST
        )


class Bulletin(NamedTuple):
    """What a robot seldom has to say. docs/proof-knowledge.md explains its use."""

    boot: int  # the sender's
    uptime: float  # the sender's, at or before the time at which the `notices` were true
    dead_reckoned: bool = False
    notices: tuple[Notice, ...] = ()

    def is_sound(self) -> bool:
        """Whether a bulletin from the network can be computed with."""
        try:
            sized = len(self.notices) <= MOST_NOTICES and UNTIMED <= self.uptime < _LONGEST_UPTIME
            return sized and all(map(Notice.is_sound, self.notices))
        except (AttributeError, TypeError, OverflowError):
            return False


@dataclass(frozen=True)
class StateMessage:
    """The paper's (x, u_prev, t), and what the shield adds to it.

    `state` is in the shared world frame and `stamp` is the sender's time in seconds. `pace` is the highest speed
    that a lagging robot's recent commands can still produce, in m/s. The sender will not move before `still_until`.
    A message without a promise is taken to come from a robot like ours that may move at top speed in any direction.
    One without an `annex` is of version 1, and its sender's clock and restarts are taken on trust.
    The `route` and the `bulletin` are no part of the state message on the wire: each has a topic of its own. A drone's
    `tube` is its promise to keep to its path. A receiver that does not get it goes by the `promise` alone.
    `dynamics` names the sender's kind, where the sizes of `state` and `last_control` would be taken for another's.
    """

    robot_id: str
    stamp: float
    state: Sequence[float]
    last_control: Sequence[float]
    promise: Promise | None = None
    pace: float | None = None
    still_until: float | None = None
    annex: Annex | None = field(default=None, compare=False)
    route: Route | None = field(default=None, compare=False)
    bulletin: Bulletin | None = field(default=None, compare=False)
    tube: Tube | None = field(default=None, compare=False)
    dynamics: str | None = field(default=None, compare=False)

    def extras(self) -> tuple[float, ...]:
        """Version 1's fields for the shield as finite floats, for a wire that carries nothing else."""
        if self.promise is None:
            return ()
        still_for = -1.0 if self.still_until is None else max(self.still_until - self.stamp, 0.0)
        return (*self.promise, -1.0 if self.pace is None else self.pace, still_for)

    @classmethod
    def with_extras(cls, robot_id: str, stamp: float, state: Any, last_control: Any, extras: Any) -> StateMessage:
        """The inverse of `extras`."""
        values = [float(value) for value in extras]
        basics = (robot_id, stamp, tuple(map(float, state)), tuple(map(float, last_control)))
        if not values:
            return cls(*basics)
        if len(values) != len(Promise._fields) + 2 or not all(map(math.isfinite, values)):
            raise ValueError(f"extras must be {len(Promise._fields) + 2} finite numbers, not {values}")
        *promise, pace, still_for = values
        return cls(*basics, Promise(*promise), None if pace < 0 else pace, None if still_for < 0 else stamp + still_for)
