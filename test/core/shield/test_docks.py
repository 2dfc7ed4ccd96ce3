import math

import pytest
from made_rooms import Drive, Room, real_lidar, walled

from dcbf_ros import SafetyFilter

ROOM = Room([*walled(2, 2), (0.5, -0.15, 0.6, 0.15), (0.6, -2, 0.7, 2)])
DOCK, AHEAD = [(0.5, 0.0, 0.4)], (0.2, 0.0)


def speed_at_contact(drive, seconds=8):
    """None if it makes none."""
    for _ in range(round(seconds / drive.profile.period)):
        drive.step(AHEAD)
        if drive.gap <= 0:
            return drive.state[2]
    return None


@pytest.mark.parametrize("lidar", [None, "ideal", "lds02"])
@pytest.mark.parametrize(("docks", "touches"), [(DOCK, True), ([(0.5, 1.0, 0.4)], False)])
def test_a_robot_creeps_into_contact_only_in_a_dock(docks, touches, lidar, tmp_path):
    options = real_lidar(lidar, ROOM) if lidar else {}
    drive = Drive(ROOM, (-0.3, 0, 0, 0), "turtlebot3_burger_amcl", map=ROOM.write(tmp_path), docks=docks, **options)
    speed = speed_at_contact(drive)
    assert (speed is not None) == touches
    if touches:
        assert 0.05 < speed <= 0.1 + 1e-3
        assert "in a dock" in drive.decisions[-1].reason


def test_a_dock_with_nothing_near_slows_nobody(tmp_path):
    drive = Drive(ROOM, (-1.2, 0, 0, 0), map=ROOM.write(tmp_path), docks=[(-0.8, 0.0, 0.3)])
    assert drive.hold(AHEAD, 2.5).status == "ok"
    assert math.dist(drive.state[:2], (-0.8, 0)) < 0.3


def test_a_robot_in_a_dock_is_kept_clear_of():
    other = Drive(ROOM, (0.38, 0, 0, 0))
    other.filter = SafetyFilter.load(other.profile, robot_id="other", mode="shield_only")
    drive = Drive(ROOM, (-0.2, 0, 0, 0), docks=DOCK, lidar=lambda d: d.scan(discs=[(0.38, 0, 0.107)]), manoeuvres=False)
    for _ in range(120):
        drive.filter.receive(other.filter.observe(other.now, other.state))
        other.filter.receive(drive.filter.observe(drive.now, drive.state))
        other.step((0.0, 0.0))
        drive.step(AHEAD)
        assert math.dist(drive.state[:2], other.state[:2]) > 2 * drive.profile.radius


def test_so_is_a_person():
    drive = Drive(ROOM, (0.2, 0, 0, 0), docks=DOCK, lidar=lambda d: d.scan(discs=[(0.2, 2.5 - d.now, 0.2)]))
    drive.hold((0.0, 0.0), 0.9)
    assert drive.step(AHEAD).blocker == "moving obstacle"


@pytest.mark.parametrize("docks", ["here", (1, 2, 0.4), [(1, 2)], [(1, 2, 0)], [(1, math.nan, 0.4)], [(1, 2, 3), (1,)]])
def test_docks_that_are_no_circles_are_refused(docks):
    with pytest.raises(ValueError, match="docks"):
        SafetyFilter.load("turtlebot3_burger", robot_id="a", mode="shield_only", docks=docks)


def test_a_robot_that_has_crept_into_a_small_mapped_charger_still_creeps(tmp_path):
    charger = Room([(0.5, -0.05, 0.6, 0.05)])
    drive = Drive(charger, (0.45, 0, 0, 0), map=charger.write(tmp_path), docks=DOCK)
    drive.hold(AHEAD, 1)
    assert max(decision.control[0] for decision in drive.decisions) == pytest.approx(0.1)
