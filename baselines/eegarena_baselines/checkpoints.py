"""The file from which an interrupted training resumes."""

import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from eegarena._drafts import writing_whole
from eegarena_baselines.errors import BaselineError
from eegarena_baselines.settings import flag


class Checkpoint:
    """Each task's state after its last whole epoch. `run` holds what a resumed run must not change."""

    def __init__(self, path: Path, run: Mapping[str, object], *, resume: bool) -> None:
        self.path, self.run = path, dict(run)
        self.tasks: dict[str, dict[str, Any]] = {}
        if resume:
            self._load()
        elif path.exists():
            raise BaselineError(f"{path} holds an unfinished training. Add --resume, or delete it.")

    def save(self, task: str, state: dict[str, Any]) -> None:
        self.tasks[task] = state
        with writing_whole(self.path) as file:
            torch.save({"run": self.run, "tasks": self.tasks}, file)

    def _load(self) -> None:
        if not self.path.exists():
            raise BaselineError(f"There is no {self.path} to resume. Check --out, or leave out --resume.")
        try:
            saved = torch.load(self.path, map_location="cpu", weights_only=True)
            run, self.tasks = dict(saved["run"]), saved["tasks"]
        except (pickle.UnpicklingError, RuntimeError, EOFError, LookupError, TypeError, ValueError, OSError):
            raise BaselineError(f"{self.path} is damaged. Delete it, and leave out --resume.") from None
        for name, value in self.run.items():
            if run.get(name) != value:
                was = {"release": "another release", "baseline": f"the baseline {run.get(name)}"}
                was["corpus"] = "other recordings"
                raise BaselineError(
                    f"{self.path} was begun with {was.get(name, f'{flag(name)} {run.get(name)}')}. "
                    "Resume with the same, or delete it and leave out --resume."
                )
