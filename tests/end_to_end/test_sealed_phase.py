"""A sealed phase with a limit of two a day, as a contestant meets it."""

import json
from datetime import UTC, datetime

import httpx
import pytest

from eegarena import Client, Release
from support.arenas import competition_file
from support.commands import eegarena, eegarena_json
from support.contestants import readable_paths
from support.entries import CONSTANT, entry_zip

MARKER = "seen-in-the-hidden-release"


@pytest.fixture(scope="module")
def releases(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("competition")
    # It is about noon in this zone, so that the day's quota cannot renew during a test.
    zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
    server.apply(competition_file(folder, sealed_open=True, timezone=zone))
    return folder


def quota_left(env):
    with Client(env["EEGARENA_URL"], token=env["EEGARENA_TOKEN"]) as client:
        return client.quota()["left"]


def all_that_is_shown(env, submission_id):
    """The reply of every GET route of the API."""
    headers = {"authorization": f"Bearer {env['EEGARENA_TOKEN']}"}
    with httpx.Client(base_url=f"{env['EEGARENA_URL']}/api/v1", headers=headers, trust_env=False) as http:
        paths = readable_paths(http.get("/openapi.json").json(), submission_id)
        replies = {path: http.get(path) for path in paths}
    assert not [path for path, reply in replies.items() if reply.is_server_error]
    for own in (f"/submissions/{submission_id}", f"/submissions/{submission_id}/log"):
        replies[own].raise_for_status()
    return "".join(reply.text for reply in replies.values())


def test_a_broken_entry_fails_in_the_trial_with_its_traceback_and_keeps_its_quota(server, releases, tmp_path):
    ada = server.account("ada")
    entry = entry_zip(tmp_path / "broken.zip", CONSTANT.replace("self.task = task", "self.task = tsak"))
    done = eegarena("submit", entry, "--json", env=ada, check=False)
    result = json.loads(done.stdout)
    assert (done.returncode, result["stage"], result["error"]["kind"]) == (1, "trial", "crashed")
    for log in (done.stderr, eegarena("logs", "--follow", env=ada).stdout):
        assert all(text in log for text in ("Traceback", 'submission.py", line 6', "NameError", "tsak"))
    assert quota_left(ada) == 2


def test_a_failure_on_hidden_data_shows_its_kind_alone_and_costs_quota(server, releases, tmp_path):
    bo = server.account("bo")
    public_ages = [item.traits.age for item in Release(releases / "public").tasks["hbn-factors"].items()]
    only_in_hiding = f"""def predict(self, item):
        if min(abs(item.traits.age - age) for age in {public_ages}) > 1e-4:
            print("{MARKER}", flush=True)
            raise RuntimeError("{MARKER}")
        print("a public subject")"""
    entry = entry_zip(tmp_path / "entry.zip", CONSTANT.replace("def predict(self, item):", only_in_hiding))

    done = eegarena("submit", entry, env=bo, check=False)
    (result,) = eegarena_json("status", env=bo)["submissions"]

    assert (done.returncode, result["stage"]) == (1, "hidden")
    assert result["error"] == {"kind": "crashed", "message": None}
    assert result["started_at"] is result["finished_at"] is None
    for shown in (done.stdout + done.stderr, all_that_is_shown(bo, result["id"])):
        assert "a public subject" in shown
        assert MARKER not in shown
    assert MARKER in eegarena("admin", "logs", result["id"], "--dir", server.folder).stdout
    assert quota_left(bo) == 1


def test_the_daily_limit_admits_two_and_says_when_it_renews(server, releases, tmp_path):
    cy, entry = server.account("cy"), entry_zip(tmp_path / "entry.zip")
    results = [eegarena_json("submit", entry, env=cy, check=False) for _ in range(3)]
    hidden = eegarena_json("evaluate", entry, "--release", releases / "hidden")["overall"]
    assert [result["overall"] for result in results[:2]] == [hidden, hidden]
    assert results[2]["error"]["kind"] == "quota_exceeded"
    assert "renews at" in results[2]["error"]["message"]
    (row,) = eegarena_json("leaderboard", env=cy)["leaderboard"]
    assert (row["team"], row["score"], row["entries"]) == ("cy", hidden, 2)
