"""One robot's part in the right of way: whom it gives way to, and the command with which it does."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcbf_ros.core.messages import Ticket
from dcbf_ros.core.ops import Vector
from dcbf_ros.core.shield.shield import Nearby
from dcbf_ros.core.steering.plan import Plan
from dcbf_ros.core.steering.right_of_way.company import Company
from dcbf_ros.core.steering.right_of_way.driver import Driver, Pursuit
from dcbf_ros.core.steering.right_of_way.escort import Escort
from dcbf_ros.core.steering.right_of_way.meetings import Meeting, Way
from dcbf_ros.core.steering.right_of_way.narrows import SPACING, Passage
from dcbf_ros.core.steering.right_of_way.orders import NO_HALT, Halt, at_crossing, at_merge, comes_first
from dcbf_ros.core.steering.right_of_way.refuge import CLEAR, Claim, find_refuge
from dcbf_ros.core.steering.right_of_way.scout import Scout
from dcbf_ros.core.steering.right_of_way.turns import Turn
from dcbf_ros.core.world.knowledge import World

# Times are in s.
_REVIEW = 0.4  # between looks at the neighbours
_PAUSE = 2.0  # for which the planner may stop before the ticket lapses
_BLOCKED = 1.5  # without headway, after which the robot tries something else
_SQUEEZED = 4.0  # without headway beside a robot in the other lane, after which they take turns
_WEDGED = 10.0  # without headway, after which one whose turn it is goes to the back
_PARKED = 3.0  # for which a robot without a ticket stands in the stretch before we are stuck behind it
_STANDOFF = 5.0  # for which a robot halts on its route for one that stands too
_LOYALTY = 1.0  # for which a waiting place is kept
# Lengths are in passing distances.
_APPROACH = 3.5  # from the mouth, at which a waiting place is sought
_NEXT_TO = 2.0  # from a robot that may be what holds us
_SPOILT = 0.85 * CLEAR  # from a route, at which a waiting place is given up


class Direction(NamedTuple):
    """A command in place of the planner's."""

    control: Vector
    reason: str
    gives_way_to: str | None = None
    #: That robot is not going anywhere.
    hopeless: bool = False


class Usher:
    """Times are uptimes, so no clock matters."""

    def __init__(self, world: World) -> None:
        self._world, self._radius = world, world.profile.radius
        self._scout, self._company = Scout(world), Company(world)
        self._driver, self._turn = Driver(world), Turn(world.robot_id)
        self._ticket: Ticket | None = None
        self._wanted = self._reviewed = self._moved = self._waited = -math.inf
        self._sought = self._standoff = -math.inf
        self._anchor, self._steering, self._given_up = 0j, False, ""
        # What the last review decided.
        self._refuge: Pursuit | None = None
        self._halt, self._hopeless, self._escort = NO_HALT, False, Escort()

    def ticket(self, uptime: float) -> Ticket | None:
        """The robot's claim, for a message of this `uptime`."""
        return self._ticket if uptime - self._wanted < _PAUSE else None

    def forget(self) -> None:
        """The robot has been stopped. It keeps its turn through a short pause."""
        self._driver.forget()
        self._steering = False

    def direct(self, nominal: Vector, plan: Plan | None, nearby: Nearby) -> Direction | None:
        """What to do in place of `nominal`, or None while no narrow place has a say."""
        world, scout, driver = self._world, self._scout, self._driver
        if world.room is None or not world.tracks or not any(nominal):
            return None
        now, here = world.timeline.uptime, complex(*world.own.position[:2])
        driver.read(now, nominal, self._steering)
        due = now - self._reviewed >= _REVIEW
        if now - self._wanted > _PAUSE or (due and scout.passage and driver.turns_from(scout.route)):
            scout.forget()
        self._wanted, before = now, scout.passage
        led = self._steering or self._halt is not NO_HALT
        is_new = scout.advance(now, here, led, driver) and scout.survey(now, here, plan, driver)
        if scout.passage is None:
            self._ticket, self._refuge, self._halt, self._steering = None, None, NO_HALT, False
            return None
        if is_new or not before or abs(here - self._anchor) > self._radius / 2:
            self._anchor, self._moved = here, now
        if is_new:
            self._draw(now)
        if scout.passage is not before or due:
            self._review(now, here, scout.passage)
        return self._carry_out(now, here, nearby)

    def _draw(self, now: float) -> None:
        scout = self._scout
        self._turn.draw(self._company.tickets().values(), scout.to_entry() / scout.sizes.passing)
        self._refuge, self._waited, self._standoff = None, now, now

    def _review(self, now: float, here: complex, passage: Passage) -> None:
        scout, turn, company = self._scout, self._turn, self._company
        self._reviewed, index, passing = now, scout.route.index, scout.sizes.passing
        meetings, stranger = company.look(passage, index, passing, self._held_for(now) > 2 * _BLOCKED)
        self._mind_headway(
            now, passage, [m for m in meetings if abs(company.places[m.name] - here) < _NEXT_TO * passing]
        )
        turn.join(meetings)
        self._ticket = scout.ticket(turn.number, turn.leads)

        approach = math.inf if self._refuge else _APPROACH * passing
        oncoming = [
            m for m in comes_first(meetings, turn, passing, passage.narrow[index]) if m.overlaps[0].ours < approach
        ]
        name = min(oncoming, key=lambda m: m.arrives).name if oncoming else None
        claims = [(m.overlaps[0].point, Claim(m.pairing.route, m.done)) for m in oncoming]
        claims += [(stranger.point, stranger.claim)] if stranger and stranger.claim else []
        if claims:
            others = [Claim(m.pairing.route, m.done) for m in meetings if m.conflicts and not turn.follows(m)]
            mouth = scout.route.points[min(point for point, _ in claims)]
            self._make_way(now, here, mouth, [claim for _, claim in claims], others)
        elif not (self._refuge and (name := company.leaving(passage, index, passing))):
            self._refuge = None
        self._halt = Halt(index, name, f"giving way to {name}") if name else self._halt_on_route(now, meetings)
        self._hopeless = bool(stranger and stranger.stood_for > _PARKED)
        if stranger:
            doing = f"stuck: {stranger.name} stands in" if self._hopeless else f"{stranger.name} is in"
            self._halt = Halt(min(self._halt.point, stranger.point), stranger.name, f"{doing} the way")
        if self._halt is not NO_HALT:
            self._escort.want(now)
        self._escort.review(now, scout.route, meetings, company.places, passing)

    def _held_for(self, now: float) -> float:
        """The seconds for which the robot has been free to go, and has not."""
        return now - max(self._moved, self._waited)

    def _mind_headway(self, now: float, passage: Passage, next_to: list[Meeting]) -> None:
        """Try something else, the longer a robot that waits for nobody is held."""
        scout, held_for = self._scout, self._held_for(now)
        queues = any(m.way is Way.same and m.lead > scout.sizes.passing / 2 for m in next_to)
        if queues or self._refuge or self._halt.point <= scout.route.index + 1:
            self._waited = now
        elif held_for > _WEDGED:
            self._draw(now)
        elif held_for > _SQUEEZED and passage.has_lanes and any(m.way is Way.beside and m.stands for m in next_to):
            scout.give_up_lanes()
        elif held_for > _BLOCKED:
            self._escort.swap(now)

    def _halt_on_route(self, now: float, meetings: list[Meeting]) -> Halt:
        """Robots can halt for each other in a ring, so one that keeps standing is not halted for without end."""
        index, passing = self._scout.route.index, self._scout.sizes.passing
        meetings = [m for m in meetings if not (m.stands and m.name == self._given_up)]
        halt = min(at_crossing(index, meetings, self._turn, passing), at_merge(index, meetings, self._turn, passing))
        if halt.point > index or not any(m.stands for m in meetings if m.name == halt.name):
            self._standoff = now
        elif now - self._standoff > _STANDOFF:
            self._standoff, self._given_up = now, halt.name
        if any(m.name == self._given_up and not m.stands for m in meetings):
            self._given_up = ""
        return halt

    def _make_way(self, now: float, here: complex, mouth: complex, claims: list[Claim], others: list[Claim]) -> None:
        """Have a waiting place that is clear of the `claims`. A new one is also clear of the `others`."""
        scout, refuge = self._scout, self._refuge
        blocked = bool(refuge) and self._steering and now - max(self._moved, self._sought) > _BLOCKED
        if refuge:
            if now - self._sought < _LOYALTY:
                return
            place = refuge.points[-1]
            spoilt = any(route.locate(place, start)[0] < _SPOILT * scout.sizes.passing for route, start in claims)
            if not (spoilt or blocked):
                return
        robots = np.array(list(self._company.places.values()))
        self._refuge = Pursuit(find_refuge(here, mouth, claims + others, robots, scout.chart, scout.sizes))
        self._sought = now
        self._driver.choose_gear(self._refuge, blocked)

    def _carry_out(self, now: float, here: complex, nearby: Nearby) -> Direction | None:
        scout, driver, halt, refuge = self._scout, self._driver, self._halt, self._refuge
        room, self._steering = (halt.point - scout.route.index) * SPACING * scout.sizes.passing, False
        if refuge:
            refuge.advance(here)
            self._steering = bool(driver.speed) and not driver.has_arrived(refuge)
        if self._steering and refuge:
            return Direction(driver.follow(refuge, nearby, driver.backs), halt.reason, halt.name, self._hopeless)
        if refuge or room <= 0:
            return Direction(driver.stand(), halt.reason, halt.name, self._hopeless)
        if not (self._escort.on and driver.speed):
            return None
        self._steering = True
        control = driver.slowed(driver.follow(scout.route, nearby), room)
        return Direction(control, self._escort.reason)
