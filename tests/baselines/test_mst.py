"""MST's parts against MNE, SciPy and the paper's proposition; and `de-linear`."""

import dataclasses
import json

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from mne.time_frequency import tfr_array_morlet
from scipy import signal, stats

from eegarena import Task
from eegarena_baselines import de_linear
from eegarena_baselines.catalogue import BASELINES, resolve_options
from eegarena_baselines.mst import neighbours
from eegarena_baselines.mst.augmenting import ChannelDropout, SignalNoise, TimeRoll
from eegarena_baselines.mst.encoder import Encoder
from eegarena_baselines.mst.tokens import Morlet, Stft, frequencies
from eegarena_baselines.mst.transformer import DualPooling, Rotary
from eegarena_baselines.spectra import BANDS

HZ = np.geomspace(2, 45, 20)
SWITCHES = [name for name, option in BASELINES["mst"].options.items() if option.default is True]


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def task_in(folder, name="mst", channels=6, sfreq=200.0, times=400, context=4, **options):
    (folder / "options.json").write_text(json.dumps(resolve_options(name, options)))
    layout = {"ch_names": list(map(str, range(channels))), "ch_positions": np.zeros((channels, 3))}
    about = {"outputs": {"probabilities": (2,)}, "classes": ["a", "b"], "device": "cpu", "folder": folder}
    return Task(name="own", sfreq=sfreq, n_times=times, n_context=context, **layout, **about)


def batch_for(task, count=8):
    shape = (len(task.ch_names), task.n_times)
    mask = torch.ones(count, task.n_context, dtype=torch.bool)
    return torch.randn(count, *shape), torch.randn(count, task.n_context, *shape), mask


@settings(derandomize=True, max_examples=10, deadline=None)
@given(sfreq=st.sampled_from([64, 100, 128, 200, 250.5]), times=st.integers(1, 900))
def test_tokens_are_mnes_amplitudes_over_root_two_pooled(sfreq, times):
    for length in (times, 400):
        windows = torch.randn(2, 3, length)
        padded = np.pad(windows.double().numpy(), ((0, 0), (0, 0), (500, 500)))
        hz = np.geomspace(2, min(45, 0.45 * sfreq), 20)
        waves = tfr_array_morlet(padded, sfreq, hz, 5, zero_mean=False, verbose=False)[..., 500:-500]
        bins = [slice(at * length // 16, -(-(at + 1) * length // 16)) for at in range(16)]
        pooled = np.stack([np.abs(waves[..., each]).mean(axis=-1) for each in bins], axis=-1) / np.sqrt(2)
        np.testing.assert_allclose(Morlet(sfreq, length, 16)(windows), np.log(pooled + 1e-6), atol=1e-3)


@pytest.mark.parametrize(("deviation", "memory"), [(1, 0), (30, 0), (0.2, 0.9)])
def test_a_token_of_gaussian_noise_is_its_differential_entropy_plus_one_constant(deviation, memory):
    white = np.random.default_rng(0).normal(0, deviation, (8, 1 << 15))
    noise = signal.lfilter([1], [1, -memory], white)
    tokens = Morlet(200, noise.shape[1], 1)(torch.tensor(noise).float())[..., 0].mean(dim=0)
    hz, response = signal.freqz([1], [1, -memory], 8192, fs=200)
    # A wavelet of unit norm weighs the spectrum by a Gaussian of unit area. Half of that power is real.
    weights = stats.norm.pdf(hz, HZ[:, None], HZ[:, None] / 5 / np.sqrt(2)) * hz[1]
    entropy = stats.norm(scale=deviation * np.sqrt(weights @ np.abs(response) ** 2 / 2)).entropy()
    np.testing.assert_allclose(tokens.numpy() - entropy, -np.log(4 * np.e) / 2, atol=0.04)


def test_the_stft_front_end_bins_scipys_transform():
    windows = torch.randn(3, 400)
    hz, _, spectra = signal.stft(windows.numpy(), 200, "hann", 80, 40, scaling="psd")
    logs = np.log(np.abs(spectra) * np.sqrt(200) + 1e-6)
    tokens = Stft(200, 400, 11)(windows)
    np.testing.assert_allclose(tokens[:, 0], logs[:, hz == 2.5][:, 0], atol=1e-3)
    np.testing.assert_allclose(tokens[:, -1], logs[:, (hz > 41.5) & (hz < 48.8)].mean(axis=1), atol=1e-3)


@pytest.mark.parametrize("room", [0, 1 << 20])
def test_the_baseline_is_the_mean_of_the_nearest_five_a_side_that_exist(room, monkeypatch):
    monkeypatch.setattr(neighbours, "_KEPT_BYTES", room)
    morlet, context = Morlet(100, 100, 4), torch.randn(3, 12, 2, 100)
    tokens, mask = morlet(torch.randn(3, 2, 100)), torch.zeros(3, 12, dtype=torch.bool)
    mask[0] = mask[1, 6:8] = True
    baselines = [morlet(context[0, 1:11]).mean(dim=0), morlet(context[1, 6:8]).mean(dim=0), tokens[2]]
    context[~mask] = torch.nan
    residual = neighbours.Residual(morlet)
    for _ in range(2):
        torch.testing.assert_close(residual(tokens, context, mask), tokens - torch.stack(baselines))
    assert len(residual._kept) == (12 if room else 0)


@pytest.mark.parametrize("times", [400, 401])
def test_phase_noise_keeps_the_power_and_turns_all_channels_alike(times):
    windows = torch.randn(200, 3, times)
    ratio = torch.fft.rfft(SignalNoise(200, times, phase=True, band=False)(windows)) / torch.fft.rfft(windows)
    torch.testing.assert_close(ratio.abs(), torch.ones(ratio.shape), atol=0.01, rtol=0)
    torch.testing.assert_close(ratio[:, 0], ratio[:, 2], atol=0.01, rtol=0)
    # The mean of exp(iφ) is exp(-σ²/2).
    expected = np.exp(-(np.linspace(np.pi / 6, np.pi / 2, 99) ** 2) / 2).mean()
    assert ratio.real.mean().item() == pytest.approx(expected, abs=0.04)


def test_band_noise_reaches_one_to_three_bands_of_half_the_windows_in_proportion():
    windows = torch.randn(200, 16, 400) * torch.logspace(-1, 1, 16)[:, None]
    added = torch.fft.rfft(SignalNoise(200, 400, phase=False, band=True)(windows) - windows).abs() ** 2
    power, hz = torch.fft.rfft(windows).abs() ** 2, torch.fft.rfftfreq(400, 1 / 200)
    bands = [(low <= hz) & (hz < high) for low, high in BANDS.values()]
    shares = torch.stack([(added[..., b].sum(2) / power[..., b].sum(2)).mean(1).sqrt() for b in bands], 1)
    counts = (shares > 0.01).sum(dim=1)
    assert set(counts.tolist()) == {0, 1, 2, 3}
    assert 80 < (counts > 0).sum() < 120
    assert 0.08 < shares[shares > 0.01].min() < 0.12
    assert 0.28 < shares.max() < 0.36
    assert added[..., hz >= 45].max() < 1e-4


def test_channel_dropout_puts_a_learnt_token_in_a_tenth_to_three_tenths_of_both_views():
    dropout, grid = ChannelDropout(2, 3), torch.randn(200, 2, 60, 3, 4)
    changed = (found := dropout(grid)) != grid
    assert changed.equal(changed[:, :1, :, :1, :1].expand_as(changed))
    counts = changed[:, 0, :, 0, 0].sum(dim=1)
    assert set(counts.tolist()) == {0, *range(6, 19)}
    assert 80 < (counts > 0).sum() < 120
    found.sum().backward()
    assert (dropout.token.grad == 4 * counts.sum()).all()


def test_time_roll_shifts_half_the_windows_by_one_to_fifteen_frames():
    grid = torch.randn(400, 2, 3, 2, 16)
    pairs = zip(grid, TimeRoll()(grid), strict=True)
    shifts = [next(by for by in range(16) if before.roll(by, -1).equal(after)) for before, after in pairs]
    assert set(shifts) == set(range(16))
    assert 170 < shifts.count(0) < 230


def test_rotary_scores_depend_on_the_offset_in_time_and_frequency_and_cls_is_not_turned():
    rotary, (query, key) = Rotary(5, 4, 16), torch.randn(2, 1, 16).repeat(1, 21, 1)
    assert rotary(query)[0].equal(query[0])
    scores = (rotary(query)[1:] @ rotary(key)[1:].T).reshape(5, 4, 5, 4)
    torch.testing.assert_close(scores[1:, :, 1:], scores[:-1, :, :-1])
    torch.testing.assert_close(scores[:, 1:, :, 1:], scores[:, :-1, :, :-1])
    assert len({round(scores[0, 0, *at].item(), 3) for at in ((0, 0), (0, 1), (1, 0))}) == 3


def test_the_head_sets_cls_beside_the_mean_of_the_other_tokens():
    head, tokens = DualPooling(8, 2), torch.randn(3, 5, 8)
    head.linear = torch.nn.Identity()
    standard = stats.zscore(tokens.numpy(), axis=2)
    np.testing.assert_allclose(
        head(tokens).detach(), np.c_[standard[:, 0], standard[:, 1:].mean(1)], atol=1e-3
    )


def test_the_default_has_the_published_size_and_attends_through_torchs_kernel(tmp_path, monkeypatch):
    calls, attend = [], torch.nn.functional.scaled_dot_product_attention
    monkeypatch.setattr(
        torch.nn.functional, "scaled_dot_product_attention", lambda *a: calls.append(a[0].shape) or attend(*a)
    )
    encoder = Encoder(task := task_in(tmp_path, channels=62))
    assert encoder(*batch_for(task, 1)).shape == (1, 321, 256)
    assert calls == [(1, 8, 321, 32)] * 12
    assert round(sum(weight.numel() for weight in encoder.parameters()) / 1e6, 1) == 9.5


@pytest.mark.parametrize("name", [*SWITCHES, "front_end"])
def test_each_switch_changes_training_and_no_augmentation_reaches_prediction(name, tmp_path):
    batch, found = batch_for(task_in(tmp_path)), []
    for change in ({}, {name: "stft" if name == "front_end" else False}):
        torch.manual_seed(1)
        encoder = Encoder(task_in(tmp_path, size="small", **change))
        torch.manual_seed(2)
        found.append((encoder.grid(*batch), encoder.eval()(*batch)))
    (grid, tokens), (other_grid, other_tokens) = found
    assert grid.equal(other_grid) == (name == "frequency_projection")
    assert tokens.equal(other_tokens) == (
        name not in ("front_end", "baseline_removal", "frequency_projection")
    )


def test_a_frequencys_filters_reach_only_its_own_tokens(tmp_path):
    encoder = Encoder(task := task_in(tmp_path, size="small"))
    encoder.embedding(encoder.grid(*batch_for(task)))[:, 1 + 3 * 8 : 1 + 4 * 8].sum().backward()
    assert encoder.embedding.filters.grad.flatten(1).any(dim=1).nonzero().tolist() == [[3]]


@pytest.mark.parametrize("front_end", ["morlet", "stft"])
@pytest.mark.parametrize(
    ("channels", "sfreq", "times"), [(1, 10, 2), (129, 100, 200), (4, 128, 115), (2, 1000, 3), (3, 200, 6000)]
)
def test_it_trains_on_any_channels_rate_and_length(channels, sfreq, times, front_end, tmp_path):
    task = task_in(tmp_path, "mst", channels, sfreq, times, 2, size="small", front_end=front_end)
    encoder, (windows, *context) = Encoder(task), batch_for(task, 4)
    windows[0] = 0
    encoder(windows, *context).square().mean().backward()
    assert all(weight.grad.isfinite().all() for weight in encoder.parameters())
    assert frequencies(sfreq).max() < sfreq / 2


def test_each_declines_windows_that_hold_none_of_its_frequencies(tmp_path):
    with pytest.raises(NotImplementedError, match="8 Hz is too low"):
        Encoder(task_in(tmp_path, sfreq=8.0))
    with pytest.raises(NotImplementedError, match="nothing from 1 to 45 Hz"):
        de_linear.Model(dataclasses.replace(task_in(tmp_path, "de-linear"), n_times=3))


def test_de_linear_reads_the_entropy_of_each_band_passed_signal(tmp_path):
    windows, hz = torch.randn(3, 6, 400).numpy(), np.fft.rfftfreq(400, 1 / 200)
    passed = [
        np.fft.irfft(np.fft.rfft(windows) * ((low <= hz) & (hz < high))) for low, high in BANDS.values()
    ]
    expected = stats.norm(scale=np.std(passed, axis=-1)).entropy().transpose(1, 2, 0).reshape(3, -1)
    found = de_linear.Model(task_in(tmp_path, "de-linear")).entropies(windows)
    np.testing.assert_allclose(found, expected, atol=1e-5)
