import json

import edfio
import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import welch

from eegarena_datasets import SimulationError, inspect, prepare, simulate
from eegarena_datasets._simulate._plan import Sampling
from eegarena_datasets._simulate._signal_files import FILE_FORMATS
from support.commands import eegarena, eegarena_json

CHANNELS = [*(f"E{number}" for number in range(1, 129)), "Cz"]


@pytest.fixture(scope="module", params=["set", "bdf"])
def short(request, tmp_path_factory):
    return simulate("hbn", tmp_path_factory.mktemp("short"), subjects=2, minutes=1, format=request.param)


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    return simulate("hbn", tmp_path_factory.mktemp("default"), subjects=2)


def contents(root):
    return {path.relative_to(root): path.read_bytes() for path in root.rglob("*") if path.is_file()}


def read(made, task):
    path = sorted(made.path.glob(f"sub-*/eeg/*{task}*_eeg.{made.format}"))[0]
    return mne.io.read_raw(path, preload=True, verbose="error")


def power(signal, sfreq, low, high):
    hz, density = welch(signal, sfreq, nperseg=round(2 * sfreq))
    return density[..., (hz >= low) & (hz <= high)].mean()


# MNE-BIDS says the same of the real participants.tsv.
@pytest.mark.filterwarnings("ignore:Unable to map the following column")
def test_mne_bids_reads_all_six_paradigms(short):
    paths = mne_bids.find_matching_paths(short.path, subjects="SIM0N0001", extensions=f".{short.format}")
    assert len({path.task for path in paths}) == 6
    for path in paths:
        raw = mne_bids.read_raw_bids(path, verbose="warning")
        sidecar = json.loads(path.copy().update(extension=".json").fpath.read_text())
        events = pd.read_csv(path.copy().update(suffix="events", extension=".tsv").fpath, sep="\t")
        assert raw.ch_names == CHANNELS
        assert raw.info["sfreq"] == sidecar["SamplingFrequency"] == {"set": 500, "bdf": 100}[short.format]
        assert raw.n_times == sidecar["RecordingDuration"] * raw.info["sfreq"]
        assert list(raw.annotations.description) == list(events["value"])
        assert ("sample" in events) == (short.format == "set")


def test_the_signal_looks_like_eeg(short):
    raw = read(short, "contrastChange")
    signal, sfreq = raw.get_data(), raw.info["sfreq"]
    assert not signal[-1].any()
    assert np.linalg.matrix_rank(signal[:-1]) == 128
    assert 5e-6 < np.median(signal[:-1].std(axis=1)) < 50e-6
    assert power(signal, sfreq, 1, 3) > 20 * power(signal, sfreq, 35, 45)
    occipital, neighbour, frontal = (signal[CHANNELS.index(name)] for name in ("E75", "E74", "E11"))
    assert power(occipital, sfreq, 8, 12) > 2 * power(frontal, sfreq, 8, 12)
    assert np.corrcoef(occipital, neighbour)[0, 1] > np.corrcoef(occipital, frontal)[0, 1] + 0.2


def test_only_the_raw_format_has_electrode_offsets(short):
    offset = np.abs(read(short, "contrastChange").get_data().mean(axis=1)).mean()
    assert offset > 1e-3 if short.format == "set" else offset < 1e-6


def test_alpha_rises_when_the_eyes_close(default):
    occipital = read(default, "RestingState").get_data("E75")[0]
    # Eyes are open from 1 s to 17 s, and then closed until 49 s.
    assert power(occipital[1800:4800], 100, 8, 12) > 2 * power(occipital[200:1600], 100, 8, 12)


def test_by_default_every_subject_qualifies_for_both_challenges(default, tmp_path):
    description = json.loads((default.path / "dataset_description.json").read_text())
    assert "MinimumMinutes" not in description["GeneratedBy"][0]
    release = prepare(default.path, tmp_path / "r", tasks=["hbn-behaviour", "hbn-factors"], min_minutes=15)
    assert release.simulated
    assert release.left_out == ()
    assert [len(set(task.truth()["subject"])) for task in release.tasks.values()] == [2, 2]


def test_short_sessions_state_the_minutes_that_all_reach(short):
    mark = json.loads((short.path / "dataset_description.json").read_text())["GeneratedBy"][0]
    assert (mark["Name"], mark["MinimumMinutes"]) == ("eegarena-simulator", 1)
    for subject in short.subjects:
        sidecars = short.path.glob(f"{subject}/eeg/*_eeg.json")
        assert 60 <= sum(json.loads(path.read_text())["RecordingDuration"] for path in sidecars) < 70


def test_events_have_the_oddities_of_real_files(default):
    tables = [pd.read_csv(path, sep="\t") for path in default.path.glob("sub-*/eeg/*contrast*_events.tsv")]
    events, counts = pd.concat(tables), inspect(default.path, dataset="hbn")
    assert {"break cnt", "9999", "boundary"} <= set(events["value"]) & set(events["event_code"])
    assert (events["value"] == "contrastTrial_start").sum() == counts["trials"] + len(tables)
    before_stray_presses = events["value"].shift()[events["feedback"] == "non_target"]
    assert {"contrastTrial_start", "left_buttonPress"} <= set(before_stray_presses)
    assert counts["trials"] > counts["answered"] > counts["hits"] > counts["trials"] / 2


def test_a_seed_gives_the_same_bytes_whatever_the_number_of_subjects(short, tmp_path):
    again = simulate("hbn", tmp_path, subjects=1, minutes=1, format=short.format)
    assert contents(again.path / again.subjects[0]) == contents(short.path / short.subjects[0])


def test_another_seed_gives_other_subjects_and_signals(short, tmp_path):
    other = simulate("hbn", tmp_path, subjects=2, minutes=1, format=short.format, seed=1)
    assert not set(other.subjects) & set(short.subjects)
    filtered = (read(made, "contrastChange").filter(1, 40, "E75", verbose="error") for made in (short, other))
    ours, theirs = (raw.get_data("E75")[0] for raw in filtered)
    assert abs(np.corrcoef(ours, theirs)[0, 1]) < 0.2


@settings(max_examples=10)
@given(st.sampled_from(["set", "bdf"]), st.integers(2, 7), st.integers(101, 450), st.integers(0, 99))
def test_signal_files_read_back_as_written(tmp_path_factory, kind, channels, samples, seed):
    samples -= samples % 100 if kind == "bdf" else 0
    microvolts = np.random.default_rng(seed).normal(0, 300, (samples, channels)).astype(np.float32)
    path = tmp_path_factory.mktemp("file") / f"x.{kind}"
    with path.open("wb") as file:
        FILE_FORMATS[kind].write(
            file, Sampling(CHANNELS[:channels], 100, samples), np.split(microvolts, [100])
        )
    half_a_step = 1 / 64 + 1e-6
    signal = mne.io.read_raw(path, verbose="error").get_data()
    np.testing.assert_allclose(1e6 * signal.T, microvolts, atol=half_a_step, rtol=0)
    if kind == "bdf":
        signal = np.array([channel.data for channel in edfio.read_bdf(path).signals])
        np.testing.assert_allclose(signal.T, microvolts, atol=half_a_step, rtol=0)


def test_a_folder_with_files_is_refused_and_kept(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(SimulationError, match="new or empty folder"):
        simulate("hbn", tmp_path, subjects=1, minutes=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_interrupted_simulation_leaves_nothing(tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate("hbn", tmp_path / "out", subjects=3, minutes=1, progress=interrupt)
    assert list(tmp_path.iterdir()) == []


def test_too_little_disk_is_found_before_writing(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": 10**8}))
    with pytest.raises(SimulationError, match=r"needs 0\.5 GB.*--format bdf"):
        simulate("hbn", tmp_path / "out", subjects=2, format="set")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subjects": 0}, "--subjects must be from 1 to 2,000"),
        ({"seed": -1}, "--seed"),
        ({"minutes": 0.5}, "--minutes must be from 1 to 120"),
        ({"effect": float("nan")}, "--effect"),
        ({"format": "edf"}, "set or bdf"),
        ({"like": ".", "minutes": 2}, "Leave out --minutes"),
    ],
)
def test_bad_settings_are_named(tmp_path, options, message):
    with pytest.raises(SimulationError, match=message):
        simulate("hbn", tmp_path / "out", **options)


def test_the_command_reports_what_it_wrote(tmp_path):
    report = eegarena_json("data", "simulate", "hbn", tmp_path, "--subjects", 1, "--minutes", 1)
    assert (report["subjects"], report["recordings"], report["format"]) == (1, 6, "bdf")
    assert report["bytes"] == sum(map(len, contents(tmp_path).values()))
    refused = eegarena("data", "simulate", "unheard-of", tmp_path / "other", check=False)
    assert refused.returncode == 1
    assert "Choose from: hbn" in refused.stderr
