"""Score the tangent-space baseline on EEGMAT, one subject left out at a time, and again on shuffled labels.

Usage: python benchmarks/eegmat_reference.py EEGMAT_FOLDER
"""

import sys
import tempfile
import zipfile
from pathlib import Path

from eegarena import evaluate
from eegarena_baselines import catalogue
from eegarena_datasets import prepare

SETTINGS = {
    "split": "leave-one-subject-out",
    "recipe.band_hz": "0.5,45",
    "recipe.notch_hz": "none",
    "recipe.z_score": "false",
}
SHUFFLING = """
import dataclasses
import numpy

class Model(Model):
    def fit(self, *sets):
        shuffle = numpy.random.default_rng(len(sets[0].labels) + int(sets[1].subjects.sum())).permutation
        super().fit(*(dataclasses.replace(one, labels=shuffle(one.labels)) for one in sets))
"""


def main(root: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        release = prepare(root, folder / "release", tasks=["eegmat"], settings=SETTINGS, seed=0)
        print(f"{len(release.subjects)} subjects, {release.tasks['eegmat'].rows} windows")
        catalogue.pack("tangent-space", folder / "true.zip")
        with zipfile.ZipFile(folder / "true.zip") as archive:
            archive.extractall(folder / "shuffled")
        with (folder / "shuffled" / "submission.py").open("a", encoding="utf-8") as file:
            file.write(SHUFFLING)
        for entry in ("true.zip", "shuffled"):
            result = evaluate(folder / entry, release)
            if result.error:
                sys.exit(str(result.error))
            print(
                f"{Path(entry).stem} labels: balanced accuracy {result.tasks['eegmat'].score:.3f}", flush=True
            )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
