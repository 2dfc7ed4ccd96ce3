"""A model of who commands a Crazyflie, and of the Crazyswarm2 server in front of it.

The rules are the firmware's, from commander.c, crtp_commander_high_level.c, planner.c and supervisor.c:

- A streamed setpoint stops the onboard planner, and outranks it until `notify_setpoints_stop`.
- `takeoff` and `land` start the planner whoever ranks first. Takeoff needs it stopped; a second landing is ignored.
- A planner that ranks first and is stopped turns the motors off.
- A streamed setpoint that is 0.5 s old no longer holds the position, and at 2 s the motors stop for good.
"""

import heapq
import itertools
from concurrent.futures import Future

import numpy as np
from numpy.polynomial import Polynomial

DRIFT, SHUTDOWN = 0.5, 2.0  # s
UP = np.array([0.0, 0.0, 1.0])
REST_TO_REST = Polynomial([0, 0, 0, 0, 35, -84, 70, -20])
PROGRESS = (REST_TO_REST, REST_TO_REST.deriv(), REST_TO_REST.deriv(2))


class Commander:
    """Takes what the node sends, `latency[name]` seconds later. A latency of None loses the request."""

    def __init__(self, position, latency=0.0):
        self.now, self.position = 0.0, np.array(position, float)
        self.latency = dict.fromkeys(("setpoint", "notify", "takeoff", "land"), latency)
        self.calls, self.status = [], None
        self.streaming = self.drifted = self.shut_down = False
        self._setpoint, self._streamed, self._plan = None, 0.0, None
        self._air, self._order = [], itertools.count()

    def setpoint(self, position, velocity, acceleration):
        self._send("setpoint", self._on_setpoint, np.array([position, velocity, acceleration], float))

    def arm(self):
        self.calls.append("arm")

    def notify_setpoints_stop(self):
        return self._send("notify", setattr, self, "streaming", False)

    def takeoff(self, height, duration):
        return self._send("takeoff", self._on_plan, "takeoff", height, duration)

    def land(self, height, duration):
        return self._send("land", self._on_plan, "land", height, duration)

    def goal(self, now, position):
        """The position, velocity and acceleration (3, 3) that the controller gets, or None with the motors off."""
        self.now, self.position = now, np.array(position)
        while self._air and self._air[0][0] <= now + 1e-9:
            _, _, answer, handle, arguments = heapq.heappop(self._air)
            handle(*arguments)
            answer.set_result(None)
        planned = self._planned()
        if self.streaming:
            self.drifted |= now - self._streamed > DRIFT
            self.shut_down |= now - self._streamed > SHUTDOWN
        return None if self.shut_down else self._setpoint if self.streaming else planned

    def _send(self, name, handle, *arguments):
        self.calls.append(name)
        answer = Future()
        if self.latency[name] is not None:
            heapq.heappush(self._air, (self.now + self.latency[name], next(self._order), answer, handle, arguments))
        return answer

    def _on_setpoint(self, setpoint):
        self.streaming, self._setpoint, self._streamed, self._plan = True, setpoint, self.now, None

    def _on_plan(self, name, height, duration):
        if self._plan is None or (name == "land" and self._plan[0] != "land"):
            self._plan = name, self.now, duration, self.position, (height - self.position[2]) * UP

    def _planned(self):
        if self._plan is None:
            return None
        name, began, duration, start, rise = self._plan
        share = min((self.now - began) / duration, 1.0)
        if name == "land" and share == 1.0:
            self._plan = None
        done, rate, change = (curve(share) / duration**order for order, curve in enumerate(PROGRESS))
        return np.array([start + done * rise, rate * rise, change * rise])
