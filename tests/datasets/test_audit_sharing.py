import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from eegarena import Release
from eegarena._combining import merge
from eegarena_datasets._audit import audit
from eegarena_datasets._audit._prints import alike, reversed_in_time, take_prints
from support.audits import NAMES, alarms, cohort, of_2025, of_factors, summary, trained
from support.releases import benchmark_release


@pytest.fixture(scope="module")
def public(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("audit") / "public", cohort(0))


@pytest.mark.parametrize("spelling", ["s0-00", "sub-S0-00"])
def test_a_training_subject_who_is_in_another_release_is_named(public, tmp_path, spelling):
    hidden = cohort(1)
    hidden[spelling] = hidden.pop("s1-05")
    assert summary(public, trained(tmp_path / "hidden", hidden)) == [("leak", "shared_subjects", "s0-00")]


def test_data_sets_may_reuse_ids_also_when_merged(public, tmp_path):
    namesakes = dict(zip(cohort(0), cohort(1).values(), strict=True))
    other = trained(tmp_path / "other", namesakes, dataset="other")
    assert summary(public, other) == []
    assert summary(merge([Release(public), Release(other)], tmp_path / "merged").path) == []


def test_a_copied_release_gives_two_findings_and_not_one_a_subject(public, tmp_path):
    assert summary(public, trained(tmp_path / "copy", cohort(0))) == [
        ("leak", kind, *cohort(0)) for kind in ("shared_subjects", "shared_signal")
    ]


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda x: 7 - 1e-3 * x * np.arange(1, 9)[:, None], {}),
        (lambda x: x[:, 37:], {"width": 130}),
        (lambda x: signal.resample_poly(x, 64, 25, axis=1), {"sfreq": 256, "width": 512}),
        (lambda x: signal.filtfilt(*signal.butter(4, (1, 35), "bandpass", fs=100), x), {}),
        (lambda x: x - 3 * x[5], {}),
        (lambda x: x[::-1], {"names": [f"EEG {name.upper()}-REF" for name in NAMES[::-1]]}),
        (lambda x: x[2:6], {"names": NAMES[2:6]}),
        (lambda x: x, {"names": list("abcdefgh")}),
    ],
    ids=["rescaled", "recut", "resampled", "refiltered", "referenced", "reordered", "subset", "renamed"],
)
def test_an_altered_copy_is_found_under_another_id(public, tmp_path, change, options):
    hidden = cohort(1) | {"s1-04": cohort(0)["s0-00"]}
    path = trained(tmp_path / "hidden", {name: change(own) for name, own in hidden.items()}, **options)
    (found,) = alarms(public, path)
    assert (found["level"], found["kind"]) == ("leak", "shared_signal")
    assert dict(zip(found["releases"], found["subjects"], strict=True)) == {
        str(public): "s0-00",
        str(path): "s1-04",
    }


@pytest.mark.parametrize(("copy", "level"), [("s0-03", "leak"), ("s0-01", "warning")])
@pytest.mark.parametrize("width", [200, 30])
def test_one_training_window_is_found_in_another_split(tmp_path, copy, level, width):
    signals = cohort()
    signals[copy][:, :width] = signals["s0-00"][:, width : 2 * width]
    assert summary(trained(tmp_path / "r", signals, width=width)) == [(level, "shared_signal", "s0-00", copy)]


def test_windows_are_found_in_the_recording_that_they_were_cut_from(tmp_path):
    whole = of_factors(tmp_path / "a", {name: [own] for name, own in cohort(0).items()}, range(6))
    cut = of_2025(tmp_path / "b", cohort(1) | {"s1-02": cohort(0)["s0-04"][:, 333:1000]}, range(6))
    assert summary(whole, cut) == [("leak", "shared_signal", "s0-04", "s1-02")]


def test_a_subject_on_both_sides_of_a_fold_is_a_leak_unless_the_split_says_so(tmp_path):
    runs = dict(zip(("a/0", "a/1", "a/2"), cohort().values(), strict=False))
    within = {"held_out": {"kind": "by-run"}}
    assert summary(trained(tmp_path / "mistake", runs)) == [("leak", "shared_subjects", "a")]
    assert summary(trained(tmp_path / "meant", runs, protocol=within)) == []
    runs["a/2"] = runs["a/0"][:, 50:]
    assert summary(trained(tmp_path / "overlap", runs, protocol=within)) == [("leak", "shared_signal", "a")]


def test_a_tone_a_spike_and_silence_in_everyone_are_no_shared_signal(tmp_path):
    signals = cohort()
    for own in signals.values():
        own[:, :800] += 30 * np.sin(2 * np.pi * 0.2 * np.arange(800))
        own[:, 1100::200] += 50
        own[:, -200:] = 0
    assert summary(trained(tmp_path / "r", signals)) == []


def test_what_could_not_be_compared_is_said(public, tmp_path):
    short = benchmark_release(tmp_path / "short", tasks=("alpha",)).path
    notes = " ".join(f["message"] for f in audit([public, short])["findings"] if f["kind"] == "not_checked")
    assert "only exact copies" in notes
    assert "were not compared" in notes


@settings(max_examples=15)
@given(st.integers(0, 99), st.integers(1, 300), st.floats(-9, 6), st.sampled_from([1, 2, 4, 8]))
def test_prints_do_not_depend_on_the_start_or_the_unit(seed, start, exponent, channels):
    block = np.random.default_rng(seed).standard_normal((1, channels, 1500), np.float32)
    whole, rest = take_prints(block, 100), take_prints(block[:, :, start:] * 10**exponent, 100)
    assert len({*map(bytes, whole)} & {*map(bytes, rest)}) >= 0.7 * len(rest) > 5


def test_the_index_finds_the_pairs_that_comparing_all_finds():
    random = np.random.default_rng(0)
    bits = random.random((200, 256)) < 0.5
    bits[100:] = bits[:100] ^ (random.random((100, 256)) < 0.02)
    expected = {*zip(*np.nonzero(np.triu((bits[:, None] != bits).sum(axis=2) <= 26, 1)), strict=True)}
    rounds = alike(np.packbits(bits, axis=1).view(np.uint64), 26)
    assert {(min(p), max(p)) for one, other, _ in rounds for p in zip(one, other, strict=True)} == expected


def test_a_decoy_is_the_print_of_the_signal_played_backwards():
    block = np.random.default_rng(0).standard_normal((1, 8, 3000), np.float32)
    decoys, backwards = reversed_in_time(take_prints(block, 200), 8), take_prints(block[:, :, ::-1], 200)
    assert len({*map(bytes, decoys)} & {*map(bytes, backwards)}) > 0.9 * len(backwards) > 20
