"""Play two small competitions on simulated noise, and store all that this version wrote.

In tests/, `python -m support.stored NAME` adds stability/stored/NAME.tar.xz. It works in /srv/eegarena, since
a server records where its releases are.
"""

import hashlib
import json
import shutil
import sys
import tarfile
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import httpx
import numpy as np
import yaml

from eegarena import Client, Protocol, Release
from support import releases
from support.arenas import PASSWORD, open_arena
from support.commands import eegarena
from support.entries import entry_zip
from support.learners import LEARNER
from support.needs import ROOT
from support.rankings import pdf
from support.servers import real_server, wait_until, web_server

STORED = ROOT / "tests/stability/stored"
HOME = Path("/srv/eegarena")
CHALLENGE, BENCH = "/competitions/challenge", "/competitions/bench"
# It reads signals, events and traits, so that a change in how any is stored moves its score.
READER = """
import numpy as np

class Model:
    def __init__(self, task):
        self.task = task

    def predict(self, item):
        if self.task.name == "hbn-behaviour":
            level = {gain} * 1e5 * item.trials.astype(float).mean((1, 2))
            return {{"response_time": 1.5 + level, "success": 1 / (1 + np.exp(-level))}}
        level = sum(1e6 * one.signal.astype(float).mean() * one.events["onset"][0] for one in item.recordings)
        return dict.fromkeys(self.task.outputs, {gain} * level + (item.traits.age - 12) / 10)
"""


def api(url, token):
    headers = {"authorization": f"Bearer {token}"}
    return httpx.Client(base_url=f"{url}/api/v1", headers=headers, timeout=60, trust_env=False)


def reply_to(http, path):
    """Its JSON, or the hash of a file."""
    reply = http.get(path).raise_for_status()
    is_json = reply.headers["content-type"] == "application/json"
    return reply.json() if is_json else hashlib.sha256(reply.content).hexdigest()


def write_releases():
    def coarse(random, *shape):
        """Few values, so that it packs small."""
        return random.choice(np.float32([0, -1e-5, 1e-5]), shape, p=[0.96, 0.02, 0.02])

    with patch.object(releases, "noise", coarse):
        releases.hbn_release(HOME / "releases/public", subjects=3)
        releases.hbn_release(HOME / "releases/hidden", subjects=24, seed=1)
        releases.eeg2025_release(HOME / "releases/2025", subjects=2, seed=2, windows=2, tasks=["rt"])
    protocol = Protocol.preset("strict").replace(seeds=1)
    options = {"subjects": 15, "folds": 2, "windows": 6, "samples": 8, "context": 1, "strength": 0.3}
    releases.benchmark_release(HOME / "releases/benchmark", ["alpha"], protocol=protocol, **options)


def apply(server, name, **content):
    (path := HOME / f"{name}.yaml").write_text(yaml.safe_dump({"name": name, "timezone": "UTC"} | content))
    server.apply(path)


def apply_challenge(server, switch, end):
    guards = {"live_share": 0.5, "ladder": True, "rounding": 0.01, "scores": "live", "timing_step": 1}
    final = {"release": "releases/hidden", "sealed": True, "carry_over": True, "total_limit": 5} | guards
    phases = [
        {"name": "warm-up", "start": "2024-01-01 00:00", "end": switch, "release": "releases/public"},
        {"name": "final", "start": switch, "end": end} | final,
    ]
    about = {"rules": "Be fair.", "pages": {"faq": "All data is *simulated*."}, "organisers": ["olga"]}
    apply(server, "challenge", preset="eeg-foundation", phases=phases, **about)


def just_now():
    """A whole second that is past, and after all that was done so far."""
    moment = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=1)
    wait_until(lambda: datetime.now(UTC) > moment)
    return f"{moment:%Y-%m-%d %H:%M:%S}"


def enter(client, source, competition):
    path = entry_zip(HOME / "entry.zip", source)
    entry = client.submit(path, competition=competition, note="An entry", pretrained_on="nothing")
    path.unlink()
    return entry["id"]


def play_challenge(server, olga, ada, bo, cy, report):
    def post(path, **body):
        olga.post(f"{CHALLENGE}/manage/{path}", json=body).raise_for_status()

    def settle():
        wait_until(lambda: not reply_to(olga, f"{CHALLENGE}/manage/queue")["total"], 120)

    apply_challenge(server, "2099-01-01 00:00", "2099-06-01 00:00")
    post("news", title="Open", markdown="The warm-up has begun.")
    for client in (ada, bo, cy):
        client.accept_rules(client.rules(competition="challenge")["rules_hash"], competition="challenge")
    cy.join_team(
        ada.create_team("Åda's team", competition="challenge")["invitation_code"], competition="challenge"
    )
    enter(ada, READER.format(gain=1), "challenge")
    enter(bo, READER.format(gain=-1), "challenge")
    enter(bo, "class Model:\n    def predict(self, item):\n        return 1 / 0", "challenge")
    settle()
    apply_challenge(server, switch := just_now(), "2099-06-01 00:00")
    enter(cy, READER.format(gain=2), "challenge")
    wait_until(lambda: reply_to(olga, f"{CHALLENGE}/manage/submissions?phase=final")["total"] == 3, 120)
    settle()
    apply_challenge(server, switch, just_now())
    report.put(f"{CHALLENGE}/report", content=pdf(1)).raise_for_status()
    post("replays", phase="final", top=1)
    wait_until(lambda: reply_to(olga, f"{CHALLENGE}/manage/replays")["replays"][0]["state"] == "done", 120)
    wait_until(lambda: reply_to(olga, f"{CHALLENGE}/manage/subgroups")["rows"], 120)
    post("standing", team="bo", special_prize="Best idea")
    for action in ("freeze", "publish"):
        post("ranking", phase="final", action=action)


def play():
    """Returns each user's token, and the benchmark's score of LEARNER."""
    with real_server(HOME / "server") as server, ExitStack() as stack:
        tokens = {name: server.account(name)["EEGARENA_TOKEN"] for name in ("olga", "ada", "bo", "cy")}
        olga, report = (stack.enter_context(api(server.url, tokens[name])) for name in ("olga", "ada"))
        ada, bo, cy = (stack.enter_context(Client(server.url, token=tokens[n])) for n in ("ada", "bo", "cy"))
        play_challenge(server, olga, ada, bo, cy, report)
        phase = {"name": "open", "start": "2024-01-01 00:00", "release": "releases/benchmark"}
        apply(server, "bench", phases=[phase], organisers=["olga"])
        return tokens, ada.wait(enter(ada, LEARNER, "bench"))["overall"]


def paths_to_read(olga):
    boards = ["leaderboard?phase=warm-up", "leaderboard?phase=final", "leaderboard?phase=final&final=true"]
    public = [
        *boards,
        "news",
        "pages/faq",
        "pages/rules",
        "results",
        "results/code/1",
        "subgroups",
        "reports",
    ]
    managed = ["people", "standing", "releases", "replays", "ranking", "audit", "submissions"]
    entries = reply_to(olga, f"{CHALLENGE}/manage/submissions")["submissions"]
    managed += [f"submissions/{each['id']}{part}" for each in entries for part in ("", "/file")]
    public += [f"reports/{each['id']}" for each in reply_to(olga, f"{CHALLENGE}/reports")["reports"]]
    return {
        "olga": [*(f"{CHALLENGE}/manage/{path}" for path in managed), f"{BENCH}/manage/submissions"],
        "ada": [
            *("/me", "/competitions", "/submissions", CHALLENGE, BENCH),
            *(f"{CHALLENGE}/{path}" for path in (*public, "team", "participation")),
            *(f"{BENCH}/{path}" for path in ("leaderboard", "leaderboard?task=alpha", "releases")),
        ],
    }


def record(tokens, score):
    """Leave an entry in the queue, and note what the server then says."""
    with open_arena(HOME / "server") as arena, web_server(arena) as url:
        with Client(url, token=tokens["bo"]) as bo:
            queued = {"id": enter(bo, LEARNER, "bench"), "overall": score}
        with api(url, tokens["olga"]) as olga:
            paths, replies = paths_to_read(olga), {}
        for name in paths:
            with api(url, tokens[name]) as http:
                replies[name] = {path: reply_to(http, path) for path in paths[name]}
    known = {path.name: contents(Release(path)) for path in sorted((HOME / "releases").iterdir())}
    return {"password": PASSWORD, "tokens": tokens, "queued": queued, "replies": replies, "releases": known}


def contents(release):
    """Sums that are weighted by place, so that they depend on the order too."""

    def weighted(arrays):
        values = np.nan_to_num(np.concatenate([np.ravel(each) for each in arrays]).astype(float))
        return float(values @ np.arange(len(values)))

    def signals(item):
        if hasattr(item, "recordings"):
            return [each.signal for each in item.recordings]
        return [item.trials if hasattr(item, "trials") else item.windows]

    tasks = {
        name: {
            "protocol_hash": task.protocol_hash,
            "channels": list(task.layout.ch_names),
            "signals": weighted([each for item in task.items() for each in signals(item)]),
            "truth": {target: weighted([task.truth()[target]]) for target in task.spec.targets},
            "training": [weighted([task.training(fold)[0].windows]) for fold in task.folds if fold.train],
        }
        for name, task in release.tasks.items()
    }
    return {"hash": release.hash, "subjects": list(release.subjects), "tasks": tasks}


def pack(out):
    def anonymous(member):
        member.uid, member.gid, member.uname, member.gname, member.mtime = 0, 0, "", "", 0
        return member

    (HOME / "server.log").unlink()
    (HOME / "server/queue.log").unlink()
    for path in HOME.rglob("*"):
        for private in (ROOT, Path.home(), sys.prefix) if path.is_file() else ():
            assert f"{private}/".encode() not in path.read_bytes(), f"{path} names {private}"
    with tarfile.open(out, "x:xz", preset=9) as archive:
        for path in sorted(HOME.iterdir()):
            archive.add(path, path.name, filter=anonymous)


def store(name):
    if (out := STORED / f"{name}.tar.xz").exists():
        sys.exit(f"{out} is never made again. Choose a new name.")
    HOME.mkdir()
    try:
        (HOME / "releases").mkdir()
        write_releases()
        (HOME / "expected.json").write_text(json.dumps(record(*play()), indent=1))
        eegarena("admin", "backup", HOME / "backup", "--dir", HOME / "server")
        pack(out)
    finally:
        shutil.rmtree(HOME)


if __name__ == "__main__":
    store(*sys.argv[1:])
