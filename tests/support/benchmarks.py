"""A standing benchmark, and entries on it that are written straight into the database."""

import numpy as np
import yaml

from eegarena_core import applying, competitions
from eegarena_core.competition_file import parse_competition_file
from eegarena_core.database import utc_now
from support.rankings import add_team, entry

SLUG = "bench"


def apply_benchmark(arena, release, *, phase=None, **top):
    standing = {"name": "standing", "start": "2024-01-01 00:00", "release": str(release)} | (phase or {})
    text = yaml.safe_dump({"name": "Bench", "timezone": "UTC", "phases": [standing]} | top)
    return applying.apply(arena, parse_competition_file(text), release.parent, now=utc_now())


def add_entries(arena, user, teams, **fields):
    """`teams` gives each team's entries. An entry gives each task's score, or its whole result."""
    with arena.write() as db:
        phase = competitions.find(db, SLUG).phases[0]
        for name, entries in teams.items():
            team = add_team(db, name, competition=SLUG)
            for hour, given in enumerate(entries):
                scores = {
                    task: each if isinstance(each, dict) else {"score": each, "metrics": {}}
                    for task, each in given.items()
                }
                mean = sum(each["score"] for each in scores.values()) / len(phase.tasks)
                row = entry(phase, team, user, mean, hour=hour, **fields)
                row.scores = scores
                db.add(row)


def noisy_result(task, noise, seed=0):
    """The real scorer's result for three seeds of the truth plus noise."""
    truth, random = task.truth(), np.random.default_rng(seed)
    if classes := len(task.spec.classes):
        chances = np.eye(classes)[truth["label"].astype(int)] + noise * random.random((3, task.rows, classes))
        predictions = {"probabilities": chances / (1 + noise)}
    else:
        predictions = {"value": random.normal(truth["value"], noise / 4, (3, task.rows))}
    return vars(task.spec.score(truth, predictions))
