"""The competition file: what an organiser writes, checked without a server or any release."""

import hashlib
import re
import unicodedata
from datetime import tzinfo
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from eegarena._file_sections import Mistake, Number, Section, Whole, read_sections
from eegarena._text import FileError, choices, decode, plain_name, quoted, read_text, size_text
from eegarena_core.competition_choices import BENCHMARK
from eegarena_core.environments import EnvironmentsFile
from eegarena_core.phase_file import GUARDS, Count, PhaseFile, one_line, shown
from eegarena_core.written_times import read_time, read_zone
from eegarena_scoring import PRESETS, TASKS, TaskWeights

MAX_BYTES = 256 << 10
LONGEST_PAGE = 30_000
_SLUG_LENGTH = 60


class CompetitionFileError(FileError):
    """A competition file has a mistake. The message gives its line and the mend."""


Weight = Annotated[Number, Field(ge=0, le=1_000_000)]
Markdown = Annotated[str, Field(max_length=LONGEST_PAGE)]


class PagesFile(Section):
    """A page that is not written stays as it is, since it may have been edited on the web."""

    overview: Markdown | None = None
    data: Markdown | None = None
    faq: Markdown | None = None
    timeline: Markdown | None = None


class TaskFile(Section):
    """A task's share of the overall score, and its metrics' shares of the task's."""

    weight: Annotated[Weight, Field(gt=0)] | None = None
    metrics: dict[str, Weight] | None = None


class CompetitionFile(Section):
    name: Annotated[str, Field(min_length=1, max_length=200), AfterValidator(one_line)]
    slug: str = ""
    description: str = ""
    preset: str = BENCHMARK
    timezone: str = "UTC"
    organisers: tuple[str, ...] | None = None
    team_size: Count | None = None
    approval: bool = False
    released_teams: Annotated[Whole, Field(ge=0, le=1_000_000)] = 0
    forum: Annotated[str, Field(max_length=1000)] | None = None
    rules: Markdown | None = None
    pages: PagesFile = PagesFile()
    tasks: dict[str, TaskFile] | None = None
    environments: EnvironmentsFile = EnvironmentsFile()
    phases: tuple[PhaseFile, ...]

    def weights(self) -> dict[str, TaskWeights]:
        """Give the tasks that count. None at all means every task of a phase's release."""
        preset = PRESETS[self.preset]
        if not self.tasks:
            return dict(preset)
        weights = {}
        for name, task in self.tasks.items():
            default = preset.get(name) or TaskWeights(TASKS[name].weight if preset else 1.0)
            weights[name] = TaskWeights(task.weight or default.weight, task.metrics or default.metrics)
        return weights

    @classmethod
    def _completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        if "slug" not in values and isinstance(values.get("name"), str):
            digest = hashlib.sha256(values["name"].encode()).hexdigest()[:8]
            values["slug"] = _slug(values["name"]) or f"competition-{digest}"
        if plain_name(str(values.get("preset"))) == "eeg_foundation":
            values.setdefault("released_teams", 10)
        if isinstance(values.get("phases"), list):
            try:
                zone = read_zone(str(values["timezone"])) if "timezone" in values else None
            except ValueError as error:
                raise Mistake(str(error), "timezone") from None
            values["phases"] = _with_times(values["phases"], zone)
        return values

    @field_validator("slug")
    @classmethod
    def _address(cls, slug: str) -> str:
        if not slug or _slug(slug) != slug.lower():
            raise ValueError(
                f"the competition's address takes up to {_SLUG_LENGTH} letters a-z, digits and hyphens. "
                f"Write 'slug: {_slug(slug) or 'my-challenge'}'."
            )
        return slug.lower()

    @field_validator("organisers", mode="before")
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("forum")
    @classmethod
    def _web_address(cls, address: str) -> str | None:
        if address and not re.fullmatch(r"https?://[^\s/]\S*", one_line(address), re.IGNORECASE):
            raise ValueError(f"{quoted(address)} must be a web address that starts with https://.")
        return address or None

    @field_validator("preset")
    @classmethod
    def _known_preset(cls, preset: str) -> str:
        return _known(preset, list(PRESETS), "preset")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        return str(read_zone(zone))

    @field_validator("tasks", mode="before")
    @classmethod
    def _short_forms(cls, tasks: object) -> object:
        """Take a name, a list of names, or `name: weight`, as well as whole sections."""
        tasks = [tasks] if isinstance(tasks, str) else tasks
        if isinstance(tasks, list) and all(isinstance(name, str) for name in tasks):
            tasks = dict.fromkeys(tasks)
        if not isinstance(tasks, dict):
            raise ValueError("write a list of names, or a line for each task such as 'hbn-factors: 0.6'.")
        return {
            name: {"weight": task} if isinstance(task, str | float | int | None) else task
            for name, task in tasks.items()
        }

    @field_validator("tasks")
    @classmethod
    def _known_tasks(cls, tasks: dict[str, TaskFile], info: ValidationInfo) -> dict[str, TaskFile] | None:
        checked = {}
        for written, task in tasks.items():
            if task.metrics is not None and not any(task.metrics.values()):
                raise Mistake("give at least one metric a weight above 0.", written, "metrics")
            if info.data.get("preset", BENCHMARK) == BENCHMARK and not _means_built_in(written):
                # The release describes it, so it is checked when the file is applied.
                checked["-".join(written.lower().split())] = task
                continue
            name = _known(written, list(TASKS), "task", written)
            if task.metrics is not None:
                known = list(TASKS[name].metric_weights)
                metrics = {
                    _known(metric, known, f"weighted metric of {name}", written, "metrics", metric): weight
                    for metric, weight in task.metrics.items()
                }
                task = task.model_copy(update={"metrics": metrics})
            checked[name] = task
        if len({name not in TASKS or TASKS[name].higher_is_better for name in checked}) > 1:
            raise ValueError("some of these are better when higher and some when lower. Keep one kind.")
        return checked or None

    @field_validator("phases")
    @classmethod
    def _in_sequence(cls, phases: tuple[PhaseFile, ...], info: ValidationInfo) -> tuple[PhaseFile, ...]:
        if not phases:
            raise ValueError("add at least one phase, with a name, a start and a release.")
        names = [phase.name.casefold() for phase in phases]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise Mistake(f"an earlier phase is also called {quoted(name)}. Rename one.", index, "name")
        ordered = sorted(enumerate(phases), key=lambda numbered: numbered[1].start)
        if ordered[0][1].carry_over:
            raise Mistake(
                "no phase comes before this one. Set it on a later one.", ordered[0][0], "carry_over"
            )
        for (_, earlier), (index, later) in pairwise(ordered):
            if not earlier.end or earlier.end > later.start:
                ending = f"ends at {shown(earlier.end)}" if earlier.end else "has no end"
                raise Mistake(
                    f"{quoted(later.name)} starts at {shown(later.start)}, but {quoted(earlier.name)} "
                    f"{ending}. Phases may not overlap: end one no later than the next starts.",
                    index,
                    "start",
                )
        ordered = [(index, _with_scores(phase, info.data.get("preset"))) for index, phase in ordered]
        for index, phase in ordered:
            if phase.scores != "live" and (guards := [key for key in GUARDS if getattr(phase, key)]):
                problem = "this phase withholds its scores, so it has no live board to guard."
                raise Mistake(f"{problem} Write 'scores: live', or remove it.", index, guards[0])
        return tuple(phase for _, phase in ordered)


def load_competition_file(path: Path | str) -> CompetitionFile:
    try:
        return parse_competition_file(read_text(path, max_bytes=MAX_BYTES), str(path))
    except FileError as error:
        raise CompetitionFileError(str(error)) from None


def parse_competition_file(text: str | bytes, name: str = "The competition file") -> CompetitionFile:
    try:
        if len(text) > MAX_BYTES:
            raise FileError(f"{name} is over the limit of {size_text(MAX_BYTES)}. Shorten it.")
        return read_sections(CompetitionFile, decode(text, name) if isinstance(text, bytes) else text, name)
    except FileError as error:
        raise CompetitionFileError(str(error)) from None


def _with_times(phases: list[Any], zone: tzinfo | None) -> list[Any]:
    phases = [dict(phase) if isinstance(phase, dict) else phase for phase in phases]
    times = [
        (index, key, text)
        for index, phase in enumerate(phases)
        if isinstance(phase, dict)
        for key, text in phase.items()
        if plain_name(key) in {"start", "end"} and isinstance(text, str)
    ]
    # A day alone can end a phase only where the next one starts with it: then it must mean 00:00.
    starts = {text for _, key, text in times if plain_name(key) == "start"}
    for index, key, text in times:
        is_open = plain_name(key) == "end" and text.lower() in {"none", "never", "open"}
        try:
            phases[index][key] = None if is_open else read_time(text, zone, day_suffices=text in starts)
        except ValueError as error:
            raise Mistake(str(error), "phases", index, key) from None
    return phases


def _with_scores(phase: PhaseFile, preset: str | None) -> PhaseFile:
    if phase.sealed and preset == "eeg-foundation" and "scores" not in phase.model_fields_set:
        return phase.model_copy(update={"scores": "after_deadline"})
    return phase


def _means_built_in(written: str) -> bool:
    """Also a slip in the long name of a challenge's task."""
    name = plain_name(written)
    challenges = [plain_name(task) for preset in PRESETS.values() for task in preset]
    return name in map(plain_name, TASKS) or bool(get_close_matches(name[:100], challenges, cutoff=0.9))


def _known(written: str, names: list[str], kind: str, *place: str) -> str:
    for name in names:
        if plain_name(name) == plain_name(written):
            return name
    raise Mistake(f"{quoted(written)} is not a {kind}. {choices(written, names)}", *place)


def _slug(name: str) -> str:
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c)
    )
    return "-".join(re.findall("[a-z0-9]+", letters))[:_SLUG_LENGTH].rstrip("-")
