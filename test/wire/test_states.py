import math

import pytest
from rosbags.typesys import Stores, get_typestore

from dcbf_ros import StateMessage
from dcbf_ros.core.messages import LEASE_GRAIN, Annex, Echo, Ticket
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.shield.promise import promise_of
from dcbf_ros.wire.states import decode_state, encode_state, end_of_step, hear, is_end_of_step, pack_state, sequence_of

STORE = get_typestore(Stores.ROS2_HUMBLE)
PROMISE = promise_of(load_profile("turtlebot3_burger"), 0.05)
EXAMPLES = {
    "single_integrator": ((1.0, -2.0), (0.1, -0.2)),
    "dubins": ((1.0, -2.0, 0.3, -2.5), (-1.0, 0.7)),
    "unicycle": ((1.0, -2.0, -0.1, 3.0), (0.2, -1.5)),
    "quadrotor": ((1.0, -2.0, 0.5, 0.1, 0.2, -0.3), (0.3, 0.2, 0.1)),
}


def encoded(dynamics="unicycle", **shield):
    message = StateMessage("tb1", 1_770_060_836.25, *EXAMPLES[dynamics], **shield)
    return message, encode_state(STORE.types, dynamics, message, sequence=41)


@pytest.mark.parametrize("dynamics", EXAMPLES)
@pytest.mark.parametrize("shield", [{}, {"promise": PROMISE, "pace": 0.2, "still_until": 1_770_060_837.0}])
def test_a_message_survives_serialisation(dynamics, shield):
    sent, trajectory = encoded(dynamics, **shield)
    trajectory = STORE.deserialize_cdr(STORE.serialize_cdr(trajectory, trajectory.__msgtype__), trajectory.__msgtype__)
    kind, heard = decode_state(trajectory)
    assert (kind, sequence_of(trajectory), is_end_of_step(trajectory)) == (dynamics, 41, False)
    assert heard.state == pytest.approx(sent.state, abs=1e-12)
    assert vars(heard) == vars(sent) | {"state": heard.state}


ECHOES = (
    Echo(2**32 - 1, 86_400.0507, 0.0731, 1.31, True),
    Echo(1, 0.0, -0.09, 0.0, False),
    Echo(5, 2.0, 900.0, 15.0, True),
)


@pytest.mark.parametrize("shape", [{}, {"course": (0.5, -1.25, 3.0, 0.0, 1.0)}, {"column": (0.0, 1.5)}])
def test_an_annex_survives_serialisation_and_errs_on_the_safe_side(shape):
    sent, trajectory = encoded(promise=PROMISE, annex=Annex(77, 1234.5678, 1.3, 65535, ECHOES, **shape))
    trajectory = STORE.deserialize_cdr(STORE.serialize_cdr(trajectory, trajectory.__msgtype__), trajectory.__msgtype__)
    heard = decode_state(trajectory)[1].annex
    assert heard == sent.annex._replace(uptime=pytest.approx(1234.567), lease=1.25, echoes=heard.echoes)
    for given, echo in zip(ECHOES, heard.echoes, strict=True):
        assert (echo.boot, echo.vouched) == (given.boot, given.vouched)
        assert heard.uptime - echo.held >= sent.annex.uptime - given.held
        assert -1e-9 <= given.uptime + given.lease - echo.uptime - echo.lease < LEASE_GRAIN


def test_to_a_reader_of_version_1_an_annex_is_all_zeros():
    def numbers(trajectory):
        point = trajectory.points[0]
        parts = [
            part
            for item in (*point.transforms, *point.velocities, *point.accelerations)
            for part in vars(item).values()
        ]
        return [getattr(part, axis) for part in parts for axis in "xyzw" if hasattr(part, axis)]

    plain, annexed = (encoded(promise=PROMISE, annex=annex)[1] for annex in (None, Annex(77, 1.0, 1.3, 9, ECHOES)))
    assert annexed.joint_names == plain.joint_names
    assert numbers(annexed) != numbers(plain) == pytest.approx(numbers(annexed), rel=0, abs=1e-290)


@pytest.mark.parametrize("dynamics", EXAMPLES)
@pytest.mark.parametrize(("route", "grain"), [((1.0, -2.0, -9.123, 4.5), 0.005), (tuple(range(0, 70, 5)), 0.02)])
def test_a_ticket_survives_serialisation_and_changes_nothing_else(dynamics, route, grain):
    annex = Annex(77, 1.0, 1.25, 9, ticket=Ticket(2**32 - 1, True, 1.0, 2.5, route))
    sent, trajectory = encoded(dynamics, promise=PROMISE, annex=annex)
    packet = bytes(STORE.serialize_cdr(trajectory, trajectory.__msgtype__))
    heard = hear(packet).message
    assert (
        hear(pack_state(dynamics, sent, sequence=41)).message.annex == heard.annex == decode_state(trajectory)[1].annex
    )
    assert heard == decode_state(encoded(dynamics, promise=PROMISE)[1])[1]
    number, leads, enters, leaves, corners = heard.annex.ticket
    assert (number, leads, corners) == (2**32 - 1, True, pytest.approx(route, abs=grain))
    assert 0.6 < enters < 1.01
    assert 2.49 < leaves < 2.9


@pytest.mark.parametrize("duration", [(-1, 5), (1, 999_999_999), (3, 0)])
def test_a_damaged_ticket_is_dropped_and_its_message_is_kept(duration):
    sent, trajectory = encoded(
        promise=PROMISE, annex=Annex(77, 1.0, 1.25, 9, ticket=Ticket(1, True, 0, 1, (0, 0, 1, 1)))
    )
    trajectory.points[0].time_from_start.sec, trajectory.points[0].time_from_start.nanosec = duration
    heard = decode_state(trajectory)[1]
    assert (heard.state, heard.annex.boot, heard.annex.ticket) == (pytest.approx(sent.state), 77, None)


@pytest.mark.parametrize("dynamics", EXAMPLES)
@pytest.mark.parametrize("goal", [(1.5, -2.25), (0.0, 0.0, 1.5), (1e12, 0.0)])
def test_a_goal_survives_serialisation_unless_absurd_and_changes_nothing_else(dynamics, goal):
    sent, _ = encoded(dynamics, promise=PROMISE, annex=Annex(77, 1.0, 1.25, 9, goal=goal))
    heard = hear(pack_state(dynamics, sent)).message
    assert heard == decode_state(encoded(dynamics, promise=PROMISE)[1])[1]
    assert heard.annex.goal == (pytest.approx(goal, abs=1e-5) if goal[0] < 1e9 else None)


def test_the_layout_of_version_1_stays_as_it_is():
    _, trajectory = encoded(promise=PROMISE)
    point = trajectory.points[0]
    assert trajectory.joint_names == ["tb1", "dcbf/1/unicycle/12"]
    assert (trajectory.header.stamp.sec, trajectory.header.stamp.nanosec) == (1_770_060_836, 250_000_000)
    assert (point.transforms[0].translation.y, point.velocities[0].linear.x) == (-2.0, -0.1)
    assert (point.transforms[0].rotation.z, point.transforms[0].rotation.w) == pytest.approx(
        (math.sin(1.5), math.cos(1.5))
    )
    assert (point.accelerations[0].linear.x, point.accelerations[0].angular.z) == (0.2, -1.5)
    assert point.velocities[1].linear.y == PROMISE.radius


@pytest.mark.parametrize(
    "damage",
    [
        lambda m: m.joint_names.pop(),
        lambda m: m.points.clear(),
        lambda m: m.points[0].velocities.pop(),
        lambda m: m.joint_names.__setitem__(0, ""),
        lambda m: m.joint_names.__setitem__(0, "x" * 1000),
        lambda m: m.joint_names.__setitem__(1, "dcbf/2/unicycle/0"),
        lambda m: m.joint_names.__setitem__(1, "dcbf/1/unicycle/3"),
        lambda m: m.joint_names.__setitem__(1, "dcbf/1/boat/0"),
        lambda m: setattr(m.points[0].transforms[0].rotation, "w", math.nan),
        lambda m: setattr(m.points[0].transforms[0].translation, "x", math.inf),
        lambda m: setattr(m.points[0].transforms[1].translation, "x", math.inf),
    ],
)
def test_a_malformed_message_raises_value_error(damage):
    _, trajectory = encoded()
    damage(trajectory)
    with pytest.raises(ValueError):
        decode_state(trajectory)


def test_the_end_of_a_step_is_recognised():
    assert is_end_of_step(end_of_step(STORE.types, 1.0))
