"""RotorPy Crazyflies, each flown by the code that its filter node runs, in simulated time."""

import itertools
from dataclasses import dataclass

import numpy as np
from crazyflie_commander import Commander
from onboard import Onboard, Radio
from rotorpy_drone import STEP, Airframe

from dcbf_ros.nodes.onboard import companions
from dcbf_ros.nodes.onboard.flight import Flight, Phase
from dcbf_ros.nodes.onboard.poses import Pose
from dcbf_ros.nodes.onboard.settings import FilterSettings
from dcbf_ros.wire.motion import ZERO

EPOCH = 100.0  # s; the node drops whatever is stamped zero.
POSE_NOISE = 0.002  # m
SETTLING = 1.0  # s of hovering after the takeoff


@dataclass
class Log:
    """One row for each control step, and then one for each drone."""

    times: np.ndarray  # (steps,) s, on the filters' clock
    positions: np.ndarray  # (steps, drones, 3)
    velocities: np.ndarray
    measured: np.ndarray
    controls: np.ndarray
    setpoints: np.ndarray  # (steps, drones, 3, 3): position, velocity and acceleration
    caveats: set[str]  # With the node's own warnings.

    def peak_speed(self):
        return np.linalg.norm(self.velocities, axis=-1).max()

    def rebound(self, axis=0):
        """The furthest that a drone came back along `axis`."""
        way = self.positions[..., axis]
        return (np.maximum.accumulate(way) - way).max()

    def tracking_error(self):
        """The furthest that a drone was from its reference, which passes each setpoint half a period later."""
        reference = (self.setpoints[1:, :, 0] + self.setpoints[:-1, :, 0]) / 2
        return np.linalg.norm(self.positions[1:] - reference, axis=-1).max()

    def least_gap(self, profile):
        """Between the bodies that the profile describes, with heights divided by its downwash."""
        squashed = self.positions / (1, 1, profile.downwash)
        pairs = itertools.combinations(squashed.swapaxes(0, 1), 2)
        return min(np.linalg.norm(a - b, axis=1).min() for a, b in pairs) - 2 * profile.radius


class Crazyflie:
    """The airframe, the firmware's commander and the filter node of one drone."""

    def __init__(self, airframe, settings, name, latency):
        self.airframe = airframe
        self.commander = Commander(airframe.state["x"], latency)
        self.onboard = Onboard(settings, name)
        self.flight = Flight(self.commander, self.onboard.loop, lambda: "")

    def step(self, now, measured, heard, nominal):
        """As `Onboard.step`, and the firmware is sent what follows from the decision."""
        self.onboard.tracker.offer(Pose(now, "world", tuple(measured.tolist()), 0.0), now)
        decision, broadcast = self.onboard.step(now, heard, lambda _: ZERO if self.flight.unready() else nominal)
        pose = self.onboard.tracker.pose
        self.flight.update(now, pose.position, now - pose.time)
        return decision, broadcast

    def advance(self, now, seconds):
        for index in range(round(seconds / STEP)):
            self.airframe.advance(self.commander.goal(now + index * STEP, self.airframe.state["x"]))


class Squadron:
    """Drones that have taken off to `starts` (drones, 3). One whose height is zero is left on the floor.

    Setpoints and requests reach the firmware after `latency` s. Messages between the filters take `radio` s on average,
    and a tenth are lost. Filters that run `together` share a process. Other keywords are the node's parameters.
    """

    def __init__(self, starts, seed=0, latency=STEP, radio=0.1, airframe=Airframe, together=False, **parameters):
        self.starts, self._rng, self.now = np.array(starts, float), np.random.default_rng(seed), EPOCH
        names = tuple(f"cf{index}" for index in range(len(starts)))
        usual = {"profile": "crazyflie", "pose_source": "pose", "output_type": "full_state", "roster": names}
        self.drones = []
        for name, (x, y, height) in zip(names, self.starts.tolist(), strict=True):
            settings = FilterSettings(**usual | ({"takeoff_height": height} if height else {}) | parameters)
            self.drones.append(Crazyflie(airframe(np.array([x, y, 0.0])), settings, name, latency))
            if together:
                companions.join(self.drones[-1].onboard.loop)
        self.profile = self.drones[0].onboard.profile
        self.radio = Radio(len(names), self._rng, radio)
        self._take_off([drone for drone, start in zip(self.drones, self.starts, strict=True) if start[2]])

    def _take_off(self, drones):
        self.hover(self.profile.period)
        for drone in drones:
            assert drone.flight.take_off(self.now) == ""
        self.fly(lambda _, places: 0 * places, 20, until=lambda _: all(d.flight.phase is Phase.FLYING for d in drones))
        assert all(drone.flight.phase is Phase.FLYING for drone in drones)
        self.hover(SETTLING)

    def hover(self, seconds):
        return self.fly(lambda _, places: 0 * places, seconds)

    def fly(self, planner, seconds, until=lambda positions: False):
        """`planner(t, positions)` gives velocities (drones, 3) or Setpoints, where t counts from this call."""
        period, rows, caveats = self.profile.period, [], set()
        for step in range(round(seconds / period)):
            positions, velocities = (np.array([drone.airframe.state[key] for drone in self.drones]) for key in "xv")
            measured = positions + self._rng.normal(0.0, POSE_NOISE, positions.shape)
            nominals, decisions = planner(step * period, measured), []
            for index, drone in enumerate(self.drones):
                heard = self.radio.fetch(self.now, index)
                decision, broadcast = drone.step(self.now, measured[index], heard, nominals[index])
                if broadcast is not None:
                    self.radio.send(self.now, index, broadcast)
                drone.advance(self.now, period)
                decisions.append(decision)
                caveats.update(decision.caveats, drone.flight.warnings(self.now))
            controls, setpoints = [d.control for d in decisions], [d.setpoint for d in decisions]
            rows.append((self.now, positions, velocities, measured, controls, setpoints))
            self.now += period
            if until(positions):
                break
        return Log(*map(np.array, zip(*rows, strict=True)), caveats)
