"""Topic, service and frame names. Those without a leading slash are relative to a robot's namespace."""

ODOM = "odom"
POSE = "pose"
WORLD_ODOM = "world_odom"
GOAL_POSE = "goal_pose"
CMD_VEL_NOMINAL = "cmd_vel_nominal"
CMD_VEL = "cmd_vel"
STATE = "state"
NEIGHBOR_STATES = "neighbor_states"
FILTER_STEPS = "filter_steps"
FILTER_HEARTBEAT = "filter_heartbeat"
EMERGENCY_STOP = "emergency_stop"

FLEET_STATES = "/fleet_states"
RELEASE_ROBOT = "/release_robot"
DIAGNOSTICS = "/diagnostics"

WORLD_FRAME = "world"
