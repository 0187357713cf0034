import io
import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import eegarena
from eegarena._contracts import BehaviourItem, FactorsItem, Traits
from eegarena._drafts import draft_path, drafting
from eegarena._release_writer import ReleaseWriter
from eegarena._trial_release import write_trial_release
from support.releases import FACTORS, LAYOUT, SPLIT, hbn_release, recording, window_release


def numbered(subject, count):
    """Windows whose every sample tells their subject and place."""
    return np.broadcast_to((100 * subject + np.arange(count, dtype=np.float32))[:, None, None], (count, 4, 8))


def test_subjects_and_trials_are_shuffled_together_with_their_truth(tmp_path):
    with ReleaseWriter(tmp_path / "release", dataset="hbn", simulated=True, seed=1) as writer:
        task = writer.subject_task("hbn-behaviour", LAYOUT, protocol={})
        for subject in range(12):
            trials = numbered(subject, 20)
            truth = {"response_time": trials[:, 0, 0], "success": np.arange(20) % 2}
            task.add(f"s{subject:02d}", BehaviourItem(trials, (), Traits({})), truth)

    order = []
    for item, truth in eegarena.Release(tmp_path / "release").tasks["hbn-behaviour"].labelled():
        marks = item.trials[:, 0, 0]
        order.append(int(marks[0]) // 100)
        assert marks.tolist() == truth["response_time"].tolist() != sorted(marks)
        assert set(truth["subject"]) == {f"s{order[-1]:02d}"}
    assert order != sorted(order) == list(range(12))


def test_test_windows_of_all_subjects_are_mixed_in_one_file_without_labels(tmp_path):
    with ReleaseWriter(tmp_path / "release", dataset="eegmat", simulated=True, seed=1) as writer:
        task = writer.window_task("eegmat", LAYOUT, protocol={}, folds=[SPLIT])
        for subject, part in enumerate(["train", "train", "valid", "test", "test", "test", "test"]):
            task.add(f"s{subject}", part, numbered(subject, 50), np.arange(50) % 2)

    task = eegarena.Release(tmp_path / "release").tasks["eegmat"]
    marks = np.concatenate([batch.windows[:, 0, 0] for batch in task.items()]).astype(int)
    assert task.truth()["subject"].tolist() == [f"s{mark // 100}" for mark in marks]
    assert task.truth()["label"].tolist() == (marks % 2).tolist()
    assert np.mean(marks[1:] // 100 == marks[:-1] // 100) < 0.4
    assert [path.name for path in (tmp_path / "release/inputs/eegmat/parts/test").iterdir()] == [
        "windows.npy"
    ]
    train = task.split(["train"])
    assert train.labels.tolist() == (train.windows[:, 0, 0] % 2).tolist()
    assert len(set(zip(train.subjects, train.windows[:, 0, 0] // 100, strict=True))) == 2


def test_a_part_reaches_the_disk_in_its_shuffled_order_and_not_by_subject(tmp_path, monkeypatch):
    places, opened = [], Path.open

    class Watched(io.FileIO):
        def write(self, data):
            places.append(self.tell())
            return super().write(data)

    def watching(path, mode="r", *arguments, **options):
        is_part = mode == "wb" and path.match("test/windows.npy")
        return Watched(path, mode) if is_part else opened(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", watching)
    with ReleaseWriter(tmp_path / "release", dataset="eegmat", simulated=True) as writer:
        task = writer.window_task("eegmat", LAYOUT, protocol={}, folds=[SPLIT])
        for subject, part in enumerate(["train", "valid", "test", "test"]):
            task.add(f"s{subject}", part, np.asfortranarray(numbered(subject, 20)), np.arange(20) % 2)

    assert len(places) >= 40
    assert places == sorted(places)
    assert not np.ptp(eegarena.Release(tmp_path / "release").tasks["eegmat"].windows(), axis=(1, 2)).any()


def test_without_a_seed_the_shuffle_cannot_be_repeated(tmp_path):
    subjects = [str(number) for number in range(30)]
    first, second = (ReleaseWriter(tmp_path, dataset="hbn", simulated=True).shuffled(subjects) for _ in "ab")
    assert first != second


def test_file_times_say_nothing(tmp_path):
    release = hbn_release(tmp_path / "release")
    assert len({path.stat().st_mtime for path in (release.path / "inputs").rglob("*")}) == 1


@pytest.mark.parametrize("make", [hbn_release, window_release])
def test_the_hash_follows_the_content(tmp_path, make):
    assert make(tmp_path / "a").hash == make(tmp_path / "b").hash != make(tmp_path / "c", seed=1).hash


def test_verify_names_a_changed_file(tmp_path):
    release = hbn_release(tmp_path / "release")
    path = release.path / "inputs/hbn-behaviour/items/000002/trials.npy"
    np.save(path, np.load(path) * 2)
    with pytest.raises(eegarena.ArenaError, match=r"000002/trials\.npy .* has changed"):
        release.verify()


@pytest.mark.parametrize(("change", "words"), [({"format": 3}, "Upgrade"), ({"simulated": False}, "edited")])
def test_a_newer_or_edited_manifest_is_refused(tmp_path, change, words):
    manifest = hbn_release(tmp_path / "release").path / "release.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(eegarena.ArenaError, match=words):
        eegarena.Release(manifest.parent)


def test_a_release_is_never_overwritten(tmp_path):
    release = hbn_release(tmp_path / "release")
    with pytest.raises(eegarena.ArenaError, match="exists already"):
        hbn_release(release.path, seed=1)
    release.verify()


def test_truth_that_leaves_a_metric_undefined_is_refused_and_nothing_is_left(tmp_path):
    def write():
        with ReleaseWriter(tmp_path / "release", dataset="hbn", simulated=True) as writer:
            task = writer.subject_task("hbn-factors", LAYOUT, protocol={})
            item = FactorsItem((recording(np.random.default_rng(0), "RestingState"),), Traits({}))
            for subject in "ab":
                task.add(subject, item, dict.fromkeys(FACTORS, 1.0))
            writer.leave_out("c", None, "too short")

    with pytest.raises(
        eegarena.ArenaError, match=r"(?s)hbn-factors cannot be prepared.*left out c: too short"
    ):
        write()
    assert not list(tmp_path.iterdir())


def test_a_trial_release_holds_a_few_of_the_same_subjects(tmp_path):
    release = hbn_release(tmp_path / "release", subjects=8)
    trial = write_trial_release(release, tmp_path / "trial", subjects=2)
    assert [len(list(task.items())) for task in trial.tasks.values()] == [2, 2]
    assert set(trial.subjects) < set(release.subjects)


def test_the_draft_of_a_killed_prepare_is_removed_and_a_running_ones_is_not(tmp_path):
    out = tmp_path / "release"
    abandoned = draft_path(out)
    abandoned.mkdir()
    running = draft_path(out)
    with suppress(OSError), drafting(running, out):
        hbn_release(out)
        assert (abandoned.exists(), running.exists()) == (False, True)
    eegarena.Release(out).verify()
