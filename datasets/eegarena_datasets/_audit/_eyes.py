"""What the slow waves of the channels beside the eyes predict, and what all channels do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, linalg, stats

from eegarena._contracts import Signal
from eegarena_datasets._audit._findings import Finding, some
from eegarena_datasets._audit._holdings import Audited, Holding, mapped
from eegarena_datasets._audit._permuting import Floats, Rows, Suspicion, unit_columns
from eegarena_datasets._channels import channel_key

_BESIDE_EYES = {"fp1", "fp2", "fpz", "af7", "af8", "f7", "f8", "f9", "f10", "heo", "veo"}
_OF_HYDROCEL = {f"e{number}" for number in (1, 8, 14, 17, 21, 25, 32, 125, 126, 127, 128)}
_STEPS = 8
_BAND_EDGES_HZ = (0, 4, 8, 13, 30)
# A channel's steps and its power under 4 Hz.
_SLOW = _STEPS + 1
_MOST_ROWS, _LEAST_ROWS_EACH, _PIECE_S = 3000, 8, 2
_FOLDS, _FEWEST_SUBJECTS = 6, 4
# A shortcut is this far above chance, and has this share of what all channels gain over chance.
_LEAST_GAIN = {"balanced_accuracy": 0.1, "correlation": 0.2}
_LEAST_SHARE = 0.9


@dataclass(frozen=True)
class Comparison:
    target: str
    metric: str
    chance: float
    eye_channels: float
    all_channels: float
    channels: tuple[str, ...]
    subjects: int


def eye_rows(names: Sequence[str]) -> list[int]:
    keys = [channel_key(name) for name in names]
    sites = _OF_HYDROCEL if "e128" in keys else _BESIDE_EYES
    return [row for row, key in enumerate(keys) if "eog" in key or sites.intersection(key.split("-"))]


class Eyes:
    """Fits one ridge regression to each set of channels, and tests it on subjects that it has not seen."""

    def __init__(self, audited: Audited) -> None:
        self._audited, self._eyes = audited, eye_rows(audited.task.layout.ch_names)
        self._subjects = {name: n for n, name in enumerate(sorted({h.subject for h in audited.holdings}))}
        self._features: list[Signal] = []
        self._targets: list[Floats] = []
        self._owners: list[int] = []

    def gaps(self) -> Iterator[Finding]:
        if not self._eyes:
            why = "no channel is known to lie beside the eyes"
        elif len(self._subjects) < _FEWEST_SUBJECTS:
            why = f"that takes {_FEWEST_SUBJECTS} subjects"
        else:
            return
        yield self._audited.finding("note", "not_checked", f"eye channels were not tried: {why}.")

    def add(self, holding: Holding) -> None:
        if any(self.gaps()):
            return
        task = self._audited.task
        most = max(_LEAST_ROWS_EACH, _MOST_ROWS // len(self._audited.holdings))
        targets = np.column_stack([holding.targets[name] for name in task.spec.targets]).astype(float)
        if holding.windows:
            rows, targets = _evenly(len(holding.rows), most), targets[_evenly(len(holding.rows), most)]
            windows = mapped(holding.windows)
            pieces = [windows[row] for row in holding.rows[rows]]
        else:
            width = round(_PIECE_S * task.layout.sfreq)
            signals = [mapped(path) for _, path in holding.recordings]
            pieces = [s[:, at - width : at] for s in signals for at in range(width, s.shape[1] + 1, width)]
            pieces = [pieces[row] for row in _evenly(len(pieces), most)]
            targets = targets.repeat(len(pieces), axis=0)
        if pieces and pieces[0].shape[1] >= _STEPS:
            self._features.append(_features(pieces, task.layout.sfreq))
            self._targets.append(targets)
            self._owners += [self._subjects[holding.subject]] * len(pieces)

    def compare(self) -> Iterator[tuple[Comparison, Suspicion | None]]:
        """For each target. There is a suspicion if the eye channels do well enough to be a shortcut."""
        if not self._features:
            return
        order = np.argsort(self._owners, kind="stable")
        features, owners = np.concatenate(self._features)[order], np.array(self._owners)[order]
        spec = self._audited.task.spec
        is_binary = {output.name for output in spec.outputs if output.probability}
        for name, values in zip(spec.targets, np.concatenate(self._targets)[order].T, strict=True):
            known = ~np.isnan(values)
            if len(np.unique(values[known])) > 1 and len(np.unique(owners[known])) >= _FEWEST_SUBJECTS:
                is_class = bool(spec.classes) or name in is_binary
                yield self._compare(name, features[known], _Target(values[known], is_class), owners[known])

    def _compare(
        self, name: str, features: Signal, target: "_Target", owners: Rows
    ) -> tuple[Comparison, Suspicion | None]:
        _, starts, owners = np.unique(owners, return_index=True, return_inverse=True)
        groups = owners
        if is_trait := bool((target.values == target.values[starts][owners]).all()):
            # One value a subject: so one row a subject, and whole subjects are permuted.
            features = np.stack([own.mean(axis=0) for own in np.split(features, starts[1:])])
            target, owners = _Target(target.values[starts], target.is_class), np.arange(len(starts))
            groups = np.zeros_like(owners)
        eyes, everything = _Ridge(features[:, self._eyes, :_SLOW], owners), _Ridge(features, owners)
        rows = np.arange(len(owners))
        comparison = Comparison(
            target=name,
            metric=target.metric,
            chance=target.chance,
            eye_channels=target.score(eyes.predict(target.coded), rows),
            all_channels=target.score(everything.predict(target.coded), rows),
            channels=tuple(self._audited.task.layout.ch_names[row] for row in self._eyes),
            subjects=len(starts),
        )
        least = max(_LEAST_GAIN[target.metric], _LEAST_SHARE * (comparison.all_channels - target.chance))
        if comparison.eye_channels - target.chance < least or not (
            is_trait or _holds_across_subjects(eyes.predict(target.coded), target.coded, starts)
        ):
            return comparison, None
        message = (
            f"the slow waves of {some(comparison.channels)} alone reach a {target.metric.replace('_', ' ')} "
            f"of {comparison.eye_channels:.2f} on {name}; all channels reach {comparison.all_channels:.2f}, "
            f"and chance is {target.chance:.2g}. A board may reward reading the eyes: consider a higher "
            "high-pass (recipe.band_hz) or fewer channels (recipe.channels)."
        )
        finding = self._audited.finding("warning", "eye_shortcut", message, channels=comparison.channels)
        return comparison, Suspicion(
            finding, lambda o: target.score(eyes.predict(target.coded[o]), o), groups
        )


class _Target:
    def __init__(self, values: Floats, is_class: bool) -> None:
        self.values, self.is_class = values, is_class
        self.metric, self.chance = "correlation", 0.0
        self.coded: Floats = values[:, None] - values.mean()
        if is_class:
            _, self._labels, self._counts = np.unique(values, return_inverse=True, return_counts=True)
            self.metric, self.chance = "balanced_accuracy", 1 / len(self._counts)
            # Rare classes weigh more, as they do in the metric.
            self.coded = (np.diag(len(values) / self._counts) - 1)[self._labels]

    def score(self, predicted: Floats, order: Rows) -> float:
        if not self.is_class:
            return float(np.sum(unit_columns(predicted - predicted.mean()) * unit_columns(self.coded[order])))
        labels = self._labels[order]
        return float(np.mean(np.bincount(labels, predicted.argmax(axis=1) == labels) / self._counts))


class _Ridge:
    """Solved once for each fold of subjects, after which new targets cost two products."""

    def __init__(self, features: Signal, owners: Rows) -> None:
        table = features.reshape(len(features), -1).astype(np.float64)
        table = np.clip(unit_columns(table - table.mean(axis=0)) * np.sqrt(len(table)), -4, 4)
        self._folds: list[tuple[Any, Floats, Floats]] = []
        for fold in np.unique(owners % _FOLDS):
            tested = owners % _FOLDS == fold
            centre = table[~tested].mean(axis=0)
            train, is_wide = table[~tested] - centre, table.shape[1] > (~tested).sum()
            gram = train @ train.T if is_wide else train.T @ train
            gram[np.diag_indices_from(gram)] += table.shape[1]
            solved = linalg.cho_solve(linalg.cho_factor(gram), train if is_wide else train.T)
            self._folds.append((tested, table[tested] - centre, solved.T if is_wide else solved))

    def predict(self, targets: Floats) -> Floats:
        predicted = np.empty_like(targets)
        for tested, features, weights in self._folds:
            predicted[tested] = features @ (weights @ targets[~tested])
        return predicted


def _holds_across_subjects(predicted: Floats, coded: Floats, starts: Rows) -> bool:
    """Windows of one recording are not independent, so permuting them is not enough: subjects must agree."""
    pairs = zip(np.split(predicted, starts[1:]), np.split(coded, starts[1:]), strict=True)
    agreement = np.array(
        [np.sum(unit_columns(p - p.mean(0)) * unit_columns(c - c.mean(0))) for p, c in pairs]
    )
    error = agreement.std(ddof=1) / np.sqrt(len(starts))
    return bool(agreement.mean() > stats.t.ppf(0.975, len(starts) - 1) * error)


def _evenly(count: int, most: int) -> Rows:
    return np.linspace(0, count - 1, min(count, most), dtype=np.intp)


def _features(pieces: Sequence[Signal], sfreq: float) -> Signal:
    """(pieces, channels, features): the mean of each eighth of a piece, then the log power of each band."""
    steps, powers = [], []
    times = pieces[0].shape[1]
    bands = np.digitize(fft.rfftfreq(times, 1 / sfreq), _BAND_EDGES_HZ)[:, None] == np.arange(1, 5)
    for piece in pieces:
        centred = np.nan_to_num(piece.astype(np.float64), posinf=0, neginf=0)
        centred -= centred.mean(axis=1, keepdims=True)
        steps.append(centred[:, : times - times % _STEPS].reshape(len(piece), _STEPS, -1).mean(axis=2))
        powers.append(np.abs(fft.rfft(centred)) ** 2 @ bands)
    size = np.sqrt(np.mean(np.square(steps), axis=(0, 2), keepdims=True))
    columns = [steps / np.maximum(size, 1e-30), np.log(np.maximum(powers, 1e-30))]
    return np.concatenate(columns, axis=2, dtype=np.float32)
