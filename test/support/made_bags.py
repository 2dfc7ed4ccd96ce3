"""Small bags with known contents. Those that stand for other people's are written by `rosbags`, not by our writer."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from rosbags import rosbag2

from dcbf_ros import SafetyFilter
from dcbf_ros.bags.storage.codec import ros2_types
from dcbf_ros.bags.storage.writer import BagWriter
from dcbf_ros.core.nominal import nominal_control
from dcbf_ros.core.profile import load_profile
from dcbf_ros.core.world.room.grid import Grid
from dcbf_ros.sim.plant import Plant
from dcbf_ros.sim.scenarios import make_scenario
from dcbf_ros.wire.motion import state_to_odometry, to_pose, to_vector
from dcbf_ros.wire.quaternions import from_yaw
from dcbf_ros.wire.rooms import pack_grid
from dcbf_ros.wire.stamps import to_header
from dcbf_ros.wire.steps import StepRecord, encode_step

TYPES = ros2_types().types
EPOCH = 1_700_000_000.0


def pose(stamp, position, frame="world"):
    return TYPES["geometry_msgs/msg/PoseStamped"](to_header(TYPES, stamp, frame), to_pose(TYPES, (*position, 0.0), 0.0))


def odometry(stamp, position, frame="odom", body="base_link"):
    message = state_to_odometry(TYPES, "single_integrator", position, stamp, frame)
    message.child_frame_id = body
    return message


def transform(parent, child, position, yaw=0.0):
    moved = TYPES["geometry_msgs/msg/Transform"](to_vector(TYPES, (*position, 0.0)), from_yaw(TYPES, yaw))
    stamped = TYPES["geometry_msgs/msg/TransformStamped"](to_header(TYPES, EPOCH, parent), child, moved)
    return TYPES["tf2_msgs/msg/TFMessage"]([stamped])


def text(data):
    return TYPES["std_msgs/msg/String"](data)


def eastward(t):
    return -1 + 0.2 * t, 1.0


def westward(t):
    """Passes `eastward` 0.5 m away, at t = 5."""
    return 1 - 0.2 * t, 1.5


def drive(topic, path, start=0.0, end=10.0, rate=10, make=pose, stamp=lambda t: EPOCH + t, **options):
    """(log time, topic, message) for a robot at `path(t)`."""
    times = (start + np.arange(round((end - start) * rate) + 1) / rate).tolist()
    return [(EPOCH + t, topic, make(stamp(t), path(t), **options)) for t in times]


def passing(**options):
    return drive("/a/pose", eastward, **options) + drive("/b/pose", westward, **options)


def serialised(message):
    return bytes(ros2_types().serialize_cdr(message, message.__msgtype__))


def write_bag(folder, messages, storage="mcap", compression=None):
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression.upper()], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for logged, topic, message in sorted(messages, key=lambda entry: entry[0]):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=ros2_types())
            writer.write(connections[topic], round(logged * 1e9), serialised(message))
    return folder


def record_fleet(folder, profile="single_integrator", mode="nominal", names=("a", "b", "c"), steps=120, **options):
    """Runs real filters in a circle swap and writes their step records. Returns the datasets they had, by (name, step).

    Options: `delay(sender, receiver, step)` in steps or None if lost, `clocks` (offset by name), `seed`, and `began`
    (the recorder's time at the start).
    """
    delay, clocks = options.get("delay", lambda *_: 2), options.get("clocks", {})
    profile, rng = load_profile(profile), np.random.default_rng(options.get("seed", 0))
    start, goals = make_scenario(profile, len(names), options.get("layout", "circle"), rng)
    plant = Plant(profile, start, rng)
    filters = [SafetyFilter.load(profile, robot_id=name, mode=mode) for name in names]
    under_way, datasets = defaultdict(list), {}
    with BagWriter(folder) as bag:
        for step in range(steps):
            states, controls = plant.measure(), []
            nows = [1 + step * profile.period + clocks.get(name, 0.0) for name in names]
            for sender, now, state in zip(filters, nows, states, strict=True):
                message = sender.observe(now, state)
                for name in set(names) - {sender.robot_id}:
                    if (late := delay(sender.robot_id, name, step)) is not None:
                        under_way[step + late, name].append(message)
            for number, (robot, now, state) in enumerate(zip(filters, nows, states, strict=True)):
                heard = under_way.pop((step, robot.robot_id), [])
                for message in heard:
                    robot.receive(message)
                nominal = nominal_control(profile, state, goals[number])
                decision = robot.step(now, nominal)
                controls.append(decision.control)
                datasets[robot.robot_id, step] = robot.datasets(now)
                record = _record(robot, step, now, state, heard, nominal, decision)
                logged = round((options.get("began", EPOCH) + step * profile.period) * 1e9)
                bag.write(f"/r{number}/filter_steps", "std_msgs/msg/String", logged, serialised(text(record)))
            plant.advance(np.array(controls))
    return datasets


def _record(robot, step, now, state, heard, nominal, decision):
    profile = robot.profile
    who = robot.robot_id, profile.name, profile.dynamics, profile.radius, robot.mode, (), "world"
    given = ((now, tuple(state)),), tuple((now, message) for message in heard), (), tuple(nominal)
    why = decision.status.value, decision.reason, decision.shield_acted, decision.blocker, decision.barrier
    seen = decision.neighbors, {name: tuple(position) for name, position in decision.predicted.items()}
    boot = robot._world.neighbors.boot
    return encode_step(StepRecord(*who, step, now, *given, tuple(decision.control), *why, *seen, boot=boot))


def circling(phase, centre=(0.0, 0.0)):
    """A path on which dead reckoning always errs to the outside."""
    return lambda t: (centre[0] + 0.3 * math.cos(0.6 * t + phase), centre[1] + 0.3 * math.sin(0.6 * t + phase))


def walled_run(folder, docks=(), routes=None):
    """`a` drives east along y = 1 and through a wall at x = 0, while `b` yields to it. The map is turned.

    `routes` has those that `a` announces, by step.
    """
    cells = np.zeros((40, 40), np.int8)
    cells[19, 25:] = 100  # x from 0 to 0.1, and y from 0.5 to 2
    packed, messages = pack_grid(Grid(cells, 0.1, (2.0, -2.0, np.pi / 2))), []
    for step, now in enumerate(np.arange(100) / 10):
        for name, place, why in (("a", eastward(now), ("ok", None)), ("b", (1.0, -1.0), ("yielding", "a"))):
            who = name, "single_integrator", "single_integrator", 0.05, "nominal", (), "world", step, EPOCH + now
            given = ((EPOCH + now, place),), (), (), (0.0, 0.0), (0.0, 0.0)
            record = StepRecord(
                *who, *given, why[0], "", False, why[1], None, {}, {}, map=None if step else packed, docks=docks
            )
            if step in (routes or {}):
                record = replace(record, routes=(("a", routes[step]),))
            messages.append((EPOCH + now, f"/{name}/filter_steps", text(encode_step(record))))
    return write_bag(folder, messages)
