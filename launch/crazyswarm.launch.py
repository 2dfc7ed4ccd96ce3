"""Crazyswarm2 scripts through the filters: ros2 launch dcbf_ros crazyswarm.launch.py fleet:=FILE server_domain:=N"""

from dcbf_ros.nodes.launching.actions import launch_description
from dcbf_ros.nodes.scripts.plan import ScriptArguments, script_plan


def generate_launch_description():
    return launch_description(ScriptArguments, script_plan)
