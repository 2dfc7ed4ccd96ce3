import math
from dataclasses import replace

import numpy as np
import pytest
from made_rooms import Drive, Room, walled, without_steering

from dcbf_ros import SafetyFilter
from dcbf_ros.core.world.room import movers

AHEAD = (0.2, 0.0)
HALL = Room([*walled(3.0, 2.5), (0.8, 0.5, 1.1, 0.8), (0.5, -0.6, 0.55, -0.55)])
PERSON = 0.2  # m


@pytest.fixture(autouse=True)
def shield_alone(monkeypatch):
    without_steering(monkeypatch)


def speed_when_touched(bearing, pace):
    """The robot's speed when a person, who makes straight for it from `bearing`, gets there."""
    person = 2.4 * np.array([math.cos(bearing), math.sin(bearing)])
    drive = Drive(Room(walled(3.0, 3.0)), (0, 0, 0, 0), lidar=lambda drive: drive.scan(discs=[(*person, PERSON)]))
    while (distance := math.dist(drive.state[:2], person)) > PERSON + drive.profile.radius:
        drive.step(AHEAD)
        person += (drive.state[:2] - person) * pace * drive.profile.period / distance
    assert max(decision.control[0] for decision in drive.decisions) > 0.1, "it never set off"
    return abs(drive.state[2])


@pytest.mark.parametrize("pace", [0.7, 1.5])
@pytest.mark.parametrize("bearing", [0.0, 1.0, -1.57, 2.6, math.pi])
def test_a_robot_is_at_rest_before_a_person_can_touch_it(bearing, pace):
    assert speed_when_touched(bearing, pace) < 0.002


def test_it_is_not_without_their_reach(monkeypatch):
    distance = movers.Mover.distance
    monkeypatch.setattr(movers.Mover, "distance", lambda self, place, time: distance(self, place, time - 0.6))
    assert speed_when_touched(-1.57, 1.5) > 0.05


def passing(person, start=(0, 0, 0, 0), room=HALL, **options):
    """A robot whose lidar shows someone at `person(seconds)`."""
    return Drive(room, start, lidar=lambda drive: drive.scan(discs=[(*person(drive.now - 1), PERSON)]), **options)


def test_a_robot_slows_by_degrees_and_says_why():
    drive = passing(lambda seconds: (-0.7, 2.2 - 0.5 * seconds), (-1, 0, 0, 0))
    drive.hold(AHEAD, 3.3)
    slowed = [d.control[0] for d in drive.decisions[30:] if (d.status, d.blocker) == ("shielded", "moving obstacle")]
    assert max(slowed) > 0.15 > 0.05 > min(slowed)
    assert np.abs(np.diff(slowed)).max() < 0.06
    assert (drive.decisions[-1].status, drive.decisions[-1].blocker) == ("waiting", "moving obstacle")


def test_a_robot_does_not_even_turn_beside_someone_who_moves():
    drive = passing(lambda seconds: (-0.5, 1.5 - seconds), (-1, 0, 0, 0))
    assert not drive.hold((0.0, 1.0), 1.5).control.any()


@pytest.mark.parametrize(("darting_speed", "goes"), [(1.0, True), (1.5, False)])
def test_a_robot_sets_off_sooner_behind_someone_who_leaves(darting_speed, goes):
    drive = passing(lambda seconds: (-1, 0.3 + 0.5 * seconds), (-1, 0, 0, 0), darting_speed=darting_speed)
    drive.hold((0.0, 0.0), 1.2)
    assert bool(drive.hold(AHEAD, 0.2).control.any()) == goes


@pytest.mark.parametrize(("new", "walked"), [(1, False), (2, True)])
def test_one_stray_point_beside_furniture_does_not_make_it_one_who_walked(new, walked):
    furniture = np.linspace(0, 0.2, 11) + 0j
    start = movers._Start(0.0j, furniture)
    assert start.is_behind(np.append(furniture[-1], 0.3 + 0.02 * np.arange(new))) == walked


def test_someone_who_pauses_keeps_their_reach_for_a_while():
    drive = passing(lambda seconds: (-0.2, max(1.8 - seconds, 0.6)), (-0.5, 0, 0, 0))
    drive.hold((0.0, 0.0), 5)
    assert drive.step(AHEAD).status == "waiting"
    drive.hold((0.0, 0.0), 2)
    assert drive.hold(AHEAD, 0.8).control[0] > 0.1


def test_furniture_that_shows_and_then_shows_less_is_not_waited_for_as_one_who_walked():
    def lidar(drive):
        seconds = drive.now - 1
        shelf = [(-0.4, 0.5, 0.4 if seconds < 1.7 else -0.1, 0.55)] * (seconds > 1.5)
        return Room([*walled(3, 3), *shelf]).scan(drive.now, drive.state, 0.0)

    drive = Drive(Room(walled(3, 3)), (0, 0, 0, 0), lidar=lidar)
    drive.hold((0.0, 0.0), 2)
    assert drive.step(AHEAD).status == "waiting"
    drive.hold((0.0, 0.0), 1.5)
    assert drive.hold(AHEAD, 1).control[0] > 0.1


def along(*stops):
    """Someone who passes each (seconds, x, y)."""
    times, xs, ys = np.array(stops).T
    return lambda seconds: (np.interp(seconds, times, xs), np.interp(seconds, times, ys))


WAITS = along((0, 0.2, 2.5), (2, 0.2, 0.55))
SCREEN, PARTITION = (-0.5, 0.3, 0.3, 0.35), (-2, 0.4, 0.3, 0.45)


@pytest.mark.parametrize(
    ("things", "people", "seconds"),
    [
        ([], [WAITS, along((1, 0.62, 3), (7, 0.62, -5.4))], 5),
        ([], [WAITS, along((0, 0.62, 2.5), (2, 0.62, 0.55), (2.6, 0.62, 0.55), (6, 4, 0.55))], 5),
        ([SCREEN], [along((0, -2.1, 0.56), (2, -0.1, 0.56)), along((3.9, 9, 9), (3.95, 1.5, -2), (6, 3.5, -2))], 5),
        ([PARTITION], [along((0, -2.3, -0.8), (1.5, -2.3, 0.66), (4.35, 0.51, 0.66))], 3.7),
        (
            [(-1.565, 0.268, 0.14, 0.318), (-2.78, 0.303, -2.48, 0.603)],
            [along((0, -1.865, -1.0), (1.877, -1.865, 0.607), (4.475, 0.36, 0.607))],
            3.9,
        ),
    ],
    ids=["another passes", "a companion leaves", "another turns up far off", "behind a long partition", "by a box"],
)
def test_someone_who_pauses_or_hides_close_by_is_not_lost(things, people, seconds):
    def lidar(drive):
        return drive.scan(discs=[(*person(drive.now - 1), PERSON) for person in people])

    drive = Drive(Room([*walled(5, 5), *things]), (0, 0, 0, 0), lidar=lidar)
    drive.hold((0.0, 0.0), seconds)
    assert drive.step(AHEAD).status == "waiting"


def test_someone_who_has_paused_is_not_lost_in_an_outage_of_the_lidar():
    def lidar(drive):
        return None if 3.25 < drive.now - 1 < 5.55 else drive.scan(discs=[(*WAITS(drive.now - 1), PERSON)])

    drive = Drive(Room(walled(3, 3)), (0, 0, 0, 0), lidar=lidar)
    drive.hold((0.0, 0.0), 6)
    assert drive.step(AHEAD).status == "waiting"


def test_a_drone_allows_for_the_whole_life_of_a_command_in_its_setpoint():
    drive = passing(along((0, 0.0, 2.4), (4, 0.0, 0.4)), (0, 0, 1, 0, 0, 0), Room(walled(5, 5)), profile="crazyflie")
    while drive.step((0.01, 0.0, 0.0)).blocker != "moving obstacle":
        pass
    gap = 2.4 - 0.5 * (drive.now - 1) - PERSON - drive.profile.radius
    assert gap > drive.profile.darting_speed * 0.65 + drive.profile.range_error  # s for which a command acts


def test_someone_who_comes_along_the_edge_of_a_shadow_is_seen_to_move():
    room = Room([*walled(3.0, 2.5), (-0.2, 0.45, 0.0, 0.5)])
    drive = passing(lambda seconds: (-0.05, 2.0 - seconds), room=room)
    drive.hold((0.0, 0.0), 0.7)
    assert drive.filter._world.room.lidar.movers.present


def test_someone_who_passes_behind_a_pillar_leaves_no_ghost():
    room = Room([*walled(3.0, 2.5), (-0.1, 0.4, 0.1, 0.5)])
    drive = passing(lambda seconds: (seconds - 1.2, 1.5), room=room)
    drive.hold((0.0, 0.0), 2.2)
    assert drive.hold(AHEAD, 1).control.tolist() == list(AHEAD)


def test_a_person_who_walks_straight_away_is_seen_to_move():
    drive = Drive(HALL, (-1, 0, 0, 0), lidar=lambda d: d.scan(discs=[(-1, 0.4 + 0.8 * (d.now - 1), PERSON)]))
    assert drive.hold(AHEAD, 0.5).blocker == "moving obstacle"


def test_a_person_who_steps_behind_something_is_waited_for_and_then_forgotten():
    room = Room([*walled(3.0, 2.5), (-0.15, 0.4, 0.15, 0.5)])
    drive = Drive(room, (0, 0, 0, 0), lidar=lambda d: d.scan(discs=[(min(d.now - 2.6, 0), 1.5, PERSON)]))
    drive.hold((0.0, 0.0), 3)
    assert drive.hold(AHEAD, 0.1).blocker == "moving obstacle"
    assert drive.hold(AHEAD, 4).control[0] > 0


def test_a_person_who_merges_with_a_neighbour_is_waited_for():
    other = Drive(HALL, (-1.0, 0.8, 0, 0))
    other.filter = SafetyFilter.load(other.profile, robot_id="other", mode="shield_only")

    def lidar(drive):
        person = [(-1.0, 0.3 + 0.5 * (drive.now - 1), 0.1)] if drive.now < 2 else []
        return drive.scan(discs=[(-1.0, 0.8, other.profile.radius), *person])

    drive = Drive(HALL, (-1.0, 0, 0, 0), lidar=lidar)
    for _ in range(60):
        drive.filter.receive(other.filter.observe(other.now, other.state))
        other.step((0.0, 0.0))
        drive.step((0.0, 0.0))
    assert drive.step(AHEAD).blocker == "moving obstacle"


def test_nothing_that_stands_seems_to_move_from_a_robot_that_drives_and_turns():
    rng = np.random.default_rng(0)

    def noisy(drive):
        scan = drive.scan(mount=(-0.032, 0, 0))
        return replace(scan, ranges=np.where(rng.random(360) < 0.1, np.nan, scan.ranges + rng.normal(0, 0.008, 360)))

    drive = Drive(HALL, (0, 0, 0, 0), lidar=noisy)
    for nominal in (AHEAD, (0.0, 2.6), (0.15, -0.7), AHEAD):
        drive.hold(nominal, 2)
    assert "moving obstacle" not in {decision.blocker for decision in drive.decisions}


@pytest.mark.parametrize(("heard", "blockers"), [(True, {"other"}), (False, {"moving obstacle"})])
def test_a_robot_in_the_scan_is_the_one_on_the_radio_or_else_a_stranger(heard, blockers):
    other = Drive(HALL, (-1.0, -1.5, 0, math.pi))
    other.filter = SafetyFilter.load(other.profile, robot_id="other", mode="shield_only")
    drive = Drive(HALL, (-2.0, -1.5, 0, 0), lidar=lambda d: d.scan(discs=[(*other.state[:2], other.profile.radius)]))
    for _ in range(70):
        if heard:
            drive.filter.receive(other.filter.observe(other.now, other.state))
            other.filter.receive(drive.filter.observe(drive.now, drive.state))
        drive.step(AHEAD)
        other.step(AHEAD)
    assert {decision.blocker for decision in drive.decisions} - {None} == blockers
