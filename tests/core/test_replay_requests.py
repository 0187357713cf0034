"""Which entries are replayed, and the life of a replay's lease."""

import threading
from datetime import timedelta

import pytest
from sqlalchemy import select

from eegarena._errors import FailureKind, RunFailure
from eegarena_core import freezing, interventions, leases, replays, standing, sweeper
from eegarena_core.database import utc_now
from eegarena_core.errors import ConflictError, InvalidError
from eegarena_core.organisers import OPERATOR
from eegarena_core.replays import Replay
from eegarena_core.teams import Team
from eegarena_worker import idle_jobs
from support.arenas import SLUG, add_competition, add_user, settle, submit
from support.rankings import AFTER_THE_CLOSE


@pytest.fixture
def entry(arena, tmp_path):
    add_competition(arena, tmp_path / "files")
    return enter(arena, 0)


def enter(arena, rank):
    return settle(arena, submit(arena, add_user(arena, f"team{rank}")), score=1 - rank / 10)


def listed(arena):
    with arena.read() as db:
        return replays.list_replays(db, OPERATOR, SLUG, "warm-up", now=utc_now()).replays


def ask(arena, entry=None, **options):
    with arena.write() as db:
        if entry:
            replays.ask(db, OPERATOR, SLUG, entry.id, now=utc_now())
        else:
            replays.ask_for_candidates(db, OPERATOR, SLUG, "warm-up", **options, now=utc_now())


def take(arena, minutes=0):
    with arena.write() as db:
        return leases.claim(db, arena.settings, Replay, now=utc_now() + timedelta(minutes=minutes))


def test_candidates_are_the_top_teams_that_can_win_also_in_a_frozen_ranking(arena, entry):
    *_, last = [enter(arena, rank) for rank in range(1, 6)]
    with arena.write() as db:
        db.scalars(select(Team).filter_by(name="team0")).one().baseline = True
        standing.change(db, OPERATOR, SLUG, "team1", prize_eligible=False, now=utc_now())
        standing.change(db, OPERATOR, SLUG, "team5", special_prize="Diversity", now=utc_now())
        freezing.freeze(db, OPERATOR, SLUG, "warm-up", now=AFTER_THE_CLOSE)
    ask(arena, last)
    ask(arena, top=2)
    assert [each.team for each in listed(arena)] == ["team2", "team3", "team5"]
    with pytest.raises(InvalidError, match="from 1 to 100"):
        ask(arena, top=101)


def test_a_verdict_stands_until_it_is_asked_for_by_name_or_the_entry_is_rerun(arena, entry):
    ask(arena, top=1)
    job = take(arena)
    ask(arena, entry)
    assert listed(arena)[0].state == "running"
    with arena.write() as db:
        assert leases.finish(db, job, error=None, findings={"verdict": "clean"})
    ask(arena, top=1)
    assert listed(arena)[0].verdict == "clean"
    ask(arena, entry)
    assert listed(arena)[0].state == "queued"
    with arena.write() as db:
        interventions.rerun(db, OPERATOR, SLUG, entry.id, now=utc_now())
    settle(arena, entry, score=1)
    assert listed(arena)[0].outdated
    ask(arena, top=1)
    assert not listed(arena)[0].outdated


def test_an_entry_without_a_score_is_refused(arena, entry):
    with pytest.raises(ConflictError, match="nothing to replay"):
        ask(arena, submit(arena, add_user(arena)))


def test_a_dead_workers_replay_is_taken_over_and_fails_in_the_end(arena, entry):
    ask(arena, entry)
    first, none, second = take(arena), take(arena), take(arena, 60)
    with arena.write() as db:
        owners = [replays.order(db, job).owner for job in (first, second)]
        assert (none, leases.finish(db, first, error=None)) == (None, False)
    assert [replays.is_abandoned(arena, owner) for owner in owners] == [True, False]
    assert sweeper.is_live(arena, owners[1])
    later = [take(arena, 60 * hours) for hours in range(2, arena.settings.max_attempts + 1)]
    assert later[-1] is None
    assert (listed(arena)[0].verdict, listed(arena)[0].error_message) == (
        "failed",
        f"It lost its worker {arena.settings.max_attempts} times.",
    )
    ask(arena, top=1)
    assert listed(arena)[0].state == "queued"


def test_a_worker_that_is_stopped_hands_its_replay_back(arena, entry):
    def stopped(bench, job):
        stopping.set()
        raise RunFailure(FailureKind.CANCELLED, "The run was cancelled.")

    ask(arena, entry)
    stopping = threading.Event()
    assert idle_jobs.run_next(arena, None, Replay, stopped, stopping, lambda: True)
    assert take(arena).attempts == 1
