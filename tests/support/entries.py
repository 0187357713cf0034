"""Submissions for tests."""

import textwrap
import zipfile

CONSTANT = """
import numpy as np

class Model:
    def __init__(self, task):
        self.task = task

    def predict(self, item):
        if self.task.name == "hbn-behaviour":
            trials = len(item.trials)
            return {"response_time": np.full(trials, 1.5), "success": np.full(trials, 0.7)}
        if self.task.name == "hbn-factors":
            return dict.fromkeys(self.task.outputs, 0.0)
        classes = len(self.task.classes)
        return {"probabilities": np.full((len(item.windows), classes), 1 / classes)}
"""


def doing(statements):
    """The constant entry, running these statements when it is imported."""
    return textwrap.dedent(statements) + "\n" + CONSTANT


def entry_folder(path, source=CONSTANT):
    path.mkdir(parents=True, exist_ok=True)
    (path / "submission.py").write_text(textwrap.dedent(source))
    return path


def entry_zip(path, source=CONSTANT):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("submission.py", textwrap.dedent(source))
    return path
