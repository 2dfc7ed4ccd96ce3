"""A fleet among walls: what its lidars see, and who has touched one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from dcbf_ros.core.ops import Array, Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.room.docks import Docks, in_dock
from dcbf_ros.core.world.room.scan import Scan
from dcbf_ros.sim.room.lidar import CENTRED, SimulatedLidar, has_lidar
from dcbf_ros.sim.room.walls import Walls


class Stage:
    """Walls stop no robot, just as robots do not stop each other: a contact is only counted.

    `mounts` has each robot's lidar, or () for none. By default each robot that `has_lidar` has it at its centre.
    `docks` has each robot's, in which a contact does not count.
    """

    def __init__(
        self,
        walls: Walls | None,
        profiles: Sequence[Profile],
        rng: np.random.Generator,
        mounts: Sequence[Vector] = (),
        docks: Sequence[Docks] = (),
    ) -> None:
        mounts = mounts or [CENTRED if has_lidar(profile) else () for profile in profiles]
        self._walls, self._profiles, self._docks = walls, profiles, docks
        self._radii = np.array([profile.radius for profile in profiles])
        self.lidars = {
            robot: SimulatedLidar(walls, rng, mount, profiles[robot].lidar_model)
            for robot, mount in enumerate(mounts)
            if mount
        }
        #: Whether each robot has touched a wall so far.
        self.touched: Array = np.zeros(len(profiles), bool)

    @property
    def contacts(self) -> int | None:
        """How many robots have touched a wall, or None if there are no walls."""
        return int(self.touched.sum()) if self._walls else None

    def note_contacts(self, positions: Array) -> None:
        """Call it after each move, with the true positions (robots, d)."""
        if self._walls:
            touching = self._walls.touch(positions, self._radii)
            for robot, docks in enumerate(self._docks):
                touching[robot] &= ~in_dock(docks, complex(*positions[robot, :2]))
            self.touched |= touching

    def scans(self, now: float, states: Array) -> Iterator[tuple[int, Scan]]:
        """Each robot that gets a scan at the step `now`, and its scan. `states` (robots, n) are the true ones."""
        poses = [profile.kind.to_pose(state) for profile, state in zip(self._profiles, states.tolist(), strict=True)]
        return self.scans_from(now, np.array([pose[0] for pose in poses]), [pose[1] for pose in poses])

    def scans_from(self, now: float, positions: Array, yaws: Sequence[float]) -> Iterator[tuple[int, Scan]]:
        """The same, from positions (robots, 3) and yaws. A beam passes over or under a drone at another height."""
        for robot, lidar in self.lidars.items():
            level = np.abs(positions[:, 2] - positions[robot, 2]) < self._radii
            level[robot] = False
            if scan := lidar.step(now, tuple(positions[robot]), yaws[robot], positions[level], self._radii[level]):
                yield robot, scan
