"""Window tasks whose recordings each have one label: preprocess, cut, split by subject and write."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegarena._release import Fold, Layout
from eegarena._release_writer import ReleaseWriter
from eegarena_datasets._channels import positions
from eegarena_datasets._dataset import Request
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._recipes import Recipe, apply_recipe
from eegarena_datasets._signals import SignalFile
from eegarena_datasets._splits import SubjectSplit
from eegarena_datasets._threads import read_in_order


@dataclass(frozen=True)
class LabelledRecording:
    subject: str
    path: Path
    label: int


@dataclass(frozen=True)
class WindowTask:
    name: str
    recipe: Recipe
    window_s: float
    first_s: float
    split: SubjectSplit

    def open(self, recording: LabelledRecording) -> SignalFile:
        file = SignalFile(recording.path, self.recipe.channels)
        file.require_seconds(self.window_s)
        return file

    def count(self, file: SignalFile) -> int:
        return int(min(file.seconds, self.first_s) // self.window_s)

    def cut(self, recording: LabelledRecording) -> NDArray[np.float32]:
        """Return (windows, channels, times). No two windows share a sample."""
        file = self.open(recording)
        # Cropping comes first, so that a recording's length cannot show in its filter edges or its z-score.
        signal = file.read(0, min(file.samples, round(self.first_s * file.sfreq)))
        if not np.ptp(signal, axis=1).any():
            raise UnusableRecording("flat: no channel varies")
        prepared = apply_recipe(self.recipe, signal, file.sfreq)
        count, width = self.count(file), round(self.window_s * self.recipe.sfreq)
        return prepared[:, : count * width].reshape(len(prepared), count, width).swapaxes(0, 1)


def write_windows(
    task: WindowTask, recordings: Sequence[LabelledRecording], request: Request, writer: ReleaseWriter
) -> None:
    by_subject = _readable(task, recordings, writer)
    parts = task.split.assign(by_subject)
    channels = task.recipe.channels
    output = writer.window_task(
        task.name,
        Layout(task.recipe.sfreq, channels, positions(channels)),
        protocol={"name": request.protocol, **{k: v for k, v in asdict(task).items() if k != "name"}},
        folds=[Fold(train=("train",), valid=("valid",), test=("test",))],
    )
    subjects = writer.shuffled(by_subject)
    queue = [recording for subject in subjects for recording in by_subject[subject]]
    with closing(read_in_order(task.cut, queue, request)) as results:
        for subject in subjects:
            windows, labels = [], []
            for recording, result in zip(by_subject[subject], results, strict=False):
                if isinstance(result, UnusableRecording):
                    writer.leave_out(subject, recording.path.name, str(result))
                else:
                    windows.append(result)
                    labels += [recording.label] * len(result)
            if windows:
                output.add(subject, parts[subject], np.concatenate(windows), np.array(labels))


def _readable(
    task: WindowTask, recordings: Sequence[LabelledRecording], writer: ReleaseWriter
) -> dict[str, list[LabelledRecording]]:
    """Check the headers before the split, so that a damaged subject takes no place in it."""
    by_subject = defaultdict(list)
    for recording in recordings:
        try:
            task.open(recording)
        except UnusableRecording as error:
            writer.leave_out(recording.subject, recording.path.name, str(error))
        else:
            by_subject[recording.subject].append(recording)
    return by_subject
