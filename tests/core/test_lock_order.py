"""Storing a result checks its keys to the team and the user, with its submission locked.

So whatever locks a team first and a submission next must let that check through, or the two deadlock.
"""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import event, select, text

from eegarena_core import entries, history, interventions, ladder, standing, teams
from eegarena_core.accounts import User
from eegarena_core.competitions import Competition, Phase
from eegarena_core.database import utc_now
from eegarena_core.entries import Submission
from eegarena_core.organisers import OPERATOR
from support.arenas import SLUG, settle, submit, wait_for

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


@pytest.mark.parametrize("arena", ["postgresql"], indirect=True)
@pytest.mark.parametrize("change", ["rounding", "rescore"])
def test_a_change_of_all_entries_gives_way_to_a_worker_that_holds_one(arena, hold, ada, change):
    hold()
    for _ in range(2):
        settle(arena, submit(arena, ada), score=0.123)

    def change_all():
        if change == "rounding":
            return hold(warm_up={"rounding": 0.1})
        with arena.write() as db:
            return interventions.rescore_phase(db, OPERATOR, SLUG, "warm-up", now=utc_now())

    refusals = []
    event.listen(arena.engine, "handle_error", refusals.append)
    with ThreadPoolExecutor(1) as thread:
        with arena.write() as worker:
            first, last = worker.scalars(select(Submission).order_by(Submission.id))
            worker.refresh(last, with_for_update=True)
            changing = thread.submit(change_all)
            wait_for(lambda: refusals or worker.scalar(text("SELECT 1 FROM pg_locks WHERE NOT granted")))
            # A rescore asks for the phase next and, under the Ladder, for the team's other entries.
            assert not entries.is_frozen(worker, last.phase_id)
            first.overall = last.overall = 0.456
        changing.result()
    with arena.read() as db:
        found = {(row.overall, bool(row.rescore_asked_at)) for row in db.scalars(select(Submission))}
    assert found == {(0.5, False) if change == "rounding" else (0.456, True)}
