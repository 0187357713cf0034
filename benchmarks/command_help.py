"""`eegarena --help` against the import of the library that prints it."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.ratios import Ratio, alternate, timed


def measure(folder: Path, quick: bool) -> list[Ratio]:
    commands = {
        "help": [str(Path(sys.executable).with_name("eegarena")), "--help"],
        "typer": [sys.executable, "-c", "import typer"],
    }
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL, cwd=folder)
    ways = {name: timed(partial(run, command)) for name, command in commands.items()}
    seconds = alternate(ways, 1 if quick else 15, warm_up=1)
    return [
        Ratio(
            work="eegarena --help",
            baseline='python -c "import typer"',
            measured=seconds["help"],
            against=seconds["typer"],
            at_most=3,
        )
    ]
