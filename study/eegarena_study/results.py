"""A cell's result, and its folder. result.json is written last, so a cell is finished or it is not."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import stdev
from typing import Any

import numpy as np

from eegarena._drafts import writing_whole
from eegarena._release import Columns, Release
from eegarena._text import plain_name
from eegarena._units import score_predictions
from eegarena_scoring import TaskWeights

Figures = Sequence[float | None]


@dataclass(frozen=True, kw_only=True)
class Result:
    error: Mapping[str, str] | None = None
    """Its kind and message."""
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    over: Mapping[str, Mapping[str, Figures]] = field(default_factory=dict)
    """Under seeds, folds and subjects, each one's figure of a metric."""
    subjects: Sequence[str] = field(default_factory=list)
    titles: Mapping[str, str] = field(default_factory=dict)
    lower_is_better: Sequence[str] = field(default_factory=list)
    hashes: Mapping[str, str] = field(default_factory=dict)
    protocol: str = ""
    simulated: bool = False
    notes: Sequence[str] = field(default_factory=list)

    @property
    def score(self) -> float | None:
        return self.metrics.get("score")

    def deviation(self, over: str, metric: str = "score") -> float | None:
        values = [value for value in self.over.get(over, {}).get(metric, ()) if value is not None]
        return stdev(values) if len(values) > 1 else None


def status(result: Result | None) -> str:
    return "waiting" if result is None else "failed" if result.error else "scored"


def failed(kind: str, message: str) -> Result:
    return Result(error={"kind": kind, "message": message})


def scored(release: Release, name: str, said: Columns, hashes: Mapping[str, str], seconds: float) -> Result:
    task = release.tasks[name]
    score = score_predictions(release, {name: said}, {name: TaskWeights(1.0)})[1][name]
    truth = task.truth()
    # The scorer leaves subjects unnamed, but measures any groups that it is given as folds.
    by_subject = task.spec.score({**truth, "fold": truth["subject"]}, said).details
    metrics: dict[str, float | None] = {"score": score.score, **score.metrics}
    titles = {metric.name: metric.label for metric in task.spec.metrics}
    for each in score.details.get("classes", ()):
        for key, title, value in _of_a_class(each):
            metric = f"{key}.{plain_name(each['name'])}"
            metrics[metric], titles[metric] = value, f"{title} ({each['name']})"
    ranking = max(task.spec.metric_weights, key=task.spec.metric_weights.__getitem__)
    groups = {key: score.details.get(key, {}) for key in ("seeds", "folds")}
    over = {}
    for key, spreads in (groups | {"subjects": by_subject.get("folds", {})}).items():
        over[key] = {metric: spread["values"] for metric, spread in spreads.items()}
        over[key].setdefault("score", over[key].get(ranking, []))
    subjects = np.unique(truth["subject"]).tolist()
    if len(subjects) == 1:
        over["subjects"] = {metric: [value] for metric, value in metrics.items()}
    return Result(
        metrics=metrics | {"seconds": round(seconds, 1)},
        over=over,
        subjects=subjects,
        titles=titles | {"score": titles[ranking], "seconds": "Seconds"},
        lower_is_better=["seconds", *(each.name for each in task.spec.metrics if not each.higher_is_better)],
        hashes={**hashes, "protocol": task.protocol_hash},
        protocol=task.protocol_name,
        simulated=release.simulated,
        notes=list(release.notes),
    )


def _of_a_class(figures: Mapping[str, Any]) -> list[tuple[str, str, float | None]]:
    precision, recall = figures["precision"], figures["recall"]
    f1 = 2 * precision * recall / (precision + recall) if precision else 0.0
    return [("precision", "Precision", precision), ("recall", "Recall", recall), ("f1", "F1", f1)]


def folder_of(out: Path, key: str) -> Path:
    return out / "cells" / key


def save(folder: Path, result: Result, predictions: Columns | None = None) -> None:
    if predictions is not None:
        arrays: dict[str, Any] = dict(predictions)
        np.savez(folder / "predictions.npz", **arrays)
    write_whole(folder / "result.json", json.dumps(asdict(result), indent=1).encode())


def load(folder: Path) -> Result | None:
    """A result that is damaged counts as none, so its cell runs again."""
    try:
        return Result(**json.loads((folder / "result.json").read_bytes()))
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return None


def write_whole(path: Path, content: bytes) -> None:
    with writing_whole(path) as file:
        file.write(content)
