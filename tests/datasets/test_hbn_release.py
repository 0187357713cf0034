import json
import os
import shutil

import numpy as np
import pytest

from eegarena._errors import ArenaError
from eegarena_datasets import DataError, prepare
from support.hbn_files import CHANNELS, CONTRAST, EVENTS, TASKS, noise, write_events, write_run, write_study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("hbn"), "bdf", subjects=3)


@pytest.fixture
def root(study, tmp_path):
    return shutil.copytree(study, tmp_path / "bids")


def cut(root, out="release", **options):
    return prepare(root, root.parent / out, **{"tasks": TASKS, "min_minutes": 0, **options})


def items(release, task):
    return {str(truth["subject"][0]): item for item, truth in release.tasks[task].labelled()}


def events_file(root, subject="sub-S0"):
    return root / subject / "eeg" / f"{subject}_task-{CONTRAST}_events.tsv"


def replace_in(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_each_task_gets_its_own_inputs_and_truth(root):
    write_run(root, "sub-S1", "surroundSupp_run-1", "bdf", noise("bdf"))
    write_run(root, "sub-S1", "RestingState", "bdf", noise("bdf"))
    release = cut(root)
    behaviour, factors = (items(release, task)["sub-S1"] for task in TASKS)
    assert [recording.task for recording in behaviour.surround_suppression] == ["surroundSupp"]
    assert {r.task for r in factors.recordings} == {"RestingState", "contrastChangeDetection", "surroundSupp"}
    assert dict(factors.traits) == {"age": 9.5, "sex": 1, "handedness": 60}
    targets = {"p_factor": 1.1, "attention": -1.2, "internalizing": 1.3, "externalizing": 1.4}
    assert dict(behaviour.traits) == {**factors.traits, **targets}
    trials, subjects = (release.tasks[task].truth() for task in TASKS)
    assert {name: subjects[name][subjects["subject"] == "sub-S1"].item() for name in targets} == targets
    order = np.argsort(trials["response_time"])
    np.testing.assert_allclose(trials["response_time"][order], np.repeat([0.5, 1, np.nan], 3))
    np.testing.assert_array_equal(trials["success"][order], np.repeat([1, 0, 0], 3))
    assert not release.simulated
    assert not release.left_out


def halve(path):
    os.truncate(path, path.stat().st_size // 2)


def sibling(path, ending):
    return path.with_name(path.name.rpartition("_")[0] + ending)


def dangle(path):
    path.unlink()
    path.symlink_to("not-fetched")


FAULTS = {
    "Cut": ("bdf", halve, "truncated"),
    "CutSet": ("set", halve, "truncated"),
    "CutFdt": ("fdt", lambda path: halve(path.with_suffix(".fdt")), "truncated"),
    "NoFdt": ("fdt", lambda path: path.with_suffix(".fdt").unlink(), "missing"),
    "NoSignal": ("bdf", lambda path: path.unlink(), "missing"),
    "Link": ("bdf", dangle, "link to nothing"),
    "Empty": ("set", lambda path: path.write_bytes(b""), "damaged"),
    "Page": ("bdf", lambda path: path.write_text("<html>Not found</html>" * 50), "damaged"),
    "NoEvents": ("bdf", lambda path: sibling(path, "_events.tsv").unlink(), "no events.tsv"),
    "BadOnset": ("bdf", lambda path: replace_in(sibling(path, "_events.tsv"), "0\t", "soon\t"), "line 2"),
    "BadJson": ("bdf", lambda path: sibling(path, "_eeg.json").write_text("{"), "not valid JSON"),
    "Longer": ("bdf", lambda path: replace_in(sibling(path, "_eeg.json"), "5.0", "50"), "of the 50 s"),
}


def test_unusable_recordings_are_left_out_with_their_reasons_and_the_rest_is_kept(root):
    expected = {}

    def add(name, reason, kind, signal, **options):
        expected[f"sub-S0_task-RestingState_acq-{name}"] = reason
        return write_run(root, "sub-S0", f"RestingState_acq-{name}", kind, signal, **options)

    for name, (kind, spoil, reason) in FAULTS.items():
        spoil(add(name, reason, kind, noise(kind, seconds=5)))
    signal = noise("set", seconds=5)
    add("Short", "short: it lasts 1 s", "set", signal[:, :500])
    add("Fewer", "lacks 1 of the 129 (Cz)", "set", signal[:128], channels=CHANNELS[:128])
    add("Rate", "250 Hz", "set", signal, rate=250)
    add("Flat", "flat", "set", signal * 0)
    add("Huge", "reaches", "set", signal * 1e30)
    for name, value in (("Nan", np.nan), ("Inf", -np.inf)):
        signal[3, -1] = value
        add(name, "non-finite", "set", signal)
    release = cut(root)
    reasons = {entry.recording: entry.reason for entry in release.left_out}
    assert reasons.keys() == expected.keys()
    assert {name: reason for name, reason in reasons.items() if expected[name] not in reason} == {}
    assert len(items(release, "hbn-factors")["sub-S0"].recordings) == 1
    assert release.tasks["hbn-behaviour"].rows == 9


def test_a_subject_who_does_not_qualify_is_left_out_of_that_task_alone(root):
    replace_in(root / "participants.tsv", "0.1", "n/a")
    write_events(events_file(root, "sub-S1"), EVENTS[:2])
    release = cut(root)
    assert [(entry.subject, entry.task, entry.reason) for entry in release.left_out] == [
        ("sub-S0", "hbn-factors", "does not qualify: participants.tsv gives no p_factor"),
        ("sub-S1", "hbn-behaviour", "does not qualify: no usable trial"),
    ]
    assert np.isnan(items(release, "hbn-behaviour")["sub-S0"].traits["p_factor"])
    assert set(items(release, "hbn-factors")) == {"sub-S1", "sub-S2"}


def test_only_usable_signal_counts_towards_the_minutes(root):
    paths = [write_run(root, f"sub-S{n}", "RestingState", "bdf", noise("bdf")) for n in range(3)]
    halve(paths[0])
    assert set(items(cut(root, min_minutes=0.39), "hbn-factors")) == {"sub-S1", "sub-S2"}


def test_by_default_a_subject_needs_15_minutes_and_a_refusal_leaves_nothing(root):
    with pytest.raises(ArenaError, match="12 s of usable EEG, and 15 minutes are needed"):
        cut(root, min_minutes=None)
    assert list(root.parent.iterdir()) == [root]


def test_the_simulators_mark_sets_the_minutes_unless_they_are_given(root):
    mark = {"GeneratedBy": [{"Name": "other"}, {"Name": "eegarena-simulator", "MinimumMinutes": 0.1}]}
    (root / "dataset_description.json").write_text(json.dumps(mark))
    release = cut(root, min_minutes=None)
    assert release.simulated
    assert release.tasks["hbn-factors"].rows == 3
    assert any("0.1 minutes" in note and "simulator" in note for note in release.notes)
    with pytest.raises(ArenaError, match="2 minutes are needed"):
        cut(root, "second", min_minutes=2)


def test_a_trial_without_two_seconds_of_its_own_is_left_out(root):
    targets = (1.5, 4.0, 5.99, 6.0, 13.0)
    rows = [[(at - 0.001, "contrastTrial_start", ""), (at, "left_target", "")] for at in targets]
    write_events(events_file(root), [row for pair in rows for row in pair])
    release = cut(root)
    assert len(items(release, "hbn-behaviour")["sub-S0"].trials) == 2
    assert sorted(entry.reason.partition(" at ")[2] for entry in release.left_out) == [
        "1.5 s: its epoch starts before the signal",
        "13 s: it lies after the end of the signal",
        "5.99 s: its epoch would share samples with the one before",
    ]


def test_inputs_hold_no_id_file_name_or_date(root):
    events_file(root).write_text(
        "onset\tvalue\tfeedback\tuser_answer\tstim_file\n"
        "0\t./sub-S0/eeg/sub-S0_events.tsv\tn/a\tn/a\tn/a\n"
        "1\t2019-03-04\tn/a\tn/a\tn/a\n"
        "2\ttrialResponse\tsub-S0\t2019-03-04\tsub-S0.png\n"
        "3\ttrialResponse\tsad_face\t1-6-4\tn/a\n"
    )
    release = cut(root)
    inputs = list((release.path / "inputs").rglob("*"))
    everything = b"".join(os.fsencode(p.name) + (p.read_bytes() if p.is_file() else b"") for p in inputs)
    assert b"sub-S" not in everything
    assert b"2019-03" not in everything
    events = items(release, "hbn-factors")["sub-S0"].recordings[0].events
    assert events[["onset", "feedback", "user_answer"]].tolist() == [(2, "", ""), (3, "sad_face", "1-6-4")]
    assert any("not an HBN marker: 2" in note for note in release.notes)


def test_a_seed_gives_the_same_release_for_any_number_of_jobs_and_no_seed_does_not(root):
    assert cut(root, "a", seed=1, jobs=1).hash == cut(root, "b", seed=1, jobs=3).hash
    assert cut(root, "c").hash != cut(root, "d").hash


def test_a_task_alone_reads_only_the_recordings_that_it_needs(root):
    halve(write_run(root, "sub-S0", "RestingState", "bdf", noise("bdf")))
    calls = []
    release = cut(root, tasks=["hbn-behaviour"], progress=lambda *call: calls.append(call))
    assert list(release.tasks) == ["hbn-behaviour"]
    assert not release.left_out
    assert calls == [(done, 3) for done in range(4)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tasks": ["hbn"]}, "Choose from: hbn-behaviour"),
        ({"tasks": []}, "at least one task"),
        ({"tasks": ["hbn-factors", "eegmat"]}, "different data sets"),
        ({"tasks": ["eegmat"]}, "Subject00_1.edf"),
        ({"protocol": "loose"}, "Choose from: strict"),
        ({"min_minutes": float("nan")}, "minutes"),
        ({"seed": -1}, "seed"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_a_wrong_option_is_refused_by_name(study, tmp_path, options, message):
    with pytest.raises(DataError, match=message):
        prepare(study, tmp_path / "release", **{"tasks": TASKS, **options})
    assert not any(tmp_path.iterdir())
