"""What holds for all routes. Who may use each is in test_who_may.py."""

import re

import pytest

from eegarena_core import competitions
from support.needs import ROOT
from support.sites import refusal


def test_the_manual_lists_exactly_the_routes(site):
    paths = site.http.get("/openapi.json").json()["paths"]
    manual = "\n".join(page.read_text() for page in [ROOT / "docs/api.md", *ROOT.glob("docs/api/*.md")])
    listed = re.findall(r"^\| `([A-Z]+) (/\S*)`", manual, re.MULTILINE)
    assert sorted(listed) == sorted((method.upper(), path) for path in paths for method in paths[path])


@pytest.mark.parametrize(
    "path", ["/api/v1/competitions/%0A0", "/api/v1/competitions%0A", "/api/v2/me", "/api/v1"]
)
def test_a_strange_address_gets_the_same_shape(site, path):
    assert refusal(site.http.get(site.url + path)) == (404, "not_found")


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
