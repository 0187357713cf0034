import os
import zipfile

import pytest

from eegarena._archives import ArchiveLimits
from eegarena._errors import ArenaError, RunFailure
from eegarena._packing import pack, packed_files
from support.commands import eegarena, eegarena_json

NAMES = ["env/é.py", "submission.py", "weights/w.bin"]


def folder_with(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name.rpartition("/")[2] * 100, encoding="utf-8")
    return folder


def test_the_same_files_give_the_same_zip(tmp_path):
    first, second = folder_with(tmp_path / "a", NAMES), folder_with(tmp_path / "b", NAMES[::-1])
    os.utime(second / "submission.py", (0, 0))
    (second / "submission.py").chmod(0o600)
    assert pack(first, tmp_path / "a.zip").read_bytes() == pack(second, tmp_path / "b.zip").read_bytes()


def test_clutter_and_the_zip_itself_are_left_out(tmp_path):
    clutter = [
        ".git/HEAD",
        "env/__pycache__/a.pyc",
        "tools/pyvenv.cfg",
        "tools/lib/x.py",
        ".DS_Store",
        ".env",
    ]
    folder_with(tmp_path, NAMES + clutter)
    assert list(packed_files(tmp_path)) == NAMES
    pack(tmp_path, tmp_path / "out.zip")
    with zipfile.ZipFile(pack(tmp_path, tmp_path / "out.zip")) as archive:
        assert archive.namelist() == NAMES
        assert archive.read("weights/w.bin") == b"w.bin" * 100


def test_a_wrapping_folder_is_dropped(tmp_path):
    assert list(packed_files(folder_with(tmp_path, [f"entry/{name}" for name in NAMES]))) == NAMES


def test_only_a_link_to_a_file_inside_the_folder_is_followed(tmp_path):
    folder = folder_with(tmp_path / "entry", NAMES)
    (folder / "best.bin").symlink_to("weights/w.bin")
    assert "best.bin" in packed_files(folder)
    (folder / "key").symlink_to(folder_with(tmp_path, ["private"]) / "private")
    with pytest.raises(RunFailure, match="'key' is a symbolic link"):
        packed_files(folder)


def test_a_pipe_is_refused_before_it_is_opened(tmp_path):
    os.mkfifo(folder_with(tmp_path, NAMES) / "pipe")
    with pytest.raises(RunFailure, match="'pipe' is a special file"):
        pack(tmp_path, tmp_path / "out.zip")


def test_a_failed_pack_keeps_the_earlier_zip(tmp_path):
    folder = folder_with(tmp_path / "entry", NAMES)
    (tmp_path / "out.zip").write_bytes(b"earlier")
    with pytest.raises(RunFailure, match="too large"):
        pack(folder, tmp_path / "out.zip", ArchiveLimits(packed_bytes=10))
    assert (tmp_path / "out.zip").read_bytes() == b"earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["entry", "out.zip"]


def test_a_source_file_is_never_overwritten(tmp_path):
    with pytest.raises(ArenaError, match="is not a zip"):
        pack(folder_with(tmp_path, NAMES), tmp_path / "weights" / "w.bin")


def test_the_command_writes_beside_the_folder(tmp_path):
    report = eegarena_json("pack", ".", cwd=folder_with(tmp_path / "entry.v2", NAMES))
    assert (report["path"], report["files"]) == (str(tmp_path / "entry.v2.zip"), 3)
    assert zipfile.is_zipfile(report["path"])


def test_the_command_fails_without_an_entry_point(tmp_path):
    done = eegarena("pack", folder_with(tmp_path / "entry", ["model.py"]), check=False)
    assert done.returncode == 1
    assert "missing_entry_point" in done.stderr


def test_data_is_left_out_and_named_but_weights_never_are(tmp_path):
    data = [
        *("r5/release.json", "r5/inputs/task/a.npy", "r5/truth/task.npz", ".r6.download-0123456789ab/a.npy"),
        *("bids/dataset_description.json", "bids/sub-1/eeg/events.tsv", "night.EDF", "x_raw.fif"),
    ]
    kept = ["bids/derivatives/best.pt", "filters-ica.fif", "inputs/mean.npy", "r5/model.pkl", "submission.py"]
    report = eegarena_json("pack", folder_with(tmp_path / "entry", data + kept))
    with zipfile.ZipFile(report["path"]) as archive:
        assert archive.namelist() == kept
    assert {each["path"]: each["reason"] for each in report["left_out"]} == {
        ".r6.download-0123456789ab/": "unfinished release",
        "bids/": "BIDS data",
        "night.EDF": "recording",
        "r5/": "release",
        "x_raw.fif": "recording",
    }


def test_a_link_to_data_elsewhere_is_left_out_and_not_refused(tmp_path):
    bids = folder_with(tmp_path / "bids", ["participants.tsv", "sub-1/private.npy"])
    (folder_with(tmp_path / "entry", NAMES) / "data").symlink_to(bids)
    assert list(packed_files(tmp_path / "entry")) == NAMES


@pytest.mark.parametrize(
    ("encoding", "newline", "slash"),
    [("utf-8", "\n", "/"), ("utf-8-sig", "\r\n", "\\"), ("utf-16", "\r\n", "/")],
)
def test_the_ignore_file_leaves_out_and_brings_back(tmp_path, encoding, newline, slash):
    folder_with(tmp_path, [*NAMES, "runs/1/last.pt", "weights/old é.bin", "template.edf", "other.edf"])
    lines = ["# notes", "runs/", "weights/old é*", "!template.edf"]
    (tmp_path / ".eegarenaignore").write_bytes(newline.join(lines).replace("/", slash).encode(encoding))
    assert list(packed_files(tmp_path)) == sorted([*NAMES, "template.edf"])
