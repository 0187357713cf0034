from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from itertools import count

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from eegarena_core import competitions, quotas, roster, team_moves, teams
from eegarena_core.accounts import User, UserView
from eegarena_core.entries import Submission
from eegarena_core.errors import ConflictError, NotAllowedError, NotFoundError, RefusedError
from eegarena_core.organisers import OPERATOR
from support.arenas import SLUG, seen, settle, submit
from support.arenas import WARM_UP as NOW

serial = count()


def crowd(arena, size):
    with arena.write() as db:
        rows = [
            User(username=f"u{n}", key=f"u{n}", password_hash="", is_admin=False, created_at=NOW)
            for n in range(size)
        ]
        db.add_all(rows)
        db.flush()
        return [UserView.model_validate(row) for row in rows]


def do(arena, action, user, *arguments, **options):
    with arena.write() as db:
        return action(db, user, SLUG, *arguments, **options)


def test_the_size_limit_holds_when_many_join_at_once(arena, hold):
    hold(team_size=3)
    captain, *others = crowd(arena, 9)
    code = do(arena, teams.create, captain, "Alpha", now=NOW).invitation_code

    def join(user):
        with suppress(ConflictError):
            do(arena, team_moves.join, user, code, now=NOW)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(join, others))
    assert len(do(arena, teams.mine, captain).members) == 3


def test_a_team_of_one_brings_its_entries_and_a_removed_member_stays_tied(arena, hold):
    hold(warm_up={"daily_limit": 2})
    ada, bob, cy = crowd(arena, 3)
    entry = settle(arena, submit(arena, bob, now=NOW))
    settle(arena, submit(arena, ada, now=NOW))
    settle(arena, submit(arena, cy, now=NOW))
    code = do(arena, teams.rename, ada, "Alpha").invitation_code
    do(arena, team_moves.join, bob, code, now=NOW)
    assert seen(arena, ada, entry).team == "Alpha"
    with pytest.raises(ConflictError, match="3 submissions against the daily limit of 2"):
        do(arena, team_moves.join, cy, code, now=NOW)
    with pytest.raises(NotAllowedError, match="captain"):
        do(arena, team_moves.remove, bob, ada.username)
    do(arena, team_moves.remove, ada, bob.username)
    with pytest.raises(NotFoundError):
        do(arena, team_moves.join, bob, code, now=NOW)
    with pytest.raises(ConflictError, match="no other team"):
        submit(arena, bob, now=NOW + timedelta(days=1))
    with pytest.raises(ConflictError, match="last member"):
        do(arena, team_moves.leave, ada)
    do(arena, roster.untie, OPERATOR, bob.username, now=NOW)
    assert do(arena, teams.create, bob, "Beta", now=NOW).members == [bob.username]


def act(db, what, user, other, now):
    found = competitions.find(db, SLUG)
    if what == "submit":
        team, phase = teams.locked_team(db, user, found.id, now), found.phases[0]
        quotas.require_room(db, found, phase, team, in_flight=9, now=now)
        texts = dict.fromkeys(["public_id", "filename", "note", "storage_key", "sha256"], str(next(serial)))
        ids = {"phase_id": phase.id, "team_id": team.id, "user_id": user.id}
        db.add(Submission(**texts, **ids, size=1, submitted_at=now, status="scored", charged=True))
    elif what == "join" and (target := teams.mine(db, other, SLUG)):
        team_moves.join(db, user, SLUG, target.invitation_code, now=now)
    elif what == "create":
        teams.create(db, user, SLUG, f"team {next(serial)}", now=now)
    elif what == "leave":
        team_moves.leave(db, user, SLUG)
    elif what == "remove":
        team_moves.remove(db, user, SLUG, other.username)


def test_no_moves_gain_quota_or_a_second_place(arena, hold):
    hold(team_size=3, warm_up={"daily_limit": 2, "total_limit": 3})
    people = crowd(arena, 4)
    person = st.integers(0, 3)
    acts = st.sampled_from(["submit", "submit", "join", "join", "create", "leave", "remove", "sleep"])

    def left(db, now):
        found = [quotas.get(db, user, SLUG, now=now) for user in people]
        return [number for quota in found for number in (quota.daily_left, quota.total_left)]

    @settings(max_examples=15, suppress_health_check=list(HealthCheck))
    @given(st.lists(st.tuples(acts, person, person), min_size=12, max_size=16))
    @example(
        [
            ("submit", 0, 0),
            ("join", 1, 0),
            ("leave", 1, 0),
            ("submit", 1, 0),
            ("create", 2, 0),
            ("join", 0, 2),
        ]
    )
    def check(moves):
        now, shared = NOW, {user.id: set() for user in people}
        with arena.write() as db, db.begin_nested() as trial:
            before = left(db, now)
            for what, who, whom in moves:
                now += timedelta(days=what == "sleep")
                with suppress(RefusedError), db.begin_nested():
                    act(db, what, people[who], people[whom], now)
                after = left(db, now)
                assert what == "sleep" or all(new <= old for new, old in zip(after, before, strict=True))
                before = after
                owner = dict(db.query(Submission.id, Submission.team_id).all())
                for member in db.query(teams.Membership):
                    shared[member.user_id] |= {entry for entry in owner if owner[entry] == member.team_id}
                # All the entries of all the teams that a person was ever in belong to one team.
                assert all(len({owner[entry] for entry in entries}) <= 1 for entries in shared.values())
                assert all(len(entries) <= 3 for entries in shared.values())
            trial.rollback()

    check()


def test_two_teams_cannot_pool_the_quotas_of_past_days(arena, hold, ada, bob):
    hold(warm_up={"start": "2024-02-29 00:00", "daily_limit": 1})
    for user in (ada, bob):
        for days in (-1, 0):
            settle(arena, submit(arena, user, now=NOW + timedelta(days=days)))
    code = do(arena, teams.mine, ada).invitation_code
    with pytest.raises(ConflictError, match="could have made 3 by today"):
        do(arena, team_moves.join, bob, code, now=NOW + timedelta(days=1))
    assert do(arena, team_moves.join, bob, code, now=NOW + timedelta(days=2)).members == ["ada", "bob"]


def test_teams_cannot_merge_once_their_withheld_scores_are_out(arena, hold, ada, bob):
    hold(sealed_open=True, warm_up={"scores": "after_deadline"})
    for user in (ada, bob):
        submit(arena, user, now=NOW)
    code = do(arena, teams.mine, ada).invitation_code
    with pytest.raises(ConflictError, match="final ranking of warm-up"):
        do(arena, team_moves.join, bob, code, now=NOW + timedelta(days=200))
