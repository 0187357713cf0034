import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

import eegarena
from support.commands import eegarena_json
from support.sites import open_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with open_site(tmp_path_factory.mktemp("site")) as site:
        yield site


class Relay(BaseHTTPRequestHandler):
    """Passes requests on to the real server, and lets `alter` spoil the replies."""

    def do_GET(self):
        wanted = self.headers["Range"]
        headers = {"Range": wanted} if wanted and self.server.ranges else {}
        reply = self.server.upstream.get(self.path, headers=headers)
        body = self.server.alter(self.path, reply.content)
        is_cut = "/files/" in self.path and len(body) < len(reply.content)
        self.server.requests.append((self.path, wanted, len(body)))
        self.send_response(reply.status_code)
        self.send_header("Content-Length", len(reply.content if is_cut else body))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def relay(site, alter, *, ranges=True):
    with (
        httpx.Client(base_url=site.url, trust_env=False) as upstream,
        ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server,
    ):
        vars(server).update(upstream=upstream, alter=alter, ranges=ranges, requests=[])
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


def is_trials(path):
    return path.endswith("000001/trials.npy")


def breaking_for_good():
    lengths = iter([5000])
    return lambda path, body: body[: next(lengths, 0)] if is_trials(path) else body


def test_the_only_release_is_fetched_under_its_name_and_only_once(site, tmp_path):
    report = eegarena_json("data", "download", "--url", site.url, cwd=tmp_path)
    (folder,) = tmp_path.iterdir()
    (offer,) = site.http.get("/competitions/test-challenge/releases").json()["releases"]
    assert (report["hash"], report["path"], folder.name) == (offer["hash"], str(folder), offer["name"])
    with relay(site, lambda path, body: body) as server:
        eegarena.download(out=folder, url=server.url).verify()
    assert not any("/files/" in path for path, _, _ in server.requests)


def test_cut_connections_cost_no_byte_twice(site, tmp_path):
    seen = []
    with relay(site, lambda path, body: body[:5000] if is_trials(path) else body) as server:
        release = eegarena.download(
            out=tmp_path / "r", url=server.url, patience=0, progress=lambda *counts: seen.append(counts)
        )
    release.verify()
    size = sum(path.stat().st_size for path in release.path.rglob("*") if path.is_file())
    assert sum(sent for path, _, sent in server.requests if "/files/" in path) == size
    assert "bytes=10000-" in [wanted for _, wanted, _ in server.requests]
    assert (seen == sorted(seen), seen[-1]) == (True, (size, size))


@pytest.mark.parametrize(("ranges", "damaged"), [(True, False), (False, False), (True, True)])
def test_a_later_call_goes_on_from_where_one_gave_up(site, tmp_path, ranges, damaged):
    with relay(site, breaking_for_good()) as server, pytest.raises(eegarena.RequestError, match="again"):
        eegarena.download(out=tmp_path / "r", url=server.url, patience=0)
    assert not (tmp_path / "r").exists()
    if damaged:
        next(tmp_path.rglob("000001/trials.npy")).write_bytes(b"?" * 5000)
    with relay(site, lambda path, body: body, ranges=ranges) as server:
        eegarena.download(out=tmp_path / "r", url=server.url).verify()
    path, wanted, _ = next(request for request in server.requests if "/files/" in request[0])
    assert (is_trials(path), wanted) == (True, "bytes=5000-")
    assert [path.name for path in tmp_path.iterdir()] == ["r"]


@pytest.mark.parametrize(
    ("spoil", "told"), [(lambda body: body[::-1], "wrong hash"), (lambda body: body + b"!", "longer")]
)
def test_wrong_bytes_make_no_release(site, tmp_path, spoil, told):
    with (
        relay(site, lambda path, body: spoil(body) if is_trials(path) else body) as server,
        pytest.raises(eegarena.RequestError, match=told),
    ):
        eegarena.download(out=tmp_path / "r", url=server.url)
    assert not (tmp_path / "r").exists()


def listing(change):
    def alter(path, body):
        reply = {} if "/files/" in path else json.loads(body)
        return json.dumps(reply | {"files": change(reply["files"])}).encode() if "files" in reply else body

    return alter


@pytest.mark.parametrize(
    "path",
    [
        "../x",
        "inputs/../../x",
        "inputs/..\\..\\x",
        "inputs/C:x",
        "inputs/NUL.npy",
        "truth/a.",
        "run.py",
        "truth/SEED.json",
    ],
)
def test_a_path_that_no_release_has_is_refused_before_anything_is_written(site, tmp_path, path):
    with (
        relay(site, listing(lambda files: [*files, files[0] | {"path": path}])) as server,
        pytest.raises(eegarena.RequestError, match="cannot hold"),
    ):
        eegarena.download(out=tmp_path / "a/b/r", url=server.url)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda files: files[1:], "not those that"),
        (lambda files: [files[0] | {"bytes": 10**18}, *files[1:]], "Make room"),
    ],
)
def test_a_list_that_is_incomplete_or_too_large_is_refused(site, tmp_path, change, told):
    with relay(site, listing(change)) as server, pytest.raises(eegarena.ArenaError, match=told):
        eegarena.download(out=tmp_path / "r", url=server.url)
    assert not any(tmp_path.iterdir())


def test_a_folder_in_use_is_kept_and_an_unknown_name_lists_the_known(site, tmp_path):
    (tmp_path / "mine").touch()
    with pytest.raises(eegarena.ArenaError, match="Choose a new folder"):
        eegarena.download(out=tmp_path, url=site.url)
    with pytest.raises(eegarena.RequestError, match="These are"):
        eegarena.download("hidden", tmp_path / "r", url=site.url)
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]
