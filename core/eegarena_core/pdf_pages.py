"""Count a stranger's PDF's pages in a process of its own, with bounded time and memory."""

import resource
import subprocess
import sys
import threading
from pathlib import Path

SECONDS = 5
MEMORY = 512 * 2**20

_UNREADABLE = 3
_turns = threading.Semaphore(2)


def count(path: Path) -> int | None:
    """None for a file that is damaged, needs a password, or exceeds the bounds."""
    # -P: this folder's queue.py would otherwise hide the standard library's.
    command = [sys.executable, "-P", __file__, str(path)]
    try:
        with _turns:
            done = subprocess.run(
                command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, timeout=6 * SECONDS, check=False
            )
    except subprocess.TimeoutExpired:
        return None
    if done.returncode < 0 or done.returncode == _UNREADABLE:
        return None
    done.check_returncode()
    return int(done.stdout)


def _main(path: str) -> None:
    from pypdf import PdfReader

    for kind, most in (
        (resource.RLIMIT_CORE, 0),
        (resource.RLIMIT_CPU, SECONDS),
        (resource.RLIMIT_AS, MEMORY),
    ):
        resource.setrlimit(kind, (most, most))
    try:
        # Each page is fetched: the count that a file declares may be false.
        pages = len(list(PdfReader(path).pages))
    except Exception:
        sys.exit(_UNREADABLE)
    sys.stdout.write(str(pages))


if __name__ == "__main__":
    _main(sys.argv[1])
