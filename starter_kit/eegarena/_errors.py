"""The errors that reach a user, and the kinds of failure that a run can end in."""

from collections.abc import Callable
from enum import Enum


class ArenaError(Exception):
    """A problem that the user can mend. The message names the cause and says what to do."""


class FailureKind(str, Enum):
    """Why a run has no score. In a sealed phase this is all that a contestant learns."""

    BAD_ARCHIVE = "bad_archive"
    MISSING_ENTRY_POINT = "missing_entry_point"
    MISSING_PACKAGE = "missing_package"
    CRASHED = "crashed"
    BAD_PREDICTIONS = "bad_predictions"
    OUT_OF_MEMORY = "out_of_memory"
    OUT_OF_TIME = "out_of_time"
    OUT_OF_SPACE = "out_of_space"
    CANCELLED = "cancelled"
    PLATFORM_FAULT = "platform_fault"

    def __str__(self) -> str:
        return self.value


class RunFailure(ArenaError):
    """A submission cannot be run to a score."""

    def __init__(self, kind: FailureKind, message: str) -> None:
        super().__init__(kind, message)
        self.kind = kind
        self.message = message

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


def stop_if(cancelled: Callable[[], bool]) -> None:
    if cancelled():
        raise RunFailure(FailureKind.CANCELLED, "The run was cancelled.")
