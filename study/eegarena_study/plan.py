"""Turn a study file into rows, which the report shows, and cells, which run. Rows may share a cell."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from eegarena._file_sections import Mistake, read_sections
from eegarena._protocols import DATA_FACTORS, PROTOCOLS, TRAINING_FACTORS, Protocol, factor_named
from eegarena._text import FileError, plain_name, quoted, read_text
from eegarena._yaml_lines import load_yaml
from eegarena_study import layouts
from eegarena_study.context import Context, at, key_of, named
from eegarena_study.data import RECIPE, Task, Windows, check_recipe, factors_of, read_task, windows_of
from eegarena_study.models import Model, expand
from eegarena_study.study_file import MAX_BYTES, PartFile, StudyFile, TableFile

MAX_ROWS = 10_000
_RESERVED = (
    "part",
    "model",
    "task",
    "protocol",
    "metric",
    "subject",
    "status",
    "score",
    "data",
    "cell",
    "error",
)

Settings = Mapping[str, str]


@dataclass(frozen=True)
class Cell:
    """One model on one task under one protocol, with all of its folds and seeds."""

    model: Model
    windows: Windows
    protocol: Protocol

    @cached_property
    def key(self) -> str:
        return key_of([self.model.key, self.windows.key, self.protocol.hash])

    @property
    def title(self) -> str:
        model = ", ".join([self.model.name, *map("=".join, self.model.labels.items())])
        return f"{model} on {self.windows.task.name} under {self.protocol.name}"


@dataclass(frozen=True)
class Row:
    labels: Mapping[str, str]
    cell: Cell


@dataclass(frozen=True)
class Part:
    """Every combination of some models, tasks, protocols and factors."""

    name: str
    description: str
    rows: Sequence[Row]
    conditions: Sequence[str]
    """The labels that say how a model was judged: the protocol, and each factor."""
    options: Sequence[str]
    """The labels that come from grids."""
    tables: Sequence[TableFile]


@dataclass(frozen=True)
class Plan:
    name: str
    description: str
    parts: Sequence[Part]
    out: Path

    @cached_property
    def cells(self) -> dict[str, Cell]:
        cells: dict[str, Cell] = {}
        for part in self.parts:
            for row in part.rows:
                cells.setdefault(row.cell.key, row.cell)
        return cells


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the command line changes in the file."""

    variables: Settings = field(default_factory=dict)
    roots: Settings = field(default_factory=dict)
    settings: Settings = field(default_factory=dict)
    parts: Sequence[str] = ()


def read_plan(path: Path, out: Path, overrides: Overrides | None = None) -> Plan:
    """Nothing is written or run."""
    text, out = read_text(path, max_bytes=MAX_BYTES), out.resolve()
    file = read_sections(StudyFile, text, str(path))
    try:
        parts = _Planner(file, path.resolve().parent, out, overrides or Overrides()).parts()
    except Mistake as mistake:
        line = load_yaml(text, str(path)).line(mistake.place)
        raise FileError(f"{path}, line {line}: {str(mistake)[:1].upper()}{str(mistake)[1:]}") from None
    return Plan(file.name, file.description, parts, out)


class _Planner:
    def __init__(self, file: StudyFile, folder: Path, out: Path, overrides: Overrides) -> None:
        self._file, self._room = file, MAX_ROWS
        self._context = Context(file, folder, out, overrides.variables)
        self._last = dict(_setting(name, value) for name, value in overrides.settings.items())
        self._wanted = [named(name, (part.name for part in file.parts), "part") for name in overrides.parts]
        self._models: dict[str, tuple[list[Model], Settings]] = {}
        for index, model in enumerate(file.models):
            with at("models", index):
                self._models[model.name] = list(expand(model, self._context)), self._settings(model.set)
        titles = [task.name for task in file.tasks]
        roots = {named(name, titles, "task"): Path(root).resolve() for name, root in overrides.roots.items()}
        self._tasks: dict[str, tuple[Task, Settings]] = {}
        for index, task in enumerate(file.tasks):
            with at("tasks", index):
                found = read_task(task, self._context, roots.get(task.name))
                self._tasks[task.name] = found, self._settings(task.set)

    def parts(self) -> list[Part]:
        file = self._file
        shared, factors = self._settings(file.set), self._factors(file.factors)
        protocols = self._protocols(file.protocols)
        if file.seeds is not None:
            with at("seeds"):
                shared |= [_setting("seeds", self._context.text(file.seeds))]
        if not file.parts:
            return [self._part(PartFile(name=file.name), file.tables, shared, protocols, factors)]
        parts = []
        for index, part in enumerate(file.parts):
            if part.name in self._wanted or not self._wanted:
                with at("parts", index):
                    parts.append(self._part(part, part.tables, shared, protocols, factors))
        return parts

    def _part(
        self,
        written: PartFile,
        tables: Sequence[TableFile],
        shared: Settings,
        protocols: Sequence[str],
        factors: Mapping[str, Sequence[str]],
    ) -> Part:
        own = self._settings(written.set)
        varied = {name: levels for name, levels in factors.items() if name not in own}
        varied |= self._factors(written.factors)
        varied = {name: [self._last[name]] if name in self._last else varied[name] for name in varied}
        presets = self._protocols(written.protocols) or protocols
        with at("models"):
            models = _chosen(written.models, self._models, "model")
        with at("tasks"):
            tasks = _chosen(written.tasks, self._tasks, "task")
        points = [model for name in models for model in self._models[name][0]]
        if clash := {name for model in points for name in model.labels} & {*_RESERVED, *varied}:
            raise Mistake(
                f"a model's label or grid shares the name {quoted(min(clash))} with a column of the results. "
                "Rename it, or list each of its values as a model.",
                "models",
            )
        self._room -= len(points) * len(tasks) * max(len(presets), 1) * math.prod(map(len, varied.values()))
        if self._room < 0:
            raise Mistake(f"a study may have {MAX_ROWS:,} combinations. Split it into parts.", "factors")
        with at("tasks"):
            rows = list(self._rows(points, tasks, presets, varied, shared, own))
        grids = (plain_name(key) for model in self._file.models if model.name in models for key in model.grid)
        conditions, options = ["protocol", *varied], list(dict.fromkeys(grids))
        checked = []
        for index, table in enumerate(tables):
            with at("tables", index):
                checked.append(
                    layouts.checked(table, [row.labels for row in rows], self._last.keys() & varied)
                )
        return Part(written.name, written.description, rows, conditions, options, checked)

    def _rows(
        self,
        models: Sequence[Model],
        tasks: Sequence[str],
        presets: Sequence[str],
        varied: Mapping[str, Sequence[str]],
        shared: Settings,
        own: Settings,
    ) -> Iterator[Row]:
        for name, preset, model in itertools.product(tasks, presets or [""], models):
            task, of_task = self._tasks[name]
            base, of_model = task.base(preset), self._models[model.name][1]
            for levels in itertools.product(*varied.values()):
                point = dict(zip(varied, levels, strict=True))
                settings = {**shared, **of_task, **of_model, **own, **point, **self._last}
                labels = {"model": model.name, **model.labels, "task": name, "protocol": preset or base.name}
                yield Row(labels | point, _cell(model, task, base, settings))

    def _settings(self, written: Settings) -> dict[str, str]:
        settings: dict[str, str] = {}
        for name, value in written.items():
            with at("set", name):
                settings |= [_setting(name, self._context.text(value))]
        return settings

    def _factors(self, written: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
        factors: dict[str, Sequence[str]] = {}
        for name, levels in written.items():
            with at("factors", name):
                pairs = dict.fromkeys(_setting(name, self._context.text(level)) for level in levels)
                factors[next(iter(pairs))[0]] = [level for _, level in pairs]
        return factors

    def _protocols(self, written: Sequence[str] | None) -> list[str]:
        with at("protocols"):
            return _chosen([*map(self._context.text, written)], PROTOCOLS, "protocol") if written else []


def _chosen(written: Sequence[str] | None, known: Mapping[str, object], what: str) -> list[str]:
    return list(dict.fromkeys(named(name, known, what) for name in written or known))


def _setting(name: str, value: str) -> tuple[str, str]:
    """A factor or a recipe's step and its value, checked, each in its one spelling."""
    if name.lower().startswith(RECIPE):
        name = RECIPE + plain_name(name[len(RECIPE) :])
        check_recipe({name: value})
        return name, value.lower() if value.lower() in ("true", "false") else value
    name = factor_named(name)
    read = getattr(Protocol().replace(**{name: value}), name)
    return name, str(read).lower().removesuffix(".0")


def _cell(model: Model, task: Task, base: Protocol, settings: Settings) -> Cell:
    recipe = {name: value for name, value in settings.items() if name.startswith(RECIPE)}
    protocol = base.replace(**{name: value for name, value in settings.items() if name not in recipe})
    windows = windows_of(task, protocol, recipe)
    if not model.is_encoder:
        protocol = _nearest_preset(protocol)
    elif protocol.adaptation != "last-layers":
        protocol = protocol.replace(layers=Protocol().layers)
    return Cell(model, windows, protocol)


def _nearest_preset(protocol: Protocol) -> Protocol:
    """The one protocol that stands for all with these data factors, to a model that trains itself."""
    data = factors_of(protocol, DATA_FACTORS).items()
    nearest = max(PROTOCOLS.values(), key=lambda each: len(data & factors_of(each, DATA_FACTORS).items()))
    return protocol.replace(**factors_of(nearest, TRAINING_FACTORS))
