"""Hosts for tests and benchmarks: network namespaces on a private bridge, which has no route out."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress


def ip(*words, **options):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True, timeout=30, **options).stdout


def end(process):
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(10)
    process.kill()
    process.wait()


def lacks():
    """What this machine would need to make hosts, or ""."""
    if not all(map(shutil.which, ("ip", "nft", "unshare"))):
        return "needs iproute2 and nftables"
    if os.geteuid() != 0 or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        return "needs the right to create network namespaces"
    return ""


class Network:
    """A host for each of the `names`. All is undone when the ExitStack `cleanup` closes."""

    def __init__(self, names, cleanup):
        self.cleanup = cleanup
        self.addresses = {name: f"192.0.2.{index}" for index, name in enumerate(names, 1)}
        self.spaces = {name: f"dcbf{os.getpid()}{name}" for name in ("switch", *names)}
        for space in self.spaces.values():
            ip("netns", "add", space)
            cleanup.callback(ip, "netns", "delete", space)
        switch = ("-n", self.spaces["switch"], "link")
        ip(*switch, "add", "lan", "up", "type", "bridge", "mcast_snooping", "0")
        for name, address in self.addresses.items():
            host = ("-n", self.spaces[name])
            ip(*switch, "add", f"to_{name}", "type", "veth", "peer", "wlan0", "netns", self.spaces[name])
            ip(*switch, "set", f"to_{name}", "master", "lan", "up")
            ip(*host, "address", "add", f"{address}/24", "dev", "wlan0")
            ip(*host, "link", "set", "wlan0", "up")
            ip(*host, "link", "set", "lo", "up")
            assert "default" not in ip(*host, "route")

    def start(self, name, *words, **environment):
        """Run Python on a host, with discovery across the bridge."""
        usual = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOCALHOST_ONLY": "0"}
        # Shared memory would carry messages between hosts without touching the network, so only one may have it.
        if name != next(iter(self.addresses)):
            usual["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"
        command = ["ip", "netns", "exec", self.spaces[name], sys.executable, *words]
        process = subprocess.Popen(command, env=usual | environment)
        self.cleanup.callback(end, process)
        return process

    def sent(self, name):
        """The packets and bytes that a host has put on the network."""
        counts = json.loads(ip("-n", self.spaces[name], "-json", "-s", "link", "show", "wlan0"))[0]["stats64"]["tx"]
        return counts["packets"], counts["bytes"]
