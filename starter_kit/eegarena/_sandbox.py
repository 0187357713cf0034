"""What the pipeline asks of a sandbox."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Protocol

from eegarena._errors import ArenaError


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What one sandbox may use. Each task, and each fold's `fit` and `predict`, has a sandbox of its own."""

    memory_mb: int = 8192
    timeout_s: float = 3600
    cpus: int = 4
    gpus: int = 0
    processes: int = 256
    """Threads count too."""
    scratch_mb: int = 2048
    output_mb: int = 2048
    """Predictions, or the model that `fit` leaves for `predict`."""
    log_kb: int = 1024

    def __post_init__(self) -> None:
        for limit in fields(self):
            value = getattr(self, limit.name)
            if not 0 < value < 2**31 and (limit.name, value) != ("gpus", 0):
                raise ArenaError(f"{limit.name} must be above 0 and below 2^31, not {value}.")


@dataclass(frozen=True, kw_only=True)
class Job:
    """One start of the runner."""

    stage: str
    """`fit` or `predict`."""
    mounts: Mapping[str, Path]
    """A path inside the sandbox, and the file or folder to show there, read-only."""
    output: Path
    """An empty folder that receives the plain files written to /output."""
    limits: Limits
    log: Callable[[bytes], None]
    cancelled: Callable[[], bool]
    largest_batch: int | None = None
    """The most windows that a 2025 entry may be given at once."""
    waited: Callable[[float], None] | None = None
    """Told the seconds spent waiting for GPUs, which are not the job's."""


class Sandbox(Protocol):
    """Runs each job in a fresh place that shares nothing writable with any other."""

    @property
    def runtime(self) -> str:
        """A hash of the interpreter and packages that a submission runs with."""

    @property
    def visible(self) -> Sequence[Path]:
        """The host folders that every job can read, beside its own mounts."""

    @property
    def gpus(self) -> int:
        """How many GPUs it can give to one job."""

    def labelled(self, owner: str) -> "Sandbox":
        """The same sandbox, marking whatever could outlive this process as `owner`'s."""

    def expecting(self, jobs: int) -> AbstractContextManager["Sandbox"]:
        """The same sandbox, for about this many jobs in turn. It may prepare one while another runs."""

    def remove_abandoned(self, is_live: Callable[[str], bool]) -> None:
        """Remove what this server's dead workers left. `is_live` says whether an owner is still at work."""

    def ready(self) -> None:
        """Raise ArenaError if no job could start now."""

    def run(self, job: Job) -> int:
        """Return the exit code. Raise RunFailure for a broken limit, a cancellation or a failed start."""
