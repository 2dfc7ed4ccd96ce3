"""What each robot in a batch has heard: the array form of `core.world`, for fleets without a roster.

Cost and memory follow the number of links, so they grow linearly with the fleet at constant density.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dcbf_ros.core.networks.datasets import PARKED_AGE, Perception
from dcbf_ros.core.ops import ARRAYS, Array, Vector, columns
from dcbf_ros.core.shield.claims import claim_of
from dcbf_ros.core.shield.course import capsule
from dcbf_ros.core.shield.promise import LEAP
from dcbf_ros.core.shield.rule import FAR, Rule
from dcbf_ros.core.steering.ideal.detour import STANDING
from dcbf_ros.core.steering.ideal.weave import SIGHT, Passer, passer
from dcbf_ros.core.world.contact import LOSS_ALLOWANCE, contact_bound, could_have_left
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.metrics import separation

_STAMP_BITS = 24
_STAMP_MASK = (1 << _STAMP_BITS) - 1


@dataclass(frozen=True)
class Sightings:
    """The networks' input: an edge per neighbour in sight, sorted by receiver. `datasets` is (history, edges, 4d+1)."""

    receivers: Array
    senders: Array
    datasets: Array

    def of(self, robots: Array) -> Sightings:
        """The edges of the receivers that are marked in `robots` (robots,)."""
        edges = robots[self.receivers]
        return Sightings(self.receivers[edges], self.senders[edges], self.datasets[:, edges])


class Radio:
    """Messages in flight, and the newest few on every link.

    A message is stored as one integer, (receiver, sender, step), so that a sort does all the bookkeeping. What it
    said is looked up in the log of what every robot broadcast, which reaches back `span` steps.
    """

    def __init__(self, rule: Rule, perception: Perception, robots: int, shielded: bool, span: int) -> None:
        self.rule, self.profile, self.perception = rule, rule.profile, perception
        self.robots, self.shielded, self.span = robots, shielded, span
        self.step = -1
        #: The step at which each robot's episode began.
        self.born: Array = np.zeros(robots, int)
        self._size = self.profile.kind.dimensions
        self._log = np.zeros((span * robots, 2 * self._size + 1))
        self._courses: list[Array] = []
        self._in_flight: dict[int, list[Array]] = defaultdict(list)
        self._held: Array = np.empty(0, np.int64)

    def restart(self, robots: Array) -> None:
        """Forget all that `robots` heard, because their fleets start anew."""
        self.born[robots] = self.step + 1

    def exchange(
        self, channel: Channel, rng: np.random.Generator, links: tuple[Array, Array], broadcast: Array, course: Vector
    ) -> None:
        """Begin a step: send `broadcast` (robots, 2d+1: position, velocity, pace) and `course`; deliver what is due."""
        self.step += 1
        row = self.step % self.span * self.robots
        self._log[row : row + self.robots] = broadcast
        self._courses = self._courses or [np.zeros(len(self._log)) for _ in course]
        for log, number in zip(self._courses, course, strict=True):
            log[row : row + self.robots, None] = number
        self._position: Array = broadcast[:, : self._size]
        senders, receivers = links
        delays = channel.transmit(rng, self.step, self.profile.period, senders, receivers, self.robots)
        order = np.argsort(np.minimum(delays, self.span).astype(np.int16), kind="stable")
        messages, delays = ((receivers * self.robots + senders) << _STAMP_BITS | self.step)[order], delays[order]
        starts = np.flatnonzero(np.diff(delays, prepend=-2))
        for start, end in zip(starts, [*starts[1:], len(delays)], strict=False):
            if 0 <= delays[start] < self.span:
                self._in_flight[self.step + delays[start]].append(messages[start:end])
        self._deliver(np.concatenate([self._held, *self._in_flight.pop(self.step, [])]))

    def _deliver(self, held: Array) -> None:
        depth = self.perception.history
        held.sort()
        link, stamp = held >> _STAMP_BITS, held & _STAMP_MASK
        oldest = self.span - 1 if self.shielded else int(self.perception.max_age / self.profile.period + 1e-9)
        keep = stamp >= np.maximum(self.born[link // self.robots], self.step - oldest)
        keep[:-depth] &= link[:-depth] != link[depth:]
        self._held = held[keep]
        self._index()
        if self.shielded and self.profile.radio_range is not None:
            self._forget_leavers()

    def _index(self) -> None:
        link = self._held >> _STAMP_BITS
        self._newest: Array = np.flatnonzero(np.diff(link, append=-1))
        self._counts: Array = np.diff(self._newest, prepend=-1)
        self._receivers, self._senders = np.divmod(link[self._newest], self.robots)
        self._stamps: Array = self._held[self._newest] & _STAMP_MASK
        self._ages: Array = (self.step - self._stamps) * self.profile.period
        self._said: Array = self._logged(self._stamps, self._senders)
        timeout = self.profile.silence_timeout if self.shielded else None
        self._parked: Array = self._ages > (timeout or np.inf)
        self._said[self._parked, self._size :] = 0.0

    def _logged(self, steps: Array, robots: Array) -> Array:
        rows: Array = self._log.take(steps % self.span * self.robots + robots, axis=0)
        return rows

    def _forget_leavers(self) -> None:
        size, promise = self._size, self.rule.promise
        silent = np.flatnonzero(self._ages > contact_bound(self.profile, promise))
        if not len(silent):
            return
        stamps, receivers, said = self._stamps[silent], self._receivers[silent], columns(self._said[silent])
        whole, part = divmod(LOSS_ALLOWANCE / self.profile.period, 1)
        were, before, after = (self._logged(stamps + k, receivers)[:, :size] for k in (0, int(whole), int(whole) + 1))
        went = columns(before + part * (after - before))
        promise = promise.widened(self.leap(stamps, receivers)[:, None])
        left = could_have_left(ARRAYS, self.profile, promise, said[:size], said[size:-1], columns(were), went)
        keep = np.ones(len(self._newest), bool)
        keep[silent[left[:, 0]]] = False
        self._held = self._held[np.repeat(keep, self._counts)]
        self._index()

    def newest(self) -> tuple[Array, Array, Array, Array]:
        """Each link's receiver and sender, what its newest message said (links, 2d+1), and that message's age in s."""
        return self._receivers, self._senders, self._said, self._ages

    def sightings(self, blind: bool = False) -> Sightings:
        """Each robot's datasets of its nearest neighbours. `blind` passes off the newest message as current."""
        size, perception = self._size, self.perception
        ages = self._ages * (not blind)
        ahead = self._said[:, :size] + self._said[:, size:-1] * ages[:, None] - self._position[self._receivers]
        distance = separation(self.profile, ahead) / (2 * self.profile.radius * perception.sight)
        links = np.flatnonzero((distance < 1) & ((self._ages <= perception.max_age) | self._parked))
        links = links[np.argsort(self._receivers[links] + distance[links])]
        links = links[_ranks(self._receivers[links]) < perception.nearest]
        receivers, senders, parked = self._receivers[links], self._senders[links], self._parked[links]

        # Oldest first. A dataset that is short repeats its oldest message.
        stamps = np.tile(self._stamps[links], (perception.history, 1))
        for back in range(1, 1 if blind else perception.history):
            older = self._held[self._newest[links] - np.minimum(back, self._counts[links] - 1)] & _STAMP_MASK
            fresh = (self.step - older) * self.profile.period <= perception.max_age
            stamps[-1 - back] = np.where(fresh, older, stamps[-back])
        theirs, ours = self._logged(stamps, senders)[..., :-1], self._logged(stamps, receivers)[..., :-1]
        row_ages = (self.step - stamps) * self.profile.period * (not blind)
        if parked.any():
            theirs[:, parked, size:] = 0.0
            ours[:, parked] = self._logged(np.array(self.step), receivers[parked])[:, :-1]
            row_ages[:, parked] = PARKED_AGE
        datasets = np.concatenate([theirs, theirs - ours, row_ages[..., None]], axis=-1)
        datasets[..., :size] -= self._position[receivers]
        return Sightings(receivers, senders, datasets.astype(np.float32))

    def capsules(self, horizon: float) -> Array:
        """Reaches within `horizon` m: (2d+1, robots, slots) of position, travel and radius. Spare slots are far."""
        size, profile = self._size, self.profile
        promise = self.rule.promise.widened(self.leap(self._stamps, self._senders))
        ages = self._times_to_move()
        speed, offset = self._said[:, -1], self._said[:, :size] - self._position[self._receivers]
        rows = self._stamps % self.span * self.robots + self._senders
        velocity, course = tuple(self._said[:, size:-1].T), tuple(log[rows] for log in self._courses)
        travel, radius = capsule(ARRAYS, promise, velocity, speed, course, np.maximum(ages, 0.0), tuple(offset.T))
        standing = (ages < 0) | self._parked
        radius = np.where(standing, 0.0, radius) + 2 * promise.pose_error
        travels = np.column_stack(travel) * ~standing[:, None]
        gap = separation(profile, offset) - np.linalg.norm(travels, axis=1) - radius - 2 * profile.radius
        near = np.flatnonzero(gap < horizon + profile.top_speed * profile.period)
        return self._packed(near, np.c_[self._said[near, :size], travels[near], radius[near]])

    def passers(self, robots: Array) -> tuple[Array, Passer]:
        """For the marked `robots` (robots,): the sorted receivers (links,), and whom they weave round (links, 1)."""
        profile, said, ours = self.profile, self._said, self._position[self._receivers]
        offset = said[:, 0] - ours[:, 0] + 1j * (said[:, 1] - ours[:, 1])
        near = np.flatnonzero(robots[self._receivers] & (np.abs(offset) < SIGHT * profile.radius))
        promise = self.rule.promise.widened(self.leap(self._stamps[near], self._senders[near]))
        velocity, ages = said[near, 2] + 1j * said[near, 3], (self._times_to_move() * ~self._parked)[near]
        others = passer(ARRAYS, profile, promise, offset[near], velocity, ages, 2 * promise.pose_error)
        return self._receivers[near], Passer(*(column[:, None] for column in others))

    def _times_to_move(self) -> Array:
        """The seconds for which each link's sender may have moved unheard. They are negative while it listens."""
        since_listening = (self.step - self.born[self._receivers]) * self.profile.period - self.profile.listen
        seconds: Array = np.minimum(self._ages, since_listening) + 2 * self.profile.clock_error
        return seconds

    def bystanders(self, within: Array) -> Array:
        """Slow neighbours closer than `within` (robots,): (3, robots, slots) of horizontal offset and speed."""
        size, profile = self._size, self.profile
        slow = np.flatnonzero(self._said[:, -1] < STANDING * profile.top_speed)
        offset = self._said[slow, :size] - self._position[self._receivers[slow]]
        near = np.hypot(offset[:, 0], offset[:, 1]) < within[self._receivers[slow]]
        if size == 3:
            near &= np.abs(offset[:, 2]) < 2 * profile.radius * profile.downwash
        return self._packed(slow[near], np.c_[offset[near, :2], self._said[slow[near], -1]])

    def _packed(self, links: Array, values: Array) -> Array:
        slots = _ranks(self._receivers[links])
        packed = np.zeros((values.shape[1], self.robots, slots.max(initial=0) + 1))
        packed[0] = 100 * FAR
        packed[:, self._receivers[links], slots] = values.T
        return packed

    def leap(self, steps: Array | int, robots: Array) -> Array:
        """The agility, in m/s², that `robots` add to their promise at `steps`, as `Standing.leap` gives it."""
        profile = self.profile
        just_listened = (steps - 1 - self.born[robots]) * profile.period < profile.listen
        return np.where(just_listened & (claim_of(profile.kind).leaps and profile.listen > 0), LEAP, 0.0)

    def listening(self) -> Array:
        """Which robots (robots, 1) have yet to make their first move."""
        waited: Array = (self.step - self.born[:, None]) * self.profile.period
        return waited < self.profile.listen


def _ranks(owners: Array) -> Array:
    """Each entry's place among those with the same owner, for sorted `owners`."""
    places = np.arange(len(owners))
    ranks: Array = places - np.maximum.accumulate(np.where(np.diff(owners, prepend=-1), places, 0))
    return ranks
