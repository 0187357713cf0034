"""Submit to a real cluster while it is broken at random, and print the audit as JSON.

Needs root, docker.io, postgresql and redis-server. Exits 1 if anything was lost or wrong.
"""

import argparse
import importlib
import json
import random
import sys
import tempfile
from pathlib import Path
from typing import Any

TESTS = Path(__file__).resolve().parents[1] / "tests"


def plan(kinds: list[str], count: int, seed: int) -> list[str]:
    """One long outage and even shares of the other kinds, in a random order."""
    chance = random.Random(seed)
    faults = ["long_outage", *chance.sample(kinds, len(kinds)) * count][:count]
    chance.shuffle(faults)
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--submissions", type=int, default=200)
    parser.add_argument("--faults", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--outage-seconds", type=float, default=180, help="the length of the long outage")
    options = parser.parse_args()
    if not 0 < options.faults <= options.submissions <= 1000:
        parser.error("give at least one fault, a submission for each, and at most 1,000 submissions")

    # In place of this folder, whose files would hide modules of the same name.
    sys.path[0] = str(TESTS)
    harness = importlib.import_module("support.faults")
    with tempfile.TemporaryDirectory(prefix="eegarena-faults-") as folder:
        audit: dict[str, Any] = harness.run_faults(
            Path(folder),
            submissions=options.submissions,
            faults=plan(list(harness.FAULTS), options.faults, options.seed),
            seed=options.seed,
            outage_seconds=options.outage_seconds,
            progress=lambda done, total: print(f"Fault {done} of {total}", file=sys.stderr),
        )
    print(json.dumps({"seed": options.seed, "simulated": True, **audit}, indent=2))
    late = any(seconds > 60 for times in audit["timed_seconds"].values() for seconds in times)
    return int(late or any(audit["wrong"].values()))


if __name__ == "__main__":
    sys.exit(main())
