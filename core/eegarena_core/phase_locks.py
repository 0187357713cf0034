"""Lock all of a phase's scored entries, for a change to every one of them.

Everyone else locks an entry first, and then its phase or the team's other entries. To wait for an entry while
holding any of those would deadlock, so this takes all or nothing, and tries again.
"""

import time

from sqlalchemy import select
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from eegarena_core.competitions import Phase
from eegarena_core.entries import Submission
from eegarena_core.errors import ConflictError

_TRIES, _PAUSE_SECONDS = 400, 0.05
_LOCK_NOT_AVAILABLE = "55P03"


def lock_scored(db: Session, phase: Phase) -> None:
    """Call it before any change to the phase or its entries. No result is stored until the commit."""
    whole = select(Phase.id).filter_by(id=phase.id).with_for_update(key_share=True)
    scored = select(Submission.id).filter_by(phase_id=phase.id, status="scored").with_for_update(nowait=True)
    # The session's own savepoint would expire all that it has loaded.
    connection = db.connection()
    for _ in range(_TRIES):
        try:
            with connection.begin_nested():
                connection.execute(whole)
                connection.execute(scored).close()
            return
        except OperationalError as error:
            if getattr(error.orig, "sqlstate", None) != _LOCK_NOT_AVAILABLE:
                raise
        time.sleep(_PAUSE_SECONDS)
    raise ConflictError(f"The entries of {phase.name} are busy, so nothing was changed. Try again shortly.")
