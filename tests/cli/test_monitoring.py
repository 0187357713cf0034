import json
import re

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from eegarena import Client
from eegarena_cli.log_lines import without_secrets
from eegarena_core import health, workers
from eegarena_core.database import utc_now
from eegarena_core.request_counts import RequestCounts
from eegarena_core.settings import Settings
from support import services
from support.arenas import PASSWORD, SLUG, add_competition, add_user, claim, open_arena, settle, submit
from support.entries import doing, entry_zip
from support.servers import real_server, wait_until
from support.sites import open_site

TOKEN = "for-prometheus-only"
REQUESTS = "eegarena_http_request_seconds_count"


def get(url, token=None, method="GET", **headers):
    headers |= {"authorization": f"Bearer {token}"} if token else {}
    return httpx.request(method, url, headers=headers, trust_env=False, verify=False, timeout=60)


def scrape(url):
    """{(name, *label values in the order of their names): value}"""
    families = text_string_to_metric_families(get(f"{url}/metrics", TOKEN).raise_for_status().text)
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in families
        for sample in family.samples
    }


@pytest.fixture
def site(tmp_path):
    final = {"scores": "after_deadline", "daily_limit": 9}
    with open_site(tmp_path, {"metrics_token": TOKEN}, sealed_open=True, final=final) as site:
        yield site


def test_metrics_need_their_own_token(site):
    for token in (None, "wrong", TOKEN[:-1], site.person().token):
        refused = get(f"{site.url}/metrics", token)
        assert (refused.status_code, "eegarena_" in refused.text) == (401, False)
    assert get(f"{site.url}/metrics", authorization="Bearer ß".encode()).status_code == 401


def test_metrics_are_off_without_a_token(tmp_path):
    with open_site(tmp_path) as site:
        assert get(f"{site.url}/metrics", "None").status_code == 404


def test_metrics_count_runs_and_hold_no_score_or_name(site):
    arena, ada = site.arena, site.person("ada").user
    settle(arena, submit(arena, ada), score=0.731234)
    settle(arena, submit(arena, ada), error="out_of_time")
    claim(arena, submit(arena, ada))
    submit(arena, ada)
    with arena.write() as db:
        for name, problem in (("fit", None), ("unfit", "No engine.")):
            workers.heartbeat(
                db, name, queues=["default"], sandbox="docker", gpus=0, problem=problem, now=utc_now()
            )
    found = scrape(site.url)
    for status in ("queued", "running", "scored", "failed"):
        assert found["eegarena_submissions", SLUG, "final", status] == 1
        assert found["eegarena_submissions", SLUG, "warm-up", status] == 0
    assert found["eegarena_runs", "default", "queued"] == found["eegarena_runs", "default", "running"] == 1
    assert found["eegarena_failures_total", "out_of_time"] == found["eegarena_workers", "default"] == 1
    assert found["eegarena_longest_wait_seconds", "default"] > 0
    assert not re.search(r"0\.7312|\bada\b", repr(found))


def test_what_visitors_type_never_becomes_a_label(site):
    for number in range(3):
        for path in ("/api/v1/submissions/typed", "/typed", "/api/v1/typed", "/static/typed"):
            get(f"{site.url}{path}{number}?typed")
    for method in ("PATCH", "PROPFIND"):
        get(f"{site.url}/api/v1/competitions", method=method)
    assert {key[1:]: value for key, value in scrape(site.url).items() if key[0] == REQUESTS} == {
        ("GET", "/api/v1/submissions/{submission_id}", "401"): 3,
        ("other", "other", "404"): 9,
        ("other", "other", "405"): 2,
    }


def test_counts_outlive_their_process_and_its_file_is_used_again(tmp_path):
    staying = RequestCounts(tmp_path)
    for seconds in (0.01, 0.2, 99):
        RequestCounts(tmp_path).add("GET", "/", 200, seconds)
    staying.add("GET", "/", 200, 0.02)
    (metric,) = staying.collect()
    samples = {sample.labels.get("le", sample.name[-3:]): sample.value for sample in metric.samples}
    assert [samples[le] for le in ("0.01", "0.05", "0.25", "30.0", "+Inf")] == [1, 2, 3, 3, 4]
    assert samples["sum"] == pytest.approx(99.23)
    assert len(list(tmp_path.iterdir())) == 2


def test_readiness_follows_each_part_while_health_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(health, "FRESH_SECONDS", 0)
    with services.postgresql() as postgresql, services.redis() as redis:
        settings = {
            "database_url": postgresql.new_database(),
            "broker_url": redis.url,
            "metrics_token": TOKEN,
        }
        with open_site(tmp_path, settings) as site:

            def readiness():
                reply = get(f"{site.url}/readyz")
                down = [part for part, works in reply.json()["parts"].items() if not works]
                return reply.status_code, reply.json()["status"], down

            assert readiness() == (200, "ok", [])
            with redis.stopped():
                assert readiness() == (200, "degraded", ["broker"])
            with postgresql.stopped():
                assert readiness() == (503, "unavailable", ["database"])
                assert get(f"{site.url}/healthz").json() == {"status": "ok"}
                assert scrape(site.url)["eegarena_up", "database"] == 0
            (files := tmp_path / "server/files").rename(tmp_path / "away")
            files.write_text("")
            assert readiness() == (200, "degraded", ["storage"])


def test_a_proxys_request_id_is_kept_if_it_is_plain(site):
    def request_id(given):
        return get(f"{site.url}/healthz", **{"x-request-id": given}).headers["x-request-id"]

    assert request_id("from-the-proxy-1") == "from-the-proxy-1"
    made = {request_id(given) for given in ("", "a" * 65, 'say "this" instead')}
    assert [bool(re.fullmatch("[0-9a-f]{16}", each)) for each in made] == [True] * 3


def test_several_web_processes_give_one_count_and_a_json_log_without_secrets(tmp_path):
    with open_arena(tmp_path / "server") as arena:
        add_competition(arena, tmp_path / "files", sealed_open=True)
        add_user(arena)
    log = tmp_path / "server.log"
    env = {"EEGARENA_LOG_FORMAT": "json", "EEGARENA_METRICS_TOKEN": TOKEN, "EEGARENA_WEB_PROCESSES": "2"}

    def lines():
        return [json.loads(line) for line in log.read_text().split("\n")[:-1]]

    with real_server(tmp_path / "server", env=env) as server, Client(server.url) as client:
        token = client.login("ada", PASSWORD)
        entry = entry_zip(tmp_path / "entry.zip", doing("print('printed by the entry')"))
        assert client.wait(client.submit(entry)["id"], timeout=120)["status"] == "scored"
        ids = []

        def both_have_answered():
            ids.append(get(f"{server.url}/healthz?password={token}").headers["x-request-id"])
            return len({line["process"] for line in lines() if line.get("route") == "/healthz"}) == 2

        wait_until(both_have_answered)
        wait_until(lambda: set(ids) <= {line.get("request_id") for line in lines()})
        assert {scrape(server.url)[REQUESTS, "GET", "/healthz", "200"] for _ in range(6)} == {len(ids)}
    assert any("hidden run passed" in line["message"] for line in lines())
    assert not [text for text in (token, TOKEN, PASSWORD, "printed by") if text in log.read_text()]


@given(st.text("abcXYZ019%:@!$-_", min_size=12, max_size=40))
def test_a_password_in_a_url_is_never_logged(password):
    assert (
        without_secrets(f"Cannot reach redis://:{password}@broker/0.")
        == "Cannot reach redis://:***@broker/0."
    )
    assert password not in without_secrets(f"postgresql://arena@database/arena?password={password}&a=b")


@pytest.mark.parametrize(
    "name", [key for key in Settings.model_fields if re.search("secret|password|token", key)]
)
def test_secrets_of_the_environment_and_tokens_are_never_logged(site, monkeypatch, name):
    monkeypatch.setenv(f"EEGARENA_{name.upper()}", "abc/def")
    assert (
        without_secrets(f"abc/def {site.person().token} http://host:80/a@b")
        == "*** eega_*** http://host:80/a@b"
    )
