"""Folders of wheels for images that are built with no network."""

import fcntl
import hashlib
import subprocess
import sys
from pathlib import Path

CACHE = Path.home() / ".cache" / "eegarena-tests"
# That of the base image, whichever Python runs the tests.
PYTHON = "3.11"


def wheels_for(requirements):
    """Download these and all that they need, once."""
    folder = CACHE / f"wheels-{hashlib.sha256(repr(sorted(requirements)).encode()).hexdigest()[:12]}"
    CACHE.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            draft = folder.with_suffix(".partial")
            options = ["--quiet", "--only-binary", ":all:", "--python-version", PYTHON, "--dest", draft]
            subprocess.run([sys.executable, "-m", "pip", "download", *options, *requirements], check=True)
            draft.rename(folder)
    return folder
