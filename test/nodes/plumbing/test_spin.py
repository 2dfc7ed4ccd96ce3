"""How a process of nodes ends."""

import subprocess
import sys
import time

import pytest

from dcbf_ros.nodes.launching.plan import Process
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.wire.motion import to_pose
from dcbf_ros.wire.stamps import to_header

pytestmark = pytest.mark.ros

HEIGHT = 0.1  # m
DRONE = {"profile": "crazyflie", "pose_source": "pose", "start_pose": [], "takeoff_height": HEIGHT, "stand_in": True}
# The first drone's filter raises in each step once the operator has released a robot.
BREAKABLE = """
import sys
from dcbf_ros.nodes import node_group
from dcbf_ros.nodes.onboard.loop import FilterLoop

def release(loop, _):
    if loop.robot_id == "cf1":
        loop.step = None

FilterLoop.release = release
sys.exit(node_group.main())
"""


class Drone:
    """It is at once where it is sent. `asked` has the time of each service's first call."""

    def __init__(self, bench, name, x):
        from dcbf_ros.nodes.onboard.crazyswarm import SERVICES
        from dcbf_ros.nodes.onboard.stand_in import STAND_IN_SERVICE, STAND_IN_SETPOINT

        self.name, self.x, self.asked, self.setpoints = name, x, {}, []
        node = bench.plain_node("crazyflie_server", name)
        node.create_subscription(ROS_TYPES[STAND_IN_SETPOINT], "cmd_full_state", self.setpoints.append, 10)
        self.services = {
            service: node.create_service(ROS_TYPES[STAND_IN_SERVICE], service, self.answer(service))
            for service in SERVICES
        }
        self.node, self.poses = node, node.create_publisher(ROS_TYPES["geometry_msgs/msg/PoseStamped"], "pose", 10)
        node.create_timer(0.05, self.tick)

    def answer(self, service):
        def on_call(_, response):
            self.asked.setdefault(service, time.monotonic())
            return response

        return on_call

    def tick(self):
        place = to_pose(ROS_TYPES, (self.x, 0.0, HEIGHT * ("takeoff" in self.asked)), 0.0)
        self.poses.publish(self.poses.msg_type(header=to_header(ROS_TYPES, time.time(), "world"), pose=place))


@pytest.mark.parametrize("ending", ["signal", "error"])
def test_drones_that_share_a_process_land_without_waiting_for_one_that_cannot(bench, ending):
    drones = [Drone(bench, f"cf{number}", 2.0 * number) for number in (1, 2, 3)]
    specs = tuple(bench.filter_spec(drone.name, output_type="full_state", **DRONE) for drone in drones)
    command = [sys.executable, "-c", BREAKABLE, Process(specs).to_json()]
    bench.processes.append(process := subprocess.Popen(command, stderr=subprocess.DEVNULL))
    for drone in drones:
        takeoff = ("std_srvs/srv/Trigger", f"/{drone.name}/safety_filter/takeoff")
        bench.until(lambda takeoff=takeoff: bench.wait(0.1) or bench.call(*takeoff).success)
    bench.until(lambda: all(drone.setpoints for drone in drones))
    # Whichever end the exit starts from, it meets a drone whose landing nobody answers.
    for deaf in (drones[0], drones[2]):
        deaf.node.destroy_service(deaf.services["land"])
    if ending == "signal":
        process.terminate()
    else:
        operator = bench.node.create_publisher(ROS_TYPES["std_msgs/msg/String"], "/release_robot", 1)
        bench.until(lambda: operator.get_subscription_count() == len(drones))
        operator.publish(operator.msg_type(data="other"))
    ended = time.monotonic()
    bench.until(lambda: "land" in drones[1].asked)
    assert drones[1].asked["land"] - ended < 2.0  # s, after which a drone without setpoints stops its motors
    bench.until(lambda: process.poll() is not None)
    assert process.returncode == (0 if ending == "signal" else 1)


# PyDLL keeps the GIL, as the middleware does.
HANGS_AT_THE_END = """
import ctypes
from rclpy.node import Node
from dcbf_ros.nodes.plumbing import spin

class Hanging(Node):
    finished = True

    def on_exit(self):
        print("stopped", flush=True)

    def destroy_node(self):
        ctypes.PyDLL(None).sleep(600)

spin._TEARDOWN = 0.2
spin.run([lambda: Hanging("hanging")])
"""


def test_a_node_that_cannot_be_destroyed_does_its_last_work_and_ends():
    ended = subprocess.run([sys.executable, "-c", HANGS_AT_THE_END], capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stdout) == (1, "stopped\n")
    assert "in destroy_node" in ended.stderr
