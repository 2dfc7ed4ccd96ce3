"""The `simulator` node: a fleet and its radio, in lockstep or as a rehearsal, or the radio alone."""

from typing import Any

import numpy as np
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from dcbf_ros.core.profile import load_profile
from dcbf_ros.nodes.plumbing.parameters import declare
from dcbf_ros.nodes.plumbing.spin import run
from dcbf_ros.nodes.simulation.live_channel import LiveChannel
from dcbf_ros.nodes.simulation.lockstep import Lockstep
from dcbf_ros.nodes.simulation.rehearsal import Rehearsal
from dcbf_ros.nodes.simulation.swarm import SimulatorSettings, rehearsed_fleet, robot_names, simulated_room
from dcbf_ros.sim.channels import Channel
from dcbf_ros.sim.relay import Radio
from dcbf_ros.sim.trial import Trial


class SimulatorNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("simulator", **options)
        settings = declare(self, SimulatorSettings)
        fleet = rehearsed_fleet(settings) if settings.fleet else None
        profile = next(iter(fleet.profiles.values())) if fleet else load_profile(settings.profile_or_default)
        names = [
            name.strip("/") for name in (fleet.robots if fleet else settings.names or robot_names(settings.robots))
        ]
        world_rng = np.random.default_rng(settings.seed)
        channel = Channel(delay=settings.delay, loss=settings.loss, latency=settings.latency)
        radio = Radio.seeded(profile, channel, settings.seed)
        self._run: Lockstep | Rehearsal | None = None
        self.has_deadlines = fleet is not None
        try:
            if fleet or settings.channel_only:
                LiveChannel(self, names, profile, radio)
            if settings.channel_only:
                return
            room = simulated_room(settings, fleet)
            if fleet:
                self._run = Rehearsal(self, fleet, room, settings, world_rng)
            else:
                trial = Trial(profile, len(names), settings.layout, world_rng, room)
                if settings.shift:
                    trial.begin_shift(settings.seed)
                self._run = Lockstep(self, names, settings, trial, radio)
        except InvalidTopicNameException as error:
            raise ValueError(f"names: each must be a ROS namespace: {' '.join(str(error).split())}") from None

    @property
    def finished(self) -> bool:
        return self._run is not None and self._run.finished

    def on_exit(self) -> None:
        if self._run:
            self._run.close()


def main() -> int:
    return run([SimulatorNode])
