"""How every sandbox starts the runner: its files, its command and its whole environment."""

from pathlib import Path

import eegarena
from eegarena._sandbox import Job

PACKAGE = Path(eegarena.__file__).parent
MOUNT = "/runner/eegarena"
USER = "arena"


def command(python: str, *, parent: str = "/runner") -> list[str]:
    start = f"import sys; sys.path[0] = {parent!r}; from eegarena._runner.main import main; main()"
    return [python, "-u", "-c", start]


def variables(job: Job, *, cpus: int, device: str = "cpu") -> dict[str, str]:
    """What shapes a run, with or without a sandbox."""
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT")
    return {
        "EEGARENA_STAGE": job.stage,
        "EEGARENA_DEVICE": device,
        "PYTHONHASHSEED": "0",
        "PYTHONUTF8": "1",
        "PYTHONDONTWRITEBYTECODE": "1",
        **dict.fromkeys(threads, str(cpus)),
    }


def environment(job: Job, *, cpus: int, device: str = "cpu") -> dict[str, str]:
    """Everything that a sandboxed program finds in its environment, beside PATH."""
    home = {"HOME": "/tmp", "TMPDIR": "/tmp", "USER": USER, "LANG": "C.UTF-8", "MPLBACKEND": "agg"}
    return home | variables(job, cpus=cpus, device=device)
