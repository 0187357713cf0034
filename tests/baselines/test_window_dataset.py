import pickle
from dataclasses import replace

import numpy as np
import psutil
import pytest
import torch
from torch.utils.data import DataLoader

from eegarena import ArenaError, FactorsItem, Release, Traits, WindowDataset
from eegarena._release_writer import ReleaseWriter
from support.releases import FACTORS, LAYOUT, eeg2025_release, hbn_release, noise, recording, window_release


@pytest.fixture(scope="module")
def tasks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    made = [
        hbn_release(folder / "a", subjects=30),
        window_release(folder / "b"),
        eeg2025_release(folder / "c"),
    ]
    return {name: task for release in made for name, task in release.tasks.items()}


def whole(data, **options):
    windows, targets = zip(*DataLoader(data, batch_size=7, **options), strict=True)
    columns = {name: torch.cat([batch[name] for batch in targets]).numpy() for name in targets[0]}
    return torch.cat(windows).numpy(), columns


def test_trials_come_with_their_truth_rows(tasks):
    task = tasks["hbn-behaviour"]
    data = WindowDataset(task)
    windows, targets = whole(data)
    np.testing.assert_array_equal(
        windows, np.concatenate([item.trials for item in task.items()]), strict=True
    )
    np.testing.assert_array_equal(data.subjects, task.truth()["subject"])
    for name in ("response_time", "success"):
        np.testing.assert_array_equal(targets[name], task.truth()[name].astype(np.float32), strict=True)
        np.testing.assert_array_equal(data.targets[name], task.truth()[name])


def test_recordings_are_cut_into_windows_that_carry_their_subjects_factors(tmp_path):
    random = np.random.default_rng(0)
    with ReleaseWriter(tmp_path / "r", dataset="hbn", simulated=True, seed=0) as writer:
        task = writer.subject_task("hbn-factors", LAYOUT, protocol={})
        for subject in "abc":
            recordings = tuple(
                replace(recording(random, "movie"), signal=noise(random, 4, n)) for n in (650, 90, 400)
            )
            task.add(
                subject,
                FactorsItem(recordings, Traits({})),
                dict(zip(FACTORS, random.random(4), strict=True)),
            )
    task = Release(tmp_path / "r").tasks["hbn-factors"]
    expected = [
        (each.signal[:, start : start + 200], truth["attention"][0])
        for item, truth in task.labelled()
        for each in item.recordings
        for start in {650: (0, 200, 400), 90: (), 400: (0, 200)}[each.signal.shape[1]]
    ]
    windows, targets = whole(WindowDataset(task))
    np.testing.assert_array_equal(windows, [window for window, _ in expected])
    np.testing.assert_allclose(targets["attention"], [value for _, value in expected], rtol=1e-6)


def test_a_window_task_gives_the_parts_that_fit_sees_unless_others_are_named(tasks):
    task = tasks["eegmat"]
    known = task.split(["train", "valid"])
    windows, targets = whole(WindowDataset(task))
    np.testing.assert_array_equal(windows, known.windows)
    np.testing.assert_array_equal(targets["label"], known.labels, strict=True)
    np.testing.assert_array_equal(
        WindowDataset(task, parts=["valid"]).targets["label"], task.split(["valid"]).labels
    )
    np.testing.assert_array_equal(WindowDataset(task, parts=["test"]).subjects, task.truth()["subject"])


def test_a_2025_task_gives_its_windows_in_the_order_of_the_truth(tasks):
    task = tasks["eeg2025-rt"]
    windows, targets = whole(WindowDataset(task))
    np.testing.assert_array_equal(windows, np.concatenate([batch.windows for batch in task.items()]))
    np.testing.assert_allclose(targets["response_time"], task.truth()["response_time"], rtol=1e-6)


@pytest.mark.parametrize("name", ["hbn-behaviour", "hbn-factors", "eegmat", "eeg2025-externalizing"])
def test_choosing_subjects_keeps_their_windows_alone(tasks, name):
    data = WindowDataset(tasks[name])
    chosen = np.unique(data.subjects)[1:3]
    windows, _ = whole(WindowDataset(tasks[name], subjects=chosen))
    np.testing.assert_array_equal(windows, whole(data)[0][np.isin(data.subjects, chosen)])


# Other tests leave threads in this process, and Python warns of those at a fork.
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:This DataLoader will create")
@pytest.mark.parametrize(("start", "workers"), [("fork", 2), ("spawn", 1)])
def test_loader_processes_read_the_same_windows(tasks, start, workers):
    data = WindowDataset(tasks["hbn-factors"])
    np.testing.assert_equal(whole(data), whole(data, num_workers=workers, multiprocessing_context=start))


def test_reading_leaves_few_files_open_and_no_signal_in_a_pickle(tasks):
    data = WindowDataset(tasks["hbn-factors"])
    size, files = len(pickle.dumps(data)), psutil.Process().num_fds()
    whole(data)
    assert psutil.Process().num_fds() - files <= 32 < len(data)
    assert len(pickle.dumps(data)) == size


def test_changing_a_window_leaves_the_next_read_as_it_was(tasks):
    data = WindowDataset(tasks["hbn-behaviour"])
    data[0][0].zero_()
    assert data[0][0].any()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("hbn-factors", {"subjects": ["nobody"]}, "no subject 'nobody'"),
        ("hbn-factors", {"parts": ["train"]}, "has no parts"),
        ("eegmat", {"parts": ["train", "test"]}, r"from \['train', 'valid'\] or from \['test'\]"),
    ],
)
def test_a_wrong_choice_is_refused_with_the_right_ones(tasks, name, options, message):
    with pytest.raises(ArenaError, match=message):
        WindowDataset(tasks[name], **options)
