"""How every sandbox starts the runner: its files, its command and its whole environment."""

import os
import shutil
from pathlib import Path

import eegarena
from eegarena._sandbox import Job, Limits

PACKAGE = Path(eegarena.__file__).parent
MOUNT = "/runner/eegarena"
USER = "arena"
# A range that neither Debian nor systemd gives out.
USERS = range(60578, 61184)
WRITABLE = ("/tmp", "/dev/shm", "/output")


def folder_sizes(limits: Limits) -> dict[str, int]:
    """The folders that a job can write to, and the megabytes that each holds."""
    return {folder: limits.output_mb if folder == "/output" else limits.scratch_mb for folder in WRITABLE}


def readable_copy(source: Path, target: Path) -> Path:
    """A sandbox reads it as another user, whatever this process's umask."""
    shutil.copytree(source, target)
    for path in (target, *target.rglob("*")):
        path.chmod(0o755 if path.is_dir() else 0o644)
    return target


def command(python: str, *, parent: str = "/runner") -> list[str]:
    # One stream, or in a container a traceback could overtake what was printed before it.
    prepare = f"import os, sys; os.dup2(1, 2); sys.path[0] = {parent!r}"
    return [python, "-u", "-c", f"{prepare}; from eegarena._runner.main import main; main()"]


def variables(job: Job, *, cpus: int) -> dict[str, str]:
    """What shapes a run, with or without a sandbox."""
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT")
    return {
        "EEGARENA_STAGE": job.stage,
        "EEGARENA_DEVICE": "cuda" if job.limits.gpus else "cpu",
        "PYTHONHASHSEED": "0",
        "PYTHONUTF8": "1",
        "PYTHONDONTWRITEBYTECODE": "1",
        **dict.fromkeys(threads, str(cpus)),
        **({"EEGARENA_LARGEST_BATCH": str(job.largest_batch)} if job.largest_batch else {}),
    }


def environment(job: Job, *, cpus: int) -> dict[str, str]:
    """Everything that a sandboxed program finds in its environment, beside PATH."""
    home = {"HOME": "/tmp", "TMPDIR": "/tmp", "USER": USER, "LANG": "C.UTF-8"}
    # Libraries import Matplotlib, which would search for fonts at every start, and log that it cannot.
    plots = {"MPLBACKEND": "agg", "MPL_IGNORE_SYSTEM_FONTS": "1"}
    # Some processors need these for OpenBLAS to compute correctly.
    blas = {
        name: os.environ[name] for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE") if name in os.environ
    }
    return home | plots | blas | variables(job, cpus=cpus)
