"""Real filters on plants of their own, with a radio, clocks and processes that a test can break at will."""

import dataclasses
import heapq
import itertools
import math

from dcbf_ros import SafetyFilter
from dcbf_ros.core.nominal import seek
from dcbf_ros.core.ops import FLOATS
from dcbf_ros.core.profile import load_profile
from dcbf_ros.sim.plant import Body
from dcbf_ros.wire.annex import pack_annex, unpack_annex
from dcbf_ros.wire.tickets import pack_ticket, unpack_ticket

BURGER, POINT = "turtlebot3_burger", "single_integrator"


def obey(scene, nominal):
    return nominal


def over_the_wire(message):
    """The message with the roundings that the wire gives its annex."""
    annex = unpack_annex(pack_annex(message.annex))
    if annex and message.annex.ticket:
        annex = annex._replace(ticket=unpack_ticket(*pack_ticket(message.annex.ticket, message.state), message.state))
    return dataclasses.replace(message, annex=annex)


def to_goal(robot, seen):
    return seek(FLOATS, robot.profile, seen, robot.goal) if robot.goal else robot.profile.kind.rest


class Robot:
    """`pose` is a position, then a heading if the kind has one. A `planner` returns None to fall silent."""

    def __init__(self, name, profile, pose, goal=None, planner=to_goal, mode="shielded", **changes):
        self.name, self.goal, self.planner, self.mode = name, goal, planner, mode
        self.profile = dataclasses.replace(load_profile(profile), **changes)
        kind = self.profile.kind
        position = (*pose[: kind.dimensions], 0.0)[:3]
        self.body = Body(FLOATS, self.profile, kind.from_pose(position, pose[-1], (0.0, 0.0, 0.0)))
        #: Its clock reads `clock` + `rate` × the true time. Its poses are `latency` steps old and off by `bias`.
        self.clock, self.rate, self.latency, self.bias = 100.0, 1.0, 0, (0.0,) * kind.dimensions
        #: Whether a late pose bears the reading that the clock had then, and not one counted back from now.
        self.stamps_at_source = True
        self.filter = self.decision = self.roster = None
        self.past, self.caveats, self.driven = [], set(), 0.0
        self.rewrite = over_the_wire
        #: Whether its pose repeats itself, whether its base is held, and whether it skips this step.
        self.frozen = self.held = self.skips = False

    def start(self):
        self.filter = SafetyFilter.load(self.profile, robot_id=self.name, roster=self.roster, mode=self.mode)

    @property
    def position(self):
        return self.body.state[: self.profile.kind.dimensions]

    @property
    def left(self):
        return math.dist(self.position, self.goal)

    def shove(self, *change):
        self.body.state = (*map(sum, zip(self.position, change, strict=True)), *self.body.state[len(change) :])

    def time(self, true_time):
        return self.clock + self.rate * true_time

    def sense(self, true_time):
        """The newest pose to have reached the filter, with its stamp."""
        measured = (*map(sum, zip(self.position, self.bias, strict=True)), *self.body.state[len(self.bias) :])
        measured = self.past[-1][2] if self.frozen and self.past else measured
        self.past = [*self.past[-15:], (true_time, self.time(true_time), measured)]
        taken, stamp, seen = self.past[max(len(self.past) - 1 - self.latency, 0)]
        return stamp if self.stamps_at_source else self.time(taken), seen


class Unsteered(Robot):
    """Only the shield protects it."""

    def start(self):
        self.filter = SafetyFilter.load(self.profile, robot_id=self.name, roster=self.roster, steering=obey)


class Arena:
    """`delay(time, sender, receiver)` is in s, or None for a loss. `gap` is the least between bodies so far, in m."""

    def __init__(self, robots, delay=lambda time, sender, receiver: 0.05, roster=True, addressed=False):
        self.robots, self.delay, self.period = {robot.name: robot for robot in robots}, delay, robots[0].profile.period
        self.steps, self.gap, self.sent, self.addressed, self.packets = 0, math.inf, [], addressed, 0
        self._air, self._order = [], itertools.count()
        for robot in robots:
            robot.roster = list(self.robots) if roster else None
            robot.start()

    def __getitem__(self, name):
        return self.robots[name]

    @property
    def time(self):
        return self.steps * self.period

    @property
    def caveats(self):
        return {caveat for robot in self.robots.values() for caveat in robot.caveats}

    @property
    def left(self):
        """How far the running robot that is furthest from its goal has to go."""
        return max(robot.left for robot in self.robots.values() if robot.filter and robot.goal)

    def send(self, message):
        sender = self[message.robot_id]
        message, audience = sender.rewrite(message), sender.filter.audience() if self.addressed else self.robots
        self.sent.append(message)
        for name in audience:
            self.packets += name != sender.name
            if name != sender.name and (late := self.delay(self.time, sender.name, name)) is not None:
                heapq.heappush(self._air, (self.time + late, next(self._order), name, message))

    def crash(self, name):
        self[name].filter = None

    def leave(self, name):
        robot = self[name]
        if farewell := robot.filter.farewell(robot.time(self.time)):
            self.send(farewell)
        robot.filter = None

    def run(self, seconds, each_step=None):
        """`each_step` is called once the robots have decided."""
        for _ in range(round(seconds / self.period)):
            self._decide()
            if each_step:
                each_step()
            self._move()
        return self

    def _decide(self):
        seen = {name: robot.sense(self.time) for name, robot in self.robots.items()}
        running = [robot for robot in self.robots.values() if robot.filter and not (robot.skips and robot.decision)]
        for robot in running:
            self.send(robot.filter.observe(*seen[robot.name]))
        while self._air and self._air[0][0] <= self.time + 1e-9:
            *_, name, message = heapq.heappop(self._air)
            if self[name].filter:
                self[name].filter.receive(message)
        for robot in running:
            now, nominal = robot.time(self.time), robot.planner(robot, seen[robot.name][1])
            robot.decision = robot.filter.halt(now, "silence") if nominal is None else robot.filter.step(now, nominal)
            robot.caveats.update(robot.decision.caveats)
            assert robot.decision.status == "ok" or robot.decision.reason, robot.decision

    def _move(self):
        for robot in self.robots.values():
            before, stop = robot.position, robot.profile.kind.stop(FLOATS, robot.body.state, self.period)
            if not robot.held:
                robot.body.advance(tuple(robot.decision.control.tolist()) if robot.filter else stop)
            robot.driven += math.dist(before, robot.position)
        for a, b in itertools.combinations(self.robots.values(), 2):
            self.gap = min(self.gap, apart(a, b) - a.profile.radius - b.profile.radius)
        self.steps += 1


def apart(a, b):
    """Between centres, with heights divided by the downwash. A ground robot's centre is a line up to its top."""
    a, b = sorted((a, b), key=lambda robot: -len(robot.position))
    height = sum(a.position[2:]) - sum(b.position[2:])
    if len(a.position) != len(b.position):
        height = max(height - a.profile.ground_height, 0.0)
    return math.hypot(math.dist(a.position[:2], b.position[:2]), height / a.profile.downwash)


def head_on(profile, half=1.0, **options):
    """Robots a and b, which face each other and will swap places."""
    up = (1.0,) * (load_profile(profile).kind.dimensions - 2)
    west, east = (-half, 0.0, *up), (half, 0.0, *up)
    return [Robot("a", profile, (*west, 0.0), east, **options), Robot("b", profile, (*east, math.pi), west, **options)]
