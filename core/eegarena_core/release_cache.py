"""How a worker gets at a release's files: where they are, or from a cache that the storage fills."""

import logging
import os
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eegarena._errors import stop_if
from eegarena._hashing import hash_file
from eegarena._inputs import read_json
from eegarena._release import MANIFEST, Release, ReleaseError
from eegarena_core import locks, releases
from eegarena_core.arena import Arena
from eegarena_core.errors import UnavailableError
from eegarena_core.releases import ReleaseView

PREFIX = "releases/"

# What each file was like when this process last hashed it. Any write changes that, so it is hashed again.
_hashed: dict[str, tuple[object, ...]] = {}

logger = logging.getLogger(__name__)


class CacheBusyError(UnavailableError):
    """There will be room once another run has ended."""


def publish(
    arena: Arena,
    release: Release,
    *,
    again: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Call this before registering a release. Files that the storage has are skipped, unless `again`."""
    if not arena.publishes_releases:
        return
    prefix = f"{PREFIX}{release.hash}/"
    stored = set() if again else set(arena.storage.keys(prefix))
    files = _files(release.path)
    # The manifest comes last, so that it marks a whole release.
    absent = [name for name in (*files, MANIFEST) if prefix + name not in stored]
    for done, name in enumerate(absent, 1):
        if name in files:
            _require_whole(release, name, files[name])
        arena.storage.upload(prefix + name, release.path / name)
        if progress:
            progress(done, len(absent))


@contextmanager
def borrowed(
    arena: Arena, registered: ReleaseView, interrupted: Callable[[], bool] = locks.never
) -> Iterator[Release]:
    """The release with every file verified. It is not evicted before the `with` ends."""
    if arena.publishes_releases:
        with _Cache(arena, interrupted).lend(registered) as release:
            yield release
        return
    release = releases.open_release(registered)
    for name, entry in _files(release.path).items():
        stop_if(interrupted)
        _require_whole(release, name, entry)
    yield release


@contextmanager
def reachable(arena: Arena, registered: ReleaseView) -> Iterator[Release]:
    """For operators' commands: the folder that was registered or, on a host without it, the cached copy."""
    if arena.publishes_releases and not Path(registered.path, MANIFEST).exists():
        with borrowed(arena, registered) as release:
            yield release
    else:
        yield releases.open_release(registered)


class _Cache:
    """A folder a release. Its users share HASH.use, whose time is the last use; one fills it at a time."""

    def __init__(self, arena: Arena, interrupted: Callable[[], bool]) -> None:
        self._arena, self._interrupted = arena, interrupted
        self._root = arena.settings.dir / "releases"
        self._root.mkdir(exist_ok=True)

    @contextmanager
    def lend(self, registered: ReleaseView) -> Iterator[Release]:
        folder = self._root / registered.hash
        with locks.holding(use := folder.with_suffix(".use"), shared=True, interrupted=self._interrupted):
            with locks.holding(folder.with_suffix(".fill"), interrupted=self._interrupted):
                if not _has_manifest(folder, registered.hash):
                    self._admit(registered, folder)
                self._fill(registered, folder)
            try:
                yield Release(folder)
            finally:
                os.utime(use)

    def _admit(self, registered: ReleaseView, folder: Path) -> None:
        """A manifest in the cache reserves the room of all its files."""
        with locks.scratch_folder(self._arena.scratch) as scratch:
            self._download(registered, MANIFEST, scratch / MANIFEST)
            if not _has_manifest(scratch, registered.hash):
                raise _damaged(registered, MANIFEST)
            with locks.holding(self._root / "room.lock", interrupted=self._interrupted):
                self._make_room(registered, _size(scratch))
                folder.mkdir(exist_ok=True)
                shutil.move(scratch / MANIFEST, folder / MANIFEST)

    def _make_room(self, registered: ReleaseView, needed: int) -> None:
        room = self._arena.settings.cache_gb * 1e9 - needed
        if room < 0:
            raise ReleaseError(
                f"The release {registered.name} has {needed / 1e9:.3g} GB, more than EEGARENA_CACHE_GB."
            )
        others = {folder: _size(folder) for folder in self._root.glob("*/") if folder.name != registered.hash}
        for folder in sorted(others, key=_last_use):
            if sum(others.values()) > room:
                with locks.trying(folder.with_suffix(".use")) as idle:
                    if idle:
                        logger.info("Evicting the release %s from the cache", folder.name[:12])
                        shutil.rmtree(folder)
                        del others[folder]
        if sum(others.values()) > room:
            raise CacheBusyError(f"Releases in use leave no room for {registered.name} in EEGARENA_CACHE_GB.")

    def _fill(self, registered: ReleaseView, folder: Path) -> None:
        files = _files(folder)
        for path in _plain_files(folder):
            if (name := path.relative_to(folder).as_posix()) not in files and name != MANIFEST:
                path.unlink()
        for name, entry in files.items():
            stop_if(self._interrupted)
            if _is_whole(str(target := folder / name), entry):
                continue
            target.unlink(missing_ok=True)
            self._download(registered, name, partial := folder / "partial")
            if hash_file(partial) != entry["sha256"]:
                partial.unlink()
                raise _damaged(registered, name)
            # A sandbox reads them as another user, whatever this process's umask.
            partial.chmod(0o644)
            for parent in reversed(Path(name).parents):
                (folder / parent).mkdir(exist_ok=True)
                (folder / parent).chmod(0o755)
            partial.replace(target)
            _hashed[str(target)] = _state(target.stat(), entry)

    def _download(self, registered: ReleaseView, name: str, target: Path) -> None:
        try:
            self._arena.storage.download(f"{PREFIX}{registered.hash}/{name}", target)
        except FileNotFoundError:
            raise _damaged(registered, name) from None


def _files(folder: Path) -> dict[str, dict[str, Any]]:
    return dict(read_json(folder / MANIFEST)["files"])


def _plain_files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if not path.is_dir()]


def _has_manifest(folder: Path, content_hash: str) -> bool:
    try:
        return Release(folder).hash == content_hash
    except ReleaseError:
        return False


def _size(folder: Path) -> int:
    try:
        return int(sum(entry["bytes"] for entry in _files(Release(folder).path).values()))
    except ReleaseError:
        return sum(path.stat().st_size for path in _plain_files(folder))


def _last_use(folder: Path) -> float:
    use = folder.with_suffix(".use")
    return use.stat().st_mtime if use.exists() else 0


def _state(found: os.stat_result, entry: dict[str, Any]) -> tuple[object, ...]:
    return entry["sha256"], found.st_ino, found.st_size, found.st_ctime_ns


def _is_whole(path: str, entry: dict[str, Any]) -> bool:
    """Asked of thousands of files before every run, where making a Path takes longer than the stat."""
    try:
        found = os.stat(path)  # noqa: PTH116
    except (FileNotFoundError, NotADirectoryError):
        return False
    state = _state(found, entry)
    if (
        _hashed.get(path) != state
        and stat.S_ISREG(found.st_mode)
        and hash_file(Path(path)) == entry["sha256"]
    ):
        _hashed[path] = state
    return _hashed.get(path) == state


def _require_whole(release: Release, name: str, entry: dict[str, Any]) -> None:
    if not _is_whole(f"{release.path}/{name}", entry):
        raise ReleaseError(f"{name} in the release {release.path} is missing or has changed. Copy it again.")


def _damaged(registered: ReleaseView, name: str) -> ReleaseError:
    return ReleaseError(
        f"The storage's copy of {name} in the release {registered.name} is missing or damaged. "
        f"Publish it again with: eegarena admin add-release {registered.name} FOLDER"
    )
