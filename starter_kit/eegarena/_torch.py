"""A release's task as a torch Dataset."""

import mmap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.utils.data import Dataset

from eegarena._inputs import PART_FILES, read_json
from eegarena._release import Columns, ReleaseError, ReleaseTask

# Each map holds a file descriptor, and macOS allows a process 256.
_MOST_MAPS = 32
_WINDOW_SECONDS = 2


class _File:
    """An array of windows, or a recording. Its header is read once: that costs more than a window does."""

    def __init__(self, path: Path) -> None:
        array = np.load(path, mmap_mode="r")
        self.path, self.shape, self.dtype = path, array.shape, array.dtype
        self.offset, self.strides = array.offset, array.strides

    def map(self) -> NDArray[np.float32]:
        with self.path.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return np.ndarray(self.shape, self.dtype, content, self.offset, self.strides)


# A file, and the truth row of each of its windows.
_Placed = tuple[_File, NDArray[np.intp]]


class WindowDataset(Dataset[tuple[torch.Tensor, dict[str, torch.Tensor]]]):
    """Each window of a task, (channels, times), with its targets by name. Signals stay on disk until read.

    `hbn-factors` is cut into 2 s windows that do not overlap, each with its subject's factors. `subjects`
    keeps only those subjects. `parts` chooses among a window task's parts: by default those that `fit` is
    given, or the test parts where there are none.
    """

    def __init__(
        self, task: ReleaseTask, *, subjects: Iterable[str] | None = None, parts: Sequence[str] | None = None
    ) -> None:
        if parts is not None and not task.folds:
            raise ReleaseError(f"{task.name} has no parts. Choose its windows with subjects=.")
        self._size = round(_WINDOW_SECONDS * task.layout.sfreq)
        if task.folds:
            files, self._truth = _part_files(task, parts)
        else:
            files, self._truth = list(_item_files(task, self._size)), task.truth()
        self._names = task.spec.targets
        self._files = [file for file, _ in files]
        self._starts = np.cumsum([0, *(len(rows) for _, rows in files)])
        rows = np.concatenate([rows for _, rows in files] or [np.empty(0, np.intp)])
        self._places = np.flatnonzero(_chosen(self._truth["subject"], subjects, task.name)[rows])
        self._rows = rows[self._places]
        self._maps: dict[int, NDArray[np.float32]] = {}

    @property
    def subjects(self) -> NDArray[np.str_]:
        """Each window's subject. Split on these: windows of one person are much alike."""
        return self._truth["subject"].take(self._rows)

    @property
    def targets(self) -> Columns:
        """Each target's value for every window; NaN where there is none, as for an unanswered trial."""
        return {name: self._truth[name][self._rows] for name in self._names}

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: int) -> tuple[torch.Tensor, dict[str, torch.Tensor]]:
        place, row = self._places[index], self._rows[index]
        file = int(np.searchsorted(self._starts, place, side="right")) - 1
        signal, number = self._mapped(file), place - self._starts[file]
        start = number * self._size
        window = signal[number] if signal.ndim == 3 else signal[:, start : start + self._size]
        targets = {
            name: torch.tensor(
                self._truth[name][row].item(), dtype=torch.int64 if name == "label" else torch.float32
            )
            for name in self._names
        }
        return torch.from_numpy(np.array(window, order="C")), targets

    def __getstate__(self) -> dict[str, Any]:
        # Pickling a map would copy the whole signal to each loader process.
        return vars(self) | {"_maps": {}}

    def _mapped(self, file: int) -> NDArray[np.float32]:
        if file not in self._maps:
            if len(self._maps) >= _MOST_MAPS:
                del self._maps[next(iter(self._maps))]
            self._maps[file] = self._files[file].map()
        return self._maps[file]


def _chosen(column: NDArray[np.str_], subjects: Iterable[str] | None, task: str) -> NDArray[np.bool_]:
    if subjects is None:
        return np.ones(len(column), bool)
    wanted = {subjects} if isinstance(subjects, str) else set(map(str, subjects))
    if unknown := sorted(wanted - set(column.tolist())):
        raise ReleaseError(f"{task} has no subject {unknown[0]!r}. Choose from WindowDataset(task).subjects.")
    return np.isin(column, sorted(wanted))


def _item_files(task: ReleaseTask, size: int) -> Iterator[_Placed]:
    row = 0
    for folder in sorted((task._inputs / "items").iterdir()):
        item = read_json(folder / "item.json")
        if "trials" in item:
            file = _File(folder / item["trials"])
            start, row = row, row + file.shape[0]
            yield file, np.arange(start, row)
            continue
        for recording in item["recordings"]:
            file = _File(folder / recording["signal"])
            yield file, np.full(file.shape[1] // size, row)
        row += 1


def _part_files(task: ReleaseTask, parts: Sequence[str] | None) -> tuple[list[_Placed], Columns]:
    labelled = sorted({part for fold in task.folds for part in (*fold.train, *fold.valid)})
    tested = [part for fold in task.folds for part in fold.test]
    chosen = list(dict.fromkeys((labelled or tested) if parts is None else parts))
    # Parts for `fit` number their subjects and the truth names them, so the two cannot be mixed.
    source = next((group for group in (labelled, tested) if chosen and set(chosen) <= set(group)), None)
    if source is None:
        groups = " or from ".join(str(group) for group in (labelled, tested) if group)
        raise ReleaseError(f"Choose the parts of {task.name} from {groups}; got {parts!r}.")
    windows, labels, subjects = PART_FILES
    files, row = {}, 0
    for part in source:
        file = _File(task._part(part) / windows)
        start, row = row, row + file.shape[0]
        files[part] = file, np.arange(start, row)
    if source is tested:
        return [files[part] for part in chosen], task._stored_truth()
    label, subject = (
        np.concatenate([np.load(task._part(part) / name) for part in source]) for name in (labels, subjects)
    )
    return [files[part] for part in chosen], {task.spec.targets[0]: label, "subject": subject.astype(str)}
