import re

import httpx
import pytest

from support.arenas import PASSWORD, add_token
from support.browsers import HOME, Visitor, text_of


def test_signing_up_logs_in_and_returns_to_the_page_that_asked(compete, stranger):
    compete()
    door = stranger.get(f"{HOME}/team?code=abc")
    assert (door.url.path, door.url.params["next"]) == ("/login", f"{HOME}/team?code=abc")
    page = stranger.send_form("/signup", username="Zoë", password=PASSWORD, next=door.url.params["next"])
    assert page.url.path == f"{HOME}/team"
    assert "Zoë Log out" in text_of(page)
    assert 'value="abc"' in page.text


def test_a_refused_sign_up_says_why_and_keeps_all_but_the_password(ada, stranger):
    page = stranger.send_form("/signup", username="ADA", email="a@example.org", password=PASSWORD)
    assert page.status_code == 409
    assert "is taken" in text_of(page)
    assert 'value="a@example.org"' in page.text
    assert PASSWORD not in page.text


@pytest.mark.parametrize("settings", [{"sign_up": False}])
def test_a_server_closed_to_sign_up_offers_none_and_takes_none(stranger):
    assert "Sign up" not in stranger.read("/").text
    assert "form" not in stranger.read("/signup").tags
    assert stranger.send_form("/signup", username="eve", password=PASSWORD).status_code == 403


def test_a_wrong_password_starts_no_session(ada, stranger):
    page = stranger.send_form("/login", username="ada", password="not the password")
    assert page.status_code == 401
    assert "password is wrong" in text_of(page)
    assert stranger.get("/account").url.path == "/login"


def test_a_cookie_from_before_login_or_after_logout_opens_nothing(ada, stranger):
    stranger.get("/login")
    before = stranger.cookies["eegarena"]
    stranger.log_in("ada")
    during = stranger.cookies["eegarena"]

    def opens(secret):
        return stranger.get(
            "/account", headers={"Cookie": f"eegarena={secret}"}, follow_redirects=False
        ).is_success

    assert opens(during)
    assert not opens(before)
    stranger.send_form("/logout")
    assert not opens(during)
    assert "eegarena" not in stranger.cookies


def test_an_api_token_is_no_session(arena, ada, stranger):
    stranger.cookies["eegarena"] = add_token(arena, ada)
    assert stranger.get("/account").url.path == "/login"


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_session_cookie_is_kept_from_scripts_and_other_sites(ada, stranger, scheme):
    proxied = {"X-Forwarded-Proto": scheme}
    door = stranger.get("/login", headers=proxied)
    form = {"username": "ada", "password": PASSWORD, "csrf": re.search(r'"csrf" value="(\w+)', door.text)[1]}
    headers = proxied | {"Cookie": door.headers["set-cookie"].partition(";")[0]}
    cookie = stranger.post("/login", data=form, headers=headers, follow_redirects=False).headers["set-cookie"]
    assert {"HttpOnly", "SameSite=lax", "Path=/"} <= set(cookie.split("; "))
    assert cookie.startswith("__Host-") == ("Secure" in cookie.split("; ")) == (scheme == "https")


def test_reading_sets_no_cookie(compete, stranger):
    compete()
    for path in ("/", HOME, f"{HOME}/leaderboard"):
        stranger.read(path)
    assert not stranger.cookies


def test_login_leads_only_to_this_site(visitor):
    def destination(asked):
        return visitor.get("/login", params={"next": asked}, follow_redirects=False).headers["location"]

    assert destination("/account?a=b%20c") == "/account?a=b%20c"
    for asked in (
        "https://x.invalid",
        "//x.invalid",
        "/\\x.invalid",
        "/\t/x.invalid",
        "javascript:1",
        "/a\nb: c",
    ):
        assert destination(asked) == "/", asked


def test_a_token_is_shown_once_and_works_until_revoked(url, visitor):
    page = visitor.send_form("/account", name="laptop")
    secret = re.search(r"eega_[\w-]+", page.text)[0]
    assert page.headers["cache-control"] == "no-store"
    later = visitor.get("/account").text
    assert "laptop" in later
    assert secret not in later

    with httpx.Client(base_url=url, headers={"Authorization": f"Bearer {secret}"}, trust_env=False) as script:
        assert script.get("/api/v1/submissions").status_code == 200
        page = visitor.send_form(re.search(r"/account/tokens/\w+/revoke", later)[0])
        assert script.get("/api/v1/submissions").status_code == 401
    assert "laptop" not in page.text


def test_an_invitation_link_brings_a_second_member_into_the_team(compete, url, visitor):
    compete()
    page = visitor.send_form(f"{HOME}/team", name="Spindles")
    link = re.search(r"http://\S+code=(\w+)", page.text)
    with Visitor(url) as bob:
        bob.send_form("/signup", username="bob", password=PASSWORD)
        assert bob.send_form(f"{HOME}/team", name="spindles").status_code == 409
        assert "No team here has this" in text_of(bob.send_form(f"{HOME}/team", action="join", code="nope"))
        assert "You have an invitation" in bob.read(link[0]).text
        bob.send_form(f"{HOME}/team", action="join", code=link[1])
    assert visitor.read(f"{HOME}/team").rows == [["ada captain you", "Leave"], ["bob", "Remove"]]
