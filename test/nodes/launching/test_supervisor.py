import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from dcbf_ros.nodes.launching import supervisor

DEAF = """
import signal, time, rclpy
rclpy.init()
node = rclpy.create_node("deaf")
signal.signal(signal.SIGTERM, signal.SIG_IGN)
print("up", flush=True)
time.sleep(60)
"""


@pytest.mark.ros
def test_a_process_that_will_not_end_is_killed_and_leaves_no_shared_memory(monkeypatch, capsys):
    monkeypatch.setattr(supervisor, "_PATIENCE", 0.2)
    peers = set(Path("/dev/shm").glob("fast*"))  # the child maps those of any node that it discovers
    with subprocess.Popen([sys.executable, "-c", DEAF], stdout=subprocess.PIPE) as child:
        assert child.stdout.readline() == b"up\n"
        mapped = {Path(region.path) for region in psutil.Process(child.pid).memory_maps()}
        segments = [path for path in mapped - peers if path.match("/dev/shm/fast*") and "port" not in path.name]
        supervisor._stop([child])
    assert segments
    assert not [path for path in segments if path.exists()]
    assert "did not end within 0.2 s, so it was killed" in capsys.readouterr().err
