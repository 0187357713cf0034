"""Find this host's GPUs, and lend each to one job at a time, whichever process asks."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from eegarena._errors import ArenaError
from eegarena._hashing import hash_value
from eegarena._sandbox import Job
from eegarena_worker.sandboxes import breaches

_NAME = re.compile(r"\d+(:\d+)?|(GPU|MIG)-[0-9A-Za-z-]+")
_WAIT_SECONDS = 0.1


def find(setting: str | None = None) -> list[str]:
    """The GPUs that `setting` or EEGARENA_GPUS names, or else all that nvidia-smi lists."""
    text = (setting or os.environ.get("EEGARENA_GPUS", "")).strip() or "all"
    if text.lower() == "none":
        return []
    listed = _listed()
    if text.lower() == "all":
        return list(listed.values())
    names = re.findall(r"[^,;\s]+", text)
    for name in names:
        if not _NAME.fullmatch(name):
            raise ArenaError(f"EEGARENA_GPUS takes all, none, or numbers or UUIDs such as 0,1; not {name!r}.")
        if listed and name.isdigit() and name not in listed:
            raise ArenaError(f"EEGARENA_GPUS names GPU {name}, but nvidia-smi lists {', '.join(listed)}.")
    # By UUID, so that two workers who name one GPU differently take the same lock.
    return list(dict.fromkeys(listed.get(name, name) for name in names))


def _listed() -> dict[str, str]:
    """Each GPU's number and UUID."""
    if not (program := shutil.which("nvidia-smi")):
        return {}
    query = [program, "--query-gpu=index,uuid", "--format=csv,noheader"]
    try:
        printed = subprocess.run(query, capture_output=True, text=True, timeout=60).stdout
    except (OSError, subprocess.TimeoutExpired):
        return {}
    return dict(re.findall(r"^(\d+), *(GPU-[0-9A-Za-z-]+)\s*$", printed, re.MULTILINE))


@contextmanager
def borrowed(names: Sequence[str], job: Job, locks: Path) -> Iterator[list[str]]:
    """Wait until the job's number of GPUs is free, and hold them. The kernel frees a dead process's locks."""
    wanted = job.limits.gpus
    if wanted > len(names):
        raise breaches.fault(f"The task needs {wanted} GPU(s), and this worker has {len(names)}.")
    with ExitStack() as held:
        taken: list[str] = []
        if wanted:
            asked = time.monotonic()
            # One at a time gathers, or jobs that need one GPU could keep a job that needs two waiting.
            with _taken([f"turn-{hash_value(sorted(names))[:16]}"], 1, job, locks):
                taken = held.enter_context(_taken(names, wanted, job, locks))
            if job.waited:
                job.waited(time.monotonic() - asked)
        yield taken


@contextmanager
def _taken(names: Sequence[str], wanted: int, job: Job, locks: Path) -> Iterator[list[str]]:
    while True:
        # All or none: workers whose lists overlap would otherwise wait for each other for ever.
        with ExitStack() as held:
            taken: list[str] = []
            for name in names:
                if len(taken) < wanted and _lock(locks / f"eegarena-gpu-{name}", held):
                    taken.append(name)
            if len(taken) == wanted:
                yield taken
                return
        breaches.check_cancelled(job)
        time.sleep(_WAIT_SECONDS)


def _lock(path: Path, held: ExitStack) -> bool:
    import fcntl  # Windows lacks it, and runs jobs without GPUs.

    # A folder, because in /tmp one user may not open another's file with O_CREAT.
    path.mkdir(exist_ok=True)
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    held.callback(os.close, descriptor)
    if os.fstat(descriptor).st_uid == os.geteuid():
        os.fchmod(descriptor, 0o755)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
