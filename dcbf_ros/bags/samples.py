"""A recording as training data: datasets with the truth they should predict, and a trace of delays."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from dcbf_ros.bags.datasets import View, recorded_views, simulated_views
from dcbf_ros.bags.recording.links import SILENCE, Link, loss_notes, measure_links
from dcbf_ros.bags.recording.recording import Recording
from dcbf_ros.bags.recording.summary import why_no_closest
from dcbf_ros.bags.recording.tracks import Array, busy_spans
from dcbf_ros.bags.storage.contents import BagError
from dcbf_ros.core.networks.datasets import Perception
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.progress_bar import progress_bar
from dcbf_ros.sim.channels import Channel

TRAIN, CHECK, HELD_OUT = 0, 1, 2
# A run is cut into these stretches. Those that CHECK choose when to stop, so that HELD_OUT only ever scores.
_STRETCHES = np.array([TRAIN, TRAIN, HELD_OUT, TRAIN, CHECK, TRAIN, TRAIN, HELD_OUT, TRAIN, TRAIN])
_LONGEST_STRETCH = 30.0  # s
_MOST_VIEWS = 100_000  # of one run; neighbouring steps differ little, so a long run is thinned
_ENOUGH = 500  # samples
_LONGEST_DELAY = 100  # steps; a later message is as good as lost, and a longer outage teaches nothing more
_SMOOTHING = 0.2  # s


@dataclass(frozen=True)
class Samples:
    """One row for each neighbour in sight of each robot at each step. Vectors are in the world frame."""

    datasets: Array  # (S, history, 4d+1)
    context: Array  # (S, 2d+5)
    routes: Array  # (S, 3d+1)
    truth: Array  # (S, 2d): the neighbour's offset from the robot, and its velocity
    parts: NDArray[np.int_]  # (S,): TRAIN, CHECK or HELD_OUT

    def part(self, which: int) -> "Samples":
        return Samples(*(getattr(self, field.name)[self.parts == which] for field in fields(self)))

    @staticmethod
    def joined(many: list["Samples"]) -> "Samples":
        return Samples(*(np.concatenate([getattr(each, field.name) for each in many]) for field in fields(Samples)))


@dataclass(frozen=True)
class Lessons:
    """What one run can teach."""

    samples: Samples
    delays: Array  # s, infinite for a lost message, link after link
    delay_parts: NDArray[np.int_]
    notes: list[str]


def stand_in_channel(profile: Profile) -> tuple[Channel, str]:
    """The radio that is laid over a bag which recorded none, and its description."""
    if profile.radio_range is not None:
        return Channel(delay=0.5), "Poisson delays with c = 0.5"
    return Channel(latency=0.15, loss=0.1), "150 ms mean delay and 10% loss"


def lessons_from(recording: Recording, profile: Profile, perception: Perception, rng: np.random.Generator) -> Lessons:
    """Needs a recording read as replayable. Raises BagError if no two robots can be compared."""
    if not recording.approaches:
        raise BagError(f"{recording.name} cannot train a predictor of neighbours, as {why_no_closest(recording)}")
    # Where all hear all, a long silence is an outage.
    links = measure_links(recording, np.inf if profile.radio_range is None else SILENCE)
    times, delays = _recorded_delays(links, profile)
    if len(delays):
        logs = recording.filters.values()
        views = (view for log in logs for view in recorded_views(log, profile, perception))
        samples = _label(recording, profile, views, sum(len(log.steps) for log in logs))
        return Lessons(samples, delays, parts_at(recording, times), loss_notes(links))
    channel, description = stand_in_channel(profile)
    notes = [f"{recording.name} has no reception records, so a simulated channel is laid over it: {description}."]
    lessons = _over_channel(recording, profile, perception, channel, rng, notes)
    if len(lessons.samples.parts) >= _ENOUGH:
        return lessons
    notes.append("Its robots seldom come within sight of each other, so they are taken to see and hear any distance.")
    return _over_channel(
        recording, replace(profile, radio_range=None), replace(perception, sight=np.inf), channel, rng, notes
    )


def parts_at(recording: Recording, times: Array) -> NDArray[np.int_]:
    """Whether each time lies in a stretch to TRAIN on, to CHECK against, or that is HELD_OUT."""
    ends = np.array(busy_spans(recording.tracks))
    elapsed = np.r_[0.0, np.cumsum(ends[:, 1] - ends[:, 0])]
    busy = np.interp(times, ends.ravel(), np.repeat(elapsed, 2)[1:-1])
    stretch = min(elapsed[-1] / len(_STRETCHES), _LONGEST_STRETCH)
    parts: NDArray[np.int_] = _STRETCHES[(busy / max(stretch, 1e-9)).astype(int) % len(_STRETCHES)]
    return parts


def _recorded_delays(links: list[Link], profile: Profile) -> tuple[Array, Array]:
    """When each message was sent, and its delay."""
    times, delays = [np.empty(0)], [np.empty(0)]
    for link in links:
        counts = np.minimum(link.lost_before, _LONGEST_DELAY).astype(int) + 1
        trace = np.full(counts.sum(), np.inf)
        trace[np.cumsum(counts) - 1] = np.where(link.delays < _LONGEST_DELAY * profile.period, link.delays, np.inf)
        times.append(np.repeat(link.times - link.delays, counts))
        delays.append(trace)
    return np.concatenate(times), np.concatenate(delays)


def _over_channel(
    recording: Recording,
    profile: Profile,
    perception: Perception,
    channel: Channel,
    rng: np.random.Generator,
    notes: list[str],
) -> Lessons:
    by_frame = groupby(sorted(recording.tracks, key=lambda track: track.frame), key=lambda track: track.frame)
    fleets = [fleet for _, tracks in by_frame if len(fleet := list(tracks)) > 1]
    sent = array("d")

    def views() -> Iterator[View]:
        for fleet in fleets:
            yield from simulated_views(fleet, profile, perception, channel, rng, sent)

    steps = sum(len(fleet) * (end - start) / profile.period for fleet in fleets for start, end in busy_spans(fleet))
    samples = _label(recording, profile, views(), round(steps))
    times, delays = np.array(sent).reshape(-1, 2).T
    return Lessons(samples, delays, parts_at(recording, times), notes)


def _label(recording: Recording, profile: Profile, views: Iterable[View], count: int) -> Samples:
    """Gives each dataset the neighbour's recorded motion, and leaves out those whose neighbour has none."""
    size, stride = profile.kind.dimensions, count // _MOST_VIEWS + 1
    places = {track.name: place for place, track in enumerate(recording.tracks)}
    frames = {track.name: track.frame for track in recording.tracks}
    facts, numbers = array("d"), array("f")
    for view in progress_bar(views, desc="Rebuilding datasets", total=count, unit=" steps", mininterval=1):
        if round(view.time / profile.period) % stride == 0:
            for (name, dataset), route in zip(view.datasets.items(), view.routes, strict=True):
                if frames.get(name) == frames[view.robot]:
                    facts.extend((view.time, places[name], *view.position, *view.context, *route.tolist()))
                    numbers.frombytes(dataset.astype(np.float32).tobytes())
    table = np.array(facts).reshape(-1, 6 * size + 8)
    times, (origins, context, routes) = table[:, 0], np.split(table[:, 2:], [size, 3 * size + 5], axis=1)
    datasets = np.array(numbers).reshape(len(table), -1 if len(table) else 1, 4 * size + 1)
    truth = np.full((len(table), 2 * size), np.nan)
    # Noisy poses need a longer window, which is centred so that it adds no lag.
    window = _SMOOTHING if profile.pose_error or not recording.filters else profile.period
    for place, track in enumerate(recording.tracks):
        rows = table[:, 1] == place
        velocities = track.velocities_before(times[rows] + (window - profile.period) / 2, window)
        truth[rows] = np.hstack([track.positions_at(times[rows])[:, :size] - origins[rows], velocities[:, :size]])
    parts = parts_at(recording, times)
    # Nothing that is learned from may reach into a held-out stretch, not even its oldest message.
    reach = times - datasets[:, 0, -1], times + (window - profile.period) / 2
    leaks = (parts != HELD_OUT) & np.any([parts_at(recording, end) == HELD_OUT for end in reach], axis=0)
    kept = np.isfinite(truth).all(axis=1) & np.isfinite(datasets).all(axis=(1, 2)) & ~leaks
    return Samples(datasets[kept], context[kept], routes[kept], truth[kept], parts[kept])
