"""The benchmarks that `make bench` runs."""

from importlib import import_module
from pathlib import Path

from benchmarks.ratios import Ratio

# A name, and the module with `measure(folder, quick)`; or `module:function`.
BENCHMARKS = {
    "help": "command_help",
    "bubblewrap": "overhead:under_bubblewrap",
    "docker": "overhead:under_docker",
    "workers": "overhead:two_workers",
    "cnn": "cnn:against_a_bare_process",
    "scorer-2025": "cnn:against_the_2025_manner",
    "prepare-hbn": "preparing:hbn",
    "prepare-windows": "preparing:windows",
    "memory-prepare": "memory:of_prepare",
    "memory-evaluate": "memory:of_evaluate",
    "memory-upload": "memory:of_upload",
    "board-sqlite": "board_load:on_sqlite",
    "board-postgresql": "board_load:on_postgresql",
    "batching": "batching",
    "bootstrap": "bootstrap_speed:at_full_size",
    "mst": "mst",
    "prism": "prism",
}


def run(name: str, folder: Path, quick: bool) -> list[Ratio]:
    module, _, function = BENCHMARKS[name].partition(":")
    ratios: list[Ratio] = getattr(import_module(f"benchmarks.{module}"), function or "measure")(folder, quick)
    return ratios
