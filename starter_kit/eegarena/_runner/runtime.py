"""The Python that a submission runs with: its packages, its imports, and what the worker is told of it."""

from __future__ import annotations

import gc
import json
import os
import site
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# More than torch's import makes, and not a number that a submission would choose.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_003


def add_packages(folder: Path) -> None:
    """Put them before the runtime's own, for this process and those that it starts."""
    if folder.is_dir():
        sys.path.insert(1, str(folder))
        site.addsitedir(str(folder))
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (str(folder), os.environ.get("PYTHONPATH"))))


@contextmanager
def importing() -> Iterator[None]:
    """Looking for garbage among the lasting objects that torch's import makes takes a tenth of its time."""
    usual, frozen = gc.get_threshold(), gc.get_freeze_count()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        # What the submission has set for itself stays.
        if gc.get_freeze_count() == frozen:
            # This makes them all old without a look at any. They can still be collected.
            gc.freeze()
            gc.unfreeze()
        if gc.get_threshold()[0] == _OBJECTS_BETWEEN_COLLECTIONS:
            gc.set_threshold(*usual)


def describe(tools: Path, output: Path) -> None:
    """`tools` holds a copy of `packaging`, which the runtime may lack."""
    from importlib import metadata

    installed = [
        {"name": about["Name"], "version": about["Version"], "requires": package.requires or []}
        for package in metadata.distributions()
        if "Name" in (about := package.metadata) and "Version" in about
    ]
    sys.path.insert(0, str(tools))
    from packaging import markers, tags

    description = {
        "markers": markers.default_environment(),
        "tags": [str(tag) for tag in tags.sys_tags()],
        "installed": installed,
    }
    (output / "runtime.json").write_text(json.dumps(description), encoding="utf-8")
