from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import delete, select, update

from eegarena._live_share import divide
from eegarena._release import Release
from eegarena_core import (
    boards,
    freezing,
    history,
    interventions,
    managed_entries,
    replicates,
    team_moves,
    teams,
)
from eegarena_core.database import utc_now
from eegarena_core.entries import Submission
from eegarena_core.errors import ConflictError, InvalidError
from eegarena_core.organisers import OPERATOR
from eegarena_core.replicates import StoredReplicates
from eegarena_scoring import TASKS
from eegarena_worker.rescoring import rescore_due
from support.arenas import SLUG, WARM_UP, claim, finish, seen, submit
from support.guarded import guarded_competition, guesses, hidden_run, outcome_of, play, record
from support.rankings import AFTER_THE_CLOSE

on_sqlite = pytest.mark.parametrize("arena", ["sqlite"], indirect=True)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.fixture
def guard(arena, files):
    return lambda **options: guarded_competition(arena, files, **options)


def rows(arena, now=None, **query):
    with arena.read() as db:
        return boards.get(db, None, SLUG, "final", boards.Query(**query), now=now or utc_now()).leaderboard


def scores(arena, now=None, **query):
    return [row.score for row in rows(arena, now, **query)]


def act(arena, action, user, *arguments, now=None, **options):
    with arena.write() as db:
        return action(db, user, *arguments, **options, now=now or utc_now())


def test_the_live_board_takes_the_share_and_the_final_ranking_the_rest(arena, guard, files, ada):
    guard(live_share="50%")
    entry, _ = play(arena, ada, 0.5)
    release = Release(files / "large")
    truth, said = release.tasks["hbn-factors"].truth(), guesses(release, 0.5)["hbn-factors"]

    def on(subjects):
        kept = [row for row, subject in enumerate(truth["subject"]) if subject in subjects]
        columns = [{name: column[kept] for name, column in each.items()} for each in (truth, said)]
        return TASKS["hbn-factors"].score(*columns).score

    def shown(now=None, **query):
        return rows(arena, now, **query)[0].tasks["hbn-factors"].score

    live, final = map(on, divide(release, release.tasks, 0.5))
    assert abs(live - final) > 0.001
    assert shown() == shown(final=True) == shown(AFTER_THE_CLOSE) == live
    assert seen(arena, ada, entry, AFTER_THE_CLOSE).tasks["hbn-factors"].score == live
    assert shown(AFTER_THE_CLOSE, final=True) == final
    assert not act(arena, freezing.freeze, OPERATOR, SLUG, "final", now=AFTER_THE_CLOSE).outdated
    assert shown(AFTER_THE_CLOSE, final=True) == final


def test_the_ladder_shows_only_a_gain_above_its_standard_error(arena, guard, ada):
    guard(ladder=True)
    best, kinds = None, set()
    for noise, seed in [(0.5, 4), (0.48, 6), (0.48, 5), (0.9, 7)]:
        entry, true = play(arena, ada, noise, seed)
        if best:
            gain = true.overall - best[1].overall
            error = np.nanstd(true.replicates.overall.values - best[1].replicates.overall.values, ddof=1)
            kinds.add((gain > 0, gain > error))
        best = (entry, true) if not best or gain > error else best
        view = seen(arena, ada, entry)
        assert (view.overall, view.held_by) == (best[1].overall, None if best[0] is entry else best[0].id)
    assert kinds == {(False, False), (True, False), (True, True)}
    assert scores(arena) == scores(arena, final=True) == [best[1].overall]
    # The latest counts, though it is worse: a default that took the best would tell which that is.
    assert scores(arena, AFTER_THE_CLOSE, final=True) == [true.overall]


@on_sqlite
def test_withdrawing_a_step_buys_no_look_but_striking_it_out_frees_the_later_entries(arena, guard, ada):
    guard(ladder=True)
    (_, low), (top, high) = play(arena, ada, 1.0), play(arena, ada, 0.1)
    act(arena, history.change, ada, top.id, withdrawn=True)
    later, middle = play(arena, ada, 0.5)
    assert (seen(arena, ada, later).held_by, scores(arena)) == (top.id, [low.overall])
    act(arena, interventions.disqualify, OPERATOR, SLUG, top.id, "Copied")
    assert (seen(arena, ada, later).held_by, scores(arena)) == (None, [middle.overall])
    act(arena, interventions.reinstate, OPERATOR, SLUG, top.id)
    assert seen(arena, ada, later).overall == high.overall
    act(arena, interventions.rerun, OPERATOR, SLUG, top.id)
    finish(arena, claim(arena, top), error="crashed")
    assert seen(arena, ada, later).overall == middle.overall


def test_of_equal_results_that_arrive_at_once_one_is_a_step(arena, guard, ada):
    guard(ladder=True)
    sent = [submit(arena, ada) for _ in range(3)]
    claims = [hidden_run(arena, entry) for entry in sent]
    outcomes = [outcome_of(arena, held, 0.5) for held in claims]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(record, [arena] * 3, claims, outcomes))
    assert [seen(arena, ada, entry).held_by for entry in sent].count(None) == 1


def test_a_rescore_keeps_every_guard(arena, guard, ada):
    options = {"live_share": 0.5, "ladder": True, "rounding": 0.01}
    guard(**options)
    (step, true), (held, worse) = play(arena, ada, 0.3), play(arena, ada, 0.8)
    guard(top={"tasks": {"hbn-behaviour": 9, "hbn-factors": 1}}, **options)
    act(arena, interventions.rescore_phase, OPERATOR, SLUG, "final")
    rescore_due(arena)

    def reweighed(figures):
        return 0.9 * figures.scores["hbn-behaviour"]["score"] + 0.1 * figures.scores["hbn-factors"]["score"]

    view = seen(arena, ada, held)
    assert view.held_by == step.id
    assert view.overall == round(reweighed(true), 2) != round(true.overall, 2)
    assert scores(arena, AFTER_THE_CLOSE, final=True) == [pytest.approx(reweighed(worse.final))]


@on_sqlite
def test_rounding_can_change_and_a_rounded_tie_goes_to_the_earlier_entry(arena, guard, ada, bob):
    guard()
    (entry, first), (_, second) = play(arena, ada, 0.101), play(arena, bob, 0.1)
    exact = rows(arena)
    assert [row.team for row in exact] == ["bob", "ada"]
    assert "follow the new rounding" in guard(rounding=0.1).warnings[0]
    assert [(row.team, row.score) for row in rows(arena)] == [
        (team, round(first.overall, 1)) for team in ("ada", "bob")
    ]
    assert [task.metrics for task in seen(arena, ada, entry).tasks.values()] == [{}, {}]
    assert scores(arena, AFTER_THE_CLOSE, final=True) == [second.overall, first.overall]
    with arena.read() as db:
        assert managed_entries.get(db, OPERATOR, SLUG, entry.id).overall == first.overall
    guard()
    assert rows(arena) == exact


@on_sqlite
def test_the_share_and_the_ladder_are_fixed_from_the_first_entry(arena, guard, ada):
    guard(live_share=0.6)
    assert guard(live_share=0.5).changes == ["Changed live_share of the phase final"]
    submit(arena, ada)
    with pytest.raises(ConflictError, match="live_share cannot change: its teams have seen scores"):
        guard()
    with pytest.raises(ConflictError, match="ladder cannot change"):
        guard(live_share=0.5, ladder=True)
    ended = guard(live_share=0.5, end="2024-07-01 00:00")
    assert "The exact final ranking of final becomes public at once." in ended.warnings
    assert any("has been public" in warning for warning in guard(live_share=0.5).warnings)


@on_sqlite
def test_a_guard_that_cannot_work_is_refused_and_a_weak_one_is_warned_of(arena, guard):
    with pytest.raises(InvalidError, match=r"live_share of 0\.96.*hbn-factors on the final side"):
        guard(live_share=0.96)
    with pytest.raises(InvalidError, match="the live side no subject"):
        guard(live_share=0.01)
    with pytest.raises(InvalidError, match=r"Ladder needs 10 subjects.* has 6 of"):
        guard(live_share=0.25, ladder=True)
    public, small = guard(top={"warm_up": {"rounding": 0.01}}, live_share=0.25).warnings
    assert "warm-up is not sealed" in public
    assert "live board of final rests on 6" in small


@on_sqlite
def test_a_team_cannot_merge_once_it_has_seen_its_exact_final_score(arena, guard, ada, bob):
    guard(top={"warm_up": {"rounding": 0.01}})
    submit(arena, ada, now=WARM_UP)
    submit(arena, bob)
    with arena.read() as db:
        code = teams.own_team(db, bob, SLUG).invitation_code
    with pytest.raises(ConflictError, match="final ranking of warm-up, so it cannot merge"):
        act(arena, team_moves.join, ada, SLUG, code)


@on_sqlite
def test_an_entry_has_intervals_when_its_phase_does_and_they_hold_to_the_guards(arena, guard, ada):
    guard(live_share=0.5, ladder=True, rounding=0.01)
    (step, true), (held, _) = play(arena, ada, 0.3), play(arena, ada, 0.8)
    running = seen(arena, ada, step)
    assert (running.interval, running.interval_note, running.task_intervals) == (None, None, {})

    def rounded(drawn):
        return tuple(np.nanpercentile(drawn.values, [2.5, 97.5]).round(2))

    own, other = (seen(arena, ada, entry, AFTER_THE_CLOSE) for entry in (step, held))
    assert own.interval == other.interval == rounded(true.replicates.overall)
    assert own.task_intervals == {name: rounded(each) for name, each in true.replicates.tasks.items()}
    assert other.task_intervals == {}
    assert own.interval_note.startswith("With 12 subjects, under 30, the interval is likely too narrow")


def test_older_entries_gain_replicates_even_when_frozen_and_no_score_moves(arena, guard, ada):
    guard()
    (_, true), (stale, _) = play(arena, ada, 0.5), play(arena, ada, 0.6)
    with arena.write() as db:
        db.execute(delete(StoredReplicates))
        db.execute(update(Submission).filter_by(public_id=stale.id).values(overall=0.125))
    act(arena, freezing.freeze, OPERATOR, SLUG, "final", now=AFTER_THE_CLOSE)
    rescore_due(arena)
    with arena.read() as db:
        (found,) = replicates.load(db, db.scalars(select(Submission.id)).all(), "live").values()
        left = managed_entries.get(db, OPERATOR, SLUG, stale.id)
    np.testing.assert_array_equal(found.values, true.replicates.overall.values)
    assert left.overall == 0.125
    assert "no intervals. Its predictions now give another score" in left.rescore_problem
    looks = []
    rescore_due(arena, lambda: looks.append("another try"))
    assert not looks
