"""Sample the private memory of this process's children, from outside them."""

import os
import re
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks.ratios import UnavailableError

_INTERVAL_S = 0.005
# Mapped files are the kernel's cache, which it takes back when it needs to.
_PRIVATE = ("RssAnon", "RssShmem", "VmSwap")
_KIB = re.compile(r"^(\w+):\s+(\d+) kB", re.MULTILINE)


@contextmanager
def watching() -> Iterator[dict[int, float]]:
    """Each child's id, and the most MB that it held together with its descendants."""
    if not Path("/proc/thread-self/children").exists():
        raise UnavailableError("memory is read from Linux's /proc, which here lists no process's children")
    peaks: dict[int, float] = {}
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(_INTERVAL_S):
            for child in _children(os.getpid()):
                own_size = _status(os.getpid())["VmSize"]
                peaks[child] = max(peaks.get(child, 0), _megabytes(child, own_size))

    with ThreadPoolExecutor(1) as pool:
        watcher = pool.submit(watch)
        try:
            yield peaks
        finally:
            ended.set()
        watcher.result()


def _megabytes(process: int, parents_size: str) -> float:
    status = _status(process)
    size = status.get("VmSize", "")
    # Between vfork and exec, a child shows its parent's memory as its own.
    own = 0 if size == parents_size else sum(int(status.get(name, 0)) for name in _PRIVATE)
    return own * 1024 / 1e6 + sum(_megabytes(child, size) for child in _children(process))


def _status(process: int) -> dict[str, str]:
    return dict(_KIB.findall(_read(Path(f"/proc/{process}/status"))))


def _children(process: int) -> list[int]:
    with suppress(OSError):
        threads = Path(f"/proc/{process}/task").iterdir()
        return [int(child) for thread in threads for child in _read(thread / "children").split()]
    return []


def _read(path: Path) -> str:
    """Nothing, if the process or thread has ended."""
    with suppress(OSError):
        return path.read_text(errors="replace")
    return ""
