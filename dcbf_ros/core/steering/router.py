"""Who steers: the planner while its way is clear, and otherwise the filter, along the route that it has searched."""

from __future__ import annotations

import cmath
import math
from typing import Protocol

import numpy as np

from dcbf_ros.core.steering import tuning
from dcbf_ros.core.steering.controller import Controller
from dcbf_ros.core.steering.course import Course, Pace, at_ticks, halves
from dcbf_ros.core.steering.floor import Floor
from dcbf_ros.core.steering.intent import Intent, Wish
from dcbf_ros.core.steering.passing import Passing
from dcbf_ros.core.steering.rank import Rank
from dcbf_ros.core.steering.search import Hint, RouteSearch
from dcbf_ros.core.steering.surveyor import Surveyor
from dcbf_ros.core.steering.traffic import Traffic
from dcbf_ros.core.world.knowledge import World
from dcbf_ros.core.world.scene import Neighbor, Scene


class Adviser(Protocol):
    """A model's networks."""

    def hint(self, scene: Scene, wish: Wish, pace: Pace) -> complex | None:
        """A level velocity to lean towards, as a share of full speed. Raises InferenceError."""


class Router:
    """One robot's route. Its `step` at top speed is in m."""

    def __init__(self, world: World, intent: Intent, step: float, surveyor: Surveyor, adviser: Adviser | None) -> None:
        self._world, self._intent, self._step, self._surveyor, self._adviser = world, intent, step, surveyor, adviser
        self._passing = Passing(world, surveyor, adviser) if isinstance(adviser, Controller) else None
        self._rank, self._began = Rank(), 0j
        #: The robot's rank as of the last review, in s.
        self.rank = 0.0
        #: A robot that stands too close to the goal for this one's last approach.
        self.on_goal: str | None = None
        self.forget()

    def forget(self) -> None:
        """Leave the robot to its planner."""
        #: The route, and whether the filter steers along it.
        self.course: Course | None = None
        self.steers = False
        #: Whether the way past is the controller's to find, and `course` only the planner's way.
        self.passes = False
        #: What is in the planner's way, and any robot that outranks it and for which it waits or backs away.
        self.blocker: str | None = None
        self.yields_to: str | None = None
        #: The uptime at which `review` should next be called.
        self.due = -math.inf
        self._searched, self._wide = -math.inf, False

    def review(self, scene: Scene, held_by: str | None) -> None:
        """Renew the route. `held_by` names anything that stands and keeps the robot from obeying its planner."""
        intent, now = self._intent, self._world.timeline.uptime
        pace = Pace.of(self._step, intent.cruise, scene.profile.top_speed)
        wish = intent.wish(scene, pace, self.steers, self.blocker, self._wide)
        self._rank.update(now, intent.trip, wish.left / pace.step * pace.tick)
        self._surveyor.look(scene, self.steers)
        if self._passing:
            self._passing.review(scene, pace, intent.trip, self.steers)
        # So close to its goal a robot makes way for nobody, unless it is blocked: two may want one goal.
        arriving = wish.left < tuning.LAST_APPROACH * self._step
        self.rank = tuning.LAST_RANK if arriving and (self.passes or not self.blocker) else self._rank.value
        thing = None if arriving else self._surveyor.in_the_way(scene, wish, pace)
        shared = (
            self._passing.traffic(scene, pace, wish, held_by) if self._passing and not (arriving or thing) else None
        )
        traffic = shared or Traffic(scene, self._world.robot_id, pace, wish, self.rank, self._wide)
        # The planner is handed a robot that it can drive on at once.
        unready = self.steers and not (arriving or intent.agrees) and (intent.planned or not intent.driving)
        blocker = self._in_the_way(complex(*scene.position[:2]), traffic, wish, pace)
        if not arriving:
            blocker = blocker or thing or held_by or self._still_passing(scene, unready)
        # No detour gets to a goal that is taken, and the planner may be content with as near as the shield allows.
        self.on_goal = blocker if arriving and blocker and traffic.stands_on(wish.route[-1], blocker) else None
        blocker = None if self.on_goal or not intent.speed else blocker

        self.course = None if self.passes else self.course  # it was not driven, so no search owes it loyalty
        self.passes, self.due, held = bool(shared and blocker), math.inf, held_by is not None
        floor = self._surveyor.floor(scene, pace, wish, blocker, self.steers) if blocker and not self.passes else None
        if floor and blocker:
            self._search(scene, traffic, floor, pace, wish, blocker, held)
        else:
            if self.passes and blocker:
                self._pass(scene, pace, wish, blocker, held)
            elif not (unready and intent.speed):
                self.forget()
            self.course = Course.of(scene, now, pace, wish.route, traffic.heights, wish.arrives)
        interval = pace.tick * tuning.REVIEW * (1 + (intent.planned and (self.steers or not (floor or self.passes))))
        self.due = min(self.due if floor else math.inf, now + min(interval, tuning.LONGEST_REVIEW))

    @property
    def _is_stalled(self) -> bool:
        return bool(self._passing and self._passing.stalled)

    def _still_passing(self, scene: Scene, unready: bool) -> str | None:
        """The last blocker, while the way is clear but a planner with a path could not yet drive on from here."""
        intent = self._intent
        keeps = self.steers and intent.planned and (unready or self._surveyor.is_close(scene, intent.facing))
        return self.blocker if keeps else None

    def _pass(self, scene: Scene, pace: Pace, wish: Wish, blocker: str, held: bool) -> None:
        """Let the controller steer, once it would change the planner's way."""
        assert self._passing
        self._passing.controller.look(scene, wish, pace)
        if not self.steers and self._may_start(scene, blocker, pace):
            self.steers = held or self._passing.controller.advice().change > tuning.STRAY / tuning.NOTICE
        self.blocker, self.yields_to, self._wide = blocker, None, False

    def _in_the_way(self, here: complex, traffic: Traffic, wish: Wish, pace: Pace) -> str | None:
        """The neighbour that the planner's way runs into first. Without a plan the goal may lie before a far one."""
        intent, profile, guessed = self._intent, self._world.profile, wish.left == math.inf
        self._began = self._began if self.steers else here
        # A planner that has slowed may be near its goal. A car needs room to swing its nose.
        share = intent.cruise / profile.top_speed * self._step / pace.step * (1 + self.steers / 3)
        # A goal that lay beyond the start of a detour still does, if the robot backs away from there.
        behind = ((self._began - here) / cmath.rect(1.0, intent.bearing)).real if self.steers else 0.0
        extra = (max(behind, 0.0) + (profile.turning_radius or 0.0)) / pace.step if guessed else math.inf
        standing, moving = (share * soon + extra for soon in tuning.GUESS_NOTICE)
        ticks, blockers = np.arange(len(wish.route) + traffic.dwell * wish.arrives), []
        arcs = [] if self.steers else intent.arc(pace, ticks)  # on a detour, a turn is the planner's turning back
        for route in [wish.route, *arcs]:  # any harmless reading will do
            conflicts = traffic.conflicts(
                halves(at_ticks(route, ticks)), (standing, moving), guessed or not self.steers
            )
            if sum(conflict.cost for conflict in conflicts) <= tuning.THREAT / (1 + self.steers):
                return None
            blockers.append(conflicts[0].neighbor.id)
        return blockers[0]

    def _may_start(self, scene: Scene, blocker: str, pace: Pace) -> bool:
        other = next((other for other in scene.neighbors if other.id == blocker), None)
        return self._intent.may_start(self._world.timeline.uptime) and not (
            other and self._may_be_old_news(scene, other, pace)
        )

    def _may_be_old_news(self, scene: Scene, other: Neighbor, pace: Pace) -> bool:
        """Whether a conflict may only come from hearing late that a formation has set off or turned."""
        setting_off = self._intent.is_setting_off(self._world.timeline.uptime)
        oncoming = (complex(*other.velocity[:2]) / cmath.rect(1.0, self._intent.facing)).real < 0
        if setting_off and not oncoming and math.dist(other.position, scene.position) < 2 * tuning.NOTICE * pace.step:
            return True
        return not self.blocker and (other.is_under_way or setting_off)  # it must last for two reviews

    def _search(
        self, scene: Scene, traffic: Traffic, floor: Floor, pace: Pace, wish: Wish, blocker: str, held: bool
    ) -> None:
        """Keep the searched route or better it. At most one search runs in a step, so a second waits for the next."""
        now, intent = self._world.timeline.uptime, self._intent
        search = RouteSearch(scene, pace, floor, traffic, intent.gear, intent.widest)
        route = self.course.onwards(scene, now, pace, traffic.horizon) if self.course and self.blocker else None
        route = wish.route if route is None else route
        threat = sum(conflict.cost for conflict in traffic.conflicts(halves(route[: 2 * tuning.NOTICE + 1])))
        if threat > tuning.THREAT or now - self._searched > tuning.RENEWAL * pace.tick:
            hints = [] if route is wish.route else [Hint(route[1 : 1 + tuning.NOTICE], tuning.LOYALTY)]
            advice = self._adviser.hint(scene, wish, pace) if self._adviser and not self._is_stalled else None
            if advice is not None:
                hints.append(Hint(np.array([advice]), tuning.HINT))
            gain = tuning.LOYALTY + tuning.STILLNESS * max(search.delay(route), 0.0)
            bound = math.inf if route is wish.route else search.cost(route, hints) - gain
            found = search.best(tuning.BEAMS[self._wide + (wish.plan is None)], bound, hints)
            best, was_wide, self._searched = route if found is None else found, self._wide, now
            delay, conflicts = search.delay(best), traffic.conflicts(halves(best))
            barred_by = [each for each in conflicts if each.cost > max(tuning.NO_WAY - delay, tuning.THREAT)]
            self._wide = delay > tuning.LONG_DELAY or bool(barred_by)
            widens = self._wide and not was_wide
            if widens or (self._rank.bid(delay * pace.tick, barred_by, traffic.leads(blocker)) and traffic.outranked):
                self._searched = self.due = -math.inf
            self.rank = self._rank.value
            route = best
        soon = np.arange(tuning.NOTICE + 1)
        strays = np.abs(at_ticks(route, soon) - at_ticks(wish.route, soon)).max() > tuning.STRAY
        self.steers |= self.due > now and self._may_start(scene, blocker, pace) and bool(strays or held)
        waits = traffic.outranked and search.delay(route[: 2 * tuning.NOTICE + 1]) > tuning.WAITING
        self.blocker, self.yields_to = blocker, traffic.first_to_pass(halves(wish.route)) if waits else None
        self.course = Course.of(
            scene, now, pace, route, traffic.heights, floor.is_goal and abs(route[-1] - floor.target) < 0.5
        )
