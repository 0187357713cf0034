"""Entries with replicates, written straight into the database."""

import numpy as np

from eegarena_core import competitions, guards
from eegarena_scoring import Replicates, Resampled
from support.rankings import add_team, entry

_LUCK = np.random.default_rng(0).normal(0, 0.03, 1000)
# Far apart, close, close, at the baseline, the baseline, broken.
FIELD = {"Ada": 0.4613, "Bob": 0.4571, "Cy": 0.3823, "Di": 0.3034, "Floor": 0.3017, "Eve": -0.8765}


def figures(phase, score, seed, *, subjects=100, draws="all"):
    """All entries share a wide luck, and each has a narrow one of its own."""
    values = score + _LUCK + np.random.default_rng([1, seed]).normal(0, 0.005, 1000)
    drawn = Replicates(values=values, subjects=subjects, draws=draws)
    scores = {
        task["name"]: {"score": score, "metrics": {each["name"]: score for each in task["metrics"]}}
        for task in phase.tasks
    }
    return guards.Figures(score, scores, Resampled(overall=drawn, tasks=dict.fromkeys(scores, drawn)))


def add_field(arena, user, scores=FIELD, *, phase=0, **options):
    """A team for each score; "Floor" is a baseline. On a share's other subjects each scores its negative."""
    with arena.write() as db:
        found, keys = competitions.find(db, None).phases[phase], {}
        for hour, (name, score) in enumerate(scores.items()):
            row = entry(found, add_team(db, name, baseline=name == "Floor"), user, score, hour=hour)
            db.add(row)
            db.flush()
            rest = figures(found, -score, hour, draws="rest") if found.live_share else None
            guards.record(db, found, row, figures(found, score, hour, **options), rest)
            keys[name] = row.id
        return keys
