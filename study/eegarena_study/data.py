"""A study's tasks, and the release that each needs under a protocol."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from eegarena._file_sections import Mistake
from eegarena._protocols import DATA_FACTORS, PROTOCOLS, Protocol
from eegarena._release import Release
from eegarena_study.context import Context, at, file_identity, key_of, named
from eegarena_study.study_file import StudyError, TaskFile

RECIPE = "recipe."
_SPLIT_FACTORS = ("split", "folds", "split_seed")
# Validation windows are chosen when a fold runs, so both kinds share their windows.
_CUTTING_FACTORS = tuple(name for name in DATA_FACTORS if name != "validation")


@dataclass(frozen=True)
class Task:
    name: str
    task: str | None
    """None where a task file names it."""
    source: Path
    identity: object
    files: Mapping[str, Path] = field(default_factory=dict)
    prepared_under: Protocol | None = None
    """Set where `source` is a release, not a data set's root."""

    def base(self, preset: str) -> Protocol:
        """Where the study names no preset, a release keeps its own protocol."""
        if self.prepared_under is None:
            return PROTOCOLS[preset or "strict"]
        if not preset:
            return self.prepared_under
        return PROTOCOLS[preset].replace(**factors_of(self.prepared_under, _SPLIT_FACTORS))


@dataclass(frozen=True)
class Windows:
    """A task cut one way. Protocols that differ only in training share it."""

    task: Task
    protocol: Protocol
    recipe: Mapping[str, str]

    @property
    def key(self) -> str:
        return key_of([self.task.identity, self.protocol.hash, self.recipe])

    def path(self, out: Path) -> Path:
        return self.task.source if self.task.prepared_under else out / "data" / self.key

    def prepare(self, out: Path, progress: Callable[[int, int], None]) -> None:
        import eegarena_datasets

        files = self.task.files
        eegarena_datasets.prepare(
            self.task.source,
            self.path(out),
            tasks=[self.task.task] if self.task.task else [],
            protocol=self.protocol,
            settings=self.recipe,
            task_file=files.get("task_file"),
            labels=files.get("labels"),
            corrections=files.get("corrections"),
            # The order of the windows moves a network's score, and a study must be repeatable.
            seed=0,
            progress=progress,
        )


def factors_of(protocol: Protocol, names: tuple[str, ...]) -> dict[str, object]:
    return {name: getattr(protocol, name) for name in names}


def windows_of(task: Task, protocol: Protocol, recipe: Mapping[str, str]) -> Windows:
    wanted = factors_of(protocol, _CUTTING_FACTORS)
    if task.prepared_under is None:
        return Windows(task, Protocol().replace(**wanted), recipe)
    has = factors_of(task.prepared_under, _CUTTING_FACTORS)
    if differing := [name for name in wanted if wanted[name] != has[name]] + list(recipe):
        raise StudyError(
            f"The study changes {', '.join(differing)}, but the release of {task.name} is already cut. "
            "Give the task its data set's 'root:' instead."
        )
    return Windows(task, task.prepared_under, recipe)


def read_task(written: TaskFile, context: Context, root: Path | None) -> Task:
    """`root` replaces the file's root or release."""
    name = written.task and context.text(written.task)
    if written.release is not None:
        with at("release"):
            return _prepared(written.name, name or "", Release(root or context.path(written.release)))
    files = {}
    for key in ("task_file", "labels", "corrections"):
        if (text := getattr(written, key)) is not None:
            with at(key):
                files[key] = context.path(text)
    with at("root"):
        root = root or context.path(written.root or "")
    if name is not None:
        with at("task"):
            name = named(name, _window_tasks(), "benchmark task")
    with at("task_file"):
        read = files | _label_table(files, root)
    identity = [name, str(root), {key: file_identity(path) for key, path in read.items()}]
    return Task(written.name, name, root, identity, files)


def _label_table(files: Mapping[str, Path], root: Path) -> dict[str, Path]:
    """Check a task file, and find its table: other labels make another task."""
    if "task_file" not in files or not files["task_file"].exists():
        return {}
    from eegarena_datasets._own import label_table_of

    table = label_table_of(files["task_file"], root)
    return {"labels": files.get("labels", table)} if table else {}


def _prepared(title: str, name: str, release: Release) -> Task:
    task = release.tasks[named(name, release.tasks, "prepared task")]
    if not any(fold.train for fold in task.folds):
        raise Mistake(f"{task.name} is not trained on the platform, so no protocol applies to it.")
    protocol = Protocol.from_json(task.protocol)
    return Task(title, task.name, release.path, [release.hash, task.name], prepared_under=protocol)


def _window_tasks() -> list[str]:
    from eegarena_datasets._benchmark import Benchmark
    from eegarena_datasets._catalogue import DATASETS

    return [task for each in DATASETS if isinstance(each, Benchmark) for task in each.tasks]


def check_recipe(steps: Mapping[str, str]) -> None:
    from eegarena_datasets._recipes import PRISM, override

    override(PRISM, {name.removeprefix(RECIPE): value for name, value in steps.items()})
