"""What a process keeps is held against a writing transaction, which keeps nothing."""

import asyncio
import random
from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import select, text, update

from eegarena_core import board_progress, boards, changes, competitions, guards, replicates, teams
from eegarena_core.entries import Submission
from eegarena_core.teams import Team
from support import arenas
from support.arenas import WARM_UP
from support.rankings import entry
from support.resampled import add_field, figures

QUERIES = [boards.Query(), boards.Query(final=True), boards.Query(task="hbn-factors")]


def views(transaction):
    with transaction() as db:
        found = [boards.get(db, None, None, None, query, now=WARM_UP) for query in QUERIES]
        return found, board_progress.of_all(db, competitions.find(db, None), None, now=WARM_UP)


def edition(arena):
    with arena.read() as db:
        return changes.latest(db, "edition")


def test_a_kept_board_follows_every_kind_of_change_by_another_process(arena, hold, ada):
    hold()
    add_field(arena, ada)
    chance = random.Random(0)

    def result(db, phase, row, team):
        db.add(new := entry(phase, team, ada, score := chance.random(), hour=chance.randrange(99)))
        db.flush()
        guards.record(db, phase, new, figures(phase, score, new.id), None)

    steps = [
        result,
        lambda db, phase, row, team: guards.record(db, phase, row, figures(phase, chance.random(), 0), None),
        lambda db, phase, row, team: replicates.store(db, row.id, None),
        lambda db, phase, row, team: setattr(row, "withdrawn", True),
        lambda db, phase, row, team: setattr(row, "status", "failed"),
        lambda db, phase, row, team: setattr(team, "name", f"{team.name}!"),
        result,
        lambda db, phase, row, team: setattr(team, "disqualification", "Two accounts"),
        lambda db, phase, row, team: db.execute(update(Submission).values(pretrained_on="all of it")),
        lambda db, phase, row, team: setattr(phase, "intervals", "after_close"),
        lambda db, phase, row, team: setattr(phase, "scores", "after_deadline"),
    ]
    with arenas.reopen(arena) as other:
        for step in steps:
            before = views(arena.read)
            with other.write() as db:
                team = db.scalar(select(Team).filter_by(name=before[0][0].leaderboard[0].team))
                best = select(Submission).filter_by(team_id=team.id, status="scored", withdrawn=False)
                row = db.scalar(best.order_by(Submission.overall.desc()))
                step(db, competitions.find(db, None).phases[0], row, team)
            assert before != views(arena.read) == views(other.write)


def test_an_older_transaction_gets_its_own_moment_and_spoils_no_later_one(arena, hold, ada):
    hold()
    add_field(arena, ada, {"A": 0.5})
    with arena.read() as old:
        competitions.find(old, None)
        add_field(arena, ada, {"B": 0.6})
        assert views(arena.read)[0][0].teams == 2
        assert boards.get(old, None, None, now=WARM_UP).teams == 1
    assert views(arena.read)[0][0].teams == 2


def test_an_upload_and_its_run_change_no_board_until_the_result(arena, hold, ada):
    hold()
    with arena.write() as db:
        teams.create(db, ada, None, "Alpha", now=WARM_UP)
    before = edition(arena)
    held = arenas.claim(arena, arenas.submit(arena, ada), log="Working")
    arenas.add_token(arena, ada)
    assert edition(arena) == before
    arenas.finish(arena, held)
    with arena.read() as db:
        assert {topic for topic, _, _ in changes.since(db, before + 1)} == {"edition", "result"}


def test_writers_at_once_each_take_an_edition(arena):
    def write(key):
        with arena.write() as db:
            changes.note(db, "team", key)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(write, range(12)))
    with arena.read() as db:
        assert sorted(number for topic, _, number in changes.since(db, 0) if topic == "team") == [
            *range(1, 13)
        ]


def test_a_watch_sees_each_commit_and_comes_back_after_losing_its_connection(arena, hold):
    watch = arena.watch()

    def check():
        with arena.read() as db:
            assert sorted(asyncio.run(watch.since(1))) == sorted(changes.since(db, 1))

    check()
    hold()
    check()
    assert edition(arena) > 0
    if arena.engine.dialect.name == "postgresql":
        others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
        with arena.write() as db:
            db.execute(text(f"SELECT pg_terminate_backend(pid, 5000) {others}"))
        assert asyncio.run(watch.since(1)) is None
        check()
