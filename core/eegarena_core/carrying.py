"""Carry each team's final entry into the next phase. Every worker does so, and it happens once."""

import secrets
from datetime import datetime
from itertools import pairwise

from sqlalchemy import Select, select
from sqlalchemy.orm import Session, selectinload

from eegarena_core import entries, final_entries, runs
from eegarena_core.arena import Arena
from eegarena_core.competitions import Competition, Phase
from eegarena_core.database import IN_TURN
from eegarena_core.entries import IN_FLIGHT, Submission
from eegarena_core.teams import Team

_COPIED = ("team_id", "user_id", "kind", "image", "filename", "note", "storage_key", "sha256", "size")


def carry_due(arena: Arena, *, now: datetime) -> None:
    with arena.read() as db:
        due = [
            (before.id, phase.id, entry.team_id)
            for competition in db.scalars(select(Competition).options(selectinload(Competition.phases)))
            for before, phase in pairwise(competition.phases)
            if phase.carry_over and phase.starts_at <= now and phase.frozen_at is None
            for entry in db.scalars(_due(before, phase))
        ]
    for before_id, phase_id, team_id in due:
        with arena.write() as db:
            db.get_one(Team, team_id, with_for_update=IN_TURN)
            if entries.is_frozen(db, phase_id):
                continue
            phase = db.get_one(Phase, phase_id)
            still_due = _due(db.get_one(Phase, before_id), phase).where(Submission.team_id == team_id)
            if (entry := db.scalar(still_due)) is not None:
                _carry(db, entry, phase, now)


def _due(before: Phase, phase: Phase) -> Select[Submission]:
    """A team with an entry still in the queue waits, since that one may turn out to be its final."""
    unsettled = (Submission.phase_id == before.id) & Submission.status.in_(IN_FLIGHT)
    served = (Submission.phase_id == phase.id) & Submission.carried_from_id.is_not(None)
    passed_over = select(Submission.team_id).where(unsettled | served).correlate(None)
    return (
        final_entries.of_phase(before)
        .join(Submission.team)
        .where(Team.disqualification.is_(None), Submission.team_id.not_in(passed_over))
        .order_by(Submission.id)
    )


def _carry(db: Session, entry: Submission, phase: Phase, now: datetime) -> None:
    carried = Submission(
        **{name: getattr(entry, name) for name in _COPIED},
        pretrained_on=entry.pretrained_on,
        public_id=secrets.token_hex(12),
        phase_id=phase.id,
        carried_from_id=entry.id,
        submitted_at=phase.starts_at,
        charged=False,
        status="queued",
    )
    db.add(carried)
    db.flush()
    runs.enqueue(db, carried, phase, "trial" if phase.sealed else "public", now)
