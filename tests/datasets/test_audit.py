import json

import pytest
from typer.testing import CliRunner

from eegarena import ArenaError
from eegarena_cli.data import app
from eegarena_datasets import prepare, simulate
from eegarena_datasets._audit import audit
from support.audits import cohort, summary, trained
from support.commands import eegarena
from support.json_keys import checked
from support.needs import need_data
from support.releases import benchmark_release, eeg2025_release, hbn_release, window_release


@pytest.mark.parametrize("seed", range(2))
def test_clean_releases_of_every_kind_are_quiet(tmp_path, seed):
    releases = [
        hbn_release(tmp_path / "hbn", subjects=10, seed=seed),
        eeg2025_release(tmp_path / "2025", subjects=10, seed=seed + 3, windows=3, tasks=("externalizing",)),
        window_release(tmp_path / "windows", seed=seed + 6),
        benchmark_release(tmp_path / "folds", folds=3, regression=("alpha",), diagnosis=("beta",), seed=seed),
    ]
    assert summary(*(release.path for release in releases)) == []


def test_tasks_cut_from_the_same_simulated_recordings_are_quiet(tmp_path):
    simulate("hbn", tmp_path / "raw", subjects=2, minutes=2, format="bdf")
    tasks = ["hbn-behaviour", "hbn-factors", "eeg2025-rt"]
    assert summary(prepare(tmp_path / "raw", tmp_path / "r", tasks=tasks, seed=0).path) == []


def test_real_eegmat_is_quiet(tmp_path):
    assert summary(prepare(need_data("eegmat"), tmp_path / "r", tasks=["eegmat"], seed=0).path) == []


def test_six_real_physionet_subjects_show_the_eye_shortcut(tmp_path):
    report = audit([prepare(need_data("eegmmidb"), tmp_path / "r", tasks=["physionet-lr"], seed=0).path])
    assert [f["kind"] for f in report["findings"] if f["level"] != "note"] == ["eye_shortcut"]
    assert report["releases"][0]["tasks"]["physionet-lr"]["eyes"][0]["eye_channels"] > 0.7


def test_the_command_exits_with_3_on_a_leak_and_prints_json_alone(tmp_path):
    leaky = trained(tmp_path / "r", cohort() | {"again": cohort()["s0-00"]})
    done = eegarena("data", "audit", leaky, "--json", check=False)
    report = checked(["data audit"], json.loads(done.stdout))
    assert (done.returncode, report["leaks"], report["warnings"]) == (3, 1, 0)
    assert report["findings"][0]["subjects"] == ["again", "s0-00"]
    assert 0 < report["releases"][0]["smallest_difference"] < 1
    assert "Auditing: 10 of 10" in done.stderr


def test_a_warning_fails_only_a_strict_audit(tmp_path):
    signals = cohort()
    signals["s0-02"][3] = 0
    path = str(trained(tmp_path / "r", signals))
    plain, strict = (CliRunner().invoke(app, ["audit", path, *flags]) for flags in ([], ["--strict"]))
    assert (plain.exit_code, strict.exit_code) == (0, 3)
    for text in ("(simulated)", "eye channels", "s0-02 (F4)", "Leaks: none found. Warnings: 1."):
        assert text in plain.stdout


def test_a_repeated_absent_or_truncated_release_is_refused(tmp_path):
    path = trained(tmp_path / "r", cohort(subjects=3))
    with pytest.raises(ArenaError, match="named twice"):
        audit([path, path / "inputs" / ".."])
    with pytest.raises(ArenaError, match="not a release"):
        audit([tmp_path])
    cut = next(path.rglob("windows.npy"))
    cut.unlink()
    cut.write_bytes(b"")
    with pytest.raises(ArenaError, match="has changed"):
        audit([path])
