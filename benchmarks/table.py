"""The benchmarks that `make bench` runs."""

from importlib import import_module
from pathlib import Path

from benchmarks.ratios import Ratio

# A name, and the module with `measure(folder, quick)`; or `module:function`.
BENCHMARKS = {
    "help": "command_help",
}


def run(name: str, folder: Path, quick: bool) -> list[Ratio]:
    module, _, function = BENCHMARKS[name].partition(":")
    ratios: list[Ratio] = getattr(import_module(f"benchmarks.{module}"), function or "measure")(folder, quick)
    return ratios
