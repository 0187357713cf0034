"""The keys of a task file."""

import re
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from eegarena._file_sections import Mistake, Number, Section, Whole
from eegarena._text import choices, plain_name, quoted
from eegarena_datasets._errors import DataError
from eegarena_datasets._own._folder import compile_pattern
from eegarena_datasets._own._values import label_key
from eegarena_datasets._recipes import RECIPES, Recipe, override
from eegarena_datasets._recordings import subject_key
from eegarena_datasets._splits import SubjectSplit
from eegarena_scoring import TASKS

MAX_CLASSES = 100
_NAME = re.compile(r"[a-z0-9]+(-[a-z0-9]+)*")


def _word(value: object) -> object:
    return plain_name(value).replace("_", "-") if isinstance(value, str) else value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _classes(value: object) -> object:
    """Give a list of classes the form of a section: each class with its other spellings."""
    if isinstance(value, dict):
        return {name: spellings or () for name, spellings in value.items()}
    if not isinstance(value, list):
        raise Mistake("this must be a list, such as [rest, task].")
    for index, name in enumerate(value):
        if not isinstance(name, str) or name in value[:index]:
            raise Mistake("each class needs a name of its own. For spellings, leave out the '- '.", index)
    return dict.fromkeys(value, ())


def _task_name(name: str) -> str:
    if not _NAME.fullmatch(name := name.lower()):
        raise Mistake(f"{quoted(name)} must be letters and digits with hyphens between, such as ward-eeg.")
    if name in TASKS:
        raise Mistake(f"{quoted(name)} is a built-in task, with rules of its own. Choose another name.")
    return name


def _pattern(text: str) -> str:
    compile_pattern(text)
    return text


def _recipe(value: object) -> Recipe:
    """Read a recipe's name, or a section of steps to change in the one that `name` gives."""
    if isinstance(value, Recipe):
        return value
    if not isinstance(value, str | dict):
        raise Mistake("this must be a recipe's name, or a section of 'step: value' lines.")
    written = value if isinstance(value, dict) else {"name": value}
    steps = {plain_name(key): step for key, step in written.items()}
    name = str(steps.pop("name", "prism")).lower()
    if name not in RECIPES:
        raise Mistake(f"there is no recipe {quoted(name)}. {choices(name, RECIPES)}", "name")
    # Of a recipe's own channels, those that the data has will do.
    recipe = replace(RECIPES[name], require_channels=False)
    try:
        return override(recipe, steps)
    except DataError as error:
        raise Mistake(str(error), *_faulty_step(recipe, steps, str(error))) from None


def _faulty_step(recipe: Recipe, steps: dict[str, Any], problem: str) -> list[str]:
    for key, step in steps.items():
        try:
            override(recipe, {key: step})
        except DataError as error:
            if str(error) == problem:
                return [key]
    return []


Text = Annotated[str, Field(min_length=1, max_length=200)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]
Share = Annotated[Number, Field(gt=0, lt=1)]


class Labels(Section):
    """`label`, `subject`, `recording`, `onset`, `duration` and `end` name columns."""

    per: Annotated[Literal["subject", "recording", "event", "span"], BeforeValidator(_word)]
    table: Annotated[str, Field(min_length=1, max_length=1000)] | None = None
    sheet: Text | None = None
    label: Text | None = None
    subject: Text | None = None
    recording: Text | None = None
    onset: Text | None = None
    duration: Text | None = None
    end: Text | None = None
    time_unit: Annotated[Literal["s", "ms"], BeforeValidator(_word)] = "s"
    ignore: Texts = ()
    otherwise: Text | None = None

    @property
    def timed(self) -> bool:
        return self.per in ("event", "span")

    @model_validator(mode="after")
    def _check(self) -> Self:
        idle = () if self.per == "span" else ("duration", "end", "otherwise")
        for key in (*idle, *(() if self.timed else ("onset", "time_unit"))):
            if key in self.model_fields_set:
                raise Mistake(f"this has no meaning with 'per: {self.per}'. Remove it, or change per.", key)
        if self.duration and self.end:
            raise Mistake("a span has a duration or an end. Remove one.", "end")
        return self


class Subjects(Section):
    train: Annotated[Texts, Field(min_length=1)]
    valid: Annotated[Texts, Field(min_length=1)]
    test: Annotated[Texts, Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        seen: dict[str, str] = {}
        for part, names in self:
            for index, name in enumerate(names):
                if first := seen.get(subject_key(name)):
                    raise Mistake(f"{quoted(name)} is already under {first}. Name it once.", part, index)
                seen[subject_key(name)] = part
        return self


class Split(Section):
    kind: Annotated[Literal["fixed", "k-fold", "leave-one-subject-out"], BeforeValidator(_word)] = "fixed"
    folds: Annotated[Whole, Field(ge=2, le=100)] = 5
    seed: Annotated[Whole, Field(ge=0)] = 0
    valid: Share = 0.2
    test: Share = 0.2
    subjects: Subjects | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.valid + self.test >= 1:
            raise Mistake("valid and test leave no subject to train on. Make their sum less than 1.")
        for key, kind in (("folds", "k-fold"), ("test", "fixed"), ("subjects", "fixed")):
            if key in self.model_fields_set and self.kind != kind:
                raise Mistake(f"this needs 'kind: {kind}'.", key)
        return self

    def subject_split(self) -> SubjectSplit:
        named = (self.subjects.train, self.subjects.valid, self.subjects.test) if self.subjects else None
        return SubjectSplit(
            seed=self.seed,
            valid=self.valid,
            test=self.test,
            kind=self.kind,
            folds=self.folds,
            published=named,
            binding=True,
        )


class TaskFile(Section):
    name: Annotated[str, Field(min_length=1, max_length=40), AfterValidator(_task_name)]
    title: Text | None = None
    classes: Annotated[dict[Text, Texts], BeforeValidator(_classes)] = Field(default_factory=dict)
    unit: Annotated[str, Field(min_length=1, max_length=40)] | None = None
    window_s: Annotated[Number, Field(gt=0, le=3600)]
    start_s: Annotated[Number, Field(ge=-3600, le=3600)] = 0
    first_s: Annotated[Number, Field(gt=0)] | None = None
    recordings: Annotated[Text, AfterValidator(_pattern)] | None = None
    labels: Labels
    recipe: Annotated[Recipe, PlainValidator(_recipe)] = _recipe("prism")
    split: Split = Split()
    public_labels: bool = False

    @property
    def labelled_by_path(self) -> bool:
        return "{label}" in (self.recordings or "").lower()

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if self.unit and self.classes:
            raise Mistake("a task has classes, or a unit for the number to predict. Remove one.", "unit")
        if not self.unit and not 2 <= len(self.classes) <= MAX_CLASSES:
            raise Mistake(
                f"list 2 to {MAX_CLASSES} classes, or give 'unit:' in their place to predict a number.",
                "classes",
            )
        if self.unit and not (self.labels.label or self.labelled_by_path):
            raise Mistake("this is missing. Name the column that holds the number.", "labels", "label")
        otherwise = self.labels.otherwise
        if otherwise and label_key(otherwise) not in map(label_key, self.classes):
            mend = choices(otherwise, self.classes) if self.classes else "Remove it."
            raise Mistake(f"{quoted(otherwise)} is not a class. {mend}", "labels", "otherwise")
        return self

    @model_validator(mode="after")
    def _check_spellings(self) -> Self:
        owners = dict.fromkeys(map(label_key, self.labels.ignore), "labels.ignore")
        for name, spellings in self.classes.items():
            for spelling in spellings or (name,):
                if (owner := owners.setdefault(label_key(spelling), name)) != name:
                    raise Mistake(f"{quoted(spelling)} also stands under {owner}. Keep one.", "classes", name)
        return self

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.start_s and self.labels.per != "event":
            raise Mistake("this places a window at an event. It needs 'per: event' under labels.", "start_s")
        if self.first_s is not None and self.first_s < self.window_s:
            raise Mistake("this is shorter than one window. Raise it, or remove it.", "first_s")
        if self.labelled_by_path and (self.labels.timed or self.labels.table):
            raise Mistake(
                "{label} gives a whole recording its label. Use it with 'per: subject' or 'per: recording', "
                "and no table.",
                "recordings",
            )
        return self
