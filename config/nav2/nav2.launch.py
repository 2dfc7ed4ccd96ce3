"""Nav2 for one Burger, ahead of its filter: ros2 launch dcbf_ros nav2.launch.py robot:=NAME map:=FILE x:=X y:=Y yaw:=A

nav2_bringup does not serve: it moves TF into the namespace, where a TurtleBot3 publishes none, and its docking server
publishes on cmd_vel, around the filter.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterFile, ParameterValue

HERE = Path(__file__).parent
# The packages of the servers that each lifecycle manager starts, in that order.
SERVERS = {
    "localization": {"map_server": "nav2_map_server", "amcl": "nav2_amcl"},
    "navigation": {
        "controller_server": "nav2_controller",
        "planner_server": "nav2_planner",
        "behavior_server": "nav2_behaviors",
        "velocity_smoother": "nav2_velocity_smoother",
        "collision_monitor": "nav2_collision_monitor",
        "bt_navigator": "nav2_bt_navigator",
    },
}


def given(name: str, kind: type) -> ParameterValue:
    return ParameterValue(LaunchConfiguration(name), value_type=kind)


def node(package: str, executable: str, parameters: list[object], name: str | None = None) -> Node:
    return Node(
        package=package,
        executable=executable,
        name=name,
        namespace=LaunchConfiguration("robot"),
        parameters=[*parameters, {"use_sim_time": given("use_sim_time", bool)}],
        # No server reaches the base's cmd_vel, whatever its parameters say.
        remappings=[("cmd_vel", "cmd_vel_nominal" if executable == "collision_monitor" else "cmd_vel_nav")],
        output="screen",
    )


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument("robot", description="The robot's name in the fleet file, which is its namespace."),
        DeclareLaunchArgument("map", description="A Nav2 map's YAML file."),
        DeclareLaunchArgument("x", description="Where the robot stands on the map (m)."),
        DeclareLaunchArgument("y", description="Where the robot stands on the map (m)."),
        DeclareLaunchArgument("yaw", description="Its heading there (rad)."),
        DeclareLaunchArgument("controller", default_value="dwb", choices=["dwb", "pure_pursuit"]),
        DeclareLaunchArgument("nav2_params", default_value=str(HERE / "burger.yaml"), description="Nav2's parameters."),
        DeclareLaunchArgument("use_sim_time", default_value="false", description="Follow /clock."),
    ]
    start = {f"initial_pose.{axis}": given(axis, float) for axis in ("x", "y", "yaw")}
    own = {
        "map_server": [{"yaml_filename": given("map", str)}],
        "amcl": [{"set_initial_pose": True, **start}],
    }
    # The later file wins, so a user's own can change the controller too.
    files = [
        ParameterFile([f"{HERE}/", LaunchConfiguration("controller"), ".yaml"]),
        ParameterFile(LaunchConfiguration("nav2_params"), allow_substs=True),
    ]
    nodes = []
    for group, servers in SERVERS.items():
        nodes += [node(package, server, [*files, *own.get(server, [])]) for server, package in servers.items()]
        managed = {"autostart": True, "node_names": list(servers)}
        nodes.append(node("nav2_lifecycle_manager", "lifecycle_manager", [managed], f"lifecycle_manager_{group}"))
    return LaunchDescription([*arguments, *nodes])
