"""Entry point of `dcbf`. Only the chosen command's module is imported, so none pays for another's dependencies."""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence
from typing import NoReturn

MISTAKE = 2
INTERRUPTED = 130

# Command -> (module in this package, summary).
COMMANDS = {
    "swarm": ("swarm", "run a simulated fleet as ROS 2 nodes"),
    "eval": ("evaluate", "score a filter in the batched simulator, without ROS"),
    "train": ("train", "train a model from simulation or from bags"),
    "export": ("export", "write a model folder from a checkpoint"),
    "inspect": ("inspect", "say what a bag holds"),
    "report": ("report", "write an HTML replay of a bag"),
    "doctor": ("doctor", "check a live fleet before anything moves"),
}

# Extra -> the top-level modules that it installs.
EXTRAS = {
    "ros": ("rclpy",),
    "bags": ("lz4", "mcap", "rosbags", "zstandard"),
    "plots": ("matplotlib",),
    "train": ("onnx", "safetensors", "tensorboard", "torch", "torch_geometric"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISTAKE, f"{self.prog}: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 2 for a user's mistake, which is told in one line."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="dcbf", description="Collision avoidance for robot fleets whose messages arrive late.")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    try:
        for name, (module_name, summary) in COMMANDS.items():
            command = commands.add_parser(name, help=summary, description=summary)
            if words[:1] == [name]:
                module = importlib.import_module(f"dcbf_ros.cli.{module_name}")
                module.add_arguments(command)
        arguments = parser.parse_args(words)
        return int(module.run(arguments))
    except KeyboardInterrupt:
        return INTERRUPTED
    except (ValueError, OSError) as error:
        cause = " ".join(str(error).splitlines())
    except ModuleNotFoundError as error:
        missing = (error.name or "").partition(".")[0]
        extra = next((extra for extra, modules in EXTRAS.items() if missing in modules), None)
        if extra is None:
            raise
        cause = f'{missing} is not installed. In the checkout, run: pip install ".[{extra}]"'
    print(f"dcbf {words[0]}: {cause}", file=sys.stderr)
    return MISTAKE


if __name__ == "__main__":
    sys.exit(main())
