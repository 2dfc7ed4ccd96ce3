"""Leaving a wall from inside the margin."""

import math

import numpy as np
import pytest
from made_rooms import Drive, Room, real_lidar, walled, without_steering

from dcbf_ros.core.shield.escape import ways_out
from dcbf_ros.core.world.room.floorplan import Floorplan
from dcbf_ros.core.world.room.map_file import read_map
from dcbf_ros.core.world.room.places import Places

RADIUS, CLAIM = 0.107, 0.085
TURNS = np.exp(1j * np.linspace(0, math.tau, 60, endpoint=False))


@pytest.mark.parametrize("error", [0.02, 0.1])
def test_no_way_out_touches_a_wall_from_wherever_the_body_truly_is(error, tmp_path):
    rng, free = np.random.default_rng(0), 0
    corners = 0.05 * rng.integers(-12, 12, (14, 2))
    room = Room([(*corner, *corner + 0.05 * rng.integers(1, 6, 2)) for corner in corners], 0.4)
    floorplan = Floorplan(read_map(room.write(tmp_path)))

    def gap(place):
        return math.hypot(*room.to_nearest((place.real, place.imag))) - RADIUS

    places = [place for place in rng.uniform(-0.7, 0.7, (900, 2)) @ [1, 1j] if 0 <= gap(place) < 0.015]
    for true in places:
        pose = true + error * rng.choice(TURNS)
        walls = floorplan.walls(pose, RADIUS + error + CLAIM, False)
        lengths = np.full(len(TURNS), CLAIM)
        for barrier in ways_out(Places.about(pose, error, RADIUS, walls, floorplan, False), RADIUS, CLAIM):
            towards = (TURNS / barrier.normal).real
            lengths = np.where(towards > 0, np.minimum(lengths, max(barrier.gap, 0) / np.abs(towards + 1e-12)), lengths)
        assert min(gap(true + share * move) for move in lengths * TURNS for share in (0.2, 1.0)) >= 0
        free += lengths.max() == CLAIM
    assert free > len(places) / 2 > 10


CHARGER = [(0.0, -0.15, 0.1, 0.15), (0.1, -2, 0.2, 2)]
CORNER = [(0.0, -2, 0.1, 0.1), (-2, 0.0, 0.0, 0.1)]


@pytest.mark.parametrize("lidar", [None, "ideal", "lds01"])
@pytest.mark.parametrize(
    ("boxes", "start", "off", "pose_error"),
    [
        (CHARGER, (-0.109, 0.0, 0, 0), (0.03, 0), 0.1),
        (CHARGER, (-0.157, 0.04, 0, 0), (0.07, 0.05), 0.1),
        (CHARGER, (-0.109, 0.0, 0, 0), (0.15, 0), 0.3),
        (CORNER, (-0.115, -0.115, 0, 0.785), (0.05, 0.05), 0.1),
    ],
)
def test_a_robot_backs_off_whatever_its_pose_error(boxes, start, off, pose_error, lidar, tmp_path):
    room = Room([*boxes, *walled(2, 2)])
    options = real_lidar(lidar, room) if lidar else {}
    drive = Drive(room, start, map=room.write(tmp_path), pose_error=pose_error, heading_error=0.15, **options)
    drive.error[:2] = off
    first = drive.gap
    drive.hold((-0.1, 0.0), 3)
    assert drive.least_gap >= first - 1e-9
    assert math.dist(drive.state[:2], start[:2]) > 0.2
    assert ("presumes" in str(drive.decisions[0].caveats)) == (pose_error > 0.1 and not lidar)


def test_a_pose_that_drifts_through_a_thin_wall_does_not_take_the_robot_with_it(tmp_path, monkeypatch):
    without_steering(monkeypatch)
    room = Room([(0.0, -2, 0.05, 2)])
    drive = Drive(room, (-0.7, 0, 0, 0), map=room.write(tmp_path), pose_error=0.25)
    for step in range(200):
        drive.error[0] = np.interp(step, [60, 140], [-0.22, 0.22])
        drive.step((0.2, 0.0))
    assert 0 < drive.least_gap < 0.1
