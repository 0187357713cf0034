"""Open a prepared release: inputs that a sandbox may mount, and truth that it never sees."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegarena._context import context_fields
from eegarena._contracts import Item, LabelledWindows, Signal, SubjectItem
from eegarena._errors import ArenaError
from eegarena._gathering import Gathered, Pool, for_fitting, gather
from eegarena._hashing import hash_file, hash_value
from eegarena._inputs import (
    batches,
    map_signal,
    read_batches,
    read_items,
    read_json,
    read_labelled,
    row_count,
)
from eegarena._people import Person
from eegarena._protocols import Protocol
from eegarena._task_descriptions import Description, validates_by_segment
from eegarena_scoring import TASKS, TaskSpec, classification_task

FORMATS = (1, 2)
MANIFEST = "release.json"

Columns = dict[str, NDArray[Any]]


class ReleaseError(ArenaError):
    """A release is missing, damaged, or cannot be made."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A task's sampling rate and channels. Positions are (channels, 3), in metres; NaN where unknown."""

    sfreq: float
    ch_names: Sequence[str]
    ch_positions: NDArray[np.float64]


@dataclass(frozen=True)
class Fold:
    """The parts of a window task that one model trains on, validates on and is tested on.

    Where models are trained at home, there are only parts to test on.
    """

    train: tuple[str, ...]
    valid: tuple[str, ...]
    test: tuple[str, ...]


@dataclass(frozen=True)
class LeftOut:
    """A recording, or a whole subject where `recording` is None, that the release lacks."""

    subject: str
    recording: str | None
    reason: str
    task: str | None = None


def find_spec(name: str, classes: Sequence[str]) -> TaskSpec:
    if name in TASKS:
        return TASKS[name]
    if classes:
        return classification_task(name, tuple(classes))
    raise ReleaseError(f"This version of EEG Arena knows no task {name!r}. It knows {', '.join(TASKS)}.")


class ReleaseTask:
    """One task of a release. Items and truth rows come in the same, shuffled, order."""

    def __init__(self, root: Path, name: str, entry: Mapping[str, Any]) -> None:
        self.name = name
        self.protocol: Mapping[str, Any] = entry["protocol"]
        self.rows: int = entry["rows"]
        self.folds = tuple(Fold(**{role: tuple(parts) for role, parts in f.items()}) for f in entry["folds"])
        self.protocol_hash = hash_value(self.protocol)
        # Only a task of format 2 has one.
        self._description = Description(**entry["description"]) if "description" in entry else None
        self.spec = self._description.spec(name) if self._description else find_spec(name, entry["classes"])
        self.public_labels = bool(self._description and self._description.public_labels)
        self._inputs = root / "inputs" / name
        self._truth = root / "truth" / f"{name}.npz"

    @property
    def protocol_name(self) -> str:
        """As in `strict` or `strict (epochs=5)`. Empty for a task that has no such protocol."""
        if self._description:
            return Protocol.from_json(self.protocol).name
        return str(self.protocol.get("name", ""))

    @cached_property
    def layout(self) -> Layout:
        task = read_json(self._inputs / "task.json")
        return Layout(task["sfreq"], task["ch_names"], np.array(task["ch_positions"], dtype=float))

    def truth(self) -> Columns:
        """`id`, `subject` and the targets, a row for each prediction."""
        with np.load(self._truth) as columns:
            return dict(columns)

    def _people(self) -> dict[str, Person]:
        """What is known of the tested subjects. An HBN release without the file has it in its items."""
        if (path := self._truth.with_suffix(".people.json")).exists():
            return {subject: Person(**facts) for subject, facts in read_json(path).items()}
        if self.folds:
            return {}
        return {str(truth["subject"][0]): Person.of_traits(item.traits) for item, truth in self.labelled()}

    def items(self) -> Iterator[Item]:
        """What `predict` is given."""
        if not self.folds:
            yield from read_items(self._inputs / "items")
        for number, fold in enumerate(self.folds):
            if self._description:
                test = self._tested(number)
                yield from batches(test.windows(), test.neighbours)
                continue
            for part in fold.test:
                yield from read_batches(self._part(part) / "windows.npy")

    def windows(self) -> Signal:
        """The test windows, (rows, channels, times), in the truth's order. Format 1 keeps one part mapped."""
        if self._description:
            return np.concatenate([self._tested(number).windows() for number in range(len(self.folds))])
        parts = [map_signal(self._part(part) / "windows.npy") for fold in self.folds for part in fold.test]
        if not parts:
            raise ReleaseError(f"{self.name} is not a window task: read it with labelled().")
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def labelled(self) -> Iterator[tuple[SubjectItem, Columns]]:
        """Each subject with its truth rows, to train on."""
        if self.folds:
            source = "split(fold.train)" if self.folds[0].train else "windows() and truth()"
            raise ReleaseError(f"{self.name} is a window task: train on {source}.")
        truth, start = self.truth(), 0
        for item in read_items(self._inputs / "items"):
            stop = start + row_count(item)
            yield item, {name: column[start:stop] for name, column in truth.items()}
            start = stop

    def split(self, parts: Sequence[str]) -> LabelledWindows:
        """The windows of a fold's `train` or `valid` parts."""
        allowed = {part for fold in self.folds for part in (*fold.train, *fold.valid)}
        if not parts or not allowed.issuperset(parts):
            raise ReleaseError(f"{self.name} has labels for the parts {sorted(allowed)}, not {parts!r}.")
        folders = [self._part(part) for part in parts]
        if not self._description:
            return read_labelled(folders)
        pool = Pool(folders)
        return _in_memory(gather(pool, np.arange(len(pool))))[0]

    def training(self, fold: Fold) -> tuple[LabelledWindows, LabelledWindows]:
        """What `fit` is given: the training set and the validation set, as the protocol divides them."""
        if not self._description:
            return self.split(fold.train), self.split(fold.valid)
        train, valid = _in_memory(self._fitted(fold))
        return train, valid

    def _fitted(self, fold: Fold) -> list[Gathered]:
        train, valid = ([self._part(part) for part in parts] for parts in (fold.train, fold.valid))
        return for_fitting(train, valid, by_segment=validates_by_segment(self.protocol))

    def _tested(self, fold: int) -> Gathered:
        with np.load(self._truth) as truth:
            order = self._order()[truth["fold"] == fold]
        return gather(Pool([self._part(part) for part in self.folds[fold].test]), order)[0]

    def _order(self) -> NDArray[np.int64]:
        """Where each truth row's window lies among its fold's test parts."""
        order: NDArray[np.int64] = np.load(self._truth.with_suffix(".order.npy"))
        return order

    def _stored_truth(self) -> Columns:
        """The truth in the order in which the test parts hold their windows."""
        truth = self.truth()
        if not self._description:
            return truth
        stored = np.lexsort((self._order(), truth["fold"]))
        return {name: column[stored] for name, column in truth.items()}

    def _part(self, part: str) -> Path:
        return self._inputs / "parts" / part


def _in_memory(sets: Sequence[Gathered]) -> list[LabelledWindows]:
    pools = [found.windows() for found in sets]
    return [
        LabelledWindows(windows, labels, subjects, **context_fields(pools, found.neighbours))
        for windows, found in zip(pools, sets, strict=True)
        for labels, subjects in [found.labelling()]
    ]


class Release:
    """A prepared, immutable set of tasks. Opening one reads its manifest alone."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).resolve()
        manifest = _read_manifest(self.path)
        self.hash: str = manifest["hash"]
        self.dataset: str = manifest["dataset"]
        self.simulated: bool = manifest["simulated"]
        self.subjects: tuple[str, ...] = tuple(manifest["subjects"])
        self._subjects_by_dataset: Mapping[str, Sequence[str]] = manifest.get(
            "subjects_by_dataset", {self.dataset: self.subjects}
        )
        self.notes: tuple[str, ...] = tuple(manifest["notes"])
        self.left_out = tuple(LeftOut(**entry) for entry in manifest["left_out"])
        self.tasks: Mapping[str, ReleaseTask] = {
            name: ReleaseTask(self.path, name, entry) for name, entry in manifest["tasks"].items()
        }
        self._files: Mapping[str, Mapping[str, Any]] = manifest["files"]

    def verify(self, *, quick: bool = False, progress: Callable[[int, int], None] | None = None) -> None:
        """Check every file against the manifest: its hash, or with `quick` only its size."""
        for done, (name, entry) in enumerate(self._files.items(), 1):
            try:
                # Before every run, for thousands of files: making a Path takes longer than the stat.
                size = os.stat(f"{self.path}/{name}").st_size  # noqa: PTH116
                whole = size == entry["bytes"] and (quick or hash_file(self.path / name) == entry["sha256"])
            except OSError as error:
                raise ReleaseError(f"The release {self.path} lacks {name}: {error.strerror}.") from error
            if not whole:
                raise ReleaseError(
                    f"{name} in the release {self.path} has changed. Copy or prepare it again."
                )
            if progress:
                progress(done, len(self._files))

    def _seed(self, task: str) -> str:
        """The secret that shuffled a task. A merged release has one for each."""
        own = f"truth/{task}.seed.json"
        return str(read_json(self.path / (own if own in self._files else "truth/seed.json")))

    def __repr__(self) -> str:
        return f"Release({str(self.path)!r})"


def _read_manifest(root: Path) -> dict[str, Any]:
    try:
        manifest = dict(read_json(root / MANIFEST))
    except (FileNotFoundError, NotADirectoryError):
        raise ReleaseError(
            f"{root} is not a release: it has no {MANIFEST}. Make one with: eegarena data prepare"
        ) from None
    except (ValueError, TypeError) as error:
        raise ReleaseError(f"{root / MANIFEST} is damaged ({error}). Copy or prepare it again.") from None
    if manifest.get("format") not in FORMATS:
        raise ReleaseError(
            f"{root} has format {manifest.get('format')!r}, and this EEG Arena reads up to {FORMATS[-1]}. "
            "Upgrade it."
        )
    if manifest.get("hash") != hash_value({key: value for key, value in manifest.items() if key != "hash"}):
        raise ReleaseError(f"{root / MANIFEST} was edited or damaged. Copy or prepare the release again.")
    return manifest
