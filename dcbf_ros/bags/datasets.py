"""Rebuilds the AoI-tagged relative datasets of a recording, by running the filter's own code over it."""

from collections import defaultdict
from collections.abc import Iterator, MutableSequence
from typing import NamedTuple

import numpy as np

from dcbf_ros import SafetyFilter, StateMessage
from dcbf_ros.bags.recording.filter_log import FilterLog
from dcbf_ros.bags.recording.tracks import Array, Track, time_grid
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.modes import SHIELDED_MODES
from dcbf_ros.core.networks.datasets import Perception, Snapshot
from dcbf_ros.core.networks.encoding import encoding_of
from dcbf_ros.core.ops import FLOATS, Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.sim.channels import LOST, Channel, links_in_range
from dcbf_ros.wire.steps import replay_inputs

_VELOCITY_WINDOW = 0.2  # s; shorter ones are mostly the tracker's noise


class View(NamedTuple):
    """What one robot knew at one step."""

    robot: str
    time: float  # s on the recording's clock
    position: Vector  # (d,), from which the datasets' offsets are measured
    context: Vector  # from `Encoding.context`
    datasets: dict[str, Array]  # (history, 4d+1) for each neighbour in sight
    routes: Array  # (neighbours, 3d+1), in the same order


class _Follower:
    """A filter without networks. It is told what the robot did, so its datasets do not depend on any model."""

    def __init__(self, profile: Profile, perception: Perception, name: str, mode: str, roster: tuple[str, ...]) -> None:
        self.filter = SafetyFilter(profile, name, mode, None, frozenset(roster) or None, perception, passive=True)
        self._perception = perception

    def step(self, now: float, time: float, nominal: Vector | None, control: Vector) -> View:
        """`now` is on the filter's clock and `time` on the recording's. A robot that had no nominal saw nothing."""
        profile, kind = self.filter.profile, self.filter.profile.kind
        self.filter.step(now, control)
        world = internals_of(self.filter).world
        own = world.own
        if nominal is None or not own.state or not np.isfinite(nominal).all():
            return View(self.filter.robot_id, time, (), (), {}, np.empty(0))
        context = encoding_of(kind).context(
            FLOATS, own.state, own.velocity, kind.limited(FLOATS, nominal), profile.period
        )
        seen = Snapshot(world, self._perception, world.timeline.place(now), False)
        return View(self.filter.robot_id, time, own.position, context, seen.datasets_by_id(), seen.routes())


def recorded_views(log: FilterLog, profile: Profile, perception: Perception) -> Iterator[View]:
    """The datasets that a filter really had at each step. One in mode `delay_blind` gets the ages it ignored."""
    mode = "shielded" if log.mode.lower() in SHIELDED_MODES else "learned"
    follower, expected = None, 0
    for time, record in log.records():
        if follower is None or record.index < expected:  # the node was restarted
            follower = _Follower(profile, perception, log.robot_id, mode, record.roster)
        expected = record.index + 1
        replay_inputs(follower.filter, record)
        yield follower.step(record.time, time, record.nominal, record.control)


def states_and_controls(track: Track, profile: Profile, times: Array) -> tuple[Array, Array]:
    """What a robot on this track would report at each time, (T, n) and (T, m), from its past alone. NaN if unknown."""
    size = profile.kind.dimensions
    position = track.positions_at(times)[:, :size]
    velocity = track.velocities_before(times, _VELOCITY_WINDOW)[:, :size]
    return profile.kind.along_track(position, velocity)


def simulated_views(
    tracks: list[Track],
    profile: Profile,
    perception: Perception,
    channel: Channel,
    rng: np.random.Generator,
    sent: MutableSequence[float],
) -> Iterator[View]:
    """The datasets that robots on these tracks, all in one frame, would have had over `channel`.

    Each message's time and delay in s, infinite if it was lost, are appended to `sent`.
    """
    times = time_grid(tracks, profile.period)
    states, controls = map(
        np.array, zip(*(states_and_controls(track, profile, times) for track in tracks), strict=True)
    )
    known = np.isfinite(states).all(axis=2) & np.isfinite(controls).all(axis=2)
    followers = [_Follower(profile, perception, track.name, "learned", ()) for track in tracks]
    under_way: dict[int, list[tuple[int, StateMessage]]] = defaultdict(list)
    for step, time in enumerate(times.tolist()):
        present = np.flatnonzero(known[:, step])
        messages = {
            robot: followers[robot].filter.observe(time, tuple(states[robot, step].tolist())) for robot in present
        }
        if len(present) > 1:
            links = links_in_range(states[present, step, : profile.kind.dimensions], profile.radio_range)
            senders, receivers = present[links[0]], present[links[1]]
            delays = channel.transmit(rng, step, profile.period, senders, receivers, len(tracks))
            for sender, receiver, delay in zip(senders.tolist(), receivers.tolist(), delays.tolist(), strict=True):
                sent.extend((time, np.inf if delay == LOST else delay * profile.period))
                if delay != LOST:
                    under_way[step + delay].append((receiver, messages[sender]))
        for receiver, message in under_way.pop(step, []):
            followers[receiver].filter.receive(message)
        for robot in present.tolist():
            # The command given now is the one that the next message reports.
            control = tuple(np.nan_to_num(controls[robot, min(step + 1, len(times) - 1)]).tolist())
            yield followers[robot].step(time, time, control, control)
