import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import eegarena_baselines
from eegarena._pipeline import evaluate
from eegarena_baselines.catalogue import BASELINES, BaselineError, pack, train
from eegarena_worker.sandboxes import open_sandbox
from support.commands import eegarena, eegarena_json
from support.needs import need_data
from support.releases import eeg2025_release, hbn_release, window_release
from support.sandboxes import ONE_CORE

WAYS = [(name, "train") for name, baseline in BASELINES.items() if baseline.trainer]
# An encoder's sandboxes each load torch: test_fitted.py runs them all in one process.
WAYS += [(name, "pack") for name, each in BASELINES.items() if each.packs_untrained and not each.is_encoder]
# The xDAWN models' zips differ only in their options.
WAYS = [(name, way) for name, way in WAYS if name == "xdawn-lda" or not name.startswith("xdawn-")]
TRAINED = [name for name, way in WAYS if way == "train"]


@pytest.fixture(scope="module")
def training(tmp_path_factory):
    return hbn_release(tmp_path_factory.mktemp("training") / "r", subjects=6, seed=1)


@pytest.fixture(scope="module")
def held_out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("held-out")
    return [hbn_release(folder / "hbn"), window_release(folder / "windows"), eeg2025_release(folder / "2025")]


@pytest.mark.parametrize(("name", "way"), WAYS)
def test_every_baseline_scores_on_every_task_that_it_names(name, way, training, held_out, tmp_path):
    out = tmp_path / "entry.zip"
    tasks = train(name, training, out) if way == "train" else pack(name, out)
    scored = []
    for release in held_out:
        if set(release.tasks) & set(tasks):
            result = evaluate(out, release, open_sandbox("auto"), limits=ONE_CORE)
            assert result.status == "scored", result.error
            scored += result.tasks
    assert sorted(scored) == sorted(tasks) != []


@pytest.mark.parametrize("name", TRAINED)
def test_a_trained_zip_is_repeatable_and_needs_only_numpy(name, training, tmp_path):
    for attempt in ("first", "second"):
        train(name, training, tmp_path / f"{attempt}.zip")
    assert (tmp_path / "first.zip").read_bytes() == (tmp_path / "second.zip").read_bytes()
    with zipfile.ZipFile(tmp_path / "first.zip") as archive:
        archive.extractall(tmp_path / "entry")
    source = Path(eegarena_baselines.__file__).with_name(f"{BASELINES[name].modules[0]}.py")
    assert (tmp_path / "entry" / "submission.py").read_bytes() == source.read_bytes()
    script = (
        "import sys; before = set(sys.modules); import submission; "
        "print(*{name.split('.')[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path / "entry", text=True)
    assert set(loaded.split()) <= {"submission", "numpy", "eegarena", "eegarena_baselines"}


def test_the_trained_constant_gives_the_training_median_and_means(training, held_out, tmp_path):
    train("constant", training, tmp_path / "c.zip")
    predictions = evaluate(tmp_path / "c.zip", held_out[0], open_sandbox("auto")).predictions
    behaviour, factors = (training.tasks[name].truth() for name in ("hbn-behaviour", "hbn-factors"))
    assert set(predictions["hbn-behaviour"]["response_time"]) == {np.nanmedian(behaviour["response_time"])}
    assert predictions["hbn-factors"]["attention"] == pytest.approx(factors["attention"].mean())


def test_the_logistic_baseline_equals_a_scipy_and_scikit_learn_script_on_real_eeg(tmp_path):
    from scipy.signal import periodogram
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import StandardScaler

    from eegarena_datasets import prepare

    def features(windows):
        hz, density = periodogram(windows.astype(float), 200, window=np.hanning(800))
        edges = [(1, 4), (4, 8), (8, 13), (13, 30), (30, 45)]
        return np.log(np.hstack([density[..., (hz >= low) & (hz < high)].mean(-1) for low, high in edges]))

    release = prepare(need_data("eegmat"), tmp_path / "r", tasks=["eegmat"])
    task = release.tasks["eegmat"]
    (fold,) = task.folds
    known = task.split(fold.train + fold.valid)
    scaler = StandardScaler()
    model = LogisticRegression(class_weight="balanced", max_iter=2000)
    model.fit(scaler.fit_transform(features(known.windows)), known.labels)
    test = np.concatenate([batch.windows for batch in task.items()])

    pack("band-power-logistic", tmp_path / "entry.zip")
    ours = evaluate(tmp_path / "entry.zip", release, open_sandbox("auto")).predictions["eegmat"][
        "probabilities"
    ]
    np.testing.assert_allclose(ours, model.predict_proba(scaler.transform(features(test))), atol=5e-3)


def test_the_wrong_command_or_release_is_answered_with_the_right_one(training, held_out, tmp_path):
    out = tmp_path / "entry.zip"
    for attempt, message in [
        (lambda: pack("band-power", out), "baselines train band-power"),
        (lambda: train("band-power-logistic", held_out[1], out), "baselines pack band-power-logistic"),
        (lambda: train("constant", held_out[1], out), "baselines pack constant"),
        (
            lambda: train("demographic", held_out[1], out),
            "hbn-behaviour or hbn-factors; this release has eegmat",
        ),
        (lambda: train("constant", training, tmp_path), "must name a .zip file"),
    ]:
        with pytest.raises(BaselineError, match=message):
            attempt()
    assert list(tmp_path.iterdir()) == []


def test_the_commands_list_train_and_pack(training, tmp_path):
    listed = {entry["name"]: entry["tasks"] for entry in eegarena_json("baselines", "list")["baselines"]}
    assert list(listed)[:4] == ["constant", "demographic", "band-power", "band-power-logistic"]
    out = tmp_path / "new folder" / "entry.zip"
    trained = eegarena_json("baselines", "train", "band-power", "--release", training.path, "--out", out)
    assert trained["tasks"] == listed["band-power"] == ["hbn-behaviour", "hbn-factors"]
    assert zipfile.is_zipfile(trained["path"])
    assert "every benchmark task." in eegarena("baselines", "pack", "constant", "--out", out).stdout
    assert (
        "Choose from: constant" in eegarena("baselines", "pack", "resnet", "--out", out, check=False).stderr
    )
