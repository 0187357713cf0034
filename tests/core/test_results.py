import pytest
from sqlalchemy import select, update

from eegarena_core import (
    board_progress,
    boards,
    competitions,
    freezing,
    interventions,
    oversight,
    released_code,
    reports,
    results,
    standing,
    team_moves,
    teams,
)
from eegarena_core.audit import AuditEntry
from eegarena_core.database import utc_now
from eegarena_core.entries import Submission
from eegarena_core.errors import ConflictError, InvalidError, NotAllowedError, NotFoundError
from eegarena_core.organisers import OPERATOR
from support.arenas import add_user, settle, submit
from support.rankings import AFTER_THE_CLOSE, pdf


@pytest.fixture
def contest(arena, hold, ada, bob):
    """A withheld final. Ada's best entry beats everyone's, and her last one does not."""
    hold(sealed_open=True, final={"scores": "after_deadline"})
    base, cy = add_user(arena, "base"), add_user(arena, "cyd")
    for user, score in ((ada, 0.9), (ada, 0.5), (bob, 0.7), (base, 0.6), (cy, 0.1)):
        settle(arena, submit(arena, user), score=score)
    with arena.write() as db:
        teams.mark_baseline(db, None, "base")
        competitions.find(db, None).released_teams = 2


def act(arena, *actions, user=OPERATOR, phase="final", now=AFTER_THE_CLOSE):
    with arena.write() as db:
        return [freezing.ACTIONS[action](db, user, None, phase, now=now) for action in actions][-1]


def change(arena, team, user=OPERATOR, **changes):
    with arena.write() as db:
        standing.change(db, user, None, team, **changes, now=utc_now())


def read(arena, subject, *arguments):
    with arena.read() as db:
        return subject(db, *arguments, now=AFTER_THE_CLOSE)


def column(arena, field):
    return [getattr(row, field) for row in read(arena, boards.get, None, None).leaderboard]


@pytest.mark.usefixtures("contest")
def test_a_closed_withheld_phase_shows_only_final_entries_and_prizes_wait_for_publishing(arena, ada):
    change(arena, "BOB", prize_eligible=False, special_prize="Diversity")
    assert column(arena, "score") == [0.7, 0.6, 0.5, 0.1]
    progress = read(arena, board_progress.get, ada, None)
    assert (progress.best, progress.mine, progress.baseline) == ([], [], None)
    act(arena, "freeze")
    assert column(arena, "special_prize") == column(arena, "prize_place") == 4 * [None]
    act(arena, "publish")
    assert column(arena, "prize_place") == [None, None, 1, 2]
    assert column(arena, "special_prize") == ["Diversity", None, None, None]


@pytest.mark.usefixtures("contest")
def test_a_ranking_does_not_freeze_halfway_through_a_rescore(arena):
    with arena.write() as db:
        interventions.rescore_phase(db, OPERATOR, None, "final", now=utc_now())
    with pytest.raises(ConflictError, match=r"await a rescore \(5\)"):
        act(arena, "freeze")


@pytest.mark.usefixtures("contest")
def test_a_ranking_freezes_only_when_all_is_done_and_then_stays(arena, ada, bob):
    late = submit(arena, bob)
    with pytest.raises(ConflictError, match="has not closed"):
        act(arena, "freeze", now=utc_now())
    with pytest.raises(ConflictError, match="still queued or running"):
        act(arena, "freeze")
    with pytest.raises(ConflictError, match="Freeze the ranking"):
        act(arena, "publish")
    settle(arena, late, score=0.2)
    for refused in (lambda: act(arena, "freeze", user=ada), lambda: change(arena, "bob", ada)):
        with pytest.raises(NotAllowedError):
            refused()
    assert not act(arena, "freeze", "freeze").outdated
    with arena.write() as db:
        db.execute(update(Submission).values(overall=-Submission.overall))
    assert column(arena, "score") == [0.6, 0.5, 0.2, 0.1]
    assert read(arena, freezing.get, OPERATOR, None, "final").outdated
    change(arena, "ada", disqualification="Two accounts")
    with pytest.raises(ConflictError, match="ada was struck out"):
        act(arena, "publish")
    act(arena, "unfreeze")
    assert column(arena, "team") == ["cyd", "bob", "base"]
    change(arena, "ada", disqualification="")
    assert "ada" in column(arena, "team")
    with arena.read() as db:
        logged = db.scalars(select(AuditEntry.action).order_by(AuditEntry.id)).all()[-4:]
    assert logged == ["ranking.freeze", "team.disqualify", "ranking.unfreeze", "team.reinstate"]


@pytest.mark.usefixtures("contest")
def test_only_the_top_teams_final_code_is_released_and_only_while_published(arena):
    def released():
        return [(each.rank, each.team) for each in read(arena, results.get, None).code]

    act(arena, "freeze", "publish", phase="warm-up")
    act(arena, "freeze")
    assert released() == []
    act(arena, "publish")
    with arena.write() as db:
        competitions.find(db, None).released_teams = 10
        adas_last = db.scalar(select(Submission.storage_key).where(Submission.overall == 0.5))
    assert released() == [(1, "bob"), (3, "ada")]
    assert read(arena, released_code.download, None, 3).key == adas_last
    for rank in (2, 4):
        with pytest.raises(NotFoundError):
            read(arena, released_code.download, None, rank)
    change(arena, "bob", disqualification="Leak")
    assert released() == [(3, "ada")]
    act(arena, "unfreeze")
    assert released() == []


@pytest.mark.usefixtures("contest")
def test_a_report_is_replaced_whole_and_is_private_until_the_results(arena, ada, bob):
    reports.upload(arena, ada, None, pdf(1), now=utc_now())
    report = reports.upload(arena, ada, None, content := pdf(2), now=utc_now())
    with pytest.raises(InvalidError, match="this has 3"):
        reports.upload(arena, ada, None, pdf(3), now=utc_now())
    file = read(arena, reports.download, ada, None, report.id)
    assert b"".join(file.pieces(arena.storage)) == content
    with arena.read() as db:
        assert arena.storage.keys("reports/") == [file.key]
        assert file.key in oversight.recorded_keys(db)
    assert [len(read(arena, reports.readable, user, None)) for user in (OPERATOR, bob, None)] == [1, 0, 0]
    with pytest.raises(NotFoundError):
        read(arena, reports.download, bob, None, report.id)
    act(arena, "freeze", "publish")
    with arena.write() as db:
        teams.team_of(db, ada, competitions.find(db, None).id).name = "Renamed since"
    assert read(arena, results.get, None).reports == [report]
    with pytest.raises(ConflictError, match="no longer"):
        reports.upload(arena, ada, None, content, now=AFTER_THE_CLOSE)


def test_a_report_sent_while_its_author_changes_team_leaves_the_old_teams_alone(
    arena, hold, ada, bob, monkeypatch
):
    hold()
    with arena.write() as db:
        teams.join(
            db, bob, None, teams.create(db, ada, None, "Old", now=utc_now()).invitation_code, now=utc_now()
        )

    def count_and_move(_path):
        with arena.write() as db:
            team_moves.leave(db, bob, None)
            teams.create(db, bob, None, "New", now=utc_now())
        return 1

    for user, count in ((ada, lambda _path: 2), (bob, count_and_move)):
        monkeypatch.setattr(reports.pdf_pages, "count", count)
        reports.upload(arena, user, None, f"%PDF-{user.username}".encode(), now=utc_now())
    files = {
        each.team: b"".join(read(arena, reports.download, OPERATOR, None, each.id).pieces(arena.storage))
        for each in read(arena, reports.readable, OPERATOR, None)
    }
    assert files == {"Old": b"%PDF-ada", "New": b"%PDF-bob"}
