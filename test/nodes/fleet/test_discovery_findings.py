import os

import pytest

from dcbf_ros.nodes.fleet.discovery_findings import judge_discovery
from dcbf_ros.nodes.plumbing.middleware import configure_middleware


@pytest.mark.parametrize(
    ("servers", "unheard", "levels"),
    [
        ("", ["tb2"], []),
        ("127.0.0.1:11811;", ["tb2"], ["error"]),
        ("192.0.2.1:11811;;192.0.2.2:11811", [], ["warning"]),
        (";192.0.2.9:11811", [], ["ok"]),
    ],
)
def test_a_discovery_server_that_hides_a_robot_is_named(servers, unheard, levels):
    found = list(judge_discovery(servers, 2, unheard))
    assert [finding.level for finding in found] == levels
    assert all("tb2" in each.text and "in common" in each.text for each in found if each.level == "error")


def test_a_node_without_a_terminal_still_sees_every_topic(monkeypatch):
    monkeypatch.setattr(os, "environ", {"ROS_DISCOVERY_SERVER": "127.0.0.1:11811", "ROS_SUPER_CLIENT": "False"})
    configure_middleware()
    assert os.environ["ROS_SUPER_CLIENT"] == "TRUE"
