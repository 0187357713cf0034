import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest

from eegarena import ArenaError
from eegarena_datasets import inspect, simulate
from support.needs import need_data

RUN = "sub-SIM0N0001/eeg/sub-SIM0N0001_task-contrastChangeDetection_run-1"


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    return simulate("hbn", tmp_path_factory.mktemp("template"), subjects=3, minutes=1, format="set").path


@pytest.fixture
def side(template, tmp_path):
    return shutil.copytree(template, tmp_path / "side", ignore=shutil.ignore_patterns("*.set"))


def edit_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def edit_table(path, change):
    change(pd.read_csv(path, sep="\t")).to_csv(path, sep="\t", index=False, na_rep="n/a")


def signal(side, out, **options):
    simulate("hbn", out, like=side, subjects=1, format="bdf", **options)
    return mne.io.read_raw(out / f"{RUN}_eeg.bdf", verbose="error").get_data()


def test_side_files_are_copied_and_set_the_rate_length_and_channels(side, tmp_path):
    edit_json(side / f"{RUN}_eeg.json", RecordingDuration=31.238, SamplingFrequency=250)
    edit_table(side / f"{RUN}_channels.tsv", lambda table: table[4:])
    made = simulate("hbn", tmp_path / "out", like=side, subjects=1)
    for path in side.glob("sub-SIM0N0001/eeg/*"):
        assert (made.path / path.relative_to(side)).read_bytes() == path.read_bytes()
    raw = mne.io.read_raw(made.path / f"{RUN}_eeg.set", verbose="error")
    assert (raw.info["sfreq"], raw.get_data().shape, raw.ch_names[0]) == (250, (125, 7810), "E5")


def test_participants_saved_by_a_spreadsheet_read_like_the_original(side, tmp_path):
    before = signal(side, tmp_path / "before")
    text = (side / "participants.tsv").read_text().replace("participant_id", "Participant ID")
    (side / "participants.tsv").write_text(text, encoding="utf-16", newline="\r\n")
    assert np.array_equal(before, signal(side, tmp_path / "after"))


def test_successive_seeds_take_disjoint_subjects(side, tmp_path):
    taken = [
        simulate("hbn", tmp_path / f"{s}", like=side, subjects=1, seed=s, format="bdf") for s in range(3)
    ]
    assert [made.subjects for made in taken] == [(path.name,) for path in sorted(side.glob("sub-*"))]


@pytest.mark.parametrize("effect", [0, 1])
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("participants.tsv", lambda table: table.assign(p_factor=2, attention=np.nan)),
        ("participants.tsv", lambda table: table.assign(age=20)),
        (f"{RUN}_events.tsv", lambda table: table[~table["value"].str.endswith("Press")]),
    ],
)
def test_targets_reach_the_signal_only_through_the_effect(side, tmp_path, effect, name, change):
    before = signal(side, tmp_path / "before", effect=effect)
    edit_table(side / name, change)
    assert np.array_equal(before, signal(side, tmp_path / "after", effect=effect)) == (effect == 0)


def test_behaviour_is_planted_only_in_the_windows_that_the_tasks_cut(side, tmp_path):
    before = signal(side, tmp_path / "before")
    edit_table(side / f"{RUN}_events.tsv", lambda table: table[~table["value"].str.endswith("Press")])
    changed = np.flatnonzero((before != signal(side, tmp_path / "after")).any(axis=0)) / 100
    targets = pd.read_csv(side / f"{RUN}_events.tsv", sep="\t").query("value.str.endswith('_target')")[
        "onset"
    ]
    lead = targets.to_numpy() - changed[:, None]
    assert len(changed) > 200
    assert (((lead > 0) & (lead <= 2)) | ((lead > -2.51) & (lead <= -0.49))).any(axis=1).all()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda side: (side / "participants.tsv").unlink(), "has no participants.tsv"),
        (lambda side: (side / f"{RUN}_eeg.json").write_text("{"), "run-1_eeg.json is not valid JSON"),
        (lambda side: edit_json(side / f"{RUN}_eeg.json", RecordingDuration=1e9), "from 0.01 to 7200"),
        (lambda side: (side / f"{RUN}_channels.tsv").write_text("name\nFp1\n"), "has 'Fp1'"),
        (lambda side: shutil.rmtree(side / "sub-SIM0N0003"), "has 2 subjects; --subjects asks for 3"),
    ],
)
def test_damaged_side_files_are_named_and_nothing_is_written(side, tmp_path, damage, message):
    damage(side)
    with pytest.raises(ArenaError, match=message):
        simulate("hbn", tmp_path / "out", like=side, subjects=3)
    assert list(tmp_path.iterdir()) == [side]


def test_a_copy_of_release_5_keeps_its_trials_and_its_credit(tmp_path):
    real = need_data("hbn-r5")
    made = simulate("hbn", tmp_path / "out", like=real, subjects=1, format="bdf")
    shutil.copytree(real / made.subjects[0], tmp_path / "one" / made.subjects[0])
    shutil.copy(real / "participants.tsv", tmp_path / "one")
    ours, theirs = inspect(made.path, dataset="hbn"), inspect(tmp_path / "one", dataset="hbn")
    for count in ("subjects", "trials", "answered", "hits", "response_time_mean"):
        assert ours[count] == theirs[count] > 0
    lines = (real / "participants.tsv").read_text().splitlines()
    assert (made.path / "participants.tsv").read_text().splitlines() == lines[:2]
    assert "sample" not in pd.read_csv(next(made.path.glob("sub-*/eeg/*_events.tsv")), sep="\t")
    description = json.loads((made.path / "dataset_description.json").read_text())
    assert description["GeneratedBy"][0]["Name"] == "eegarena-simulator"
    assert description["License"] == "CC-BY-SA 4.0"
    assert "DatasetDOI" not in description
