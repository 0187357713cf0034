import shutil

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from eegarena_datasets import DataError, _bci_iv_2a, _hmc, simulate
from support.finders import found_by, opened, reasons

SCORING = """Date, Time, Recording onset, Duration, Annotation, Linked channel
01.01.01, 23.59.30, 0, 30, Sleep stage W,
02.01.01, 00.00.00, 30, 30, Sleep stage N3,
02.01.01, 00.00.03, 33.43, 0, Lights off, EEG F4-A1
02.01.01, 00.00.30, 60, 30, Sleep stage ?,
02.01.01, 00.01.00, 90, 30, Sleep stage R,
"""


@pytest.fixture(scope="module")
def graz(tmp_path_factory):
    return {
        kind: simulate("bci-iv-2a", tmp_path_factory.mktemp(kind), subjects=1, minutes=2, format=kind).path
        for kind in ("gdf", "mat")
    }


@pytest.fixture
def gdf(graz, tmp_path):
    return shutil.copytree(graz["gdf"], tmp_path / "gdf")


def test_gdf_and_mat_files_give_the_same_runs_cues_and_samples(graz):
    from_gdf, from_mat = (found_by(_bci_iv_2a.find, root).recordings for root in graz.values())
    assert [each.name for each in from_gdf] == ["A01E run 1", "A01E run 2", "A01T run 1", "A01T run 2"]
    for one, other in zip(from_gdf, from_mat, strict=True):
        (ours, cues), (theirs, trials) = opened(one), opened(other)
        assert sorted(cue.label for cue in cues) == [0, 1, 2, 3]
        np.testing.assert_allclose([(c.label, c.onset) for c in cues], [(t.label, t.onset) for t in trials])
        # Equal samples also show that the -1600 µV between runs are not read.
        np.testing.assert_allclose(ours.read(0, ours.samples), theirs.read(0, theirs.samples), atol=3e-8)


def test_a_mat_trial_counts_from_one_and_its_cue_comes_two_seconds_later(tmp_path):
    run = {"X": np.arange(25.0) * np.ones((3000, 1)), "trial": [[251]], "y": [[4]], "fs": 250}
    savemat(tmp_path / "A03T.mat", {"data": np.array([run], object)})
    source, (cue,) = opened(*found_by(_bci_iv_2a.find, tmp_path).recordings)
    assert (cue.label, cue.onset) == (3, 3.0)
    np.testing.assert_allclose(source.pick(["C3", "POz"]).read(0, 1)[:, 0], [7e-6, 21e-6])


def test_evaluation_sessions_wait_for_their_true_labels(gdf, tmp_path):
    folder = shutil.move(gdf / "true_labels", tmp_path / "elsewhere")
    found = found_by(_bci_iv_2a.find, gdf)
    assert {each.name[:4] for each in found.recordings} == {"A01T"}
    assert "true_labels.zip" in reasons(found)["A01E.gdf"]
    found = found_by(_bci_iv_2a.find, gdf, labels=folder)
    labels = [cue.label + 1 for each in found.recordings[:2] for cue in each.labels]
    assert labels == loadmat(folder / "A01E.mat")["classlabel"].ravel().tolist()
    savemat(folder / "A01E.mat", {"classlabel": [[1], [2]]})
    assert "8 cues, and A01E.mat has 2" in reasons(found_by(_bci_iv_2a.find, gdf, labels=folder))["A01E.gdf"]


def test_a_session_in_both_formats_counts_once(gdf, graz):
    shutil.copy(graz["mat"] / "A01T.mat", gdf)
    found = found_by(_bci_iv_2a.find, gdf)
    assert len(found.recordings) == 4
    assert reasons(found) == {"A01T.gdf": "duplicate: gdf/A01T.mat is read for this session"}


@pytest.mark.parametrize("kind", ["gdf", "mat"])
def test_a_cut_session_is_left_out(graz, tmp_path, kind):
    data = (graz[kind] / f"A01T.{kind}").read_bytes()
    (tmp_path / f"A01T.{kind}").write_bytes(data[: len(data) // 2])
    found = found_by(_bci_iv_2a.find, tmp_path)
    assert found.recordings == []
    assert "truncated" in reasons(found)[f"A01T.{kind}"]


@pytest.mark.parametrize(("find", "example"), [(_bci_iv_2a.find, "A01T"), (_hmc.find, "SN001")])
def test_another_folder_is_refused_with_the_name_of_a_file_to_look_for(tmp_path, find, example):
    with pytest.raises(DataError, match=example):
        found_by(find, tmp_path)


def night(folder, scoring):
    (folder / "SN001.edf").touch()
    (folder / "SN001_sleepscoring.edf").touch()
    (folder / "SN001_sleepscoring.txt").write_text(scoring)
    return found_by(_hmc.find, folder)


def test_stages_go_by_onset_across_midnight_without_lights_or_unscored_epochs(tmp_path):
    (recording,) = night(tmp_path, SCORING).recordings
    stages = [(_hmc.STAGES[span.label], span.start, span.stop) for span in recording.labels]
    assert stages == [("W", 0, 30), ("N3", 30, 60), ("R", 90, 120)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("N3", "N4", "line 3: Annotation 'Sleep stage N4' is no stage"),
        (" 90,", " 45,", "line 6: Recording onset '45' is within the epoch of line 3"),
        (" 90, 30", " 90, 0", "line 6: Duration"),
        (" 90,", " ,", "line 6: Recording onset"),
        ("stage R", "stag R", "line 6: Annotation 'Sleep stag R' is no stage"),
        ("30, Sleep stage", "0, Note", "no row with a sleep stage"),
    ],
)
def test_a_mistake_in_a_scoring_file_leaves_its_night_out(tmp_path, old, new, cause):
    found = night(tmp_path, SCORING.replace(old, new))
    assert found.recordings == []
    assert cause in reasons(found)["SN001.edf"]


def test_half_a_nights_files_name_the_other_half(tmp_path):
    (tmp_path / "SN002.edf").touch()
    (tmp_path / "SN003_sleepscoring.txt").touch()
    assert reasons(night(tmp_path, SCORING)) == {
        "SN002.edf": "missing: download SN002_sleepscoring.txt too",
        "SN003": "missing: download SN003.edf too",
    }
