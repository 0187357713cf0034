"""Run a study's encoders in this process, where two starts of torch a cell would take minutes."""

import tempfile
import zipfile
from pathlib import Path

import numpy as np

from eegarena import Task
from eegarena._runner import encoders
from eegarena_study.places import Outcome


class EncodersInProcess:
    """A study's place. It trains the Encoder or Model of each cell's zip on each fold."""

    def run(self, works, scratch, done):
        for work in works:
            with tempfile.TemporaryDirectory(dir=scratch) as folder:
                predictions = self._predict(work, Path(folder))
            done(work, Outcome(predictions=predictions, hashes={"protocol": work.release.hash}))

    def _predict(self, work, folder):
        with zipfile.ZipFile(work.submission) as archive:
            archive.extractall(folder)
        module = type(encoders)("submission")
        exec((folder / "submission.py").read_text(encoding="utf-8"), vars(module))
        source = work.release.tasks[work.task]
        batches, classes = list(source.items()), list(source.spec.classes)
        task = Task(
            name=work.task,
            sfreq=source.layout.sfreq,
            ch_names=list(source.layout.ch_names),
            ch_positions=np.asarray(source.layout.ch_positions),
            outputs={"probabilities": (len(classes),)},
            classes=classes,
            device="cpu",
            folder=folder,
            n_times=batches[0].windows.shape[-1],
            n_context=0 if batches[0].context is None else batches[0].context.shape[1],
        )
        each = [_answers(module, task, source, fold, batches) for fold in source.folds]
        folds = source.truth()["fold"]
        tested = [answers[..., folds == number, :] for number, answers in enumerate(each)]
        return {"probabilities": np.concatenate(tested, axis=-2)}


def _answers(module, task, source, fold, batches):
    if encoders.recognises(module):
        encoders.fit(module, task, source.protocol, *source.training(fold), task.folder)
        encoders.predict(module, task, source.protocol, batches, task.folder, task.folder)
        return np.load(task.folder / "probabilities.npy")
    model = module.Model(task)
    model.fit(*source.training(fold))
    return np.concatenate([model.predict(batch)["probabilities"] for batch in batches])
