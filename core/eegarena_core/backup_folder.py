"""A backup's stored format: a private folder, with a manifest that holds the hash of every file."""

import hashlib
import json
import os
from collections.abc import Callable
from datetime import datetime
from pathlib import Path, PurePosixPath

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from eegarena._hashing import hash_file, hash_value
from eegarena_core.errors import InvalidError

FORMAT = 1
MANIFEST = "backup.json"
DATABASE = "database.sqlite"
FILES = "files"
RELEASES = "releases"

Progress = Callable[[int, int], None] | None


class Entry(BaseModel):
    sha256: str
    bytes: int


class Manifest(BaseModel):
    format: int = FORMAT
    version: str
    revision: str
    created_at: datetime
    files: dict[str, Entry]

    def under(self, folder: str) -> list[str]:
        return [name.removeprefix(f"{folder}/") for name in self.files if name.startswith(f"{folder}/")]


def copy_file(source: Path, target: Path) -> Entry:
    """Copy it to the disk itself, for its owner's eyes only, and describe what was written."""
    target.parent.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256()
    with source.open("rb") as reading, target.open("wb") as writing:
        target.chmod(0o600)
        while piece := reading.read(1 << 20):
            digest.update(piece)
            writing.write(piece)
        writing.flush()
        os.fsync(writing.fileno())
        return Entry(sha256=digest.hexdigest(), bytes=writing.tell())


def write_manifest(folder: Path, manifest: Manifest) -> None:
    content = manifest.model_dump(mode="json")
    with (folder / MANIFEST).open("w", encoding="utf-8") as file:
        os.fchmod(file.fileno(), 0o600)
        json.dump(content | {"hash": hash_value(content)}, file, indent=1)
        file.flush()
        os.fsync(file.fileno())


def verified(folder: Path, *, progress: Progress = None) -> Manifest:
    """The manifest, once every file has been found as it was written."""
    manifest = _read_manifest(folder)
    for done, (name, entry) in enumerate(manifest.files.items(), 1):
        path = folder / name
        if not path.is_file():
            raise damaged(folder, f"it lacks {name}")
        if path.stat().st_size != entry.bytes or hash_file(path) != entry.sha256:
            raise damaged(folder, f"{name} has changed")
        if progress:
            progress(done, len(manifest.files))
    return manifest


def damaged(folder: Path, reason: str) -> InvalidError:
    return InvalidError(f"The backup {folder} is damaged: {reason}. Copy it again, or use another.")


def _read_manifest(folder: Path) -> Manifest:
    if not (folder / MANIFEST).is_file():
        raise InvalidError(
            f"{folder} is not a backup: it has no {MANIFEST}. Name a folder made by: eegarena admin backup"
        )
    try:
        content = dict(from_json((folder / MANIFEST).read_bytes()))
    except (ValueError, TypeError):
        raise damaged(folder, f"{MANIFEST} cannot be read") from None
    if isinstance(found := content.get("format"), int) and found > FORMAT:
        raise InvalidError(f"{folder} has format {found}, and this EEG Arena reads {FORMAT}. Upgrade it.")
    if content.pop("hash", None) != hash_value(content):
        raise damaged(folder, f"{MANIFEST} has changed")
    try:
        manifest = Manifest.model_validate(content)
    except ValidationError:
        raise damaged(folder, f"{MANIFEST} is incomplete") from None
    if DATABASE not in manifest.files:
        raise damaged(folder, f"it lacks {DATABASE}")
    for name in manifest.files:
        path = PurePosixPath(name)
        if path.is_absolute() or ".." in path.parts or str(path) != name or "\0" in name:
            raise damaged(folder, f"{name!r} is not a place inside it")
    return manifest
