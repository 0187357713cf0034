"""What holds for all routes, found through the OpenAPI description so that a new one is covered."""

import json
import re
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegarena_core import competitions
from support.arenas import PASSWORD, SLUG, submit
from support.needs import ROOT
from support.sites import refusal

OPEN_TO_ALL = {
    "verify_email",
    "request_reset",
    "reset_password",
    "sign_up",
    "create_token",
    "list_competitions",
    "get_competition",
    "get_leaderboard",
}
OPEN_TO_ALL |= {"get_page", "list_news", "list_releases", "get_release"}
OPEN_TO_ALL |= {"download_release", "download_release_file"}

ODD = ["\0", " ", "-1", "0", str(2**63), "9" * 5000, "1e9", "nan", "%", "'", "ß\u202e", "\ud800", PASSWORD]
texts = st.sampled_from(ODD) | st.text(min_size=1, max_size=12)
values = texts | st.none() | st.integers() | st.floats() | st.lists(texts, max_size=2)


@pytest.fixture(scope="module")
def description(site):
    return site.http.get("/openapi.json").json()


@pytest.fixture(scope="module")
def routes(description):
    paths = description["paths"]
    return [(method.upper(), path, about) for path in paths for method, about in paths[path].items()]


def escaped(text):
    return quote(text, safe="", errors="surrogatepass").replace(".", "%2E")


def test_only_the_public_routes_answer_without_a_token(site, routes):
    answering = {
        about["operationId"]
        for method, path, about in routes
        if site.http.request(method, re.sub(r"{\w+}", SLUG, path)).status_code != 401
    }
    assert answering == OPEN_TO_ALL


def test_the_manual_lists_exactly_the_routes(routes):
    manual = "\n".join(page.read_text() for page in [ROOT / "docs/api.md", *ROOT.glob("docs/api/*.md")])
    listed = re.findall(r"^\| `([A-Z]+) (/\S*)`", manual, re.MULTILINE)
    assert sorted(listed) == sorted((method, path) for method, path, _ in routes)


def test_odd_input_is_refused_and_never_a_fault(site, ada, description, routes):
    real = {"competition": SLUG, "submission_id": submit(site.arena, ada.user).id, "phase": "warm-up"}

    @settings(max_examples=400)
    @given(st.sampled_from(routes), st.data())
    def check(route, data):
        method, path, about = route
        query, body = [], None
        for parameter in about.get("parameters", []):
            name = parameter["name"]
            value = escaped(real[name] if name in real and data.draw(st.booleans()) else data.draw(texts))
            path = path.replace(f"{{{name}}}", value)
            if parameter["in"] == "query" and data.draw(st.booleans()):
                query.append(f"{name}={value}")
        if content := about.get("requestBody", {}).get("content", {}).get("application/json"):
            keys = description["components"]["schemas"][content["schema"]["$ref"].split("/")[-1]][
                "properties"
            ]
            objects = [st.fixed_dictionaries(dict.fromkeys(keys, kind)) for kind in (texts, values)]
            body = json.dumps(data.draw(st.one_of(*objects, st.dictionaries(texts, values, max_size=2))))
        headers = {"content-type": "application/json"}
        response = ada.http.request(method, f"{path}?{'&'.join(query)}", content=body, headers=headers)
        assert response.is_success or 400 <= refusal(response)[0] < 500

    check()


@pytest.mark.parametrize("body", [b"", b"{", b"[]", b"\xff\xfe\xfd", b"[" * 100_000, b"9" * 5000], ids=len)
@pytest.mark.parametrize("kind", ["application/json", "application/x-www-form-urlencoded"])
def test_a_body_that_is_no_json_object_is_told_what_to_send(site, body, kind):
    response = site.http.post("/users", content=body, headers={"content-type": kind})
    assert refusal(response) == (422, "invalid")
    assert "application/json" in response.text


def test_an_unknown_route_or_method_gets_the_same_shape(site):
    assert refusal(site.http.get("/boards")) == (404, "not_found")
    assert refusal(site.http.put("/competitions")) == (405, "wrong_method")


def test_a_crash_shows_nothing_of_the_server(site, monkeypatch):
    def crash(*_, **__):
        raise RuntimeError("/srv/private")

    monkeypatch.setattr(competitions, "list_competitions", crash)
    response = site.http.get("/competitions", headers={"connection": "close"})
    assert refusal(response) == (500, "platform_fault")
    assert "/srv/private" not in response.text
    assert "content-security-policy" in response.headers
