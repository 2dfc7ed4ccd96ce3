"""Keeps every test's DDS traffic on this machine and apart from other tests, and lets CI skip nothing."""

import fcntl
import os
import tempfile
from pathlib import Path

import pytest

# Before anything loads rclpy or numpy. Child processes inherit these.
os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", OMP_NUM_THREADS="1")
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

# Above 101 the DDS ports run into Linux's ephemeral range.
DOMAINS = range(101, 40, -1)


@pytest.fixture(autouse=True)
def ros_domain(monkeypatch, tmp_path_factory):
    """A ROS_DOMAIN_ID that no other test holds, in this run or in another one beside it."""
    locks = Path(tempfile.gettempdir()) / f"dcbf_ros_domains_{os.getuid()}"
    locks.mkdir(exist_ok=True)
    for domain in DOMAINS:
        with (locks / str(domain)).open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
            monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path_factory.getbasetemp() / "ros_log"))
            yield domain
            return
    pytest.fail("every ROS domain id is held by another test run")


def forbid_skip(report, node):
    if os.environ.get("CI") == "true" and report.skipped and not node.get_closest_marker("optional"):
        report.outcome = "failed"
        report.longrepr = f"CI may not skip this test: {report.longrepr}"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    forbid_skip((yield).get_result(), item)


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    forbid_skip((yield).get_result(), collector)
