"""Cut the 2025 challenge's windows from contrast-change recordings. No two of a task share a sample."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from eegarena._contracts import Signal
from eegarena._release import Fold, Layout
from eegarena._release_writer import ReleaseWriter
from eegarena_datasets._hbn._cutting import Cut
from eegarena_datasets._hbn._filtering import SFREQ
from eegarena_datasets._hbn._layout import CONTRAST, Run, Subject

RESPONSE_TIME = "eeg2025-rt"
EXTERNALIZING = "eeg2025-externalizing"

_WINDOW_S, _AFTER_TARGET_S = 2.0, 0.5
# In 2025 a span began every 2 s. Crops then overlap, and shared samples would chain a subject's windows.
_SPAN_S = 4.0
_WINDOW, _SPAN = round(_WINDOW_S * SFREQ), round(_SPAN_S * SFREQ)
_PART = "test"
_PROTOCOLS = {
    RESPONSE_TIME: {"window_s": _WINDOW_S, "after_target_s": _AFTER_TARGET_S},
    EXTERNALIZING: {"window_s": _WINDOW_S, "span_s": _SPAN_S, "stride_s": _SPAN_S},
}

_Windows = list[tuple[Signal, float]]


class Tasks2025:
    """Those of the two tasks that were asked for."""

    def __init__(
        self, asked: Collection[str], writer: ReleaseWriter, layout: Layout, protocol: Mapping[str, Any]
    ) -> None:
        self._writer = writer
        self.outputs = {
            name: writer.window_task(
                name, layout, protocol={**protocol, **own}, folds=[Fold((), (), (_PART,))]
            )
            for name, own in _PROTOCOLS.items()
            if name in asked
        }

    def add(self, subject: Subject, cuts: Sequence[tuple[Run, Cut]]) -> None:
        contrast = [(run, cut) for run, cut in cuts if run.paradigm == CONTRAST]
        if RESPONSE_TIME in self.outputs:
            windows = [window for run, cut in contrast for window in self._after_targets(subject, run, cut)]
            self._add(RESPONSE_TIME, subject, windows, "no usable answered trial")
        if EXTERNALIZING not in self.outputs:
            return
        if math.isnan(value := subject.traits["externalizing"]):
            self._add(EXTERNALIZING, subject, [], "participants.tsv gives no externalizing")
            return
        random = self._writer.random(EXTERNALIZING, "crops", subject.id)
        windows = [(crop, value) for _, cut in contrast for crop in _crops(cut.recording.signal, random)]
        self._add(EXTERNALIZING, subject, windows, "no usable contrast-change recording")

    def _add(self, task: str, subject: Subject, windows: _Windows, lack: str) -> None:
        if not windows:
            self._writer.leave_out(subject.id, None, f"does not qualify: {lack}", task)
            return
        signals, targets = zip(*windows, strict=True)
        self.outputs[task].add(subject.id, _PART, np.stack(signals), targets)

    def _after_targets(self, subject: Subject, run: Run, cut: Cut) -> _Windows:
        signal, free = cut.recording.signal, 0
        windows: _Windows = []
        for trial in cut.answered:
            start = round(min(max(trial.target + _AFTER_TARGET_S, -1) * SFREQ, signal.shape[1]))
            if not 0 <= start <= signal.shape[1] - _WINDOW:
                fault = "its window lies outside the signal"
            elif start < free:
                fault = "its window would share samples with the one before"
            else:
                free = start + _WINDOW
                windows.append((signal[:, start:free], trial.response_time))
                continue
            reason = f"one trial, with its target at {trial.target:g} s: {fault}"
            self._writer.leave_out(subject.id, run.name, reason, RESPONSE_TIME)
        return windows


def _crops(signal: Signal, random: np.random.Generator) -> list[Signal]:
    spans = signal.shape[1] // _SPAN
    starts = _SPAN * np.arange(spans) + random.integers(_SPAN - _WINDOW, size=spans, endpoint=True)
    return [signal[:, start : start + _WINDOW] for start in starts]
