"""What one filter decided, heard and believed, kept compactly from its step records."""

import sys
import zlib
from collections.abc import Iterator
from itertools import compress, zip_longest
from typing import NamedTuple

import numpy as np

from dcbf_ros.bags.recording.streams import Rows
from dcbf_ros.bags.recording.tracks import Array
from dcbf_ros.core.messages import Route
from dcbf_ros.wire.motion import Floats
from dcbf_ros.wire.steps import StepRecord, decode_step


class Step(NamedTuple):
    """One decision. `packed` is the whole record, compressed, if it was kept for a replay."""

    logged: float  # s on the recorder's clock
    time: float  # s on the filter's clock
    number: int
    status: str
    reason: str
    shield_acted: bool
    blocker: str | None
    barrier: float | None
    packed: bytes
    nominal: Floats | None
    control: Floats
    route: Route | None  # the robot's own, if it was renewed or withdrawn in this step


class FilterLog:
    """One robot's steps. The tables refer to other robots by their place in `peers`."""

    def __init__(self, first: StepRecord) -> None:
        self.robot_id, self.profile, self.mode = first.robot_id, first.profile, first.mode
        self.dynamics, self.radius, self.roster = first.dynamics, first.radius, first.roster
        self.docks = first.docks
        self.steps: list[Step] = []
        self.peers: dict[str, int] = {}
        self.times: Array = np.empty(0)  # of each step, on the recording's clock
        self._views = Rows(6)
        self._receptions = Rows(4)
        self._broadcasts = Rows(2)

    def add(self, logged: float, record: StepRecord, text: str | None) -> None:
        """Keeps a step, and its `text` if that is given."""
        row = len(self.steps)
        packed = zlib.compress(text.encode(), 1) if text else b""
        status, reason = sys.intern(record.status), sys.intern(record.reason)
        blocker = None if record.blocker is None else sys.intern(str(record.blocker))
        barrier = float(record.barrier) if isinstance(record.barrier, int | float) else None
        why, route = (
            (status, reason, bool(record.shield_acted), blocker, barrier),
            dict(record.routes).get(record.robot_id),
        )
        self.steps.append(Step(logged, record.time, record.index, *why, packed, record.nominal, record.control, route))
        for name, age in record.ages.items():
            position = record.predicted.get(name) or (np.nan,) * 3
            self._views.add(row, self._peer(name), age, *(*position, 0.0, 0.0)[:3])
        for (_, message), sequence in zip_longest(record.received, record.sequences):
            if message.state and message.robot_id != self.robot_id:
                number = np.nan if sequence is None else sequence
                self._receptions.add(row, self._peer(message.robot_id), message.stamp, number)
        for stamp, _ in record.observed:
            self._broadcasts.add(row, stamp)

    def extend(self, other: "FilterLog") -> None:
        """Adds the steps from another bag of the run, except those that both hold."""
        known = {(step.number, step.time) for step in self.steps}
        new = np.array([(step.number, step.time) not in known for step in other.steps])
        rows = len(self.steps) + np.cumsum(new) - 1
        peers = np.array([self._peer(name) for name in other.peers])
        for ours, theirs in (
            (self._views, other.views()),
            (self._receptions, other.receptions()),
            (self._broadcasts, other.broadcasts()),
        ):
            theirs = theirs[new[theirs[:, 0].astype(int)]]
            theirs[:, 0] = rows[theirs[:, 0].astype(int)]
            if ours is not self._broadcasts:
                theirs[:, 1] = peers[theirs[:, 1].astype(int)]
            ours.extend(theirs)
        self.steps += compress(other.steps, new)

    def _peer(self, name: str) -> int:
        return self.peers.setdefault(name, len(self.peers))

    def views(self) -> Array:
        """A row for each neighbour at each step: step, peer, age (s), and predicted x, y, z (NaN if none)."""
        return self._views.table()

    def receptions(self) -> Array:
        """A row for each message heard: the step that first used it, peer, stamp, and sequence number or NaN."""
        return self._receptions.table()

    def broadcasts(self) -> Array:
        """A row for each message sent: the step, and the stamp."""
        return self._broadcasts.table()

    def order(self) -> list[int]:
        """The steps in the order they were taken."""
        return sorted(range(len(self.steps)), key=lambda row: (self.times[row], self.steps[row].number))

    def missing_steps(self) -> int:
        """How many steps between the first and the last are not in the bag."""
        jumps = np.diff([self.steps[row].number for row in self.order()])
        return int((jumps[jumps > 1] - 1).sum())

    def records(self) -> Iterator[tuple[float, StepRecord]]:
        """Each whole record in order, with its time on the recording's clock."""
        for row in self.order():
            yield float(self.times[row]), decode_step(zlib.decompress(self.steps[row].packed).decode())
