"""Small releases of simulated noise in which to plant a leak, and what the audit makes of them."""

import numpy as np

from eegarena._contracts import BehaviourItem, FactorsItem, Recording, Traits, make_events
from eegarena._release import Fold, Layout
from eegarena._release_writer import ReleaseWriter
from eegarena._task_descriptions import Description
from eegarena_datasets._audit import audit
from support.releases import FACTORS

NAMES = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2")
EVENTS = make_events({"onset": [0.5], "value": ["stim_ON"]})


def layout(names=NAMES, sfreq=100):
    return Layout(sfreq, names, np.full((len(names), 3), np.nan))


def cohort(seed=0, subjects=6, seconds=24, channels=8):
    """Each subject's continuous signal, at 100 Hz."""
    random = np.random.default_rng(seed)
    return {f"s{seed}-{n:02}": random.normal(size=(channels, 100 * seconds)) for n in range(subjects)}


def tiled(signal, width=200):
    return np.array([signal[:, at - width : at] for at in range(width, signal.shape[1] + 1, width)], "f4")


def trained(path, signals, *, width=200, sfreq=100, names=NAMES, labels=None, dataset="own", protocol=None):
    """The first subject trains, the second validates, and the rest test. `a/0` is a part of the subject a."""
    first, second, *rest = signals
    with ReleaseWriter(path, dataset=dataset, simulated=True, seed=0) as writer:
        task = writer.trained_task(
            dataset,
            layout(names, sfreq),
            Description(title="Own", classes=("left", "right")),
            protocol=protocol or {},
            folds=[Fold((first,), (second,), tuple(rest))],
        )
        for part, signal in signals.items():
            windows = tiled(signal, width)
            own = labels[part] if labels else np.arange(len(windows)) % 2
            task.add(part.split("/")[0], windows, own, part=part)
    return path


def of_2025(path, signals, values):
    with ReleaseWriter(path, dataset="hbn", simulated=True, seed=0) as writer:
        task = writer.window_task("eeg2025-rt", layout(), protocol={}, folds=[Fold((), (), ("test",))])
        for (subject, signal), own in zip(signals.items(), values, strict=True):
            task.add(subject, "test", tiled(signal), np.broadcast_to(own, len(tiled(signal))))
    return path


def of_factors(path, recordings, values):
    with ReleaseWriter(path, dataset="hbn", simulated=True, seed=0) as writer:
        task = writer.subject_task("hbn-factors", layout(), protocol={})
        for (subject, own), value in zip(recordings.items(), values, strict=True):
            item = FactorsItem(tuple(Recording("RestingState", s, EVENTS) for s in own), Traits({}))
            task.add(subject, item, dict.fromkeys(FACTORS, value))
    return path


def of_behaviour(path, signals, times):
    with ReleaseWriter(path, dataset="hbn", simulated=True, seed=0) as writer:
        task = writer.subject_task("hbn-behaviour", layout(), protocol={})
        for (subject, signal), own in zip(signals.items(), times, strict=True):
            truth = {"response_time": own, "success": ~np.isnan(own)}
            task.add(subject, BehaviourItem(tiled(signal), (), Traits({})), truth)
    return path


def alarms(*releases):
    return [finding for finding in audit(releases)["findings"] if finding["level"] != "note"]


def summary(*releases):
    return [(found["level"], found["kind"], *found["subjects"]) for found in alarms(*releases)]
