"""What `eegarena doctor` says about one thing."""

from dataclasses import dataclass
from typing import Literal

# A note is about something absent that nothing here needs. A fault keeps this server from its work.
Status = Literal["ok", "note", "fault"]


@dataclass(frozen=True)
class Finding:
    name: str
    status: Status
    message: str
    mend: str | None = None


def from_error(name: str, status: Status, error: Exception) -> Finding:
    """Our errors give the cause in their first sentence, and then the mend. One alone is about a setting."""
    cause, _, mend = str(error).partition(". ")
    return Finding(name, status, cause.removesuffix(".") + ".", mend or "Correct it, or unset it.")
