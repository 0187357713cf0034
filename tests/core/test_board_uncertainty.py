import csv
import io

import pytest
from sqlalchemy import update

from eegarena_core import board_comparisons, board_uncertainty, boards, competitions, exports, replicates
from eegarena_core.board_comparisons import Pair
from eegarena_core.competitions import Phase
from eegarena_core.errors import ConflictError, NotAllowedError, NotFoundError
from eegarena_core.organisers import OPERATOR
from support.arenas import WARM_UP, settle, submit
from support.rankings import AFTER_THE_CLOSE
from support.resampled import FIELD, add_field, figures

OPEN = WARM_UP.replace(year=2025)
sqlite_only = pytest.mark.parametrize("arena", ["sqlite"], indirect=True)


def board(arena, phase="warm-up", now=OPEN, **query):
    with arena.read() as db:
        return boards.get(db, None, None, phase, boards.Query(**query), now=now)


def compare(arena, first, second, phase="warm-up", now=OPEN, user=None, **pair):
    with arena.read() as db:
        return board_comparisons.get(db, user, None, phase, Pair(first=first, second=second, **pair), now=now)


def restore(arena, key, score, **options):
    with arena.write() as db:
        phase = competitions.find(db, None).phases[0]
        replicates.store(db, key, score and figures(phase, score, 0, **options).replicates)


def test_a_board_says_how_sure_each_place_is_on_every_page_and_in_its_export(arena, hold, ada):
    hold()
    add_field(arena, ada)
    view = board(arena)
    sure = [row.uncertainty for row in view.leaderboard]
    assert [each.rank_range for each in sure] == [(1, 2), (1, 2), (3, 3), (4, 5), (4, 5), (6, 6)]
    assert [each.against_baseline for each in sure] == [*["better"] * 3, "unclear", None, "worse"]
    assert sure[0].chance_of_first == pytest.approx(0.72, abs=0.05)
    assert sure[0].interval == pytest.approx((0.4613 - 0.06, 0.4613 + 0.06), abs=0.006)
    assert view.leaderboard[0].task_intervals["hbn-factors"] == sure[0].interval
    assert (view.uncertainty.baseline, view.uncertainty.note) == ("Floor", None)
    assert view.uncertainty.axis == (min(sure[3].interval[0], sure[4].interval[0]), sure[0].interval[1])
    assert board(arena, search="di").leaderboard[0].uncertainty == sure[3]
    assert board(arena, task="hbn-factors").leaderboard[3].uncertainty == sure[3]
    with arena.read() as db:
        text = exports.public(db, None, "warm-up", "csv", final=False, now=OPEN).content.decode("utf-8-sig")
    row = list(csv.DictReader(io.StringIO(text)))[3]
    assert (row["rank_range_high"], row["against_baseline"]) == ("5", "unclear")
    assert float(row["hbn-factors.interval_low"]) == float(row["interval_low"]) == sure[3].interval[0]

    found = compare(arena, "cy", "ADA")
    assert found.summary.startswith("Ada is better than Cy")
    assert [each.verdict for each in found.differences] == ["worse"] * 3
    assert found.differences[0].interval == pytest.approx((-0.079 - 0.014, -0.079 + 0.014), abs=0.002)
    assert "cannot be told apart" in compare(arena, "Ada", "Bob").summary


@sqlite_only
def test_where_lower_is_better_the_lowest_is_likely_first(arena, hold, ada):
    hold()
    with arena.write() as db:
        phase = competitions.find(db, None).phases[0]
        phase.tasks = [task | {"higher_is_better": False} for task in phase.tasks]
    add_field(arena, ada, {"Good": 0.9, "Floor": 1.0, "Wild": 1e90})
    view = board(arena)
    best = view.leaderboard[0].uncertainty
    assert (best.chance_of_first, best.against_baseline) == (1, "better")
    assert view.uncertainty.axis[1] < 1.1
    assert compare(arena, "Good", "Floor").differences[0].verdict == "better"


@sqlite_only
def test_ranks_are_worked_out_once_for_each_change_of_the_board(arena, hold, ada, monkeypatch):
    hold()
    keys, calls, real = add_field(arena, ada, {"A": 0.61, "B": 0.52}), [], board_uncertainty.standings
    monkeypatch.setattr(board_uncertainty, "standings", lambda *a, **k: calls.append(1) or real(*a, **k))
    board(arena), board(arena, offset=1), board(arena, sort="hbn-factors")
    assert len(calls) == 1
    restore(arena, keys["B"], 0.9)
    assert board(arena).leaderboard[1].uncertainty.chance_of_first == 1
    assert len(calls) == 2


@sqlite_only
def test_entries_without_replicates_or_on_other_draws_keep_their_place(arena, hold, ada):
    hold()
    keys = add_field(arena, ada, {"Old": 0.9, "Stale": 0.8, "A": 0.5, "B": 0.3})
    restore(arena, keys["Old"], None)
    restore(arena, keys["Stale"], 0.8, draws="other")
    view = board(arena)
    ranges = [row.uncertainty and row.uncertainty.rank_range for row in view.leaderboard]
    assert ranges == [None, None, (3, 3), (4, 4)]
    assert "2 of 4 entries" in view.uncertainty.note
    assert compare(arena, "Stale", "A").differences[0].interval is None


@sqlite_only
@pytest.mark.parametrize(("subjects", "shown", "note"), [(9, False, "takes 10"), (10, True, "too narrow")])
def test_a_board_of_few_subjects_says_so(arena, hold, ada, subjects, shown, note):
    hold()
    add_field(arena, ada, subjects=subjects)
    view = board(arena)
    assert note in view.uncertainty.note
    assert {(bool(row.uncertainty), bool(row.task_intervals)) for row in view.leaderboard} == {(shown, shown)}


@sqlite_only
@pytest.mark.parametrize("scores", ["live", "after_deadline"])
def test_a_running_sealed_phase_tells_nothing_but_to_its_organisers(arena, hold, ada, scores):
    hold(sealed_open=True, final={"scores": scores})
    add_field(arena, ada, phase=1)
    view = board(arena, "final")
    assert not any(row.uncertainty or row.task_intervals for row in view.leaderboard)
    assert not any(view.uncertainty.model_dump(exclude={"note"}).values())
    for name in ("Bob", "Nobody"):
        with pytest.raises(ConflictError, match="has closed"):
            compare(arena, "Ada", name, "final")
    with arena.read() as db:
        pair = Pair(first="Ada", second="Cy")
        assert board_comparisons.unveiled(db, OPERATOR, None, "final", pair, now=OPEN).differences[0].interval
        with pytest.raises(NotAllowedError):
            board_comparisons.unveiled(db, ada, None, "final", pair, now=OPEN)
    assert board(arena, "final", AFTER_THE_CLOSE).leaderboard[0].uncertainty.rank_range == (1, 2)


@sqlite_only
@pytest.mark.parametrize("guard", [{"rounding": 0.05}, {"ladder": True}])
def test_behind_rounding_or_the_ladder_only_bounds_get_out_until_the_final_ranking(arena, hold, ada, guard):
    hold()
    with arena.write() as db:  # The test release has too few subjects to be given a Ladder by its file.
        db.execute(update(Phase).values(guard))
    add_field(arena, ada)
    for view in (board(arena), board(arena, final=True), board(arena, now=AFTER_THE_CLOSE)):
        row = view.leaderboard[0]
        assert not any(row.uncertainty.model_dump(exclude={"interval"}).values())
        if "rounding" in guard:
            assert row.uncertainty.interval == row.task_intervals["hbn-factors"] == (0.4, 0.5)
            assert (view.uncertainty.axis, view.uncertainty.baseline_score) == ((0.25, 0.5), 0.3)
    with pytest.raises(ConflictError, match="guards"):
        compare(arena, "Ada", "Bob", final=True)
    assert compare(arena, "Ada", "Bob", now=AFTER_THE_CLOSE, final=True).differences[0].first == FIELD["Ada"]


@sqlite_only
def test_the_other_subjects_of_a_share_reach_only_the_final_ranking_after_the_close(arena, hold, ada):
    hold()
    with arena.write() as db:
        db.execute(update(Phase).values(live_share=0.5))
    add_field(arena, ada, {"A": 0.5, "B": 0.3})
    for now, final, score in (
        (OPEN, True, 0.5),
        (AFTER_THE_CLOSE, False, 0.5),
        (AFTER_THE_CLOSE, True, -0.3),
    ):
        leader = board(arena, now=now, final=final).leaderboard[0]
        assert sum(leader.uncertainty.interval) / 2 == pytest.approx(score, abs=0.01)
        gap = compare(arena, "A", "B", now=now, final=final).differences[0]
        assert sum(gap.interval) / 2 == pytest.approx(0.2 if score > 0 else -0.2, abs=0.01)


@sqlite_only
def test_only_its_own_team_can_name_a_submission(arena, hold, ada, bob):
    hold()
    worse, _ = (settle(arena, submit(arena, ada), score=score) for score in (0.1, 0.4))
    assert compare(arena, "ada", worse.id, user=ada).differences[0].difference == pytest.approx(0.3)
    for other in (None, bob):
        with pytest.raises(NotFoundError, match="has no entry"):
            compare(arena, "ada", worse.id, user=other)
