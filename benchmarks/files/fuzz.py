"""Fuzz one of our parsers with Atheris, guided by coverage. The inputs that it finds are kept for next time.

python -m benchmarks.files.fuzz TARGET [--seconds N] [--dir FOLDER] [--replay FILE]
"""

import argparse
import inspect
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

from benchmarks.files.targets import TARGETS
from eegarena import ArenaError


def _instrument(holder: object, module: str) -> None:
    """Only the parser's own functions: instrumenting whole packages takes half a minute."""
    for value in list(vars(holder).values()):
        if getattr(value, "__module__", None) == module:
            if inspect.isclass(value):
                _instrument(value, module)
            elif inspect.isfunction(value):
                atheris.instrument_func(value)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.files.fuzz", description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=180)
    parser.add_argument("--dir", type=Path, default=Path(".cache/fuzz"), help="keeps inputs and findings")
    parser.add_argument("--replay", type=Path, help="run this one input")
    options = parser.parse_args()
    target, corpus = TARGETS[options.target], options.dir / options.target / "inputs"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    scratch = corpus.with_name("scratch")
    scratch.mkdir(exist_ok=True)
    warnings.simplefilter("error")

    def run(data: bytes) -> None:
        with suppress(ArenaError):
            target.run(scratch, data)

    if options.replay:
        run(options.replay.read_bytes())
        return
    for module in target.modules:
        _instrument(sys.modules[module], module)
    flags = {
        "max_total_time": options.seconds,
        "max_len": 8192,
        "timeout": 10,
        "rss_limit_mb": 1024,
        "artifact_prefix": f"{corpus.parent}/",
        "print_final_stats": 1,
    }
    atheris.Setup([sys.argv[0], str(corpus), *(f"-{key}={value}" for key, value in flags.items())], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
