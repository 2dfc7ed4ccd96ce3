"""What `dcbf doctor` makes of Fast DDS discovery servers. Two robots meet only through a server that both use."""

from collections.abc import Iterator, Sequence

from dcbf_ros.core.world.presence import name_some
from dcbf_ros.nodes.fleet.findings import Finding

_FIX = "give every robot one server in common, or turn the servers off: see docs/turtlebot.md#discovery"


def judge_discovery(servers: str, robots: int, unheard: Sequence[str]) -> Iterator[Finding]:
    """`servers` is this computer's ROS_DISCOVERY_SERVER, and no pose has come from the `unheard` among the `robots`."""
    listed = [server.strip() for server in servers.split(";") if server.strip()]
    if listed and unheard:
        text = f"this computer finds only what uses the discovery server {' or '.join(listed)}"
        yield Finding("error", "fleet", "network", f"{text}, and has no pose from {name_some(unheard)}: {_FIX}")
    elif len(listed) > 1 and robots > 1:
        text = "this computer uses several discovery servers, so it may see robots that cannot see each other"
        yield Finding("warning", "fleet", "network", f"{text}: {_FIX}")
    elif listed:
        yield Finding("ok", "fleet", "network", f"every robot is found through the discovery server {listed[0]}")
