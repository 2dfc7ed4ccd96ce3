"""One fleet on its way to its goals, and its score."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.profile import Profile
from dcbf_ros.sim.metrics import Work, separations
from dcbf_ros.sim.plant import Plant
from dcbf_ros.sim.room.room import Room
from dcbf_ros.sim.room.stage import Stage
from dcbf_ros.sim.room.trips import room_scenario
from dcbf_ros.sim.scenarios import deadline, make_scenario
from dcbf_ros.sim.shift import Shift

START = 1.0  # s. To ROS a stamp of zero means "not set".


@dataclass(frozen=True)
class Summary:
    robots: int
    arrived: int
    collisions: int  # Pairs that touched.
    closest: float | None  # m between centres, heights divided by the downwash. None for a lone robot.
    steps: int
    wall_contacts: int | None = None  # Robots that touched a wall. None without a room.
    # The `Work` of a shift, at its end. Otherwise None.
    throughput: float | None = None
    trips: int | None = None
    starved: int | None = None

    def with_work(self, work: Work) -> "Summary":
        return replace(self, **asdict(work))

    def to_dict(self) -> dict[str, Any]:
        """Its JSON form, which has `wall_contacts` only in a room, and the work only after a shift."""
        return {key: value for key, value in asdict(self).items() if value is not None or key == "closest"}

    def __str__(self) -> str:
        closest = "" if self.closest is None else f", closest approach {self.closest:.3f} m"
        collisions = f"{self.collisions} collision{'' if self.collisions == 1 else 's'}"
        if self.wall_contacts is not None:
            collisions += f", {self.wall_contacts} wall contact{'' if self.wall_contacts == 1 else 's'}"
        if self.throughput is not None:
            work = Work(self.throughput, self.trips or 0, self.starved or 0)
            return f"{self.robots} robots worked for {self.steps} steps: {work}, {collisions}{closest}"
        return f"{self.arrived} of {self.robots} robots arrived after {self.steps} steps: {collisions}{closest}"


class Trial:
    """Scored on the true states, which the robots never see."""

    def __init__(
        self, profile: Profile, robots: int, layout: str, rng: np.random.Generator, room: Room | None = None
    ) -> None:
        self.profile, self.room, self.deadline = profile, room, deadline(profile, robots)
        if room:
            start, self.goals, self.deadline = room_scenario(room, profile, robots, layout, rng)
        else:
            start, self.goals = make_scenario(profile, robots, layout, rng)
        self.stage = Stage(room.walls, [profile] * robots, rng) if room else None
        self.plant = Plant(profile, start, rng)
        self.steps = 0
        self.shift: Shift | None = None
        #: The robots that the shift gave a new goal after the last move.
        self.sent_on: list[int] = []
        self._closest = separations(profile, self.positions)

    @property
    def time(self) -> float:
        return START + self.steps * self.profile.period

    @property
    def positions(self) -> Array:
        return self.plant.state[:, : self.profile.kind.dimensions]

    @property
    def touched(self) -> Array:
        """(robots, robots): whether each pair has touched so far."""
        return self._closest < 2 * self.profile.radius

    @property
    def arrived(self) -> int:
        return int((np.linalg.norm(self.goals - self.positions, axis=1) <= self.profile.arrival_distance).sum())

    def begin_shift(self, seed: int) -> None:
        """Call it before the first move."""
        self.shift = Shift([self.profile] * len(self.goals), self.plant.state, self.goals, self.room, seed)

    def advance(self, controls: Array) -> None:
        """Apply (robots, control size) for one period."""
        self.plant.advance(controls)
        self.steps += 1
        np.minimum(self._closest, separations(self.profile, self.positions), out=self._closest)
        if self.stage:
            self.stage.note_contacts(self.positions)
        if self.shift:
            self.sent_on = self.shift.update(self.time - START, self.plant.state)

    def final_summary(self) -> Summary:
        """The `summary`, with a shift's work, which is too slow to score at each step."""
        summary = self.summary()
        return summary.with_work(self.shift.work(self.time - START, self.plant.state)) if self.shift else summary

    def summary(self) -> Summary:
        robots = len(self.goals)
        closest = float(self._closest.min()) if robots > 1 else None
        contacts = self.stage.contacts if self.stage else None
        return Summary(robots, self.arrived, int(self.touched.sum()) // 2, closest, self.steps, contacts)
