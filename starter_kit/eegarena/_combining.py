"""Make a release out of others, sharing their files by hard links where the file system allows."""

import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from eegarena._drafts import draft_path, drafting
from eegarena._gathering import show
from eegarena._inputs import read_json
from eegarena._people import people_file
from eegarena._protocols import DATA_FACTORS, FACTORS, Protocol
from eegarena._release import MANIFEST, Release, ReleaseError, ReleaseTask
from eegarena._release_writer import check_new, write_manifest
from eegarena._task_writers import Draft

Progress = Callable[[int, int], None]
_SEED = "truth/seed.json"


def merge(releases: Sequence[Release], out: Path, *, progress: Progress | None = None) -> Release:
    """One release with the tasks of all. Each task keeps its windows, folds and protocol hash."""
    if len(releases) < 2:
        raise ReleaseError("Name two releases or more to merge.")
    owners = _owners(releases)
    subjects: dict[str, set[str]] = {}
    for release in releases:
        for dataset, names in release._subjects_by_dataset.items():
            subjects.setdefault(dataset, set()).update(names)
    files = {
        name: (release, source)
        for task, release in owners.items()
        for name, source in _task_files(release, task).items()
    }
    with _assembling(out, releases, files, progress) as draft:
        content = {
            "dataset": "+".join(sorted(subjects)),
            "simulated": any(release.simulated for release in releases),
            "tasks": {task: read_json(r.path / MANIFEST)["tasks"][task] for task, r in owners.items()},
            # Data sets reuse one another's ids, such as sub-01.
            "subjects": sorted(
                f"{dataset}/{name}" if len(subjects) > 1 else name
                for dataset, names in subjects.items()
                for name in names
            ),
            "subjects_by_dataset": {dataset: sorted(names) for dataset, names in subjects.items()},
            "left_out": [entry for release in releases for entry in _left_out(release)],
            "notes": sorted({note for release in releases for note in _notes(release, releases)}),
        }
        write_manifest(draft.root, content | {"files": dict(sorted(draft.files.items()))})
    return Release(out)


def protocol_notes(release: Release) -> list[str]:
    """Say so if the tasks that are trained on the platform differ in their protocol's factors."""
    under: dict[str, list[str]] = {}
    for task in release.tasks.values():
        if task._description:
            under.setdefault(task.protocol_name, []).append(task.name)
    if len(under) < 2:
        return []
    each = "; ".join(f"{', '.join(tasks)} under {protocol}" for protocol, tasks in under.items())
    return [f"The tasks were prepared under different protocols, which a board across them mixes: {each}."]


def derive(release: Release, out: Path, protocol: Protocol) -> Release:
    """The same windows and folds under other training factors, or the other kind of validation."""
    for task in release.tasks.values():
        _check_derivable(task, protocol)
    content = read_json(release.path / MANIFEST)
    descriptions = {name: f"inputs/{name}/task.json" for name in release.tasks}
    files = {name: (release, name) for name in release._files if name not in descriptions.values()}
    with _assembling(out, [release], files, None) as draft:
        for name, entry in content["tasks"].items():
            rest = {key: value for key, value in entry["protocol"].items() if key not in FACTORS}
            renamed = {"name": protocol.name} if "name" in rest else {}
            entry["protocol"] = protocol.to_json() | rest | renamed
            description = read_json(release.path / descriptions[name])
            draft.write_json(descriptions[name], description | {"protocol": protocol.to_json()})
        del content["hash"], content["format"]
        write_manifest(draft.root, content | {"files": dict(sorted(draft.files.items()))})
    return Release(out)


def _check_derivable(task: ReleaseTask, protocol: Protocol) -> None:
    if not task._description:
        raise ReleaseError(f"{task.name} was not prepared under a benchmark protocol. Prepare it again.")
    before = Protocol.from_json(task.protocol)
    changed = [f for f in DATA_FACTORS if f != "validation" and getattr(before, f) != getattr(protocol, f)]
    if changed:
        raise ReleaseError(
            f"Another {' and '.join(changed)} changes the data of {task.name}. Prepare it again."
        )
    if protocol.validation == "subject" and not all(fold.valid for fold in task.folds):
        raise ReleaseError(f"{task.name} has no subjects to validate on. Prepare it again.")


def _owners(releases: Sequence[Release]) -> dict[str, Release]:
    owners: dict[str, Release] = {}
    for release in releases:
        for task in release.tasks:
            # Without regard to case, as tasks are folders.
            if earlier := next((r for name, r in owners.items() if name.lower() == task.lower()), None):
                raise ReleaseError(
                    f"{earlier.path} and {release.path} both have the task {task}. Leave one of them out."
                )
            owners[task] = release
    return owners


def _task_files(release: Release, task: str) -> dict[str, str]:
    """Each file's name in a merged release, and its name in this one."""
    seed = f"truth/{task}.seed.json"
    truth = (f"truth/{task}.npz", f"truth/{task}.order.npy", people_file(task), seed)
    own = {name: name for name in release._files if name.startswith(f"inputs/{task}/") or name in truth}
    return {seed: _SEED} | own


def _left_out(release: Release) -> Iterator[dict[str, Any]]:
    """An entry without a task is about all the tasks of its own release, not those of the others."""
    for entry in release.left_out:
        for task in [entry.task] if entry.task else release.tasks:
            yield asdict(entry) | {"task": task}


def _notes(release: Release, together: Sequence[Release]) -> list[str]:
    is_merged = release.dataset not in release._subjects_by_dataset
    notes = [note if is_merged else f"{release.dataset}: {note}" for note in release.notes]
    if release.simulated and not is_merged and not all(other.simulated for other in together):
        notes.append(f"{release.dataset}: simulated, so the whole release counts as simulated.")
    return notes


@contextmanager
def _assembling(
    out: Path,
    releases: Sequence[Release],
    files: Mapping[str, tuple[Release, str]],
    progress: Progress | None,
) -> Iterator[Draft]:
    out = out.resolve()
    check_new(out)
    for release in releases:
        if out.is_relative_to(release.path):
            raise ReleaseError(f"{out} is inside the release {release.path}. Choose a folder beside it.")
        release.verify(quick=True)
    draft = Draft(draft_path(out), seed=0)
    with drafting(draft.root, out):
        for done, (name, (release, source)) in enumerate(sorted(files.items()), 1):
            if not (draft.root / name).resolve().is_relative_to(draft.root):
                raise ReleaseError(f"The manifest of {release.path} names a file outside it: {name!r:.100}.")
            try:
                os.link((release.path / source).resolve(), draft.place(name))
            except OSError:  # Another file system, or one without links.
                shutil.copyfile(release.path / source, draft.place(name))
            draft.files[name] = dict(release._files[source])
            if progress:
                progress(done, len(files))
        yield draft
        show(draft.root / "inputs")
