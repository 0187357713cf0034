import json
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import torch

from eegarena import FactorsItem, WindowDataset
from eegarena._inputs import make_task, read_json
from eegarena._pipeline import evaluate
from eegarena_baselines import neural
from eegarena_baselines.catalogue import BASELINES, BaselineError, find, train
from eegarena_baselines.fitting import Fit, split_by_subject
from eegarena_baselines.settings import Settings
from eegarena_worker.sandboxes import open_sandbox
from support.commands import eegarena, eegarena_json
from support.releases import eeg2025_release, hbn_release
from support.sandboxes import ONE_CORE

LIBRARY = ["ShallowFBCSPNet", "Deep4Net", "EEGNet", "EEGInceptionERP", "EEGConformer"]
LIBRARY += ["EEGNeX", "ATCNet", "BIOT", "Labram"]
ONE_STEP = Settings(size="small", epochs=1, batch_size=4, epoch_windows=4, device="cpu")
QUICK = Settings(size="small", epochs=4, batch_size=4, device="cpu")


@pytest.fixture(scope="module", autouse=True)
def _one_thread():
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


@pytest.fixture(scope="module")
def hbn(tmp_path_factory):
    return hbn_release(tmp_path_factory.mktemp("hbn") / "r", subjects=6)


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    return eeg2025_release(tmp_path_factory.mktemp("2025") / "r", subjects=3, windows=2)


def load(entry, release, name):
    folder = entry.with_suffix("")
    with zipfile.ZipFile(entry) as archive:
        archive.extractall(folder)
    description = read_json(release.path / "inputs" / name / "task.json")
    return neural.Model(make_task(description, folder=folder, device="cpu"))


def predict(entry, release, name):
    answers = list(map(load(entry, release, name).predict, release.tasks[name].items()))
    return {output: torch.cat([answer[output] for answer in answers]).numpy() for output in answers[0]}


def record(entry):
    with zipfile.ZipFile(entry) as archive:
        return json.loads(archive.read("training.json"))


def interrupt(release, out, settings, at):
    def progress(done, total):
        if done >= at * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train("simple", release, out, settings=settings, progress=progress)


def test_the_networks_are_the_simple_one_and_the_nine_of_braindecode():
    listed = [name for name, baseline in BASELINES.items() if baseline.is_neural]
    assert listed == [find(name).name for name in ("simple", *LIBRARY)]


@pytest.mark.parametrize("name", ["simple", *LIBRARY])
def test_every_network_trains_packs_loads_and_predicts_on_every_task(name, hbn, year, tmp_path):
    served = []
    for release in (hbn, year):
        entry = tmp_path / f"{release.hash}.zip"
        for task in map(release.tasks.get, train(name, release, entry, settings=ONE_STEP)):
            task.spec.check_predictions(predict(entry, release, task.name), task.rows)
            served.append(task.name)
    assert sorted(served) == sorted((find(name).trained or find(name)).tasks)
    assert len(served) == 4


@pytest.mark.parametrize("name", ["simple", *LIBRARY])
def test_every_network_learns_at_its_published_size_with_the_library_class(name, year):
    fit = Fit(find(name).name, year.tasks["eeg2025-rt"], replace(ONE_STEP, size="full"), torch.device("cpu"))
    fit.run_epoch(lambda: None)
    assert next(value.grad for value in fit.network.parameters() if value.grad is not None).any()
    body = fit.network.body
    assert type(getattr(body, "model", body)).__name__.lower() == name.lower()


@pytest.mark.parametrize(("name", "tasks"), [("simple", "hbn"), ("eegnet", "2025")])
def test_a_zip_predicts_the_same_in_a_sandbox(name, tasks, hbn, tmp_path):
    release = hbn if tasks == "hbn" else eeg2025_release(tmp_path / "r", tasks=["rt"])
    train(name, release, tmp_path / "entry.zip", settings=ONE_STEP)
    result = evaluate(tmp_path / "entry.zip", release, open_sandbox("auto"), limits=ONE_CORE)
    assert result.status == "scored", result.error
    for task in release.tasks:
        for output, values in predict(tmp_path / "entry.zip", release, task).items():
            np.testing.assert_allclose(result.predictions[task][output], values, atol=1e-4)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("at", "workers"), [(0.4, 0), (0.9, 1)])
def test_an_interrupted_and_resumed_training_writes_the_same_zip(at, workers, hbn, tmp_path):
    train("simple", hbn, tmp_path / "whole.zip", settings=QUICK)
    interrupt(hbn, tmp_path / "broken.zip", QUICK, at)
    lines, resume = [], replace(QUICK, resume=True, workers=workers)
    train("simple", hbn, tmp_path / "broken.zip", settings=resume, log=lines.append)
    assert not any(line.startswith("hbn-behaviour, epoch 1:") for line in lines)
    assert (tmp_path / "broken.zip").read_bytes() == (tmp_path / "whole.zip").read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["broken.zip", "whole.zip"]


def test_another_seed_gives_other_weights(hbn, tmp_path):
    answers = []
    for seed in (0, 1):
        train("simple", hbn, tmp_path / f"{seed}.zip", settings=replace(ONE_STEP, seed=seed))
        answers.append(predict(tmp_path / f"{seed}.zip", hbn, "hbn-factors")["attention"])
    assert not np.allclose(*answers)


def test_training_on_noise_stops_early_and_keeps_the_best_weights(tmp_path):
    release = eeg2025_release(tmp_path / "r", subjects=5, tasks=["rt"])
    settings = replace(QUICK, epochs=50, patience=3)
    train("simple", release, tmp_path / "entry.zip", settings=settings)
    kept = record(tmp_path / "entry.zip")["tasks"]["eeg2025-rt"]
    losses = [epoch["valid_loss"] for epoch in kept["epochs"]]
    assert len(losses) == kept["best_epoch"] + 3 < 50
    truth = release.tasks["eeg2025-rt"].truth()
    learnt, valid = split_by_subject(truth["subject"], settings)
    errors = predict(tmp_path / "entry.zip", release, "eeg2025-rt")["response_time"] - truth["response_time"]
    loss = np.mean(errors[valid] ** 2) / truth["response_time"][learnt].var()
    assert loss == pytest.approx(min(losses), rel=1e-4)
    assert loss != pytest.approx(losses[-1], rel=1e-4)


@pytest.mark.parametrize(("share", "held"), [(0.001, 1), (0.5, 3), (0.999, 5)])
def test_no_subject_is_both_trained_and_validated_on(share, held, hbn):
    subjects = WindowDataset(hbn.tasks["hbn-behaviour"]).subjects
    learnt, valid = split_by_subject(subjects, Settings(valid_share=share))
    assert sorted([*learnt, *valid]) == list(range(len(subjects)))
    assert (len(set(subjects[valid])), len(set(subjects[learnt]))) == (held, 6 - held)


def test_a_subject_with_flat_or_no_windows_still_gets_an_answer(hbn, tmp_path):
    train("simple", hbn, tmp_path / "entry.zip", settings=ONE_STEP)
    model, item = load(tmp_path / "entry.zip", hbn, "hbn-factors"), next(hbn.tasks["hbn-factors"].items())
    for samples in (50, 400):
        flat = replace(item.recordings[0], signal=np.zeros((4, samples), np.float32))
        assert model.predict(FactorsItem((flat,), item.traits))["attention"].isfinite().all()


def test_a_checkpoint_is_never_lost_or_resumed_as_another_run(hbn, year, tmp_path):
    out, checkpoint = tmp_path / "entry.zip", tmp_path / "entry.checkpoint"
    resume = replace(QUICK, resume=True)
    with pytest.raises(BaselineError, match="leave out --resume"):
        train("simple", hbn, out, settings=resume)
    interrupt(hbn, out, QUICK, 0.5)
    saved = checkpoint.read_bytes()
    for name, release, settings, message in [
        ("simple", hbn, QUICK, "Add --resume"),
        ("simple", hbn, replace(resume, batch_size=8), "begun with --batch-size 4"),
        ("simple", year, resume, "another release"),
        ("eegnet", hbn, resume, "the baseline simple"),
    ]:
        with pytest.raises(BaselineError, match=message):
            train(name, release, out, settings=settings)
    assert checkpoint.read_bytes() == saved
    for damaged in (saved[:1000], b"", b"hello"):
        checkpoint.write_bytes(damaged)
        with pytest.raises(BaselineError, match="is damaged"):
            train("simple", hbn, out, settings=resume)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("simple", {"size": "huge"}, "--size must be full or small"),
        ("simple", {"epochs": 0}, "--epochs must be from 1"),
        ("simple", {"learning_rate": float("nan")}, "--learning-rate must be above 0"),
        ("simple", {"device": "gpu"}, "cannot use --device gpu"),
        ("simple", {"device": "cuda:99"}, "cannot use --device cuda:99"),
        ("band-power", {"seed": 1}, "is not a network"),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, options, message, hbn, tmp_path):
    with pytest.raises(BaselineError, match=message):
        train(name, hbn, tmp_path / "entry.zip", settings=Settings(**options))
    assert list(tmp_path.iterdir()) == []


def test_the_command_passes_on_its_options_and_shows_progress(hbn, tmp_path):
    options = {"size": "small", "seed": 3, "epochs": 2, "patience": 7, "batch_size": 5}
    options |= {"learning_rate": 0.1, "valid_share": 0.3, "epoch_windows": 11}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    out = tmp_path / "entry.zip"
    done = eegarena("baselines", "train", "simple", "--release", hbn.path, "--out", out, *flags, "--json")
    assert json.loads(done.stdout)["tasks"] == ["hbn-behaviour", "hbn-factors"]
    assert "Training simple: 6 of 6" in done.stderr
    assert options.items() <= record(out).items()


def test_listing_the_baselines_imports_no_torch():
    command = [sys.executable, "-X", "importtime", "-m", "eegarena_cli", "baselines", "list"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "eegarena_baselines.catalogue" in imports
    assert "torch" not in imports
    assert [entry["name"] for entry in eegarena_json("baselines", "list")["baselines"]] == list(BASELINES)
