import math
from contextlib import suppress

import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from dcbf_ros.bags.recording.recording import read_recording
from dcbf_ros.bags.storage.contents import BagError
from dcbf_ros.nodes.launching.plan import NodeSpec
from dcbf_ros.nodes.plumbing.messages import ROS_TYPES
from dcbf_ros.wire.motion import state_to_odometry, to_pose
from dcbf_ros.wire.stamps import to_header, to_seconds

pytestmark = pytest.mark.ros


@pytest.fixture
def drive(bench, request):
    """Sends a goal, if any, and then odometry at (1, 1). Returns the commands that came of it."""
    bench.start(NodeSpec("nominal_controller", "robot", getattr(request, "param", {})))
    commands = bench.listen("geometry_msgs/msg/TwistStamped", "/robot/cmd_vel_nominal")
    goals, odometry = (
        bench.node.create_publisher(PoseStamped, "/robot/goal_pose", 10),
        bench.node.create_publisher(Odometry, "/robot/odom", 10),
    )
    bench.until(lambda: goals.get_subscription_count() and odometry.get_subscription_count())

    def drive(goal=None, frame="world"):
        if goal:
            goals.publish(PoseStamped(header=to_header(ROS_TYPES, 1, frame), pose=to_pose(ROS_TYPES, goal, 0.0)))
        bench.wait(0.2)
        commands.clear()
        odometry.publish(state_to_odometry(ROS_TYPES, "single_integrator", (1.0, 1.0), 12.5))
        bench.wait(0.2)
        return commands

    return drive


def test_the_command_heads_for_the_goal_and_carries_the_odometrys_stamp(bench, drive):
    commands = drive((1.2, -3.0, 0.0))
    bench.until(lambda: commands)
    assert (commands[0].twist.linear.x, commands[0].twist.linear.y) == pytest.approx((0.197, -0.4))
    assert to_seconds(commands[0].header.stamp) == 12.5


def test_it_is_silent_until_it_has_a_finite_goal_in_the_odometrys_frame(bench, drive):
    assert not drive()
    assert not drive((2.0, 2.0, 0.0), frame="map")
    assert not drive((math.nan, 2.0, 0.0))
    commands = drive((2.0, 2.0, 0.0), frame="")
    bench.until(lambda: commands)


@pytest.mark.parametrize("drive", [{"map": "topic"}], indirect=True)
def test_a_missing_map_is_named_only_once_discovery_has_had_its_time(bench, drive, capfd):
    assert not drive((2.0, 2.0, 0.0))
    assert "no latched map" not in capfd.readouterr().err
    bench.until(lambda: not drive() and "no latched map has come from /robot/map" in capfd.readouterr().err)


def test_a_recorder_that_comes_late_gets_the_goal_from_it_without_listening_for_goals(bench, drive, tmp_path):
    drive((1.2, -3.0, 0.0))
    parameters = {"directory": str(tmp_path), "robots": ["robot"]}
    bench.start(NodeSpec("recorder", "", parameters, {"/robot/goal_pose": "/robot/current_goal"}))

    def recorded():
        drive()
        with suppress(BagError):
            return read_recording([tmp_path]).tracks[0].goals[:, 1:3].tolist()

    bench.until(recorded)
    assert recorded() == [[1.2, -3.0]]
    assert [end.node_name for end in bench.node.get_subscriptions_info_by_topic("/robot/goal_pose")] == [
        "nominal_controller"
    ]
