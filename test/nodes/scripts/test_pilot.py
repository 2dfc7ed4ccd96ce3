"""A script's commands, through the pilot, the flight and a shielded filter, to a model of the firmware's commander."""

import math

import numpy as np
import pytest
from crazyflie_commander import Commander

from dcbf_ros.nodes.onboard import companions
from dcbf_ros.nodes.onboard.flight import Flight, Phase
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.nodes.scripts.pilot import Pilot, RefusedError
from dcbf_ros.nodes.scripts.trajectory import at_rest

STEP = 0.05  # s
EAST = [[(0, 0.5, 0, 0, 0, 0, 0, 0), *[(0,) * 8] * 3]]  # one piece, at 0.5 m/s


class Scripted:
    """A drone that is wherever its firmware wants it."""

    def __init__(self):
        self.position, self.now = np.array([1.0, 2.0, 0.0]), 1.0
        self.firmware = Commander(self.position)
        settings = FilterSettings(
            profile="crazyflie_fast", mode="shield_only", roster=("cf1",), output_type="full_state"
        )
        self.loop = FilterLoop(settings, "cf1")
        companions.join(self.loop)
        self.flight = Flight(self.firmware, self.loop, lambda: "")
        self.pilot = Pilot(self.flight, self.loop)
        self.run(0.1)

    def run(self, seconds, streamed=None):
        """Returns where the drone has got to."""
        for _ in range(round(seconds / STEP)):
            if streamed is not None:
                self.pilot.stream(self.now, at_rest(np.array([*streamed, 0.0])))
            self.loop.observe(self.now, (*self.position, 0, 0, 0))
            target, pause = self.pilot.target(self.now), self.flight.unready()
            self.loop.step(self.now, None if pause or not target else target[0], pause)
            self.flight.update(self.now, tuple(self.position))
            self.pilot.update(self.now)
            self.now += STEP
            if (goal := self.firmware.goal(self.now, self.position)) is not None:
                self.position = goal[0].copy()
        return self.position

    def airborne(self):
        self.pilot.takeoff(self.now, 1.0, 2.0)
        self.run(2.5)
        assert self.flight.phase is Phase.FLYING
        return self


def near(*place):
    return pytest.approx(place, abs=0.04)


def test_a_takeoff_and_a_landing_have_the_scripts_heights_and_durations():
    drone = Scripted()
    drone.pilot.takeoff(drone.now, 1.2, 4.0)
    assert drone.run(2.2) == near(1, 2, 0.6) and drone.run(2.3) == near(1, 2, 1.2)
    drone.pilot.land(drone.now, 0.4, 1.0)
    assert drone.run(2.2) == near(1, 2, 0.4) and drone.flight.phase is Phase.LANDED


def test_moves_are_absolute_or_count_from_the_plan():
    drone = Scripted().airborne()
    drone.pilot.go_to(drone.now, (2, 2, 1, 1.0), 2.0, relative=False)
    assert drone.run(1.0) == near(1.5, 2, 1)
    drone.pilot.go_to(drone.now, (0, 1, 0, 0.25), 2.0, relative=True)
    assert drone.run(2.5) == near(1.5, 3, 1) and drone.pilot.target(drone.now)[1] == pytest.approx((0.75, 0))


def test_a_late_drone_lands_where_the_script_lands_it():
    drone = Scripted().airborne()
    drone.pilot.go_to(drone.now, (4, 2, 1, 0), 0.5, relative=False)
    drone.run(0.5)
    drone.pilot.land(drone.now, 0.03, 1.0)
    assert drone.run(6) == near(4, 2, 0.03)


def test_an_uploaded_trajectory_starts_where_the_drone_is():
    drone = Scripted().airborne()
    drone.pilot.upload(3, [2.0], EAST)
    drone.pilot.start(drone.now, 3, 1.0, reverse=True, relative=True)
    assert drone.run(3.5) == near(0, 2, 1)


def test_a_takeoff_that_comes_while_the_drone_is_still_landing_is_not_lost():
    drone = Scripted().airborne()
    drone.pilot.land(drone.now, 0.03, 2.0)
    drone.run(1.5)
    drone.pilot.takeoff(drone.now, 0.7, 1.0)
    assert drone.run(3.5) == near(1, 2, 0.7) and drone.flight.phase is Phase.FLYING


def test_a_landing_calls_off_a_takeoff_that_has_not_begun():
    drone = Scripted()
    drone.pilot.takeoff(drone.now, 1.0, 2.0)
    drone.pilot.land(drone.now, 0.03, 2.0)
    assert drone.run(3) == near(1, 2, 0) and drone.firmware.calls == []


def test_a_stream_lifts_a_landed_drone_and_its_end_is_a_hover_or_on_the_floor_a_landing():
    drone = Scripted()
    assert drone.run(1, (1, 2, 0)) == near(1, 2, 0) and drone.firmware.calls == []
    drone.run(4, (1.5, 2, 0.8))
    assert drone.run(3) == near(1.5, 2, 0.8) and not drone.firmware.drifted
    drone.run(2, (1.5, 2, 0.05))
    drone.run(3)
    assert drone.flight.phase is Phase.LANDED


def test_a_setpoint_that_straggles_in_does_not_undo_the_next_command():
    drone = Scripted().airborne()
    drone.run(0.2, (1, 2, 1))
    drone.pilot.notify_setpoints_stop(drone.now)
    drone.pilot.go_to(drone.now, (1.5, 2, 1, 0), 2.0, relative=False)
    drone.run(STEP, (1, 2, 1))
    assert drone.run(2.5) == near(1.5, 2, 1)


@pytest.mark.parametrize("end", [lambda drone: drone.pilot.cut(), lambda drone: drone.flight.land(drone.now)])
def test_after_an_emergency_or_an_operators_landing_only_a_takeoff_lifts_the_drone(end):
    drone = Scripted().airborne()
    end(drone)
    drone.run(5)
    drone.position[2], drone.firmware.calls = 0.0, []
    drone.pilot.go_to(drone.now, (1, 2, 1, 0), 1.0, relative=False)
    drone.run(1.5)
    drone.run(1, (1, 2, 1))
    assert drone.firmware.calls == []
    drone.pilot.takeoff(drone.now, 1.0, 2.0)
    drone.run(1.5)
    assert "takeoff" in drone.firmware.calls


@pytest.mark.parametrize(
    ("own", "asked", "obeys"), [(0, 0, True), (9, 0, True), (9, 1, True), (9, 2, False), (0, 1, False)]
)
def test_group_masks(own, asked, obeys):
    pilot = Scripted().pilot
    pilot.group_mask = own
    assert pilot.is_in(asked) == obeys


@pytest.mark.parametrize(
    ("command", "arguments", "words"),
    [
        ("takeoff", (9.0, 1.0, 2.0), "is flying"),
        ("go_to", (9.0, (math.nan, 0, 1, 0), 1.0, False), "not finite"),
        ("stream", (9.0, np.full((3, 4), math.inf)), "not finite"),
        ("upload", (1, [], []), "at least one piece"),
        ("upload", (1, [1.0], [[(0,) * 7] * 4]), "8 coefficients"),
        ("upload", (1, [-1.0], EAST), "negative"),
        ("start", (9.0, 2, 1.0, False, True), "no trajectory 2"),
        ("start", (9.0, 0, 0.0, False, True), "time scale"),
    ],
)
def test_a_bad_command_is_refused_and_the_drone_stays(command, arguments, words):
    drone = Scripted().airborne()
    drone.pilot.upload(0, [2.0], EAST)
    with pytest.raises(RefusedError, match=words):
        getattr(drone.pilot, command)(*arguments)
    assert drone.run(0.5) == near(1, 2, 1)
