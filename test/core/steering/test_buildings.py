"""Robots choose among doors and aisles, whichever way the building is turned."""

import itertools
import math

import pytest
from made_rooms import walled
from sites import SWAP, Passage, Site

ACROSS = ((-1.2, 0.0), (1.4, 0.0))


def two_ways(folder, trips, length=0.1, lanes=(0.0, 0.9), **options):
    """Two rooms that are joined at y = 0 and at y = 0.9. The planners go by the `lanes`."""
    half = length / 2
    boxes = [*walled(2.8, 1.15), (-half, -1.15, half, -0.25), (-half, 0.25, half, 0.65)]
    return Site(folder, boxes, [(side * (half + 0.25), y) for side in (-1, 1) for y in lanes], trips, **options)


def crossed_at(fleet, name):
    """The y, before the site was turned, at which the robot was nearest to the dividing wall's middle."""
    places = [complex(*position) / complex(*fleet.turned((1, 0))) for position, _ in fleet.log[name]]
    return min(places, key=lambda place: abs(place.real)).imag


@pytest.mark.parametrize("yaw", [0.0, 2.2])
def test_a_robot_takes_the_other_door_when_one_is_parked_in_its_own(tmp_path, yaw):
    fleet = two_ways(tmp_path, {"a": ACROSS, "parked": ((0.0, 0.0), None)}, yaw=yaw)
    fleet.arrive(30)
    assert crossed_at(fleet, "a") > 0.65


def test_a_robot_takes_the_other_door_when_its_lidar_shows_that_its_own_is_shut(tmp_path):
    fleet = two_ways(tmp_path, {"a": ACROSS}, knows=("map", "lidar", "plan"), unmapped=[(-0.05, -0.25, 0.05, 0.25)])
    fleet.arrive(30)
    assert crossed_at(fleet, "a") > 0.65


@pytest.mark.parametrize("lanes", [(0.0, 0.9), (0.0,)], ids=["replans", "insists"])
def test_a_robot_takes_the_next_aisle_when_another_is_coming_down_its_own(tmp_path, lanes):
    trips = {"a": ((-2.1, 0.0), (2.3, 0.4)), "b": ((1.3, 0.0), (-2.5, -0.7))}
    fleet = two_ways(tmp_path, trips, length=3.0, lanes=lanes)
    fleet.until(lambda: fleet["a"].position[0] > 0 > fleet["b"].position[0], 25)
    assert abs(crossed_at(fleet, "b")) < 0.25 and crossed_at(fleet, "a") > 0.65


def test_three_robots_that_fetch_from_one_dead_end_all_get_in_and_out_again(tmp_path):
    boxes = [*walled(1.5, 1.2), (0.3, 0.25, 1.5, 1.2), (0.3, -1.2, 1.5, -0.25)]
    homes, shelf = {"a": (-0.5, 0.0), "b": (-0.7, 0.7), "c": (-0.7, -0.7)}, (1.2, 0.0)
    fleet = Site(tmp_path, boxes, [(0.05, 0.0)], {name: (home, shelf) for name, home in homes.items()})
    served = set()

    def all_served():
        for name, robot in fleet.robots.items():
            if robot.left < 0.1:
                served.update([name] if robot.goal != shelf else [])
                robot.goal = homes[name] if robot.goal == shelf else shelf  # each comes back for more
        return served == set(homes)

    fleet.until(all_served, 120)


@pytest.mark.parametrize("yaw", [0.6, -math.pi / 2])
def test_robots_take_turns_at_a_door_of_a_rotated_map(tmp_path, yaw):
    fleet = Passage(tmp_path, SWAP, yaw=yaw)
    fleet.finish(25)
    first, second = fleet.order()
    assert fleet.gave_way_to(second) == {first}


@pytest.mark.parametrize("latency", [0.05, 0.4])
@pytest.mark.parametrize(("start", "length"), [(0.7, 0.1), (0.35, 1.2)], ids=["door", "corridor"])
def test_two_robots_with_equal_claims_do_not_both_give_way_for_long(tmp_path, start, length, latency):
    trips = {"a": ((-start, 0.0), (2.5, 0.0)), "b": ((start, 0.0), (-2.5, 0.0))}
    fleet = Passage(tmp_path, trips, length=length, delay=lambda *_: latency)
    fleet.finish(45)
    both = [a.status == b.status == "yielding" for a, b in zip(*map(fleet.decisions, "ab"), strict=True)]
    assert fleet.gave_way_to("a") | fleet.gave_way_to("b")
    assert max((len(list(run)) for mutual, run in itertools.groupby(both) if mutual), default=0) * fleet.period < 2.0


@pytest.mark.parametrize("aside", [0.0, 0.03])
def test_two_robots_that_close_in_on_one_goal_from_both_sides_take_it_in_turn(tmp_path, aside):
    shelf, homes = (0.0, 0.0), {"a": (-2.0, 0.0), "b": (2.0, 0.0)}
    fleet = Passage(tmp_path, {"a": ((-0.16, aside), shelf), "b": ((0.16, 0.0), shelf)}, length=1.2, width=0.6)

    def both_served():
        for name, robot in fleet.robots.items():
            robot.goal = homes[name] if robot.left < 0.05 else robot.goal
        return all(robot.goal != shelf for robot in fleet.robots.values())

    fleet.until(both_served, 40)
