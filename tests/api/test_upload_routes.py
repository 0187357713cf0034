import hashlib
import io
import json
import random
import threading
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import pytest

from eegarena_core.storage import FolderStorage
from support.arenas import zip_bytes
from support.entries import entry_zip
from support.servers import wait_until
from support.sites import COMPETITION, open_site, refusal


@contextmanager
def begun_upload(site, token, size, query=""):
    """Only the headers are sent."""
    with closing(HTTPConnection(site.url.removeprefix("http://"), timeout=60)) as connection:
        headers = {"Authorization": f"Bearer {token}", "Content-Length": str(size)}
        connection.request("POST", f"/api/v1{COMPETITION}/submissions{query}", headers=headers)
        yield connection


def test_a_large_upload_is_stored_whole_in_little_memory(site, ada, tmp_path):
    archive = entry_zip(tmp_path / "large.zip")
    with zipfile.ZipFile(archive, "a") as entry:
        entry.writestr("weights.bin", random.Random(0).randbytes(48 << 20))
    ada.upload()
    tracemalloc.start()
    try:
        with archive.open("rb") as file:
            submission = ada.upload(file, filename="large.zip", note="wide").json()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12 << 20
    assert (submission["status"], submission["filename"], submission["note"]) == (
        "queued",
        "large.zip",
        "wide",
    )
    assert submission["sha256"] == hashlib.sha256(archive.read_bytes()).hexdigest()
    with site.arena.storage.fetch(f"submissions/{submission['id']}.zip") as stored:
        assert stored.read_bytes() == archive.read_bytes()


def test_other_requests_are_answered_while_an_upload_waits_for_the_disk(site, ada, monkeypatch):
    storing, go_on, put = threading.Event(), threading.Event(), FolderStorage.put

    def slow_put(*arguments):
        storing.set()
        assert go_on.wait(30)
        put(*arguments)

    monkeypatch.setattr(FolderStorage, "put", slow_put)
    with ThreadPoolExecutor() as pool:
        upload = pool.submit(ada.upload)
        assert storing.wait(30)
        assert site.http.get("/competitions").status_code == 200
        go_on.set()
        assert upload.result().status_code == 201


@pytest.mark.parametrize(
    ("token", "size", "query", "expected"),
    [
        ("stale", 100, "", (401, "not_signed_in")),
        (None, 5 << 30, "", (413, "too_large")),
        (None, 100, "?phase=final", (403, "phase_closed")),
        (None, 100, "?phase=finale", (404, "not_found")),
        (None, 100, "?note=" + "x" * 501, (422, "invalid")),
    ],
    ids=["token", "size", "closed phase", "unknown phase", "note"],
)
def test_a_refusal_comes_before_the_body_is_sent(site, ada, token, size, query, expected):
    with begun_upload(site, token or ada.token, size, query) as connection:
        response = connection.getresponse()
        assert (response.status, json.load(response)["error"]["kind"]) == expected


def test_a_spent_quota_says_when_to_come_back(ada):
    check = f"{COMPETITION}/submissions/check"
    assert ada.http.get(check).json()["phase"] == "warm-up"
    assert [ada.upload().status_code for _ in range(2)] == [201, 201]
    for response in (ada.http.get(check), ada.upload()):
        assert refusal(response) == (429, "quota_exceeded")
        assert 0 <= int(response.headers["retry-after"]) <= 25 * 3600


def test_a_broken_connection_leaves_nothing(site, ada, caplog):
    with begun_upload(site, ada.token, 1000) as connection:
        connection.send(b"PK")
        wait_until(lambda: list(site.arena.incoming.iterdir()))
    wait_until(lambda: not list(site.arena.incoming.iterdir()))
    assert ada.http.get("/submissions").json() == {"submissions": []}
    assert not [record for record in caplog.records if record.exc_info]


def test_what_cannot_run_is_refused_by_name_and_costs_nothing(site, ada):
    other = io.BytesIO()
    with zipfile.ZipFile(other, "w") as archive:
        archive.writestr("model.py", "")
    assert refusal(ada.upload(other.getvalue())) == (422, "missing_entry_point")
    for content in (b"", b"plain text", zip_bytes()[:-10]):
        assert refusal(ada.upload(content)) == (422, "bad_archive")
    form = ada.http.post(f"{COMPETITION}/submissions", files={"file": zip_bytes()})
    assert refusal(form) == (422, "invalid")
    assert ada.http.get(f"{COMPETITION}/quota").json()["left"] == 2
    assert not list(site.arena.incoming.iterdir())


def test_an_upload_of_unstated_length_meets_the_same_limit(tmp_path):
    with open_site(tmp_path, {"max_upload_bytes": 10_000}) as site:
        ada = site.person()
        assert ada.upload(iter([zip_bytes()])).status_code == 201
        for pieces in (2, 300):
            assert refusal(ada.upload(iter([bytes(10_000)] * pieces))) == (413, "too_large")
        assert not list(site.arena.incoming.iterdir())
