"""Run the eegarena command as a user does, in a process of its own.

Most of a short command's time goes on imports, so the process is forked from a launcher that has done them.
"""

import atexit
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

from support.json_keys import checked

COMMAND = [sys.executable, "-m", "eegarena_cli"]

_BASE = ("eegarena_cli.main", "eegarena._client", "eegarena._evaluating", "httpcore", "rich.table")
# What commands that begin so would import.
_MORE = {
    ("admin", "competition", "doctor"): ("eegarena_core.arena", "eegarena_core.applying"),
    ("data audit", "data inspect", "data prepare", "data simulate"): ("eegarena_datasets",),
}
_idle = defaultdict(list)


def eegarena(*arguments, env=None, cwd=None, input="", check=True, timeout=600, fresh=False):
    """`fresh` starts a new Python, as does an `env` with variables that Python reads at its start."""
    arguments, whole = list(map(str, arguments)), {**os.environ, **(env or {})}
    if fresh or any(name.startswith(("PYTHON", "LC_", "LANG", "TZ")) for name in env or ()):
        options = {"env": whole, "cwd": cwd, "input": input, "timeout": timeout}
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, **options)
    else:
        done = _forked(arguments, whole, cwd or Path.cwd(), input, timeout)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def eegarena_json(*arguments, **options):
    return checked(arguments, json.loads(eegarena(*arguments, "--json", **options).stdout))


def _forked(arguments, env, cwd, typed, timeout):
    imports = _BASE + next(
        (more for words, more in _MORE.items() if " ".join(arguments).startswith(words)), ()
    )
    with tempfile.TemporaryDirectory() as folder, _launcher(imports) as launcher:
        streams = [Path(folder, name) for name in ("stdin", "stdout", "stderr")]
        for path, content in zip(streams, (typed, "", ""), strict=True):
            path.write_text(content)
        request = {"arguments": arguments, "env": env, "cwd": cwd, "streams": streams}
        launcher.stdin.write(json.dumps(request, default=os.fspath).encode() + b"\n")
        pid = int(launcher.stdout.readline())
        try:
            if not select.select([launcher.stdout], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(arguments, timeout)
        except BaseException:
            os.kill(pid, signal.SIGKILL)
            raise
        code = int(launcher.stdout.readline())
        return subprocess.CompletedProcess(arguments, code, streams[1].read_text(), streams[2].read_text())


@contextmanager
def _launcher(imports):
    try:
        launcher = _idle[imports].pop()
    except IndexError:
        command = [sys.executable, "-P", Path(__file__).with_name("launcher.py"), *imports]
        launcher = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        atexit.register(launcher.communicate)
    yield launcher
    _idle[imports].append(launcher)
