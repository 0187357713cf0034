"""The Python that a submission runs with: add packages to it, or tell the worker what it has."""

from __future__ import annotations

import json
import os
import site
import sys
from pathlib import Path


def add_packages(folder: Path) -> None:
    """Put them before the runtime's own, for this process and those that it starts."""
    if folder.is_dir():
        sys.path.insert(1, str(folder))
        site.addsitedir(str(folder))
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (str(folder), os.environ.get("PYTHONPATH"))))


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
