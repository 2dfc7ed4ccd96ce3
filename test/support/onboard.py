"""What a filter node does between its topics, without ROS and in simulated time, and a radio between such nodes."""

import heapq
import itertools

from dcbf_ros.bags.storage.codec import ros2_types
from dcbf_ros.core.kinds.reference import Setpoint
from dcbf_ros.nodes.onboard.loop import FilterLoop
from dcbf_ros.nodes.onboard.poses import PoseTracker
from dcbf_ros.wire.stamps import on_the_wire
from dcbf_ros.wire.states import encode_state
from dcbf_ros.wire.steps import encode_step

TYPES = ros2_types().types


class Onboard:
    """One robot's pose tracker, filter loop and wire encoding, called in the order of `RealTime.step`."""

    def __init__(self, settings, robot_id):
        self.loop = FilterLoop(settings, robot_id)
        self.profile = self.loop.profile
        self.tracker = PoseTracker(self.profile, settings)
        self._observed, self._sent = None, 0

    def step(self, now, heard, planner):
        """The decision, and the message to broadcast if there is a new pose. `planner(state)` is the nominal."""
        decision, broadcast = self._decide(now, heard, planner)
        self.tracker.note_command(tuple(decision.control.tolist()))
        return decision, broadcast

    def _decide(self, now, heard, planner):
        loop, pose, broadcast = self.loop, self.tracker.pose, None
        for arrival, trajectory in heard:
            loop.receive(trajectory, arrival)
        if pose is None or now - pose.time > self.profile.state_timeout:
            return loop.step(now, None, f"no usable pose: {self.tracker.complaint}"), None
        if pose is not self._observed:
            self._observed, message = pose, loop.observe(on_the_wire(pose.time), self.tracker.state())
            broadcast = encode_state(TYPES, self.profile.dynamics, message, loop.settings.world_frame, self._sent)
            self._sent += 1
        asked = planner(self.tracker.state())
        return loop.step(now, asked if isinstance(asked, Setpoint) else tuple(map(float, asked))), broadcast

    def step_record(self):
        """What the node publishes on `filter_steps`."""
        return TYPES["std_msgs/msg/String"](encode_step(self.loop.record()))


class Radio:
    """Each link loses a share `loss` of its messages, and delays the rest by `latency` s on average, in any order."""

    def __init__(self, robots, rng, latency=0.1, loss=0.1):
        self._rng, self._latency, self._loss = rng, latency, loss
        self._air, self._order = [[] for _ in range(robots)], itertools.count()

    def send(self, now, sender, trajectory):
        store, kind = ros2_types(), trajectory.__msgtype__
        carried = store.deserialize_cdr(store.serialize_cdr(trajectory, kind), kind)
        for receiver, air in enumerate(self._air):
            if receiver != sender and self._rng.random() >= self._loss:
                heapq.heappush(air, (now + self._rng.gamma(2, self._latency / 2), next(self._order), carried))

    def fetch(self, now, receiver):
        """(time of arrival, message) for each that has come since the last call."""
        air, heard = self._air[receiver], []
        while air and air[0][0] <= now:
            arrival, _, trajectory = heapq.heappop(air)
            heard.append((arrival, trajectory))
        return heard
