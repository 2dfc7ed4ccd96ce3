"""Records swarms over a radio unlike the one their model was trained for, and fine-tunes the model on the bags.

python benchmarks/bag_training.py
python benchmarks/bag_training.py --profile turtlebot3_burger --robots 6

Every argument goes to `dcbf swarm`, after those in RADIO.
"""

import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

from dcbf_ros.cli.main import main as dcbf

RADIO = ["--delay", "0", "--latency", "0.45", "--loss", "0.4"]
RUNS = 4


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        bags = [str(Path(scratch, f"run_{seed}")) for seed in range(RUNS)]
        for seed, bag in enumerate(bags):
            fast = ["--processes", "one", "--real-time", "false"]
            with redirect_stdout(sys.stderr):
                if status := dcbf(["swarm", *RADIO, *fast, *sys.argv[1:], "--seed", str(seed), "--record", bag]):
                    return status
        began = time.process_time()
        status = dcbf(["train", "--bag", *bags, "-o", str(Path(scratch, "model"))])
        print(f"Fine-tuning and scoring took {time.process_time() - began:.0f} s of CPU.")
        return status


if __name__ == "__main__":
    sys.exit(main())
