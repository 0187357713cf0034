"""Child processes that are started again when they die, and that never outlive their parent."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

_GRACE_SECONDS = 10
_LONGEST_PAUSE = 30

# PR_SET_PDEATHSIG with SIGKILL, then the real command. A program, as preexec_fn is not safe among threads.
_TETHER = """
import ctypes, os, sys
ctypes.CDLL(None).prctl(1, 9)
if os.getppid() == int(sys.argv[1]):
    os.execv(sys.argv[2], sys.argv[2:])
"""

logger = logging.getLogger(__name__)


class Child:
    def __init__(
        self,
        name: str,
        command: Sequence[str],
        *,
        env: Mapping[str, str] | None = None,
        cwd: Path | None = None,
        pass_fds: Sequence[int] = (),
    ) -> None:
        self.name = name
        self.deaths = 0
        if sys.platform == "linux":
            command = [sys.executable, "-I", "-S", "-c", _TETHER, str(os.getpid()), *command]
        self._command, self._env, self._cwd, self._pass_fds = command, env, cwd, pass_fds
        self._leaving = threading.Event()
        # The kernel ties a child to the thread that started it, so each has a thread for its whole life.
        self._thread = threading.Thread(target=self._keep_alive, name=name, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self._thread.join()

    def _keep_alive(self) -> None:
        pause = 0.0
        while not self._leaving.wait(pause):
            started = time.monotonic()
            try:
                ending = f"exited with code {self._run()}"
            except OSError as error:
                ending = f"could not start ({error})"
            if not self._leaving.is_set():
                self.deaths += 1
                was_healthy = time.monotonic() - started > _LONGEST_PAUSE
                pause = 0 if was_healthy else min(2 * pause + 0.25, _LONGEST_PAUSE)
                logger.warning("The %s %s. Starting it again.", self.name, ending)

    def _run(self) -> int:
        with subprocess.Popen(
            self._command,
            env=self._env,
            cwd=self._cwd,
            pass_fds=self._pass_fds,
            stdin=subprocess.DEVNULL,
            # Standard output is kept for the parent's own result.
            stdout=2,
            # Ctrl-C then reaches only the parent, which stops its children in order.
            start_new_session=True,
        ) as process:
            while process.poll() is None and not self._leaving.wait(0.1):
                pass
            process.terminate()
            try:
                return process.wait(_GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                return process.wait()
