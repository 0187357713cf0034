"""Tiny releases of simulated noise, written without any recording."""

import numpy as np

from eegarena._context import neighbours_in_clips
from eegarena._contracts import BehaviourItem, FactorsItem, Recording, Traits, make_events
from eegarena._protocols import PROTOCOLS
from eegarena._release import Fold, Layout, Release
from eegarena._release_writer import ReleaseWriter
from eegarena._task_descriptions import Description

FACTORS = ("p_factor", "attention", "internalizing", "externalizing")
LAYOUT = Layout(100.0, ["E1", "E2", "E3", "Cz"], np.full((4, 3), 0.05))
SPLIT = Fold(train=("train",), valid=("valid",), test=("test",))


def noise(random, *shape):
    return (1e-5 * random.standard_normal(shape)).astype(np.float32)


def recording(random, task):
    events = make_events(
        {"onset": [0.5, 1.0], "duration": [np.nan, 2.4], "value": ["fixpoint_ON", "stim_ON"]}
    )
    return Recording(task, noise(random, 4, 300), events)


def hbn_release(path, subjects=4, seed=0, prefix="sub-"):
    random = np.random.default_rng(seed)
    with ReleaseWriter(path, dataset="hbn", simulated=True, seed=seed) as writer:
        behaviour = writer.subject_task("hbn-behaviour", LAYOUT, protocol={})
        factors = writer.subject_task("hbn-factors", LAYOUT, protocol={})
        for subject in writer.shuffled(f"{prefix}NDAR{seed}X{number:03d}" for number in range(subjects)):
            person = {"age": random.uniform(6, 18), "sex": random.integers(2), "handedness": 80.0}
            scores = dict(zip(FACTORS, random.standard_normal(4), strict=True))
            truth = {"response_time": [*random.uniform(0.5, 2.4, 5), np.nan], "success": [1, 1, 0, 1, 1, 0]}
            surround = (recording(random, "surroundSupp"),)
            behaviour.add(
                subject, BehaviourItem(noise(random, 6, 4, 200), surround, Traits(person | scores)), truth
            )
            factors.add(
                subject, FactorsItem((*surround, recording(random, "RestingState")), Traits(person)), scores
            )
    return Release(path)


def window_release(path, subjects=6, seed=0, prefix="sub-", folds=(SPLIT,)):
    """An `eegmat` release in which the first channel's mean gives the class away."""
    random = np.random.default_rng(seed)
    parts = sorted({part for fold in folds for part in (*fold.train, *fold.valid, *fold.test)})
    with ReleaseWriter(path, dataset="eegmat", simulated=True, seed=seed) as writer:
        task = writer.window_task("eegmat", LAYOUT, protocol={}, folds=folds)
        for number in range(subjects):
            labels = np.repeat([0, 1], 5)
            windows = noise(random, 10, 4, 400)
            windows[:, 0] += 1e-5 * labels[:, None]
            task.add(f"{prefix}MAT{seed}X{number:03d}", parts[number % len(parts)], windows, labels)
    return Release(path)


def eeg2025_release(path, subjects=4, seed=0, prefix="sub-", windows=6, tasks=("rt", "externalizing")):
    """Full-size windows, in which the first channel's mean is the target plus noise of SD 1, in 10 µV."""
    random = np.random.default_rng(seed)
    layout = Layout(100.0, [*(f"E{number}" for number in range(1, 129)), "Cz"], np.full((129, 3), 0.05))
    with ReleaseWriter(path, dataset="hbn", simulated=True, seed=seed) as writer:
        for name in tasks:
            task = writer.window_task(f"eeg2025-{name}", layout, protocol={}, folds=[Fold((), (), ("test",))])
            for number in range(subjects):
                targets = (
                    random.uniform(0.5, 2.4, windows) if name == "rt" else np.full(windows, random.normal())
                )
                signal = noise(random, windows, 129, 200)
                signal[:, 0] += 1e-5 * (targets + random.normal(size=windows))[:, None]
                signal[:, -1] = 0
                task.add(f"{prefix}NDAR{seed}X{number:03d}", "test", signal, targets)
    return Release(path)


def benchmark_release(
    path,
    tasks=("alpha", "beta"),
    *,
    subjects=6,
    folds=1,
    windows=12,
    samples=64,
    classes=("rest", "task"),
    regression=(),
    diagnosis=(),
    context=0,
    protocol=PROTOCOLS["strict"],
    public_labels=True,
    dataset="benchmark",
    strength=1.0,
    seed=0,
    prefix="sub-",
):
    """Format 2, in unit noise. Class c lifts the mean and variance of channel c; a value, the mean of 0.

    `regression` and `diagnosis` name tasks. Subjects fall into max(folds, 3) groups: fold f tests on group f
    and validates on the next. With `context`, a subject has two clips.
    """
    random = np.random.default_rng(seed)
    names, count = [f"{prefix}BEN{seed}X{number:03d}" for number in range(subjects)], max(folds, 3)
    groups = [tuple(names[start::count]) for start in range(count)] * 2
    split = [Fold(sum(groups[f + 2 : f + count], ()), groups[f + 1], groups[f]) for f in range(folds)]
    near = neighbours_in_clips(np.arange(windows) * 2 // windows, context) if context else None
    with ReleaseWriter(path, dataset=dataset, simulated=True, seed=seed) as writer:
        for name in tasks:
            kind = {"unit": "years"} if name in regression else {"classes": classes}
            about = Description(
                title=name.title(), diagnosis=name in diagnosis, public_labels=public_labels, **kind
            )
            stored = protocol.to_json() | {"subjects": names}
            task = writer.trained_task(name, LAYOUT, about, protocol=stored, folds=split)
            for number, subject in enumerate(names):
                signal = random.standard_normal((windows, 4, samples), dtype=np.float32)
                if name in regression:
                    labels = random.normal(size=windows)
                    signal[:, 0] += strength * labels[:, None]
                else:
                    labels = np.full(windows, number // count) if name in diagnosis else np.arange(windows)
                    labels %= len(classes)
                    lifted = np.arange(windows), labels % 4
                    signal[lifted] = signal[lifted] * (1 + strength) + strength
                task.add(subject, signal, labels, neighbours=near)
    return Release(path)
