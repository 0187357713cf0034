"""Settle from headers and labels alone which channels a task has, and where each window lies."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eegarena._people import Person
from eegarena_datasets._channels import channel_key, find_channels, is_numbered_cap, standard_name
from eegarena_datasets._dataset import Progress
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._filters import resampled
from eegarena_datasets._people import read_people
from eegarena_datasets._recipes import Recipe
from eegarena_datasets._recordings import Event, Labels, Problem, Recording
from eegarena_datasets._signals import Source
from eegarena_datasets._tasks import Files, WindowTask


@dataclass(frozen=True)
class Placed:
    """A recording's windows in order of time. `starts` count samples at the recipe's rate."""

    recording: Recording
    names: tuple[str, ...]
    eeg_names: tuple[str, ...]
    samples: int
    starts: NDArray[np.int64]
    labels: NDArray[np.float64]
    # Windows with one number are each other's context.
    chains: NDArray[np.int64]


@dataclass(frozen=True)
class Survey:
    channels: tuple[str, ...]
    usable: list[Placed]
    problems: list[Problem]
    notes: list[str]
    subjects_found: int
    recordings_found: int
    people: dict[str, Person]


def survey(task: WindowTask, files: Files, progress: Progress) -> Survey:
    found = task.find(files)
    read_people(files.root, found)
    placed, problems = [], []
    for done, recording in enumerate(found.recordings, 1):
        try:
            one, outside = _place(task, recording)
        except UnusableRecording as error:
            problems.append(Problem(recording.subject, recording.name, str(error)))
        else:
            placed.append(one)
            if outside:
                reason = f"outside: {outside} of its labelled events or spans do not lie in the signal"
                problems.append(Problem(recording.subject, recording.name, reason))
        progress(done, len(found.recordings))
    channels, notes = _choose_channels(task.recipe, placed)
    usable = []
    for one in placed:
        try:
            find_channels(one.names, channels)
            if not channels:
                raise UnusableRecording("wrong channels: no EEG channel is shared by most recordings")
        except UnusableRecording as error:
            problems.append(Problem(one.recording.subject, one.recording.name, str(error)))
        else:
            usable.append(one)
    subjects = len({recording.subject for recording in found.recordings})
    if task.subjects is not None and subjects < task.subjects:
        notes.append(
            f"Partial download: {subjects} of the data set's {task.subjects} subjects. The split is made "
            "among them, so scores cannot be compared with those on the whole data set."
        )
    problems = list(dict.fromkeys([*found.problems, *problems]))
    notes += found.notes
    return Survey(channels, usable, problems, notes, subjects, len(found.recordings), found.people)


def _place(task: WindowTask, recording: Recording) -> tuple[Placed, int]:
    """Also count the labels that lie outside the signal."""
    source = recording.open()
    source.require_seconds(task.window_s)
    # Cropping comes first, so that a recording's length cannot show in its filter edges or its z-score.
    samples = min(source.samples, round(task.first_s * source.sfreq)) if task.first_s else source.samples
    labels = recording.labels(source) if callable(recording.labels) else recording.labels
    rows, outside = _rows(task, labels, source, resampled(samples, source, task.recipe))
    if not rows:
        raise UnusableRecording(f"no windows: it holds no labelled stretch of {task.window_s:g} s")
    starts, targets, tiled = (np.array(column) for column in zip(*sorted(set(rows)), strict=True))
    gaps = np.diff(starts, prepend=starts[0]) >= 2 * task.width
    chains = np.cumsum(gaps & tiled)
    names, eeg = source.names, tuple(source.eeg_names())
    return Placed(recording, names, eeg, samples, starts, targets.astype(float), chains), outside


def _rows(
    task: WindowTask, labels: Labels, source: Source, end: int
) -> tuple[list[tuple[int, float, bool]], int]:
    sfreq, width = task.recipe.sfreq, task.width
    rows: list[tuple[int, float, bool]] = []
    outside = 0
    for label in labels:
        if isinstance(label, Event):
            onset = label.onset
            start = round(onset * sfreq) + round(task.start_s * sfreq) if math.isfinite(onset) else -1
            fits = 0 <= start <= end - width
            rows += [(start, label.label, False)] * fits
            outside += not fits and not onset + task.start_s + task.window_s > (task.first_s or math.inf)
        elif label.start < source.seconds and label.stop > 0:
            start, stop = round(max(0, label.start) * sfreq), round(min(label.stop * sfreq, end))
            rows += [(place, label.label, True) for place in range(start, stop - width + 1, width)]
        else:
            outside += 1
    return rows, outside


def _choose_channels(recipe: Recipe, placed: Sequence[Placed]) -> tuple[tuple[str, ...], list[str]]:
    """The data has a channel if most recordings do, so that one odd file cannot take it from the rest."""
    if (recipe.channels and recipe.require_channels) or not placed:
        return recipe.channels, []
    counts = Counter(key for one in placed for key in set(map(channel_key, one.eeg_names)))
    names: dict[str, str] = {}
    for name in (name for one in placed for name in one.eeg_names):
        if 2 * counts[channel_key(name)] > len(placed):
            names.setdefault(channel_key(name), standard_name(name))
    named = () if is_numbered_cap([*names]) else names
    held = tuple(name for name in recipe.channels if channel_key(name) in named)
    # One channel less its own average is nothing.
    chosen = held if len(held) > recipe.average_reference else tuple(names.values())
    if not recipe.channels or chosen == recipe.channels:
        return chosen, []
    uses = ", ".join(chosen) if len(chosen) <= len(recipe.channels) else f"its {len(chosen)} EEG channels"
    note = f"The data has {len(held)} of the recipe's {len(recipe.channels)} channels. The task uses {uses}."
    return chosen, [note]
