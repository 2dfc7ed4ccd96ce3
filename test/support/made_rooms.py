"""Rooms made of boxes, their maps and scans, and one robot in them. None of it uses the filter's geometry."""

import cmath
import dataclasses
import math
from itertools import pairwise

import numpy as np
import yaml

from dcbf_ros import SafetyFilter, Scan
from dcbf_ros.bags.storage.codec import ros2_types
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.resources import find_config
from dcbf_ros.sim.plant import Plant
from dcbf_ros.sim.room.lidar import SimulatedLidar
from dcbf_ros.wire.stamps import to_header

CELL = 0.05  # m
BEAMS, RANGE_MIN, RANGE_MAX = 360, 0.02, 3.5


def walled(half_x, half_y):
    """Four walls, as boxes (x0, y0, x1, y1), round a floor with these half sides."""
    x, y, thick = half_x, half_y, 2 * CELL
    ends = [
        (side * (x + thick / 2) - thick / 2, -y - thick, side * (x + thick / 2) + thick / 2, y + thick)
        for side in (-1, 1)
    ]
    return [*ends, (-x, -y - thick, x, -y), (-x, y, x, y + thick)]


class Room:
    """`boxes` have their corners on whole cells of a frame that is turned by `yaw` about the world's origin."""

    def __init__(self, boxes, yaw=0.0):
        self.boxes, self.yaw = np.array(boxes, float).reshape(-1, 4), yaw
        self._turn = cmath.rect(1.0, yaw)

    def to_nearest(self, position):
        """The offset (2,) from `position` to the nearest point of any box."""
        here = complex(*position[:2]) / self._turn
        offsets = np.clip([here.real, here.imag], self.boxes[:, :2], self.boxes[:, 2:]) @ [1, 1j] - here
        nearest = offsets[np.abs(offsets).argmin()] * self._turn
        return np.array([nearest.real, nearest.imag])

    def ranges(self, position, bearings, discs=()):
        """The exact distance along each of the `bearings` to a box or one of the `discs` (x, y, radius), or inf."""
        here, rays = complex(*position[:2]), np.exp(1j * np.asarray(bearings))
        start, local = here / self._turn, rays / self._turn
        start, local = np.array([start.real, start.imag]), np.c_[local.real, local.imag][:, None] + 1e-12
        first, second = (self.boxes[:, :2] - start) / local, (self.boxes[:, 2:] - start) / local
        enter, leave = np.minimum(first, second).max(axis=2), np.maximum(first, second).min(axis=2)
        ranges = np.where((enter <= leave) & (enter > 0), enter, np.inf).min(axis=1, initial=np.inf)
        for x, y, radius in discs:
            centre = (complex(x, y) - here) / rays
            met = (np.abs(centre.imag) < radius) & (centre.real > 0)
            ranges = np.minimum(ranges, np.where(met, centre.real - np.abs(radius**2 - centre.imag**2) ** 0.5, np.inf))
        return ranges

    def scan(self, stamp, position, yaw, discs=(), mount=(0.0, 0.0, 0.0), beams=BEAMS, clockwise=False):
        """A faultless scan from a body at this pose."""
        sensor = complex(*position[:2]) + complex(*mount[:2]) * cmath.rect(1.0, yaw)
        step = math.tau / beams * (-1 if clockwise else 1)
        ranges = self.ranges((sensor.real, sensor.imag), yaw + mount[2] + step * np.arange(beams), discs)
        ranges = np.where(ranges > RANGE_MAX, np.inf, np.where(ranges < RANGE_MIN, -np.inf, ranges))
        return Scan(stamp, 0.0, step, ranges, RANGE_MIN, RANGE_MAX, mount)

    def write(self, folder, half=3.0):
        """Save a Nav2 map that reaches `half` metres each way, and return its YAML file."""
        centres = np.arange(-half + CELL / 2, half, CELL)
        shades = np.full((len(centres),) * 2, 254, np.uint8)
        for x0, y0, x1, y1 in self.boxes:
            shades[np.ix_((y0 < centres) & (centres < y1), (x0 < centres) & (centres < x1))] = 0
        corner = complex(-half, -half) * self._turn
        return write_map(folder, shades[::-1], origin=[corner.real, corner.imag, self.yaw])


def write_map(folder, shades, **keys):
    """Save `shades` (rows, columns), top row first, as a PGM with its YAML file. `keys` replace the usual ones."""
    shades = np.asarray(shades, np.uint8)
    (folder / "room.pgm").write_bytes(b"P5\n# made\n%d %d\n255\n" % shades.shape[::-1] + shades.tobytes())
    usual = {"image": "room.pgm", "resolution": CELL, "origin": [0, 0, 0], "negate": 0}
    keys = {**usual, "occupied_thresh": 0.65, "free_thresh": 0.196, **keys}
    (folder / "room.yaml").write_text(yaml.safe_dump({key: value for key, value in keys.items() if value is not None}))
    return folder / "room.yaml"


class Drive:
    """One robot alone in `room`, from the state `start`.

    `lidar(drive)` gives the scan of this moment or None. It is asked every `every` steps, and arrives `late` steps on.
    """

    def __init__(
        self, room, start, profile="turtlebot3_burger", *, map=None, lidar=None, every=4, late=1, docks=(), **changes
    ):
        self.room, self.profile = room, dataclasses.replace(load_profile(profile), listen=0.0, **changes)
        self.filter = SafetyFilter.load(self.profile, robot_id="solo", mode="shield_only", map=map, docks=docks)
        #: Added to each measured state.
        self.error = np.zeros(len(start))
        self.plant = Plant(self.profile, np.array([start], float), np.random.default_rng(0))
        self.lidar, self._every, self._late = lidar, every, late
        self.steps, self.least_gap, self.decisions, self._under_way = 0, math.inf, [], {}

    @property
    def now(self):
        return 1 + self.steps * self.profile.period

    @property
    def state(self):
        return self.plant.state[0]

    @property
    def gap(self):
        """Between the body and the nearest box, in m."""
        return math.hypot(*self.room.to_nearest(self.state)) - self.profile.radius

    def scan(self, **options):
        return self.room.scan(self.now, self.state, self.profile.kind.to_pose(tuple(self.state))[1], **options)

    def step(self, nominal):
        if self.lidar and self.steps % self._every == 0 and (scan := self.lidar(self)):
            self._under_way[self.steps + self._late * bool(self.steps)] = scan
        if scan := self._under_way.pop(self.steps, None):
            self.filter.sense(scan)
        self.filter.observe(self.now, self.plant.measure()[0] + self.error)
        self.decisions.append(self.filter.step(self.now, nominal))
        self.plant.advance(self.decisions[-1].control[None])
        self.steps, self.least_gap = self.steps + 1, min(self.least_gap, self.gap)
        return self.decisions[-1]

    def hold(self, nominal, seconds):
        """Ask for the same thing for `seconds`, and return the last decision."""
        for _ in range(round(seconds / self.profile.period)):
            self.step(nominal)
        return self.decisions[-1]

    def follow(self, path, seconds):
        """Pure pursuit along the corners of `path`, by the measured pose. Returns the seconds taken, or inf."""
        corners, began = np.array(path, float) @ [1, 1j], self.now
        points = np.concatenate([np.linspace(a, b, round(abs(b - a) / 0.02)) for a, b in pairwise(corners)])
        self.filter.intend(self.now, np.c_[points.real, points.imag])
        while self.now < began + seconds:
            x, y, _, heading = self.plant.measure()[0] + self.error
            if abs(points[-1] - complex(x, y)) < 0.08:
                return self.now - began
            ahead = min(np.abs(points - complex(x, y)).argmin() + 20, len(points) - 1)
            carrot = (points[ahead] - complex(x, y)) / cmath.rect(1.0, heading)
            turn = cmath.phase(carrot)
            self.step(
                (0.0, math.copysign(1.0, turn)) if abs(turn) > 0.785 else (0.2, 0.4 * math.sin(turn) / abs(carrot))
            )
        return math.inf


class _ExactWalls:
    def __init__(self, room):
        self._room = room

    def ranges(self, origin, rays, reach):
        return self._room.ranges((origin.real, origin.imag), np.angle(rays))


def real_lidar(model, room, seed=0, mount=(-0.032, 0.0, 0.0)):
    """The options of a `Drive` that has the simulator's lidar of this `model`, which sees `room`."""
    lidar = SimulatedLidar(_ExactWalls(room), np.random.default_rng(seed), mount, model)

    def look(drive):
        yaw = drive.profile.kind.to_pose(tuple(drive.state))[1]
        return lidar.step(drive.now, drive.state, yaw, np.zeros((0, 2)), np.zeros(0))

    return {"lidar": look, "every": 1, "late": 0, "lidar_model": model}


def without_steering(patch):
    """Make every filter propose whatever it is asked, as the worst of networks might: only the shield protects."""
    load, obeying = SafetyFilter.load, {"steering": lambda scene, nominal: nominal}
    patch.setattr(SafetyFilter, "load", lambda *given, **options: load(*given, **options | obeying))


def scan_message(scan, types=None):
    """`scan` as a LaserScan, of rclpy's `types` or else those that bags use."""
    types, ranges = types or ros2_types().types, np.asarray(scan.ranges, np.float32)
    fields = {name: getattr(scan, name) for name in ("angle_min", "angle_increment", "range_min", "range_max")}
    fields |= {"angle_max": scan.angle_increment * (len(ranges) - 1), "time_increment": 0.0, "scan_time": 0.2}
    header = to_header(types, scan.stamp, "base_scan")
    return types["sensor_msgs/msg/LaserScan"](header=header, ranges=ranges.tolist(), intensities=[], **fields)


def at_the_door(folder):
    """The shipped doorway's map file, with trips that start two robots face to face at its door."""
    shipped = find_config("room", "doorway")
    west, east = [0.85, -0.1, 0.95, 0.1], [2.25, -0.1, 2.35, 0.1]
    trips = [{"start": west, "goal": [3.5, 0.9, 3.7, 1.1]}, {"start": east, "goal": [-0.5, 0.9, -0.3, 1.1]}]
    keys = {**yaml.safe_load(shipped.read_text()), "image": str(shipped.with_suffix(".png")), "trips": trips}
    (folder / "door.yaml").write_text(yaml.safe_dump(keys))
    return str(folder / "door.yaml")
