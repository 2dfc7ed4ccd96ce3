"""A simulation sends nothing to another host, whatever the shell has set up for the lab."""

import json
import os
from contextlib import ExitStack

import pytest
from network import Network, ip, lacks

from dcbf_ros.nodes.launching.confinement import confined

pytestmark = [pytest.mark.ros, pytest.mark.namespaces]

NODE = "import rclpy, time; rclpy.init(); node = rclpy.create_node('simulator'); time.sleep(0.5); node.destroy_node()"
PEERS = """<profiles xmlns="http://www.eprosima.com"><participant profile_name="lab" is_default_profile="true"><rtps>
<builtin><initialPeersList><locator><udpv4><address>192.0.2.2</address></udpv4></locator></initialPeersList></builtin>
</rtps></participant></profiles>"""
COUNTER = """table ip watch {
counter left {}
chain leaving { type filter hook output priority 0; oifname "wlan0" meta l4proto { udp, tcp } counter name left; }
}
"""


@pytest.fixture
def packets_sent():
    """Runs a node on one of two hosts. Returns how many packets left that host."""
    if need := lacks():
        pytest.skip(need)
    with ExitStack() as cleanup:
        network = Network("ab", cleanup)
        nft = ("netns", "exec", network.spaces["a"], "nft")
        ip(*nft, "-f", "-", input=COUNTER)

        def run(environment):
            assert network.start("a", "-c", NODE, **environment).wait(60) == 0
            return json.loads(ip(*nft, "-json", "reset", "counters"))["nftables"][-1]["counter"]["packets"]

        yield run


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("FASTDDS_DEFAULT_PROFILES_FILE", "DEFAULT_FASTDDS_PROFILES.xml"),
        ("FASTDDS_ENVIRONMENT_FILE", "environment.json"),
        ("ROS_DISCOVERY_SERVER", "192.0.2.2:11811"),
    ],
)
def test_a_setting_that_leads_to_the_lab_is_set_aside(packets_sent, monkeypatch, tmp_path, variable, value):
    monkeypatch.chdir(tmp_path)
    (tmp_path / value).write_text(PEERS if "xml" in value else '{"ROS_DISCOVERY_SERVER": "192.0.2.2:11811"}')
    monkeypatch.setenv(variable, value)
    assert packets_sent({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}) > 0
    assert packets_sent(confined(int(os.environ["ROS_DOMAIN_ID"]))) == 0
