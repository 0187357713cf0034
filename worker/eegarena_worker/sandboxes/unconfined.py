"""No sandbox at all, for contestants who run their own code, on any operating system."""

import io
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from eegarena._sandbox import Job
from eegarena_worker.sandboxes import breaches, gpus, host_python, runner


class Unconfined(host_python.HostSandbox):
    """Runs the same runner in a plain child process. Of the limits, only time and the log's size hold."""

    def __init__(self) -> None:
        super().__init__()
        self.visible: Sequence[Path] = ()

    @property
    def gpus(self) -> int:
        return len(gpus.find())

    def run(self, job: Job) -> int:
        with tempfile.TemporaryDirectory(prefix="eegarena-scratch-", ignore_cleanup_errors=True) as scratch:
            listing = Path(scratch, "paths.json")
            paths = {
                name: str(path.absolute()) for name, path in {**job.mounts, "/output": job.output}.items()
            }
            listing.write_text(json.dumps(paths), encoding="utf-8")
            variables = runner.variables(job, cpus=min(job.limits.cpus, os.cpu_count() or 1))
            with subprocess.Popen(
                runner.command(sys.executable, parent=str(runner.PACKAGE.parent)),
                env={**os.environ, **variables, "EEGARENA_PATHS": str(listing), "TMPDIR": scratch},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                bufsize=0,
                start_new_session=True,
            ) as process:
                code = _follow(process, job)
        return 128 - code if code < 0 else code


def _follow(process: subprocess.Popen[bytes], job: Job) -> int:
    # A thread, because Windows cannot poll a pipe.
    reader = threading.Thread(target=_pass_on, args=(process.stdout, job), daemon=True)
    reader.start()
    started = time.monotonic()
    try:
        while True:
            with suppress(subprocess.TimeoutExpired):
                return process.wait(0.05)
            breaches.check_time(job, time.monotonic() - started)
    finally:
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        reader.join(5)


def _pass_on(pipe: io.RawIOBase, job: Job) -> None:
    while data := pipe.read(1 << 16):
        job.log(data)
