"""The folders under /app in which 2025 entries look for their files. All show one writable copy."""

from __future__ import annotations

import builtins
import contextlib
import functools
import io
import os
import re
import shutil
import sys
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

_SCRATCH = os.environ.get("TMPDIR", "/tmp")
_COPIED_BYTES = 64 << 20
_COPIED_ENTRIES = 5000
_APP = re.compile(r"[/\\]app[/\\](?:input[/\\]res|input|output)(?=[/\\]|$)")
_TAKING_A_PATH = {
    builtins: "open",
    io: "open",
    os: "access chdir chmod listdir lstat mkdir open remove rmdir scandir stat unlink",
    os.path: "exists isdir isfile",
}


def home() -> Path:
    """In a sandbox this is /tmp/app, to which the links mounted at /app lead."""
    return Path(_SCRATCH, "app")


def enter(code: Path, *, mounted: bool) -> Path:
    """Make the copy, and work in it."""
    folder = home()
    _mirror(code, folder)
    os.chdir(folder)
    if not mounted:
        _redirect(str(folder))
    return folder


def _mirror(code: Path, folder: Path) -> None:
    """Copy the smaller files nearest the top, and link the rest, since scratch space is memory."""
    folder.mkdir()
    room, entries = min(_COPIED_BYTES, shutil.disk_usage(folder).free // 4), _COPIED_ENTRIES
    queue = deque([code])
    while queue:
        for source in sorted(queue.popleft().iterdir(), key=lambda path: path.stat().st_size):
            target, size = folder / source.relative_to(code), source.stat().st_size
            entries -= 1
            if entries < 0 or size > room:
                with contextlib.suppress(OSError):  # Windows lets few users make links.
                    target.symlink_to(source, target_is_directory=source.is_dir())
                    continue
            if source.is_dir():
                target.mkdir()
                queue.append(source)
            else:
                room -= size
                shutil.copyfile(source, target)


def _redirect(folder: str) -> None:
    """With nothing mounted, Python's own file functions can still be led there. Compiled code cannot."""

    def moved(path: Any) -> Any:
        text = os.fspath(path) if isinstance(path, os.PathLike) else path
        found = _APP.match(text) if isinstance(text, str) else None
        return folder + text[found.end() :] if found else path

    def following(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            return function(*map(moved, arguments[:1]), *arguments[1:], **options)

        # Like the built-in that it replaces, a partial does not become a method in a class.
        return functools.update_wrapper(functools.partial(call), function)

    def finder(entry: str) -> Any:
        if moved(entry) == entry:
            raise ImportError
        return next(hook for hook in hooks if hook.__name__ == "path_hook_for_FileFinder")(moved(entry))

    for module, names in _TAKING_A_PATH.items():
        for name in names.split():
            setattr(module, name, following(getattr(module, name)))
    hooks = list(sys.path_hooks)
    sys.path_hooks.insert(0, finder)
