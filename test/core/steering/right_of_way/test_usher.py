"""Small fleets in small rooms, whose planners know nothing of each other."""

import dataclasses
import math

import numpy as np
import pytest
from arena import BURGER, Arena, Robot, over_the_wire
from made_rooms import Room, walled

from dcbf_ros.core.messages import Ticket
from dcbf_ros.core.ops import wrapped
from dcbf_ros.core.profile import Geofence
from dcbf_ros.core.steering.intent import LONGEST_MANOEUVRE

SPEED = 0.2  # m/s


class Fleet(Arena):
    """Burgers that swap sides of a wall with a passage along the x axis. `trips` are (start, goal) by name."""

    def __init__(self, folder, trips, length=0.1, width=0.5, knows=("map", "plan"), **options):
        half, side = length / 2, width / 2
        self.room = Room([*walled(2.8, 1.2), (-half, side, half, 1.2), (-half, -1.2, half, -side)])
        self.half, self.side, self.knows, self.log = half, side, knows, {name: [] for name in trips}
        robots = [
            Robot(name, BURGER, (*start, math.atan2(-start[1], -start[0])), goal, self.pursue, "shield_only")
            for name, (start, goal) in trips.items()
        ]
        super().__init__(robots, **options)
        for robot in robots if "map" in knows else ():
            robot.filter.use_map(self.room.write(folder))

    def path(self, robot):
        """Through the mouths that are still ahead."""
        (x, y), sign = robot.position, math.copysign(1.0, robot.goal[0])
        ends = (-sign * (self.half + 0.25), sign * (self.half + 0.25))
        beside_the_door = sign * x < 0 and abs(y) > self.side
        mouths = [(end, 0.0) for end in ends if sign * (end - x) > 0.1 or beside_the_door]
        return [(x, y), *mouths, robot.goal]

    def pursue(self, robot, seen):
        """Stops to turn when it faces away from its path, as Nav2's pure pursuit does."""
        now, others = robot.time(self.time), [r for r in self.robots.values() if r is not robot]
        if "lidar" in self.knows and self.steps % 4 == 0:
            robot.filter.sense(self.room.scan(now, seen, seen[3], [(*r.position, 0.1) for r in others], beams=180))
        if not robot.goal or robot.left < 0.05:
            return (0.0, 0.0)
        path = self.path(robot)
        if "plan" in self.knows and self.steps % 20 == 0:
            robot.filter.intend(now, path)
        turn = wrapped(math.atan2(path[1][1] - seen[1], path[1][0] - seen[0]) - seen[3])
        return (0.0, math.copysign(1.5, turn)) if abs(turn) > 0.8 else (SPEED, 2 * turn)

    def until(self, done, seconds):
        """Run until `done()`, which must come within `seconds`, and with nothing touched."""
        for _ in range(round(2 * seconds)):
            self.run(0.5, self._note)
            if done():
                break
        assert done(), {name: (robot.position, robot.decision.reason) for name, robot in self.robots.items()}
        assert self.gap > 0

    def finish(self, seconds):
        """Run until every robot that has a goal is out of the passage on its far side."""
        going = [robot for robot in self.robots.values() if robot.goal and robot.filter]
        self.until(lambda: all(r.position[0] * math.copysign(1, r.goal[0]) > self.half + 0.1 for r in going), seconds)

    def gave_way_to(self, name):
        return {decision.blocker for _, decision in self.log[name] if decision.status == "yielding"}

    def order(self):
        """The names in the order in which they passed the middle."""
        crossed = {n: [x * self[n].goal[0] > 0 for (x, _), _ in log].index(True) for n, log in self.log.items()}
        return "".join(sorted(crossed, key=crossed.get))

    def _note(self):
        for name, robot in self.robots.items():
            self.log[name].append((robot.position, robot.decision))
            assert math.hypot(*self.room.to_nearest(robot.position)) > robot.profile.radius


SWAP = {"a": ((-0.5, 0.0), (2.0, 0.0)), "b": ((0.9, 0.0), (-2.0, 0.0))}


def rewriting(change):
    return lambda message: over_the_wire(dataclasses.replace(message, annex=message.annex._replace(**change)))


@pytest.mark.parametrize("knows", [("map", "plan"), ("lidar", "plan"), ("map",)])
def test_at_a_door_the_nearer_robot_goes_and_the_other_says_to_whom_it_yields(tmp_path, knows):
    rng = np.random.default_rng(0)
    fleet = Fleet(tmp_path, SWAP, knows=knows, delay=lambda *_: None if rng.random() < 0.2 else rng.uniform(0.05, 0.3))
    fleet["a"].clock += 7.0
    fleet.finish(25)
    assert (fleet.order(), fleet.gave_way_to("a"), fleet.gave_way_to("b")) == ("ab", set(), {"a"})
    assert max(abs(decision.control[0]) for _, decision in fleet.log["b"]) <= SPEED + 1e-9


def test_a_follower_goes_with_its_leader_but_a_latecomer_waits_for_the_other_side(tmp_path):
    trips = {"b": ((0.7, 0.5), (-2.0, 0.8)), "c": ((-1.3, 0.0), (2.0, 0.6)), "d": ((-1.0, -0.6), None)}
    fleet = Fleet(tmp_path, SWAP | trips)
    fleet.until(lambda: fleet["a"].position[0] > 0.5, 8)
    fleet["d"].goal = (2.0, -0.6)
    fleet.finish(35)
    assert fleet.order() == "acbd"


def test_of_two_that_meet_inside_a_corridor_one_backs_out(tmp_path):
    fleet = Fleet(tmp_path, {"a": ((-0.3, 0.0), (2.5, 0.0)), "b": ((0.3, 0.0), (-2.5, 0.0))}, length=1.2)
    fleet.finish(35)
    loser, winner = sorted("ab", key=lambda name: not fleet.gave_way_to(name))
    assert (fleet.gave_way_to(loser), fleet.gave_way_to(winner)) == ({winner}, set())
    assert min(decision.control[0] for _, decision in fleet.log[loser]) < -0.1


def test_where_two_fit_both_keep_right_and_neither_waits(tmp_path):
    fleet = Fleet(tmp_path, {"a": ((-1.0, 0.0), (2.5, 0.0)), "b": ((1.0, 0.0), (-2.5, 0.0))}, length=2.0, width=0.8)
    fleet.until(lambda: fleet["a"].position[0] > fleet["b"].position[0], 8)
    assert fleet["a"].position[1] < -0.15 < 0.15 < fleet["b"].position[1]
    assert not fleet.gave_way_to("a") | fleet.gave_way_to("b")


def test_a_robot_parked_in_the_door_is_named_and_not_moved(tmp_path):
    fleet = Fleet(tmp_path, {"a": ((-1.0, 0.0), (2.0, 0.0)), "parked": ((0.0, 0.0), None)})
    fleet.until(lambda: fleet["a"].decision.status == "stuck", 6)
    assert (fleet["a"].decision.blocker, fleet["parked"].driven) == ("parked", 0.0)
    fleet["parked"].shove(1.5, 0.8)
    fleet.finish(15)


def test_a_robot_that_sends_no_tickets_is_let_through(tmp_path):
    fleet = Fleet(tmp_path, {"old": ((-0.5, 0.0), (2.0, 0.0)), "new": ((0.9, 0.0), (-2.0, 0.0))})
    fleet["old"].rewrite = rewriting({"ticket": None})
    fleet["new"].rewrite = rewriting({"ticket": None})  # which it could not read
    fleet["old"].filter._steering._usher = None
    fleet.finish(25)
    assert fleet.gave_way_to("new") == {"old"}


@pytest.mark.parametrize("end", ["stops", "leaves", "dies"])
def test_the_ticket_of_a_robot_that_will_not_come_lapses(tmp_path, end):
    fleet = Fleet(tmp_path, {"a": ((-0.6, 0.8), (2.0, 0.0)), "b": ((1.5, 0.0), (-2.0, -0.6))})
    fleet.until(lambda: fleet.gave_way_to("b"), 2)
    if end == "stops":
        fleet["a"].goal = None
    elif end == "leaves":
        fleet.leave("a")
    else:
        fleet.crash("a")
        fleet.run(0.2)["b"].filter.park("a")
    fleet.run(3.6)
    assert fleet["b"].decision.status != "yielding"
    assert fleet["b"].decision.control.any()


def test_giving_way_obeys_a_stop_and_outlasts_a_planner_that_only_turns_by_a_bounded_time(tmp_path):
    fleet = Fleet(tmp_path, {"a": ((-0.3, 0.0), (2.7, 0.0)), "b": ((0.3, 0.0), (-2.7, 0.0))}, length=4.0)
    fleet.until(lambda: any(robot.decision.control[0] < -0.1 for robot in fleet.robots.values()), 3)
    loser = next(robot for robot in fleet.robots.values() if robot.decision.control[0] < 0)
    loser.planner = lambda *_: (0.0, 1.0)
    assert fleet.run(LONGEST_MANOEUVRE - 1)[loser.name].decision.control[0] < 0
    assert fleet.run(1.5)[loser.name].decision.control[0] == 0
    loser.planner = lambda *_: (0.0, 0.0)
    assert not fleet.run(0.05)[loser.name].decision.control.any()
    loser.planner = lambda *_: (0.0, 1.0)
    assert fleet.run(0.5)[loser.name].decision.control[0] == 0


def test_a_robot_with_nobody_in_its_way_is_left_alone(tmp_path):
    fleet = Fleet(tmp_path, {"a": SWAP["a"], "far": ((2.0, 0.8), None)})
    fleet.finish(6)
    assert fleet.sent[40].annex.ticket
    assert {decision.status for _, decision in fleet.log["a"][25:]} == {"ok"}


@pytest.mark.parametrize(
    "ticket",
    ["first", Ticket(0, True, 0.0, 1.0, (0.0, math.nan, 1.0, 0.0)), Ticket(0, True, 0.0, 1.0, (0.0, 0.0, 1.0))],
)
def test_a_ticket_that_makes_no_sense_is_ignored(tmp_path, ticket):
    fleet = Fleet(tmp_path, {"a": SWAP["a"], "far": ((2.0, 0.8), None)})
    fleet["far"].rewrite = lambda message: dataclasses.replace(message, annex=message.annex._replace(ticket=ticket))
    fleet.until(lambda: fleet["a"].driven > 0.1, 2)
    assert not fleet.gave_way_to("a")


@pytest.mark.parametrize("side", [-1, 1])
def test_a_robot_waits_inside_its_geofence(tmp_path, side):
    fleet = Fleet(tmp_path, SWAP)
    south, north = sorted((-0.25 * side, 1.2 * side))
    fleet["b"].profile = dataclasses.replace(fleet["b"].profile, geofence=Geofence((-3.0, south), (3.0, north)))
    fleet["b"].start()
    fleet["b"].filter.use_map(fleet.room.write(tmp_path))
    fleet.until(lambda: fleet["b"].position[1] * side > 0.3, 4)
