"""A real database and storage in a temporary folder. No worker runs unless a test starts one."""

import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import yaml

from eegarena._errors import FailureKind, RunFailure
from eegarena_core import accounts, applying, oversight, runs, submissions, tokens
from eegarena_core.arena import Arena
from eegarena_core.competition_file import load_competition_file
from eegarena_core.database import utc_now
from eegarena_core.entries import Run, Submission
from eegarena_core.settings import Settings
from eegarena_core.uploads import Upload
from support.entries import CONSTANT, entry_zip
from support.releases import hbn_release

PASSWORD = "correct horse battery"
SLUG = "test-challenge"
# By the real clock, the warm-up is open; with `sealed_open`, the final is.
WARM_UP = datetime(2024, 3, 1, 12, tzinfo=UTC)


def open_arena(folder, **settings):
    """Use it in a `with`."""
    return Arena(Settings(dir=folder, **settings))


def competition_file(folder, *, sealed_open=False, warm_up=None, final=None, **top):
    """Write two tiny simulated releases and a file that names them. `warm_up` and `final` override keys."""
    folder.mkdir(parents=True, exist_ok=True)
    for seed, name in enumerate(("public", "hidden")):
        if not (folder / name).exists():
            hbn_release(folder / name, seed=seed)
    switch = "2024-06-01 00:00" if sealed_open else "2099-01-01 00:00"
    last = {"name": "final", "start": switch, "end": "2099-06-01 00:00", "release": "hidden", "sealed": True}
    phases = [
        {"name": "warm-up", "start": "2024-01-01 00:00", "end": switch, "release": "public"}
        | (warm_up or {}),
        last | {"daily_limit": 2, "timing_step": 1, "scores": "live"} | (final or {}),
    ]
    content = {
        "name": "Test Challenge",
        "preset": "eeg-foundation",
        "timezone": "Europe/Paris",
        "phases": phases,
    }
    path = folder / "competition.yaml"
    path.write_text(yaml.safe_dump(content | top))
    return path


def add_competition(arena, folder, **options):
    path = competition_file(folder, **options)
    return applying.apply(arena, load_competition_file(path), folder, now=utc_now())


def add_user(arena, username="ada", **options):
    with arena.write() as db:
        return accounts.create_user(db, username, PASSWORD, now=utc_now(), **options)


def add_token(arena, user, kind="api"):
    with arena.write() as db:
        return tokens.issue(db, user, kind=kind, now=utc_now()).token


def zip_bytes(source=CONSTANT):
    with tempfile.TemporaryDirectory() as folder:
        return entry_zip(Path(folder) / "entry.zip", source).read_bytes()


def submit(arena, user, source=CONSTANT, *, competition=None, phase=None, pretrained_on="nothing", now=None):
    now = now or utc_now()
    with Upload(arena, user, competition, phase, pretrained_on=pretrained_on, now=now) as upload:
        upload.write(zip_bytes(source))
        return upload.finish(filename="entry.zip", now=now)


def seen(arena, user, submission, now=None):
    with arena.read() as db:
        return submissions.get(db, user, submission.id, now=now or utc_now())


def runs_of(arena, submission):
    with arena.read() as db:
        return oversight.runs_of(db, submission.id)


def run_id(arena, submission):
    """The id of the submission's latest run."""
    with arena.read() as db:
        whole = db.query(Run).filter_by(parent_id=None)
        return max(run.id for run in whole.join(Submission).filter_by(public_id=submission.id))


def claim(arena, submission, *, log="", now=None):
    """Act as the worker that takes the submission's next run."""
    now, latest = now or utc_now(), run_id(arena, submission)
    with arena.write() as db:
        held = runs.claim(db, arena.settings, latest, worker="test", now=now)
        if held:
            runs.heartbeat(db, arena.settings, held, log=log, now=now)
        return held


def finish(arena, held, *, score=0.5, error=None, message="It broke.", now=None):
    """End a claimed run with a score, or with the failure kind `error`."""
    scores = {
        task.name: {"score": score, "metrics": {metric.name: score for metric in task.metrics}}
        for task in held.tasks
    }
    failure = error and RunFailure(FailureKind(error), message)
    outcome = runs.Outcome(error=failure, overall=score, scores=scores, hashes={"release": held.release.hash})
    with arena.write() as db:
        return runs.finish(db, arena.settings, held, outcome, now=now or utc_now())


def settle(arena, submission, *, log="", now=None, **outcome):
    """Take a submission to its end without running it, through a trial that passes where there is one."""
    held = claim(arena, submission, log=log, now=now)
    if held.stage == "trial":
        finish(arena, held, now=now)
        held = claim(arena, submission, log=log, now=now)
    finish(arena, held, now=now, **outcome)
    return submission


def wait_for(condition, seconds=90):
    """Return the condition's value once it is true."""
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        assert waited < seconds, f"still not so after {seconds} s"
        # Asking often takes the processor from what is awaited.
        time.sleep(min(0.02 + waited / 10, 0.1))
    return value


def reopen(arena, **changes):
    """The same server, as another process with these settings would open it."""
    return Arena(Settings(**arena.settings.model_dump() | changes))
