"""The environment that keeps a simulation on this computer. A demo must never drive the robots in the lab."""

import os

from dcbf_ros.core.notices import say_once
from dcbf_ros.core.resources import data_path

_FAST_DDS = "rmw_fastrtps_cpp"
#: These obey the discovery range. Zenoh does not, and its router may lead anywhere.
_CONFINABLE = (_FAST_DDS, "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")
#: Each can name other computers, which a middleware adds to localhost or puts in its place.
_PEER_SETTINGS = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    "FASTDDS_ENVIRONMENT_FILE",
    "CYCLONEDDS_URI",
)


def confined(domain: int) -> dict[str, str]:
    """What to add to the environment of each of a simulation's processes."""
    humble, profiles = os.environ.get("ROS_DISTRO") == "humble", str(data_path("config") / "fastdds.xml")
    environment = dict.fromkeys(_PEER_SETTINGS, "") | {
        "ROS_LOCALHOST_ONLY" if humble else "ROS_AUTOMATIC_DISCOVERY_RANGE": "1" if humble else "LOCALHOST",
        "ROS_DOMAIN_ID": str(domain),
        # A user's Fast DDS profile may list peers. It has two variables, and is also sought in the working directory.
        "FASTDDS_DEFAULT_PROFILES_FILE": profiles,
        "SKIP_DEFAULT_XML_FILE": "1",
    }
    if "FASTRTPS_DEFAULT_PROFILES_FILE" in os.environ:
        environment["FASTRTPS_DEFAULT_PROFILES_FILE"] = profiles
    if (middleware := os.environ.get("RMW_IMPLEMENTATION") or _FAST_DDS) not in _CONFINABLE:
        say_once(
            f"{middleware} cannot be kept to this computer, so the simulation uses Fast DDS. "
            f"To see it from another terminal, set RMW_IMPLEMENTATION={_FAST_DDS} there."
        )
        environment["RMW_IMPLEMENTATION"] = _FAST_DDS
    return environment
