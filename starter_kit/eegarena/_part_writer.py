"""Write a task that is trained on the platform: each signal once, in a file a subject."""

import secrets
import shutil
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eegarena._context import MASKED
from eegarena._contracts import Signal
from eegarena._gathering import in_chunks, renumbered, write_windows
from eegarena._inputs import NEIGHBOURS, PART_FILES
from eegarena._release import Columns, Fold, Layout, ReleaseError
from eegarena._task_descriptions import Description, shown_protocol, validates_by_segment
from eegarena._task_writers import Draft, TaskWriter, join


@dataclass(frozen=True)
class _Part:
    subject: str
    folder: str
    labels: NDArray[Any]


class PartWriter(TaskWriter):
    """A part is one subject, or one run or block of one.

    `folds` and `protocol` may be set at any time before the release is finished. Folds name parts as `add`
    did; a name that was never added is passed over, and so is a fold with nothing left to test.
    """

    def __init__(
        self,
        draft: Draft,
        name: str,
        layout: Layout,
        description: Description,
        protocol: Mapping[str, Any],
        folds: Sequence[Fold],
    ) -> None:
        super().__init__(draft, description.spec(name), layout, protocol, folds)
        self._description = description
        self._parts: dict[str, _Part] = {}
        self._shape: tuple[int, int] | None = None
        self._lock = threading.Lock()

    def add(
        self,
        subject: str,
        windows: Signal,
        labels: ArrayLike,
        *,
        part: str | None = None,
        neighbours: ArrayLike | None = None,
    ) -> None:
        """Add (windows, channels, times), which may be mapped, with their class indices or numbers.

        `part` is the subject's name unless given. `neighbours` is (windows, 2k): rows of `windows`, or -1.
        """
        part, count = subject if part is None else part, len(windows)
        if not count:
            return
        targets = np.asarray(labels, dtype=np.int64 if self.spec.classes else np.float64).reshape(count)
        near = np.asarray(np.empty((count, 0)) if neighbours is None else neighbours, dtype=np.int64)
        self._check(part, self._signal(windows[:1]).shape[-1], targets, near)
        order = self._draft.random(self.spec.name, "part", part).permutation(count)
        folder = f"{self._folder}/parts/new-{secrets.token_hex(8)}"
        with self._lock:
            if part in self._parts:
                raise ReleaseError(f"{part} was added to {self.spec.name} twice.")
            self._parts[part] = _Part(subject, folder, targets[order])
        path = self._draft.place(f"{folder}/{PART_FILES[0]}")
        write_windows(path, windows.shape, (windows[rows] for rows in in_chunks(order, windows.shape[1:])))
        self._draft.record(path)
        if near.size:
            self._draft.write_array(f"{folder}/{NEIGHBOURS}", renumbered(near, order))
        self.subjects.add(subject)

    def entry(self) -> dict[str, Any]:
        return super().entry() | {"description": self._description.to_json()}

    def _check(self, part: str, samples: int, targets: NDArray[Any], near: NDArray[np.int64]) -> None:
        name, classes, count = self.spec.name, len(self.spec.classes), len(targets)
        if not np.isfinite(targets).all() or (classes and not 0 <= targets.min() <= targets.max() < classes):
            wanted = f"class indices below {classes}" if classes else "finite numbers"
            raise ReleaseError(f"The labels of {part} in {name} must be {wanted}.")
        if (
            near.ndim != 2
            or len(near) != count
            or near.shape[1] % 2
            or ((near < MASKED) | (near >= count)).any()
        ):
            raise ReleaseError(f"The neighbours of {part} in {name} must be (windows, 2k) rows of it, or -1.")
        with self._lock:
            shape = samples, near.shape[1]
            self._shape = self._shape or shape
        if shape != self._shape:
            raise ReleaseError(
                f"The windows of {name} differ in (samples, neighbours): {self._shape} and {shape}."
            )

    def _facts(self) -> dict[str, Any]:
        assert self._shape is not None
        return {
            "n_times": self._shape[0],
            "n_context": self._shape[1],
            "unit": self._description.unit,
            "protocol": shown_protocol(self.protocol),
        }

    def _arrange(self) -> Columns:
        folds = self._usable_folds()
        learned = {part for fold in folds for part in (*fold.train, *fold.valid)}
        used = sorted(learned.union(*(fold.test for fold in folds)))
        for unused in self._parts.keys() - set(used):
            self._discard(self._parts[unused].folder)
        self.subjects = {self._parts[part].subject for part in used}
        numbers = {subject: number for number, subject in enumerate(self._shuffled_subjects())}
        places = self._draft.random(self.spec.name, "parts").permutation(len(used))
        names = {part: f"{place:06d}" for part, place in zip(used, places, strict=True)}
        for part, name in names.items():
            added, folder = self._parts[part], f"{self._folder}/parts/{name}"
            self._draft.rename_folder(added.folder, folder)
            if part in learned:
                owners = np.full(len(added.labels), numbers[added.subject], np.int64)
                for file, column in zip(PART_FILES[1:], (added.labels, owners), strict=True):
                    self._draft.write_array(f"{folder}/{file}", column)
        self.folds = tuple(
            Fold(
                *(tuple(sorted(names[part] for part in role)) for role in (fold.train, fold.valid, fold.test))
            )
            for fold in folds
        )
        tests = [sorted(fold.test, key=names.__getitem__) for fold in folds]
        truth = join([self._truth(number, parts) for number, parts in enumerate(tests)])
        self._draft.write_array(f"truth/{self.spec.name}.order.npy", truth.pop("order"))
        return truth

    def _truth(self, fold: int, names: Sequence[str]) -> Columns:
        (target,), parts = self.spec.targets, [self._parts[name] for name in names]
        truth = join([{"subject": np.full(len(p.labels), p.subject), target: p.labels} for p in parts])
        order = self._draft.random(self.spec.name, "fold", str(fold)).permutation(len(truth[target]))
        shuffled = {name: column[order] for name, column in truth.items()}
        return shuffled | {"fold": np.full(len(order), fold, np.int64), "order": order.astype(np.int64)}

    def _usable_folds(self) -> list[Fold]:
        present = (
            Fold(
                *(tuple(p for p in role if p in self._parts) for role in (fold.train, fold.valid, fold.test))
            )
            for fold in self.folds
        )
        folds = [fold for fold in present if fold.test]
        tested = [part for fold in folds for part in fold.test]
        if not folds:
            raise ReleaseError("no subject is left to test on.")
        if len(set(tested)) < len(tested):
            raise ReleaseError("two folds test on the same part.")
        for fold in folds:
            parts = (*fold.train, *fold.valid, *fold.test)
            if len(set(parts)) < len(parts):
                raise ReleaseError(f"a fold needs separate parts to train, validate and test on, not {fold}.")
            if not fold.train or not (fold.valid or validates_by_segment(self.protocol)):
                raise ReleaseError(f"no subject is left to {'validate' if fold.train else 'train'} on.")
        return folds

    def _discard(self, folder: str) -> None:
        for path in (self._draft.root / folder).iterdir():
            del self._draft.files[f"{folder}/{path.name}"]
        shutil.rmtree(self._draft.root / folder)
