import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.ros

THREADS = """
import pathlib, rclpy
from dcbf_ros.nodes.plumbing import spin

def make():
    node = rclpy.create_node("idle")
    node.finished = True
    print(*(path.read_text().strip() for path in pathlib.Path("/proc/self/task").glob("*/comm")))
    return node

spin.run([make], [])
"""
OWN = '<profiles xmlns="http://www.eprosima.com"><participant profile_name="own"/></profiles>'


@pytest.mark.parametrize(
    ("variable", "file", "looks_types_up"),
    [
        (None, None, False),
        ("FASTDDS_DEFAULT_PROFILES_FILE", "own.xml", True),
        ("FASTRTPS_DEFAULT_PROFILES_FILE", "own.xml", True),
        (None, "DEFAULT_FASTDDS_PROFILES.xml", True),
    ],
)
def test_the_type_lookup_that_can_crash_is_off_unless_the_user_has_a_profile(tmp_path, variable, file, looks_types_up):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_PROFILES_FILE")}
    if file:
        (tmp_path / file).write_text(OWN)
    if variable:
        environment[variable] = str(tmp_path / file)
    command = [sys.executable, "-c", THREADS]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=60, check=True)
    if "dds.ev" not in run.stdout or os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy"):
        pytest.skip("this is not Fast DDS 3")
    assert ("dds.tls" in run.stdout) == looks_types_up
