"""Check a `docker save` archive without an engine, and pass it on with nothing but the image in it."""

import hashlib
import json
import posixpath
import tarfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from eegarena._errors import RunFailure
from eegarena._image_manifests import SAVE_AGAIN, damaged, describe
from eegarena._tar_format import BLOCK, GZIP, DamagedError, Member, Stream, is_tar, members, written
from eegarena._text import quoted, size_text
from eegarena._zip_format import bad_archive

_MAX_MEMBERS, _LONGEST_NAME = 2000, 1024
_MAX_DOCUMENT_BYTES, _MAX_DOCUMENTS_BYTES = 1 << 20, 32 << 20
_MAX_RATIO, _RATIO_FROM = 200, 1 << 30
# An engine would unpack these, and so see other files than were checked here.
_OTHER_COMPRESSION = (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_SMALLER = "Use a smaller base, and leave out data sets and caches."


@dataclass(frozen=True)
class ImageLimits:
    packed_bytes: int = 20 << 30
    layers: int = 120
    entries: int = 1_000_000

    @property
    def unpacked_bytes(self) -> int:
        return 3 * self.packed_bytes

    def check(self, *, unpacked_bytes: int = 0, entries: int = 0, layers: int = 0) -> None:
        if unpacked_bytes > self.unpacked_bytes:
            limit = size_text(self.unpacked_bytes)
            raise bad_archive(f"The image unpacks to more than the limit of {limit}. {_SMALLER}")
        if entries > self.entries:
            raise bad_archive(f"The image has over {self.entries:,} files and folders. {_SMALLER}")
        if layers > self.layers:
            raise bad_archive(
                f"The image has {layers:,} layers, and the limit is {self.layers}. Join some RUN steps."
            )


DEFAULT_LIMITS = ImageLimits()


@dataclass(frozen=True)
class SavedImage:
    """A checked archive. `layers` are paths in it, lowest first."""

    archive: Path
    config: bytes
    layers: list[str]

    @property
    def id(self) -> str:
        return f"sha256:{hashlib.sha256(self.config).hexdigest()}"

    def nameless(self) -> Iterator[bytes]:
        """A new archive of the configuration and layers alone: no tag or name reaches the engine."""
        names = {path: f"layer-{place}.tar" for place, path in enumerate(self.layers)}
        with self.archive.open("rb") as file:
            for member in members(Stream(file).inflated()):
                if name := names.get(posixpath.normpath(member.name)):
                    yield from written(name, member.size, iter(member.content.read, b""))
        manifest = json.dumps([{"Config": "config.json", "Layers": [names[path] for path in self.layers]}])
        for name, content in (("config.json", self.config), ("manifest.json", manifest.encode())):
            yield from written(name, len(content), iter([content]))
        yield bytes(2 * BLOCK)


def looks_like_image(head: bytes) -> bool:
    """Tell from a file's first 512 bytes."""
    return not head.startswith(b"PK") and (head.startswith(GZIP) or is_tar(head))


def inspect_image(
    archive: Path,
    limits: ImageLimits = DEFAULT_LIMITS,
    *,
    architecture: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> SavedImage:
    """Read all of the archive once, and write nothing."""
    packed = archive.stat().st_size
    if packed > limits.packed_bytes:
        raise bad_archive(
            f"The image archive has {size_text(packed)}, over the limit of "
            f"{size_text(limits.packed_bytes)}. {_SMALLER}"
        )
    scan = _Scan(limits, packed)
    with archive.open("rb") as file:
        stream = Stream(file, watch=(lambda _: progress(file.tell(), packed)) if progress else None)
        if not looks_like_image(stream.peek(BLOCK)):
            raise bad_archive(f"This is not an image archive: a tar, plain or gzipped. {SAVE_AGAIN}")
        try:
            for member in members(stream.inflated(scan.meter())):
                scan.add(member)
        except DamagedError as error:
            raise damaged(str(error)) from None
    image = describe(scan.documents, architecture)
    limits.check(layers=len(image.layers))
    paths = [scan.links.get(path, path) for path in image.layers]
    layers = [scan.layer(path, digest) for path, digest in zip(paths, image.layer_hashes, strict=True)]
    # A layer that is listed twice is unpacked twice.
    scan.check_size(sum(layer.size for layer in layers))
    limits.check(entries=sum(layer.entries for layer in layers))
    return SavedImage(archive, scan.documents[image.config], paths)


@dataclass(frozen=True)
class _Layer:
    digest: str
    size: int
    entries: int


class _Scan:
    """What the archive holds. The manifest may come last, so each file is read as what it looks like."""

    def __init__(self, limits: ImageLimits, packed: int) -> None:
        self.documents: dict[str, bytes] = {}
        self.links: dict[str, str] = {}
        self._layers: dict[str, _Layer] = {}
        self._names: set[str] = set()
        self._limits, self._packed = limits, packed
        self._entries = self._document_bytes = 0
        self._meter_layers = self.meter()

    def check_size(self, unpacked: int) -> None:
        self._limits.check(unpacked_bytes=unpacked)
        if unpacked > max(_RATIO_FROM, _MAX_RATIO * self._packed):
            raise bad_archive(
                f"The image unpacks to over {_MAX_RATIO} times its size, as a bomb does. "
                "Leave out large files of repeated bytes."
            )

    def meter(self) -> Callable[[bytes], None]:
        total = 0

        def count(piece: bytes) -> None:
            nonlocal total
            total += len(piece)
            self.check_size(total)

        return count

    def add(self, member: Member) -> None:
        if max(len(member.name), len(member.link)) > _LONGEST_NAME:
            raise damaged(f"{quoted(member.name)} has a name or link of over {_LONGEST_NAME:,} characters")
        name = posixpath.normpath(member.name)
        if name.startswith("/") or _climbs(name):
            raise _escaping(member.name)
        if name in self._names:
            raise damaged(f"{quoted(name)} is in it twice")
        self._names.add(name)
        if len(self._names) > _MAX_MEMBERS:
            raise bad_archive(f"The archive has over {_MAX_MEMBERS:,} entries beside layers. {SAVE_AGAIN}")
        if member.is_file:
            self._add_file(name, member)
        elif member.type == tarfile.SYMTYPE:
            # Docker writes a repeated layer as a link to the first copy.
            self.links[name] = posixpath.normpath(posixpath.join(posixpath.dirname(name), member.link))
            if self.links[name].startswith("/") or _climbs(self.links[name]):
                raise bad_archive(f"{quoted(name)} is a link that leads out of the archive. {SAVE_AGAIN}")
        elif member.type != tarfile.DIRTYPE:
            raise bad_archive(f"{quoted(name)} is a hard link or a special file. {SAVE_AGAIN}")

    def layer(self, path: str, digest: str) -> _Layer:
        if path not in self._names:
            raise damaged(f"the layer {quoted(path)} is missing")
        if path not in self._layers:
            raise bad_archive(
                f"The layer {quoted(path)} is not a tar, plain or gzipped. Build with compression=gzip."
            )
        # An engine skips a layer that it has, so a false hash would borrow another team's files.
        if self._layers[path].digest != digest:
            raise damaged(f"the layer {quoted(path)} does not match its hash")
        return self._layers[path]

    def _add_file(self, name: str, member: Member) -> None:
        head = member.content.peek(BLOCK)
        if head.startswith(_OTHER_COMPRESSION) or head[1:4] == b"\x2a\x4d\x18":
            return
        if head.startswith(GZIP) or is_tar(head) or not head.strip(b"\0"):
            self._layers[name] = self._read_layer(member.content)
        elif member.size <= _MAX_DOCUMENT_BYTES:
            self._document_bytes += member.size
            if self._document_bytes > _MAX_DOCUMENTS_BYTES:
                raise damaged(f"its descriptions have over {size_text(_MAX_DOCUMENTS_BYTES)}")
            self.documents[name] = member.content.read(member.size)

    def _read_layer(self, content: Stream) -> _Layer:
        digest, size, before = hashlib.sha256(), 0, self._entries

        def watch(piece: bytes) -> None:
            nonlocal size
            size += len(piece)
            digest.update(piece)
            self._meter_layers(piece)

        for entry in members(content.inflated(watch)):
            self._entries += 1
            self._limits.check(entries=self._entries)
            for path in (entry.name, entry.link) if entry.type == tarfile.LNKTYPE else (entry.name,):
                if _climbs(path):
                    raise _escaping(path)
        return _Layer(f"sha256:{digest.hexdigest()}", size, self._entries - before)


def _climbs(path: str) -> bool:
    return ".." in path.split("/")


def _escaping(path: str) -> RunFailure:
    return bad_archive(f"The path {quoted(path)} would escape the image. {SAVE_AGAIN}")
