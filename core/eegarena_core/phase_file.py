"""A phase, as the competition file describes it."""

import re
import unicodedata
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, AwareDatetime, Field, field_validator, model_validator

from eegarena._file_sections import Mistake, Number, Section, Whole
from eegarena._sandbox import Limits
from eegarena._text import plain_name, quoted


def one_line(text: str) -> str:
    if any(unicodedata.category(character) == "Cc" for character in text):
        raise ValueError(f"{quoted(text)} must be one line, with no tabs or control characters.")
    return text


Count = Annotated[Whole, Field(ge=1, le=1_000_000_000)]
Moment = Annotated[AwareDatetime, AfterValidator(lambda moment: moment.astimezone(UTC))]
ReleaseName = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(one_line)]
GUARDS = ("live_share", "ladder", "rounding")


class ResourcesFile(Section):
    """What one sandbox may use. A limit that is not written keeps the platform's default."""

    memory_mb: Count | None = None
    timeout_s: Annotated[Number, Field(gt=0, le=1_000_000_000)] | None = None
    cpus: Count | None = None
    gpus: Annotated[Whole, Field(ge=0, le=64)] | None = None
    processes: Count | None = None
    scratch_mb: Count | None = None
    output_mb: Count | None = None
    log_kb: Count | None = None

    def limits(self) -> Limits:
        return Limits(**self.model_dump(exclude_none=True))


class PhaseFile(Section):
    name: Annotated[str, Field(min_length=1, max_length=60), AfterValidator(one_line)]
    start: Moment
    end: Moment | None = None
    release: ReleaseName
    trial_release: ReleaseName | None = None
    sealed: bool = False
    daily_limit: Count | None = None
    total_limit: Count | None = None
    scores: Literal["live", "after_deadline"] = "live"
    live_share: Number | None = None
    ladder: bool = False
    rounding: Number | None = None
    intervals: Literal["live", "after_close"] | None = None
    timing_step: Count = 10
    carry_over: bool = False
    resources: ResourcesFile = ResourcesFile()
    queue: str | None = None

    @property
    def queue_name(self) -> str:
        return self.queue or ("gpu" if self.resources.gpus else "default")

    @field_validator("queue")
    @classmethod
    def _plain_queue(cls, queue: str) -> str:
        if not re.fullmatch("[a-z0-9][a-z0-9_-]{0,39}", queue.lower()):
            raise ValueError(f"{quoted(queue)} must be up to 40 letters a-z, digits, hyphens or underscores.")
        return queue.lower()

    @field_validator("daily_limit", "total_limit", mode="before")
    @classmethod
    def _no_limit(cls, value: object) -> object:
        return None if str(value).lower() in {"none", "unlimited"} else value

    @field_validator("live_share", "rounding", mode="wrap")
    @classmethod
    def _off_or_percent(cls, value: object, read: Callable[[object], float | None]) -> float | None:
        written = str(value).strip().lower()
        if written in {"none", "off", "no", "false"}:
            return None
        if written.endswith("%") and (percent := read(written[:-1].strip())) is not None:
            return round(percent / 100, 12)
        return read(value)

    @field_validator("live_share")
    @classmethod
    def _part_of_all(cls, share: float | None) -> float | None:
        if share is not None and not 0 < share < 1:
            raise ValueError(f"{share:g} must be above 0 and below 1. Write a share such as 0.3 or 30%.")
        return share

    @field_validator("rounding")
    @classmethod
    def _printable_step(cls, step: float | None) -> float | None:
        # Boards print four decimals.
        if step is not None and not (0 < step <= 0.5 and step == round(step, 4)):
            raise ValueError(
                f"{step:g} must be a step from 0.0001 to 0.5, with up to four decimals. "
                "For two decimals, write 0.01."
            )
        return step

    @field_validator("scores", "intervals", mode="before")
    @classmethod
    def _any_spelling(cls, value: object) -> object:
        return plain_name(value) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if re.search(r"[/\\]|^\.+$", self.name):
            raise Mistake(f"{quoted(self.name)} is part of an address. Use a name without slashes.", "name")
        if self.end and self.end <= self.start:
            raise Mistake(f"{shown(self.end)} is not after the start, {shown(self.start)}. Move one.", "end")
        if self.resources.gpus and not self.queue_name.startswith("gpu"):
            raise Mistake(
                "only the workers of a queue whose name starts with 'gpu' are sure to have a GPU. "
                f"Write 'queue: gpu-{self.queue}', or remove it.",
                "queue",
            )
        if self.trial_release and not self.sealed:
            raise Mistake(
                "only a sealed phase has a trial. Add 'sealed: true', or remove it.", "trial_release"
            )
        if self.trial_release == self.release:
            raise Mistake(
                "a trial shows its whole log. Name a public release, not the sealed one.", "trial_release"
            )
        return self


def shown(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC".replace(":00 UTC", " UTC")
