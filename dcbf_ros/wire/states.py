"""A StateMessage as a trajectory_msgs/MultiDOFJointTrajectory: two joints and one point.

The first joint is the robot: its name is the robot's id, its transform the pose, its velocity the body-frame
velocity, and its acceleration the previous command. The second is named "dcbf/<version>/<dynamics>/<count>", and the
first `count` numbers of its velocity and acceleration are the shield's fields. Its translation's x counts the
sender's messages, so that a receiver can tell how many were lost.

Version 2 keeps all that, the name included, and puts an annex in ten places that version 1 leaves at zero.
Release 0.2.0 puts a ticket in the pose's tilt, the second joint's last number and `time_from_start`.
Without one, a goal may go there.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

from dcbf_ros import StateMessage
from dcbf_ros.core.kinds import KINDS
from dcbf_ros.core.shield.promise import Promise
from dcbf_ros.wire import MessageTypes
from dcbf_ros.wire.annex import pack_annex, unpack_annex
from dcbf_ros.wire.goals import pack_goal, unpack_goal
from dcbf_ros.wire.motion import Floats, control_to_values, join_state, split_state, to_vector, xyz
from dcbf_ros.wire.quaternions import Quaternion, about_z, from_yaw
from dcbf_ros.wire.stamps import to_header
from dcbf_ros.wire.tickets import pack_ticket, unpack_ticket
from dcbf_ros.wire.topics import WORLD_FRAME
from dcbf_ros.wire.trajectories import TRAJECTORY, Flat, from_message, from_packet, to_message, to_packet

VERSION = 1  # in the name; the annex has its own
MOST_EXTRAS = 12
LONGEST_NAME = 255
_TAGS = {f"dcbf/{VERSION}/{name}/{count}": (name, count) for name in KINDS for count in (0, MOST_EXTRAS)}
_CONTROLS = {name: itemgetter(*kind.twist_slots) for name, kind in KINDS.items()}
_ROUTES = "dcbf/routes/"
_LONGEST_SHARED = 1024  # bytes; a state message has about 400
_MOST_SHARED = 256  # packets: a few steps of a large fleet


class Heard(NamedTuple):
    """What came on a state topic."""

    #: Who sent something that claims to be a state message, of any version and however damaged.
    sender: str | None
    #: None if it cannot be read, and then the rest says nothing.
    message: StateMessage | None = None
    dynamics: str = ""
    frame: str = ""
    sequence: int = 0


def encode_state(
    types: MessageTypes, dynamics: str, message: StateMessage, frame: str = WORLD_FRAME, sequence: int = 0
) -> Any:
    return to_message(types, _flatten(dynamics, message, frame, sequence))


def pack_state(dynamics: str, message: StateMessage, frame: str = WORLD_FRAME, sequence: int = 0) -> bytes:
    """What `encode_state` returns, serialised."""
    return to_packet(_flatten(dynamics, message, frame, sequence))


def decode_state(trajectory: Any) -> tuple[str, StateMessage]:
    """The sender's dynamics and its message. Raises ValueError for anything that `encode_state` would not write."""
    return _understand(from_message(trajectory))


def hear(trajectory: Any) -> Heard:
    """Reads a trajectory or its serialised bytes, and never raises."""
    flat = from_packet(trajectory) if isinstance(trajectory, bytes) else from_message(trajectory)
    try:
        dynamics, message = _understand(flat)
    except ValueError:
        names = flat.names
        claims = len(names) > 1 and names[1].startswith("dcbf/") and 0 < len(names[0]) <= LONGEST_NAME
        return Heard(names[0] if claims else None)
    return Heard(message.robot_id, message, dynamics, flat.frame, int(flat.transforms[7]))


def hear_shared(trajectory: Any) -> Heard:
    """As `hear`, for filters that share a process and so get the same packets. It reads each packet once."""
    is_usual = isinstance(trajectory, bytes) and len(trajectory) <= _LONGEST_SHARED
    return _hear_once(trajectory) if is_usual else hear(trajectory)


_hear_once = lru_cache(maxsize=_MOST_SHARED)(hear)


def _flatten(dynamics: str, message: StateMessage, frame: str, sequence: int) -> Flat:
    position, yaw, velocity = split_state(dynamics, message.state)
    extras, annex = message.extras(), pack_annex(message.annex)
    padded = extras + (0.0,) * (MOST_EXTRAS - len(extras))
    command = control_to_values(dynamics, message.last_control)
    ticket, duration = pack_ticket(message.annex.ticket if message.annex else None, position)
    if message.annex and message.annex.goal and not any(duration):
        ticket = pack_goal(message.annex.goal, position) or ticket
    return Flat(
        message.stamp,
        frame,
        (message.robot_id, f"dcbf/{VERSION}/{dynamics}/{len(extras)}"),
        transforms=(*position, *ticket[:2], *about_z(yaw)[2:], sequence, *annex[:5], ticket[2]),
        velocities=(*velocity, *annex[5:8], *padded[:6]),
        accelerations=(*command[:3], *annex[8:], command[5], *padded[6:]),
        duration=duration,
    )


def _understand(flat: Flat) -> tuple[str, StateMessage]:
    stamp, _, names, transforms, velocities, accelerations, duration = flat
    if not transforms:
        raise ValueError("a state message has two joints, and one point with a transform and two twists for each")
    robot_id, tag = names
    if not 0 < len(robot_id) <= LONGEST_NAME:
        raise ValueError(f"a robot id has 1 to {LONGEST_NAME} characters")
    if tag not in _TAGS:
        raise ValueError(f"{tag[:40]!r} does not mark a state message of version {VERSION}")
    dynamics, count = _TAGS[tag]
    x, y, z, w, sequence = transforms[3:8]
    ticket = goal = None
    if any(duration):
        ticket = unpack_ticket((x, y, transforms[13]), duration, transforms)
    elif x:
        goal = unpack_goal((x, y, transforms[13]), transforms)
    orientation = Quaternion(0.0, 0.0, z, w) if ticket or goal else Quaternion(x, y, z, w)
    state = join_state(dynamics, transforms[:3], orientation, velocities[:3])
    control = _CONTROLS[dynamics](accelerations)
    extras = velocities[6:] + accelerations[6:] if count else ()
    numbers = state + control + extras
    # The sum is a quick way to know, unless it overflows.
    if not (math.isfinite(sum(numbers, sequence)) or all(map(math.isfinite, (*numbers, sequence)))):
        raise ValueError("a state message holds only finite numbers")
    annex = unpack_annex(transforms[8:13] + velocities[3:6] + accelerations[3:5], ticket, goal)
    fields = (robot_id, stamp, state, control, *_shield_fields(stamp, extras), annex)
    return dynamics, StateMessage(*fields, dynamics=dynamics if KINDS[dynamics].named_in_messages else None)


def _shield_fields(stamp: float, extras: Floats) -> tuple[Promise | None, float | None, float | None]:
    """As `StateMessage.with_extras`, for numbers that are known to be finite floats."""
    if not extras:
        return None, None, None
    pace, still_for = extras[-2:]
    return Promise._make(extras[:-2]), None if pace < 0 else pace, None if still_for < 0 else stamp + still_for


def sequence_of(trajectory: Any) -> int:
    """How many messages the sender sent before this one, which `decode_state` has accepted."""
    return int(trajectory.points[0].transforms[1].translation.x)


def end_of_step(types: MessageTypes, stamp: float, goal: Sequence[float] = (), routes: int = 0) -> Any:
    """What the simulator sends on `neighbor_states` after the last message that is due at `stamp`.

    The robot's `goal` travels in it, because on a topic of its own it could arrive before the step or after.
    So does the number of `routes` that the robot gets in this step.
    """
    points = []
    if len(goal):
        place = types["geometry_msgs/msg/Transform"](
            translation=to_vector(types, [*goal, 0.0]), rotation=from_yaw(types, 0.0)
        )
        no_time = types["builtin_interfaces/msg/Duration"](sec=0, nanosec=0)
        points.append(
            types[f"{TRAJECTORY}Point"](transforms=[place], velocities=[], accelerations=[], time_from_start=no_time)
        )
    header = to_header(types, stamp, f"{_ROUTES}{routes}" if routes else "")
    return types[TRAJECTORY](header=header, joint_names=[], points=points)


def is_end_of_step(trajectory: Any) -> bool:
    return not trajectory.joint_names


def routes_in(mark: Any) -> int:
    """How many routes belong to the step that an `end_of_step` ends."""
    count = mark.header.frame_id.removeprefix(_ROUTES)
    return int(count) if count.isdecimal() and len(count) < 10 else 0


def goal_in(mark: Any) -> Floats | None:
    """The goal (3,) that an `end_of_step` carries, if any."""
    return next((xyz(place.translation) for point in mark.points for place in point.transforms), None)
