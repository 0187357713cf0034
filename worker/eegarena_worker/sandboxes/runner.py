"""How every sandbox starts the runner: its files, its command and its whole environment."""

import os
import random
from pathlib import Path

import eegarena
from eegarena._sandbox import Job, Limits

PACKAGE = Path(eegarena.__file__).parent
MOUNT = "/runner/eegarena"
USER = "arena"
WRITABLE = ("/tmp", "/dev/shm", "/output")


def unused_user() -> int:
    """From a range that neither Debian nor systemd gives out. The kernel keeps some counts by user."""
    return random.randrange(60578, 61184)


def folder_sizes(limits: Limits) -> dict[str, int]:
    """The folders that a job can write to, and the megabytes that each holds."""
    return {folder: limits.output_mb if folder == "/output" else limits.scratch_mb for folder in WRITABLE}


def command(python: str, *, parent: str = "/runner") -> list[str]:
    start = f"import sys; sys.path[0] = {parent!r}; from eegarena._runner.main import main; main()"
    return [python, "-u", "-c", start]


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
    }


def environment(job: Job, *, cpus: int) -> dict[str, str]:
    """Everything that a sandboxed program finds in its environment, beside PATH."""
    home = {"HOME": "/tmp", "TMPDIR": "/tmp", "USER": USER, "LANG": "C.UTF-8", "MPLBACKEND": "agg"}
    # Some processors need these for OpenBLAS to compute correctly.
    blas = {
        name: os.environ[name] for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE") if name in os.environ
    }
    return home | blas | variables(job, cpus=cpus)
