"""Whatever a team can fetch from a guarded phase, none of it holds a figure that the guards keep back."""

import re
from urllib.parse import urldefrag

import pytest

from eegarena_core import exporting
from eegarena_core.organisers import OPERATOR
from eegarena_frontend import competition_form
from support.arenas import SLUG, add_token, add_user, open_arena
from support.browsers import HOME, Visitor, chromium, log_in, look, open_page
from support.guarded import guarded_competition, play
from support.servers import web_server

GUARDS = {"live_share": 0.5, "ladder": True, "rounding": 0.05, "intervals": "live"}
VIEWS = ["", "final=true", "task=hbn-factors", "final=true&task=hbn-behaviour", "first=ada&second=bob"]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    with open_arena(folder / "server") as arena, web_server(arena) as url:
        ada, bob, _ = (add_user(arena, name) for name in ("ada", "bob", "olga"))
        guarded_competition(arena, folder / "files", top={"organisers": ["olga"]}, **GUARDS)
        played = [play(arena, ada, 0.4), play(arena, ada, 0.7, seed=1), play(arena, bob, 0.5, seed=2)]
        yield arena, url, ada, played


def secrets_of(played):
    found = []
    for _, outcome in played:
        for side in (outcome, outcome.final):
            found += [side.overall, *side.replicates.overall.interval().bounds]
            for task in side.scores.values():
                found += [task["score"], *task["metrics"].values()]
    return [value for value in found if abs(value * 20 - round(value * 20)) > 0.01]


def leaks(text, secrets):
    """Printed in full, or to four decimals or more."""
    printed = set(re.findall(r"(?<![\d.])\d+\.(?:\d{4,})", text))
    return {each for each in printed for x in secrets if f"{abs(x):.{len(each.partition('.')[2])}f}" == each}


def every_route(visitor, entries):
    for path, methods in visitor.get("/api/v1/openapi.json").json()["paths"].items():
        if "get" in methods:
            path = path.replace("{competition}", SLUG).replace("{slug}", SLUG)
            names = {each["name"] for each in methods["get"].get("parameters", [])}
            views = [view for view in VIEWS if not view or view.partition("=")[0] in names]
            for filled in {re.sub(r"\{submission\w*\}", entry.id, path) for entry in entries}:
                yield from (f"/api/v1{re.sub('{.*?}', 'final', filled)}?{view}" for view in views)


def every_page(visitor):
    """Follows each link once. Sorting and paging only rearrange a board."""
    waiting, fetched = [HOME, *(f"{HOME}/leaderboard?{view}" for view in VIEWS)], {}
    while waiting and len(fetched) < 200:
        if (address := waiting.pop()) not in fetched:
            fetched[address] = text = visitor.get(address).text
            links = re.findall(r'href="(/(?:competitions|submissions|api)/[^"]*)"', text)
            waiting += [urldefrag(link.replace("&amp;", "&")).url for link in links if "sort=" not in link]
    assert not waiting
    return fetched


def test_no_route_or_page_shows_a_team_a_true_figure(world):
    arena, url, ada, played = world
    secrets, own = secrets_of(played), [entry for entry, _ in played[:2]]
    with Visitor(url) as visitor:
        visitor.log_in("ada")
        fetched = every_page(visitor)
        visitor.headers["authorization"] = f"Bearer {add_token(arena, ada)}"
        for start in (HOME, f"/api/v1{HOME}"):
            pair = f"{start}/leaderboard/compare?first={own[1].id}&second=bob"
            fetched[pair] = visitor.get(pair).text
        fetched |= {address: visitor.get(address).text for address in every_route(visitor, own)}
    assert {address: found for address, text in fetched.items() if (found := leaks(text, secrets))} == {}
    shown = f"{round(played[0][1].overall * 20) / 20:g}"
    for part in ("/leaderboard?", "/progress?", f"v1/submissions/{own[1].id}?", "csv"):
        assert any(part in address and shown in text for address, text in fetched.items()), part
    assert "95% interval" in fetched[f"/submissions/{own[0].id}"]
    assert "did not clearly beat" in fetched[f"/submissions/{own[1].id}"]
    assert "a secret 50% of the subjects" in fetched[f"{HOME}/leaderboard?"]


def test_the_same_search_finds_the_figures_that_organisers_are_shown(world):
    _, url, _, played = world
    with Visitor(url) as visitor:
        visitor.log_in("olga")
        assert leaks(visitor.get(f"{HOME}/manage/runs").text, [played[1][1].overall])
        assert leaks(visitor.get(f"{HOME}/manage/results").text, [played[1][1].final.overall])


def test_the_settings_form_keeps_the_guards(world):
    arena, url, _, played = world
    with chromium() as browser:
        with open_page(browser, url) as page:
            log_in(page, "olga")
            page.goto(f"{HOME}/manage")
            look(page, "guards-settings")
            fields = page.locator("form:has(#name)").evaluate("f => Object.fromEntries(new FormData(f))")
        with open_page(browser, url) as page:
            log_in(page, "ada")
            page.goto(f"/submissions/{played[1][0].id}")
            look(page, "guards-held")
            page.goto(f"/submissions/{played[0][0].id}")
            look(page, "guards-step")
    with arena.read() as db:
        exported = exporting.export(db, OPERATOR, SLUG).file
    for text in (exported, competition_form.file_of(fields)):
        assert all(f"{key}: {value}".lower() in text.replace("'", "") for key, value in GUARDS.items())
