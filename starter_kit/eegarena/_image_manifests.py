"""Find the one image that a `docker save` archive describes, in the legacy layout or the OCI one."""

import platform
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from pydantic import BaseModel, Field, RootModel, ValidationError

from eegarena._errors import RunFailure
from eegarena._text import quoted
from eegarena._zip_format import bad_archive

SAVE_AGAIN = "Make it again with: docker save IMAGE -o image.tar"

_ARCHITECTURES = {"x86_64": "amd64", "aarch64": "arm64"}
_MAX_INDEXES = 256
# A megabyte of `{},` would become hundreds of megabytes of objects.
_MAX_COMMAS, _MAX_LISTED = 20_000, 500

M = TypeVar("M", bound=BaseModel)


class _Platform(BaseModel):
    os: str = ""
    architecture: str = ""


class _Descriptor(BaseModel):
    digest: str = ""
    media_type: str = Field("", alias="mediaType")
    urls: list[str] | None = None
    platform: _Platform | None = None

    @property
    def path(self) -> str:
        return "blobs/" + self.digest.replace(":", "/")


class _Oci(BaseModel):
    """An index, or an image's manifest."""

    manifests: list[_Descriptor] = Field([], max_length=_MAX_LISTED)
    config: _Descriptor | None = None
    layers: list[_Descriptor] = Field([], max_length=_MAX_LISTED)


class _Listed(BaseModel):
    config: str = Field(alias="Config")
    layers: list[str] | None = Field(alias="Layers")
    sources: dict[str, _Descriptor] | None = Field(None, alias="LayerSources")


class _RootFs(BaseModel):
    diff_ids: list[str] = []


class _Config(_Platform):
    rootfs: _RootFs


@dataclass(frozen=True)
class Described:
    """An image's files in the archive, and the hash that each layer should have."""

    config: str
    layers: list[str]
    layer_hashes: list[str]


def architecture_name(machine: str | None = None) -> str:
    """Docker's name for a kind of processor: by default this machine's."""
    machine = (machine or platform.machine()).lower()
    return _ARCHITECTURES.get(machine, machine)


def check_platform(system: str, found: str, wanted: str | None) -> None:
    if system != "linux" or wanted not in (None, architecture_name(found or "unknown")):
        target = f"linux/{wanted or architecture_name()}"
        raise bad_archive(
            f"The image is for {quoted(f'{system}/{found}')}, but it must run on {target}. "
            f"Build it with: docker build --platform {target}"
        )


def damaged(what: str) -> RunFailure:
    return bad_archive(f"The image archive is damaged: {what}. {SAVE_AGAIN}")


def describe(documents: Mapping[str, bytes], architecture: str | None) -> Described:
    """`documents` are the archive's JSON files by path."""
    if "manifest.json" in documents:
        listed = _read(RootModel[list[_Listed]], documents, "manifest.json").root
    elif "index.json" in documents:
        listed = list(_indexed(documents))
    else:
        raise bad_archive(
            "This archive has no manifest.json or index.json, so `docker save` did not make it. "
            "Save an image with `docker save`, not `docker export`; submit code as a zip."
        )
    images = {image.config: image for image in listed}
    if len(images) != 1:
        raise bad_archive(
            f"The archive holds {len(images)} images. Save one, for one platform: docker save NAME:TAG"
        )
    (image,) = images.values()
    for source in (image.sources or {}).values():
        if source.urls or "foreign" in source.media_type or "nondistributable" in source.media_type:
            raise bad_archive(
                "The image has a foreign layer, which would be fetched from elsewhere. "
                "Build it on a Linux base whose layers are all in the archive."
            )
    config = _read(_Config, documents, image.config)
    check_platform(config.os, config.architecture, architecture)
    if not image.layers or len(image.layers) != len(config.rootfs.diff_ids):
        raise damaged("it has no layers, or not those that its configuration lists")
    return Described(image.config, image.layers, config.rootfs.diff_ids)


def _indexed(documents: Mapping[str, bytes]) -> Iterator[_Listed]:
    paths = ["index.json"]
    for path in paths:
        found = _read(_Oci, documents, path)
        if found.config:
            yield _Listed(
                Config=found.config.path,
                Layers=[layer.path for layer in found.layers],
                LayerSources={str(place): layer for place, layer in enumerate(found.layers)},
            )
        for entry in found.manifests:
            # An index also names attestations, and platforms that were not saved.
            is_attestation = entry.platform is not None and entry.platform.os == "unknown"
            if entry.path in documents and entry.path not in paths and not is_attestation:
                paths.append(entry.path)
            if len(paths) > _MAX_INDEXES:
                raise damaged(f"it lists over {_MAX_INDEXES} manifests")


def _read(model: type[M], documents: Mapping[str, bytes], path: str) -> M:
    if path not in documents:
        raise damaged(f"{quoted(path)} is missing")
    if documents[path].count(b",") > _MAX_COMMAS:
        raise damaged(f"{quoted(path)} has over {_MAX_COMMAS:,} values")
    try:
        return model.model_validate_json(documents[path])
    except ValidationError:
        raise damaged(f"{quoted(path)} is not as Docker writes it") from None
