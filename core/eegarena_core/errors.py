"""Why the server refuses a request. Each error has a `kind`, an HTTP `status` and a message for people."""

from datetime import datetime
from math import ceil

from eegarena._errors import ArenaError


class RefusedError(ArenaError):
    """The base of every refusal. `field` names the input at fault, where there is one."""

    kind = "refused"
    status = 400

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class NotFoundError(RefusedError):
    """Also what another team's submission looks like."""

    kind = "not_found"
    status = 404


class NotSignedInError(RefusedError):
    kind = "not_signed_in"
    status = 401


class NotAllowedError(RefusedError):
    kind = "not_allowed"
    status = 403


class ConflictError(RefusedError):
    kind = "conflict"
    status = 409


class InvalidError(RefusedError):
    kind = "invalid"
    status = 422


class PhaseClosedError(NotAllowedError):
    kind = "phase_closed"


class TooLargeError(RefusedError):
    kind = "too_large"
    status = 413


class ArchiveError(InvalidError):
    """An upload that cannot run. Its kind is a failure kind: bad_archive or missing_entry_point."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message, field="file")
        self.kind = kind


class QuotaError(RefusedError):
    kind = "quota_exceeded"
    status = 429

    def __init__(self, message: str, *, renews_at: datetime | None = None) -> None:
        super().__init__(message)
        self.renews_at = renews_at

    def retry_after(self, now: datetime) -> dict[str, str]:
        """The header, where waiting helps."""
        if self.renews_at is None:
            return {}
        return {"Retry-After": str(max(ceil((self.renews_at - now).total_seconds()), 0))}


class UnavailableError(RefusedError):
    """The server's own fault, such as a full disk. The same request may succeed later."""

    kind = "unavailable"
    status = 503
