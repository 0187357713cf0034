from datetime import timedelta

from sqlalchemy import select

from eegarena_core import boards, submissions, teams
from eegarena_core.competitions import Phase
from eegarena_core.database import utc_now
from support.arenas import WARM_UP, add_user, seen, settle, submit


def board(arena, user=None, now=None):
    with arena.read() as db:
        return boards.get(db, user, None, now=now or utc_now())


def test_each_teams_best_is_ranked_and_ties_go_to_the_earlier(arena, hold, ada, bob):
    hold()
    cy = add_user(arena, "cy")
    plan = [(ada, 0.1), (bob, 0.7), (ada, 0.7), (bob, 0.7), (cy, -0.2), (ada, 0.3)]
    entries = [submit(arena, user, now=WARM_UP + timedelta(hours=n)) for n, (user, _) in enumerate(plan)]
    for entry, (_, score) in reversed(list(zip(entries, plan, strict=True))):
        settle(arena, entry, score=score)
    settle(arena, submit(arena, cy), score=0.99, error="crashed")
    with arena.write() as db:
        teams.mark_baseline(db, None, "CY")
    rows = board(arena, ada).leaderboard
    assert [(row.rank, row.team, row.score, row.entries, row.baseline, row.mine) for row in rows] == [
        (1, "bob", 0.7, 2, False, False),
        (2, "ada", 0.7, 3, False, True),
        (3, "cy", -0.2, 1, True, False),
    ]
    assert rows[0].submitted_at == entries[1].submitted_at


def test_where_lower_is_better_the_lowest_wins(arena, hold, ada, bob):
    hold()
    with arena.write() as db:
        for phase in db.scalars(select(Phase)):
            phase.tasks = [task | {"higher_is_better": False} for task in phase.tasks]
    for user, score in ((ada, 0.9), (ada, 0.5), (bob, 0.4)):
        settle(arena, submit(arena, user), score=score)
    assert [(row.team, row.score) for row in board(arena).leaderboard] == [("bob", 0.4), ("ada", 0.5)]


def test_every_column_is_described_and_filled(arena, hold, ada):
    hold()
    settle(arena, submit(arena, ada), score=0.25)
    view = board(arena)
    columns = {column.key: column for column in view.columns}
    assert {"overall", "hbn-behaviour", "hbn-factors", "hbn-factors.attention_ccc"} < set(columns)
    assert (columns["hbn-behaviour.mae_ms"].unit, columns["hbn-behaviour.mae_ms"].higher_is_better) == (
        "ms",
        False,
    )
    assert {view.leaderboard[0].value(column) for column in view.columns} == {0.25}
    assert view.simulated


def test_a_score_for_after_the_deadline_shows_nowhere_before_it(arena, hold, ada):
    deadline = hold(sealed_open=True, final={"scores": "after_deadline"}).competition.phases[1].end
    entry = settle(arena, submit(arena, ada), score=0.123456789)
    before = deadline - timedelta(seconds=1)
    with arena.read() as db:
        views = [*submissions.list_submissions(db, ada, now=before), board(arena, ada, before)]
    assert not any("123456789" in view.model_dump_json() for view in views)
    assert (views[0].status, views[0].score_withheld, views[1].leaderboard) == ("scored", True, [])
    assert (
        seen(arena, ada, entry, deadline).overall
        == board(arena, ada, deadline).leaderboard[0].score
        == 0.123456789
    )
