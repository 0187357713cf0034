import itertools
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena import ArenaError, Protocol
from eegarena._combining import derive
from eegarena_datasets import DataError, _catalogue, _cutting, _filters, prepare
from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._recipes import PRISM, override
from eegarena_datasets._recordings import Event, Found, Recording, Span
from eegarena_datasets._settings import read_settings
from eegarena_datasets._signals import SignalArray
from eegarena_datasets._splits import SubjectSplit
from eegarena_datasets._tasks import WindowTask

RAW = override(
    PRISM, {"channels": "all", "notch_hz": "none", "band_hz": "none", "z_score": "no", "sfreq": 100}
)
HALVES = (Span(0, 0, 10), Span(1, 10, 20))
# Each sample holds its own number, so that a window tells where it was cut.
CLOCK = np.tile(np.arange(2000.0), (2, 1))


def recording(subject, signal=CLOCK, labels=HALVES, names=("C3", "C4"), sfreq=100, name="run"):
    return Recording(
        subject, name, partial(SignalArray, names, sfreq, signal.shape[1], lambda: signal), labels
    )


def three(*args, **options):
    return [recording(subject, *args, **options) for subject in "abc"]


@pytest.fixture
def cut(tmp_path, monkeypatch):
    numbers = itertools.count()

    def run(recordings, settings=None, protocol="strict", **changes):
        task = WindowTask(
            name="toy",
            title="Toy",
            find=lambda _: Found(recordings),
            classes=("x", "y"),
            recipe=RAW,
            window_s=2,
        )
        monkeypatch.setattr(_catalogue, "DATASETS", (Benchmark("toy", (replace(task, **changes),)),))
        out = tmp_path / f"release{next(numbers)}"
        run.release = prepare(
            tmp_path, out, tasks=["toy"], protocol=protocol, settings=settings, seed=0, jobs=1
        )
        return run.release.tasks["toy"]

    return run


def starts(windows):
    return np.rint(windows[..., 0, 0]).astype(int)


def test_spans_are_tiled_events_give_one_window_and_what_lies_outside_is_reported(cut):
    task = cut(
        three(labels=[Span(0, 1, 5.5), Event(1, 10), Event(1, 19), Event(1, 0.2), Span(0, 25)]), start_s=-0.5
    )
    found = dict(zip(starts(task.windows()), task.truth()["label"], strict=True))
    assert found == {100: 0, 300: 0, 950: 1}
    assert cut.release.left_out[0].reason.startswith("outside: 3 of")


def test_each_normalisation_gives_its_own_scale(cut):
    signal = np.random.default_rng(0).normal(5, 20, (2, 2000))
    plain = cut(three(signal)).windows()
    assert plain.std() == pytest.approx(20, rel=0.05)
    z_scored = {"recipe.z_score": "true"}
    np.testing.assert_allclose(cut(three(signal), z_scored, "eeg-bench").windows(), plain / 100, rtol=1e-6)
    each = (plain - plain.mean(2, keepdims=True)) / plain.std(2, keepdims=True)
    np.testing.assert_allclose(cut(three(signal), z_scored, "eeg-fm-bench").windows(), each, atol=1e-5)
    whole = (plain - signal.mean(1)[:, None]) / signal.std(1)[:, None]
    np.testing.assert_allclose(cut(three(signal), z_scored).windows(), whole, atol=1e-5)


def test_a_z_score_over_a_subject_keeps_the_difference_between_its_recordings(cut):
    noise = np.random.default_rng(0).normal(0, 1, (2, 2000))
    recordings = [*three(noise, [Span(0)]), *three(3 * noise, [Span(1)], name="loud")]
    for over, ratio in (("subject", 3), ("recording", 1)):
        task = cut(recordings, {"recipe.z_score": True, "recipe.z_score_over": over})
        quiet, loud = (task.windows()[task.truth()["label"] == label].std() for label in (0, 1))
        assert (loud / quiet, task.windows().std()) == pytest.approx((ratio, 1), rel=0.01)


def test_a_flat_channel_stays_flat_and_a_spike_is_clipped(cut):
    signal = np.random.default_rng(0).normal(0, 10, (2, 10_000))
    signal[0], signal[1, 5000] = 1e3, 1e6
    windows = cut(three(signal, sfreq=500), recipe=replace(PRISM, channels=())).windows()
    assert not windows[:, 0].any()
    assert windows[:, 1].max() == 15


def test_filters_stop_at_what_the_source_holds(cut):
    times = np.arange(160 * 20) / 160
    signal = 10 * np.sin(2 * np.pi * np.array([[10], [50]]) * times)
    recipe = replace(PRISM, channels=(), sfreq=160, z_score=False)
    task = cut(three(signal, [Span(0, 8, 10), Span(1, 10, 12)], sfreq=160), recipe=recipe)
    np.testing.assert_allclose(task.windows()[0], signal[:, :320] * [[1], [0]], atol=0.2)


# Each of the two kernels reaches 1,650 samples.
@pytest.mark.parametrize("samples", [500, 1700, 3300, 3301, 3302, 70_001])
def test_filtering_equals_mnes_steps_in_turn_up_to_the_edges(samples):
    signal = np.random.default_rng(0).normal(3000, 10, (2, samples))
    source = SignalArray(("C3", "C4"), 500, samples, lambda: signal)
    with mne.use_log_level("error"):
        (block,) = _filters.filtered_blocks(source, samples, PRISM, 1)
        raw = mne.io.RawArray(signal.copy(), mne.create_info(2, 500, "eeg"))
        expected = raw.notch_filter([50, 100]).filter(0.5, 99.5).resample(200).get_data()
    np.testing.assert_allclose(block.signal, expected, atol=1e-9)


@pytest.mark.parametrize("sfreq", [160, 200, 512])
def test_blocks_leave_no_seam(cut, monkeypatch, sfreq):
    def waves(rate):
        return 10 * np.sin(2 * np.pi * np.array([[3.1], [17.3]]) * np.arange(rate * 160) / rate)

    monkeypatch.setattr(_filters, "BLOCK_VALUES", 1)
    labels = [Span(0, 10, 80), Span(1, 80, 150)]
    recipe = replace(PRISM, channels=(), z_score=False)
    found = cut(three(waves(sfreq), labels, sfreq=sfreq), recipe=recipe, window_s=70)
    for window, label in zip(found.windows(), found.truth()["label"], strict=True):
        np.testing.assert_allclose(window, waves(200)[:, 2000 + 14_000 * label :][:, :14_000], atol=0.1)


def test_a_long_recording_is_never_whole_in_memory(cut, monkeypatch):
    for module in (_filters, _cutting):
        monkeypatch.setattr(module, "BLOCK_VALUES", 1 << 15)
    signal = np.random.default_rng(0).normal(0, 10, (2, 1_000_000))
    recordings = three(signal, [Span(0, 0, 30), Span(1, 9000, 9030)])
    cut(three())
    tracemalloc.start()
    try:
        cut(recordings, {"recipe.z_score": True})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < signal.nbytes / 4


def test_context_follows_time_across_adjoining_spans_and_stops_at_a_gap(cut):
    task = cut(three(labels=[Span(0, 0, 4), Span(1, 4, 8), Span(1, 12, 16)]), {"recipe.context": 2})
    (batch,) = task.items()
    found = {
        start: np.where(batch.context_mask[row], starts(batch.context[row]), -1).tolist()
        for row, start in enumerate(starts(batch.windows))
    }
    assert found[0] == [-1, -1, 200, 400]
    assert found[400] == [0, 200, 600, -1]
    assert found[1200] == [-1, -1, 1400, -1]


def test_a_rejected_window_is_masked_in_its_neighbours_context(cut):
    spiked = CLOCK + 1000 * (CLOCK == 250)
    task = cut(three(spiked, [Span(0, 0, 4), Span(1, 4, 8)]), {"recipe.context": 1, "recipe.reject_uv": 500})
    (batch,) = task.items()
    near = np.where(batch.context_mask, starts(batch.context[:]), -1).tolist()
    assert dict(zip(starts(batch.windows), near, strict=True)) == {
        0: [-1, -1],
        400: [-1, 600],
        600: [400, -1],
    }


def test_a_subject_may_have_more_recordings_than_a_process_has_file_descriptors(cut):
    resource = pytest.importorskip("resource")
    trials = [recording("a", CLOCK[:, at : at + 200], [Span(at % 2)], name=str(at)) for at in range(200)]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len([*Path("/dev/fd").iterdir()]) + 100, limits[1]))
    try:
        task = cut([*trials, recording("b"), recording("c")], {"split": "loso"})
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    own = task.truth()["subject"] == "a"
    found = zip(starts(task.windows()[own]), task.truth()["label"][own], strict=True)
    assert sorted(found) == [(at, at % 2) for at in range(200)]


@pytest.mark.parametrize(
    ("settings", "folds"), [({}, 3), ({"Folds": "5"}, 5), ({"folds": 4, "epochs": 2}, 4)]
)
def test_folds_that_are_set_replace_the_tasks_own_even_at_the_default(cut, settings, folds):
    task = cut([recording(name) for name in "abcdef"], settings, split=SubjectSplit(kind="k-fold", folds=3))
    assert len(task.folds) == folds


def test_blocks_within_a_subject_share_no_sample_and_keep_a_gap(cut):
    events = [Event(index % 2, index / 2) for index in range(118)]
    clock = np.tile(np.arange(6000.0), (2, 1))
    task = cut(
        [recording("a", clock, events)], {"split": "by-block", "folds": 4}, within_subject=True, window_s=1
    )
    tested = starts(task.windows())
    assert len(task.folds) == 4
    for number, fold in enumerate(task.folds):
        learnt = np.concatenate([starts(side.windows) for side in task.training(fold)])
        assert np.abs(learnt[:, None] - tested[task.truth()["fold"] == number]).min() == 100 + 200


def test_segment_validation_tests_the_same_subjects(cut):
    recordings = [recording(subject) for subject in "abcde"]
    strict, loose = cut(recordings), cut(recordings, {"validation": "segment"})
    assert set(strict.truth()["subject"]) == set(loose.truth()["subject"])
    train, valid = loose.training(loose.folds[0])
    assert (len(train.labels), len(valid.labels)) == (32, 8)
    assert set(valid.subjects) <= set(train.subjects)


def test_a_derived_protocol_is_the_one_that_preparing_gives(cut, tmp_path):
    prepared = cut(three(), {"validation": "segment"})
    cut(three())
    derived = derive(cut.release, tmp_path / "derived", Protocol(validation="segment")).tasks["toy"]
    assert derived.protocol_hash == prepared.protocol_hash
    for ours, theirs in zip(*(task.training(task.folds[0]) for task in (derived, prepared)), strict=True):
        np.testing.assert_array_equal(ours.windows, theirs.windows)


def test_the_hash_follows_recipe_subjects_and_factors_but_not_their_spelling(cut):
    hashes = [
        cut(three()).protocol_hash,
        cut(three(), {"recipe.band_hz": "1,40"}).protocol_hash,
        cut(three(), {"epochs": 2}).protocol_hash,
        cut([*three(), recording("d")]).protocol_hash,
    ]
    assert len(set(hashes)) == 4
    assert cut(three(), {"Recipe.Band-Hz": [1.0, "40"]}).protocol_hash == hashes[1]


def test_one_odd_recording_does_not_take_a_channel_from_the_rest(cut):
    odd = recording("d", names=("C3", "Cz"))
    task = cut([odd, *three(CLOCK[[0, 0, 1]], names=("EEG c4-REF", "ECG", "C3.."))])
    assert task.layout.ch_names == ["C3", "C4"]
    assert [(entry.subject, entry.reason[:14]) for entry in cut.release.left_out] == [("d", "wrong channels")]


@pytest.mark.parametrize("names", [["A1", "A2", "A3", "C3", "C4"], ["E1", "E2", "E3", "Cz"]])
def test_a_numbered_cap_is_not_cut_down_to_the_names_that_it_shares_with_ten_twenty(cut, names):
    recipe = replace(RAW, channels=PRISM.channels, require_channels=False)
    assert cut(three(CLOCK[[0] * len(names)], names=names), recipe=recipe).layout.ch_names == names


def test_leaving_one_patient_out_is_noted_as_a_leak_of_the_diagnosis(cut):
    patients = [recording(name, labels=[Span(place % 2)]) for place, name in enumerate("abcdef")]
    cut(patients, diagnosis=True)
    assert not cut.release.notes
    cut(patients, {"split": "loso"}, diagnosis=True)
    assert "tests one subject" in cut.release.notes[0]


def test_a_subject_whose_signal_is_bad_takes_no_place_in_the_split(cut):
    task = cut(
        [*three(), recording("d", np.full((2, 2000), np.nan)), recording("e", 0 * CLOCK)], {"split": "loso"}
    )
    assert len(task.folds) == 3
    assert [entry.reason.split(":")[0] for entry in cut.release.left_out] == ["non-finite", "flat"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"split": "by-run"}, "holds test subjects out whole"),
        ({"split": "k-fold"}, "5 folds need 5 subjects"),
        ({"window_s": 30}, "left out run: short"),
        ({"recipe.bandhz": 1}, "Did you mean 'band_hz'"),
        ({"recipe.band_hz": "40,1"}, "two rising frequencies"),
        ({"recipe.band_hz": "60,none"}, "holds nothing above 60 Hz"),
        ({"recipe.sfreq": "nan"}, "a rate from 1"),
        ({"recipe.channels": "T3,T7"}, "different names"),
        ({"recipe.channels": "Oz"}, "lacks 1 of the 1"),
        ({"recipe.baseline_s": "-1,0"}, "lie in the window"),
        ({"recipe.reject_uv": 1}, "every window passes 1 µV"),
        ({"recipe.z_score": None}, "must be true or false"),
        ({"recipe.context": -1}, "from 0 to 32"),
        ({"epoch": 1}, "Did you mean epochs"),
    ],
)
def test_a_setting_that_cannot_work_names_its_cause_and_leaves_nothing(cut, tmp_path, settings, message):
    with pytest.raises(ArenaError, match=message):
        cut(three(), settings)
    assert not list(tmp_path.iterdir())


def test_a_protocol_file_starts_from_its_preset_and_names_the_line_of_a_mistake(tmp_path):
    path = tmp_path / "protocol.yaml"
    path.write_text("epochs: 3\nrecipe:\n  band_hz: [1, 40]\nPreset: eeg-bench\n", encoding="utf-16")
    settings = read_settings(path, {"seeds": "1"})
    assert settings.protocol == Protocol.preset("eeg-bench").replace(epochs=3, seeds=1)
    assert override(PRISM, settings.recipe) == replace(PRISM, band_hz=(1, 40))
    path.write_text("epochs: 3\nrecipe:\n  sfreq: fast\n")
    with pytest.raises(DataError, match=r"line 3: recipe\.sfreq must be"):
        read_settings(path, {})


@given(
    st.integers(6, 30), st.integers(3, 6), st.sampled_from(["k-fold", "leave-one-subject-out"]), st.booleans()
)
def test_folds_test_each_subject_once_and_train_on_every_class(count, folds, kind, diagnosis):
    subjects = {f"s{number}": "xy"[number % 2] for number in range(count)}
    made = SubjectSplit(kind=kind, folds=folds).make_folds(subjects, subjects if diagnosis else None)
    assert sorted(name for fold in made for name in fold.test) == sorted(subjects)
    for fold in made:
        assert sorted([*fold.train, *fold.valid, *fold.test]) == sorted(subjects)
        assert fold.train
        assert fold.valid
        assert not diagnosis or {subjects[name] for name in fold.train} == {"x", "y"}


def test_a_published_split_is_used_only_with_all_its_subjects():
    split = SubjectSplit(published=(("a", "b"), ("c",), ("d", "e")))
    assert split.make_folds("abcde")[0].test == ("d", "e")
    assert split.assign("abcd") == SubjectSplit().assign("abcd")
