"""Rights, CSRF and markup on every page are in tests/api/test_who_may.py."""

import re

import pytest

from eegarena_core import competitions
from support.arenas import SLUG, settle, submit
from support.browsers import HOME, Markup, text_of


def test_a_phases_name_stays_text_in_a_page_and_in_a_link(arena, compete, ada, visitor):
    compete(warm_up={"name": "<blink>&x=#"})
    settle(arena, submit(arena, ada))
    overview = visitor.get(HOME).text
    board = visitor.read(re.search(r'href="([^"]+\?phase=[^"]+)"', overview)[1])
    assert "blink" not in Markup(overview).tags | board.tags
    assert board.rows[1][1] == "ada you"


def test_a_wrong_address_gets_a_page_but_the_api_keeps_its_json(compete, visitor):
    compete()
    for path, status, words in [
        ("/nowhere", 404, "no page at this address"),
        ("/static/nothing.css", 404, "no page at this address"),
        ("/competitions/other", 404, f"This server has: {SLUG}"),
        ("/competitions/%00", 404, "There is no competition"),
        ("/competitions/%0A0", 404, "There is no competition"),
        (f"{HOME}/leaderboard?phase=semi", 404, "warm-up, final"),
        (f"{HOME}/leaderboard?task=sleep", 404, "hbn-behaviour, hbn-factors"),
        (f"{HOME}/submissions?page=two", 422, "wrong value for page"),
        (f"{HOME}/submissions?page={10**30}", 422, "offset"),
        ("/logout", 405, "cannot be used that way"),
    ]:
        response = visitor.get(path)
        assert response.status_code == status, path
        assert words in text_of(response)
        assert "Log out" in text_of(response)
    assert visitor.get("/api/v1/nowhere").headers["content-type"] == "application/json"


def test_a_fault_gets_a_page_that_tells_no_internals(stranger, monkeypatch):
    def broken(*_, **__):
        raise RuntimeError("/secret/path")

    monkeypatch.setattr(competitions, "list_competitions", broken)
    response = stranger.get("/")
    assert response.status_code == 500
    assert "Something broke" in text_of(response)
    assert "secret" not in response.text


@pytest.mark.parametrize("files", [None, {"archive": ("entry.zip", b"")}], ids=["plain", "multipart"])
def test_a_form_with_too_much_text_is_refused(stranger, files):
    response = stranger.post("/login", data={"username": "a" * 70_000}, files=files)
    assert response.status_code == 413
    assert "64 KiB" in text_of(response)
