"""A simulated lidar, which reports as the driver of the profile's `lidar_model` does."""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array, Vector
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.room.drivers import LIDAR_MODELS
from dcbf_ros.core.world.room.scan import Scan
from dcbf_ros.sim.room.walls import Walls, flat

SCAN_PERIOD = 0.2  # s
CENTRED = (0.0, 0.0, 0.0)
_NOISE = 0.005  # m, one standard deviation
_DROPOUTS, _STRAYS = 0.05, 0.001  # shares of a real lidar's beams that fail, and that end on nothing
_ROUNDING = 1e-6  # s


class _Device(NamedTuple):
    """Ranges are in m. The `reported` limits are those in its messages."""

    beams: int
    nearest: float
    furthest: float
    reported: tuple[float, float]
    stamps_end: bool = True


_DEVICES = {
    "ideal": _Device(360, 0.12, 3.5, (0.12, 3.5)),
    "lds01": _Device(360, 0.12, 3.5, (0.12, 3.5)),
    "lds02": _Device(260, 0.16, 8.0, (0.0, 100.0)),
    "lds03": _Device(400, 0.1, 12.0, (0.1, 100.0)),
    "rplidar": _Device(720, 0.15, 12.0, (0.15, 12.0), stamps_end=False),
}


def has_lidar(profile: Profile) -> bool:
    """Ground robots that all hear each other. A lidar would take a robot beyond the radio's range for a person."""
    return not profile.kind.flies and profile.radio_range is None


def is_due(last: float, now: float, period: float) -> bool:
    """Whether something that last happened at `last`, and repeats every `period` s, happens at the step `now`."""
    return now - last >= period - _ROUNDING


def sweep_end(model: str, stamp: float, time_increment: float) -> float:
    """When the simulated sweep with this `stamp` ended."""
    return stamp + SCAN_PERIOD * (time_increment > 0 and not _DEVICES[model].stamps_end)


class SimulatedLidar:
    """Sees the walls, if there are any, and other robots. `mount` is its x, y and yaw on the body.

    An `ideal` one measures all its beams at once. A real one turns all the time, last beam first.
    """

    def __init__(
        self, walls: Walls | None, rng: np.random.Generator, mount: Vector = CENTRED, model: str = "ideal"
    ) -> None:
        self._walls, self._rng, self._mount = walls, rng, (mount[0], mount[1], mount[2])
        self._device, self._driver = _DEVICES[model], LIDAR_MODELS[model]
        self._angles = math.tau * np.arange(self._device.beams) / self._device.beams
        self._swept = -math.inf
        self._poses: deque[tuple[float, complex, float]] = deque()
        self._under_way: Scan | None = None

    def step(self, now: float, position: Vector, yaw: float, others: Array, radii: Array) -> Scan | None:
        """Call it each period, with the true pose and the other robots' positions (n, d) and `radii` (n,).

        Returns the scan that arrives now, if one does. Each but the first is a period late.
        """
        arrived, self._under_way = self._under_way, None
        self._poses.append((now, complex(*position[:2]) + complex(*self._mount[:2]) * cmath.rect(1.0, yaw), yaw))
        if is_due(self._swept, now, SCAN_PERIOD):
            scan = self._sweep(now, flat(others), radii)
            arrived, self._under_way = (scan, None) if self._swept == -math.inf else (arrived, scan)
            self._swept, self._poses = now, deque([self._poses[-1]])
        return arrived

    def _sweep(self, now: float, others: Array, radii: Array) -> Scan:
        device, sweep = self._device, SCAN_PERIOD * (self._driver.backwards and len(self._poses) > 1)
        times, origins, yaws = map(np.array, zip(*self._poses, strict=True))
        measured = now - np.linspace(0.0, sweep, device.beams)
        rays = np.exp(1j * (np.interp(measured, times, np.unwrap(yaws)) + self._mount[2] + self._angles))
        steps, ranges = np.abs(measured[:, None] - times).argmin(axis=1), np.empty(device.beams)
        for step in np.unique(steps):
            ranges[steps == step] = self._ranges(complex(origins[step]), rays[steps == step], others, radii)
        ranges, first = self._reported(ranges + self._rng.normal(0.0, _NOISE, device.beams))
        stamp, step = now - sweep * (not device.stamps_end), math.tau / device.beams
        ranges = ranges.astype(np.float32)
        return Scan(stamp, first * step, step, ranges, *device.reported, self._mount, sweep / len(ranges))

    def _ranges(self, origin: complex, rays: Array, others: Array, radii: Array) -> Array:
        ranges = self._walls.ranges(origin, rays, self._device.furthest) if self._walls else np.full(len(rays), np.inf)
        seen = (others - origin) / rays[:, None]  # along each beam, and across it
        half_chords = np.sqrt(np.maximum(radii**2 - seen.imag**2, 0.0))
        bodies = np.where((half_chords > 0) & (seen.real > 0), seen.real - half_chords, np.inf)
        nearest: Array = np.minimum(ranges, bodies.min(axis=1, initial=np.inf))
        return nearest

    def _reported(self, ranges: Array) -> tuple[Array, int]:
        """The true `ranges` as the driver gives them, and how many beams it leaves out at the start."""
        device, driver = self._device, self._driver
        near, far = ranges < device.nearest, ranges > device.furthest
        if driver.no_return is None:
            return np.select([near, far], [-np.inf, np.inf], ranges), 0
        luck = self._rng.random(len(ranges))
        ranges = np.where(near | far | (luck < _DROPOUTS), driver.no_return, ranges)
        ranges[luck < _STRAYS] = self._rng.uniform(device.nearest, 1.0, np.count_nonzero(luck < _STRAYS))
        returns = np.flatnonzero(~driver.silent(ranges))
        if driver.trims and len(returns) > 1:
            return ranges[returns[0] : returns[-1] + 1], int(returns[0])
        return ranges, 0
