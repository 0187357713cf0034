"""Which environments of their own a competition lets contestants bring."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, field_validator, model_validator

from eegarena._errors import ArenaError
from eegarena._file_sections import Mistake, Section
from eegarena._image_manifests import architecture_name
from eegarena._image_references import read_registry
from eegarena_core.views import View


class EnvironmentsView(View):
    requirements: bool = False
    images: bool = False
    registries: list[str] = []  # noqa: RUF012
    architecture: str = "amd64"


def _registry(written: str) -> str:
    try:
        return read_registry(written)
    except ArenaError as error:
        raise ValueError(str(error)) from None


class EnvironmentsFile(Section):
    requirements: bool = False
    images: bool = False
    registries: tuple[Annotated[str, AfterValidator(_registry)], ...] = ()
    architecture: Literal["amd64", "arm64"] | None = None

    def view(self) -> EnvironmentsView:
        return EnvironmentsView(**self.model_dump() | {"architecture": architecture_name(self.architecture)})

    @classmethod
    def _completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {"images": bool(values.get("registries"))} | values

    @field_validator("registries", mode="before")
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("architecture", mode="before")
    @classmethod
    def _any_spelling(cls, value: object) -> object:
        return architecture_name(value.lower().removeprefix("linux/")) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.registries and not self.images:
            raise Mistake("registries serve images. Write 'images: true', or remove them.", "registries")
        return self
