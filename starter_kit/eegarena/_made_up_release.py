"""A small release of noise, with the real shapes and the oddities that real data has."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegarena._context import neighbours_in_clips
from eegarena._contracts import BehaviourItem, FactorsItem, Recording, Signal, Traits, make_events
from eegarena._gathering import Pool
from eegarena._inputs import read_json
from eegarena._release import Fold, Layout, Release, ReleaseTask, find_spec
from eegarena._release_writer import ReleaseWriter
from eegarena._task_descriptions import Description, brief_protocol
from eegarena_scoring import TASKS

HYDROCEL = (*(f"E{number}" for number in range(1, 129)), "Cz")
TEN_TWENTY = tuple("Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split())  # noqa: SIM905
# Each paradigm's first event, and those that then take turns.
MARKERS = {
    "RestingState": ("resting_start", "instructed_toOpenEyes", "instructed_toCloseEyes"),
    "surroundSupp": ("surroundSuppB1_start", "fixpoint_ON", "stim_ON"),
    "contrastChangeDetection": (
        "contrastChangeB1_start",
        "contrastTrial_start",
        "left_target",
        "left_buttonPress",
    ),
    "seqLearning8target": ("seqLearning_start", "dot_no1_ON", "dot_no1_OFF"),
    "symbolSearch": ("symbolSearch_start", "newPage", "trialResponse"),
    "DespicableMe": ("video_start", "video_stop"),
}
_RECORDING_S = 150  # Six of them make the 15 minutes that every subject of hbn-factors has.
_WINDOWS = 7  # Like no other length, so that a mixed-up axis shows.
_PERSON = {"age": 10.5, "sex": 1.0, "handedness": 60.0}


def write_made_up(out: Path, names: Sequence[str], like: Release | None = None) -> Release:
    """With `like`, the channels, rates and classes are that release's."""
    with ReleaseWriter(out, dataset="made-up", simulated=True, seed=0, scorable=False) as writer:
        for name in names:
            real = like.tasks[name] if like else None
            if (real.spec if real else TASKS[name]).row == "window":
                _write_windows(writer, name, real)
            else:
                _write_subjects(writer, name, real.layout if real else _layout(HYDROCEL, 100.0))
    return Release(out)


def _write_windows(writer: ReleaseWriter, name: str, real: ReleaseTask | None) -> None:
    spec = real.spec if real else TASKS[name]
    if real:
        layout, samples = real.layout, Pool([real._part(real.folds[0].test[0])]).shape[-1]
    else:
        layout, samples = (
            (_layout(TEN_TWENTY, 200.0), 800) if spec.classes else (_layout(HYDROCEL, 100.0), 200)
        )
    if not (real.folds[0].train if real else spec.classes):
        tested = writer.window_task(name, layout, protocol={}, folds=[Fold((), (), ("test",))])
        tested.add("0", "test", _noise(0, layout, samples, _WINDOWS), np.zeros(_WINDOWS))
        return
    about = real._description if real and real._description else Description(classes=spec.classes)
    facts = read_json(real._inputs / "task.json") if real else {}
    fold = Fold(tuple("0123"), tuple("45"), ("6",))
    protocol = brief_protocol(facts.get("protocol", {}))
    task = writer.trained_task(name, layout, about, protocol=protocol, folds=[fold])
    for part in (*fold.train, *fold.valid, *fold.test):
        count = _WINDOWS if part in fold.test else 8 * max(len(spec.classes), 2)
        labels = np.arange(count) % len(spec.classes) if spec.classes else np.linspace(-1, 1, count)
        near = neighbours_in_clips(np.zeros(count), facts.get("n_context", 0) // 2)
        task.add(part, _noise(int(part), layout, samples, count), labels, neighbours=near)


def _write_subjects(writer: ReleaseWriter, name: str, layout: Layout) -> None:
    task, spec = writer.subject_task(name, layout, protocol={}), find_spec(name, ())
    signal = _noise(0, layout, round(_RECORDING_S * layout.sfreq))
    if spec.row == "subject":
        item = FactorsItem(tuple(_recording(paradigm, signal) for paradigm in MARKERS), Traits(_PERSON))
        task.add("0", item, dict.fromkeys(spec.targets, 0.0))
        return
    traits = _PERSON | dict.fromkeys(TASKS["hbn-factors"].targets, 0.3)
    # Some real subjects lack traits, and some the surround suppression recordings.
    subjects = (
        (_WINDOWS, (_recording("surroundSupp", signal),) * 2, Traits(traits)),
        (_WINDOWS + 4, (), Traits(dict.fromkeys(traits) | {"age": 8.0, "sex": 0.0})),
    )
    for number, (count, surround, known) in enumerate(subjects):
        trials = _noise(number + 1, layout, round(2 * layout.sfreq), count)
        truth = dict.fromkeys(spec.targets, np.ones(count))
        task.add(str(number), BehaviourItem(trials, surround, known), truth)


def _layout(names: Sequence[str], sfreq: float) -> Layout:
    """Electrodes spread evenly over half a sphere."""
    index = np.arange(len(names))
    height, angle = (index + 0.5) / len(names), index * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - height**2)
    return Layout(sfreq, names, 0.09 * np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height]))


def _noise(seed: int, layout: Layout, samples: int, *count: int) -> Signal:
    shape = (*count, len(layout.ch_names), samples)
    signal = np.random.default_rng(seed).standard_normal(shape, dtype=np.float32)
    if tuple(layout.ch_names) == HYDROCEL:
        signal *= 2e-5
        signal[..., -1, :] = 0  # The reference.
    return signal


def _recording(paradigm: str, signal: Signal) -> Recording:
    first, *cycle = MARKERS[paradigm]
    values = [first, *cycle * (1 if len(cycle) == 1 else 6)]
    stimuli = np.where(np.array(values) == "stim_ON", 1.0, np.nan)
    columns = {
        "onset": np.linspace(3, _RECORDING_S - 5, len(values)),
        "value": np.array(values),
        "feedback": np.array(["smiley_face" * value.endswith("Press") for value in values]),
        "duration": 2.4 * stimuli,
        **dict.fromkeys(("background", "foreground_contrast", "stimulus_cond"), stimuli),
        "target_count": np.full(len(values), np.nan),
        **dict.fromkeys(("user_answer", "correct_answer"), np.full(len(values), "")),
    }
    return Recording(paradigm, signal, make_events(columns))
