"""How a process of nodes ends."""

import subprocess
import sys
import threading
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
from dcbf_ros.nodes.plumbing import spin, teardown

class Hanging(Node):
    finished = True

    def on_exit(self):
        print(self.get_name(), flush=True)

    def destroy_node(self):
        ctypes.PyDLL(None).sleep(600)

teardown._PATIENCE = 0.2
spin.run([lambda: Hanging("first"), lambda: Hanging("second")])
"""


def test_nodes_that_cannot_be_destroyed_all_do_their_last_work_and_end():
    ended = subprocess.run([sys.executable, "-c", HANGS_AT_THE_END], capture_output=True, text=True, timeout=60)
    assert (ended.returncode, sorted(ended.stdout.split())) == (1, ["first", "second"])
    assert "in destroy_node" in ended.stderr


def test_a_filter_destroys_its_radio_with_itself_and_not_in_its_last_work(bench):
    node = bench.filter()
    radio = node.pacing.inbox.queues.node
    node.on_exit()
    assert list(radio.subscriptions)
    bench.executor.remove_node(node)
    node.destroy_node()
    assert not list(radio.subscriptions)


@pytest.mark.parametrize(("longest_wait", "waits"), [(60.0, True), (0.05, False)])
def test_nodes_are_destroyed_in_turn_unless_the_one_before_takes_too_long(bench, monkeypatch, longest_wait, waits):
    from dcbf_ros.nodes.plumbing import teardown

    node = bench.plain_node("leaving", "tb1")
    bench.executor.remove_node(node)
    leaving = threading.Thread(target=teardown.destroy_nodes, args=([node],))
    with teardown._turn():
        monkeypatch.setattr(teardown, "_LONGEST_WAIT", longest_wait)
        leaving.start()
        leaving.join(0.5 if waits else 30.0)
        assert bool(list(node.publishers)) == waits
    leaving.join()
    assert not list(node.publishers)
