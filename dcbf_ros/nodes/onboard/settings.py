"""The parameters of the safety_filter node."""

from dataclasses import dataclass

from dcbf_ros.core.config import ConfigError, setting
from dcbf_ros.core.modes import MODES
from dcbf_ros.core.profile import Profile
from dcbf_ros.core.world.room.docks import Docks, read_docks
from dcbf_ros.wire.topics import WORLD_FRAME

TWISTS = ("twist", "twist_stamped")
DRONE_OUTPUTS = ("full_state", "velocity_world")
MAP_FROM_TOPIC = "topic"


@dataclass(frozen=True)
class Wiring:
    """What a fleet file says of each robot, and passes on to its filter under the same names."""

    profile: str = setting("single_integrator", doc="Name of a shipped profile, or the path of a profile file.")
    mode: str = setting("shielded", doc="What runs. `shielded` and `shield_only` have the guarantee.", choices=MODES)
    model: str = setting("", doc="A model folder. Empty: the one shipped for the profile.")
    steering: str = setting("ours", doc="`orca`, `qp`, `module:function` or `file.py:function`, to steer in our place.")
    pose_source: str = setting(
        "odom", doc="Odometry on `odom`, PoseStamped on `pose`, or TF.", choices=("odom", "pose", "tf")
    )
    start_pose: tuple[float, ...] = setting(
        (), doc="x, y (m) and yaw (rad), in the world frame, of where the robot's odometry reads zero."
    )
    base_frame: str = setting("base_link", doc="The robot's TF frame, for `pose_source: tf`.")
    input_type: str = setting("twist_stamped", doc="The type of `cmd_vel_nominal`.", choices=TWISTS)
    output_type: str = setting(
        "twist_stamped", doc="The type of `cmd_vel`, or a Crazyswarm2 command.", choices=TWISTS + DRONE_OUTPUTS
    )
    nominal_timeout: float = setting(
        0.5, doc="Seconds without a nominal command before the robot stops.", low=0.01, high=10.0
    )
    takeoff_height: float = setting(0.5, doc="The world z (m) that a drone takes off to.", low=0.1, high=10.0)
    map: str = setting("", doc=f"A Nav2 map's YAML file, or `{MAP_FROM_TOPIC}` for the latched `map`. Empty: no map.")
    lidar: tuple[float, ...] = setting(
        (), doc="x, y (m) and yaw (rad) on the body of the lidar that gives `scan`. Empty: none."
    )

    def check(self, profile: Profile, world_frame: str, source: str) -> None:
        """Raise ConfigError for settings that are valid one by one, but not together."""
        if len(self.start_pose) not in (0, 3):
            raise ConfigError(f"{source}: start_pose has {len(self.start_pose)} numbers; give [x, y, yaw]")
        if self.start_pose and abs(self.start_pose[2]) > 7:
            raise ConfigError(f"{source}: start_pose: a yaw of {self.start_pose[2]:g} is over a turn; give radians")
        if self.start_pose and self.pose_source != "odom":
            raise ConfigError(f"{source}: start_pose means nothing to pose_source {self.pose_source}; remove it")
        if self.start_pose and self.output_type in DRONE_OUTPUTS:
            raise ConfigError(f"{source}: start_pose: Crazyswarm2 works in the world frame already; use []")
        if self.lidar and (len(self.lidar) != 3 or abs(self.lidar[2]) > 7):
            raise ConfigError(f"{source}: lidar: give its place on the body as [x, y, yaw], in m and rad")
        if self.output_type in DRONE_OUTPUTS and profile.dynamics != "quadrotor":
            raise ConfigError(f"{source}: output_type {self.output_type} is for drones; use {' or '.join(TWISTS)}")
        if not world_frame.strip("/") or world_frame.rpartition("/")[2] == "odom":
            raise ConfigError(
                f"{source}: world_frame {world_frame!r} is not a frame that robots share; use `world` or `map`"
            )


@dataclass(frozen=True)
class FilterSettings(Wiring):
    robot_id: str = setting("", doc="Unique in the fleet. Empty: the node's namespace.")
    roster: tuple[str, ...] = setting((), doc="Every robot's id, where all hear all. The robot waits for each.")
    world_frame: str = setting(WORLD_FRAME, doc="The frame that all robots share.")
    neighbor_topics: tuple[str, ...] = setting((), doc="State topics to hear in place of `neighbor_states`.")
    addressed: bool = setting(False, doc="Send each state to the robots that need it, in [bundles](#bundles).")
    lockstep: bool = setting(False, doc="Step when the simulator says so, and not by the clock. Never on a robot.")
    stand_in: bool = setting(False, doc="Speak standard types to a rehearsal's drone, in place of Crazyswarm2's.")
    # A ROS parameter cannot hold a list of lists.
    docks: tuple[float, ...] = setting((), doc="x, y and radius (m) of each dock in turn, in the world frame.")

    def __post_init__(self) -> None:
        if len(self.docks) % 3:
            raise ValueError(f"docks: has {len(self.docks)} numbers: give x, y and radius for each dock")
        if self.addressed and (self.lockstep or not self.roster):
            raise ValueError("addressed: needs a roster to address, and cannot run in lockstep")
        _ = self.dock_circles  # It refuses a bad one.

    @property
    def dock_circles(self) -> Docks:
        return read_docks([self.docks[first : first + 3] for first in range(0, len(self.docks), 3)])
