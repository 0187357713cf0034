"""A board is kept by the web process. Each change here comes through another Arena."""

import re
from datetime import timedelta
from types import SimpleNamespace

import httpx
import pytest

from eegarena_api import live_boards as api
from eegarena_core import (
    accounts,
    administration,
    boards,
    competitions,
    freezing,
    live_boards,
    standing,
    team_moves,
    teams,
    tokens,
)
from eegarena_core.database import utc_now
from eegarena_core.final_report import facts
from eegarena_core.organisers import OPERATOR
from eegarena_frontend import cookies
from support import arenas
from support.browsers import HOME
from support.rankings import AFTER_THE_CLOSE

PAGE = f"{HOME}/leaderboard"
API = f"/api/v1{PAGE}"
NAMES = {"ada": '"mine":false,"my_rank":null', "bob": "<!--hole doors-->"}


@pytest.fixture
def site(arena, compete, url):
    """Ada has 0.4 and Bob 0.3."""
    compete()
    with arenas.reopen(arena) as other, httpx.Client(base_url=url, trust_env=False) as http:
        people = {}
        for (name, team), score in zip(NAMES.items(), (0.4, 0.3), strict=True):
            user = arenas.add_user(other, name)
            with other.write() as db:
                teams.create(db, user, None, team, now=utc_now())
            arenas.settle(other, arenas.submit(other, user), score=score)
            token, session = (arenas.add_token(other, user, kind) for kind in ("api", "browser"))
            headers = {"authorization": f"Bearer {token}", "cookie": f"eegarena={session}"}
            people[name] = SimpleNamespace(user=user, session=session, headers=headers)
        yield SimpleNamespace(other=other, http=http, **people)


def scores(site):
    return [row["score"] for row in site.http.get(API).json()["leaderboard"]]


def test_each_viewer_gets_their_own_marks_and_nobody_elses(site):
    for person in (site.ada, site.bob, None) * 2:
        user, headers = (person.user, person.headers) if person else (None, {})
        for limit in (1, 2):
            with site.other.write() as db:
                wanted = boards.get(db, user, None, None, boards.Query(limit=limit), now=utc_now())
            assert site.http.get(f"{API}?limit={limit}", headers=headers).text == wanted.model_dump_json()
        reply = site.http.get(PAGE, headers=headers)
        own = re.findall(r'<tr class="ours ">\s*<td class="number rank">(\d)', reply.text)
        assert own == ([str(wanted.my_rank)] if user else [])
        assert ("Your team" in reply.text) == (person is not None)
        assert (reply.headers["cache-control"], "<!--hole" in reply.text) == ("no-store", False)
        for each in (site.ada, site.bob):
            assert (cookies.csrf_token(each.session) in reply.text) == (each is person)
            assert (f">{each.user.username}</a>" in reply.text) == (each is person)


def test_a_viewer_loses_what_is_taken_from_them_at_once(site, monkeypatch):
    def sees(person):
        page = site.http.get(PAGE, headers=person.headers).text
        return site.http.get(API, headers=person.headers).status_code, "Log out" in page, ">Manage<" in page

    for is_admin in (False, True, False):
        with site.other.write() as db:
            db.get(accounts.User, site.ada.user.id).is_admin = is_admin
        assert (sees(site.ada), sees(site.bob)) == ((200, True, is_admin), (200, True, False))
    with site.other.write() as db:
        tokens.sign_out_everywhere(db, site.ada.user)
    assert (sees(site.ada), sees(site.bob)) == ((401, False, False), (200, True, False))
    monkeypatch.setattr("eegarena_frontend.live_boards.utc_now", lambda: utc_now() + timedelta(days=15))
    assert sees(site.bob) == (200, False, False)


def test_a_merger_a_ban_and_a_revoked_token_show_at_once(site):
    def sees():
        page = site.http.get(PAGE, headers=site.bob.headers).text
        reply = site.http.get(API, headers=site.bob.headers)
        return reply.json()["my_rank"] if reply.is_success else reply.status_code, 'class="ours' in page

    bob, now = site.bob.user, utc_now()
    steps = [
        (lambda db: None, (2, True)),
        (
            lambda db: team_moves.join(
                db, bob, None, teams.mine(db, site.ada.user, None).invitation_code, now=now
            ),
            (1, True),
        ),
        (lambda db: administration.set_ban(db, OPERATOR, "bob", "Spam", now=now), (401, False)),
        (lambda db: administration.set_ban(db, OPERATOR, "bob", None, now=now), (1, True)),
        (lambda db: team_moves.leave(db, bob, None), (None, False)),
        (lambda db: tokens.revoke(db, bob, tokens.list_tokens(db, bob)[0].id), (401, False)),
    ]
    for step, wanted in steps:
        with site.other.write() as db:
            step(db)
        assert sees() == wanted


def test_a_guarded_page_follows_the_clock_a_freeze_and_a_deadline_put_off(site, compete, monkeypatch):
    def sees():
        text = site.http.get(f"{PAGE}?phase=warm-up&final=true").text
        return "0.4000" in text, "frozen" in text

    compete(warm_up={"rounding": 0.25})
    assert sees() == (False, False)
    for module in ("eegarena_frontend.live_boards", "eegarena_core.live_boards"):
        monkeypatch.setattr(f"{module}.utc_now", lambda: AFTER_THE_CLOSE)
    assert sees() == (True, False)
    with site.other.write() as db:
        freezing.freeze(db, OPERATOR, None, "warm-up", now=AFTER_THE_CLOSE)
    assert sees() == (True, True)
    with site.other.write() as db:
        competitions.find(db, None).phases[0].ends_at = AFTER_THE_CLOSE + timedelta(days=1)
    assert not sees()[0]


def test_on_a_large_board_a_result_may_lag_for_a_while_and_nothing_else_may(site, monkeypatch):
    clock = SimpleNamespace(seconds=0)
    monkeypatch.setattr(live_boards, "time", SimpleNamespace(monotonic=lambda: clock.seconds))

    def result(score, seconds):
        arenas.settle(site.other, arenas.submit(site.other, site.bob.user), score=score)
        clock.seconds += seconds
        return scores(site)

    assert scores(site) == [0.4, 0.3]
    assert result(0.35, 0.1) == [0.4, 0.35]
    monkeypatch.setattr(live_boards, "LARGE", 1)
    assert result(0.5, 0.1) == [0.5, 0.4]
    assert result(0.6, 0.1) == [0.5, 0.4]
    assert result(0.7, live_boards.LAG_SECONDS) == [0.7, 0.4]
    assert "0.4000" in site.http.get(PAGE).text
    clock.seconds += 0.1
    with site.other.write() as db:
        standing.change(db, OPERATOR, None, NAMES["ada"], disqualification="Two accounts", now=utc_now())
    assert scores(site) == [0.7]
    assert "0.4000" not in site.http.get(PAGE).text
    clock.seconds += 0.1
    with site.other.write() as db:
        competitions.find(db, None).phases[0].scores = "after_deadline"
    assert scores(site) == []
    assert "0.7000" not in site.http.get(PAGE).text


def test_withheld_scores_appear_at_the_deadline_and_not_through_an_organisers_look(site, monkeypatch):
    with site.other.write() as db:
        competitions.find(db, None).phases[0].scores = "after_deadline"
        db.get(accounts.User, site.ada.user.id).is_admin = True
    unveiled = site.http.get(f"/api/v1{HOME}/manage/leaderboard", headers=site.ada.headers)
    assert unveiled.json()["teams"] == 2
    assert site.http.get(f"{API}?phase=warm-up").json()["teams"] == 0
    for module in (api, live_boards):
        monkeypatch.setattr(module, "utc_now", lambda: AFTER_THE_CLOSE)
    assert site.http.get(f"{API}?phase=warm-up").json()["teams"] == 2


def test_the_public_report_is_kept_until_what_it_says_changes(site, monkeypatch):
    calls, gather = [], facts.gather
    monkeypatch.setattr(facts, "gather", lambda *given: calls.append(1) or gather(*given))
    with site.other.write() as db:
        competitions.find(db, None).phases[0].ends_at = utc_now()
        for act in (freezing.freeze, freezing.publish):
            act(db, OPERATOR, None, "warm-up", now=utc_now())
    first, second = (site.http.get(f"{HOME}/final-report") for _ in range(2))
    assert (first.status_code, first.text, len(calls)) == (200, second.text, 1)
    with site.other.write() as db:
        competitions.find(db, None).name = "Best name"
    assert "Best name" in site.http.get(f"{HOME}/final-report").text
    with site.other.write() as db:
        freezing.unfreeze(db, OPERATOR, None, "warm-up", now=utc_now())
    assert site.http.get(f"{HOME}/final-report").status_code == 404
