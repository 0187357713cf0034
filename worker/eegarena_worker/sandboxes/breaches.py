"""What a contestant is told when a sandbox stops a run."""

from eegarena._errors import FailureKind, RunFailure, stop_if
from eegarena._sandbox import Job, Limits
from eegarena_worker.sandboxes.runner import folder_sizes

MAX_SCRATCH_FILES = 100_000


def out_of_memory(limits: Limits) -> RunFailure:
    return RunFailure(
        FailureKind.OUT_OF_MEMORY,
        f"The task was stopped at its limit of {limits.memory_mb:,} MB of memory. Hold less at once.",
    )


def out_of_space(folder: str, limits: Limits) -> RunFailure:
    size = folder_sizes(limits)[folder]
    return RunFailure(
        FailureKind.OUT_OF_SPACE,
        f"The task filled {folder}, which holds {size:,} MB and {MAX_SCRATCH_FILES:,} files. Write less.",
    )


def fault(message: str) -> RunFailure:
    return RunFailure(FailureKind.PLATFORM_FAULT, message)


def check_cancelled(job: Job) -> None:
    stop_if(job.cancelled)


def check_time(job: Job, elapsed: float) -> None:
    """Raise if the job must stop now, because it was cancelled or its time is up."""
    check_cancelled(job)
    if elapsed > job.limits.timeout_s:
        raise RunFailure(
            FailureKind.OUT_OF_TIME, f"The task was stopped at its limit of {job.limits.timeout_s:g} s."
        )
