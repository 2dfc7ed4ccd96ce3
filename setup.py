"""One tree for colcon and pip. colcon reads this file, so the metadata cannot move to pyproject.toml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "dcbf_ros"
MANIFEST = ElementTree.parse("package.xml").getroot()
NODES = ("fleet_view", "nominal_controller", "recorder", "safety_filter", "simulator", "watchdog", "node_group")
MESSAGES = (
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-srvs",
    "trajectory-msgs",
    "visualization-msgs",
)


def shared(*folders: str) -> list[tuple[str, list[str]]]:
    """Install every file under `folders` at the same relative path in share/dcbf_ros."""
    files = [path for folder in folders for path in sorted(Path(folder).rglob("*")) if path.is_file()]
    return [(f"share/{NAME}/{path.parent}", [str(path)]) for path in files if "__pycache__" not in path.parts]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    maintainer=MANIFEST.findtext("maintainer"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.html", "*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("launch", "config", "models"),
    ],
    # Each lower bound is Ubuntu 22.04's version, where that serves. `benchmarks/install.sh oldest` tests them.
    install_requires=[
        "numpy>=1.22.0",
        "onnxruntime>=1.13.1",
        "pillow>=9.0.1",
        "pyyaml>=5.4.1",
        "scipy>=1.8.0",
        "tqdm>=4.57.0",
        "transforms3d>=0.3.1",
    ],
    extras_require={
        # ROS 2 itself, for a machine that has none. Never install these over a system ROS.
        "ros": ["ros-rclpy[fastrtps]==9.1.2", *(f"ros-{name}==5.5.1" for name in MESSAGES)],
        "ros-jazzy": ["ros-jazzy-rclpy[fastrtps]==7.1.6", *(f"ros-jazzy-{name}~=5.3.6" for name in MESSAGES)],
        "bags": ["lz4>=3.1.3", "mcap>=1.5.0", "rosbags>=0.11.0", "zstandard>=0.17.0"],
        "plots": ["matplotlib>=3.5.1"],
        "peers": ["pyrvo>=0.4.1"],
        "envs": ["gymnasium>=0.29.1", "pettingzoo>=1.24.3"],
        "train": [
            "onnx>=1.15.0",
            "safetensors>=0.4.0",
            "tensorboard>=2.15.1",
            "torch>=2.5.0",
            "torch-geometric>=2.6.0",
        ],
        "dev": [
            "hypothesis",
            "ir-sim",
            "mujoco",
            "mypy~=2.5.0",
            "playwright",
            "psutil",
            "pytest",
            "pytest-timeout",
            "pytest-xdist",
            "rotorpy",
            "ruff~=0.17.8",
            "types-PyYAML",
            "types-tqdm",
        ],
        # colcon test picks pytest only for packages that name it here.
        "test": ["pytest"],
    },
    entry_points={
        "console_scripts": [f"dcbf = {NAME}.cli.main:main", *(f"{node} = {NAME}.nodes.{node}:main" for node in NODES)]
    },
    zip_safe=False,
)
