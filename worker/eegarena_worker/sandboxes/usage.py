"""Measure a running bubblewrap sandbox from outside, through its own /proc and scratch folders."""

import os
import re
import time
from collections.abc import Mapping

from eegarena._sandbox import Limits
from eegarena_worker.sandboxes import breaches
from eegarena_worker.sandboxes.runner import WRITABLE

WATCHED = ("/proc", *WRITABLE)

# Mapped input files are the kernel's cache, so they do not count.
_RESIDENT = re.compile(rb"^(?:RssAnon|RssShmem|VmSwap|VmPTE):\s+(\d+)", re.MULTILINE)
_PROPORTIONAL = re.compile(rb"^(?:Pss_Anon|Pss_Shmem|SwapPss):\s+(\d+)", re.MULTILINE)
_DYING_SECONDS = 30


class Usage:
    def __init__(self, folders: Mapping[str, int], limits: Limits) -> None:
        self._folders, self._limits = folders, limits

    def check(self) -> None:
        """Raise the failure for a limit that is broken now."""
        limit_kb, processes = self._limits.memory_mb << 10, self._processes()
        # Forked processes share pages. Dividing those among them is exact but slow, so it comes second.
        if (
            sum(map(self._resident_kb, processes)) > limit_kb
            and sum(map(self._share_kb, processes)) > limit_kb
        ):
            raise breaches.out_of_memory(self._limits)
        for folder in WRITABLE:
            facts = os.fstatvfs(self._folders[folder])
            if facts.f_files - facts.f_ffree > breaches.MAX_SCRATCH_FILES:
                raise breaches.out_of_space(folder, self._limits)

    def full_folders(self) -> list[str]:
        return [folder for folder in WRITABLE if os.fstatvfs(self._folders[folder]).f_bavail == 0]

    def wait_until_empty(self) -> None:
        deadline = time.monotonic() + _DYING_SECONDS
        while self._processes() and time.monotonic() < deadline:
            time.sleep(0.002)

    def _processes(self) -> list[str]:
        names = os.listdir(self._folders["/proc"])  # noqa: PTH208
        return [name for name in names if name.isdigit() and name != "1"]

    def _resident_kb(self, process: str) -> int:
        if (used := self._sum(_RESIDENT, f"{process}/status")) is not None:
            return used
        # A process whose first thread has ended shows its memory only under the others.
        try:
            tasks = os.open(f"{process}/task", os.O_RDONLY, dir_fd=self._folders["/proc"])
            try:
                threads = os.listdir(tasks)  # noqa: PTH208
            finally:
                os.close(tasks)
        except OSError:
            return 0
        return max((self._sum(_RESIDENT, f"{process}/task/{t}/status") or 0 for t in threads), default=0)

    def _share_kb(self, process: str) -> int:
        return self._sum(_PROPORTIONAL, f"{process}/smaps_rollup") or self._resident_kb(process)

    def _sum(self, fields: re.Pattern[bytes], name: str) -> int | None:
        try:
            with os.fdopen(os.open(name, os.O_RDONLY, dir_fd=self._folders["/proc"]), "rb") as file:
                values = fields.findall(file.read())
        except OSError:  # The process has ended.
            return None
        return sum(map(int, values)) if values else None
