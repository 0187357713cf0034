import re

from eegarena_core import mail, rate_limits, team_moves, teams
from eegarena_core.accounts import User
from eegarena_core.database import utc_now
from support.arenas import PASSWORD, add_user, open_arena, submit
from support.browsers import HOME, Visitor, text_of
from support.mailboxes import mailbox
from support.servers import web_server


def test_links_lead_to_the_public_url_whatever_the_host_header(tmp_path):
    with (
        mailbox() as box,
        open_arena(tmp_path / "server", **box.settings) as arena,
        web_server(arena) as url,
        Visitor(url) as ada,
    ):
        page = ada.send_form("/signup", username="ada", email="ada@example.org", password=PASSWORD)
        assert "Confirm your e-mail address before you submit" in text_of(page)
        mail.deliver(arena, now=utc_now())
        ada.read(f"/verify?token={box.secret('verify')}")
        assert "address is confirmed" in text_of(ada.send_form("/verify", token=box.secret("verify")))
        ada.send_form("/logout")
        assert ada.send_form("/forgot", username="eve").text == ada.send_form("/forgot", username="ada").text
        assert ada.post(
            "/api/v1/users/forgot", json={"username": "ada"}, headers={"Host": "x.invalid"}
        ).is_success
        mail.deliver(arena, now=utc_now())
        assert "password is changed" in text_of(
            ada.send_form("/reset", token=box.secret("reset"), password="a new one")
        )


def test_reloading_makes_no_second_token(visitor):
    once = re.search(r'name="once" value="(\w+)', visitor.get("/account").text)[1]
    first, second = (visitor.send_form("/account", name="laptop", once=once) for _ in range(2))
    assert ("eega_" in first.text, "eega_" in second.text) == (True, False)
    assert visitor.read("/account").text.count("laptop") == 1


def test_a_limited_login_says_when_to_return(arena, stranger):
    for _ in range(10):
        rate_limits.spend(arena, "login", "127.0.0.1 ada", now=utc_now())
    page = stranger.log_in("ada")
    assert page.status_code == 429
    assert 0 < int(page.headers["retry-after"]) <= 300


def test_an_admin_approves_marks_and_passes_on_a_link(arena, compete, url, visitor):
    compete(rules="Be <b>fair</b>.", approval=True)
    add_user(arena, "root", is_admin=True)
    team, people = f"{HOME}/team", f"{HOME}/manage/people"
    shown = re.search(r'name="rules_hash" value="(\w+)', visitor.get(team).text)[1]
    assert "not approved you yet" in text_of(visitor.send_form(team, action="accept", rules_hash=shown))
    visitor.send_form(team, name="<i>Alpha</i>")
    assert [visitor.get(page).status_code for page in (people, "/admin/users")] == [403, 403]
    with Visitor(url) as root:
        root.log_in("root")
        assert "ada waiting" in root.read(people).text
        root.send_form(people, action="approve", username="ada")
        assert "<i>Alpha</i> baseline" in text_of(root.send_form(people, action="mark", team="<i>Alpha</i>"))
        secret = re.search(
            r"/reset\?token=([\w-]+)", root.send_form("/admin/users", action="reset", username="ada").text
        )[1]
    assert "Submit an entry" in visitor.read(team).text
    assert "password is changed" in text_of(visitor.send_form("/reset", token=secret, password="a new one"))


def test_many_people_are_paged_and_searched_and_a_change_keeps_the_place(arena, compete, visitor):
    compete(organisers=["ada"])
    now, people = utc_now(), f"{HOME}/manage/people"
    with arena.write() as db:
        for name in (f"p{number:02}" for number in range(53)):
            db.add(user := User(username=name, key=name, password_hash="", is_admin=False, created_at=now))
            db.flush()
            teams.create(db, user, None, f"Team-{name}", now=now)

    def listed(page):
        return re.findall(r'name="(?:username|team)" value="((?:Team-)?p\d+)"', page.text)

    first = visitor.get(people)
    assert len(listed(first)) == 100
    on, _ = re.findall(r'rel="next" href="([^"]+)', first.text)
    assert listed(visitor.get(on))[:4] == ["p50", "p51", "p52", "Team-p00"]
    assert listed(visitor.get(f"{people}?search=TEAM-P52")) == ["p52", "Team-p52"]
    assert "Nobody matches" in visitor.read(f"{people}?search=zed").text
    assert listed(visitor.get(f"{people}?person={10**30}&team=52")) == ["Team-p52"]
    banned = visitor.send_form(on, action="ban", username="p51", reason="Two accounts")
    assert "p51 banned Two accounts" in text_of(banned)


def test_who_is_tied_to_a_former_team_is_told_so_before_uploading(arena, compete, ada, visitor):
    compete()
    submit(arena, bob := add_user(arena, "bob"))
    with arena.write() as db:
        teams.join(db, ada, None, teams.mine(db, bob, None).invitation_code, now=utc_now())
        team_moves.leave(db, ada, None)
    page = visitor.read(f"{HOME}/submit").text
    assert ("you can be in no other team" in page, "Upload and run" in page) == (True, False)
