"""Ramming robots of every kind, with a roster, under random mixes of faults. It exits with an error at a collision."""

import argparse
import sys
from pathlib import Path

from tqdm import tqdm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test" / "support"))
from chaos import FLEETS, unleash


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tqdm(unit="run") as progress:  # Hypothesis abandons some runs, and does not count them
        tally = unleash(arguments.runs, arguments.seed, on_run=progress.update)
    begun = {kind: tally[kind] for kind in FLEETS}
    print(f"{arguments.runs} whole runs. Begun: {begun}. {tally['moves']} of {tally['steps']} robot-steps were moves.")
    print(f"No collision, and the lemma held at every move. The least gap was {tally['least gap']:.6f} m.")


if __name__ == "__main__":
    main()
