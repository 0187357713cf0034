"""Images that are named by registry and digest."""

import re
from collections.abc import Sequence

from eegarena._errors import ArenaError
from eegarena._text import quoted

_LONGEST = 400
_HOST = r"(?:localhost|[a-z0-9-]+(?:\.[a-z0-9-]+)+|[a-z0-9-]+(?=:))(?::[0-9]{1,5})?"
_PART = r"/[a-z0-9]+(?:(?:\.|__?|-+)[a-z0-9]+)*"
_FORM = "REGISTRY/NAME@sha256:DIGEST"


def read_registry(written: str) -> str:
    """A host, perhaps with a port and the start of a path."""
    registry = re.sub("^https?://", "", written.strip().lower()).rstrip("/")
    if len(registry) > _LONGEST or not re.fullmatch(f"{_HOST}(?:{_PART})*", registry):
        raise ArenaError(
            f"{quoted(written)} is not a registry. Write a host, such as registry.example.org, "
            "or a host and the start of a path."
        )
    return registry


def read_reference(written: str) -> str:
    """The one spelling of an image's name. A tag beside the digest says nothing, and is dropped."""
    name, at, digest = written.strip().lower().removeprefix("docker://").partition("@")
    if not at:
        raise ArenaError(
            f"{quoted(written)} names an image by tag, and a tag can be moved. Name it as {_FORM}; "
            "`docker push` prints the digest."
        )
    if not re.fullmatch("sha256:[0-9a-f]{64}", digest):
        raise ArenaError(f"{quoted(digest)} is not a digest: sha256, a colon, and 64 of 0-9 and a-f.")
    found = len(name) <= _LONGEST and re.fullmatch(rf"({_HOST}(?:{_PART})+)(?::[\w.-]+)?", name)
    if not found:
        raise ArenaError(f"{quoted(name)} is not a registry's host followed by a name. Write {_FORM}.")
    return f"{found[1]}@{digest}"


def require_registry(reference: str, registries: Sequence[str]) -> None:
    name = reference.partition("@")[0]
    if not any(f"{name}/".startswith(f"{registry}/") for registry in registries):
        allowed = f"only from {', '.join(registries)}" if registries else "from no registry"
        raise ArenaError(
            f"This competition pulls images {allowed}, so not {quoted(name)}. "
            "You can upload the image instead: eegarena submit --image NAME:TAG"
        )
