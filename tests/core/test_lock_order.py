"""Storing a result checks its keys to the team and the user, with its submission locked.

So whatever locks a team first and a submission next must let that check through, or the two deadlock.
"""

import pytest
from sqlalchemy import select, text

from eegarena_core import history, interventions, ladder, standing, teams
from eegarena_core.accounts import User
from eegarena_core.competitions import Competition, Phase
from eegarena_core.database import utc_now
from eegarena_core.entries import Submission
from eegarena_core.organisers import OPERATOR
from support.arenas import SLUG, settle, submit

HOLDERS = {
    "an upload": lambda db, user, entry: teams.locked_team(
        db, user, db.scalar(select(Competition.id)), utc_now()
    ),
    "a note": lambda db, user, entry: history.change(db, user, entry.id, note="tuned", now=utc_now()),
    "a rescore": lambda db, user, entry: interventions.rescore(db, OPERATOR, SLUG, entry.id, now=utc_now()),
    "a prize": lambda db, user, entry: standing.change(db, OPERATOR, SLUG, "ada", now=utc_now()),
    "the Ladder": lambda db, user, entry: ladder.lock(db, db.scalar(select(Submission.id))),
}


@pytest.mark.parametrize("arena", ["postgresql"], indirect=True)
def test_who_holds_a_team_lets_a_results_keys_be_checked(arena, hold, ada):
    hold()
    entry = settle(arena, submit(arena, ada))
    with arena.write() as db:
        for phase in db.scalars(select(Phase)):
            phase.ladder = True
    for name, take in HOLDERS.items():
        with arena.write() as holder, arena.write() as other:
            take(holder, ada, entry)
            for table in (teams.Team.__tablename__, User.__tablename__):
                free = other.scalars(text(f"SELECT id FROM {table} FOR KEY SHARE SKIP LOCKED")).all()
                assert len(free) == 1, f"{name} blocks {table}"
            assert not other.scalars(text("SELECT id FROM teams FOR NO KEY UPDATE SKIP LOCKED")).all(), name
