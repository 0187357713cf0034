import dataclasses
import json
import socket
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import save_file
from torch import nn

from eegarena import Protocol, evaluate
from eegarena_baselines.catalogue import find, pack
from eegarena_baselines.library import convolutional, foundation, montages
from eegarena_baselines.library.building import library
from eegarena_baselines.library.weights import CheckpointError, load_weights, read_weights
from support.packed import packed_task
from support.releases import benchmark_release
from support.sandboxes import ONE_CORE

CLASSES = {"labram": "Labram", "cbramod": "CBraMod", "eegpt": "EEGPT", "biot": "BIOT", "reve": "REVE"}
NETWORKS = ["eegnet", "shallow", "deep"]
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split()  # noqa: SIM905


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *address, **_: pytest.fail(f"It looked up {address}"))


def encoder(name, folder, channels=("C3", "Cz", "C4"), size="small", **about):
    module = foundation if name in CLASSES else convolutional
    return module.Encoder(packed_task(name, folder, channels, size=size, **about)).eval()


@pytest.mark.parametrize("name", [*CLASSES, *NETWORKS])
@pytest.mark.parametrize(("channels", "sfreq", "n_times"), [(1, 128, 9), (129, 100, 110), (2, 500, 1234)])
def test_it_reads_any_channels_rate_and_length(name, channels, sfreq, n_times, tmp_path):
    model = encoder(name, tmp_path, [f"E{n}" for n in range(channels)], sfreq=sfreq, n_times=n_times)
    tokens = model(torch.randn(2, channels, n_times))
    assert (tokens.ndim, len(tokens)) == (3, 2)
    assert not torch.allclose(tokens[0], tokens[1])
    tokens.square().sum().backward()
    for layer in (model.layers[0], model.layers[-1]):
        assert any(weight.grad is not None and weight.grad.any() for weight in layer.parameters())


@pytest.mark.parametrize(
    ("name", "class_name"), [("eegnet", "EEGNet"), ("shallow", "ShallowFBCSPNet"), ("deep", "Deep4Net")]
)
@pytest.mark.filterwarnings("ignore:Parameter 'final_layer_with_constraint")
def test_a_network_with_its_own_head_has_the_weights_of_the_published_one(name, class_name, tmp_path):
    ours = encoder(name, tmp_path, size="full", n_times=500)
    theirs = getattr(library(), class_name)(n_chans=3, n_outputs=2, n_times=500)
    sizes = [[w.numel() for w in m.parameters()] for m in (nn.Sequential(ours, ours.make_head(2)), theirs)]
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize("name", CLASSES)
def test_a_checkpoint_from_another_montage_and_length_loads(name, tmp_path):
    first = encoder(name, tmp_path / "first", TEN_TWENTY, n_times=600)
    weights = first.model.state_dict()
    save_file(weights | {"final_layer.weight": torch.zeros(7, 3)}, tmp_path / "w.SafeTensors")
    second = encoder(name, tmp_path / "second", checkpoint=tmp_path / "w.SafeTensors")
    for key, value in second.model.named_parameters():
        assert value.equal(weights[key][tuple(map(slice, value.shape))]), key


@pytest.mark.parametrize("name", ["labram", "cbramod", "biot"])
@pytest.mark.filterwarnings("ignore:A window was not provided")
def test_the_full_size_gives_the_features_of_the_library_model_that_was_saved(name, tmp_path):
    theirs = getattr(library(), CLASSES[name])(n_chans=3, n_outputs=5, n_times=400, sfreq=200).eval()
    torch.save({"epoch": 3, "state_dict": nn.ModuleDict({"module": theirs}).state_dict()}, tmp_path / "w.pth")
    ours = encoder(name, tmp_path, size="full", n_times=400, checkpoint=tmp_path / "w.pth", gain=0.5)
    windows, names = torch.randn(2, 3, 400), {"ch_names": ["C3", "Cz", "C4"]} if name == "labram" else {}
    expected = theirs(windows, return_features=True, **names)["features"]
    torch.testing.assert_close(ours(2 * windows).flatten(1), expected.flatten(1))


@pytest.mark.parametrize("name", ["labram", "eegpt"])
def test_channels_are_known_by_name_and_not_by_order(name, tmp_path):
    first, windows = encoder(name, tmp_path, ("C3", "Cz", "T3")), torch.randn(2, 3, 200)
    torch.save(first.state_dict(), tmp_path / "w.pt")
    second = encoder(name, tmp_path, ("t3", "CZ", "C3"), checkpoint=tmp_path / "w.pt")
    torch.testing.assert_close(first(windows).mean(1), second(windows.flip(1)).mean(1), atol=1e-4, rtol=0)
    assert not torch.allclose(first(windows).mean(1), second(windows).mean(1), atol=1e-5, rtol=0)


def test_a_checkpoint_that_does_not_fit_names_each_difference_and_changes_nothing(tmp_path):
    model = nn.Sequential(nn.Linear(2, 3), nn.Linear(3, 1))
    given = {"0.weight": torch.zeros(3, 5), "0.bias": torch.zeros(3), "1.weight": torch.zeros(1, 3)}
    torch.save(given | {"extra": torch.zeros(1)}, tmp_path / "w.pt")
    told = r"Missing from it \(1\): 1.bias. Unknown to the model \(1\): extra"
    told += r".*0.weight is \(3, 5\), not \(3, 2\)"
    with pytest.raises(CheckpointError, match=told):
        load_weights(model, tmp_path / "w.pt", ignored=(), tables={"0.weight": 0})
    assert model[0].bias.any()


def test_a_file_that_is_no_state_dict_is_refused_and_its_code_is_not_run(tmp_path):
    class Touching:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    torch.save({"weight": Touching()}, tmp_path / "code.pt")
    torch.save([1, 2], tmp_path / "list.pt")
    for name in ("empty.pt", "empty.safetensors"):
        (tmp_path / name).touch()
    told = {"code.pt": "never unpickled", "list.pt": "no state dict", "empty.pt": "damaged"}
    for name, message in (told | {"empty.safetensors": "no whole safetensors"}).items():
        with pytest.raises(CheckpointError, match=message):
            read_weights(tmp_path / name)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("sfreq", [128, 500])
def test_resampling_keeps_a_wave_and_drops_what_the_new_rate_cannot_hold(sfreq):
    def wave(hz, rate):
        return torch.sin(2 * torch.pi * hz * torch.arange(2 * rate) / rate + 1)[None, None]

    found = foundation.resample(wave(7.3, sfreq) + (sfreq > 300) * wave(150, sfreq), 400)
    torch.testing.assert_close(found[..., 20:-20], wave(7.3, 200)[..., 20:-20], atol=0.02, rtol=0)


def test_biot_derives_its_bipolar_pairs_or_declines(tmp_path):
    matrix = montages.derivations(["Fp1-F7", "F7", "T3"], ["FP1-F7", "F7-T7"])
    assert matrix.tolist() == [[1, 0, 0], [0, 1, -1]]
    model, windows = encoder("biot", tmp_path, TEN_TWENTY, montage="bipolar"), torch.randn(2, 19, 200)
    torch.testing.assert_close(model(windows), model(windows + torch.randn(200)), atol=1e-3, rtol=0)
    with pytest.raises(NotImplementedError, match="needs FP1, which this task lacks"):
        encoder("biot", tmp_path, montage="bipolar")


def test_windows_longer_than_a_model_can_read_are_declined(tmp_path):
    with pytest.raises(NotImplementedError, match="up to 200 s, not 300"):
        encoder("labram", tmp_path, n_times=60_000)


def test_reve_takes_positions_from_a_file_and_declines_a_task_without_any(tmp_path):
    task = packed_task("reve", tmp_path, ("C3", "X"), size="small")
    (file := tmp_path / "positions.json").write_text(json.dumps({"c3": [1, 2, 3]}), encoding="utf-16")
    np.testing.assert_allclose(montages.positions_of(task, file), [[1, 2, 3], task.ch_positions[1]], 1e-6)
    file.write_text('{"C3": [1, 2]}')
    with pytest.raises(ValueError, match="must be JSON like"):
        montages.positions_of(task, file)
    with pytest.raises(NotImplementedError, match="this task has none"):
        foundation.Encoder(dataclasses.replace(task, ch_positions=np.full((2, 3), np.nan)))


def test_a_name_that_the_hbn_challenge_shares_packs_as_an_encoder(tmp_path):
    assert find("deep").commands == ["train", "pack"]
    assert not set(pack("deep", tmp_path / "e.zip")) & set(find("deep4-net").trained.tasks)
    with zipfile.ZipFile(tmp_path / "e.zip") as archive:
        assert archive.read("submission.py") == Path(convolutional.__file__).read_bytes()


def test_reve_is_trained_from_a_checkpoint_and_scored_in_a_sandbox(tmp_path):
    save_file(encoder("reve", tmp_path).model.state_dict(), tmp_path / "w.safetensors")
    pack("reve", tmp_path / "e.zip", options={"size": "small", "checkpoint": tmp_path / "w.safetensors"})
    protocol = Protocol(steps=2, seeds=1, adaptation="last-layers")
    release = benchmark_release(tmp_path / "r", ["own"], protocol=protocol)
    result = evaluate(tmp_path / "e.zip", release, limits=ONE_CORE)
    assert result.status == "scored", result.error
