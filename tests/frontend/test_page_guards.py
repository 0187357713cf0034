import re
from collections import defaultdict

import pytest

from eegarena_core import competitions
from eegarena_frontend import site
from support.arenas import SLUG, claim, finish, seen, submit
from support.browsers import HOME, Markup, text_of

MARKUP = '"></pre><blink>x</blink>'


def addresses(method, submission):
    names = defaultdict(lambda: "0", slug=SLUG, submission_id=submission.id, name="rules")
    routes = [route for subject in site.SUBJECTS for route in subject.router.routes]
    return [route.path.format_map(names) for route in routes if method in route.methods]


def test_every_change_needs_the_visitors_own_token_from_this_site(arena, compete, ada, visitor, stranger):
    compete()
    submission = submit(arena, ada)
    own, foreign = visitor.csrf(), stranger.csrf()
    changes = addresses("POST", submission)
    assert f"/submissions/{submission.id}/cancel" in changes
    for path in changes:
        for token, origin in [
            ("", "same-origin"),
            (foreign, "same-origin"),
            ("é", "none"),
            (own, "same-site"),
        ]:
            response = visitor.post(path, data={"csrf": token}, headers={"Sec-Fetch-Site": origin})
            assert response.status_code == 403, (path, token)
            assert "nothing was changed" in text_of(response)
    assert visitor.upload(csrf=foreign).status_code == 403
    assert seen(arena, ada, submission).status == "queued"


def test_strangers_see_the_public_pages_and_are_asked_to_log_in_for_the_rest(arena, compete, ada, stranger):
    compete()
    submission = submit(arena, ada)
    reached = {stranger.get(path).url.path for path in addresses("GET", submission)}
    assert reached == {"/", "/login", "/signup", HOME, f"{HOME}/leaderboard"}
    assert {stranger.send_form(path).url.path for path in addresses("POST", submission)} == {
        "/",
        "/login",
        "/signup",
    }


def test_what_people_type_stays_text_on_every_page(arena, compete, ada, visitor):
    compete(name=MARKUP, slug=SLUG, description=MARKUP, warm_up={"name": "<blink>&x=#"})
    visitor.send_form(f"{HOME}/team", name=MARKUP)
    visitor.send_form("/account", name=MARKUP)
    visitor.upload(filename="<blink>.zip", note=MARKUP)
    finish(arena, claim(arena, submit(arena, ada)))
    failed = submit(arena, ada)
    finish(arena, claim(arena, failed, log=MARKUP), error="crashed", message=MARKUP)

    for path in [*addresses("GET", failed), "/competitions/<blink>"]:
        response = visitor.get(path, params={"code": MARKUP})
        if path.endswith("/log"):
            assert response.headers["content-type"].startswith("text/plain")
            continue
        page = Markup(
            "".join(response.json()["regions"].values()) if path.endswith("/live") else response.text
        )
        assert "blink" not in page.tags, path
        assert "<blink>" in page.text, path
    link = re.search(r'href="([^"]+\?phase=[^"]+)"', visitor.get(HOME).text)[1]
    assert visitor.read(link).rows[1][1] == f"{MARKUP} you"


def test_a_wrong_address_gets_a_page_but_the_api_keeps_its_json(compete, visitor):
    compete()
    for path, status, words in [
        ("/nowhere", 404, "no page at this address"),
        ("/static/nothing.css", 404, "no page at this address"),
        ("/competitions/other", 404, f"This server has: {SLUG}"),
        ("/competitions/%00", 404, "There is no competition"),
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
