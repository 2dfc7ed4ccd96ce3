"""What filter nodes pass on, on the shared topic and on an addressed radio."""

import pytest

from dcbf_ros.nodes.plumbing.messages import ROS_TYPES

pytestmark = pytest.mark.ros
SHARED = dict.fromkeys(("state", "neighbor_states"), "/fleet_states")


@pytest.mark.parametrize("addressed", [False, True])
def test_a_robot_that_starts_later_is_told_where_the_operator_parked_a_dead_one(bench, addressed):
    def start(name, y):
        options = {"mode": "shield_only", "roster": ["a", "b", "dead"], "start_pose": [0.0, y, 0.0]}
        bench.filter(name, {} if addressed else SHARED, addressed=addressed, **options)
        return bench.robot(name)

    first, words = start("a", 0.0), bench.node.create_publisher(ROS_TYPES["std_msgs/msg/String"], "/park_robot", 1)
    repeating = bench.node.create_timer(0.1, lambda: words.publish(words.msg_type(data="dead -3 -4")))
    bench.until(lambda: any(step.places == ((-3.0, -4.0),) for step in first.steps))
    bench.node.destroy_timer(repeating)
    bench.node.destroy_publisher(words)
    second = start("b", 5.0)
    second.drives()
    first.drives()
    assert not any(step.parked for step in second.steps)
    bench.until(lambda: any(sender == "a" for step in second.steps for sender, _ in step.routes))
    seen = len(second.steps)
    bench.until(lambda: len(second.steps) >= seen + 40)
    heard = sum(message.robot_id == "a" for step in second.steps[-20:] for _, message in step.received)
    assert (heard < 12) == addressed
