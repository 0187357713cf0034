"""The base commands, in a Python that lacks what Windows lacks, and every extra."""

import os
import subprocess
import sys

from support.commands import eegarena, eegarena_json
from support.sites import open_site

# Every process loads it, so the runner is held to it too. The standard library's own needs are met first.
SITECUSTOMIZE = """
import os, select, shutil, signal, subprocess, sys, tempfile

for name in "fcntl resource pwd grp termios tty pty mne pandas torch sklearn sqlalchemy fastapi".split():
    sys.modules[name] = None
for name in "fork fchmod fchown chown O_NOFOLLOW O_DIRECTORY O_NONBLOCK setsid mkfifo".split():
    delattr(os, name)
del signal.SIGHUP, signal.SIGALRM, signal.alarm, select.poll, select.epoll

def refuse(*arguments, **options):
    raise OSError("A required privilege is not held by the client")

def closed_first(function):
    def guarded(path, *arguments, **options):
        full = os.path.abspath(path)
        for descriptor in os.listdir("/proc/self/fd") if os.path.isdir("/proc/self/fd") else ():
            opened = os.path.realpath(f"/proc/self/fd/{descriptor}")
            if opened == full or opened.startswith(full + "/"):
                raise PermissionError(f"{opened} is being used by another process")
        return function(path, *arguments, **options)
    return guarded

os.symlink = os.link = refuse
os.rename, os.replace = closed_first(os.rename), closed_first(os.replace)
"""


def test_the_base_commands_need_neither_posix_nor_an_extra(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SITECUSTOMIZE)
    with open_site(tmp_path / "site") as site:
        env = {"PYTHONPATH": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path / "config")}
        blocked = subprocess.run([sys.executable, "-c", "import fcntl"], env=env, capture_output=True)
        assert b"ModuleNotFoundError" in blocked.stderr
        subprocess.run([sys.executable, "-c", "from eegarena import *"], env=os.environ | env, check=True)
        options = {"env": env | {"EEGARENA_URL": "", "EEGARENA_TOKEN": ""}, "cwd": tmp_path}
        eegarena("login", site.url, "--token", "-", input=site.person().token, **options)
        eegarena("init", "entry", **options)
        eegarena("data", "download", "--out", "entry/data", **options)
        eegarena(
            "check", "entry", "--sandbox", "none", "--task", "hbn-behaviour", "--task", "eegmat", **options
        )
        eegarena("pack", "entry", **options)
        eegarena("evaluate", "entry.zip", "--release", "entry/data", "--sandbox", "none", **options)
        assert eegarena_json("submit", "entry", "--no-wait", **options)["status"] == "queued"
