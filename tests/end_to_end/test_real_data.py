"""From a public data set's files, through the commands, the queue and the sandbox, to a board."""

from itertools import pairwise

import numpy as np
import pytest
import yaml
from scipy.signal import periodogram
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegarena import Client, Release
from eegarena_datasets import prepare
from support.commands import eegarena, eegarena_json
from support.entries import doing, entry_folder
from support.learners import LEARNER
from support.needs import need_data


def hold_competition(server, release, name, preset):
    """Returns the options that name it to a client command."""
    phase = {"name": "open", "start": "2024-01-01 00:00", "release": f"./{release.name}"}
    path = release.with_name("competition.yaml")
    path.write_text(yaml.safe_dump({"name": name, "preset": preset, "timezone": "UTC", "phases": [phase]}))
    server.apply(path)
    return "--competition", name


def results(reply):
    return {
        name: (task["score"], task["metrics"], task.get("details") or {})
        for name, task in reply["tasks"].items()
    }


def log_band_power(windows, sfreq):
    hz, density = periodogram(np.asarray(windows, float), sfreq, window=np.hanning(windows.shape[-1]))
    bands = [
        density[..., (low <= hz) & (hz < high)].mean(-1) for low, high in pairwise((1, 4, 8, 13, 30, 45))
    ]
    return np.log(np.concatenate(bands, axis=-1))


def score_with_scikit_learn(task):
    """The baseline written again, with none of its code, the pipeline's or the scoring package's."""
    (fold,), sfreq = task.folds, task.layout.sfreq
    train = task.split([*fold.train, *fold.valid])
    model = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced", max_iter=2000))
    model.fit(log_band_power(train.windows, sfreq), train.labels)
    test = log_band_power(np.concatenate([batch.windows for batch in task.items()]), sfreq)
    labels, chances = task.truth()["label"], model.predict_proba(test)[:, 1]
    return balanced_accuracy_score(labels, model.predict(test)), roc_auc_score(labels, chances)


def test_real_eeg_scores_on_the_board_as_with_scikit_learn_and_with_evaluate(server, tmp_path):
    release, entry = tmp_path / "mat", tmp_path / "entry.zip"
    eegarena("data", "prepare", need_data("eegmat"), "--task", "eegmat", "--out", release)
    eegarena("baselines", "pack", "band-power-logistic", "--out", entry)
    there, ada = hold_competition(server, release, "arithmetic", "eeg-benchmark"), server.account("ada")

    served = eegarena_json("submit", entry, *there, "--pretrained-on", "nothing", env=ada)
    board = eegarena_json("leaderboard", *there, env=ada)
    direct, auroc = score_with_scikit_learn(Release(release).tasks["eegmat"])

    assert [(row["team"], row["score"]) for row in board["leaderboard"]] == [("ada", served["overall"])]
    assert served["overall"] == pytest.approx(direct, abs=1e-12)
    # Rounding in the features moves where the solver stops, which can swap two nearly equal probabilities.
    assert served["tasks"]["eegmat"]["metrics"]["auroc"] == pytest.approx(auroc, abs=2e-3)
    assert direct != 0.5, "a model that ignores its input would match too"
    assert not board["simulated"]
    assert results(eegarena_json("evaluate", entry, "--release", release)) == results(served)


def test_eegmat_physionet_and_muse_reach_their_boards_in_one_benchmark(server, tmp_path):
    sources = {
        "eegmat": ("eegmat", "Subject0[0-3]_?.edf"),
        "physionet-lr": ("eegmmidb", "S00[1-4]/*R04.edf"),
        "oddball": ("muse-p300", "**/*.csv"),
    }
    for task, (name, pattern) in sources.items():
        for path in sorted(need_data(name).glob(pattern))[: 3 if task == "oddball" else None]:
            link = tmp_path / "raw" / name / path.relative_to(need_data(name))
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)
        prepare(tmp_path / "raw" / name, tmp_path / task, tasks=[task], seed=0)
    release, entry = tmp_path / "merged", entry_folder(tmp_path / "entry", LEARNER)
    eegarena("data", "merge", *(tmp_path / task for task in sources), "--out", release)
    there, cy = hold_competition(server, release, "standing", "eeg-benchmark"), server.account("cy")

    submitted = eegarena("submit", entry, *there, "--pretrained-on", "nothing", env=cy)
    at_home = eegarena_json("evaluate", entry, "--release", release)

    assert " of 5 folds done" in submitted.stderr
    with Client(server.url, token=cy["EEGARENA_TOKEN"]) as client:
        (served,) = client.submissions()
        boards = {task: client.leaderboard(competition="standing", task=task) for task in sources}
    assert served["missing_tasks"] == {}
    assert (served["overall"], results(served)) == (at_home["overall"], results(at_home))
    for task, board in boards.items():
        (row,) = board["leaderboard"]
        assert (results(row)[task], row["pretrained_on"]) == (results(at_home)[task], "nothing")
        assert not board["simulated"]


def test_a_release_simulated_like_hbn_goes_from_upload_to_board(server, tmp_path):
    bids, release = tmp_path / "bids", tmp_path / "r5"
    like = ("--like", need_data("hbn-r5"), "--subjects", 3, "--format", "bdf")
    eegarena("data", "simulate", "hbn", bids, *like)
    eegarena("data", "prepare", bids, "--task", "hbn-behaviour", "--task", "hbn-factors", "--out", release)
    there, bo = hold_competition(server, release, "foundation", "eeg-foundation"), server.account("bo")
    entry = entry_folder(tmp_path / "entry", doing("print('loading weights')"))

    submitted = eegarena("submit", entry, *there, env=bo)
    board = eegarena_json("leaderboard", *there, env=bo)
    at_home = eegarena_json("evaluate", entry, "--release", release)

    (row,) = board["leaderboard"]
    assert (row["team"], row["score"], row["tasks"]) == ("bo", at_home["overall"], at_home["tasks"])
    assert set(row["tasks"]) == {"hbn-behaviour", "hbn-factors"}
    assert board["simulated"]
    assert "loading weights" in submitted.stderr
    assert f"Overall: {row['score']:.4f} (simulated)" in submitted.stdout
