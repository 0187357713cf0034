"""`eegarena baselines pretrain`: its corpus, its resuming and its processes."""

import dataclasses
import json
import os
import shutil
import socket
import subprocess
import sys
import tracemalloc

import mne
import numpy as np
import pytest
import torch

from eegarena_baselines.errors import BaselineError
from eegarena_baselines.prism import corpus
from eegarena_baselines.prism.batches import Batches
from eegarena_baselines.prism.pretraining import Reporter, pretrain
from eegarena_baselines.prism.settings import Pretraining
from eegarena_datasets import _filters
from support.commands import COMMAND
from support.json_keys import checked

TOY = Pretraining(size="small", steps=40, batch_size=5, window_s=2.0, save_every=4, learning_rate=0.003)
FLAGS = ["--size=small", "--steps=40", "--batch-size=5", "--window-s=2", "--learning-rate=0.003"]


def record(path, names, sfreq, seconds=20, places=None):
    """A 10 Hz rhythm that all channels share, so that masked patches can be told from the others."""
    generator = np.random.default_rng(len(names))
    noise = generator.standard_normal((len(names), int(sfreq * seconds)))
    signal = 1e-5 * (0.3 * noise + np.sin(2 * np.pi * 10 * np.arange(noise.shape[1]) / sfreq))
    raw = mne.io.RawArray(signal, mne.create_info(names, sfreq, "eeg"), verbose="error")
    for channel, place in zip(raw.info["chs"], places or (), strict=False):
        channel["loc"][:3] = place
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, verbose="error") if path.suffix == ".fif" else raw.export(path, verbose="error")
    return path


def prepared(path, cache, **changes):
    return corpus.prepare(path, corpus.recipe_of(dataclasses.replace(TOY, **changes)), 2, cache)


def encoder_in(path):
    return torch.load(path, weights_only=True)["encoder"]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("corpus")
    whole = record(root / "one/deep/a.edf", ["EEG T3-REF", "EEG CZ-REF", "EEG O1-REF", "EKG", "IBI"], 256)
    record(root / "one/b.fif", ["O1", "Cz", "T7"], 160)
    record(root / "two/c.fif", ["Fp1", "Fp2", "C3", "C4", "Pz"], 500, 40)
    record(root / "two/nameless.fif", ["X1", "X2"], 200)
    record(root / "two/short.fif", ["Cz"], 200, 1)
    (root / "two/cut.edf").write_bytes(whole.read_bytes()[:20_000])
    (root / "two/junk.EDF").write_text("not EEG")
    (root / "two/gone.bdf").symlink_to("nowhere")
    (root / "two/loop").symlink_to(root / "two")
    return [root / "one", root / "two"]


@pytest.fixture(scope="module")
def finished(folders, tmp_path_factory):
    out = tmp_path_factory.mktemp("finished") / "prism.pt"
    return out, pretrain([*folders, folders[0] / "deep"], out, TOY)


def test_it_learns_from_mixed_montages_and_rates_and_names_what_it_left_out(finished):
    out, report = finished
    assert (report["recordings"], report["montages"], round(report["hours"] * 3600)) == (3, 2, 80)
    reasons = {os.path.split(each["path"])[1]: each["reason"].split(":")[0] for each in report["left_out"]}
    assert reasons == {
        "cut.edf": "truncated",
        "gone.bdf": "missing",
        "junk.EDF": "damaged or truncated",
        "nameless.fif": "no positions",
        "short.fif": "short",
    }
    # Guessing zero for a z-scored sine costs about 0.87.
    assert report["losses"][-1]["primary"] < 0.75
    assert list(out.parent.iterdir()) == [out]


def test_the_cache_holds_the_papers_preprocessing_as_mne_does_it(tmp_path):
    path = record(tmp_path / "a.fif", ["Cz", "Pz"], 500)
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    with mne.use_log_level("error"):
        signal = raw.notch_filter([50, 100]).filter(0.5, 99.5).resample(200).get_data(["Pz", "Cz"])
    expected = (signal - signal.mean(1, keepdims=True)) / signal.std(1, keepdims=True)
    np.testing.assert_allclose(prepared(path, tmp_path).read(100, 3000), expected[:, 100:3100], atol=3e-3)


def test_a_cached_recording_is_read_again_only_if_it_or_its_copy_changed(tmp_path):
    path = record(tmp_path / "a.fif", ["Cz", "Pz"], 200)
    first = prepared(path, tmp_path)
    written = first.file.stat().st_mtime_ns
    assert prepared(path, tmp_path) == first
    assert first.file.stat().st_mtime_ns == written
    first.file.write_bytes(b"cut")
    assert prepared(path, tmp_path).read(0, 4000).shape == (2, 4000)
    path.unlink()
    assert prepared(record(path, ["Cz", "Pz"], 200, 10), tmp_path).samples == 2000
    assert len(prepared(path, tmp_path, channels="cz").montage) == 1
    assert "lacks 17 of the 19" in prepared(path, tmp_path, channels="10-20").reason


def test_a_channel_that_the_template_lacks_takes_the_position_in_its_file(tmp_path):
    path = record(tmp_path / "a.fif", ["X1", "X2"], 200, places=[(0.01, 0.02, 0.09)])
    assert prepared(path, tmp_path).montage == ((0.01, 0.02, 0.09),)


def test_memory_does_not_grow_with_a_recordings_length(tmp_path, monkeypatch):
    monkeypatch.setattr(_filters, "BLOCK_VALUES", 1 << 15)
    monkeypatch.setattr(corpus, "_BLOCK_VALUES", 1 << 15)
    path = record(tmp_path / "long.fif", ["Cz", "Pz"], 200, 3600)
    prepared(record(tmp_path / "warm.fif", ["Cz", "Pz"], 200), tmp_path)
    tracemalloc.start()
    try:
        assert prepared(path, tmp_path, notch_hz="none").samples == 720_000
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size
    finally:
        tracemalloc.stop()


def test_recordings_weigh_by_their_length_and_no_piece_passes_the_micro_batch(folders, tmp_path):
    recordings = [prepared(path, tmp_path) for path in (folders[0] / "b.fif", folders[1] / "c.fif")]
    pieces = Batches(recordings, dataclasses.replace(TOY, batch_size=600, micro_batch=50))[0]
    assert max(len(piece.windows) for piece in pieces) == 50
    assert sum(len(piece.windows) for piece in pieces) == 600
    assert 360 < sum(len(piece.windows) for piece in pieces if len(piece.positions) == 5) < 440


def test_a_run_killed_outright_resumes_to_the_same_weights(folders, finished, tmp_path):
    out = tmp_path / "prism.pt"
    command = [*COMMAND, "baselines", "pretrain", *folders, "--out", out, *FLAGS, "--save-every=1"]
    threads = {**os.environ, "OMP_NUM_THREADS": str(torch.get_num_threads())}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=threads) as process:
        assert any(line.startswith("Step 3:") for line in process.stderr)
        process.kill()
    resuming, lines = dataclasses.replace(TOY, resume=True), []
    for given, settings, message in [
        (folders, TOY, "Add --resume"),
        (folders, dataclasses.replace(resuming, seed=1), "begun with --seed 0"),
        (folders[:1], resuming, "begun with other recordings"),
    ]:
        with pytest.raises(BaselineError, match=message):
            pretrain(given, out, settings)
    moved = [shutil.copytree(folders[0], tmp_path / "moved"), folders[1]]
    report = pretrain(moved, out, resuming, reporter=Reporter(lines.append))
    assert any(line.startswith("Resuming after step") for line in lines)
    assert report["losses"] == finished[1]["losses"]
    torch.testing.assert_close(encoder_in(out), encoder_in(finished[0]), rtol=0, atol=0)


def test_two_processes_under_torchrun_learn_what_one_does(folders, finished, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    launch = [
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        f"--master-port={port}",
    ]
    arguments = [
        "baselines",
        "pretrain",
        *folders,
        "--out",
        tmp_path / "two.pt",
        *FLAGS,
        "--device=cpu",
        "--json",
    ]
    done = subprocess.run(
        [sys.executable, "-m", *launch, "-m", "eegarena_cli", *arguments],
        capture_output=True,
        text=True,
        timeout=600,
        env={**os.environ, "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"},
    )
    assert done.returncode == 0, done.stderr
    report = checked(arguments, json.loads(done.stdout))
    assert (report["processes"], report["left_out"]) == (2, finished[1]["left_out"])
    # A key's bias has no effect, so Adam follows its rounding errors.
    ours, alone = (
        {name: value for name, value in encoder_in(path).items() if "projections.bias" not in name}
        for path in (tmp_path / "two.pt", finished[0])
    )
    torch.testing.assert_close(ours, alone, rtol=0, atol=2e-3)


@pytest.mark.parametrize("precision", ["bf16", "fp16"])
def test_mixed_precision_rounds_otherwise_and_keeps_the_weights_in_fp32(
    precision, folders, finished, tmp_path
):
    settings = dataclasses.replace(TOY, precision=precision, steps=2)
    report = pretrain(folders, tmp_path / "mixed.pt", settings)
    assert 0 < abs(report["losses"][0]["loss"] - finished[1]["losses"][0]["loss"]) < 0.01
    assert {value.dtype for value in encoder_in(tmp_path / "mixed.pt").values()} == {torch.float32}


def test_a_second_run_to_the_same_file_is_refused(folders, tmp_path):
    def again(line):
        pretrain(folders, tmp_path / "a.pt", TOY)

    with pytest.raises(BaselineError, match="A pretraining is running"):
        pretrain(folders, tmp_path / "a.pt", TOY, reporter=Reporter(again))


def test_slips_are_refused_with_their_mend(folders, finished, tmp_path):
    out = tmp_path / "out.pt"
    for given, path, changes, message in [
        ([tmp_path / "absent"], out, {}, "is not a folder"),
        ([tmp_path], out, {}, "holds no recording"),
        (folders, tmp_path / "out.zip", {}, "must name a .pt file"),
        (folders, finished[0], {"resume": True}, "exists. Delete it"),
        (folders, out, {"window_s": float("nan")}, "--window-s must be from 2"),
        (folders, out, {"precision": "fp8"}, "--precision must be one of"),
        (folders, out, {"notch_hz": "mains"}, "--notch-hz must be frequencies"),
        (folders, out, {"device": "abacus"}, "Try --device cpu"),
        (folders, out, {"window_s": 100}, "No recording can be used.*short"),
    ]:
        with pytest.raises(BaselineError, match=message):
            pretrain(given, path, dataclasses.replace(TOY, **changes))
