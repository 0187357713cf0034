"""Where the runner starts and ends. Whatever goes wrong between is written to failure.json."""

from __future__ import annotations

import contextlib
import faulthandler
import json
import os
import sys

from eegarena._runner import failures, runtime
from eegarena._runner.paths import Paths


def main() -> None:
    faulthandler.enable()
    paths, status = Paths(), 0
    try:
        _run(os.environ["EEGARENA_STAGE"], paths)
    except BaseException as error:
        status = 1
        failure = failures.explain(error, paths["/submission"])
        with contextlib.suppress(OSError):
            report = {"kind": failure.kind.value, "message": failure.message}
            (paths["/output"] / "failure.json").write_text(json.dumps(report), encoding="utf-8")
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    # A thread that the submission left running must not hold the sandbox until its time is up.
    os._exit(status)


def _run(stage: str, paths: Paths) -> None:
    if stage == "describe":
        runtime.describe(paths["/input/tools"], paths["/output"])
        return
    runtime.add_packages(paths["/packages"])
    # Only now, because the submission may have asked for another NumPy.
    with runtime.importing():
        from eegarena._runner import stages

    stages.run(stage, paths)
