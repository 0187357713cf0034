"""Write one task of a release, a subject at a time, in an order that says nothing."""

import json
import math
import secrets
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eegarena._contracts import BehaviourItem, Recording, Signal, SubjectItem
from eegarena._gathering import write_windows
from eegarena._hashing import hash_file, hash_value
from eegarena._inputs import row_count
from eegarena._release import Columns, Fold, Layout, ReleaseError
from eegarena_scoring import TaskSpec


@dataclass
class Draft:
    """A release in the making: its folder, its secret seed, and the hash of each file so far."""

    root: Path
    seed: int
    files: dict[str, dict[str, Any]] = field(default_factory=dict)

    def random(self, *purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that threads and the order of calls change nothing."""
        return np.random.default_rng(int(hash_value([self.seed, *purpose]), 16))

    def shuffled(self, names: Iterable[str], purpose: str) -> list[str]:
        ordered = sorted(names)
        return [ordered[index] for index in self.random(purpose).permutation(len(ordered))]

    def place(self, name: str) -> Path:
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def record(self, path: Path) -> None:
        entry = {"bytes": path.stat().st_size, "sha256": hash_file(path)}
        self.files[path.relative_to(self.root).as_posix()] = entry

    def write_json(self, name: str, value: object) -> None:
        path = self.place(name)
        path.write_text(json.dumps(_without_nan(value), allow_nan=False), encoding="utf-8")
        self.record(path)

    def write_array(self, name: str, array: NDArray[Any]) -> None:
        path = self.place(name)
        np.save(path, np.ascontiguousarray(array), allow_pickle=False)
        self.record(path)

    def rename_folder(self, old: str, new: str) -> None:
        for path in (self.root / old).iterdir():
            self.files[f"{new}/{path.name}"] = self.files.pop(f"{old}/{path.name}")
        (self.root / old).rename(self.root / new)


def _without_nan(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_nan(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_without_nan(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class TaskWriter(ABC):
    """What all kinds of task share. `add` may be called from several threads."""

    def __init__(
        self,
        draft: Draft,
        spec: TaskSpec,
        layout: Layout,
        protocol: Mapping[str, Any],
        folds: Sequence[Fold] = (),
    ) -> None:
        self.spec, self.protocol = spec, protocol
        self.folds: Sequence[Fold] = tuple(folds)
        self.subjects: set[str] = set()
        self._draft, self._layout = draft, layout
        self._folder = f"inputs/{spec.name}"

    def finish(self) -> Columns:
        """Put the inputs in their final order, and return the truth in the same."""
        if not self.subjects:
            raise ReleaseError("no subject qualifies.")
        truth = self._arrange()
        self._draft.write_json(
            f"{self._folder}/task.json",
            {
                "name": self.spec.name,
                "row": self.spec.row,
                "sfreq": float(self._layout.sfreq),
                "ch_names": list(self._layout.ch_names),
                "ch_positions": np.asarray(self._layout.ch_positions, dtype=float).tolist(),
                "outputs": {output.name: list(output.shape) for output in self.spec.outputs},
                "classes": list(self.spec.classes),
                **self._facts(),
            },
        )
        return {"id": np.arange(len(truth["subject"])).astype(str), **truth}

    def entry(self) -> dict[str, Any]:
        """What the manifest says of the finished task."""
        return {
            "classes": list(self.spec.classes),
            "protocol": dict(self.protocol),
            "folds": [asdict(fold) for fold in self.folds],
        }

    def _facts(self) -> dict[str, Any]:
        """More for task.json."""
        return {}

    @abstractmethod
    def _arrange(self) -> Columns: ...

    def _admit(self, subject: str) -> None:
        if subject in self.subjects:
            raise ReleaseError(f"{subject} was added to {self.spec.name} twice.")
        self.subjects.add(subject)

    def _signal(self, signal: Signal) -> Signal:
        if signal.shape[-2] != len(self._layout.ch_names):
            raise ReleaseError(
                f"{self.spec.name} has {len(self._layout.ch_names)} channels, not {signal.shape[-2]}."
            )
        return np.asarray(signal, dtype=np.float32)

    def _shuffled_subjects(self) -> list[str]:
        return self._draft.shuffled(self.subjects, self.spec.name)


def join(tables: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


class SubjectTaskWriter(TaskWriter):
    """A task whose items are subjects."""

    def __init__(self, draft: Draft, spec: TaskSpec, layout: Layout, protocol: Mapping[str, Any]) -> None:
        super().__init__(draft, spec, layout, protocol)
        self._added: dict[str, tuple[str, Columns]] = {}

    def add(self, subject: str, item: SubjectItem, truth: Mapping[str, ArrayLike]) -> None:
        """Add a subject. `truth` has each target: a value a trial, or one for the subject."""
        self._admit(subject)
        random = self._draft.random(self.spec.name, subject)
        folder = f"{self._folder}/items/{secrets.token_hex(8)}"
        order = random.permutation(row_count(item))
        description: dict[str, Any] = {"traits": item.traits}
        if isinstance(item, BehaviourItem):
            self._draft.write_array(f"{folder}/trials.npy", self._signal(item.trials)[order])
            description["trials"] = "trials.npy"
        recordings = item.surround_suppression if isinstance(item, BehaviourItem) else item.recordings
        description["recordings"] = [
            self._write_recording(folder, f"recording-{place}.npy", recordings[index])
            for place, index in enumerate(random.permutation(len(recordings)))
        ]
        self._draft.write_json(f"{folder}/item.json", description)
        columns = {
            name: np.asarray(values, dtype=float).reshape(len(order))[order]
            for name, values in truth.items()
            if name not in ("id", "subject")
        }
        self._added[subject] = folder, {"subject": np.full(len(order), subject), **columns}

    def _write_recording(self, folder: str, name: str, recording: Recording) -> dict[str, Any]:
        self._draft.write_array(f"{folder}/{name}", self._signal(recording.signal))
        events = {column: recording.events[column].tolist() for column in recording.events.dtype.names}
        return {"task": recording.task, "signal": name, "events": events}

    def _arrange(self) -> Columns:
        added = [self._added[subject] for subject in self._shuffled_subjects()]
        for place, (folder, _) in enumerate(added):
            self._draft.rename_folder(folder, f"{self._folder}/items/{place:06d}")
        return join([truth for _, truth in added])


@dataclass(frozen=True)
class _Spooled:
    part: str
    windows: Path
    labels: NDArray[Any]


class WindowTaskWriter(TaskWriter):
    """A task whose rows are windows. A part is a set of whole subjects, shuffled together in one file."""

    def __init__(
        self, draft: Draft, spec: TaskSpec, layout: Layout, protocol: Mapping[str, Any], folds: Sequence[Fold]
    ) -> None:
        super().__init__(draft, spec, layout, protocol, folds)
        self._added: dict[str, _Spooled] = {}
        self._learned = {part for fold in folds for part in (*fold.train, *fold.valid)}
        self._tested = [part for fold in folds for part in fold.test]
        (self._target,) = spec.targets
        for fold in folds:
            parts = (*fold.train, *fold.valid, *fold.test)
            if len(set(parts)) < len(parts) or not fold.test or bool(fold.train) != bool(fold.valid):
                raise ReleaseError(f"A fold needs separate parts to train, validate and test on, not {fold}.")

    def add(self, subject: str, part: str, windows: Signal, labels: ArrayLike) -> None:
        """Add all of a subject's (windows, channels, times), and their class indices or numbers."""
        if part not in self._learned and part not in self._tested:
            raise ReleaseError(f"No fold of {self.spec.name} uses the part {part!r}.")
        self._admit(subject)
        spool = self._draft.place(f"spool/{self.spec.name}/{secrets.token_hex(8)}.npy")
        np.save(spool, np.ascontiguousarray(self._signal(windows), "<f4"))
        targets = np.asarray(labels, dtype=np.int64 if self.spec.classes else np.float64)
        self._added[subject] = _Spooled(part, spool, targets.reshape(len(windows)))

    def _arrange(self) -> Columns:
        numbers = {subject: number for number, subject in enumerate(self._shuffled_subjects())}
        truths = {part: self._write_part(part, numbers) for part in sorted({*self._learned, *self._tested})}
        spool = self._draft.root / "spool"
        shutil.rmtree(spool / self.spec.name)
        if not any(spool.iterdir()):
            spool.rmdir()
        return join([truths[part] for part in self._tested])

    def _write_part(self, part: str, numbers: Mapping[str, int]) -> Columns:
        members = {subject: self._added[subject] for subject in numbers if self._added[subject].part == part}
        if not members:
            raise ReleaseError(f"no subject is left for the part {part!r}.")
        truth = join(
            [{"subject": np.full(len(m.labels), name), self._target: m.labels} for name, m in members.items()]
        )
        order = self._draft.random(self.spec.name, "part", part).permutation(len(truth["subject"]))
        folder = f"{self._folder}/parts/{part}"
        self._gather(list(members.values()), order, self._draft.place(f"{folder}/windows.npy"))
        truth = {name: column[order] for name, column in truth.items()}
        if part in self._learned:
            subjects = np.array([numbers[subject] for subject in truth["subject"]], dtype=np.int64)
            self._draft.write_array(f"{folder}/labels.npy", truth[self._target])
            self._draft.write_array(f"{folder}/subjects.npy", subjects)
        return truth

    def _gather(self, members: Sequence[_Spooled], order: NDArray[np.intp], path: Path) -> None:
        """Write front to back. Where a file's blocks lie, which a sandbox can ask, may tell their age."""
        shape = np.load(members[0].windows, mmap_mode="r").shape[1:]
        size = 4 * math.prod(shape)
        sources: list[tuple[Path, int]] = []
        for member in members:
            windows = np.load(member.windows, mmap_mode="r")
            if windows.shape[1:] != shape:
                raise ReleaseError(f"its windows differ in shape: {shape} and {windows.shape[1:]}.")
            sources += [(member.windows, windows.offset + row * size) for row in range(len(windows))]

        def rows() -> Iterator[Signal]:
            for spool, offset in (sources[row] for row in order):
                with spool.open("rb") as source:
                    source.seek(offset)
                    yield np.frombuffer(source.read(size), "<f4")

        write_windows(path, (len(order), *shape), rows())
        for member in members:
            member.windows.unlink()
        self._draft.record(path)
