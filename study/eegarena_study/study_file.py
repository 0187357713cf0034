"""The study file, as it is written. plan.py turns it into cells."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from eegarena._errors import ArenaError
from eegarena._file_sections import Mistake, Section, Whole
from eegarena._text import plain_name

MAX_BYTES = 256 << 10


class StudyError(ArenaError):
    """A study cannot run as it was asked to."""


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list), Field(min_length=1)]
Spread = Literal["seeds", "folds", "subjects", "none"]


def _one_of(section: Section, *keys: str) -> None:
    if sum(getattr(section, key) is not None for key in keys) != 1:
        raise Mistake(f"give either {' or '.join(f'{key}:' for key in keys)}, and only one of them.")


class CheckpointFile(Section):
    command: str | None = None
    path: str | None = None

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        _one_of(self, "command", "path")
        return self


class ModelFile(Section):
    name: Name
    baseline: str | None = None
    path: str | None = None
    options: dict[str, str] = Field(default_factory=dict)
    grid: dict[str, Names] = Field(default_factory=dict)
    files: dict[str, str] = Field(default_factory=dict)
    labels: dict[str, Name] = Field(default_factory=dict)
    set: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def _completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {"name": values.get("baseline") or values.get("path") or "model", **values}

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        _one_of(self, "baseline", "path")
        return self


class TaskFile(Section):
    name: Name
    task: str | None = None
    task_file: str | None = None
    root: str | None = None
    release: str | None = None
    labels: str | None = None
    corrections: str | None = None
    set: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def _completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {"name": values.get("task") or values.get("task_file") or "task", **values}

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        _one_of(self, "task", "task_file")
        _one_of(self, "root", "release")
        for key in ("task_file", "labels", "corrections"):
            if self.release and getattr(self, key):
                raise Mistake("a release is already prepared. Give 'root:' instead, or remove this.", key)
        return self


class TableFile(Section):
    title: Name
    rows: Names = ("model",)
    columns: Names = ("task",)
    metrics: Names = ("score",)
    where: dict[str, Names] = Field(default_factory=dict)
    spread: Annotated[Spread, BeforeValidator(_lower)] = "seeds"
    best: Annotated[Literal["column", "row", "none"], BeforeValidator(_lower)] = "column"
    within: Name | None = None
    percent: bool = False
    digits: Annotated[Whole, Field(ge=0, le=8)] | None = None


class _Design(Section):
    description: str = ""
    protocols: Names | None = None
    factors: dict[str, Names] = Field(default_factory=dict)
    set: dict[str, str] = Field(default_factory=dict)
    tables: tuple[TableFile, ...] = ()


class PartFile(_Design):
    name: Name
    models: Names | None = None
    tasks: Names | None = None


def _model(value: object) -> object:
    return {"baseline": value} if isinstance(value, str) else value


class StudyFile(_Design):
    name: Name
    variables: dict[str, str] = Field(default_factory=dict)
    checkpoints: dict[str, CheckpointFile] = Field(default_factory=dict)
    models: Annotated[tuple[Annotated[ModelFile, BeforeValidator(_model)], ...], Field(min_length=1)]
    tasks: Annotated[tuple[TaskFile, ...], Field(min_length=1)]
    seeds: str | None = None
    parts: tuple[PartFile, ...] = ()

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        for key in ("models", "tasks", "parts"):
            seen = set()
            for index, entry in enumerate(getattr(self, key)):
                if plain_name(entry.name) in seen:
                    raise Mistake("another entry has this name. Give each its own 'name:'.", key, index)
                seen.add(plain_name(entry.name))
        if self.parts and self.tables:
            raise Mistake("in a study with parts, each table belongs under its part. Move it.", "tables")
        return self
