"""The 2025 windows, cut from a signal whose first channel tells each sample's number."""

import numpy as np
import pytest
from scipy import signal, stats

from eegarena_datasets import prepare, simulate
from support.hbn_files import CONTRAST, EVENTS, noise, write_participants, write_run

RT, EXTERNALIZING = "eeg2025-rt", "eeg2025-externalizing"
SECONDS = 18
LATE = [
    *(
        (10.5, "contrastTrial_start", "n/a"),
        (11, "left_target", "n/a"),
        (11.1, "left_buttonPress", "sad_face"),
    ),
    *(
        (11.5, "contrastTrial_start", "n/a"),
        (12, "left_target", "n/a"),
        (12.2, "left_buttonPress", "sad_face"),
    ),
    *((15, "contrastTrial_start", "n/a"), (16, "left_target", "n/a"), (17, "left_buttonPress", "sad_face")),
]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study") / "bids"
    write_participants(root, 3)
    table = root / "participants.tsv"
    table.write_text(table.read_text().replace("\t2.4", "\tn/a"))
    for number in range(3):
        counted = noise("bdf", number, SECONDS)
        counted[0] = 1e-6 * np.arange(100 * SECONDS)
        write_run(root, f"sub-S{number}", CONTRAST, "bdf", counted, EVENTS + LATE)
        write_run(root, f"sub-S{number}", "RestingState", "bdf", counted)
    return root


def cut(study, out, seed=0):
    return prepare(study, out, tasks=[RT, EXTERNALIZING], seed=seed)


def samples(task, subject):
    """The numbers of the samples in each of the subject's windows, and the targets, in order of time."""
    truth = task.truth()
    own = truth["subject"] == subject
    numbers = np.rint(1e6 * task.windows()[own, 0]).astype(int)
    order = np.argsort(numbers[:, 0])
    return numbers[order], truth[task.spec.targets[0]][own][order]


def test_an_answered_trial_gets_the_two_seconds_from_half_a_second_after_its_target(study, tmp_path):
    release = cut(study, tmp_path / "release")
    numbers, times = samples(release.tasks[RT], "sub-S1")
    np.testing.assert_array_equal(numbers, np.array([350, 701, 1150])[:, None] + np.arange(200))
    assert times == pytest.approx([0.5, 1, 0.1])
    reasons = " ".join(entry.reason for entry in release.left_out if entry.subject == "sub-S1")
    assert "12 s: its window would share samples" in reasons
    assert "16 s: its window lies outside" in reasons


def test_crops_are_random_within_spans_that_share_no_sample(study, tmp_path):
    first, second = (cut(study, tmp_path / str(seed), seed) for seed in (1, 2))
    numbers, values = samples(first.tasks[EXTERNALIZING], "sub-S1")
    np.testing.assert_array_equal(numbers // 400, np.repeat(np.arange(4)[:, None], 200, axis=1))
    assert (np.diff(numbers) == 1).all()
    assert values.tolist() == [1.4] * 4
    assert not np.array_equal(numbers, samples(second.tasks[EXTERNALIZING], "sub-S1")[0])
    assert not np.array_equal(numbers, samples(first.tasks[EXTERNALIZING], "sub-S0")[0])


def test_a_subject_without_the_factor_takes_part_in_the_first_task_alone(study, tmp_path):
    release = cut(study, tmp_path / "release")
    assert ["sub-S2" in task.truth()["subject"] for task in release.tasks.values()] == [True, False]
    assert any("gives no externalizing" in entry.reason for entry in release.left_out)


@pytest.mark.parametrize("effect", [0, 1])
def test_the_simulator_plants_the_response_time_after_the_target(tmp_path, effect):
    simulate("hbn", tmp_path / "bids", subjects=6, minutes=6, effect=effect)
    task = prepare(tmp_path / "bids", tmp_path / "release", tasks=[RT], seed=0).tasks[RT]
    hz, power = signal.welch(task.windows()[:, 65:85], 100, nperseg=100)
    alpha = np.log(power[..., (hz >= 8) & (hz <= 11)].mean(axis=(1, 2)))
    truth = task.truth()
    for subject in set(truth["subject"]):
        alpha[truth["subject"] == subject] -= alpha[truth["subject"] == subject].mean()
    assert (stats.pearsonr(alpha, truth["response_time"]).pvalue < 0.001) == bool(effect)
