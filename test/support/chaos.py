"""A state machine that puts ramming robots with a roster through any mix of the faults that the theorem allows.

Collisions are rare even when the bookkeeping is wrong, so it also checks the lemma that rules them out: whenever a
robot moves, it is where it thinks, and every other robot is inside one of its obstacles.
"""

import itertools
import math
import random
from collections import Counter

from arena import Arena, Robot
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from dcbf_ros.core.messages import FOREVER
from dcbf_ros.core.ops import FLOATS, along, dot, minus
from dcbf_ros.core.shield.rule import FAR
from dcbf_ros.core.steering.handling import handling_of
from dcbf_ros.core.world.reboots import old_place_of

KINDS = {
    "single integrator": ("single_integrator", {}),
    "dubins": ("dubins", {}),
    "unicycle": ("turtlebot3_burger", {}),
    "car": ("turtlebot3_burger", {"turning_radius": 0.35}),
    "quadrotor": ("crazyflie", {}),
    "holonomic with lag": ("single_integrator", {"radius": 0.2, "period": 0.05, "lag": 0.2, "braking": 1.0}),
}
#: These have one period, so one arena can step them together.
MIXED = ("unicycle", "car", "quadrotor", "holonomic with lag")
FLEETS = (*KINDS, "mixed")
FAULTS_PER_RUN = 8
SEEDS = st.integers(0, 2**32 - 1)


class Chaos(RuleBasedStateMachine):
    kinds, tally, on_run = FLEETS, Counter(), staticmethod(lambda: None)

    @initialize(number=SEEDS)
    def begin(self, number):
        self.rng = rng = random.Random(number)
        kind = rng.choice(self.kinds)
        self.names = names = "abcde"[: rng.choice([2, 3, 3, 3, 4, 5])]
        robots, odometry = [], rng.random() < 0.5
        for name in names:
            profile, changes = KINDS[rng.choice(MIXED) if kind == "mixed" else kind]
            changes = {**changes, "dead_reckoned": odometry}
            robots.append(Robot(name, profile, (0.0,) * 4, planner=self.plan, mode="shield_only", **changes))
        ring = max(robot.profile.radius for robot in robots) * rng.uniform(3, 25)
        for index, robot in enumerate(robots):
            angle, profile = math.tau * index / len(robots) + rng.uniform(-0.1, 0.1), robot.profile
            robot.shove(*(ring * math.cos(angle), ring * math.sin(angle), rng.uniform(1, 2))[: len(robot.position)])
            error = [rng.gauss(0, 1) for _ in robot.position]
            robot.bias = tuple(0.999 * profile.pose_error * part / math.hypot(*error) for part in error)
            latest = int(profile.state_timeout / profile.period - 0.1)
            robot.latency, robot.stamps_at_source = rng.choice([0, 0, 1, 3, latest]), rng.random() < 0.5
            robot.clock += rng.choice([0.0, 0.0, rng.uniform(-3, 3), rng.uniform(-1e4, 1.8e9)])
            robot.rate += rng.uniform(-0.004, 0.004) * bool(profile.jitter)
            robot.skipping = rng.choice([0.0, 0.0, 0.3]) * (profile.jitter >= profile.period)
            robot.aim = 1.0
        self.links = dict.fromkeys(itertools.permutations(names, 2), (rng.choice([0.0, 0.05, 0.1]), 0.0, 0.0))
        self.arena = Arena(robots, self.delay, addressed=rng.random() < 0.3)
        self.picked = rng.sample(names, 2)
        self.reckless = rng.random() < 0.75
        for robot in robots:
            self.unsteer(robot)
        self.tally[kind] += 1
        self.go(rng.choice([0.0, 1.0, 1.0, 1.5]))

    def teardown(self):
        self.on_run()

    def unsteer(self, robot):
        if self.reckless:
            robot.filter._steering = robot.filter._make_steering(None, lambda scene, nominal: nominal)

    def start(self, robot):
        """The theorem has a filter start with a true pose."""
        robot.frozen, robot.skips, robot.past = False, False, []
        robot.start()
        self.unsteer(robot)

    def plan(self, robot, seen):
        """Straight at the nearest robot's true position, or straight away from it."""
        size = len(robot.position)
        others = [(*other.position, 0.3)[:size] for other in self.arena.robots.values() if other is not robot]
        offset = minus(min(others, key=lambda position: math.dist(position, robot.position)), robot.position)
        goal = along(robot.position, offset, robot.aim * 3 / math.hypot(*offset))
        return handling_of(robot.profile.kind).seek(FLOATS, seen, minus(goal, seen)) if robot.aim else None

    def delay(self, time, sender, receiver):
        steady, spread, loss = self.links[sender, receiver]
        return None if self.rng.random() < loss else steady + spread * self.rng.random()

    def go(self, seconds=None):
        self.arena.run(self.rng.choice([0.1, 0.5, 1.0, 2.5]) if seconds is None else seconds, self.check_the_lemma)
        self.tally["least gap"] = min(self.tally.get("least gap", math.inf), self.arena.gap)
        assert self.arena.gap >= 0, f"collision: the bodies overlap by {-self.arena.gap:.4f} m"

    def check_the_lemma(self):
        for robot in self.arena.robots.values():
            kind, skipped = robot.profile.kind, robot.skips
            robot.skips = not skipped and self.rng.random() < robot.skipping  # so its next step comes late
            if skipped or not robot.filter:
                continue
            self.tally["steps"] += 1
            control, shield, own = tuple(robot.decision.control), robot.filter._shield, robot.filter._world.own
            if math.hypot(*kind.wish(FLOATS, own.state or robot.body.state, control, shield.rule.dt)) < 1e-6:
                continue
            if control == kind.stop(FLOATS, own.state, shield.rule.dt):
                continue
            self.tally["moves"] += 1
            off = math.dist(own.position, robot.position)
            assert off <= own.error + 1e-5, f"lemma: {robot.name} is {off:.4f} m from where it thinks"
            origin, nearby = kind.origin(FLOATS, robot.body.state, shield.rule.dt), shield.nearby(1e3 * FAR)
            for other in self.arena.robots.values():
                names = (other.name, old_place_of(other.name))
                theirs = [obstacle for name, obstacle in zip(*nearby, strict=True) if name in names]
                point = shield.rule.squashed(minus((*other.position, 0.3)[: kind.dimensions], origin))
                held = other is robot or any(outside(point, obstacle) < 1e-5 for obstacle in theirs)
                if len(other.position) > kind.dimensions:
                    clearance = (robot.profile.radius + other.profile.radius) * other.profile.downwash
                    held |= other.position[2] >= robot.profile.ground_height + clearance
                assert held, f"lemma: {other.name} is outside the obstacles of {robot.name}"

    def old_news(self):
        return [m for m in self.arena.sent if m.still_until or (m.bulletin and m.bulletin.notices)]

    def someone(self, running=True):
        robots = [robot for robot in self.arena.robots.values() if bool(robot.filter) == running]
        return self.rng.choice(robots) if robots else None

    def pick(self):
        """Any robot but the last to be picked on."""
        self.picked = [self.picked[1], self.rng.choice([name for name in self.names if name != self.picked[1]])]
        return self.arena[self.picked[1]]

    def set_links(self, chosen, link):
        self.links |= {pair: link for pair in self.links if chosen(*pair)}

    @rule()
    def heal(self):
        self.set_links(lambda *_: True, (self.rng.choice([0.0, 0.05]), 0.0, 0.0))
        self.go()

    @rule()
    def partition(self):
        island = self.rng.sample(self.names, self.rng.randint(1, len(self.names) // 2))
        self.set_links(lambda sender, receiver: (sender in island) != (receiver in island), (0.0, 0.0, 1.0))
        self.go(self.rng.choice([0.5, 2.0, 4.0]))

    @rule()
    def isolate_one(self):
        name = self.pick().name
        self.set_links(lambda *_: True, (0.05, 0.0, 0.0))
        self.set_links(lambda *ends: name in ends, (0.0, 0.0, 1.0))
        self.go(self.rng.choice([2.0, 4.0]))

    @rule()
    def heal_all_but_one_link(self):
        """It joins the last two robots that were picked on, which is where a stale belief would do harm."""
        pair, both_ways = tuple(self.rng.sample(self.picked, 2)), self.rng.random() < 0.5
        self.set_links(lambda *_: True, (0.05, 0.0, 0.0))
        self.set_links(lambda *ends: ends == pair or (both_ways and ends[::-1] == pair), (0.0, 0.0, 1.0))
        self.go()

    @rule()
    def cut_or_mend_one_link(self):
        pair, both_ways = self.rng.choice(list(self.links)), self.rng.random() < 0.5
        link = (0.05, 0.0, self.rng.choice([0.0, 1.0, 1.0]))
        self.set_links(lambda *ends: ends == pair or (both_ways and ends[::-1] == pair), link)
        self.go()

    @rule()
    def delay_reorder_and_lose(self):
        rng, victim = self.rng, self.rng.choice([*self.names, None])
        link = (rng.choice([0.0, 0.3, 1.0, 3.0]), rng.choice([0.0, 0.3, 4.0]), rng.choice([0.0, 0.3, 0.8]))
        self.set_links(lambda sender, _: victim in (sender, None), link)
        self.go()

    @rule()
    def repeat_old_messages(self):
        if robot := self.someone():
            start = self.rng.randrange(len(self.arena.sent) + 1)
            for message in self.arena.sent[start : start + 20] + self.old_news():
                robot.filter.receive(message)
        self.go()

    @rule()
    def stop_a_filter(self):
        if robot := self.someone():
            self.rng.choice([self.arena.crash, self.arena.leave])(robot.name)
        self.go()

    @rule()
    def restart_a_filter(self):
        robot = self.someone(running=False) or self.pick()
        if robot.filter:
            self.rng.choice([self.arena.crash, self.arena.leave])(robot.name)
        self.go(0.7)  # the theorem has it start at rest
        robot.clock += self.rng.choice([0.0, 0.0, self.rng.uniform(-20, 20)])
        self.start(robot)
        pair = (robot.name, self.picked[0])[:: self.rng.choice([1, -1])]
        self.set_links(lambda *ends: ends == pair and self.rng.random() < 0.5, (0.0, 0.0, 1.0))
        for message in self.arena.sent:
            if (message.still_until or 0) >= FOREVER:  # a farewell can be on its way for any time
                robot.filter.receive(message)
        if self.rng.random() < 0.3:  # as a computer's clock is, soon after it starts
            self.go(0.2)
            robot.clock += 100.0
            self.go(0.5)
        for message in self.old_news()[-20:]:
            robot.filter.receive(message)
        self.go()

    @rule()
    def relaunch_two_that_do_not_hear_each_other(self):
        """Each may be told that the other has gone, by a third that has not yet heard it again."""
        rng, pair = self.rng, [self.arena[name] for name in self.rng.sample(self.names, 2)]
        self.set_links(lambda *_: True, (0.05, 0.0, 0.0))
        for robot in pair:
            if robot.filter:
                self.arena.leave(robot.name)
            self.go(0.7)
            self.start(robot)
            self.set_links(lambda *ends: robot.name in ends and rng.random() < 0.5, (0.0, 0.0, 1.0))  # noqa: B023
            self.go(rng.choice([0.3, 1.0]))
        self.set_links(lambda *_: True, (0.05, 0.0, 0.0))
        self.set_links(lambda *ends: set(ends) == {robot.name for robot in pair}, (0.0, 0.0, 1.0))
        self.go(2.5)

    @rule()
    def reboot_on_odometry(self):
        """It reports a place far off until it is relaunched with the right one. All the others knew where it was."""
        robots, robot = self.arena.robots.values(), self.pick()
        self.set_links(lambda *_: True, (0.05, 0.0, 0.0))
        self.go(1.0)
        known = [each.filter and each.filter._world for each in robots if each is not robot]
        lives = [world and world.tracks.get(robot.name) for world in known]
        if not (robot.filter and robot.profile.dead_reckoned and not robot.frozen and all(lives)):
            return
        if not all(w.neighbors.is_final(life) and life.bulletin for w, life in zip(known, lives, strict=True)):
            return
        bias = robot.bias
        for reported in ((30.0, *bias[1:]), bias):
            self.rng.choice([self.arena.crash, self.arena.leave])(robot.name)
            self.go(0.7)
            robot.bias = reported
            self.start(robot)
            self.go(1.5)
        self.tally["reboots"] += 1

    @rule()
    def freeze_or_thaw_a_pose(self):
        robot = self.pick()
        if robot.filter and not (robot.profile.kind.has_momentum and robot.profile.kind.follows_exactly):
            robot.skipping = 0.0  # the theorem has it repeat a pose that the filter was given
            self.go(0.6)
            robot.frozen = not robot.frozen
        self.go()

    @rule()
    def set_a_clock(self):
        """Sometimes the radio slows by just as much, so that old messages look fresh."""
        robot, jump = self.arena[self.rng.choice(self.names)], self.rng.choice([0.12, 0.24, 0.7, 1.5, 100.0])
        if self.rng.random() < 0.5:
            robot.clock += jump
            self.set_links(lambda sender, _: sender == robot.name and jump < 2, (jump, 0.0, 0.0))
        else:
            robot.clock -= jump
            self.set_links(lambda _, receiver: receiver == robot.name and jump < 2, (jump, 0.0, 0.0))
        self.go()

    @rule()
    def change_a_planner(self):
        for robot in self.arena.robots.values():
            robot.aim = self.rng.choice([1.0, 1.0, -1.0, -1.0, 0.0])
        self.go()


def outside(point, obstacle):
    axis, offset = minus(obstacle.head, obstacle.tail), minus(point, obstacle.tail)
    share = min(max(dot(offset, axis) / max(dot(axis, axis), 1e-24), 0.0), 1.0)
    return math.hypot(*along(offset, axis, -share)) - obstacle.radius


def unleash(runs, first_seed=0, kinds=FLEETS, on_run=lambda: None):
    """Raises AssertionError at the first collision or breach of the lemma. Returns counts of what happened."""
    machine = type("Chaos", (Chaos,), {"kinds": kinds, "tally": Counter(), "on_run": staticmethod(on_run)})
    options = settings(
        max_examples=runs,
        stateful_step_count=FAULTS_PER_RUN,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(first_seed)(machine), settings=options)
    return machine.tally
