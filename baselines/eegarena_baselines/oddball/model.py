"""Classify evoked responses by xDAWN's components or mean amplitudes, with or without HMM features."""

import numpy as np
from numpy.typing import NDArray

from eegarena import LabelledWindows, Task, WindowBatch
from eegarena_baselines.classical import Floats, answer, learnt_from
from eegarena_baselines.oddball.classifiers import Classifier
from eegarena_baselines.oddball.markov import Markov
from eegarena_baselines.oddball.xdawn import moments, principal_axes, xdawn_filters
from eegarena_baselines.packed import read_options

_HMM_COMPONENTS = 5


class Model:
    def __init__(self, task: Task) -> None:
        if not task.classes or not task.n_times:
            raise NotImplementedError(
                "xDAWN learns the evoked response of each class, and this task has none"
            )
        self.task, self.options = task, read_options(task)
        self.by_xdawn = self.options["features"] == "xdawn"
        start, stop = self.options["from_s"], self.options["to_s"]
        seconds = (np.arange(task.n_times) / task.sfreq - self.options["onset_s"]).round(9)
        self.span = (start <= seconds) & (seconds <= stop)
        if not self.span.any() and not self.by_xdawn:
            raise NotImplementedError(
                f"These windows have no sample {start:g} to {stop:g} s after the stimulus. "
                "Pack it with another from_s, to_s or onset_s"
            )
        points = min(self.options["points"], task.n_times)
        self.edges = np.arange(points + 1) * task.n_times // points
        self.markov: Markov | None = None

    def fit(self, train: LabelledWindows, valid: LabelledWindows) -> None:
        """Nothing is tuned, so the validation set is learnt from too."""
        sets = [part for part in (train, valid) if len(part.labels)]
        evoked, covariance = moments(*sets)
        if len(evoked) < 2:
            raise ValueError("The training windows are all of one class, and xDAWN needs two")
        channels = np.eye(len(covariance))
        self.filters = self.sites = channels
        if self.by_xdawn:
            filters = xdawn_filters(evoked, covariance, self.options["filters"])
            self.filters = np.concatenate(filters)
            # The mean over all channels would be zero under the average reference.
            at_pz = [name.lower() == "pz" for name in self.task.ch_names]
            self.sites = channels[at_pz] if any(at_pz) else filters[-1, :1]
        if self.options["hmm"] != "none":
            self._fit_markov(sets, covariance)
        self.classifier = Classifier(
            self.options["classifier"],
            *learnt_from(self.features, *sets),
            shrinkage=self.options["shrinkage"],
            seed=self.task.seed,
        )

    def _fit_markov(self, sets: list[LabelledWindows], covariance: Floats) -> None:
        axes = principal_axes(self.filters @ covariance @ self.filters.T)[:_HMM_COMPONENTS] @ self.filters
        # At unit variance, the HMM's floor on variances means the same in any unit.
        self.axes = axes / np.sqrt(np.diag(axes @ covariance @ axes.T))[:, None]
        places = [(part.windows, row) for part in sets for row in range(len(part.labels))]
        labels = np.concatenate([part.labels for part in sets])
        of_each_class = []
        for label in np.unique(labels):
            rows = np.flatnonzero(labels == label)
            count = min(len(rows), self.options["hmm_windows"])
            chosen = (places[row] for row in rows[np.arange(count) * len(rows) // count])
            of_each_class.append(np.concatenate([self._sequences(held[row][None]) for held, row in chosen]))
        self.markov = Markov(self.options["hmm"], of_each_class, self.task.seed)

    def _shortened(self, signals: Floats) -> Floats:
        means: Floats = np.add.reduceat(signals, self.edges[:-1], axis=2) / np.diff(self.edges)
        return means

    def _sequences(self, windows: NDArray[np.float32]) -> Floats:
        return self._shortened(self.axes @ windows).transpose(0, 2, 1)

    def features(self, windows: NDArray[np.float32]) -> Floats:
        columns = []
        if self.by_xdawn:
            columns.append(self._shortened(self.filters @ windows).reshape(len(windows), -1))
        if self.span.any():
            columns.append(windows[:, :, self.span].mean(axis=2, dtype=float) @ self.sites.T)
        if self.markov:
            columns.append(self.markov.features(self._sequences(windows)))
        return np.hstack(columns)

    def predict(self, item: WindowBatch) -> dict[str, Floats]:
        return answer(self.task, self.classifier, self.features(item.windows))
