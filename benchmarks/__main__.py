"""Measure each piece of work against its baseline, print the ratios, and write them as JSON."""

import argparse
import json
import os
import platform
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmarks.ratios import Ratio, UnavailableError
from benchmarks.table import BENCHMARKS, run


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; default: all")
    parser.add_argument("--quick", action="store_true", help="toy sizes, which only show that it runs")
    parser.add_argument("--dir", type=Path, default=Path(".cache/bench"), help="keeps the simulated data")
    parser.add_argument("--out", type=Path, help="the JSON file; default: results.json in --dir")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"{unknown[0]} is not one of {', '.join(BENCHMARKS)}")
    out = options.out or options.dir / "results.json"
    out.parent.mkdir(parents=True, exist_ok=True)
    results: dict[str, dict[str, Any]] = {}
    for name in options.names or BENCHMARKS:
        print(f"== {name}", flush=True)
        folder = options.dir.resolve() / (f"{name}-quick" if options.quick else name)
        results[name] = _result(name, folder, options.quick)
        report = {"machine": _machine(), "quick": options.quick, "simulated": True, "benchmarks": results}
        out.write_text(json.dumps(report, indent=2) + "\n")
    print(f"Wrote {out}")
    return int(any("error" in result for result in results.values()))


def _result(name: str, folder: Path, quick: bool) -> dict[str, Any]:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        # A process each, so that none inherits another's imports, threads or memory.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            ratios = process.submit(run, name, folder, quick).result()
    except UnavailableError as reason:
        print(f"skipped: {reason}", flush=True)
        return {"skipped": str(reason)}
    except Exception as error:
        traceback.print_exc()
        return {"error": f"{type(error).__name__}: {error}"}
    for ratio in ratios:
        print(_lines(ratio, quick), flush=True)
    return {"ratios": [{"ratio": each.value, "met": each.met, **asdict(each)} for each in ratios]}


def _lines(ratio: Ratio, quick: bool) -> str:
    verdict = "not judged at toy size" if quick else "met" if ratio.met else "MISSED"
    target = f" (target {ratio.target}: {verdict})" if ratio.target else ""
    return (
        f"{ratio.work}: {ratio.value:.3g}x{' faster' if ratio.speedup else ''}{target}\n"
        f"    {ratio.measured:.4g} {ratio.unit} against {ratio.against:.4g} for {ratio.baseline}"
    )


def _machine() -> dict[str, object]:
    facts = Path("/proc/cpuinfo")
    lines = facts.read_text().splitlines() if facts.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return {
        "processor": next(models, platform.machine()),
        "cores": os.cpu_count(),
        "system": platform.system(),
        "python": platform.python_version(),
    }


if __name__ == "__main__":
    sys.exit(main())
