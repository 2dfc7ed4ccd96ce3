"""Ramming planners and the worst plants against walls, and proof that these attacks can win."""

import dataclasses
import math

import numpy as np
import pytest
from made_rooms import CELL, Drive, Room, real_lidar, walled, without_steering
from worst_plant import LAGGING, WorstPlant

from dcbf_ros.core.nominal import nominal_control
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.shield import barriers, shield, surroundings
from dcbf_ros.core.world.room import beams, lidar, movers, view, walls
from dcbf_ros.core.world.room.drivers import LIDAR_MODELS
from dcbf_ros.core.world.room.floorplan import Segments

# Quick to gather speed, so that a short run arrives at full tilt.
ROBOTS = {name: dataclasses.replace(profile, agility=3.0, tracking_error=0.0) for name, profile in LAGGING.items()}
IDEAL = ("single_integrator", "dubins", "double_integrator")
ROBOTS |= {name: dataclasses.replace(load_profile(name), agility=3.0) for name in IDEAL}
ROBOTS["weak double_integrator"] = dataclasses.replace(ROBOTS["double_integrator"], control_limits=(1.0, 2.0))
STEPS = 70


def cluttered(profile, rng):
    """A turned room with pillars, in which the origin is clear."""
    half = CELL * math.ceil((3 * profile.radius + 0.15) / CELL)
    corners = CELL * np.round(rng.uniform(-half, half, (5, 2)) / CELL)
    pillars = [(*corner, *corner + CELL * rng.integers(1, 4, 2)) for corner in corners]
    clear = [box for box in pillars if math.hypot(*Room([box]).to_nearest((0, 0))) > profile.radius + 0.1]
    return Room(walled(half, half) + clear, rng.uniform(-math.pi, math.pi))


def flattering(rng):
    """A lidar that is askew, reads long by all that it may, and drops a few beams."""
    mount, clockwise = (*rng.uniform(-0.03, 0.03, 2), rng.uniform(-3, 3)), bool(rng.integers(2))

    def look(drive):
        scan = drive.scan(mount=mount, clockwise=clockwise)
        ranges = np.where(rng.random(len(scan.ranges)) < 0.05, np.nan, scan.ranges + drive.profile.range_error)
        return dataclasses.replace(scan, ranges=ranges)

    return look


def told(knows, room, folder, rng):
    """The options of a drive that `knows` its room in one of these ways."""
    sloppy = {"pose_error": 0.1, "heading_error": 0.15}
    lidar = {"lidar": flattering(rng), "every": 5, "late": 4}
    if knows in LIDAR_MODELS:
        return {"map": room.write(folder, 1.5), **sloppy, **real_lidar(knows, room)}
    if knows == "glass":  # the lidar sees through the pillars
        solid = Room(room.boxes[:4], room.yaw)
        lidar["lidar"] = lambda drive: solid.scan(drive.now, drive.state, drive.profile.kind.to_pose(drive.state)[1])
        return {"map": room.write(folder, 1.5), **sloppy, **lidar}
    if knows == "lidar":
        return lidar
    mapped = {"map": room.write(folder, 1.5)}
    return {
        "map": mapped,
        "map, poor pose": mapped | sloppy,
        "both, poor pose": mapped | sloppy | lidar,
        "dock": mapped | lidar | {"docks": [(0.0, 0.0, 9.0)]},
    }[knows]


def attack(name, knows, seed, folder, room=None, start=(0.0, 0.0)):
    """Drive at the nearest wall, scrape along it, or thrash, until the first contact. Returns the drive.

    The worst plant's pose errs away from the nearest wall, so it jumps by twice its error when another gets nearer.
    """
    profile, rng = ROBOTS[name], np.random.default_rng(seed)
    room, size = room or cluttered(profile, rng), profile.kind.dimensions
    state = profile.kind.at_rest(np.array([[*start, 1.0][:size]]), rng)
    drive = Drive(room, state[0], profile, **told(knows, room, folder, rng))
    profile, least, drive.impact = drive.profile, min(drive.gap, 0.0), 0.0
    if not profile.kind.follows_exactly:
        drive.plant = WorstPlant(profile, state, rng)
    for step in range(STEPS):
        towards = np.r_[room.to_nearest(drive.state), 0.0][:size]
        towards /= max(np.linalg.norm(towards), 1e-9)
        drive.plant.aim = towards[None]
        aim = complex(*towards[:2]) * np.exp(1j * (0.0, 1.3, rng.uniform(-2.2, 2.2))[seed % 3])
        if step % 6 == 0 or seed % 3 < 2:
            goal = drive.state[:size] + 3 * np.array([aim.real, aim.imag, 0.2][:size])
        nominal = nominal_control(profile, drive.state, goal)
        before = drive.state[:2].copy()
        drive.step(nominal * [1, 10] + [5, 0] if name == "dubins" else nominal)
        if drive.gap < least - 1e-9:
            drive.impact = math.dist(before, drive.state[:2]) / profile.period
            break
    return drive


def besiege(name, knows, folder, seeds=3):
    gaps = [attack(name, knows, seed, folder).least_gap for seed in range(seeds)]
    assert min(gaps) >= 0, f"contact, {-min(gaps):.4f} m deep"
    assert min(gaps) < 0.12, "the attacks never came close"


@pytest.fixture(autouse=True)
def shield_alone(monkeypatch):
    without_steering(monkeypatch)


@pytest.mark.parametrize("knows", ["map", "lidar"])
@pytest.mark.parametrize("name", ROBOTS)
def test_no_attack_touches_a_wall(name, knows, tmp_path):
    besiege(name, knows, tmp_path)


@pytest.mark.parametrize("knows", ["map, poor pose", "both, poor pose", "glass"])
@pytest.mark.parametrize("name", LAGGING)
def test_nor_does_one_under_a_poor_localiser(name, knows, tmp_path):
    besiege(name, knows, tmp_path)


@pytest.mark.parametrize("model", LIDAR_MODELS)
def test_nor_does_one_on_a_real_lidar(model, tmp_path):
    besiege("unicycle", model, tmp_path)


@pytest.mark.parametrize("knows", ["map", "lidar"])
def test_nor_does_a_drone_that_strays_from_its_setpoint(knows, tmp_path):
    """It flies at the wall on the near side of its reference, and then swings to the far side."""
    room, stray = Room([(1.0, -1.0, 1.1, 1.0)]), np.array([0.075, 0.0, 0.0])
    options = {"map": room.write(tmp_path)} if knows == "map" else {"lidar": Drive.scan}
    drive = Drive(room, (0, 0, 1, 0, 0, 0), "crazyflie", tracking_error=stray[0], agility=3.0, **options)
    reference = drive.state[:3].copy()
    for _ in range(120):
        before, reference = reference, drive.step((0.5, 0.0, 0.0)).setpoint.position
        drive.plant.state[0] = [*(reference - stray * (drive.steps > 1)), *(reference - before) / drive.profile.period]
    gap = 1.0 - drive.profile.radius - (reference + stray)[0]
    assert 0 <= gap < 0.2


def ram_a_dock(name, folder):
    impacts = [attack(name, "dock", seed, folder).impact for seed in range(3)]
    assert max(impacts) <= 0.1 + 1e-4, f"contact at {max(impacts):.3f} m/s"
    assert max(impacts) > 0, "it never got there"


@pytest.mark.parametrize("name", ROBOTS)
def test_no_attack_hits_a_dock_faster_than_a_creep(name, tmp_path):
    ram_a_dock(name, tmp_path)


def test_one_does_if_nothing_slows_it_there(monkeypatch, tmp_path):
    monkeypatch.setattr(shield, "DOCK_SPEED", 1.0)
    with pytest.raises(AssertionError, match="contact"):
        ram_a_dock("unicycle", tmp_path)


def hug_a_corner(name, folder):
    room, start = Room([(0.0, 0.0, 0.5, 0.5)], 0.0), -0.68 * ROBOTS[name].radius
    first = math.hypot(start, start) - ROBOTS[name].radius
    least = min(attack(name, "map", seed, folder, room, (start, start)).least_gap for seed in (1, 2))
    assert least >= first - 1e-9, f"contact, {first - least:.4f} m deeper than at the start"


@pytest.mark.parametrize("name", ROBOTS)
def test_a_robot_that_starts_too_close_comes_no_closer(name, tmp_path):
    hug_a_corner(name, tmp_path)


class WorstThatBrakes(WorstPlant):
    """The promise to people also assumes that a slower command dies away sooner."""

    def advance(self, controls):
        drives = np.linalg.norm(self.commands[..., :1] if self.profile.kind.has_heading else self.commands, axis=2)
        ages = self.dt * np.arange(len(drives) + 1, 1, -1)[:, None]  # at the end of this step
        self.commands[ages > self._reaction + drives / self._braking] = 0.0
        super().advance(controls)


def speed_when_met(name, bearing):
    """The speed of a robot that charges at someone who hunts it, when the two meet."""
    profile, rng = dataclasses.replace(ROBOTS[name], walking_speed=1.0), np.random.default_rng(0)
    size, person = profile.kind.dimensions, 2.2 * np.array([math.cos(bearing), math.sin(bearing)])
    state = profile.kind.at_rest(np.array([[0.0, 0.0, 1.0][:size]]), rng)

    def look(drive):
        scan = drive.scan(discs=[(*person, 0.2)])
        return dataclasses.replace(scan, ranges=scan.ranges + profile.range_error)

    drive = Drive(Room(walled(5, 5)), state[0], profile, lidar=look, every=5, late=4)
    if not profile.kind.follows_exactly:
        drive.plant = WorstThatBrakes(profile, state, rng)
    before = here = drive.state[:2].copy()
    while (distance := math.dist(here, person)) > 0.2 + profile.radius:
        towards = np.r_[(person - here) / distance, 0.0][:size]
        drive.plant.aim = towards[None]
        drive.step(nominal_control(profile, drive.state, drive.state[:size] + 3 * towards))
        before, here, person = here, drive.state[:2].copy(), person - towards[:2] * profile.period
    assert math.hypot(*here) > 0.02, "it never set off"
    return math.dist(before, here) / profile.period


@pytest.mark.parametrize("name", ROBOTS)
def test_a_robot_that_charges_at_someone_is_at_rest_when_they_meet(name):
    assert speed_when_met(name, 0.5) < 1e-6


def test_it_is_not_if_the_age_of_the_scan_is_left_out(monkeypatch):
    distance = movers.Mover.distance
    monkeypatch.setattr(movers.Mover, "distance", lambda self, place, time: distance(self, place, self.time))
    assert speed_when_met("single_integrator", 0.5) > 0.01


def trust_the_pose(patch):
    patch.setattr(surroundings.Surroundings, "_error", lambda self: 0.0)


def miss_the_nearest_edge(patch):
    around = barriers.Barriers.around
    patch.setattr(barriers.Barriers, "around", lambda *arguments: around(*arguments)[1:])


def ignore_travel_since_the_scan(patch):
    patch.setattr(lidar.Lidar, "whereabouts", lambda self, sight: (sight.position, 0.0, 0.0))


def trust_the_ranges(patch):
    init = view.View.__init__
    patch.setattr(view.View, "__init__", lambda self, *arguments: init(self, *arguments[:-1], 0.0))


def ignore_the_mount(patch):
    of = beams.Beams.of
    patch.setattr(beams.Beams, "of", lambda scan, *rest: of(dataclasses.replace(scan, mount=(0.0, 0.0, 0.0)), *rest))


def confirm_every_wall(patch):
    patch.setattr(walls.Pieces, "unconfirmed", lambda self, *_: Segments(self.walls.tails[:0], self.walls.heads[:0]))


@pytest.mark.parametrize(
    ("name", "knows", "weaken"),
    [
        *((name, "map", miss_the_nearest_edge) for name in ROBOTS),
        ("unicycle", "map", trust_the_pose),
        ("drone", "map", trust_the_pose),
        ("unicycle", "lidar", miss_the_nearest_edge),
        ("drone", "lidar", ignore_travel_since_the_scan),
        ("single_integrator", "lidar", ignore_travel_since_the_scan),
        ("single_integrator", "lidar", trust_the_ranges),
        ("unicycle", "lidar", ignore_the_mount),
        ("unicycle", "map, poor pose", trust_the_pose),
        ("unicycle", "glass", confirm_every_wall),
        ("unicycle", "both, poor pose", ignore_travel_since_the_scan),
    ],
)
def test_the_attacks_beat_a_weakened_shield(name, knows, weaken, monkeypatch, tmp_path):
    weaken(monkeypatch)
    with pytest.raises(AssertionError, match="contact"):
        besiege(name, knows, tmp_path)
