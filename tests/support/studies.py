"""Small studies, and results that are given rather than run."""

import yaml

from eegarena_study import running
from eegarena_study.plan import Overrides, read_plan
from eegarena_study.results import Result

# Right unless options.json asks it to guess or to crash.
READER = """
import json
import numpy as np

class Model:
    def __init__(self, task):
        path = task.folder / "options.json"
        self.mode = json.loads(path.read_text())["mode"] if path.exists() else "read"
        if (extra := task.folder / "weights" / "extra.txt").exists():
            print("extra:", extra.read_text())

    def fit(self, train, valid):
        if self.mode == "crash":
            raise ValueError("it <b>broke</b>")

    def predict(self, batch):
        classes = np.asarray(batch.windows).mean(2)[:, :2].argmax(1)
        return {"probabilities": np.eye(2)[classes * (self.mode == "read")]}
"""


def write_study(folder, **keys):
    (folder / "reader").mkdir(exist_ok=True)
    (folder / "reader" / "submission.py").write_text(READER)
    defaults = {"name": "Test", "models": ["conv-encoder"], "tasks": [{"task": "eegmat", "root": "eegmat"}]}
    (path := folder / "study.yaml").write_text(yaml.safe_dump(defaults | keys, sort_keys=False))
    return path


def plan_of(folder, overrides=None, **keys):
    return read_plan(write_study(folder, **keys), folder / "out", Overrides(**overrides or {}))


def run(plan, place, *, retry=False, say=lambda line: None):
    with running.holding(plan.out):
        known = running.finished(plan)
        return running.run(plan, place, known, retry=retry, watcher=running.Watcher(say)), known


def given(score, step=0.01):
    """A result whose three seeds have `step` as their standard deviation."""
    return Result(
        metrics={"score": score, "mae": 1 - score},
        over={"seeds": {"score": [score - step, score, score + step]}, "subjects": {"score": [score, 0.1]}},
        subjects=["S1", "S2"],
        titles={"score": "Balanced accuracy", "mae": "MAE"},
        lower_is_better=["mae"],
        hashes={"protocol": "ab" * 32},
    )
