"""Teams that submit over HTTP through outages, and keep every reply that they get."""

import time
from collections import defaultdict
from dataclasses import dataclass

import httpx

from eegarena import Release
from eegarena._pipeline import evaluate
from eegarena_scoring import TaskWeights
from eegarena_worker.sandboxes import open_sandbox
from support.arenas import SLUG, add_token, add_user, wait_for, zip_bytes
from support.entries import entry_zip

# One competition in its public phase, and one in its sealed phase.
COMPETITIONS = {"warm-up": "open-challenge", "final": SLUG}
MARKER = "seen-in-the-hidden-release"
WORKING = "at work on the hidden release"

_SOURCE = """
import time

class Model:
    def __init__(self, task):
        self.task, self.met_hidden = task, False

    def predict(self, item):
        if not self.met_hidden and min(abs(item.traits.age - age) for age in {public_ages}) > 1e-4:
            self.met_hidden = True
            print("{working}", "{marker}", flush=True)
            {on_hidden}
        return dict.fromkeys(self.task.outputs, {value})
"""


@dataclass(frozen=True)
class Entry:
    """A submission, and how it must end: with `score`, or else with the failure kind `error`."""

    phase: str
    source: str
    score: float | None = None
    error: str | None = None
    charged: bool = True


def entries(folder):
    """By name. The scores come from running each directly, with no server."""
    releases = {"warm-up": Release(folder / "public"), "final": Release(folder / "hidden")}
    ages = [float(item.traits.age) for item in releases["warm-up"].tasks["hbn-factors"].items()]

    def source(value=0.0, on_hidden="pass"):
        return _SOURCE.format(
            public_ages=ages, working=WORKING, marker=MARKER, on_hidden=on_hidden, value=value
        )

    def scored(phase, value, on_hidden="pass"):
        direct = evaluate(
            entry_zip(folder / "entry.zip", source(value)),
            releases[phase],
            open_sandbox("none"),
            weights={"hbn-factors": TaskWeights(1)},
        )
        assert direct.error is None, direct.error
        return Entry(phase, source(value, on_hidden), score=direct.overall)

    return {
        "public": scored("warm-up", 0.1),
        "other public": scored("warm-up", 0.6),
        "sealed": scored("final", 0.2),
        "broken": Entry("final", "1 / 0\n" + source(), error="crashed", charged=False),
        "leaking": Entry("final", source(on_hidden=f"raise ValueError('{MARKER}')"), error="crashed"),
        "slow": scored("final", 0.4, "time.sleep(3)"),
        "endless": Entry("final", source(on_hidden="time.sleep(3000)"), error="cancelled"),
    }


def readable_paths(description, submission_id):
    """Every GET route of an OpenAPI description, with 1 for a part that is not about the submission."""
    parts = defaultdict(lambda: "1", competition=SLUG, submission_id=submission_id)
    return [path.format_map(parts) for path, methods in description["paths"].items() if "get" in methods]


class Contestant:
    def __init__(self, arena, url, name):
        self.name, self.replies = name, []
        user = add_user(arena, name)
        headers = {"authorization": f"Bearer {add_token(arena, user)}"}
        self.http = httpx.Client(base_url=f"{url}/api/v1/", headers=headers, timeout=120, trust_env=False)

    def ask(self, method, path, **options):
        """One request. Returns None if the connection breaks."""
        try:
            reply = self.http.request(method, path, **options)
        except httpx.TransportError:
            return None
        self.replies.append((reply.status_code, reply.text))
        return reply

    def get(self, path, **params):
        def answered():
            reply = self.ask("GET", path, params=params)
            return reply if reply is not None and reply.status_code < 500 else time.sleep(0.5)

        return wait_for(answered, 600).raise_for_status().json()

    def upload(self, entry, note, content=None):
        query = {"phase": entry.phase, "note": note}
        content = content or zip_bytes(entry.source)
        return self.ask(
            "POST", f"competitions/{COMPETITIONS[entry.phase]}/submissions", params=query, content=content
        )

    def submit(self, entry, note):
        """Try until it is accepted, as a person would, and return its id."""

        def accepted():
            reply = self.upload(entry, note)
            if reply is not None and reply.status_code < 500:
                return reply.raise_for_status().json()["id"]
            time.sleep(1)
            return next((each["id"] for each in self.submissions() if each["note"] == note), None)

        return wait_for(accepted, 600)

    def submissions(self):
        return self.get("submissions", limit=500)["submissions"]

    def read_everything(self):
        """Ask every GET route of the API, about each of the team's sealed submissions."""
        description = self.get("openapi.json")
        ids = [each["id"] for each in self.submissions() if each["sealed"]] or ["none"]
        for path in {path for each in ids for path in readable_paths(description, each)}:
            self.ask("GET", path)
