"""PRISM's network, masks and losses, and its encoder."""

import itertools
import json
from fractions import Fraction

import mne
import numpy as np
import pytest
import scipy.signal
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn

from eegarena import LabelledWindows, Protocol, Task, evaluate
from eegarena._runner.encoder_training import train_network
from eegarena_baselines.catalogue import pack
from eegarena_baselines.prism import weights
from eegarena_baselines.prism.autoencoder import Autoencoder
from eegarena_baselines.prism.encoder import Encoder, resample
from eegarena_baselines.prism.masking import mask_blocks
from eegarena_baselines.prism.network import (
    SHAPES,
    Backbone,
    Layer,
    PositionEncoding,
    coordinates,
    cut_patches,
)
from eegarena_datasets._channels import HYDROCEL_129, TEN_TWENTY, positions
from support.releases import benchmark_release
from support.sandboxes import ONE_CORE

SMALL = SHAPES["small"]
SIXTY_FOUR = mne.channels.make_standard_montage("biosemi64").ch_names
PLACES = torch.tensor(positions(TEN_TWENTY), dtype=torch.float32)


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    path = tmp_path_factory.mktemp("prism") / "prism.pt"
    torch.save(weights.contents(Backbone(SMALL), "small", {}), path)
    return path


def task_of(folder, names=TEN_TWENTY, *, sfreq=200.0, samples=400, **options):
    (folder / "options.json").write_text(
        json.dumps({"size": "small", "checkpoint": None} | options, default=str)
    )
    layout = {"sfreq": sfreq, "ch_names": list(names), "ch_positions": positions(names), "n_times": samples}
    return Task(name="t", outputs={}, classes=["a", "b"], device="cpu", folder=folder, **layout)


def masks(places, patches, count, seed=0):
    return mask_blocks(np.asarray(places), patches, [np.random.default_rng([seed, n]) for n in range(count)])


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(1, 129), st.integers(2, 40), st.sampled_from([0, 0.01, 0.1]), st.integers(0, 1000))
def test_every_window_has_exactly_55_percent_masked_rounded_down(channels, patches, spread, seed):
    places = spread * np.random.default_rng(seed).standard_normal((channels, 3))
    counts = masks(places, patches, 3, seed).sum(axis=(1, 2))
    assert counts.tolist() == [int(Fraction("0.55") * channels * patches)] * 3


@pytest.mark.parametrize("seed", range(5))
def test_the_mask_is_that_of_adding_blocks_of_3_cm_and_3_s_one_by_one(seed):
    places, patches = positions(HYDROCEL_129), 11
    turns, lots = np.random.default_rng([seed, 0]).random((2, 129, patches))
    covered, wanted = np.zeros((129, patches), bool), 780
    for token in np.argsort(turns, axis=None):
        channel, patch = divmod(token, patches)
        near = np.linalg.norm(places - places[channel], axis=1) <= 0.03
        covered |= np.outer(near, abs(np.arange(patches) - patch) * 0.9 <= 3)
        if covered.sum() >= wanted:
            break
    expected = covered & (lots <= np.sort(lots[covered])[wanted - 1])
    np.testing.assert_array_equal(masks(places, patches, 1, seed)[0], expected)


@pytest.mark.parametrize("share_overlap", [False, True])
def test_masked_samples_never_reach_the_encoder_unless_the_overlap_is_shared(share_overlap):
    model, mask = Autoencoder(SMALL, share_overlap=share_overlap), masks(PLACES, 11, 2)
    windows = torch.randn(2, 19, 2000, requires_grad=True)
    rebuilt = model(windows, PLACES, torch.from_numpy(mask))
    (rebuilt.primary.square().sum() + rebuilt.auxiliary.square().sum()).backward()
    hidden = np.zeros((2, 2, 19, 2000), bool)
    for window, channel, patch in np.argwhere(mask):
        hidden[0, window, channel, 180 * patch : 180 * patch + 200] = True
    for window, channel, patch in np.argwhere(~mask):
        hidden[1, window, channel, 180 * patch : 180 * patch + 200] = True
    np.testing.assert_array_equal(windows.grad != 0, hidden[1] if share_overlap else ~hidden[0])


def test_the_loss_is_l1_on_the_masked_patches_plus_a_tenth_from_the_global_vector():
    model, mask, windows = Autoencoder(SMALL), masks(PLACES, 4, 2), torch.randn(2, 19, 740)
    rebuilt = model(windows, PLACES, torch.from_numpy(mask))
    truth = torch.stack([windows[w, c, 180 * p : 180 * p + 200] for w, c, p in np.argwhere(mask)])
    first, second = (
        (each.flatten(0, 1) - truth).abs().mean() for each in (rebuilt.primary, rebuilt.auxiliary)
    )
    torch.testing.assert_close(rebuilt.losses(), torch.stack([first + 0.1 * second, first, second]))
    second.backward()
    assert all(layer.feed_forward[-1].weight.grad.any() for layer in model.backbone.stack.layers)
    assert model.query.grad.any()
    assert model.head.weight.grad is None


def test_reordering_channels_with_their_positions_changes_nothing(tmp_path, checkpoint):
    names, order = np.array([*TEN_TWENTY, "X1", "X2"]), np.random.default_rng(0).permutation(21)
    windows = torch.randn(2, 21, 400)
    first, second = (
        Encoder(task_of(tmp_path, each, checkpoint=checkpoint)) for each in (names, names[order])
    )
    tokens = first(windows).unflatten(1, (21, 2))
    torch.testing.assert_close(second(windows[:, order]).unflatten(1, (21, 2)), tokens[:, order])
    assert not torch.allclose(first(windows[:, order]).unflatten(1, (21, 2)), tokens[:, order], atol=0.1)

    model, mask, order = Autoencoder(SMALL), torch.from_numpy(masks(PLACES, 2, 2)), order[order < 19]
    moved = model(windows[:, order], PLACES[order], mask[:, order])
    torch.testing.assert_close(moved.losses(), model(windows[:, :19], PLACES, mask).losses())


@pytest.mark.parametrize("names", [TEN_TWENTY, SIXTY_FOUR, HYDROCEL_129], ids=len)
@pytest.mark.parametrize(("sfreq", "samples", "patches"), [(200.0, 800, 4), (100.0, 200, 2), (128.0, 20, 1)])
def test_one_checkpoint_runs_on_any_montage_rate_and_length(
    names, sfreq, samples, patches, checkpoint, tmp_path
):
    encoder = Encoder(task_of(tmp_path, names, sfreq=sfreq, samples=samples, checkpoint=checkpoint))
    torch.testing.assert_close(encoder.backbone.state_dict(), torch.load(checkpoint)["encoder"])
    tokens = encoder(torch.randn(2, len(names), samples))
    assert tokens.shape == (2, len(names) * patches, SMALL.width)
    assert tokens.isfinite().all()


def test_positions_are_encoded_by_the_papers_formula_even_under_mixed_precision():
    encoding, places = PositionEncoding(8), coordinates(torch.tensor([[0.01, -0.02, 0.09]]), 3)
    torch.testing.assert_close(places, torch.tensor([[1.0, -2, 9, patch] for patch in range(3)]))
    angles = places @ torch.tensor(list(itertools.product([1.0, 4, 7, 10], repeat=4))).T
    summed = torch.cat([angles.sin(), angles.cos()], 1) @ encoding.fourier.weight.T + encoding.mlp(places)
    with torch.autocast("cpu", torch.bfloat16):
        found = encoding(places)
    torch.testing.assert_close(found, nn.functional.layer_norm(summed, [8]))


def test_a_layer_equals_torchs_own_and_attends_through_the_fused_kernel():
    ours, tokens = Layer(SMALL), torch.randn(2, 9, 64)
    theirs = nn.TransformerEncoderLayer(64, 4, 256, 0, "gelu", batch_first=True, norm_first=True)
    attention = theirs.self_attn
    attention.in_proj_weight, attention.in_proj_bias = ours.projections.parameters()
    attention.out_proj, theirs.linear1, theirs.linear2 = (
        ours.merge,
        ours.feed_forward[1],
        ours.feed_forward[3],
    )
    found, _ = ours(tokens)
    torch.testing.assert_close(found, theirs(tokens))
    nodes, names = [found.grad_fn], set()
    for node in nodes:
        names.add(node.name())
        nodes += [earlier for earlier, _ in node.next_functions if earlier]
    assert any("ScaledDotProduct" in name for name in names)


def test_full_size_is_the_published_one():
    with torch.device("meta"):
        model = Autoencoder(SHAPES["full"])
        reference = nn.TransformerEncoderLayer(512, 8, 2048)
    for stack, depth in ((model.backbone.stack, 12), (model.decoder, 4)):
        size = sum(weight.numel() for weight in stack.layers.parameters())
        assert size == depth * sum(weight.numel() for weight in reference.parameters())
    assert cut_patches(torch.arange(2000.0)[None, None])[0, 0, :, 0].tolist() == list(range(0, 1801, 180))


@pytest.mark.parametrize(("had", "wanted"), [(100, 200), (115, 180), (500, 200), (256, 201)])
def test_resampling_equals_scipys(had, wanted):
    windows = torch.randn(2, 3, had, dtype=torch.float64)
    expected = scipy.signal.resample(windows.numpy(), wanted, axis=-1)
    np.testing.assert_allclose(resample(windows, wanted), expected, atol=1e-9)


@pytest.mark.parametrize("head", ["average", "attention", "mlp", "own"])
@pytest.mark.parametrize("adaptation", ["probe", "full", "probe-then-full", "last-layers"])
def test_each_head_and_adaptation_trains_the_weights_that_it_names(head, adaptation, checkpoint, tmp_path):
    train = LabelledWindows(torch.randn(4, 2, 400).numpy(), np.arange(4) % 2, np.zeros(4, int))
    protocol = Protocol(head=head, adaptation=adaptation, steps=2, checkpoint="last")
    task = task_of(tmp_path, ["C3", "C4"], checkpoint=checkpoint)
    after = train_network(Encoder, task, protocol, 0, train, train).encoder.backbone.state_dict()
    moved = {
        name for name, value in torch.load(checkpoint)["encoder"].items() if not value.equal(after[name])
    }
    last = {name for name in after if name.startswith(("stack.layers.1.", "stack.norm."))}
    assert moved == {"probe": set(), "last-layers": last}.get(adaptation, set(after))


def test_a_checkpoint_that_does_not_fit_says_why(checkpoint, tmp_path):
    torch.save({"weight": torch.zeros(1)}, tmp_path / "other.pt")
    (tmp_path / "cut.pt").write_bytes(checkpoint.read_bytes()[:999])
    for size, path, message in [
        ("small", tmp_path / "other.pt", "not a checkpoint of prism"),
        ("small", tmp_path / "cut.pt", "damaged"),
        ("full", checkpoint, "--option size=small"),
    ]:
        with pytest.raises(ValueError, match=message):
            weights.load(Backbone(SMALL), size, path)


def test_a_pretrained_zip_is_trained_and_scored_in_a_sandbox(checkpoint, tmp_path):
    pack("prism", tmp_path / "prism.zip", options={"size": "small", "checkpoint": checkpoint})
    protocol = Protocol(epochs=6, batch_size=16, learning_rate=0.003, seeds=1)
    release = benchmark_release(tmp_path / "r", ["own"], protocol=protocol)
    result = evaluate(tmp_path / "prism.zip", release, limits=ONE_CORE)
    assert result.status == "scored", result.error
    assert result.tasks["own"].score > 0.8
