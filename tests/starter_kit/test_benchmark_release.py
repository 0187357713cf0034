"""Format 2: what is stored, and what each fold is given."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eegarena
from eegarena._context import Context, neighbours_in_clips
from eegarena._protocols import PROTOCOLS
from eegarena._release import Fold, Release
from eegarena._release_writer import ReleaseWriter
from eegarena._task_descriptions import Description
from eegarena._trial_release import write_trial_release
from support.releases import LAYOUT, benchmark_release, hbn_release

TWO = Description(classes=("a", "b"))
FOLDS = [Fold(("0", "1"), ("2",), ("3", "4")), Fold(("3", "4"), ("0",), ("1", "2"))]


def numbered(path, *, folds=FOLDS, validation="subject", seed=0):
    """Window w of subject s holds 100 s + w + 1 throughout, and has the label w % 2. A clip is 5 windows."""
    with ReleaseWriter(path, dataset="numbered", simulated=True, seed=seed) as writer:
        task = writer.trained_task("task", LAYOUT, TWO, protocol={"validation": validation})
        for subject in range(5):
            windows = (100 * subject + np.arange(1, 16))[:, None, None] * np.ones((4, 8))
            near = neighbours_in_clips(np.arange(15) // 5, 2)
            task.add(f"person-{subject}", windows, np.arange(15) % 2, part=str(subject), neighbours=near)
        task.folds = folds
    return Release(path).tasks["task"]


def marks(found):
    return found.windows[:, 0, 0].astype(int) - 1


def assert_true_neighbours(found):
    own = marks(found)[:, None]
    wanted = own + np.array([-2, -1, 1, 2])
    exists = wanted // 5 == own // 5
    assert np.array_equal(found.context_mask, exists)
    assert np.array_equal(np.asarray(found.context)[:, :, 0, 0], np.where(exists, wanted + 1, 0))


def test_each_signal_is_stored_once_however_many_folds_use_it(tmp_path):
    release = benchmark_release(tmp_path / "r", ["alpha"], subjects=6, folds=6, context=2)
    stored = [np.load(path) for path in release.path.rglob("windows.npy")]
    assert [len(windows) for windows in stored] == [12] * 6
    inputs = [path for path in (release.path / "inputs").rglob("*") if path.is_file()]
    assert not [path for path in inputs if b"BEN" in path.read_bytes() or "BEN" in str(path)]
    release.verify()


def test_test_windows_are_mixed_across_subjects_and_match_their_truth(tmp_path):
    task = numbered(tmp_path / "r")
    truth, found = task.truth(), task.windows()[:, 0, 0].astype(int) - 1
    assert truth["subject"].tolist() == [f"person-{mark // 100}" for mark in found]
    assert np.array_equal(truth["label"], found % 2)
    assert np.array_equal(truth["fold"], found // 100 < 3)
    assert np.count_nonzero(np.diff(found // 100)) > 15
    assert np.array_equal(np.concatenate([marks(item) for item in task.items()]), found)
    assert not np.array_equal(numbered(tmp_path / "other", seed=1).windows(), task.windows())
    for item in task.items():
        assert_true_neighbours(item)


@pytest.mark.parametrize(
    ("validation", "subjects", "sizes"),
    [("subject", [{0, 1}, {2}], [30, 15]), ("segment", [{0, 1, 2}] * 2, [36, 9])],
)
def test_validation_is_by_subject_or_a_fifth_of_the_windows(tmp_path, validation, subjects, sizes):
    task = numbered(tmp_path / "r", validation=validation)
    sets = task.training(task.folds[0])
    assert [set(marks(found) // 100) for found in sets] == subjects
    assert [len(found.windows) for found in sets] == sizes
    assert len({*marks(sets[0]), *marks(sets[1])}) == 45
    for found in sets:
        assert np.array_equal(found.labels, marks(found) % 2)
        assert len(set(zip(found.subjects, marks(found) // 100, strict=True))) == len(set(found.subjects))
        assert_true_neighbours(found)


def test_parts_that_were_never_added_or_are_in_no_fold_are_passed_over(tmp_path):
    folds = [Fold(("0", "lost"), ("1",), ("2",)), Fold(("0",), ("1",), ("lost",))]
    assert len(numbered(tmp_path / "r", folds=folds).folds) == 1
    assert Release(tmp_path / "r").subjects == ("person-0", "person-1", "person-2")
    assert len(list(tmp_path.rglob("windows.npy"))) == 3


@pytest.mark.parametrize(
    ("folds", "words"),
    [
        ([], "no subject is left to test on"),
        ([Fold(("lost",), ("1",), ("2",))], "left to train on"),
        ([Fold(("0",), (), ("2",))], "left to validate on"),
        ([Fold(("0", "2"), ("1",), ("2",))], "separate parts"),
        ([Fold(("0",), ("1",), ("2",))] * 2, "the same part"),
    ],
)
def test_unsound_folds_are_refused_and_leave_nothing(tmp_path, folds, words):
    with pytest.raises(eegarena.ArenaError, match=words):
        numbered(tmp_path / "r", folds=folds)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"subject": "first"}, "twice"),
        ({"labels": [0, 2]}, "class indices below 2"),
        ({"windows": np.ones((2, 4, 9))}, "differ"),
        ({"windows": np.ones((2, 3, 8))}, "4 channels"),
        ({"neighbours": [[-1, 1], [0, 2]]}, "rows of it"),
    ],
)
def test_a_part_that_does_not_fit_its_task_is_refused(tmp_path, change, words):
    sound = {"windows": np.ones((2, 4, 8)), "labels": [0, 1]}

    def write():
        with ReleaseWriter(tmp_path / "r", dataset="x", simulated=True) as writer:
            task = writer.trained_task("task", LAYOUT, TWO, protocol={})
            task.add("first", **sound)
            task.add(**{"subject": "second", **sound, **change})

    with pytest.raises(eegarena.ArenaError, match=words):
        write()


def test_only_a_release_with_a_benchmark_task_needs_format_2(tmp_path):
    releases = hbn_release(tmp_path / "old"), benchmark_release(tmp_path / "new")
    assert [json.loads((r.path / "release.json").read_text())["format"] for r in releases] == [1, 2]


_ROWS = st.integers(-5, 4)
_KEYS = st.one_of(
    _ROWS,
    st.slices(5),
    st.lists(_ROWS, min_size=1, max_size=4),
    st.lists(st.booleans(), min_size=5, max_size=5).map(np.array),
    st.just(...),
)


@settings(derandomize=True, deadline=None)
@given(_KEYS, st.lists(st.one_of(st.integers(0, 1), st.slices(2)), max_size=3))
def test_context_indexes_as_the_array_that_it_stands_for(first, rest):
    random = np.random.default_rng(0)
    windows, near = random.random((6, 2, 3), dtype=np.float32), random.integers(-1, 6, (5, 4))
    whole = np.where((near >= 0)[..., None, None], windows[near], 0)
    key = (first, *rest) if rest else first
    assert np.array_equal(Context([windows[:2], windows[2:]], near)[key], whole[key])


def test_a_trial_keeps_a_few_subjects_of_each_class_and_trains_briefly(tmp_path):
    options = {"regression": ["beta"], "diagnosis": ["alpha"], "protocol": PROTOCOLS["eeg-bench"]}
    release = benchmark_release(tmp_path / "r", subjects=15, folds=3, context=1, strength=5, **options)
    trial = write_trial_release(release, tmp_path / "trial", subjects=2)
    alpha, beta = trial.tasks.values()
    assert (len(alpha.folds), alpha.rows, set(alpha.truth()["label"])) == (1, 24, {0, 1})
    assert np.array_equal(alpha.windows().mean(2)[:, :2].argmax(1), alpha.truth()["label"])
    assert np.allclose(beta.windows().mean(2)[:, 0] / 5, beta.truth()["value"], atol=0.2)
    train, _ = alpha.training(alpha.folds[0])
    assert (len(set(train.subjects)), train.context.shape[1]) == (4, 2)
    assert (alpha.protocol["epochs"], alpha.protocol["head"]) == (2, "average")


def test_a_torch_data_set_pairs_each_stored_window_with_its_own_value(tmp_path):
    task = benchmark_release(tmp_path / "r", ["age"], regression=["age"], strength=50).tasks["age"]
    for parts in (None, task.folds[0].test):
        pairs = list(eegarena.WindowDataset(task, parts=parts))
        assert len(pairs) == (24 if parts else 48)
        assert all(abs(window[0].mean() / 50 - targets["value"]) < 0.02 for window, targets in pairs)
