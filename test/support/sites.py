"""Small fleets in small buildings. Their planners know the map, and nothing of each other."""

import cmath
import math

import numpy as np
from arena import BURGER, Arena, Robot
from made_rooms import Room, walled
from scipy.sparse import csgraph

from dcbf_ros.core.ops import wrapped

SPEED = 0.2  # m/s
SWAP = {"a": ((-0.5, 0.0), (2.0, 0.0)), "b": ((0.9, 0.0), (-2.0, 0.0))}


def pursuit(turn, far):
    """The command for a point `turn` rad off the nose and `far` m from the goal. It stops to turn, as Nav2's does."""
    return (0.0, math.copysign(1.5, turn)) if abs(turn) > 0.8 else (min(SPEED, 0.05 + far / 2), 2 * turn)


def crawling(turn, far):
    """As DWB does, it asks for too much along its path, and for next to nothing while it faces off it."""
    return 0.015 if abs(turn) > 0.7 else min(0.3, far), max(-1.0, min(1.5 * turn, 1.0))


class Site(Arena):
    """Burgers among mapped `boxes`. Planners go by the `waypoints`, and `trips` are (start, goal) by name.

    `unmapped` boxes show only on the lidar. All is given before the site is turned by `yaw`. `changes` alter profiles.
    """

    def __init__(
        self, folder, boxes, waypoints, trips, *, knows=("map", "plan"), unmapped=(), yaw=0.0, controller=pursuit,
        changes=None, **options,
    ):  # fmt: skip
        self.chart, self.room = Room(boxes, yaw), Room([*boxes, *unmapped], yaw)
        self.knows, self.controller, self.log, self._turn = (
            knows,
            controller,
            {n: [] for n in trips},
            cmath.rect(1, yaw),
        )
        self._waypoints, self._ways = [self.turned(point) for point in waypoints], {}
        robots = []
        for name, (start, goal) in trips.items():
            pose = (*self.turned(start), math.atan2(-start[1], -start[0]) + yaw)
            robots.append(
                Robot(name, BURGER, pose, goal and self.turned(goal), self.plan, "shield_only", **changes or {})
            )
        super().__init__(robots, **options)
        for robot in robots if "map" in knows else ():
            robot.filter.use_map(self.chart.write(folder))

    def turned(self, point):
        place = complex(*point) * self._turn
        return place.real, place.imag

    def path(self, robot):
        """The shortest by the waypoints that keeps the body off the map's walls."""
        if robot.goal not in self._ways:
            points = [robot.goal, *self._waypoints]
            lengths = [[math.dist(a, b) * self._sees(a, b) for b in points] for a in points]
            self._ways[robot.goal] = points, *csgraph.dijkstra(np.array(lengths), indices=0, return_predecessors=True)
        points, left, onwards = self._ways[robot.goal]
        costs = [math.dist(robot.position, point) for point in points] + left
        order = costs.argsort()
        index = next((i for i in order if self._sees(robot.position, points[i])), None)
        index = min(order, key=lambda i: math.dist(robot.position, points[i])) if index is None else index
        path = [robot.position]
        while index >= 0:
            path.append(points[index])
            index = onwards[index]
        return path

    def plan(self, robot, seen):
        now, others = robot.time(self.time), [r for r in self.robots.values() if r is not robot]
        if "lidar" in self.knows and self.steps % 4 == 0:
            robot.filter.sense(self.room.scan(now, seen, seen[3], [(*r.position, 0.1) for r in others], beams=180))
        if not robot.goal or robot.left < 0.05:
            robot.path = None
            return (0.0, 0.0)
        fresh = not getattr(robot, "path", None) or robot.path[-1] != robot.goal
        if fresh or self.steps % 5 == 0:
            robot.path = self.path(robot)
        if "plan" in self.knows and (fresh or self.steps % 20 == 0):
            robot.filter.intend(now, robot.path)
        x, y = next((point for point in robot.path[1:] if math.dist(point, seen[:2]) > 0.12), robot.goal)
        robot.nominal = self.controller(wrapped(math.atan2(y - seen[1], x - seen[0]) - seen[3]), robot.left)
        return robot.nominal

    def watch(self, seconds):
        """Run, and keep each robot's positions and decisions in `log`. Nothing may be touched."""
        self.run(seconds, self._note)
        assert self.gap > 0
        return self

    def until(self, done, seconds):
        """Watch until `done()`, which must come within `seconds`."""
        for _ in range(round(2 * seconds)):
            self.watch(0.5)
            if done():
                return
        raise AssertionError({name: (robot.position, robot.decision.reason) for name, robot in self.robots.items()})

    def arrive(self, seconds):
        self.until(lambda: self.left < 0.1, seconds)

    def decisions(self, name):
        return [decision for _, decision in self.log[name]]

    def gave_way_to(self, name):
        return {decision.blocker for decision in self.decisions(name) if decision.status == "yielding"}

    def _sees(self, start, end):
        line = np.linspace(complex(*start), complex(*end), 2 + int(math.dist(start, end) / 0.05))[1:] / self._turn
        points, boxes = np.c_[line.real, line.imag][:, None], self.chart.boxes
        return np.square(np.clip(points, boxes[:, :2], boxes[:, 2:]) - points).sum(axis=2).min() > 0.19**2

    def _note(self):
        for name, robot in self.robots.items():
            self.log[name].append((robot.position, robot.decision))
            assert math.hypot(*self.room.to_nearest(robot.position)) > robot.profile.radius


class Passage(Site):
    """Two rooms, joined along the x axis by a passage of this `length` and `width`."""

    def __init__(self, folder, trips, length=0.1, width=0.5, **options):
        self.half, side = length / 2, width / 2
        boxes = [*walled(2.8, 1.2), (-self.half, side, self.half, 1.2), (-self.half, -1.2, self.half, -side)]
        super().__init__(folder, boxes, [(-self.half - 0.25, 0.0), (self.half + 0.25, 0.0)], trips, **options)

    def finish(self, seconds):
        """Run until every robot that has a goal is out of the passage on its far side."""
        going = [robot for robot in self.robots.values() if robot.goal and robot.filter]
        self.until(lambda: all(self._beyond(robot.position, robot) > self.half + 0.1 for robot in going), seconds)

    def order(self):
        """The names in the order in which they passed the middle."""
        crossed = {n: [self._beyond(at, self[n]) > 0 for at, _ in log].index(True) for n, log in self.log.items()}
        return "".join(sorted(crossed, key=crossed.get))

    def _beyond(self, position, robot):
        here, goal = (complex(*point) / self._turn for point in (position, robot.goal))
        return here.real * math.copysign(1, goal.real)
