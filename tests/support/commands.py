"""Run the eegarena command as a user does."""

import json
import os
import subprocess
import sys

COMMAND = [sys.executable, "-m", "eegarena_cli"]


def eegarena(*arguments, env=None, check=True, timeout=600, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env={**os.environ, **(env or {})},
        **options,
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def eegarena_json(*arguments, **options):
    return json.loads(eegarena(*arguments, "--json", **options).stdout)
