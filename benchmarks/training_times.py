"""The CPU time that each model of a study takes to train on its first fold, with one seed and one thread.

Usage: python benchmarks/training_times.py STUDY_FILE STUDY_OUT DATA_FOLDER

STUDY_OUT is the folder of the finished study, whose windows and checkpoints are used again. Each time is also
given as a ratio to that of the first model, which is the study's classical baseline.
"""

import contextlib
import json
import runpy
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import torch
from threadpoolctl import threadpool_limits

from eegarena import Protocol
from eegarena._inputs import make_task, read_json
from eegarena._runner.encoder_training import train_network
from eegarena_study.places import Work
from eegarena_study.plan import Overrides, read_plan
from eegarena_study.running import Watcher, _Maker


def seconds_to_fit(work: Work, folder: Path) -> float:
    with zipfile.ZipFile(work.submission) as archive:
        archive.extractall(folder)
    names = runpy.run_path(str(folder / "submission.py"))
    source = work.release.tasks[work.task]
    task = make_task(read_json(source._inputs / "task.json"), folder=folder, device="cpu")
    sets = source.training(source.folds[0])
    # Built once beforehand, as some import their library only then.
    model = names["Model" if "Model" in names else "Encoder"](task)
    with threadpool_limits(1), contextlib.redirect_stdout(sys.stderr):
        started = time.process_time()
        if "Model" in names:
            model.fit(*sets)
        else:
            train_network(names["Encoder"], task, Protocol.from_json(source.protocol), 0, *sets)
        return time.process_time() - started


def main(file: str, out: str, data: str) -> None:
    torch.set_num_threads(1)
    # The first optimiser makes torch import its compiler.
    torch.optim.AdamW([torch.zeros(1)])
    plan = read_plan(Path(file), Path(out), Overrides(variables={"data": data}))
    maker, seconds = _Maker(plan.out, Watcher()), {}
    for row in plan.parts[0].rows:
        with tempfile.TemporaryDirectory() as folder:
            seconds[row.labels["model"]] = seconds_to_fit(maker.work(row.cell), Path(folder))
    first = next(iter(seconds.values()))
    print(json.dumps({name: {"seconds": each, "ratio": each / first} for name, each in seconds.items()}))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
