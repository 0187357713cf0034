"""Do the networks beat the constant on simulated subjects, and only when a relation is planted?

Prints JSON. Needs the extras data and neural. Releases and results are kept in --dir, so an interrupted
run carries on. Exits 1 unless every network beats the constant at effect 1, and none does at effect 0.
"""

import argparse
import itertools
import json
import sys
import tempfile
import time
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from eegarena import Release
from eegarena._inputs import make_task, read_json
from eegarena._release import Columns
from eegarena_baselines import catalogue, constant, neural
from eegarena_baselines.settings import Settings
from eegarena_datasets import prepare, simulate
from eegarena_scoring import PRESETS, _bootstrap, overall

WEIGHTS = {name: task.weight for name, task in PRESETS["eeg-foundation"].items()}
SUBJECTS_AND_SEED = {"training": (150, 100), "held-out": (100, 101)}
SETTINGS = Settings(
    size="small", epochs=8, batch_size=32, epoch_windows=2048, learning_rate=0.01, device="cpu"
)
NETWORKS, SEEDS, EFFECTS = ("simple", "eegnet"), (0, 1, 2), (1, 0)


def release(folder: Path, part: str, effect: int) -> Release:
    path = folder / f"{part}-effect-{effect}"
    if not path.exists():
        subjects, seed = SUBJECTS_AND_SEED[part]
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            bids = Path(scratch) / "bids"
            simulate("hbn", bids, subjects=subjects, seed=seed, minutes=1.5, format="bdf", effect=effect)
            prepare(bids, path, tasks=list(WEIGHTS), seed=0)
    return Release(path)


def predict(model: Any, entry: Path, held_out: Release) -> dict[str, Columns]:
    """Run a zip's weights in this process, which spares a sandbox's imports for each task."""
    predictions = {}
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(entry) as archive:
        archive.extractall(scratch)
        for name, task in held_out.tasks.items():
            description = read_json(held_out.path / "inputs" / name / "task.json")
            answers = list(
                map(model(make_task(description, folder=Path(scratch), device="cpu")).predict, task.items())
            )
            predictions[name] = {
                output: np.concatenate([np.asarray(answer[output]) for answer in answers]).astype(float)
                for output in answers[0]
            }
    return predictions


def compare(ours: dict[str, Columns], theirs: dict[str, Columns], held_out: Release) -> dict[str, Any]:
    """Each score and its lead. The same draws of subjects serve both entries and both tasks."""
    draws = _bootstrap.draw_subjects(held_out.subjects)
    scores, constants, leads = {}, {}, {}
    for name, task in held_out.tasks.items():
        spec, truth = task.spec, task.truth()
        scores[name], constants[name] = (spec.score(truth, entry[name]).score for entry in (ours, theirs))
        first, second = (_bootstrap.replicates(spec, truth, entry[name], draws) for entry in (ours, theirs))
        leads[name] = first - second
    scores["overall"], constants["overall"] = overall(scores, WEIGHTS), overall(constants, WEIGHTS)
    leads["overall"] = np.average([leads[name] for name in WEIGHTS], axis=0, weights=list(WEIGHTS.values()))
    return {
        name: {
            "score": scores[name],
            "constant": constants[name],
            "lead": scores[name] - constants[name],
            "interval": np.percentile(leads[name], [2.5, 97.5]).tolist(),
        }
        for name in leads
    }


def run(folder: Path, network: str, seed: int, effect: int) -> dict[str, Any]:
    training, held_out = (release(folder, part, effect) for part in SUBJECTS_AND_SEED)
    entry, reference = folder / f"{network}-{seed}-{effect}.zip", folder / f"constant-{effect}.zip"
    catalogue.train("constant", training, reference)
    began = time.process_time()
    settings = replace(SETTINGS, seed=seed, resume=entry.with_suffix(".checkpoint").exists())
    catalogue.train(network, training, entry, settings=settings)
    seconds = time.process_time() - began
    scores = compare(
        predict(neural.Model, entry, held_out), predict(constant.Model, reference, held_out), held_out
    )
    return {
        "network": network,
        "seed": seed,
        "effect": effect,
        "beats_constant": scores["overall"]["interval"][0] > 0,
        "training_cpu_seconds": round(seconds, 1),
        "scores": scores,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dir", type=Path, required=True, help="a folder for 3 GB of releases, and results")
    folder = parser.parse_args().dir
    folder.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    results = []
    for seed, effect, network in itertools.product(SEEDS, EFFECTS, NETWORKS):
        saved = folder / f"{network}-{seed}-{effect}.json"
        if not saved.exists():
            partial = saved.with_suffix(".partial")
            partial.write_text(json.dumps(run(folder, network, seed, effect)), encoding="utf-8")
            partial.replace(saved)
        results.append(read_json(saved))
        print(f"{network}, seed {seed}, effect {effect}: {results[-1]['scores']['overall']}", file=sys.stderr)
    shared = {name: value for name, value in SETTINGS.recipe().items() if name != "seed"}
    print(json.dumps({"simulated": True, "settings": shared, "runs": results}, indent=2))
    return int(any(result["beats_constant"] != bool(result["effect"]) for result in results))


if __name__ == "__main__":
    sys.exit(main())
