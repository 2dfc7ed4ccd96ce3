"""All of one TurtleBot3 but its filter, free-running: base.py FLEET NAME GOAL_X GOAL_Y LOG

The log gets a JSON line each period, with the robot's true position and what its filter last decided.
"""

import json
import sys
import time
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import String

from dcbf_ros.nodes.fleet.file import load_fleet
from dcbf_ros.nodes.fleet.plans import RobotArguments, robot_plan
from dcbf_ros.nodes.node_group import create_node
from dcbf_ros.nodes.onboard.poses import turned
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.nodes.plumbing.spin import run
from dcbf_ros.sim.plant import Plant
from dcbf_ros.wire.motion import state_to_odometry, to_pose, twist_to_control
from dcbf_ros.wire.steps import decode_step


class Base(Node):
    def __init__(self, fleet, name, goal, log, reads_steps=True):
        super().__init__("base", namespace=name)
        self.start, self.log, profile = fleet.robots[name].start_pose, log, fleet.profiles[name]
        self.plant = Plant(profile, np.zeros((1, 4)), np.random.default_rng(0))
        self.command, self.step = (0.0, 0.0), None
        self.goal = PoseStamped(pose=to_pose(ROS_TYPES, (*goal, 0.0), 0.0))
        self.goals = self.create_publisher(PoseStamped, "goal_pose", 1)
        self.odometry = self.create_publisher(Odometry, "odom", 1)
        self.create_subscription(TwistStamped, "cmd_vel", self.on_command, 1)
        if reads_steps:
            self.create_subscription(String, "filter_steps", self.on_step, 1)
        self.create_timer(profile.period, self.tick)
        self.create_timer(0.5, lambda: self.goals.publish(self.goal))

    def on_command(self, command):
        self.command = twist_to_control("unicycle", command)

    def on_step(self, text):
        self.step = decode_step(text.data)

    def tick(self):
        self.plant.advance(np.array([self.command]))
        self.odometry.publish(state_to_odometry(ROS_TYPES, "unicycle", self.plant.measure()[0], time.time(), "odom"))
        self.record()

    def record(self):
        x, y = np.add(self.start[:2], turned(tuple(self.plant.state[0, :2]), self.start[2]))
        line = {"time": time.time(), "x": x, "y": y, "speed": self.plant.state[0, 2]}
        if self.step:
            line |= {"index": self.step.index, "ages": self.step.ages, "reason": self.step.reason}
        print(json.dumps(line), file=self.log, flush=True)


if __name__ == "__main__":
    path, name, x, y, log_path = sys.argv[1:]
    specs = [process.nodes[0] for process in robot_plan(RobotArguments(fleet=path, robot=name, nominal=True)).processes]
    with open(log_path, "w") as log:
        others = [partial(create_node, spec) for spec in specs if spec.executable != "safety_filter"]
        sys.exit(run([partial(Base, load_fleet(path), name, (float(x), float(y)), log), *others], args=[]))
