"""A sealed phase large enough for the guards, and entries of known quality, scored as a worker would."""

import tempfile
from pathlib import Path

import numpy as np

from eegarena._release import Release
from eegarena_core import predictions, runs
from eegarena_core.database import utc_now
from eegarena_worker import scoring
from eegarena_worker.evaluating import weights_of
from support.arenas import add_competition, claim, finish, submit
from support.releases import FACTORS, hbn_release

SUBJECTS = 24


def guarded_competition(arena, folder, top=None, **options):
    """Apply, with these options on the open sealed phase."""
    if not (folder / "large").exists():
        folder.mkdir(exist_ok=True)
        hbn_release(folder / "large", subjects=SUBJECTS, seed=7)
    final = {"release": "large", "daily_limit": "none"} | options
    return add_competition(arena, folder, sealed_open=True, final=final, **top or {})


def guesses(release, noise, seed=0):
    """The truth plus noise. With one seed, less noise is better on every subject."""
    random = np.random.default_rng(seed)
    trials, factors = (release.tasks[name].truth() for name in ("hbn-behaviour", "hbn-factors"))

    def blurred(values):
        return np.nan_to_num(values, nan=1.5) + noise * random.standard_normal(len(values))

    return {
        "hbn-behaviour": {
            "response_time": blurred(trials["response_time"]),
            "success": 1 / (1 + np.exp(1 - 2 * blurred(trials["success"]))),
        },
        "hbn-factors": {name: blurred(factors[name]) for name in FACTORS},
    }


def outcome_of(arena, held, noise, seed=0):
    release = Release(held.release.path)
    said = guesses(release, noise, seed)
    live, final = scoring.score(
        release, said, weights_of(held.tasks), live_share=held.live_share, sealed=True
    )
    with tempfile.TemporaryDirectory() as scratch:
        key = predictions.keep(arena.storage, held, said, Path(scratch))
    return runs.Outcome(**live._asdict(), final=final, predictions_key=key)


def hidden_run(arena, entry):
    held = claim(arena, entry)
    if held.stage == "trial":
        finish(arena, held)
        held = claim(arena, entry)
    return held


def record(arena, held, outcome):
    with arena.write() as db:
        assert runs.finish(db, arena.settings, held, outcome, now=utc_now())


def play(arena, user, noise, seed=0):
    """Submit, and return the entry with its true outcome."""
    entry = submit(arena, user)
    held = hidden_run(arena, entry)
    record(arena, held, outcome := outcome_of(arena, held, noise, seed))
    return entry, outcome
