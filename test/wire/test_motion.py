import math

import pytest
from hypothesis import HealthCheck, given, settings, strategies
from rosbags.typesys import Stores, get_typestore

from dcbf_ros.wire.motion import odometry_to_state, state_to_odometry
from dcbf_ros.wire.quaternions import from_yaw, yaw_of
from dcbf_ros.wire.stamps import on_the_wire, to_seconds, to_stamp

TYPES = get_typestore(Stores.ROS2_HUMBLE).types


@pytest.mark.parametrize(
    ("dynamics", "state"),
    [("single_integrator", (1, 2)), ("unicycle", (1, 2, 0.2, -3)), ("quadrotor", (1, 2, 3, 0.1, 0.2, 0.3))],
)
def test_a_state_survives_odometry(dynamics, state):
    assert odometry_to_state(dynamics, state_to_odometry(TYPES, dynamics, state, 1.0)) == pytest.approx(state)


def test_an_odometry_twist_is_read_in_the_body_frame():
    odometry = state_to_odometry(TYPES, "quadrotor", (0, 0, 1, 0.5, 0, 0), 1.0)
    odometry.pose.pose.orientation = from_yaw(TYPES, math.pi / 2)
    assert odometry_to_state("quadrotor", odometry)[3:] == pytest.approx((0, 0.5, 0))


@pytest.mark.parametrize("w", [0.0, math.nan, math.inf])
def test_a_quaternion_that_is_no_rotation_has_no_yaw(w):
    assert math.isnan(yaw_of(TYPES["geometry_msgs/msg/Quaternion"](x=0.0, y=0.0, z=0.0, w=w)))


@settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
@given(strategies.floats(0, 2e9))
def test_a_time_that_has_crossed_the_wire_crosses_it_again_unchanged(seconds):
    stamp = to_stamp(TYPES, seconds)
    assert 0 <= stamp.nanosec < 1e9
    assert to_seconds(stamp) == on_the_wire(seconds) == pytest.approx(seconds, abs=1e-9, rel=1e-15)
    assert on_the_wire(on_the_wire(seconds)) == on_the_wire(seconds)
