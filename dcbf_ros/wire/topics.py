"""Topic, service and frame names. Those without a leading slash are relative to a robot's namespace."""

ODOM = "odom"
POSE = "pose"
SCAN = "scan"
MAP = "map"
WORLD_ODOM = "world_odom"
GOAL_POSE = "goal_pose"
PLAN = "plan"
CURRENT_GOAL = "current_goal"
CMD_VEL_NOMINAL = "cmd_vel_nominal"
CMD_VEL = "cmd_vel"
STATE = "state"
NEIGHBOR_STATES = "neighbor_states"
FILTER_STEPS = "filter_steps"
FILTER_HEARTBEAT = "filter_heartbeat"
EMERGENCY_STOP = "emergency_stop"

SHARED_MAP = "/map"
VIEWED_MAP = "/fleet_view/map"
FLEET_STATES = "/fleet_states"
RELEASE_ROBOT = "/release_robot"
PARK_ROBOT = "/park_robot"
DIAGNOSTICS = "/diagnostics"

WORLD_FRAME = "world"


def routes_of(state_topic: str) -> str:
    """Routes travel under the name of a state topic as remapped, so that they reach whoever hears the states."""
    return f"{state_topic}/routes"


def bulletins_of(state_topic: str) -> str:
    return f"{state_topic}/bulletins"


def bundles_for(robot_id: str) -> str:
    """On an addressed radio, the topic that this robot alone reads."""
    return f"/{robot_id}/{NEIGHBOR_STATES}/bundles"
