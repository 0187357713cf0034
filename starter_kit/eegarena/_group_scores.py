"""An entry's scores on each group of subjects that may be shown, with their intervals."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from eegarena._groups import TRAITS, Group, divide
from eegarena._release import Columns, Release
from eegarena._uncertainty import of_subjects
from eegarena._units import Weights
from eegarena_scoring import Replicates, ScoringError, TaskSpec, overall, resample

OVERALL = ""
Cell = dict[str, Any]


class Grouping:
    """A release's groups, on `subjects` alone if given. Make one, and score every entry with it."""

    def __init__(self, release: Release, weights: Weights, subjects: Collection[str] | None = None) -> None:
        self._weights = weights
        self._specs = {name: release.tasks[name].spec for name in weights}
        self._truth = {name: release.tasks[name].truth() for name in weights}
        self._all: dict[str, frozenset[str]] = {}
        self._groups: dict[str, dict[tuple[str, str], Group]] = {}
        for name, truth in self._truth.items():
            tested = frozenset(truth["subject"].tolist())
            self._all[name] = tested if subjects is None else tested.intersection(subjects)
            scorable = partial(_is_scorable, self._specs[name], truth)
            groups = divide(self._all[name], release.tasks[name]._people(), scorable)
            self._groups[name] = {(group.trait, group.name): group for group in groups}

    def score(self, predictions: Mapping[str, Columns]) -> dict[str, dict[str, Any]]:
        """By task, and under OVERALL: the cell of all subjects, and those of the `groups`.

        The overall score has a group only where every task that weighs in it shows that group.
        """
        tables: dict[str, Cell] = {
            key: cell | {"groups": []} for key, cell in self._cells(self._all, predictions).items()
        }
        for key in ((trait, name) for trait, names in TRAITS.items() for name in names):
            held = {task: groups[key] for task, groups in self._groups.items() if key in groups}
            cells = self._cells({task: own.members for task, own in held.items() if own.members}, predictions)
            for task, table in tables.items():
                if behind := [group for name, group in held.items() if task in (name, OVERALL)]:
                    with_unknown = task in cells and any(group.with_unknown for group in behind)
                    about = {"trait": key[0], "name": key[1], "with_unknown": with_unknown}
                    table["groups"].append(about | cells.get(task, {}))
        return tables

    def _cells(self, members: Mapping[str, frozenset[str]], said: Mapping[str, Columns]) -> dict[str, Cell]:
        weights = {name: self._weights[name] for name in members}
        truth, predictions, scores = {}, {}, {}
        for name, share in weights.items():
            spec = self._specs[name]
            truth[name], own = of_subjects(spec, self._truth[name], said.get(name), members[name])
            if own is None:
                scores[name] = spec.worst_score(weights=share.metrics)
            else:
                predictions[name] = own
                scores[name] = spec.score(truth[name], own, weights=share.metrics).score
        shares = {name: share.weight for name, share in weights.items()}
        if not any(shares.values()):
            return {}
        drawn = resample([self._specs[name] for name in weights], truth, predictions, weights=weights)
        cells = {name: _cell(scores[name], replicates) for name, replicates in drawn.tasks.items()}
        if all(name in members for name, share in self._weights.items() if share.weight):
            cells[OVERALL] = _cell(overall(scores, shares), drawn.overall)
        return cells


def _cell(score: float, replicates: Replicates) -> Cell:
    return {"subjects": replicates.subjects, "score": score, "interval": replicates.interval().bounds}


def _is_scorable(spec: TaskSpec, truth: Columns, members: frozenset[str]) -> bool:
    try:
        spec.check_truth(of_subjects(spec, truth, None, members)[0])
    except ScoringError:
        return False
    return True
