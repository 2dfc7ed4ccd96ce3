"""The reach that bound a shield, which no record holds: the filter's own code works it out again from the records."""

from collections.abc import Collection

from dcbf_ros import SafetyFilter, Status
from dcbf_ros.bags.recording.filter_log import FilterLog
from dcbf_ros.core.filter import internals_of
from dcbf_ros.core.ops import FLOATS, Vector, along
from dcbf_ros.core.profile import Profile, load_profile
from dcbf_ros.core.shield.rule import FAR
from dcbf_ros.wire.steps import replay_inputs


def blocking_reaches(log: FilterLog, rows: Collection[int]) -> dict[int, Vector]:
    """For those of the steps `rows` in which a neighbour made the shield act, the capsule that held its body.

    That is its two ends (3,) in the world frame and its radius, in m. Raises ValueError if the profile is not at hand.
    """
    steps = log.steps
    wanted = {row for row in rows if steps[row].shield_acted and steps[row].blocker in log.peers and steps[row].packed}
    wanted -= {row for row in wanted if steps[row].status == Status.yielding}  # which names a robot that may be far off
    if not wanted:
        return {}
    profile = load_profile(log.profile)
    if (profile.dynamics, profile.radius) != (log.dynamics, log.radius):
        raise ValueError(f"profile {log.profile} has changed since the recording")
    robot, expected, reaches = None, 0, {}
    for row, (_, record) in zip(log.order(), log.records(), strict=True):
        if robot is None or record.index < expected:  # the node was restarted
            robot = _follower(profile, log.robot_id, record.roster)
        expected = record.index + 1
        replay_inputs(robot, record)
        robot.step(record.time, record.control)
        if row in wanted:
            wanted.remove(row)
            if capsule := _capsule(robot, str(record.blocker)):
                reaches[row] = capsule
            if not wanted:
                break
    return reaches


def _follower(profile: Profile, robot_id: str, roster: tuple[str, ...]) -> SafetyFilter:
    """It is told what the robot did, so it needs no steering, model or map."""
    return SafetyFilter(profile, robot_id, "shield_only", None, frozenset(roster) or None, passive=True)


def _capsule(robot: SafetyFilter, blocker: str) -> Vector:
    world, shield = internals_of(robot)
    if not (world.own.state and blocker in world.tracks):
        return ()
    obstacles = [obstacle for name, obstacle in zip(*shield.nearby(FAR), strict=True) if name == blocker]
    if not obstacles:
        return ()
    nearest = min(obstacles, key=lambda obstacle: obstacle.gap)
    origin = (*robot.profile.kind.origin(FLOATS, world.own.state, shield.rule.dt), 0.0)[:3]
    # The shield divides heights by the downwash.
    tail, head = ((*end[:2], sum(end[2:]) * robot.profile.downwash) for end in (nearest.tail, nearest.head))
    return (*along(origin, tail, 1.0), *along(origin, head, 1.0), nearest.radius + world.tracks[blocker].promise.radius)
