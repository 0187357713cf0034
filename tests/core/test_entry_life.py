"""An entry after its upload: chosen, withdrawn, carried over, and in the organisers' hands."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial

import pytest
from sqlalchemy import update

from eegarena_core import carrying, history, interventions, managed_entries, submissions
from eegarena_core.competitions import Phase
from eegarena_core.database import utc_now
from eegarena_core.errors import ConflictError, NotAllowedError, NotFoundError, PhaseClosedError
from eegarena_core.organisers import OPERATOR
from support.arenas import SLUG, WARM_UP, claim, finish, reopen, seen, settle, submit
from support.entries import CONSTANT

FINAL = datetime(2024, 7, 1, tzinfo=UTC)


def change(arena, user, entry, now=WARM_UP, **changes):
    with arena.write() as db:
        return history.change(db, user, entry.id, now=now, **changes)


def act(arena, action, entry, *more, user=OPERATOR, slug=SLUG):
    with arena.write() as db:
        action(db, user, slug, entry.id, *more, now=utc_now())


def listed(arena, user, phase=None):
    with arena.read() as db:
        return submissions.list_submissions(db, user, None, phase, now=utc_now())


def finals(arena, user, phase=None):
    return [each.id for each in listed(arena, user, phase) if each.final]


def test_the_chosen_entry_counts_or_else_the_latest_valid_one(arena, hold, ada, bob):
    hold(sealed_open=True)
    best, latest = (settle(arena, submit(arena, ada, now=WARM_UP), score=score) for score in (0.9, 0.1))
    queued = submit(arena, ada, now=WARM_UP)
    assert finals(arena, ada) == [latest.id]
    assert change(arena, ada, best, chosen=True).final
    change(arena, ada, queued, chosen=True)
    settle(arena, queued, error="crashed")
    assert finals(arena, ada) == [latest.id]
    change(arena, ada, latest, withdrawn=True)
    assert finals(arena, ada) == [best.id]
    for user, entry, now, error in [
        (ada, latest, WARM_UP, ConflictError),
        (ada, queued, WARM_UP, ConflictError),
        (ada, best, FINAL, PhaseClosedError),
        (bob, best, WARM_UP, NotFoundError),
    ]:
        with pytest.raises(error):
            change(arena, user, entry, now, chosen=True)
    assert change(arena, ada, best, FINAL, note=" later  thought ").note == "later thought"


def test_a_late_finisher_is_carried_once_for_free_and_displaces_no_upload(arena, hold, ada, bob):
    hold(sealed_open=True, final={"carry_over": True})
    for user in (ada, bob):
        settle(arena, submit(arena, user, now=WARM_UP))
    late = submit(arena, ada, CONSTANT + "# late", now=WARM_UP)
    carrying.carry_due(arena, now=WARM_UP)
    assert listed(arena, bob, "final") == []
    own = settle(arena, submit(arena, ada, now=FINAL))
    carrying.carry_due(arena, now=FINAL)
    assert [len(listed(arena, user, "final")) for user in (ada, bob)] == [1, 1]
    settle(arena, late)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: carrying.carry_due(arena, now=FINAL), range(4)))
    carried, _ = listed(arena, ada, "final")
    settle(arena, carried)
    assert (carried.carried, carried.sha256, finals(arena, ada, "final")) == (True, late.sha256, [own.id])
    (bobs,) = listed(arena, bob, "final")
    assert not seen(arena, bob, settle(arena, bobs, error="crashed")).uses_quota


def test_a_score_stands_until_a_rerun_replaces_it(arena, hold, ada):
    hold(sealed_open=True)
    entry = settle(arena, submit(arena, ada), score=0.3)
    before, rerun = seen(arena, ada, entry), partial(act, arena, interventions.rerun, entry)
    rerun()
    held = claim(arena, entry)
    assert seen(arena, ada, entry) == before
    with reopen(arena, max_attempts=1) as impatient:
        finish(impatient, held, error="platform_fault")
    rerun()
    act(arena, interventions.cancel, entry)
    assert seen(arena, ada, entry) == before
    rerun()
    assert seen(arena, ada, settle(arena, entry, score=0.4)).overall == 0.4
    rerun()
    failed = seen(arena, ada, settle(arena, entry, error="crashed"))
    assert (failed.status, failed.overall, failed.uses_quota) == ("failed", None, True)


def test_an_organisers_cancel_and_rerun_cost_no_quota(arena, hold, ada):
    hold(sealed_open=True)
    entry = submit(arena, ada)
    finish(arena, claim(arena, entry))
    claim(arena, entry)
    act(arena, interventions.cancel, entry)
    act(arena, interventions.rerun, entry)
    failed = seen(arena, ada, settle(arena, entry, error="crashed"))
    assert (failed.error.kind, failed.uses_quota) == ("crashed", False)


def test_disqualifying_is_for_this_competitions_organisers_and_can_be_undone(arena, hold, ada):
    hold()
    first, second = (settle(arena, submit(arena, ada)) for _ in range(2))
    hold(name="Other")
    with pytest.raises(NotAllowedError):
        act(arena, interventions.disqualify, second, "why", user=ada)
    with pytest.raises(NotFoundError):
        act(arena, interventions.disqualify, second, "why", slug="other")
    act(arena, interventions.disqualify, second, "Used test labels")
    assert finals(arena, ada) == [first.id]
    with arena.read() as db:
        found = partial(managed_entries.list_entries, db, OPERATOR, now=utc_now())
        assert [each.id for each in found(SLUG, status="disqualified", team="AD").submissions] == [second.id]
        assert (found(SLUG, team="bob").total, found("other").total, found(SLUG, limit=1).total) == (0, 0, 2)
    act(arena, interventions.reinstate, second)
    assert finals(arena, ada) == [second.id]


def test_nothing_changes_in_a_frozen_phase(arena, hold, ada):
    hold()
    entry = settle(arena, submit(arena, ada), score=0.3)
    act(arena, interventions.rerun, entry)
    held = claim(arena, entry)
    with arena.write() as db:
        db.execute(update(Phase).values(frozen_at=utc_now()))
    finish(arena, held, score=0.9)
    for attempt in (
        partial(act, arena, interventions.rerun, entry),
        partial(act, arena, interventions.rescore, entry),
        partial(act, arena, interventions.disqualify, entry, "why"),
        partial(change, arena, ada, entry, withdrawn=True),
        partial(submit, arena, ada),
    ):
        with pytest.raises(ConflictError, match="frozen"):
            attempt()
    assert seen(arena, ada, entry).overall == 0.3


def test_a_carried_copy_falls_and_rises_with_its_original(arena, hold, ada):
    hold(sealed_open=True, final={"carry_over": True})
    original = settle(arena, submit(arena, ada, now=WARM_UP))
    carrying.carry_due(arena, now=FINAL)
    copy = settle(arena, *listed(arena, ada, "final"))
    act(arena, interventions.disqualify, original, "Used test labels")
    assert (seen(arena, ada, copy).disqualification, finals(arena, ada)) == ("Used test labels", [])
    act(arena, interventions.reinstate, original)
    assert finals(arena, ada) == [copy.id, original.id]
    act(arena, interventions.disqualify, copy, "Its own fault")
    act(arena, interventions.disqualify, original, "By mistake")
    act(arena, interventions.reinstate, original)
    assert seen(arena, ada, copy).disqualification == "Its own fault"


def test_a_team_that_has_seen_its_scores_cannot_cancel_its_way_to_another_final_entry(arena, hold, ada):
    hold(sealed_open=True, warm_up={"scores": "after_deadline"})
    settle(arena, submit(arena, ada, now=WARM_UP), score=0.9)
    queued = submit(arena, ada, now=WARM_UP)
    with pytest.raises(PhaseClosedError, match="cancelled only until"), arena.write() as db:
        submissions.cancel(db, ada, queued.id, now=FINAL)
    settle(arena, queued, score=0.1)
    assert finals(arena, ada) == [queued.id]
