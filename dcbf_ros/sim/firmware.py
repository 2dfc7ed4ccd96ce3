"""A Crazyflie under its firmware, as a point mass: enough to rehearse takeoffs, setpoints and landings."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcbf_ros.core.ops import Array

# The Mellinger controller's gains over a mass of 30 g, per axis.
STIFFNESS = np.array([0.4, 0.4, 1.25]) / 0.03  # 1/s²
DAMPING = np.array([0.2, 0.2, 0.4]) / 0.03  # 1/s
LAGS = np.array([0.14, 0.14, 0.02])  # s to tilt, and to change thrust
VELOCITY_GAIN = 3.5  # 1/s; the PID controller then runs on by about 0.15 m from 0.5 m/s
DRIFT, SHUTDOWN = 0.5, 2.0  # s without a setpoint until it only levels out, and until the motors stop
GRAVITY = np.array([0.0, 0.0, -9.81])  # m/s²
_UP = np.array([0.0, 0.0, 1.0])
_STEP = 0.01  # s


class _Climb(NamedTuple):
    began: float
    duration: float
    start: Array
    height: float
    lands: bool


class Firmware:
    """Vectors are (3,), in the world frame, with the floor at z = 0.

    A streamed setpoint stops the onboard planner, which flies takeoffs and landings, and outranks it until
    `notify_setpoints_stop`. With the planner in charge and stopped, the motors are off.
    """

    def __init__(self, position: ArrayLike) -> None:
        self.position: Array = np.array(position, float)
        self.velocity: Array = np.zeros(3)
        self._acceleration: Array = np.zeros(3)
        self._now = self._streamed = 0.0
        self._setpoint: tuple[Array | None, Array, Array] | None = None
        self._climb: _Climb | None = None

    @property
    def streaming(self) -> bool:
        return self._setpoint is not None

    def setpoint(self, position: ArrayLike | None, velocity: ArrayLike, acceleration: ArrayLike) -> None:
        """Without a `position`, it follows the velocity alone."""
        place = None if position is None else np.array(position, float)
        self._setpoint = place, np.array(velocity, float), np.array(acceleration, float)
        self._streamed, self._climb = self._now, None

    def notify_setpoints_stop(self) -> None:
        self._setpoint = None

    def stop_motors(self) -> None:
        self._setpoint = self._climb = None

    def takeoff(self, height: float, duration: float) -> None:
        if self._climb is None:
            self._climb = _Climb(self._now, max(duration, _STEP), self.position, height, lands=False)

    def land(self, height: float, duration: float) -> None:
        if self._climb is None or not self._climb.lands:
            self._climb = _Climb(self._now, max(duration, _STEP), self.position, height, lands=True)

    def advance(self, seconds: float) -> None:
        steps = math.ceil(seconds / _STEP)
        for _ in range(steps):
            self._step(seconds / steps)

    def _step(self, dt: float) -> None:
        self._now += dt
        if self._climb and self._climb.lands and self._now > self._climb.began + self._climb.duration:
            self._climb = None
        demand = self._demand()
        if demand is None:
            self._acceleration = np.zeros(3)
        else:
            self._acceleration = self._acceleration - np.expm1(-dt / LAGS) * (demand - self._acceleration)
        self.velocity = self.velocity + dt * (GRAVITY if demand is None else self._acceleration)
        self.position = self.position + dt * self.velocity
        if self.position[2] < 0:
            self.position[2], self.velocity = 0.0, np.zeros(3)

    def _demand(self) -> Array | None:
        """The acceleration that the controller asks for, or None with the motors off."""
        if self._setpoint is not None:
            silence = self._now - self._streamed
            if silence > DRIFT:
                return None if silence > SHUTDOWN else -_UP * DAMPING * self.velocity
            return self._track(*self._setpoint)
        if self._climb is None:
            return None
        began, duration, start, height, _ = self._climb
        phase, rise = math.pi * min((self._now - began) / duration, 1.0), (height - start[2]) * _UP
        position, velocity = start + rise * (1 - math.cos(phase)) / 2, rise * math.sin(phase) * math.pi / (2 * duration)
        return self._track(position, velocity, np.zeros(3))

    def _track(self, position: Array | None, velocity: Array, acceleration: Array) -> Array:
        demand: Array = VELOCITY_GAIN * (velocity - self.velocity)
        if position is not None:
            demand = acceleration + STIFFNESS * (position - self.position) + DAMPING * (velocity - self.velocity)
        return demand
