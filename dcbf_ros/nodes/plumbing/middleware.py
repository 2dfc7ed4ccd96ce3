"""Settings for Fast DDS, where the user has made none."""

import os
from pathlib import Path

from dcbf_ros.core.resources import data_path

DISCOVERY = 4.0  # s: a peer whose first answer is lost is found at its next announcement, which Fast DDS makes in 3 s.
_PROFILES = "FASTDDS_DEFAULT_PROFILES_FILE"
_OLD_PROFILES = "FASTRTPS_DEFAULT_PROFILES_FILE"
_LOCAL_PROFILES = Path("DEFAULT_FASTDDS_PROFILES.xml")  # Fast DDS looks for it in the working directory


def configure_middleware() -> None:
    """Call before `rclpy.init`."""
    # A plain client of a discovery server learns only of the topics that it uses, which blinds the recorder and checks.
    if os.environ.get("ROS_DISCOVERY_SERVER"):
        os.environ["ROS_SUPER_CLIENT"] = "TRUE"
    # Or a full Wi-Fi queue would block the thread that sends the commands. Fast DDS has had this option since Jazzy.
    if os.environ.get("ROS_DISTRO") not in ("humble", "iron"):
        os.environ.setdefault("FASTDDS_BUILTIN_TRANSPORTS", "DEFAULT?non_blocking=true")
    if _OLD_PROFILES not in os.environ and not _LOCAL_PROFILES.exists():
        os.environ.setdefault(_PROFILES, str(data_path("config") / "fastdds.xml"))
