"""What the sandboxes of a benchmark task's folds hold, told by an entry that lists its own inputs."""

import hashlib
import json

import pytest

from eegarena import Limits
from eegarena._pipeline import evaluate
from eegarena._protocols import PROTOCOLS
from support.entries import entry_folder
from support.releases import benchmark_release
from support.sandboxes import SANDBOXES, confining

LISTING = """
import hashlib, json, os, pathlib
import numpy as np

files = sorted(p for top in ("/input", "/state") for p in pathlib.Path(top).rglob("*") if p.is_file())
windows = [row for path in files if path.name == "windows.npy" for row in np.load(path, mmap_mode="r")]
print("REPORT", json.dumps({
    "files": list(map(str, files)),
    "windows": [hashlib.sha256(row.tobytes()).hexdigest()[:12] for row in windows],
    "ids": "BEN" in pathlib.Path("/input/task.json").read_text(),
    "release": os.path.exists(RELEASE),
}))

class Model:
    def __init__(self, task):
        pass

    def fit(self, train, valid):
        self.mark = hashlib.sha256(train.windows[0].tobytes()).hexdigest()[:12]

    def save(self, folder):
        (folder / self.mark).write_text("fitted")

    def load(self, folder):
        pass

    def predict(self, item):
        return {"probabilities": np.full((len(item.windows), 2), 0.5)}
"""


@pytest.fixture(scope="module", params=SANDBOXES)
def sandbox(request):
    with confining(request.param) as opened:
        yield opened


def reports(release, sandbox, folder, **options):
    log, entry = [], entry_folder(folder / "entry", f"RELEASE = {str(release.path)!r}{LISTING}")
    result = evaluate(entry, release, sandbox, log=log.append, **options)
    assert result.error is None, (result.error, "".join(log))
    return [json.loads(line[7:]) for line in "".join(log).splitlines() if line.startswith("REPORT ")]


def test_each_of_hundreds_of_subjects_is_seen_only_where_its_fold_allows(sandbox, tmp_path):
    options = {"subjects": 300, "windows": 2, "samples": 8, "context": 1, "protocol": PROTOCOLS["eeg-bench"]}
    release = benchmark_release(tmp_path / "release", ["alpha"], folds=2, **options)
    task, seen = release.tasks["alpha"], reports(release, sandbox, tmp_path)
    names = ("labels", "neighbours", "subjects", "windows")
    assert len(seen) == 4
    for fold, (fit, predict) in enumerate(zip(seen[::2], seen[1::2], strict=True)):
        tested = task.windows()[task.truth()["fold"] == fold]
        assert predict["windows"] == [hashlib.sha256(row.tobytes()).hexdigest()[:12] for row in tested]
        assert (len(set(fit["windows"])), set(fit["windows"]) & set(predict["windows"])) == (400, set())
        labelled = [f"/input/{role}/000/{name}.npy" for role in ("train", "valid") for name in names]
        assert fit["files"] == ["/input/task.json", *labelled]
        inputs = ["/input/task.json", "/input/test/000/neighbours.npy", "/input/test/000/windows.npy"]
        assert predict["files"] == [*inputs, f"/state/{fit['windows'][0]}"]
    assert not any(report["ids"] or report["release"] for report in seen)


def test_a_training_set_larger_than_the_memory_limit_is_read_whole(tmp_path):
    release = benchmark_release(tmp_path / "release", ["alpha"], subjects=6, windows=8, samples=2**17)
    with confining("bubblewrap") as sandbox:
        fit, _ = reports(release, sandbox, tmp_path, limits=Limits(memory_mb=48))
    assert len(fit["windows"]) * 4 * 2**17 * 4 > 48 << 20
